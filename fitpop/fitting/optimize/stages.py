"""Stages of a multistart search: descend from many candidates at once, and keep the best.

Sets of candidates are (candidates, series, axes).
"""

from dataclasses import dataclass, replace

import numpy as np

from fitpop._typing import Array, Mask
from fitpop.fitting.optimize.levenberg_marquardt import LOOSE, Objective, Solution, minimize
from fitpop.fitting.problem.problem import Problem

SEARCHED_TIMES = 200  # a longer series is searched on this many of its times, and finished on all
RIVALS = 8  # end points kept beside the best, among which another may draw the same curve
STILL_MOVING = 0.01  # a gain of this many variances moves the estimate by 0.1 standard errors
FEW_AXES = 3
FLAT = 1e-6  # a gain below this share of the sum of squares is no reason to change a sign
SAME_BASIN = 0.1  # candidates this near in every coordinate


@dataclass(frozen=True)
class Stage:
    """How far candidates descend, and how many of each series go on; None keeps them all.

    If `distinct`, one that has all but joined a better one goes last.
    """

    iterations: int
    keep: int | None = None
    tolerance: float = LOOSE
    distinct: bool = False


def refine(objective: Objective, points: Array, stage: Stage) -> Array:
    """The candidates after one stage, the best first."""
    count, series, axes = points.shape
    solution = minimize(
        objective.take(np.tile(np.arange(series), count)),
        points.reshape(count * series, axes),
        iterations=stage.iterations,
        tolerance=stage.tolerance,
    )
    costs = solution.cost.reshape(count, series)
    points = best_of(solution.point.reshape(points.shape), costs, count)
    if stage.distinct:
        lost = np.isinf(np.sort(costs, axis=0))
        points = best_of(points, _repeats(points) + 2.0 * lost, count)
    return points[: stage.keep]


def _repeats(points: Array) -> Mask:
    """Whether each candidate is near one before it, (candidates, series)."""
    near = [
        (np.abs(points[:i] - point).max(2) < SAME_BASIN).any(0) for i, point in enumerate(points)
    ]
    return np.array(near)


def best_of(points: Array, costs: Array, count: int) -> Array:
    """The `count` candidates of each series with the lowest costs, the best first."""
    order = np.argsort(costs, axis=0, kind="stable")[:count]
    return np.take_along_axis(points, order[..., None], 0)


def with_rivals(solution: Solution, finalists: Array) -> Solution:
    """The solution, with the first of these candidates as its rivals."""
    rivals = np.full((RIVALS, *solution.point.shape), np.nan)
    rivals[: len(finalists)] = finalists[:RIVALS]
    return replace(solution, rivals=rivals.swapaxes(0, 1))


def keeping_signs(problem: Problem, before: Solution, after: Solution) -> Solution:
    """`after`, except where it has only drifted along a flat ridge to a negative value."""
    signed = np.array([axis.kind == "asinh" for axis in problem.transform.axes], bool)
    turned = (signed & (before.point > 0) & (after.point < 0)).any(1)
    rows = np.flatnonzero(~turned | (after.cost < before.cost * (1 - FLAT)))
    return before.updated(rows, after.take(rows))


def negligible_gain(variance: Array, axes: int) -> Array:
    """A fall in the sum of squares that is no reason to go on.

    A confidence region spans a rise that grows with the number of parameters, and so does this.
    """
    return STILL_MOVING * variance * max(axes / FEW_AXES, 1)


def thinned(problem: Problem) -> Problem:
    """The problem on evenly spread times if it is long; otherwise the very same problem."""
    count = problem.times.shape[1]
    if count <= SEARCHED_TIMES:
        return problem
    return problem.at_times(np.linspace(0, count - 1, SEARCHED_TIMES).round().astype(int))
