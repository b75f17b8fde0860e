"""Checks of single options that several packages take."""

import math
from collections.abc import Iterable
from numbers import Integral
from typing import Any

from fitpop.errors import InputError, unknown


def choice(option: str, given: Any, choices: Iterable[str]) -> str:
    """`given`, if it is one of the choices."""
    if not isinstance(given, str) or given not in choices:
        raise unknown(option, given, choices)
    return given


def number(what: str, given: Any) -> float:
    """`given` as a finite float."""
    try:
        value = float(given)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {given!r}.")
    return value


def checked_seed(seed: Any) -> int:
    """A seed for the random draws."""
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"--seed must be a whole number, 0 or more, not {seed!r}.")
    return int(seed)


def probability(level: Any) -> float:
    """A confidence level."""
    value = number("--level", level)
    if not 0 < value < 1:
        raise InputError(f"--level must lie between 0 and 1, such as 0.95, not {level}.")
    return value
