"""Fitting replicas, for which earlier fits give starts that spare most of the search."""

from collections.abc import Sequence

import numpy as np

from fitpop._typing import Array, Values
from fitpop.fitting.error_models.base import FittedSeries, build_problem
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.optimize.levenberg_marquardt import minimize
from fitpop.fitting.optimize.schedules import REFIT
from fitpop.fitting.optimize.stages import refine, screened
from fitpop.fitting.optimize.starts import sobol_starts
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.problem import Problem

BLOCK = 10_000  # observations refitted at a time, which bounds the memory
SOBOL_POINTS = 32
BEST_STARTS = 3


def refit(
    fitted: Optimum, panel: Panel, nested: Sequence[Values] = (), settings: Settings | None = None
) -> Optimum:
    """The model of one series fitted to a panel like it, by default under the same settings.

    `nested` are the parameters of further starts.
    """
    problem = build_problem(panel, fitted.problem.model, settings or fitted.problem.settings)
    problem = problem.fit_for_intervals(fitted.deviance)
    if problem.dispersion is not None and fitted.problem.dispersion is not None:
        problem = problem.with_noise((fitted.problem.dispersion.item(),))
    points = problem.transform.lower[None]
    if problem.transform.axes:
        points = refine(problem, _starts(problem, fitted.params, nested), REFIT)
    if problem.noise_is_fitted:
        problem = problem.with_noise_fitted(points[0])
    return Optimum(problem, minimize(problem, points[0], iterations=0))


def _starts(problem: Problem, params: Values, nested: Sequence[Values]) -> Array:
    given = np.nan_to_num([problem.transform.encode(each) for each in (params, *nested)])
    points = np.concatenate([given, sobol_starts(problem, SOBOL_POINTS)])
    if len(variants := problem.variants(points)):
        points = variants
    return np.concatenate([given[1:], screened(problem, points, BEST_STARTS)])


def parametric_refits(fitted: FittedSeries, draws: int) -> Array:
    """The points fitted to so many replicas of a stochastic fit, less those that failed."""
    problem = fitted.problem
    rng = np.random.default_rng(problem.settings.seed)
    width = max(BLOCK // problem.values.size, 1)
    points = []
    for first in range(0, draws, width):
        found = refit(fitted.optimum, fitted.replicas(min(width, draws - first), rng))
        points.append(problem.transform.encode(found.params)[found.found])
    return np.concatenate(points)
