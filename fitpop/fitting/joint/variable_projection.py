"""Variable projection: the joint problem as one of the shared parameters alone.

At each trial of them the own ones are refitted, series by series in one batch, and eliminated from
the normal equations by Schur's complement, H_ss - H_so H_oo^-1 H_os. So time and memory grow only
in proportion to the series.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fitpop._typing import Array, Mask
from fitpop.fitting.optimize.levenberg_marquardt import Solution, invert, minimize
from fitpop.fitting.optimize.schedules import OWN
from fitpop.fitting.problem.problem import Problem
from fitpop.fitting.problem.transforms import Transform


@dataclass(frozen=True, eq=False)
class VariableProjection:
    """The joint problem as one of the shared axes alone. Each row is one attempt at it.

    `points` (attempts, series, axes) and `costs` hold the best that each attempt has met so far.
    """

    problem: Problem
    shared: Mask
    points: Array
    costs: Array
    attempts: NDArray[np.intp]

    @property
    def transform(self) -> Transform:
        space = self.problem.transform.take(0 * self.attempts)
        axes = tuple(axis for axis, shared in zip(space.axes, self.shared) if shared)
        return replace(
            space, axes=axes, lower=space.lower[:, self.shared], upper=space.upper[:, self.shared]
        )

    def take(self, rows: Any) -> "VariableProjection":
        return replace(self, attempts=self.attempts[rows])

    def normal_equations(self, point: Array) -> Array:
        starts = self.points[self.attempts]
        starts[..., self.shared] = point[:, None]
        solution = fit_own(self.problem, self.shared, starts)
        costs = solution.cost.reshape(starts.shape[:2]).sum(1)
        better = costs < self.costs[self.attempts]
        self.costs[self.attempts[better]] = costs[better]
        self.points[self.attempts[better]] = solution.point.reshape(starts.shape)[better]
        reduced = schur_complement(self.problem.transform, solution, self.shared)
        total = reduced.reshape(*starts.shape[:2], *reduced.shape[1:]).sum(1)
        total[:, -1, -1] = costs
        return total


def fit_own(problem: Problem, shared: Mask, starts: Array) -> Solution:
    """From (attempts, series, axes), with the shared axes held; the rows come back flat."""
    flat = problem.take(np.tile(np.arange(len(problem)), len(starts)))
    start = starts.reshape(len(flat), -1)
    return minimize(
        flat.holding(shared, start), start, iterations=OWN.iterations, tolerance=OWN.tolerance
    )


def schur_complement(space: Transform, solution: Solution, shared: Mask) -> Array:
    """Schur's complement: each series' Gram matrix of the shared axes, its own refitted."""
    own = np.flatnonzero(~shared)
    kept = np.flatnonzero(np.append(shared, True))
    inside = (solution.point > space.lower[0]) & (solution.point < space.upper[0])
    free = np.pad(inside | shared, ((0, 0), (0, 1)), constant_values=True)
    gram = solution.gram * free[:, :, None] * free[:, None, :]
    cross = gram[:, own][:, :, kept]
    adjusted = cross.swapaxes(1, 2) @ invert(gram[:, own][:, :, own]) @ cross
    return gram[:, kept][:, :, kept] - adjusted
