"""The quantile of a mixture of Student's t distributions, as a multiple of the textbook's.

With t the textbook's quantile, the factor solves

    sum_k weights[k] P(|T| > t factor / sqrt(effects[k])) = 1 - level.

The tail is looked up on a fine grid in log t, and the root is found by bisection on that grid.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fitpop._typing import Array

MOST_DOF = 1e9  # with so many, Student's t is normal
NEGLIGIBLE = 5e-4  # a covariance that cannot add this share to the tail is left out
GRID_STEP = 1 / 1024  # in log t
# The rest are in steps of the grid.
HALF_GRID = 10 * 1024  # either side of the textbook's quantile
COMPUTED_EVERY = 16  # the log of the tail is interpolated in between
WIDEST = 8 * 1024
STRAIGHT = 128  # over a stretch so short, the log of a tail is straight to 0.4% of the factor
LAST_BRACKET = 32


def widening(effects: Array, weights: Array, dof: Array, level: float) -> Array:
    """The factor by which an interval must be wider than the textbook's, and never below 1.

    `effects` are (count, series, covariances) or (series, covariances), and `dof` (series,).
    """
    if effects.ndim == 2:
        return widening(effects[None], weights, dof, level)[0]
    weights = np.broadcast_to(weights, effects.shape[1:])
    if (dof == dof[0]).all():
        return _widening(effects, weights, _tails(float(dof[0]), level))
    factors = np.ones(effects.shape[:-1])
    for own in np.unique(dof):
        rows = dof == own
        factors[:, rows] = _widening(effects[:, rows], weights[rows], _tails(float(own), level))
    return factors


def _widening(effects: Array, weights: Array, tails: Array) -> Array:
    places = np.log(effects)
    places *= -0.5 / GRID_STEP
    places += HALF_GRID + 0.5
    cells = places.astype(np.intp).swapaxes(1, 2)
    weights = weights.T

    # Where the errors look independent the root is near 0, and two values find it.
    at_zero = _excess(tails, cells, weights)
    further = _excess(tails[STRAIGHT:], cells, weights)
    roots = STRAIGHT * _crossing(at_zero, further)
    which, series = np.nonzero(further > 0)
    if len(series):
        roots[which, series] = _bisect(tails, cells[which, :, series], weights.T[series])
    return np.where(weights[0] < 1, np.exp(roots * GRID_STEP), 1.0)


def _bisect(tails: Array, cells: NDArray[np.intp], weights: Array) -> Array:
    """The roots for cells and weights (roots, covariances), of which most count for nothing."""
    counts = weights * tails[0] > NEGLIGIBLE
    owners = counts.nonzero()[0]
    firsts = np.searchsorted(owners, np.arange(len(cells)))
    cells = cells[counts]
    weights = weights[counts]

    def excess(shift: NDArray[np.intp]) -> Array:
        terms = weights * tails.take(cells + shift.take(owners), mode="clip")
        return np.log(np.add.reduceat(terms, firsts) + 1e-300)

    low = np.zeros(len(firsts), np.intp)
    step = WIDEST
    while step > LAST_BRACKET:
        step //= 2
        low += step * (excess(low + step) > 0)
    return low + step * _crossing(excess(low), excess(low + step))


def _excess(tails: Array, cells: NDArray[np.intp], weights: Array) -> Array:
    """The log of the mixture's tail over the wanted one. Cells end in (covariances, series)."""
    return np.log(np.einsum("...ks,ks->...s", tails.take(cells, mode="clip"), weights) + 1e-300)


def _crossing(first: Array, second: Array) -> Array:
    """The share of the way at which a straight line from one to the other falls through 0."""
    return np.where(first > 0, first / (first - np.minimum(second, 0)), 0)


@lru_cache(maxsize=64)
def _tails(dof: float, level: float) -> Array:
    """P(|T| > t) on the grid, over its value at the textbook's quantile."""
    dof = min(dof, MOST_DOF)
    logs = np.arange(-HALF_GRID, HALF_GRID + 1) * GRID_STEP
    computed = logs[::COMPUTED_EVERY]
    tails = 2 * special.stdtr(dof, -special.stdtrit(dof, (1 + level) / 2) * np.exp(computed))
    return np.exp(np.interp(logs, computed, np.log(tails + 1e-300))) / (1 - level)
