"""Multistart search for a model that must be integrated.

Its sum of squares has a false minimum wherever the curve slips a whole turn of an oscillation.
Against those, starts come from gradient matching, and all are fitted to growing windows of the
record (incremental single shooting). Integration gets more accurate as the candidates get fewer.
"""

from dataclasses import replace

import numpy as np

from fitpop._typing import Array
from fitpop.fitting.optimize.gradient_matching import matched_starts
from fitpop.fitting.optimize.levenberg_marquardt import Solution, minimize
from fitpop.fitting.optimize.stages import Stage, best_of, refine, thinned
from fitpop.fitting.optimize.starts import costs_at, sobol_starts, user_starts
from fitpop.fitting.problem.problem import Problem
from fitpop.models.integrate.runge_kutta import FAIR, ROUGH

SOBOL_POINTS = 512
SOBOL_STARTS = 16
SOBOL_STARTS_ALONE = 64  # where there are no others

WINDOWS = (0.25, 0.5)  # shares of the record on which an oscillation is fitted first
LONG_RECORD = 40  # with more times than this, there is a shorter window before those
SPARE_TIMES = 3  # in a window, beyond those that the parameters use up

WINDOW = Stage(iterations=6)
HEATS = Stage(iterations=8, keep=8)
SEMIFINAL = Stage(iterations=20, keep=2)
FINAL = Stage(iterations=40, keep=1, tolerance=1e-7)
FINISH = Stage(iterations=8, tolerance=1e-9)


def search_system(problem: Problem, inherited: Array) -> Solution:
    """The optimum of each series. `inherited` are the fits of nested models, as candidates."""
    finalists = _finalists(thinned(problem), inherited)
    winner = refine(replace(problem, accuracy=FAIR), finalists, FINAL)
    # Nested models run again at full accuracy, so that the fit is surely no worse than theirs.
    points = np.concatenate([winner, inherited])
    start = best_of(points, costs_at(problem, points), 1)[0]
    return minimize(problem, start, iterations=FINISH.iterations, tolerance=FINISH.tolerance)


def _finalists(problem: Problem, inherited: Array) -> Array:
    # A stiff system exhausts the rough integrator's steps from every start.
    for accuracy in (ROUGH, problem.accuracy):
        problem = replace(problem, accuracy=accuracy)
        points = refine(problem, _starts(problem, inherited), HEATS)
        if np.isfinite(costs_at(problem, points[:1])).all():
            break
    return refine(problem, points, SEMIFINAL)


def _starts(problem: Problem, inherited: Array) -> Array:
    """Every start after the windows, and those that are not blind also as they were before."""
    windows = _windows(problem)
    informed = np.concatenate([matched_starts(problem), inherited])
    blind = sobol_starts(problem, SOBOL_POINTS)
    costs = costs_at(windows[0] if windows else problem, blind)
    blind = best_of(blind, costs, SOBOL_STARTS if len(informed) else SOBOL_STARTS_ALONE)
    points = np.concatenate([informed, blind])
    given = user_starts(problem, points)
    points = np.concatenate([points, given])
    for window in windows:
        points = refine(window, points, WINDOW)
    return np.concatenate([informed, given, points])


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
