"""Runaway estimates are put at a horizon, 1e12 times their natural size or 1e-12 of it.

Where the best fit lies at a limit, such as K without bound, a search stops wherever rounding ends
its gains: at 1e9 on one processor, and at 1e259 on another. So a parameter that is remote, or has
no effect, is held at the horizon and the others are refitted. That point is taken if it fits as
well. Otherwise the value stays: it is a real one, as the a of a*exp(r*year) is, or it acts through
its log and rests at the range of floats, as the K of a Gompertz curve may.
"""

from dataclasses import replace

import numpy as np

from fitpop._typing import Array, Mask, Rows
from fitpop.fitting.optimize.levenberg_marquardt import Solution, minimize
from fitpop.fitting.optimize.stages import screened
from fitpop.fitting.problem.problem import Problem

HORIZON = np.log(1e12)
RUNAWAY = np.log(1e4)
SAME_FIT = 1e-7  # of the sum of squares
ITERATIONS = 10


def at_horizon(problem: Problem, solution: Solution, held: Mask = False) -> Solution:
    """The solution with its runaway axes at the horizon, furthest first, but for those `held`."""
    held = np.broadcast_to(held, solution.point.shape).copy()
    untried = ~held & np.isfinite(solution.cost)[:, None]
    while (remote := untried & may_have_run_away(problem, solution)).any():
        rows = np.flatnonzero(remote.any(1))
        point = solution.point[rows]
        furthest = np.arange(point.shape[1]) == (np.abs(point) * remote[rows]).argmax(1)[:, None]
        untried[rows] &= ~furthest

        part = problem.take(rows)
        start = _start(part, point, furthest, remote[rows])
        found = minimize(part.holding(held[rows] | furthest, start), start, iterations=ITERATIONS)
        same = found.cost <= as_good_as(part, solution.cost[rows])
        held[rows[same]] |= furthest[same]
        solution = _replaced(solution, rows[same], found.take(same))
    return solution


def as_good_as(problem: Problem, cost: Array) -> Array:
    """The highest sum of squares at which each series still fits as well as at `cost`."""
    return (1 + SAME_FIT) * cost + problem.rounding()


def may_have_run_away(problem: Problem, solution: Solution) -> Mask:
    """The axes that are remote, or on a plateau, (series, axes)."""
    axes = problem.transform.axes
    endless = np.array([a.kind in ("log", "asinh") and a.relation != "near" for a in axes], bool)
    flat = np.einsum("sii->si", solution.gram)[:, :-1] < SAME_FIT * solution.cost[:, None]
    return endless & (np.abs(solution.point) > np.where(flat, 1, RUNAWAY))


def _start(problem: Problem, point: Array, furthest: Mask, remote: Mask) -> Array:
    """The furthest axis moves alone, as on a plateau, or the remote ones alike, as on a ridge."""
    sizes = np.abs(point)
    moved = np.maximum(sizes + (HORIZON - sizes[furthest][:, None]), RUNAWAY) * np.sign(point)
    points = np.where([furthest, remote], moved, point)
    points = np.clip(points, problem.transform.lower, problem.transform.upper)
    return screened(problem, points, 1)[0]


def _replaced(solution: Solution, rows: Rows, other: Solution) -> Solution:
    cost = solution.cost.copy()
    cost[rows] = np.inf
    return replace(solution, cost=cost).updated(rows, other)
