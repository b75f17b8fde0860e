"""Derivatives by finite differences, for a batch of points in one call of the function.

    forward               f'(x) = (f(x + h) - f(x)) / h                          + O(h)
    central               f'(x) = (f(x + h) - f(x - h)) / 2h                     + O(h^2)
    three-point forward   f'(x) = (4 f(x + h) - f(x + 2h) - 3 f(x)) / 2h         + O(h^2)

Throughout, a point has shape (batch, variables), and the function maps displaced copies of it,
(copies, batch, variables), to (copies, batch, ...). The first copy is the point itself.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fitpop._typing import Array, Mask

# For variables of order 1: near the square root and the cube root of the rounding error.
FORWARD_STEP = 1e-7
CENTRAL_STEP = 4e-6
STEEPEST = 1e150  # a steeper slope would overflow when squared, and a sound point be lost with it

BatchFunction = Callable[[Array], Array]


class Derivatives(NamedTuple):
    """A function's `value`, (batch, ...), and its `slopes`, (variables, batch, ...)."""

    value: Array
    slopes: Array


def finite_differences(
    function: BatchFunction,
    point: Array,
    step: float | Array | None = None,
    *,
    central: bool = False,
    at_boundary: Mask | None = None,
    one_sided_fallback: bool = True,
) -> Derivatives:
    """The value and the derivatives of `function` at `point`. Undefined slopes are not finite.

    Args:
        function: Maps (copies, batch, variables) to (copies, batch, ...).
        point: Shape (batch, variables).
        step: Absolute: one number, or an array that broadcasts to `point`.
        central: Use central differences, not forward ones.
        at_boundary: With `central`, the entries of `point` that cannot be decreased. They get the
            three-point forward formula, which is as accurate.
        one_sided_fallback: With `central`, where the function is undefined on one side, use the
            difference on the other.
    """
    if step is None:
        step = CENTRAL_STEP if central else FORWARD_STEP
    count = point.shape[1]
    steps = np.broadcast_to(step, point.shape)
    moves = [np.zeros((1, *point.shape)), np.eye(count)[:, None] * steps]
    if central:
        direction = -1.0 if at_boundary is None else np.where(at_boundary, 2.0, -1.0)
        moves.append(direction * moves[1])
    results = function(point + np.concatenate(moves))

    def by_variable(entries: Array) -> Array:
        entries = np.broadcast_to(entries, point.shape).T
        return entries.reshape(*entries.shape, *(1,) * (results.ndim - 2))

    h = by_variable(steps)
    value = results[0]
    ahead = results[1 : count + 1]
    if not central:
        return Derivatives(value, (ahead - value) / h)

    other = results[count + 1 :]
    slopes = (ahead - other) / (2 * h)
    if at_boundary is not None:
        three_point = (4 * ahead - other - 3 * value) / (2 * h)
        slopes = np.where(by_variable(at_boundary), three_point, slopes)
    if one_sided_fallback and not np.isfinite(slopes).all():
        other_step = by_variable(direction * steps)
        for one_sided in ((ahead - value) / h, (other - value) / other_step):
            slopes = np.where(np.isfinite(slopes), slopes, one_sided)
    return Derivatives(value, slopes)


def jacobian_table(function: BatchFunction, point: Array, *, central: bool = False) -> Array:
    """The slopes and then the value, (variables + 1, batch, ...), as least squares needs them.

    A slope that is undefined counts as 0, and none is steeper than `STEEPEST`.
    """
    value, slopes = finite_differences(function, point, central=central)
    table = np.empty((len(slopes) + 1, *value.shape))
    np.minimum(np.maximum(slopes, -STEEPEST), STEEPEST, out=table[:-1])
    table[:-1][~np.isfinite(slopes)] = 0
    table[-1] = value
    return table
