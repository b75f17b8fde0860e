"""Whether the values are sizes or their logarithms, and to which base."""

import math
import re
from collections.abc import Iterable

import numpy as np

from fitpop._typing import Array
from fitpop.errors import InputError

LINEAR = "linear"
UNCLEAR = "unclear"  # logarithms to a base that is not named, or columns on different scales
BASES = {"log10": 10.0, "log2": 2.0, "ln": math.e}
SCALES = (*BASES, LINEAR)

# "log" and "ln" stand alone, or lead a name as in LOG10N, logCFU and lnN. "Logan" is no logarithm.
_WORD_BEGINS = r"(?:(?<![^\W\d_])|(?<=[a-z])(?=L))"
_LOG = re.compile(
    rf"{_WORD_BEGINS}(?:"
    r"(?P<log10>(?i:log[ _.(]?(?:base )?(?:10|₁₀))(?!\d)|[lL]g(?=[ _(A-Z]))"
    r"|(?P<log2>(?i:log[ _.(]?(?:base )?[2₂])(?!\d))"
    r"|(?P<ln>(?i:natural log|log[_]?[eₑ](?![a-z]))|[lL]n(?![a-z\d])|LN(?=[ (]\D))"
    r"|(?P<unclear>[lL]og(?![a-z])|LOG(?![A-Za-z])|(?i:log(?:arithm|cfu|pfu|od\b|n\b|count)))"
    r")"
)


def scale_named(headings: Iterable[str]) -> str:
    """The scale that the headings of the value columns, each with its unit, agree on."""
    scales = {_scale_in(heading) for heading in headings} or {LINEAR}
    return scales.pop() if len(scales) == 1 else UNCLEAR


def _scale_in(heading: str) -> str:
    named = {str(found.lastgroup) for found in _LOG.finditer(heading)}
    if not named:
        return LINEAR
    bases = named - {UNCLEAR}
    return bases.pop() if len(bases) == 1 else UNCLEAR


def base_of(scale: str) -> float | None:
    """The base of the logarithms, or None for sizes. Where it is unclear, the user is asked."""
    if scale == UNCLEAR:
        raise InputError(
            "The heading of the values says log. To which base? Give --scale log10, ln or log2; "
            "or --scale linear to take the numbers as they stand. All columns need one scale."
        )
    return BASES.get(scale)


def populations(values: Array, scale: str) -> Array:
    """The sizes that values on this scale stand for."""
    base = base_of(scale)
    with np.errstate(over="ignore"):
        return values if base is None else base**values


def on_scale(sizes: Array, scale: str) -> Array:
    """The inverse of `populations`. No population at all has the logarithm -inf."""
    base = base_of(scale)
    if base is None:
        return sizes
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(sizes, 0)) / math.log(base)


def settled(scale: str) -> str:
    """The scale where no question is due: an unclear column is then taken as it stands."""
    return LINEAR if scale == UNCLEAR else scale


def unit_of_sizes(unit: str, scale: str) -> str:
    """The unit of the population behind a column, such as CFU/ml for "log10 CFU/ml"."""
    return _LOG.sub("", unit).strip(" ()_") if scale in BASES else unit
