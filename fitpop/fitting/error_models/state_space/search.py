"""The starts of the search for a state-space model, across the ways to split its noise.

The likelihood often has a mode with process noise alone, one with counting error alone, and one
between. The first two are nearly plain least-squares fits, which are cheap to search widely. Their
parameters, and Sobol points, are tried at each of several splits.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from fitpop._typing import Array, Values
from fitpop.errors import InputError
from fitpop.fitting.error_models.base import build_problem
from fitpop.fitting.error_models.observation import ObservationError
from fitpop.fitting.error_models.process import ProcessError
from fitpop.fitting.optimize.starts import sobol_starts
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.parameters import restrict
from fitpop.fitting.problem.problem import Problem
from fitpop.fitting.problem.validation import check_parameters, validation_errors
from fitpop.models.dynamics.runge_kutta import FAIR

LIMITS = (ProcessError(), ObservationError())  # the error models with one of the variances at 0
SOBOL_POINTS = 16
# Counts with no memory send a rate out to a plateau, where no descent finds a faint mode between
# the limits. So one limit's fit also starts from within this of the natural sizes.
OFF_PLATEAU = 2.0


def split_starts(problem: Problem, panel: Panel, search: Callable[[Problem], Array]) -> Array:
    """The best candidate at each split. `search` finds the optimum of a least-squares problem."""
    rough = replace(problem, accuracy=FAIR)
    limits = [_encoded(problem, params)[None] for params in _limits(problem, panel, search)]
    splits = rough.variants(np.concatenate([*limits, sobol_starts(problem, SOBOL_POINTS)]))
    if not limits:
        return splits
    nearer = problem.transform.pulled_in(limits[0], OFF_PLATEAU)
    return np.concatenate([splits, rough.variants(nearer)[1:-1]])


def _limits(problem: Problem, panel: Panel, search: Callable[[Problem], Array]) -> Iterator[Values]:
    """The best parameters under each simpler error model that the data allow."""
    model = problem.model
    panel = replace(panel, sigma=None)
    for error_model in LIMITS:
        settings = replace(
            problem.settings,
            error_model=error_model,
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
            yield simpler.transform.decode(search(simpler))


def _encoded(problem: Problem, params: Values) -> Array:
    """The point with these parameters, whatever its variances."""
    unset = problem.transform.decode(np.zeros_like(problem.transform.lower))
    return np.nan_to_num(problem.transform.encode({**unset, **params}))
