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
from fitpop.fitting.optimize.levenberg_marquardt import Solution, descend, minimize
from fitpop.fitting.optimize.stages import (
    RIVALS,
    Stage,
    best_of,
    negligible_gain,
    refine,
    thinned,
    with_rivals,
)
from fitpop.fitting.optimize.starts import costs_at, sobol_starts, user_starts
from fitpop.fitting.problem.problem import Problem
from fitpop.models.dynamics.runge_kutta import FAIR, ROUGH


@dataclass(frozen=True)
class Breadth:
    """How many candidates each part of the search takes. Counts of points are powers of 2."""

    matching_tries: int = 16
    matched: int = 64
    sobol_points: int = 512
    sobol: int = 16
    balanced_points: int = 2048
    balanced: int = 64
    quarter_finalists: int = 32
    semifinalists: int = RIVALS
    finalists: int = 2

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

WINDOW = Stage(iterations=5)
HEATS = Stage(iterations=8, distinct=True)
QUARTER_FINAL = Stage(iterations=12, distinct=True)
SEMIFINAL = Stage(iterations=20)
FINAL_HEAT = Stage(iterations=5)
FINAL = Stage(iterations=20, tolerance=1e-7)
FINISH = Stage(iterations=4, tolerance=1e-9)
# The last two stages are repeated while they still gain, at most so often.
FINAL_ROUNDS = 12
FINISH_ROUNDS = 3


def search_system(problem: Problem, inherited: Array, *, wide: bool) -> Solution:
    """The optimum of each series. `inherited` are the fits of nested models, as candidates."""
    _check_size(problem)
    excess = len(problem.transform.axes) / SMALL_SYSTEM
    halvings = max(round(2 * np.log2(excess)), 0)
    if wide or halvings >= BATCH_HALVINGS:
        return _search(problem, inherited, Breadth().narrowed(halvings))
    solution = _search(problem, inherited, Breadth().narrowed(BATCH_HALVINGS))
    rows = np.flatnonzero(~(solution.cost < WELL_EXPLAINED * problem.null_deviance().sum(1)))
    if not len(rows):
        return solution
    return solution.updated(rows, search_system(problem.take(rows), inherited[:, rows], wide=True))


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


def _search(problem: Problem, inherited: Array, breadth: Breadth) -> Solution:
    rivals = _best_basins(thinned(problem), inherited, breadth)
    fair = replace(problem, accuracy=FAIR)
    # A descent may exploit the errors of rough integration, so the rivals are ranked afresh.
    finalists = refine(fair, _screened(fair, rivals, breadth.finalists), FINAL_HEAT)
    best = _repeated(fair, finalists[0], FINAL, FINAL_ROUNDS)
    # Nested models run again at full accuracy, so that the fit is surely no worse than theirs.
    points = np.concatenate([best.point[None], inherited])
    solution = _repeated(problem, _screened(problem, points, 1)[0], FINISH, FINISH_ROUNDS)
    return with_rivals(solution, rivals)


def _best_basins(problem: Problem, inherited: Array, breadth: Breadth) -> Array:
    # A stiff system exhausts the rough integrator's steps from every start.
    for accuracy in (ROUGH, problem.accuracy):
        problem = replace(problem, accuracy=accuracy)
        starts = _starts(problem, inherited, breadth)
        points = refine(problem, starts, replace(HEATS, keep=breadth.quarter_finalists))
        if np.isfinite(costs_at(problem, points[:1])).all():
            break
    points = refine(problem, points, replace(QUARTER_FINAL, keep=breadth.semifinalists))
    return refine(problem, points, SEMIFINAL)


def _starts(problem: Problem, inherited: Array, breadth: Breadth) -> Array:
    matched = matched_starts(problem, breadth.matching_tries)
    matched = _screened(problem, matched, breadth.matched)
    balanced = balanced_starts(problem, breadth.balanced_points)
    blind = sobol_starts(problem, breadth.sobol_points)
    # With a species unseen there are only blind starts, and they take the place of the others.
    count = breadth.sobol if len(matched) else breadth.balanced
    given = user_starts(problem, np.concatenate([matched, blind]))
    informed = np.concatenate([matched, inherited, given])
    starts = [
        informed,
        _screened(problem, balanced, breadth.balanced),
        _screened(problem, blind, count),
    ]
    if windows := _windows(problem):
        points = np.concatenate([informed, _screened(windows[0], blind, count)])
        for window in windows:
            points = refine(window, points, WINDOW)
        starts.append(points)
    return np.concatenate(starts)


def _screened(problem: Problem, points: Array, count: int) -> Array:
    return points if len(points) <= count else best_of(points, costs_at(problem, points), count)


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


def _repeated(problem: Problem, start: Array, stage: Stage, rounds: int) -> Solution:
    """Descend from `start` (series, axes) in rounds, until one gains next to nothing."""
    axes = start.shape[1]
    solution = minimize(problem, start, iterations=0)
    rows = np.arange(len(problem))
    for _ in range(rounds):
        part = problem.take(rows)
        found, unfinished = descend(part, solution.point[rows], stage.iterations, stage.tolerance)
        variance = found.cost / np.maximum(part.points - axes, 1)
        gaining = solution.cost[rows] - found.cost > negligible_gain(variance, axes)
        solution = solution.updated(rows, found)
        rows = rows[unfinished & gaining]
        if not len(rows):
            break
    return solution
