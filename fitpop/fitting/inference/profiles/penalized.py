"""One point of a profile, by the quadratic penalty method, and where to start looking for it.

minimise  S(x) + weight^2 * (q(x) - target)^2
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitpop._numdiff import jacobian_table
from fitpop._typing import Array, Rows
from fitpop.fitting.inference.quantities import Quantity
from fitpop.fitting.optimize.levenberg_marquardt import shortened
from fitpop.fitting.optimize.starts import costs_at
from fitpop.fitting.problem.problem import Problem
from fitpop.fitting.problem.transforms import Transform

TAIL = 10.0  # a coordinate beyond this lies far down the tail of its curve


@dataclass(frozen=True, eq=False)
class Penalized:
    """Problems with one more residual each: `weight` times a quantity's distance from `target`."""

    problem: Problem
    quantities: Sequence[Quantity]
    series: Rows
    which: Rows
    target: Array
    weight: Array

    @property
    def transform(self) -> Transform:
        return self.problem.transform

    def take(self, rows: Any) -> "Penalized":
        arrays = {k: getattr(self, k)[rows] for k in ("series", "which", "target", "weight")}
        return replace(self, problem=self.problem.take(rows), **arrays)

    def position(self, points: Array) -> Array:
        """The unconstrained coordinate of each row's quantity, for points (..., rows, axes)."""
        params = self.transform.decode(points)
        result = np.empty(points.shape[:-1])
        for i in set(self.which.tolist()):
            plain = self.quantities[i].unconstrained(params, self.series)[..., 0]
            np.copyto(result, plain, where=self.which == i)
        return result

    def penalty(self, position: Array) -> Array:
        return (self.weight * (position - self.target)) ** 2

    def normal_equations(self, point: Array) -> Array:
        row = jacobian_table(self.position, point).T
        row[:, -1] -= self.target
        row *= self.weight[:, None]
        return self.problem.normal_equations(point) + row[:, :, None] * row[:, None, :]


def predicted_start(
    objective: Penalized, last: Array, move: Array, unfinished: Array
) -> tuple[Array, Array]:
    """The best start for the next solve, and its cost: along the tangent, or no move at all."""
    space = objective.transform
    move = shortened(move, space.reach(last))
    # Far down a tail, the log of a start is a rate times a delay, and so moves by a factor.
    bent = np.where(np.abs(last) > TAIL, last * np.exp(move / last), last + move)
    bent = np.where(np.isnan(unfinished), bent, unfinished)
    points = np.clip(np.stack([last, last + move, bent]), space.lower, space.upper)
    costs = costs_at(objective.problem, points) + objective.penalty(objective.position(points))
    costs = np.nan_to_num(costs, nan=np.inf, posinf=np.inf)
    return points[costs.argmin(0), np.arange(len(last))], costs.min(0)
