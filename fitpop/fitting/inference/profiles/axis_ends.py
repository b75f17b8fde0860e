"""The ends of parameters' profile intervals for flags and tables, which need many at little cost.

Each end of a built-in curve's interval is walked to from the estimate, and again from elsewhere if
it may lie in another valley. The few that do not settle are left to the continuation of `ends`.
"""

import numpy as np

from fitpop._typing import Array, Rows
from fitpop.fitting.inference.profiles.ends import Ends, Tasks, profile_ends
from fitpop.fitting.inference.profiles.venzon_moolgavkar import Footing, Walks, coordinates, walk
from fitpop.fitting.inference.quantities import estimated
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.inference.stochastic.modes import profile_across_modes
from fitpop.fitting.problem.problem import Problem

STEPS = 60
SECOND_STEPS = 20
FURTHER = 0.01  # of the way: a point so far beyond an end shows that the end is too near
OUTSIDE = 0.2  # cut-offs above a walk's ceiling: a wider interval's end there shows nothing
# Curvatures along an axis, in cut-offs per squared unit: with no slope to follow, and with one.
PLATEAU = 0.002
SLOPING = 0.02
STANDSTILL = 1e-9  # a rate times this moves no curve
AT_ONCE = 30.0  # and times this, it soon leaves any start behind


def axis_ends(optimum: Optimum, tasks: Tasks, cutoff: Array, *, locate: bool = True) -> Ends:
    """As `profile_ends` for the estimated parameters, but with no trace."""
    problem = optimum.problem
    quantities = estimated(problem)
    # A typed parameter may vanish along a ridge, which only the continuation tells from an end.
    if problem.model.shapes is None or not problem.is_least_squares:
        return profile_across_modes(optimum, quantities, tasks, cutoff, locate=locate)
    ends, points = _walked_ends(optimum, Walks.of(optimum, tasks, cutoff))
    vanishes = np.zeros(len(ends), bool)
    if (left := np.isnan(ends)).any():
        series, which, side = tasks
        unsettled = series[left], which[left], side[left]
        rest = profile_ends(optimum, quantities, unsettled, cutoff[left], locate=False)
        ends[left] = rest.unconstrained
        vanishes[left] = rest.vanishes
        points[left] = rest.last_inside
    return Ends(ends, vanishes, points, trace=np.empty((0, 3)))


def _walked_ends(optimum: Optimum, walks: Walks) -> tuple[Array, Array]:
    """The ends, NaN where a walk does not settle, and the point at which each first stopped."""
    problem = optimum.problem.take(walks.series)
    best = optimum.solution.take(walks.series)
    ends, last = walk(problem, walks, Footing.at(problem, walks, best.point, best.gram), STEPS)

    rows, donors = _second_starts(problem, walks, ends, last)
    points = last.point[donors]
    constant_fits = walks.ceiling > optimum.null_deviance.sum(1)[walks.series]
    if len(level := np.flatnonzero(constant_fits & (ends != walks.at_far))):
        constants = _level_curves(problem.take(level), walks.take(level), best.point[level])
        rows = np.append(rows, level)
        points = np.vstack([points, constants])
    if len(rows):
        problem = problem.take(rows)
        again = walks.take(rows)
        further = walk(problem, again, Footing.at(problem, again, points), SECOND_STEPS)[0]
        np.fmax.at(ends, rows, further)
    return ends * walks.side, last.point


def _second_starts(problem: Problem, walks: Walks, ends: Array, last: Footing) -> tuple[Rows, Rows]:
    """The walks that may have stopped short, and for each a walk from whose last point to go on.

    That is one of the same series which passed its end, or else one which left the plateau that it
    stopped on: where K is infinite or a lag is 0, no slope shows what a change in it would gain.
    """
    count, axes = last.point.shape
    rows = np.arange(count)
    which = walks.own.argmax(1)
    siblings = np.full((walks.series.max() + 1, 2 * axes), -1)
    siblings[walks.series, 2 * which + (walks.side > 0)] = rows
    siblings = siblings[walks.series]
    siblings = np.where(siblings < 0, rows[:, None], siblings)

    reached = coordinates(problem.transform, last.point)
    places = reached[siblings, which[:, None]] * walks.side[:, None]
    beyond = last.cost[siblings] > (walks.ceiling + OUTSIDE * walks.cutoff)[:, None]
    places[beyond & np.isfinite(ends)[siblings]] = -np.inf
    passed = places.max(1) > ends + FURTHER * (ends - walks.start)

    curvature = np.einsum("sii->si", last.gram)[:, :-1] / walks.cutoff[:, None]
    flat = ((curvature < PLATEAU) | (last.point <= problem.transform.lower)) & ~walks.own
    regained = curvature[siblings, np.arange(2 * axes) // 2] * flat.repeat(2, 1)
    stranded = (regained.max(1) > SLOPING) & np.isfinite(ends)

    donors = siblings[rows, np.where(stranded, regained.argmax(1), places.argmax(1))]
    return rows[passed | stranded], donors[passed | stranded]


def _level_curves(problem: Problem, walks: Walks, best: Array) -> Array:
    """Points that draw a constant, and go on doing so as far as they can while each walk moves.

    Where a constant lies within an interval it is a valley of its own, and mostly an endless one.
    """
    model = problem.model
    params = problem.transform.decode(best)
    mean = (problem.values - problem.observation.background(params)).mean(2)
    is_start = walks.own[:, np.isin(problem.transform.names, model.initials)].any(1)
    haste = np.select([walks.is_pace, is_start], [1, AT_ONCE], STANDSTILL)[:, None]
    for parameter in model.parameters:
        if parameter.time < 0:
            params[parameter.name] = params[parameter.name] * haste
        elif parameter.states and parameter.name != model.repeller:
            params[parameter.name] = mean
    return np.nan_to_num(problem.transform.encode(params))
