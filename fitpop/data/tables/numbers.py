"""Cells to numbers, however their decimals and thousands are marked.

`interpretations` reads one cell under either mark, and `read_numbers` a column under one.
`are_plain_numbers` tells the numbers that no reader need keep as text.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from itertools import repeat
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fitpop._typing import Array, Mask
from fitpop.errors import InputError

Cells = NDArray[Any]

# These are gaps only where nothing else in the column is like them.
CODES_FOR_MISSING = (-99, -999, -9999, -99999, -99.9, -99.99, -999.9, -999.99, -9999.9)
# The marks that the quick ways of reading know. The pattern below has these and the rarer ones.
COMMON_GAPS = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "null", ".", "..", "...", ":", "-")
AS_DECIMAL = "read as a decimal"  # in the remark on a point that may part thousands
_MISSING = re.compile(
    r"|n[./]?a\.?|nan|nat|<na>|null|none|n\.?d\.?|#n/a|#nv|missing|no data|[-–—]+|\.+|…|\?+"
    r"|: ?@?[a-z]{0,3}",
    re.IGNORECASE,
)
# What an instrument writes for a reading above its range. It leaves a gap, with a warning.
_OVERFLOW = re.compile(r"ove?r(?:flo?w)?|overrange|#sat|saturated|range\?", re.IGNORECASE)
# Written where a number should be, by a spreadsheet or a person. Not gaps: the user decides.
_FAILED = re.compile(r"#[A-Z/0]+[!?]|##+|[+-]?inf(?:inity)?|[<>] ?[\d.,]+", re.IGNORECASE)
# Eurostat's status letters and footnote marks. No k, m or bn, which would be magnitudes.
_STATUS = re.compile(
    r"(?<=\d)(?: (?!bn)[bcdefinprsuvz]{1,3}| [EPR]| ?[*†]+"
    r"| ?[(\[](?:[^\W\d][\w.]{0,8}|\d\d?)[)\]])$"
)
_WITH_POINT = re.compile(
    r"[+-]?(?=\.?\d)(?:[1-9]\d{0,2}([,' ])\d{3}(?:\1\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3}|\d*)"
    r"(?:\.\d*)?(?:[eE][+-]?\d+)?",
    re.ASCII,
)
_UNAMBIGUOUS = re.compile(r"\d+(?:([.,])(?!\d{3}$)\d+)?", re.ASCII)  # most cells, and quickly read
# No leading zero and no more digits than a float holds, for such a number may be a label.
_PLAIN_NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,14})(?:[.,]\d+)?(?:[eE][+-]?\d+)?", re.ASCII)
_THREE_DECIMALS = re.compile(r"\s*[+-]?[1-9]\d{0,2}\.\d{3}\s*")
_SWAPPED = str.maketrans(",.", ".,")
_UNGROUPED = str.maketrans("", "", ",' ")
_TO_ASCII = str.maketrans("−’", "-'")


@dataclass(frozen=True)
class Notation:
    """What is known about the decimal mark before a column is looked at.

    Attributes:
        decimal: The mark that the user gave, or None.
        doubt_points: Whether 1.234 may well be a thousand, as in a file with semicolons.
        elsewhere: The mark that the table's other columns show, if any; asked only in doubt.
    """

    decimal: str | None = None
    doubt_points: bool = False
    elsewhere: Callable[[], str | None] = lambda: None


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column as floats, with NaN in gaps and in the `bad` cells, which could not be read.

    `overflows` marks the gaps that were readings above an instrument's range, if there are any.
    """

    values: Array
    bad: Mask
    remarks: tuple[str, ...] = ()
    overflows: Mask | None = None


def is_missing(cell: Any) -> bool:
    """Whether the cell is empty or one of the usual marks for a gap."""
    if isinstance(cell, str):
        return _MISSING.fullmatch(cell.strip()) is not None
    return pd.isna(cell) is True


def is_number(cell: Any) -> bool:
    """Whether the cell is a number under either decimal mark, or stands for a failed one."""
    if not isinstance(cell, str):
        return isinstance(cell, Number) and not isinstance(cell, bool) and not is_missing(cell)
    if interpretations(cell) != (None, None):
        return True
    return _is_overflow(cell) or _FAILED.fullmatch(cell.strip()) is not None


def _is_overflow(cell: Any) -> bool:
    return isinstance(cell, str) and _OVERFLOW.fullmatch(cell.strip()) is not None


def interpretations(cell: Any) -> tuple[float | None, float | None]:
    """The number in a cell if decimals follow a point, and if they follow a comma."""
    if not isinstance(cell, str):
        try:
            number = None if isinstance(cell, bool | complex) else float(cell)
        except (TypeError, ValueError, OverflowError):
            number = None
        return number, number
    if found := _UNAMBIGUOUS.fullmatch(cell):
        number = float(cell.replace(",", "."))
        return (None if found[1] == "," else number), (None if found[1] == "." else number)
    if not cell.isascii():
        # A raised digit is a footnote or a power, and NFKC would make it one more digit.
        if re.search("[²³¹⁰-₉¼-¾]", cell):
            return None, None
        cell = unicodedata.normalize("NFKC", cell).translate(_TO_ASCII)
    text = _STATUS.sub("", cell.strip())
    return _with_point(text), _with_point(text.translate(_SWAPPED))


def number_in(cell: Any) -> float | None:
    """The number in a cell, with a decimal point if that can be, and otherwise with a comma."""
    point, comma = interpretations(cell)
    return comma if point is None else point


def _with_point(text: str) -> float | None:
    return float(text.translate(_UNGROUPED)) if _WITH_POINT.fullmatch(text) else None


def mark_shown(pairs: Iterable[tuple[float | None, float | None]]) -> str | None:
    """The decimal mark of most of the cells that can be read in only one way."""
    lead = sum((comma is None) - (point is None) for point, comma in pairs)
    return "." if lead > 0 else "," if lead < 0 else None


def are_plain_numbers(distinct: Collection[Any]) -> bool:
    """Whether distinct texts lose nothing as numbers. 007 may be a label, as may 1.1 and 1.10."""
    if not all(isinstance(text, str) and _PLAIN_NUMBER.fullmatch(text) for text in distinct):
        return False
    return len({float(text.replace(",", ".")) for text in distinct}) == len(distinct)


def plain_mark(cells: Cells) -> str | None:
    """The decimal mark of plain numbers, "" if they are whole, or None if they must stay text."""
    texts = set(cells) - set(COMMON_GAPS)
    if not texts or not are_plain_numbers(texts):
        return None
    if not any("." in text or "," in text for text in texts):
        return ""
    return mark_shown(map(interpretations, texts))


def read_numbers(cells: Cells, name: str, notation: Notation) -> Numbers:
    """A whole column under one decimal mark."""
    values = cells.astype(float) if cells.dtype.kind in "fiu" else _all_at_once(cells, notation)
    remarks: tuple[str, ...] = ()
    if values is None:
        cells = cells if cells.dtype == object else cells.astype(str).astype(object)
        ready = np.fromiter(map(isinstance, cells, repeat(float)), dtype=bool, count=len(cells))
        values = np.empty(len(cells))
        values[ready] = cells[ready]
        values[~ready], remarks = _cell_by_cell(cells[~ready], name, notation)
    bad = np.isinf(values)
    values[bad] = np.nan
    if not bad.any():
        return Numbers(values, bad, remarks)
    overflows = bad.copy()
    overflows[bad] = [_is_overflow(cell) for cell in cells[bad]]
    return Numbers(values, bad & ~overflows, remarks, overflows if overflows.any() else None)


def _cell_by_cell(cells: Cells, name: str, notation: Notation) -> tuple[Array, tuple[str, ...]]:
    """The numbers, with infinity for a cell that is none, and remarks on how they were written."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    pairs = [interpretations(cell) for cell in distinct]
    shown = notation.decimal or mark_shown(pairs)
    mark = shown or _settle(distinct, pairs, name, notation)
    numbers = np.array([comma if mark == "," else point for point, comma in pairs], dtype=float)
    unread = np.isnan(numbers)
    remarks = []
    if mark == "," and any(point != comma for point, comma in pairs):
        remarks.append("decimal commas")
    if not shown and mark == ".":
        both = ((a, b) for a, b in pairs if a is not None and b is not None and abs(a) < abs(b))
        if (pair := next(both, None)) and notation.elsewhere() != ".":
            remarks.append(f"{pair[0]:.3f} {AS_DECIMAL} (--decimal , reads {pair[1]:.0f})")
    if any(isinstance(cell, str) and _STATUS.search(cell.strip()) for cell in distinct[~unread]):
        remarks.append("status marks after numbers ignored")
    numbers[unread] = [np.nan if is_missing(cell) else np.inf for cell in distinct[unread]]
    return numbers[codes], tuple(remarks)


def _all_at_once(cells: Cells, notation: Notation) -> Array | None:
    """The quick way, for a column of nothing but gaps and numbers that leave no doubt."""
    if notation.decimal == "," or cells.dtype != object:
        return None
    try:
        try:
            values = cells.astype(float)
        except ValueError:
            gaps = pd.Series(cells, dtype=object).isin(COMMON_GAPS)
            values = np.where(gaps, np.nan, cells).astype(float)
    except (TypeError, ValueError, OverflowError):
        return None
    pointed = (cell for cell in cells if isinstance(cell, str) and "." in cell and cell.strip("."))
    first = next(pointed, "")
    in_doubt = _THREE_DECIMALS.fullmatch(first) and all(map(_THREE_DECIMALS.fullmatch, pointed))
    return None if in_doubt and not notation.decimal else values


def _settle(
    cells: Cells, pairs: list[tuple[float | None, float | None]], name: str, notation: Notation
) -> str:
    """The mark of a column whose every number, like 1,234, can be read both ways."""
    doubtful = [(cell, pair) for cell, pair in zip(cells, pairs) if pair[0] != pair[1]]
    if not doubtful:
        return "."
    cell, (point, comma) = doubtful[0]
    if point is None or comma is None:  # as many of one kind as of the other: the rest are bad
        return "," if point is None else "."
    mark, other = (",", ".") if "," in cell else (".", ",")
    whole = [abs(a) for a, b in pairs if a is not None and a == b and a == a]
    # 950 beside 1,020 is a count that passes a thousand, unless the column also falls to 1.
    passes_thousand = bool(whole) and 100 <= max(whole) < 1000
    if mark == "." and not notation.doubt_points:
        if not passes_thousand and notation.elsewhere() != ",":
            return "."
    elif passes_thousand and notation.elsewhere() != mark:
        return other
    elif not passes_thousand and (shown := notation.elsewhere()):
        return shown
    raise InputError(
        f"In {name!r}, {cell.strip()!r} could be {point:g} or {comma:g}. "
        "Give --decimal . for the first or --decimal , for the second."
    )
