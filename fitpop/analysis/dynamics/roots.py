"""Every positive zero of a function of one variable, by a grid search in logs.

Changes of sign are refined by Brent's method. A dip between equal signs is minimised, which finds
double zeros and pairs that lie within one cell.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from fitpop._typing import Array
from fitpop.analysis.dynamics.stability import tidy

PER_DECADE = 200  # about 1% apart; a pair of closer zeros shows as a dip and is then resolved
TOUCHING = 1e-9  # of a dip's depth: its floor is 0 to rounding, and two zeros are within 1e-6
JUMP = 1e-3  # of the values a cell away: what is left at a change of sign that is no zero
EDGE = 1e-10  # of a cell: this near a domain's edge, even a cube root has all but vanished
UNDERFLOW = 1e-290  # a value this small is about to become a 0 that the function does not have
MAX_ZEROS = 30  # more than these come from a periodic function, and never end


@dataclass(frozen=True)
class Zero:
    """A zero, with the sign of the function just below and just above it."""

    at: float
    below: float
    above: float


@dataclass(frozen=True)
class Scan:
    """What a scan found.

    Attributes:
        flats: Stretches on which the function is 0 throughout.
        jumps: Where it changes sign without passing through 0.
        first: Its sign at the low end.
        more: It has more zeros than were listed.
    """

    zeros: tuple[Zero, ...]
    flats: tuple[tuple[float, float], ...]
    jumps: tuple[float, ...]
    first: float
    more: bool


def scan(function: Callable[[Array], Array], low: float, high: float) -> Scan:
    """The zeros from `low` to `high` of a function that takes arrays."""
    # A little off centre, so that no point falls on a round number.
    grid = np.geomspace(low, 1.003 * high, int(PER_DECADE * np.log10(high / low)))
    values = _without_underflow(function(grid))

    def at(x: float) -> float:
        return float(function(np.array([x]))[0])

    signs = np.sign(values)
    size = np.abs(values)
    zeros, flats = _exact_zeros(at, grid, signs)
    jumps = []
    crossings = np.flatnonzero(signs[:-1] * signs[1:] < 0)
    for i in crossings[:MAX_ZEROS]:
        x = _root(at, grid[i], grid[i + 1])
        if abs(at(x)) <= JUMP * max(size[i], size[i + 1]):
            zeros.append(Zero(tidy(x), signs[i], signs[i + 1]))
        else:
            jumps.append(x)
    # Between equal signs, a parabola can reach 0 only if the middle value is well below a side.
    dips = (size[1:-1] <= np.minimum(size[:-2], size[2:])) & (
        2 * size[1:-1] < np.maximum(size[:-2], size[2:])
    )
    dips &= np.abs(signs[:-2] + signs[1:-1] + signs[2:]) == 3
    for i in np.flatnonzero(dips)[:MAX_ZEROS]:
        zeros += _zeros_in_dip(at, grid[i], grid[i + 2])
    zeros += _zeros_at_edges(at, grid, values)
    zeros.sort(key=lambda zero: zero.at)
    more = max(len(crossings), len(zeros)) > MAX_ZEROS
    first = next((sign for sign in signs if not np.isnan(sign)), np.nan)
    return Scan(tuple(zeros[:MAX_ZEROS]), tuple(flats), tuple(jumps), first, more)


def _without_underflow(values: Array) -> Array:
    """NaN for the zeros at either end that follow values near the smallest floats."""
    values = values.copy()
    for view in (values, values[::-1]):
        first = np.argmax(view != 0)
        if 0 < abs(view[first]) < UNDERFLOW:
            view[:first] = np.nan
    return values


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    try:
        return float(brentq(function, low, high, xtol=1e-300, rtol=1e-15, disp=False))
    except ValueError:  # it met NaN, as exactly on a pole
        return (low + high) / 2


def _exact_zeros(
    function: Callable[[float], float], grid: Array, signs: Array
) -> tuple[list[Zero], list[tuple[float, float]]]:
    """Grid points that hit a zero, and runs of them."""

    def edge(i: int, outside: int) -> float:
        if not 0 <= outside < len(grid):
            return 0.0 if outside < 0 else np.inf
        return _root(lambda x: 1.0 if function(x) == 0 else -1.0, grid[i], grid[outside])

    runs = np.flatnonzero(np.diff(np.r_[0, signs == 0, 0])).reshape(-1, 2)[:MAX_ZEROS]
    padded = np.r_[np.nan, signs, np.nan]
    zeros = [Zero(grid[a], padded[a], padded[b + 1]) for a, b in runs if b - a == 1]
    return zeros, [(edge(a, a - 1), edge(b - 1, b)) for a, b in runs if b - a > 1]


def _zeros_at_edges(function: Callable[[float], float], grid: Array, values: Array) -> list[Zero]:
    """Where the function falls to 0 just as it becomes undefined, as a square root does."""
    zeros = []
    for i in np.flatnonzero(np.diff(np.isnan(values)))[:MAX_ZEROS]:
        inside, outside = (i + 1, i) if np.isnan(values[i]) else (i, i + 1)
        if not np.isnan(function(grid[outside])) or not UNDERFLOW < abs(values[inside]) < np.inf:
            continue
        x = _root(lambda x: 1.0 if np.isnan(function(x)) else -1.0, grid[i], grid[i + 1])
        if abs(function(x + EDGE * (grid[inside] - x))) < JUMP * abs(values[inside]):
            toward = np.sign(values[inside]) * (outside - inside)  # only one side counts
            zeros.append(Zero(tidy(x), toward, -toward))
    return zeros


def _zeros_in_dip(function: Callable[[float], float], low: float, high: float) -> list[Zero]:
    sign = np.sign(function(low))
    depth = max(abs(function(low)), abs(function(high)))
    # Measured from the middle, so that the minimiser's relative tolerance is no limit.
    middle = (low + high) / 2
    width = (high - low) / 2
    floor = minimize_scalar(
        lambda u: sign * function(middle + u * width) / depth,
        bounds=(-1, 1),
        method="bounded",
        options={"xatol": 1e-12},
    )
    x = float(middle + floor.x * width)
    if floor.fun < -TOUCHING:
        return [
            Zero(_root(function, low, x), sign, -sign),
            Zero(_root(function, x, high), -sign, sign),
        ]
    # A double zero is fixed only to the square root of the rounding error.
    return [Zero(tidy(x, 7), sign, sign)] if floor.fun <= TOUCHING else []
