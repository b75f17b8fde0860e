"""Multistart search for a model with a closed form, whose curves cost little.

Starts come from a Sobol screen, from the model's own reading of the data, from nested models and
from the user. In a batch, one descent from the data is tried first, and often suffices.
"""

import numpy as np

from fitpop._typing import Array, Mask
from fitpop.fitting.optimize.levenberg_marquardt import LOOSE, Solution, invert, minimize
from fitpop.fitting.optimize.stages import RIVALS, Stage, best_of, refine, thinned, with_rivals
from fitpop.fitting.optimize.starts import (
    blocks,
    costs_at,
    data_start,
    screened_shapes,
    sobol_starts,
    user_starts,
)
from fitpop.fitting.problem.problem import Problem

# A built-in model screens this many shapes, by its number of parameters, for so many starts.
SHAPES = {2: 256, 3: 512, 4: 1024}
SHAPE_STARTS = 16
# Any other model screens Sobol points, and descends from the best of them.
SOBOL_POINTS = 2048
SOBOL_STARTS = 64
SOBOL_DESCENT = Stage(iterations=15, keep=32)

HEATS = Stage(iterations=15, keep=4)
CUSTOM_HEATS = Stage(iterations=15, keep=RIVALS)  # a user's curve may have several exact solutions
THINNED_FINAL = Stage(iterations=60, keep=2, tolerance=1e-7)
FINAL = Stage(iterations=60, keep=1, tolerance=1e-8)

# A batch descends from the best LEADERS shapes, and then from others with a bend above THREAT.
LEADERS = 3
THREAT = 0.3
NARROW_HEATS = Stage(iterations=15, keep=3)

FIRST_FIT_ITERATIONS = 25
FIRST_FIT_TOLERANCE = 1e-10  # its estimates end within 1e-4 standard errors
CONVERGED = 1e-9  # the gain that is left, as a share of the sum of squares
# A first fit is trusted if it pins every coordinate to within a standard error of WELL_PINNED and
# leaves little of the variation unexplained: a share of CLEAN_FIT if that is scatter, and of
# CLOSE_FIT if it is autocorrelated, where another curve might follow other parts of the series.
WELL_PINNED = 0.6
CLEAN_FIT = 0.05
CLOSE_FIT = 0.004
AUTOCORRELATED = 0.4
PLENTY = 30  # degrees of freedom; with fewer, streaks go unseen and CLEAN_FIT shrinks in proportion


def search_curves(problem: Problem, inherited: Array) -> Solution:
    """The optimum of each series. `inherited` are the fits of nested models, as candidates."""
    thin = thinned(problem)
    screened = _screen(thin)
    starts = [screened, user_starts(thin, screened), inherited]
    if problem.model.guess:
        starts.append(data_start(thin)[None])
    heats = refine(thin, np.concatenate(starts), CUSTOM_HEATS if problem.model.custom else HEATS)
    solution = _final(problem, thin, heats[: HEATS.keep], inherited)
    return with_rivals(solution, heats) if problem.model.custom else solution


def has_narrow_search(problem: Problem) -> bool:
    """Whether the model's shapes cover all that it can draw, so that most starts can be ruled out."""
    return problem.model.shapes is not None and not problem.error_model.stepwise


def search_narrowly(problem: Problem, inherited: Array) -> Solution:
    """As `search_curves`, but from the best few shapes, and then only from those that threaten.

    With e the residuals of the best curve so far and d the way from it to a shape, the shape's sum
    of squares is e'e + (1 - bend) d'd, where bend = -2 e'd / d'd. Within one basin the bend is
    near 0, and at a better curve it is above 1, so a shape near such a curve has a large one.
    """
    thin = thinned(problem)
    screened = _screen(thin)
    starts = [screened[:LEADERS], user_starts(thin, screened), inherited]
    heats = refine(thin, np.concatenate(starts), NARROW_HEATS)
    others = screened[LEADERS:]
    shape, series = np.nonzero(_bends(thin, heats[0], others) > THREAT)
    if len(series):
        found = minimize(
            thin.take(series), others[shape, series], iterations=HEATS.iterations, tolerance=LOOSE
        )
        costs = np.full(others.shape[:2], np.inf)
        costs[shape, series] = found.cost
        others[shape, series] = found.point
        costs = np.concatenate([costs_at(thin, heats), costs])
        heats = best_of(np.concatenate([heats, others]), costs, len(heats))
    return _final(problem, thin, heats, inherited)


def _bends(problem: Problem, best: Array, shapes: Array) -> Array:
    """Of each shape, (shapes, series); infinite where the best point has no curve."""
    residuals = problem.residuals(best[None])[0]
    bends = np.empty(shapes.shape[:2])
    for block in blocks(problem, len(shapes)):
        ways = problem.residuals(shapes[block]) - residuals
        along = np.einsum("csm,sm->cs", ways, residuals)
        bends[block] = -2 * along / np.einsum("csm,csm->cs", ways, ways)
    return np.where(np.isfinite(residuals).all(1), bends, np.inf)


def _final(problem: Problem, thin: Problem, finalists: Array, inherited: Array) -> Solution:
    if thin is not problem:
        finalists = np.concatenate([refine(thin, finalists, THINNED_FINAL), inherited])
    return minimize(problem, refine(problem, finalists, FINAL)[0])


def _screen(problem: Problem) -> Array:
    model = problem.model
    if model.shapes:
        return screened_shapes(problem, SHAPES[len(model.parameters)], SHAPE_STARTS)
    points = sobol_starts(problem, SOBOL_POINTS)
    return refine(problem, best_of(points, costs_at(problem, points), SOBOL_STARTS), SOBOL_DESCENT)


def has_first_fit(problem: Problem) -> bool:
    """Whether the model can read a start off these data."""
    return problem.model.guess is not None and not problem.error_model.stepwise


def first_fit(problem: Problem) -> tuple[Solution, Mask]:
    """One descent from the model's reading of the data, and the series for which it will do."""
    solution = minimize(
        problem, data_start(problem), iterations=FIRST_FIT_ITERATIONS, tolerance=FIRST_FIT_TOLERANCE
    )
    return solution, _beyond_doubt(problem, solution)


def _beyond_doubt(problem: Problem, solution: Solution) -> Mask:
    inverse = invert(solution.gram[:, :-1, :-1])
    gradient = solution.gram[:, :-1, -1]
    dof = problem.points - gradient.shape[1]
    variance = solution.cost / np.maximum(dof, 1)
    pinned = np.einsum("sii->si", inverse).max(1) * variance < WELL_PINNED**2
    converged = np.einsum("si,sij,sj->s", gradient, inverse, gradient) <= CONVERGED * solution.cost
    unexplained = solution.cost / problem.null_deviance().sum(1)
    trusted = pinned & converged & (unexplained < CLEAN_FIT * np.minimum(dof / PLENTY, 1))
    rows = np.flatnonzero(trusted & (unexplained > CLOSE_FIT))
    if len(rows):
        residuals = problem.take(rows).residuals(solution.point[None, rows])[0]
        lagged = np.einsum("sm,sm->s", residuals[:, 1:], residuals[:, :-1])
        trusted[rows] = lagged < AUTOCORRELATED * solution.cost[rows]
    return trusted
