"""Profiles of a state-space likelihood, which has several modes.

Continuation follows one mode, and may end an interval where another split of the noise still fits.
So at every end the rest is refitted from each split, all in one batch. Where that fits well enough,
the profile goes on from there.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fitpop._typing import Array, Mask
from fitpop.fitting.inference.profiles.ends import (
    PENALTY,
    ROUGH_HEIGHT,
    Ends,
    Tasks,
    profile_ends,
)
from fitpop.fitting.inference.profiles.penalized import Penalized
from fitpop.fitting.inference.quantities import Quantity
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.optimize.levenberg_marquardt import minimize
from fitpop.fitting.optimize.stages import Stage, best_of, refine
from fitpop.fitting.optimize.starts import costs_at, sobol_starts
from fitpop.fitting.optimize.variance_search import best_splits
from fitpop.fitting.problem.filtered import FilteredProblem

ROUNDS = 2
SOBOL_POINTS = 8
UNSPLIT_STARTS = 2  # candidates that also descend with their own variances
REFIT = Stage(iterations=12, keep=1, tolerance=1e-4)
SLACK = 0.1  # in natural steps: a refit that strays this far from its end pays the whole penalty


def profile_across_modes(
    optimum: Optimum,
    quantities: Sequence[Quantity],
    tasks: Tasks,
    cutoff: Array,
    *,
    locate: bool = True,
) -> Ends:
    """As `profile_ends`, which is all that a least-squares problem needs."""
    found = profile_ends(optimum, quantities, tasks, cutoff, locate=locate)
    if not isinstance(optimum.problem, FilteredProblem):
        return found
    series, which, side = tasks
    ends = found.unconstrained.copy()
    inside = found.last_inside.copy()
    highest = optimum.solution.cost[series] + cutoff
    rows = np.arange(len(ends))
    for _ in range(ROUNDS):
        rows = rows[np.isfinite(ends[rows]) & ~_at_limit(optimum, tasks, ends)[rows]]
        if not len(rows):
            break
        problem = optimum.problem.fit_for_intervals(optimum.solution.cost).take(series[rows])
        weight = np.sqrt(PENALTY * cutoff[rows]) / SLACK
        held = Penalized(problem, quantities, series[rows], which[rows], ends[rows], weight)
        known = _points_inside(optimum, tasks, inside)[:, series[rows]]
        there = minimize(problem, _refit(held, known), iterations=0)
        room = highest[rows] - there.cost
        fits = room > ROUGH_HEIGHT * cutoff[rows]
        rows = rows[fits]
        if not len(rows):
            break
        further = profile_ends(
            Optimum(problem, there).take(fits),
            [
                replace(q, unit=q.unit[series[rows]], origin=q.origin[series[rows]])
                for q in quantities
            ],
            (np.arange(len(rows)), which[rows], side[rows]),
            room[fits],
            locate=locate,
        )
        wider = side[rows] * further.unconstrained > side[rows] * ends[rows]
        rows = rows[wider]
        ends[rows] = further.unconstrained[wider]
        inside[rows] = further.last_inside[wider]
    return replace(found, unconstrained=ends, last_inside=inside)


def _at_limit(optimum: Optimum, tasks: Tasks, ends: Array) -> Mask:
    """Whether each end is a parameter's own bound."""
    series, which, side = tasks
    transform = optimum.problem.transform
    axis = np.minimum(which, len(transform.axes) - 1)
    bound = np.where(side < 0, transform.lower[series, axis], transform.upper[series, axis])
    return (which == axis) & np.isclose(ends, bound)


def _points_inside(optimum: Optimum, tasks: Tasks, inside: Array) -> Array:
    """For each series, its estimate and the last point inside each end, as candidates."""
    series, which, side = tasks
    places = 1 + 2 * which + (side > 0)
    points = np.repeat(optimum.solution.point[None], places.max() + 1, axis=0)
    points[places, series] = inside
    return points


def _refit(held: Penalized, known: Array) -> Array:
    """The best point of each row with its quantity at the target."""
    problem = held.problem
    assert isinstance(problem, FilteredProblem)
    points = np.concatenate([known, sobol_starts(problem, SOBOL_POINTS)])
    for i, axis in enumerate(problem.transform.axes):
        if not axis.relation:  # any other quantity is drawn there by the penalty
            points[..., i] = np.where(held.which == i, held.target, points[..., i])
    unsplit = best_of(points, costs_at(problem, points), UNSPLIT_STARTS)
    return refine(held, np.concatenate([unsplit, best_splits(problem, points)]), REFIT)[0]
