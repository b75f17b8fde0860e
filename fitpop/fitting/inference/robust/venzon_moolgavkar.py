"""The ends of parameters' profile intervals, by damped steps after Venzon and Moolgavkar.

An end is the point at which a coordinate x[i] is furthest out while the sum of squares S stays at
a ceiling. It is sought directly, with one Jacobian a step, and not by a fit at each of several
values. With the gradient g = J'r and V the inverse of the damped J'J, the step is

    d = -V g + tilt V e[i],     tilt^2 = (ceiling - S + g'Vg) / V[i, i],

which takes the quadratic model of S to the ceiling. It is also the Levenberg-Marquardt step for
S - 2 tilt x[i], so it is accepted, and the damping adapted, by the fall in that.

Tables and flags use this. It finds an end to about a hundredth of the interval, and leaves any that
it cannot settle to the continuation of `profile`.
"""

from dataclasses import dataclass, fields

import numpy as np

from fitpop._typing import Array, Mask, Rows
from fitpop.fitting.inference.profile import Ends, Tasks, horizon, profile_ends
from fitpop.fitting.inference.quantities import estimated
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.inference.stochastic.modes import profile_across_modes
from fitpop.fitting.optimize.levenberg_marquardt import (
    RIDGE,
    Solution,
    cost_of,
    minimize,
    solve_definite,
)
from fitpop.fitting.problem.arrays import take_rows
from fitpop.fitting.problem.problem import Problem
from fitpop.fitting.problem.transforms import LOG_RANGE

STEPS = 60
SECOND_STEPS = 20
# Damping is in cut-offs per squared natural step, so a step spans at most 1 / sqrt(damping).
FIRST_DAMPING = 0.4
LEAST_DAMPING = 0.1
FASTEST_EASING = 0.2
GROWTH = 5.0  # of the damping, after a step that fails
LAST_STEP = 0.04  # of the way so far: so short a step is taken on trust, and ends the walk
LAST_GAIN = 0.01  # the most that the others may then still gain, as twice the way that it is worth
NEAR_CEILING = 0.1  # of the cut-off: the most by which that last step may start off the ceiling
PLATEAU = 0.002  # cut-offs per squared unit: an axis with less curvature has no slope to follow
STANDSTILL = 1e-9  # a rate times this moves no curve
AT_ONCE = 30.0  # and times this, it soon leaves any start behind
TAIL = 3.0  # further down than this, the log of a start is a rate times a delay
FURTHER = 0.01  # of the way: a point so far beyond an end shows that the end is too near


def axis_ends(optimum: Optimum, tasks: Tasks, cutoff: Array, *, locate: bool = True) -> Ends:
    """As `profile_ends` for the estimated parameters, but with no trace."""
    problem = optimum.problem
    quantities = estimated(problem)
    if not _can_walk(problem):
        return profile_across_modes(optimum, quantities, tasks, cutoff, locate=locate)
    ends, points = _walked_ends(optimum, tasks, cutoff)
    vanishes = np.zeros(len(ends), bool)
    if (left := np.isnan(ends)).any():
        series, which, side = tasks
        unsettled = series[left], which[left], side[left]
        rest = profile_ends(optimum, quantities, unsettled, cutoff[left], locate=False)
        ends[left] = rest.unconstrained
        vanishes[left] = rest.vanishes
        points[left] = rest.last_inside
    return Ends(ends, vanishes, points, trace=np.empty((0, 3)))


def _can_walk(problem: Problem) -> bool:
    """An anchored parameter has no axis of its own, and a typed one may vanish along a ridge."""
    built_in_curve = problem.model.shapes is not None and not problem.model.dynamics.costly
    return built_in_curve and problem.is_least_squares and not problem.transform.anchored


def _walked_ends(optimum: Optimum, tasks: Tasks, cutoff: Array) -> tuple[Array, Array]:
    """The ends, NaN where a walk does not settle, and the point at which each first stopped."""
    problem = optimum.problem
    walks = _Walks.starting(optimum, tasks, cutoff)
    ends, last = _walk(problem, walks, optimum.solution.take(walks.series), STEPS)
    rows, donors = _second_starts(problem, walks, ends, last)
    points = last.point[donors]
    constant_fits = walks.ceiling > optimum.null_deviance.sum(1)[walks.series]
    if len(level := np.flatnonzero(constant_fits & (ends != walks.at_far))):
        rows = np.append(rows, level)
        points = np.vstack([points, _level_curves(optimum, walks.take(level))])
    if len(rows):
        start = minimize(problem.take(walks.series[rows]), points, iterations=0)
        np.fmax.at(ends, rows, _walk(problem, walks.take(rows), start, SECOND_STEPS)[0])
    return ends * walks.side, last.point


def _level_curves(optimum: Optimum, walks: "_Walks") -> Array:
    """Points that draw a constant, and go on doing so as far as they can while each walk moves.

    Where a constant lies within an interval it is a valley of its own, and mostly an endless one.
    """
    problem = optimum.problem.take(walks.series)
    params = problem.transform.decode(optimum.solution.point[walks.series])
    mean = (problem.values - problem.observation.background(params)).mean(2)
    is_start = walks.own[:, np.isin(problem.transform.names, problem.model.initials)].any(1)
    haste = np.select([walks.is_pace, is_start], [1, AT_ONCE], STANDSTILL)[:, None]
    for parameter in problem.model.parameters:
        if parameter.time < 0:
            params[parameter.name] = params[parameter.name] * haste
        elif parameter.states:
            params[parameter.name] = mean
    return np.nan_to_num(problem.transform.encode(params))


def _second_starts(
    problem: Problem, walks: "_Walks", ends: Array, last: Solution
) -> tuple[Rows, Rows]:
    """The walks that may have stopped short, and for each a walk from whose last point to go on.

    That is one of the same series which passed its end, or else one which left the plateau that it
    stopped on: where K is infinite or a lag is 0, no slope shows what a change in it would gain.
    """
    count, axes = last.point.shape
    rows = np.arange(count)
    which = walks.own.argmax(1)
    siblings = np.full((len(problem), 2 * axes), -1)
    siblings[walks.series, 2 * which + (walks.side > 0)] = rows
    siblings = siblings[walks.series]
    siblings = np.where(siblings < 0, rows[:, None], siblings)

    places = last.point[siblings, which[:, None]] * walks.side[:, None]
    passed = places.max(1) > ends + FURTHER * (ends - walks.start)

    curvature = np.einsum("sii->si", last.gram)[:, :-1] / walks.cutoff[:, None]
    resting = last.point <= problem.transform.lower[walks.series]
    flat = ((curvature < PLATEAU) | resting) & ~walks.own
    regained = curvature[siblings, np.arange(2 * axes) // 2] * flat.repeat(2, 1)
    stranded = (regained.max(1) > 10 * PLATEAU) & np.isfinite(ends)

    donors = siblings[rows, np.where(stranded, regained.argmax(1), places.argmax(1))]
    return rows[passed | stranded], donors[passed | stranded]


@dataclass(frozen=True, eq=False)
class _Walks:
    """What each walk is after. A place is its own coordinate times the side, so it only rises.

    Attributes:
        own: Marks the walk's own axis, (walks, axes).
        outward: The unit vector along it, towards the end.
        start: The place of the estimate.
        far: The place of the bound, or that beyond which there is no limit.
        at_far: The end of a walk that gets there.
        is_pace: The parameter is a rate.
    """

    series: Rows
    own: Mask
    outward: Array
    side: Array
    cutoff: Array
    ceiling: Array
    start: Array
    far: Array
    at_far: Array
    is_pace: Mask

    @classmethod
    def starting(cls, optimum: Optimum, tasks: Tasks, cutoff: Array) -> "_Walks":
        series, which, side = tasks
        problem = optimum.problem
        space = problem.transform
        quantities = estimated(problem)
        start = optimum.solution.point[series, which] * side
        kinds = np.array([axis.kind for axis in space.axes])[which]
        is_initial = np.isin(space.names, problem.model.initials)[which]
        open_from = horizon(problem, kinds, start, is_initial & (side < 0))
        bound = np.where(side < 0, -space.lower[series, which], space.upper[series, which])
        limits = np.array([quantity.unconstrained_limits for quantity in quantities])
        limit = limits[which, series, (side > 0).astype(int)] * side
        own = np.asfortranarray(which[:, None] == np.arange(len(space.axes)))
        return cls(
            series=series,
            own=own,
            outward=own * side[:, None],
            side=side,
            cutoff=cutoff,
            ceiling=optimum.solution.cost[series] + cutoff,
            start=start,
            far=np.minimum(open_from, bound),
            at_far=np.where(bound <= open_from, limit, np.inf),
            is_pace=np.array([quantity.pace for quantity in quantities])[which],
        )

    def take(self, rows: Rows | slice) -> "_Walks":
        return _Walks(*(take_rows(getattr(self, field.name), rows) for field in fields(self)))

    def along(self, vectors: Array) -> Array:
        """The outward part of vectors (walks, axes)."""
        return np.einsum("si,si->s", vectors, self.outward)


def _walk(problem: Problem, walks: _Walks, start: Solution, steps: int) -> tuple[Array, Solution]:
    """The place of each end, NaN if it is not settled, and the last point on the way there."""
    point = np.asfortranarray(start.point)
    gram = np.asfortranarray(start.gram)
    ends = np.full(len(point), np.nan)
    last = Solution(point.copy(), start.cost, gram.copy())
    rows = np.arange(len(point))
    damping = np.full(len(point), FIRST_DAMPING)
    problem = problem.take(walks.series)
    starts = np.isin(problem.transform.names, problem.model.initials)
    tails = starts & [axis.kind == "log" for axis in problem.transform.axes]
    for steps_left in reversed(range(steps)):
        space = problem.transform
        place = walks.along(point)
        cost = gram[:, -1, -1]
        step, tilt = _step(problem, walks, point, gram, damping)
        promised = _tilted_gain(walks, gram, step, tilt)

        stride = walks.along(step)
        slack = np.maximum(damping, 1)  # a step may be short only because it is held back
        way = (place - walks.start) / slack
        arrived = (np.abs(stride) < LAST_STEP * way) & (np.abs(promised) < LAST_GAIN * tilt * way)
        arrived &= np.abs(cost - walks.ceiling) < NEAR_CEILING * walks.cutoff
        inside = cost <= walks.ceiling
        # A curve can steepen only until its start underflows, which is no limit set by the data.
        steepest = inside & walks.is_pace & (point[:, starts] <= -LOG_RANGE).any(1)
        gone = inside & (place >= walks.far)
        found = np.where(arrived, place + stride, np.nan)
        ends[rows] = np.where(steepest, np.inf, np.where(gone, walks.at_far, found))
        stopped = arrived | steepest | gone | (steps_left == 0)
        last.point[rows[stopped]] = point[stopped]
        last.gram[rows[stopped]] = gram[stopped]

        trial = point + step
        down = tails & (point < -TAIL)
        trial = np.where(down, point * np.exp(step / point), trial)
        trial = np.minimum(np.maximum(trial, space.lower), space.upper)
        going = np.flatnonzero(~stopped)
        if not len(going):
            break
        if len(going) < len(rows):
            problem = problem.take(going)
            walks = walks.take(going)
            rows = rows[going]
            point, gram, damping, trial, tilt, promised, cost, stride = (
                take_rows(each, going)
                for each in (point, gram, damping, trial, tilt, promised, cost, stride)
            )

        there = problem.normal_equations(trial)
        gain = cost - cost_of(there) + 2 * tilt * stride
        better = gain > 0
        ratio = np.minimum(gain / np.abs(promised), 1)
        easing = np.maximum(1 - (2 * ratio - 1) ** 3, FASTEST_EASING)
        damping = np.maximum(damping * np.where(better, easing, GROWTH), LEAST_DAMPING)
        point = np.where(better[:, None], trial, point)
        gram = np.where(better[:, None, None], there, gram)
    return ends, last


def _step(
    problem: Problem, walks: _Walks, point: Array, gram: Array, damping: Array
) -> tuple[Array, Array]:
    """The step to the ceiling within the bounds, and its outward tilt."""
    space = problem.transform
    matrix = np.array(gram[:, :-1, :-1], order="F")
    gradient = gram[:, :-1, -1]
    held = ((point <= space.lower) & (gradient > 0)) | ((point >= space.upper) & (gradient < 0))
    held &= ~walks.own
    if held.any():
        matrix *= ~(held[:, :, None] | held[:, None, :])
        gradient = gradient * ~held
    diagonal = np.einsum("sii->si", matrix)
    diagonal += RIDGE * diagonal + (damping * walks.cutoff)[:, None] / space.reach(point) ** 2
    solved = solve_definite(matrix, np.array([gradient.T, walks.outward.T]).T)
    uphill = solved[..., 0]
    outward = solved[..., 1]
    room = walks.ceiling - gram[:, -1, -1] + np.einsum("si,si->s", gradient, uphill)
    tilt = np.sqrt(np.maximum(room, 0) / walks.along(outward))
    step = tilt[:, None] * outward - uphill
    return np.minimum(np.maximum(step, space.lower - point), space.upper - point), tilt


def _tilted_gain(walks: _Walks, gram: Array, step: Array, tilt: Array) -> Array:
    """The fall in S - 2 tilt x[i] that the linear model of the residuals expects of a step."""
    slope = 2 * gram[:, :-1, -1] + np.einsum("sij,sj->si", gram[:, :-1, :-1], step)
    return 2 * tilt * walks.along(step) - np.einsum("si,si->s", step, slope)
