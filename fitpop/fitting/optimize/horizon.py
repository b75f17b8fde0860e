"""Runaway estimates are put at a horizon, 1e12 times their natural size or 1e-12 of it.

Where the best fit lies at a limit, such as K without bound, a search stops wherever rounding ends
its gains: at 1e9 on one processor, and at 1e259 on another. So a remote parameter is held at the
horizon and the others are refitted. That point is taken if it draws the same curve. Otherwise the
value is a real one, as the start of a steep curve or the a of a*exp(r*year) is, and stays.
"""

from dataclasses import replace

import numpy as np

from fitpop._typing import Array, Mask, Rows
from fitpop.fitting.optimize.levenberg_marquardt import Solution, minimize
from fitpop.fitting.optimize.stages import best_of
from fitpop.fitting.optimize.starts import costs_at
from fitpop.fitting.problem.problem import Problem

HORIZON = np.log(1e12)
REMOTE = np.log(1e4)
SAME_FIT = 1e-7  # of the sum of squares
ITERATIONS = 10


def at_horizon(problem: Problem, solution: Solution, held: Mask = False) -> Solution:
    """The solution with its runaway axes at the horizon, furthest first, but for those `held`."""
    axes = problem.transform.axes
    may_run = np.array([a.kind in ("log", "asinh") and a.relation != "near" for a in axes], bool)
    held = np.broadcast_to(held, solution.point.shape).copy()
    untried = may_run & ~held & np.isfinite(solution.cost)[:, None]
    while (remote := untried & (np.abs(solution.point) > REMOTE)).any():
        rows = np.flatnonzero(remote.any(1))
        point = solution.point[rows]
        furthest = np.arange(len(axes)) == (np.abs(point) * remote[rows]).argmax(1)[:, None]
        untried[rows] &= ~furthest

        part = problem.take(rows)
        start = _start(part, point, furthest, remote[rows])
        found = minimize(part.holding(held[rows] | furthest, start), start, iterations=ITERATIONS)
        before = solution.cost[rows]
        same = np.abs(found.cost - before) <= SAME_FIT * before + part.rounding()
        held[rows[same]] |= furthest[same]
        solution = _replaced(solution, rows[same], found.take(same))
    return solution


def _start(problem: Problem, point: Array, furthest: Mask, remote: Mask) -> Array:
    """The furthest axis moves alone, as on a plateau, or the remote ones alike, as on a ridge."""
    sizes = np.abs(point)
    moved = np.maximum(sizes + (HORIZON - sizes[furthest][:, None]), REMOTE) * np.sign(point)
    points = np.where([furthest, remote], moved, point)
    points = np.clip(points, problem.transform.lower, problem.transform.upper)
    return best_of(points, costs_at(problem, points), 1)[0]


def _replaced(solution: Solution, rows: Rows, other: Solution) -> Solution:
    cost = solution.cost.copy()
    cost[rows] = np.inf
    return replace(solution, cost=cost).updated(rows, other)
