"""Multistart search for a model that must be integrated.

Its sum of squares has a false minimum wherever the curve slips a whole turn of an oscillation, and
a wide flat one where it does not move at all. Against the first, starts come from gradient matching
and are fitted to growing windows of the record (incremental single shooting). Against the second,
they cycle about the data's mean. Integration gets more accurate as the candidates get fewer.
"""

from dataclasses import dataclass, replace

import numpy as np

from fitpop._typing import Array
from fitpop.errors import FitError
from fitpop.fitting.optimize.gradient_matching import balanced_starts, matched_starts
from fitpop.fitting.optimize.levenberg_marquardt import Solution
from fitpop.fitting.optimize.schedules import (
    SYSTEM,
    SYSTEM_BASINS,
    SYSTEM_RIVALS,
    WINDOW,
)
from fitpop.fitting.optimize.stages import (
    costs_at,
    refine,
    run,
    screened,
    thinned,
)
from fitpop.fitting.optimize.starts import sobol_starts, user_starts
from fitpop.fitting.problem.problem import Problem
from fitpop.models.dynamics.runge_kutta import ROUGH


@dataclass(frozen=True)
class Breadth:
    """How many starts each source gives. Counts of points are powers of 2."""

    matching_tries: int = 16
    matched: int = 64
    sobol_points: int = 512
    sobol: int = 16
    balanced_points: int = 2048
    balanced: int = 64

    def narrowed(self, halvings: int) -> "Breadth":
        return Breadth(**{name: max(count >> halvings, 1) for name, count in vars(self).items()})


# Up to about this many axes, NumPy's overhead is most of the cost of a step, and candidates are
# cheap. Beyond, the cost of each grows with the square, and their number shrinks to match.
SMALL_SYSTEM = 15
# The narrowest search takes about this long for each axis, term of the rates and time.
SECONDS_PER_UNIT = 2e-6
MOST_SECONDS = 120
BATCH_HALVINGS = 2  # a batch tries a narrower search first,
WELL_EXPLAINED = 0.1  # which will do if it leaves less than this share of the variation

WINDOWS = (0.25, 0.5)  # shares of the record on which an oscillation is fitted first
LONG_RECORD = 40  # with more times than this, there is a shorter window before those
SPARE_TIMES = 3  # in a window, beyond those that the parameters use up


def search_system(problem: Problem, nested: Array, *, wide: bool) -> Solution:
    """The optimum of each series. `nested` are the fits of nested models, as candidates."""
    _check_size(problem)
    excess = len(problem.transform.axes) / SMALL_SYSTEM
    halvings = max(round(2 * np.log2(excess)), 0)
    if wide or halvings >= BATCH_HALVINGS:
        return _search(problem, nested, halvings)
    solution = _search(problem, nested, BATCH_HALVINGS)
    rows = np.flatnonzero(~(solution.cost < WELL_EXPLAINED * problem.null_deviance().sum(1)))
    if not len(rows):
        return solution
    return solution.updated(rows, search_system(problem.take(rows), nested[:, rows], wide=True))


def _check_size(problem: Problem) -> None:
    """Refuse at once a system that would take minutes."""
    axes = len(problem.transform.axes)
    times = problem.times.shape[1]
    seconds = SECONDS_PER_UNIT * axes * len(problem.model.parameters) * times
    if seconds > MOST_SECONDS:
        raise FitError(
            f"Fitting {axes} parameters of {len(problem.model.states)} species at "
            f"{times:,} times would take about "
            f"{seconds / 60:,.0f} min. Use fewer times or species, or hold some "
            "parameters with --fix."
        )


def _search(problem: Problem, nested: Array, halvings: int) -> Solution:
    # A stiff system exhausts the rough integrator's steps from every start.
    for accuracy in (ROUGH, problem.accuracy):
        sample = replace(thinned(problem), accuracy=accuracy)
        starts = _starts(sample, nested, Breadth().narrowed(halvings))
        points = refine(sample, starts, SYSTEM_BASINS.narrowed(halvings))
        if np.isfinite(costs_at(sample, points[:1])).all():
            break
    stages = (*(replace(stage, accuracy=accuracy) for stage in SYSTEM_RIVALS), *SYSTEM)
    return run(problem, points, tuple(stage.narrowed(halvings) for stage in stages), nested)


def _starts(problem: Problem, nested: Array, breadth: Breadth) -> Array:
    matched = matched_starts(problem, breadth.matching_tries)
    matched = screened(problem, matched, breadth.matched)
    balanced = balanced_starts(problem, breadth.balanced_points)
    blind = sobol_starts(problem, breadth.sobol_points)
    # With a species unseen there are only blind starts, and they take the place of the others.
    count = breadth.sobol if len(matched) else breadth.balanced
    given = user_starts(problem, np.concatenate([matched, blind]))
    informed = np.concatenate([matched, nested, given])
    starts = [
        informed,
        screened(problem, balanced, breadth.balanced),
        screened(problem, blind, count),
    ]
    if windows := _windows(problem):
        points = np.concatenate([informed, screened(windows[0], blind, count)])
        for window in windows:
            points = refine(window, points, WINDOW)
        starts.append(points)
    return np.concatenate(starts)


def _windows(problem: Problem) -> list[Problem]:
    """Growing leading parts of the record, each with enough points to say something."""
    if problem.error_model.stepwise:  # which cannot drift out of phase
        return []
    count = problem.times.shape[1]
    observed = max(problem.seen.any((0, 2)).sum(), 1)
    least = len(problem.transform.axes) // observed + SPARE_TIMES
    shares = (WINDOWS[0] / 2, *WINDOWS) if count > LONG_RECORD else WINDOWS
    lengths = sorted({max(round(share * count), least) for share in shares})
    return [problem.at_times(slice(length)) for length in lengths if length < count]
