"""The runner of a multistart search: descend from many candidates at once, and keep the best.

Sets of candidates are (candidates, series, axes).
"""

from dataclasses import replace

import numpy as np

from fitpop._typing import Array, Mask
from fitpop.fitting.optimize.levenberg_marquardt import (
    Objective,
    Solution,
    descend,
    minimize,
)
from fitpop.fitting.optimize.schedules import RIVALS, Schedule, Stage
from fitpop.fitting.problem.problem import Problem

SEARCHED_TIMES = 200  # a longer series is searched on this many of its times, and finished on all
SCREEN_BLOCK = 60_000  # numbers per array in the screen: small enough to stay in the cache
STILL_MOVING = 0.01  # a gain of this many variances moves the estimate by 0.1 standard errors
FEW_AXES = 3
FLAT = 1e-6  # a gain below this share of the sum of squares is no reason to change a sign
SAME_BASIN = 0.1  # candidates this near in every coordinate


def run(
    problem: Problem, points: Array, schedule: Schedule, nested: Array | None = None
) -> Solution:
    """The best solution of each series after these stages, of which the last has one candidate.

    `nested` are the fits of nested models, as candidates.
    """
    rivals = None
    for count, stage in enumerate(schedule, 1):
        posed = thinned(problem) if stage.on_sample else problem
        posed = replace(posed, accuracy=stage.accuracy) if stage.accuracy else posed
        if stage.with_nested and nested is not None:
            points = np.concatenate([points, nested])
        points = screened(posed, points, stage.enter)
        if stage.rounds > 1 or count == len(schedule):
            solution = _in_rounds(posed, points[0], stage)
            points = solution.point[None]
        else:
            points = refine(posed, points, stage)
        if stage.gives_rivals:
            rivals = np.full((len(problem), RIVALS, points.shape[2]), np.nan)
            rivals[:, : len(points)] = points.swapaxes(0, 1)
    return replace(solution, rivals=rivals)


def screened(problem: Problem, points: Array, count: int | None) -> Array:
    """The best `count` of the candidates as they stand."""
    if count is None or len(points) <= count:
        return points
    return best_of(points, costs_at(problem, points), count)


def _in_rounds(problem: Problem, start: Array, stage: Stage) -> Solution:
    """Descend from `start` (series, axes) in rounds, until one gains next to nothing."""
    if stage.rounds == 1:
        return minimize(problem, start, iterations=stage.iterations, tolerance=stage.tolerance)
    axes = start.shape[1]
    solution = minimize(problem, start, iterations=0)
    rows = np.arange(len(problem))
    for _ in range(stage.rounds):
        part = problem.take(rows)
        found, unfinished = descend(part, solution.point[rows], stage.iterations, stage.tolerance)
        variance = found.cost / np.maximum(part.points - axes, 1)
        gaining = solution.cost[rows] - found.cost > negligible_gain(variance, axes)
        solution = solution.updated(rows, found)
        rows = rows[unfinished & gaining]
        if not len(rows):
            break
    return solution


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


def costs_at(problem: Problem, points: Array) -> Array:
    """The objective, (candidates, series); infinite where there is no curve."""
    if problem.model.dynamics.costly:  # each needs its own steps, so they go as rows, not copies
        flat = problem.take(np.tile(np.arange(len(problem)), len(points)))
        residuals = flat.residuals(points.reshape(1, -1, points.shape[2]))
        costs = (residuals**2).sum(-1).reshape(points.shape[:2])
    else:
        parts = blocks(problem, len(points))
        costs = np.concatenate([(problem.residuals(points[b]) ** 2).sum(-1) for b in parts])
    return np.nan_to_num(costs + problem.penalty(points), nan=np.inf, posinf=np.inf)


def blocks(problem: Problem, count: int) -> list[slice]:
    """So many candidates, in parts whose curves stay in the cache."""
    width = max(SCREEN_BLOCK // problem.values.size, 1)
    return [slice(first, first + width) for first in range(0, count, width)]


def best_of(points: Array, costs: Array, count: int) -> Array:
    """The `count` candidates of each series with the lowest costs, the best first."""
    order = np.argsort(costs, axis=0, kind="stable")[:count]
    return np.take_along_axis(points, order[..., None], 0)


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
