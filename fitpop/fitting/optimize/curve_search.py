"""Multistart search for a model with a closed form, whose curves cost little.

Starts come from a Sobol screen, from the model's own reading of the data, from nested models and
from the user. In a batch, one descent from the data is tried first, and often suffices. The
other series descend only from those starts that may lead to a better curve than they have.
"""

from dataclasses import dataclass

import numpy as np

from fitpop._typing import Array, Mask
from fitpop.fitting.optimize.levenberg_marquardt import Solution, descend, invert
from fitpop.fitting.optimize.schedules import (
    BASINS,
    BEST,
    CONVERGE,
    CURVE,
    FINALISTS,
    FIRST_FIT,
    LONG_CURVE,
    SOBOL,
    TYPED_BASINS,
    Stage,
)
from fitpop.fitting.optimize.stages import (
    SAME_BASIN,
    best_of,
    blocks,
    refine,
    run,
    screened,
    thinned,
)
from fitpop.fitting.optimize.starts import data_start, screened_shapes, sobol_starts, user_starts
from fitpop.fitting.problem.problem import Problem

# A built-in model screens this many shapes, by its number of parameters, for so many starts.
SHAPES = {2: 256, 3: 512, 4: 1024}
SHAPE_STARTS = 16
# Any other model screens Sobol points, and descends from the best of them.
SOBOL_POINTS = 2048

# A batch descends from the best few shapes, by the number of parameters, and then from any start
# with a bend above PROMISING.
FIRST_SHAPES = {2: 1, 3: 1, 4: 4}
PROMISING = 0.3
ILL_FITTING = 0.5  # of the null deviance: above it, minima abound, and every start descends
FEW_MINIMA = 2  # but not with so few parameters
CLOSE_BEHIND = 1.05  # times the least cost: a candidate at rest on a plateau may yet gain so much

CONVERGED = 1e-9  # the gain that is left, as a share of the sum of squares
# A first fit is trusted if it pins every coordinate to within a standard error of WELL_PINNED and
# leaves little of the variation unexplained: a share of CLEAN_FIT if that is scatter, and of
# CLOSE_FIT if it is autocorrelated, where another curve might follow other parts of the series.
WELL_PINNED = 0.6
CLEAN_FIT = 0.05
CLOSE_FIT = 0.004
AUTOCORRELATED = 0.4
PLENTY = 30  # degrees of freedom; with fewer, streaks go unseen and CLEAN_FIT shrinks in proportion


def search_curves(problem: Problem, nested: Array) -> Solution:
    """The optimum of each series. `nested` are the fits of nested models, as candidates."""
    thin = thinned(problem)
    spread = _screen(thin)
    starts = [spread, user_starts(thin, spread), nested]
    if problem.model.guess:
        starts.append(data_start(thin)[None])
    first = TYPED_BASINS if problem.model.custom else BASINS
    rest = CURVE if thin is problem else LONG_CURVE
    return run(problem, np.concatenate(starts), (first, *rest), nested)


def has_narrow_search(problem: Problem) -> bool:
    """Whether the model has shapes that cover all that it can draw."""
    plain = problem.is_least_squares and not problem.error_model.stepwise
    return plain and problem.model.shapes is not None


def search_narrowly(problem: Problem, nested: Array, first: Array) -> Solution:
    """As `search_curves`, but from the best few shapes, and then only from promising ones.

    `first` are first fits, if any, as candidates.
    """
    thin = thinned(problem)
    candidates = _basins(thin, np.concatenate([first, nested]))
    if thin is not problem:
        return run(problem, candidates.best(FINALISTS), LONG_CURVE, nested)
    candidates.descend(problem, candidates.undecided(FINALISTS), BEST)
    return run(problem, candidates.best(1), (CONVERGE,))


def near_optimum(problem: Problem) -> Array:
    """A point near the optimum of each series, which is all that a fuller model needs."""
    nothing = np.empty((0, *problem.transform.lower.shape))
    return _basins(thinned(problem), nothing).best(1)[0]


def _basins(problem: Problem, given: Array) -> "_Candidates":
    spread = _screen(problem)
    certain = np.concatenate([given, user_starts(problem, spread)])
    candidates = _Candidates.of(np.concatenate([certain, spread]))
    count = len(certain) + FIRST_SHAPES[len(problem.model.parameters)]
    first = np.arange(len(candidates.points)) < count
    candidates.descend(problem, first[:, None], BASINS)
    promising = _bends(problem, candidates.best(1)[0], candidates.points[~first]) > PROMISING
    if len(problem.transform.axes) > FEW_MINIMA:
        promising |= candidates.costs.min(0) > ILL_FITTING * problem.null_deviance().sum(1)
    candidates.descend(problem, np.pad(promising, ((count, 0), (0, 0))), BASINS)
    return candidates


@dataclass(frozen=True, eq=False)
class _Candidates:
    """Candidates of which only some descend. The cost of one that has not is infinite."""

    points: Array
    costs: Array
    moving: Mask

    @classmethod
    def of(cls, points: Array) -> "_Candidates":
        return cls(points, np.full(points.shape[:2], np.inf), np.zeros(points.shape[:2], bool))

    def descend(self, problem: Problem, chosen: Mask, stage: Stage) -> None:
        at = np.nonzero(np.broadcast_to(chosen, self.costs.shape))
        if len(at[1]):
            found, self.moving[at] = descend(
                problem.take(at[1]), self.points[at], stage.iterations, stage.tolerance
            )
            self.points[at] = found.point
            self.costs[at] = found.cost

    def best(self, count: int) -> Array:
        return best_of(self.points, self.costs, count)

    def undecided(self, count: int) -> Mask:
        """Those of the best `count` that lie elsewhere and may yet win, and then the best too."""
        ranked = np.sort(self.costs, axis=0)
        rivals: Mask = self.moving | (self.costs < CLOSE_BEHIND * ranked[0])
        rivals &= self.costs <= ranked[count - 1]
        rivals &= np.abs(self.points - self.best(1)).max(2) > SAME_BASIN
        leading = np.arange(len(self.points))[:, None] == self.costs.argmin(0)
        return rivals | (leading & rivals.any(0))


def _bends(problem: Problem, best: Array, others: Array) -> Array:
    """How far the curves bend towards the data between the best point and each of the others.

    With e the residuals of the best and d the way to another curve, that one's sum of squares is
    e'e + (1 - bend) d'd, where bend = -2 e'd / d'd. The bend is near 0 within one basin and above 1
    at a better curve, so a start near such a curve has a large one.
    """
    residuals = problem.residuals(best[None])[0]
    bends = np.empty(others.shape[:2])
    for block in blocks(problem, len(others)):
        ways = problem.residuals(others[block]) - residuals
        along = np.einsum("csm,sm->cs", ways, residuals)
        bends[block] = -2 * along / np.einsum("csm,csm->cs", ways, ways)
    return np.where(np.isfinite(residuals).all(1), bends, np.inf)


def _screen(problem: Problem) -> Array:
    model = problem.model
    if model.shapes:
        return screened_shapes(problem, SHAPES[len(model.parameters)], SHAPE_STARTS)
    points = screened(problem, sobol_starts(problem, SOBOL_POINTS), SOBOL.enter)
    return refine(problem, points, SOBOL)


def has_first_fit(problem: Problem) -> bool:
    """Whether the model can read a start off these data."""
    return problem.model.guess is not None and not problem.error_model.stepwise


def first_fit(problem: Problem) -> tuple[Solution, Mask]:
    """One descent from the model's reading of the data, and the series for which it will do."""
    solution = run(problem, data_start(problem)[None], (FIRST_FIT,))
    return solution, _is_trusted(problem, solution)


def _is_trusted(problem: Problem, solution: Solution) -> Mask:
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
