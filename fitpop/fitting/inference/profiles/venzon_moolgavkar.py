"""Walks to the ends of profile intervals, by damped steps after Venzon and Moolgavkar.

An end is the point x at which a coordinate c(x) is furthest out while the sum of squares S stays at
a ceiling. It is sought directly, with one Jacobian a step, and not by a fit at each of several
values. With g = J'r, e the gradient of c, and V the inverse of the damped J'J, the step is

    d = -V g + tilt V e,     tilt^2 = (ceiling - S + g'Vg) / e'Ve,

which takes the quadratic model of S to the ceiling. It is also the Levenberg-Marquardt step for
S - 2 tilt c, so it is accepted, and the damping adapted, by the fall in that.
"""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from fitpop._numdiff import jacobian_table
from fitpop._typing import Array, Mask, Rows
from fitpop.fitting.inference.profiles.ends import Tasks, horizon
from fitpop.fitting.inference.quantities import estimated
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.optimize.levenberg_marquardt import RIDGE, cost_of, solve_definite
from fitpop.fitting.problem.arrays import take_rows
from fitpop.fitting.problem.problem import Problem
from fitpop.fitting.problem.transforms import LOG_RANGE, Transform

# Damping is in cut-offs per squared natural step, so a step spans at most 1 / sqrt(damping).
FIRST_DAMPING = 0.4
LEAST_DAMPING = 0.1
FASTEST_EASING = 0.2
GROWTH = 5.0  # of the damping, after a step that fails
# A last step is taken on trust if it is shorter than LAST_STEP of the way so far, if the other
# parameters promise less than LAST_GAIN of the way, and if it starts within NEAR_CEILING cut-offs.
LAST_STEP = 0.08
LAST_GAIN = 0.01
NEAR_CEILING = 0.2
TAIL = 3.0  # further down than this, the log of a start is a rate times a delay


@dataclass(frozen=True, eq=False)
class _ByRow:
    def take(self, rows: Any) -> Self:
        return type(self)(*(take_rows(getattr(self, field.name), rows) for field in fields(self)))


@dataclass(frozen=True, eq=False)
class Walks(_ByRow):
    """What each walk is after.

    A place is the parameter's unconstrained coordinate times the side, so that every walk rises.

    Attributes:
        own: Marks the parameter, (walks, axes).
        start: The place of the estimate.
        far: The place of the bound, or that beyond which there is no limit.
        at_far: The end of a walk that gets there.
        is_pace: The parameter is a rate.
    """

    series: Rows
    own: Mask
    side: Array
    cutoff: Array
    ceiling: Array
    start: Array
    far: Array
    at_far: Array
    is_pace: Mask

    @classmethod
    def of(cls, optimum: Optimum, tasks: Tasks, cutoff: Array) -> Self:
        series, which, side = tasks
        problem = optimum.problem
        space = problem.transform
        quantities = estimated(problem)
        start = coordinates(space, optimum.solution.point)[series, which] * side
        kinds = np.array([axis.kind for axis in space.axes])[which]
        is_initial = np.isin(space.names, problem.model.initials)[which]
        open_from = horizon(problem, kinds, start, is_initial & (side < 0))
        limits = np.array([quantity.unconstrained_limits for quantity in quantities])
        limit = limits[which, series, (side > 0).astype(int)] * side
        return cls(
            series=series,
            own=np.asfortranarray(which[:, None] == np.arange(len(space.axes))),
            side=side,
            cutoff=cutoff,
            ceiling=optimum.solution.cost[series] + cutoff,
            start=start,
            far=np.minimum(open_from, limit),
            at_far=np.where(limit <= open_from, limit, np.inf),
            is_pace=np.array([quantity.pace for quantity in quantities])[which],
        )


def coordinates(space: Transform, points: Array) -> Array:
    """The unconstrained coordinates of points, which are their own unless an axis is anchored."""
    return space.unconstrained(space.decode(points)) if space.anchored else points


@dataclass(frozen=True, eq=False)
class Footing(_ByRow):
    """Where each walk stands: its point, Gram matrix of [J r], place, and the place's gradient."""

    point: Array
    gram: Array
    place: Array
    outward: Array

    @classmethod
    def at(cls, problem: Problem, walks: Walks, point: Array, gram: Array | None = None) -> Self:
        """`problem` has a row for each walk."""
        space = problem.transform
        gram = problem.normal_equations(point) if gram is None else np.asfortranarray(gram)
        if not space.anchored:
            outward = walks.own * walks.side[:, None]
            return cls(np.asfortranarray(point), gram, _dot(point, outward), outward)
        table = jacobian_table(lambda at: coordinates(space, at), point)[:, walks.own] * walks.side
        return cls(np.asfortranarray(point), gram, table[-1], table[:-1].T)

    @property
    def cost(self) -> Array:
        return self.gram[:, -1, -1]

    def put(self, rows: Rows, other: "Footing") -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)

    def unless(self, better: Mask, other: "Footing") -> "Footing":
        pairs = ((getattr(other, f.name).T, getattr(self, f.name).T) for f in fields(self))
        return Footing(*(np.where(better, *pair).T for pair in pairs))


@dataclass(frozen=True, eq=False)
class _Step(_ByRow):
    """A `move`, its tilt, and what the linear models expect of it: a stride, and a tilted gain."""

    move: Array
    tilt: Array
    stride: Array
    gain: Array


def walk(problem: Problem, walks: Walks, here: Footing, steps: int) -> tuple[Array, Footing]:
    """The place of each end, NaN if so many steps do not settle it, and where each walk stopped.

    `problem` has a row for each walk.
    """
    rows = np.arange(len(problem))
    ends = np.full(len(rows), np.nan)
    last = here.take(rows)
    damping = np.full(len(rows), FIRST_DAMPING)
    starts = np.isin(problem.transform.names, problem.model.initials)
    for steps_left in reversed(range(steps)):
        step = _propose(problem.transform, walks, here, damping)
        found = _ends_in_sight(walks, here, step, damping, starts)
        going = np.isnan(found) & (steps_left > 0)
        if not going.all():
            stopped = np.flatnonzero(~going)
            ends[rows[stopped]] = found[stopped]
            last.put(rows[stopped], here.take(stopped))
            kept = np.flatnonzero(going)
            if not len(kept):
                break
            problem = problem.take(kept)
            walks = walks.take(kept)
            here = here.take(kept)
            step = step.take(kept)
            rows = rows[kept]
            damping = damping[kept]

        there = Footing.at(problem, walks, _moved(problem.transform, here.point, step.move, starts))
        gain = here.cost - cost_of(there.gram) + 2 * step.tilt * (there.place - here.place)
        gain_ratio = np.minimum(gain / np.abs(step.gain), 1)
        easing = np.maximum(1 - (2 * gain_ratio - 1) ** 3, FASTEST_EASING)
        damping = np.maximum(damping * np.where(gain > 0, easing, GROWTH), LEAST_DAMPING)
        here = here.unless(gain > 0, there)
    return ends, last


def _ends_in_sight(walks: Walks, here: Footing, step: _Step, damping: Array, starts: Mask) -> Array:
    """The places of the ends that need no more steps, and NaN for the others."""
    way = (here.place - walks.start) / np.maximum(damping, 1)  # a step may be short by damping
    arrived = np.abs(step.stride) < LAST_STEP * way
    arrived &= np.abs(step.gain) < 2 * step.tilt * LAST_GAIN * way
    arrived &= np.abs(here.cost - walks.ceiling) < NEAR_CEILING * walks.cutoff
    ends = np.where(arrived, here.place + step.stride, np.nan)

    inside = here.cost <= walks.ceiling
    ends = np.where(inside & (here.place >= walks.far - RIDGE), walks.at_far, ends)
    # A curve can steepen only until its start underflows, which is no limit set by the data.
    steepest = walks.is_pace & (here.point[:, starts] <= -LOG_RANGE).any(1)
    return np.where(inside & steepest, np.inf, ends)


def _propose(space: Transform, walks: Walks, here: Footing, damping: Array) -> _Step:
    """The step to the ceiling. An axis that would leave its bound is held there."""
    hessian = here.gram[:, :-1, :-1]
    gradient = here.gram[:, :-1, -1]
    ridge = (damping * walks.cutoff)[:, None] / space.reach(here.point) ** 2
    room = walks.ceiling - here.cost
    below = space.lower - here.point
    above = space.upper - here.point

    move, tilt = _to_ceiling(hessian, ridge, gradient, here.outward, room)
    held = (((below >= 0) & (move < 0)) | ((above <= 0) & (move > 0))) & ~walks.own
    if held.any():
        free = ~held
        reduced = hessian * (free[:, :, None] & free[:, None, :])
        move, tilt = _to_ceiling(reduced, ridge, gradient * free, here.outward * free, room)
    move = np.minimum(np.maximum(move, below), above)

    stride = _dot(move, here.outward)
    rise = _dot(move, 2 * gradient + np.einsum("sij,sj->si", hessian, move))
    return _Step(move, tilt, stride, 2 * tilt * stride - rise)


def _to_ceiling(
    hessian: Array, ridge: Array, gradient: Array, outward: Array, room: Array
) -> tuple[Array, Array]:
    matrix = np.array(hessian, order="F")
    diagonal = np.einsum("sii->si", matrix)
    diagonal += RIDGE * diagonal + ridge
    solved = solve_definite(matrix, np.array([gradient.T, outward.T]).T)
    uphill = solved[..., 0]
    onward = solved[..., 1]
    tilt = np.sqrt(np.maximum(room + _dot(gradient, uphill), 0) / _dot(outward, onward))
    return tilt[:, None] * onward - uphill, tilt


def _moved(space: Transform, point: Array, move: Array, starts: Mask) -> Array:
    """Far down a tail, the log of a start moves by a factor."""
    tails = starts & [axis.kind == "log" and not axis.relation for axis in space.axes]
    moved = np.where(tails & (point < -TAIL), point * np.exp(move / point), point + move)
    return np.minimum(np.maximum(moved, space.lower), space.upper)


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("si,si->s", first, second)
