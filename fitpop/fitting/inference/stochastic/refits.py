"""Fitting replicas, for which earlier fits give starts that spare most of the search."""

from collections.abc import Sequence

import numpy as np

from fitpop._typing import Array, Values
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.inference.stochastic.replicas import replicas
from fitpop.fitting.optimize.levenberg_marquardt import minimize
from fitpop.fitting.optimize.stages import Stage, best_of, refine
from fitpop.fitting.optimize.starts import costs_at, sobol_starts
from fitpop.fitting.optimize.variance_search import best_splits
from fitpop.fitting.options import Settings
from fitpop.fitting.problem.build import build_problem
from fitpop.fitting.problem.filtered import FilteredProblem
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.problem import Problem

BLOCK = 10_000  # observations refitted at a time, which bounds the memory
SOBOL_POINTS = 32
STARTS = 3
DESCENT = Stage(iterations=20, keep=1, tolerance=1e-4)  # ends within 0.01 of the log-likelihood


def refit(
    fitted: Optimum, panel: Panel, nested: Sequence[Values] = (), settings: Settings | None = None
) -> Optimum:
    """The model of one series fitted to a panel like it, by default under the same settings.

    `nested` are the parameters of further starts.
    """
    problem = build_problem(panel, fitted.problem.model, settings or fitted.problem.settings)
    problem = problem.fit_for_intervals(fitted.solution.cost)
    if problem.shape is not None and fitted.problem.shape is not None:
        problem = problem.with_noise((fitted.problem.shape.item(),))
    points = problem.transform.lower[None]
    if problem.transform.axes:
        points = refine(problem, _starts(problem, fitted.params, nested), DESCENT)
    if problem.noise_is_fitted:
        problem = problem.with_noise_fitted(points[0])
    return Optimum(problem, minimize(problem, points[0], iterations=0))


def _starts(problem: Problem, params: Values, nested: Sequence[Values]) -> Array:
    given = np.nan_to_num([problem.transform.encode(each) for each in (params, *nested)])
    points = np.concatenate([given, sobol_starts(problem, SOBOL_POINTS)])
    if isinstance(problem, FilteredProblem):
        points = best_splits(problem, points)
    return np.concatenate([given[1:], best_of(points, costs_at(problem, points), STARTS)])


def parametric_refits(optimum: Optimum, draws: int) -> Array:
    """The points fitted to so many replicas of a state-space fit, less those that failed."""
    problem = optimum.problem
    assert isinstance(problem, FilteredProblem)
    rng = np.random.default_rng(problem.settings.seed)
    width = max(BLOCK // problem.values.size, 1)
    points = []
    for first in range(0, draws, width):
        found = refit(optimum, replicas(optimum, problem.panel, min(width, draws - first), rng))
        points.append(problem.transform.encode(found.params)[found.found])
    return np.concatenate(points)
