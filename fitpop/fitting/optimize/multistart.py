"""The global search: many starts, refined together, the best of them to convergence."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fitpop._typing import Array, Mask, Values
from fitpop.fitting.optimize.gradient_matching import matched
from fitpop.fitting.optimize.levenberg_marquardt import LOOSE, Solution, invert, minimize
from fitpop.fitting.optimize.starts import (
    best_of,
    costs_at,
    guessed,
    scattered,
    screened,
    with_user_start,
)
from fitpop.fitting.options import restrict
from fitpop.fitting.problem.problem import Problem
from fitpop.models.integrate.runge_kutta import FAIR, ROUGH
from fitpop.models.registry import find_model

# Parameters already fitted to the same problem, by model name.
Known = Mapping[str, Values]

SEARCHED_TIMES = 200  # a longer series is searched on this many of its times, and finished on all
SHAPES_PER_PARAMETER = {2: 256, 3: 512, 4: 1024}
STARTS, FINALISTS = 16, 4
WINDOWS = (0.25, 0.5)  # shares of the record on which an oscillation is fitted first
WIDE_BLOCK = 4000  # observations searched at a time, which bounds the memory
PLENTY = 30  # degrees of freedom; with fewer, streaks go unseen and CLEAN_FIT shrinks in proportion
QUICK = 1e-10  # the tolerance of a first fit: its estimates end within 1e-4 standard errors
NOISE_ROUNDS = 30
# One start is trusted if its curve pins every coordinate to within a standard error of WELL_PINNED
# and leaves little of the variation unexplained: a share of CLEAN_FIT if that is scatter, and of
# CLOSE_FIT if it runs in streaks, where another curve might follow other parts of the series.
CLEAN_FIT, CLOSE_FIT, WELL_PINNED, STREAKY = 0.05, 0.004, 0.6, 0.4


def optimize(
    problem: Problem, *, wide: bool = True, known: Known | None = None, fit_noise: bool = True
) -> tuple[Problem, Solution]:
    """The best point of each series, and the problem with its noise fitted too.

    Unless `wide`, only series whose first fit is in doubt get the full search. Unless
    `fit_noise`, the weights and dispersion stay as they are.
    """
    if not fit_noise:
        return problem, _search(problem, wide, known or {})
    if problem.settings.noise_level == "species":
        squares = problem.null_deviance() + problem.rounding()[:, None]
        problem = problem.with_levels(squares[..., None])
    solution = _search(problem, wide, known or {})
    if problem.noise_is_fitted:
        problem, solution = settle_noise(problem, solution)
        rows = np.arange(len(problem))  # the best basin may be another under the fitted noise
        solution = solution.updated(rows, _search(problem, wide, known or {}))
        problem, solution = settle_noise(problem, solution)
    return problem, solution


def settle_noise(problem: Problem, solution: Solution) -> tuple[Problem, Solution]:
    """Fit the noise and the curve in turn; each turn raises the likelihood."""
    for _ in range(NOISE_ROUNDS):
        before = solution.point
        problem = problem.with_noise_fitted(before)
        solution = minimize(problem, before, iterations=8, tolerance=1e-9)
        if np.array_equal(solution.point, before, equal_nan=True):
            break
    return problem, solution


def _search(problem: Problem, wide: bool, known: Known) -> Solution:
    if not problem.coordinates.axes:
        return minimize(problem, problem.coordinates.lower)
    rows = np.arange(len(problem))
    if wide or problem.model.guess is None or problem.error_model.stepwise:
        axes = len(problem.coordinates.axes)
        nothing = np.full((len(rows), axes + 1, axes + 1), np.nan)
        solution = Solution(np.zeros((len(rows), axes)), np.full(len(rows), np.inf), nothing)
    else:
        solution = minimize(problem, guessed(problem), iterations=25, tolerance=QUICK)
        rows = rows[~_beyond_doubt(problem, solution)]
    width = max(WIDE_BLOCK // problem.values[0].size, 1)
    for first in range(0, len(rows), width):
        block = rows[first : first + width]
        solution = solution.updated(block, _search_widely(problem.take(block), known))
    return solution


def _beyond_doubt(problem: Problem, solution: Solution) -> Mask:
    inverse, slope = invert(solution.products[:, :-1, :-1]), solution.products[:, :-1, -1]
    variance = solution.cost / np.maximum(problem.points - slope.shape[1], 1)
    pinned = np.einsum("sii->si", inverse).max(1) * variance < WELL_PINNED**2
    converged = np.einsum("si,sij,sj->s", slope, inverse, slope) <= 1e-9 * solution.cost
    share = solution.cost / problem.null_deviance().sum(1)
    plenty = np.minimum((problem.points - slope.shape[1]) / PLENTY, 1)
    trusted = pinned & converged & (share < CLEAN_FIT * plenty)
    if len(rows := np.flatnonzero(trusted & (share > CLOSE_FIT))):
        misses = problem.take(rows).residuals(solution.point[None, rows])[0]
        lagged = np.einsum("sm,sm->s", misses[:, 1:], misses[:, :-1])
        trusted[rows] = lagged < STREAKY * solution.cost[rows]
    return trusted


def _search_widely(problem: Problem, known: Known) -> Solution:
    count = problem.times.shape[1]
    thin = problem
    if count > SEARCHED_TIMES:
        thin = problem.at_times(np.linspace(0, count - 1, SEARCHED_TIMES).round().astype(int))
    inherited = _from_relatives(problem, known)
    if problem.model.solution is None:
        finalists = _search_equations(thin, inherited)
        solution = _refine(replace(problem, accuracy=FAIR), finalists, 1, 40, 1e-7)
        # The relatives run again at full accuracy, so that the fit is surely no worse than theirs.
        points = np.concatenate([solution, inherited])
        return minimize(
            problem, best_of(points, costs_at(problem, points), 1)[0], iterations=8, tolerance=1e-9
        )
    finalists = _search_curves(thin, inherited)
    if thin is not problem:
        finalists = np.concatenate([_refine(thin, finalists, 2, 60, 1e-7), inherited])
    return minimize(problem, _refine(problem, finalists, 1, 60, 1e-8)[0], iterations=100)


def _refine(
    problem: Problem, points: Array, keep: int, iterations: int, tolerance: float = LOOSE
) -> Array:
    """Descend from every candidate at once; the `keep` best end points of each series."""
    flat = problem.take(np.tile(np.arange(len(problem)), len(points)))
    solution = minimize(
        flat, points.reshape(len(flat), -1), iterations=iterations, tolerance=tolerance
    )
    return best_of(
        solution.point.reshape(points.shape), solution.cost.reshape(points.shape[:2]), keep
    )


def _from_relatives(problem: Problem, known: Known) -> Array:
    """The best fits of the simpler models inside this one, so that it never does worse."""
    found, known = [np.empty((0, *problem.coordinates.lower.shape))], dict(known)
    for relative in problem.model.relatives:
        params = known.get(relative.name)
        if params is None:
            model = find_model(relative.name)
            simpler = problem.recast(model, restrict(problem.settings, model))
            params = simpler.coordinates.decode(_search(simpler, True, known).point)
            known[relative.name] = params
        point = problem.coordinates.encode({**params, **relative.embed(params)})
        found.append(np.nan_to_num(point)[None])
    return np.concatenate(found)


def _plus_user_start(problem: Problem, points: Array) -> Array:
    if not problem.settings.start:
        return points
    return np.concatenate([points, with_user_start(problem, points[:FINALISTS])])


def _search_curves(problem: Problem, inherited: Array) -> Array:
    model = problem.model
    if model.shapes:
        points = screened(problem, SHAPES_PER_PARAMETER[len(model.parameters)], STARTS)
    else:
        points = scattered(problem, 2048)
        points = _refine(
            problem, best_of(points, costs_at(problem, points), 4 * STARTS), 2 * STARTS, 15
        )
    starts = [
        _plus_user_start(problem, points),
        inherited,
        *([guessed(problem)[None]] if model.guess else []),
    ]
    return _refine(problem, np.concatenate(starts), FINALISTS, 15)


def _search_equations(problem: Problem, inherited: Array) -> Array:
    # A stiff system exhausts the rough integrator's steps from every start.
    for accuracy in (ROUGH, problem.accuracy):
        problem = replace(problem, accuracy=accuracy)
        informed = np.concatenate([matched(problem), inherited])
        windows = [] if problem.error_model.stepwise else _windows(problem)
        points = scattered(problem, 512)
        blind = STARTS if len(informed) else 4 * STARTS
        points = best_of(points, costs_at((windows or [problem])[0], points), blind)
        points = _plus_user_start(problem, np.concatenate([informed, points]))
        direct = np.concatenate([informed, points[len(informed) + blind :]])
        for window in windows:
            points = _refine(window, points, len(points), 6)
        points = _refine(problem, np.concatenate([direct, points]), 2 * FINALISTS, 8)
        if np.isfinite(costs_at(problem, points[:1])).all():
            break
    return _refine(problem, points, FINALISTS // 2, 20)


def _windows(problem: Problem) -> list[Problem]:
    """Growing leading parts of the record, each with enough points to say something."""
    count = problem.times.shape[1]
    least = len(problem.coordinates.axes) // max(problem.seen.any((0, 2)).sum(), 1) + 3
    shares = (WINDOWS[0] / 2, *WINDOWS) if count > 40 else WINDOWS
    lengths = sorted({max(round(share * count), least) for share in shares})
    return [problem.at_times(slice(length)) for length in lengths if length < count]
