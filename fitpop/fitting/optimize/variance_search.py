"""Multistart search for a state-space model, across the ways to split its noise.

The likelihood often has a mode with process noise alone, one with counting error alone, and one
between. The first two are nearly plain least-squares fits, which are cheap to search widely. Their
parameters, and Sobol points, are tried at each of several splits. The best at every split descend.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from fitpop._typing import Array, Values
from fitpop.errors import InputError
from fitpop.fitting.likelihood.state_space.deviations import (
    observation_deviations,
    process_deviations,
)
from fitpop.fitting.optimize.levenberg_marquardt import Solution, minimize
from fitpop.fitting.optimize.stages import Stage, best_of, refine
from fitpop.fitting.optimize.starts import costs_at, sobol_starts, user_starts
from fitpop.fitting.options import check_parameters, restrict
from fitpop.fitting.problem.build import build_problem
from fitpop.fitting.problem.filtered import FilteredProblem, NoiseScales
from fitpop.fitting.problem.problem import Problem
from fitpop.fitting.problem.validation import validation_errors
from fitpop.models.dynamics.runge_kutta import FAIR

LIMITS = ("process", "observation")  # the error models with one of the two variances at 0
COUNTING_SHARES = np.array([0, 0.3, 0.6, 0.85, 0.97, 1])  # of the variance of one usual step
SOBOL_POINTS = 16
# Counts with no memory send a rate out to a plateau, where no descent finds a faint mode between
# the limits. So one limit's fit also starts from within this of the natural sizes.
TAME = 2.0
HEATS = Stage(iterations=12, keep=2)
FINAL = Stage(iterations=60, keep=1, tolerance=1e-10)
INTEGRATED_HEATS = Stage(iterations=8, keep=1)
INTEGRATED_FINAL = Stage(iterations=30, keep=1, tolerance=1e-7)


def search_variances(
    problem: FilteredProblem, inherited: Array, search: Callable[[Problem], Solution]
) -> Solution:
    """The optimum of each series. `search` finds that of a least-squares problem."""
    costly = problem.model.dynamics.costly
    rough = replace(problem, accuracy=FAIR)
    limits = [_encoded(problem, params)[None] for params in _limits(problem, search)]
    blind = sobol_starts(problem, SOBOL_POINTS)
    splits = best_splits(rough, np.concatenate([*limits, blind]))
    if limits:
        tamed = np.clip(
            np.clip(limits[0], -TAME, TAME), problem.transform.lower, problem.transform.upper
        )
        splits = np.concatenate([splits, best_splits(rough, tamed)[1:-1]])
    starts = np.concatenate([splits, user_starts(problem, splits), inherited])
    finalists = refine(rough, starts, INTEGRATED_HEATS if costly else HEATS)
    best = refine(rough, finalists, INTEGRATED_FINAL if costly else FINAL)
    return minimize(problem, best[0], iterations=0)


def _limits(problem: FilteredProblem, search: Callable[[Problem], Solution]) -> Iterator[Values]:
    """The best parameters under each simpler error model that the data allow."""
    model = problem.model
    panel = replace(problem.panel, sigma=None)
    for error in LIMITS:
        settings = replace(
            problem.settings,
            error=error,
            initial="estimate",
            noise_level="shared",
            known_sigma=False,
        )
        settings = restrict(settings, model)
        try:
            check_parameters(settings, model)
        except InputError:
            continue
        if len(validation_errors(panel, model, settings)) < len(problem):
            simpler = build_problem(panel, model, settings)
            yield simpler.transform.decode(search(simpler).point)


def _encoded(problem: FilteredProblem, params: Values) -> Array:
    """The point with these parameters, whatever its variances."""
    unset = problem.transform.decode(np.zeros_like(problem.transform.lower))
    return np.nan_to_num(problem.transform.encode({**unset, **params}))


def best_splits(problem: FilteredProblem, points: Array) -> Array:
    """For each of the shares, the best of the points with its noise split so, at its best size."""
    count, series, axes = points.shape
    transform = problem.transform
    scales = problem.scales
    assert isinstance(scales, NoiseScales)
    shares = COUNTING_SHARES.repeat(count)[:, None, None]
    params = transform.decode(np.tile(points, (len(COUNTING_SHARES), 1, 1)))
    process = process_deviations(problem.model, problem.settings)
    counting = observation_deviations(problem.model, problem.settings)

    def at_size(size: Array) -> Array:
        split = {each.name: size * np.sqrt((1 - shares) / scales.step) for each in process}
        split |= {each.name: size * np.sqrt(shares) for each in counting}
        return transform.encode({**params, **split})

    flat = problem.take(np.tile(np.arange(series), len(shares)))
    lacking = flat.mean_square(at_size(scales.roughness).reshape(1, -1, axes))
    trials = at_size(scales.roughness * np.sqrt(np.nan_to_num(lacking)).reshape(-1, series, 1))
    costs = costs_at(problem, trials).reshape(-1, count, series)
    by_share = zip(trials.reshape(-1, count, series, axes), costs)
    return np.concatenate([best_of(own, cost, 1) for own, cost in by_share])
