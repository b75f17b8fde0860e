"""Stages of a multistart search: descend from many candidates at once, and keep the best.

Sets of candidates are (candidates, series, axes).
"""

from dataclasses import dataclass

import numpy as np

from fitpop._typing import Array
from fitpop.fitting.optimize.levenberg_marquardt import LOOSE, Objective, minimize
from fitpop.fitting.problem.problem import Problem

SEARCHED_TIMES = 200  # a longer series is searched on this many of its times, and finished on all


@dataclass(frozen=True)
class Stage:
    """How far candidates descend, and how many of each series go on; None keeps them all."""

    iterations: int
    keep: int | None = None
    tolerance: float = LOOSE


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
    return best_of(solution.point.reshape(points.shape), costs, stage.keep or count)


def best_of(points: Array, costs: Array, count: int) -> Array:
    """The `count` candidates of each series with the lowest costs, the best first."""
    order = np.argsort(costs, axis=0, kind="stable")[:count]
    return np.take_along_axis(points, order[..., None], 0)


def thinned(problem: Problem) -> Problem:
    """The problem on evenly spread times if it is long; otherwise the very same problem."""
    count = problem.times.shape[1]
    if count <= SEARCHED_TIMES:
        return problem
    return problem.at_times(np.linspace(0, count - 1, SEARCHED_TIMES).round().astype(int))
