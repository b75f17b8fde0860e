"""Fitting one model to one series."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from fitpop.data.growth.cultures import as_collection
from fitpop.data.observations import Data
from fitpop.data.options import Source
from fitpop.errors import FitError, InputError
from fitpop.fitting.binding import load_for, model_for
from fitpop.fitting.diagnostics.flags import diagnose
from fitpop.fitting.diagnostics.shape import (
    NO_GROWTH,
    flat_series,
    shape_rules,
    with_shapes,
    without_growth,
)
from fitpop.fitting.inference.solution import optimum_at
from fitpop.fitting.optimize.horizon import at_horizon
from fitpop.fitting.optimize.lmfit_backend import polish
from fitpop.fitting.optimize.multistart import Known
from fitpop.fitting.optimize.signs import best_signed
from fitpop.fitting.options import (
    Options,
    Settings,
    check_parameters,
    no_curve,
    read_settings,
    split_options,
    with_scale,
)
from fitpop.fitting.problem.build import build_problem
from fitpop.fitting.problem.panel import panel_of
from fitpop.fitting.problem.validation import validation_errors
from fitpop.fitting.results.fit import Fit, assemble
from fitpop.models.base import Model


def fit(source: Source, model: str | Model = "logistic", **options: Unpack[Options]) -> Fit:
    """Fit a model to a series. No starting values are needed.

    Args:
        source: A bundled name, a path, a DataFrame, a Series, a (times, values) pair, or Data.
        model: A built-in name, typed equations, or what `model_from_function` made.
        initial: "estimate" fits the initial values; "first" holds them at the first observation.
            A state-space fit may start "stationary", about its equilibrium.
        fix: Parameters to hold, as {name: value}.
        start: Starting values to try beside those of the search.
        bounds: {name: (low, high)}; None leaves a side open.
        noise: "normal", "lognormal", "poisson" or "negbin". The default is "normal", and
            "lognormal" for process error.
        noise_level: "shared" by all species, or one for each "species".
        error: Whether noise enters each "observation", or the "process" from one to the next, or
            both, which is "state_space" and adds `process_sd` and `observation_sd`.
        baseline: A constant background in the values: a number, or "estimate".
        t0: The time that the initial values belong to; by default the first observed.
        seed: For the search and the bootstrap.
        options: Also those of `load`.

    Raises:
        InputError: The data or an option cannot be used.
        FitError: No parameters give a finite curve.
    """
    data = load_for(source, [model], options)
    settings = read_settings(split_options(options)[1], data)
    return fit_data(data, model_for(model, data, settings.named), settings)


def fit_data(data: Data, model: Model, settings: Settings, known: Known | None = None) -> Fit:
    """Fit loaded data. `known` saves the search from refitting the models nested in this one."""
    settings = with_scale(settings, model, data)
    check_parameters(settings, model)
    panel = panel_of(data, model)
    series = as_collection(data)
    rules = shape_rules(series, model, settings)
    flat = len(flat_series(series, rules)) > 0
    with np.errstate(all="ignore"):
        if reasons := validation_errors(panel, model, settings):
            raise InputError(NO_GROWTH if flat and rules and rules.wells else reasons[0])
        for _, found in best_signed(panel, model, settings, wide=True, known=known):
            problem = found.problem
            best = at_horizon(problem, polish(problem, found.solution.point))
            params = problem.transform.decode(best.point)
            # From the parameters as they will be reported, so that they give every figure.
            optimum = optimum_at(build_problem(panel, model, problem.settings), params)
            if optimum.found[0]:
                optimum = replace(
                    optimum, solution=replace(optimum.solution, rivals=found.solution.rivals)
                )
                diagnosis = with_shapes(diagnose(optimum), optimum, panel, rules)
                if flat and optimum.problem.transform.names:
                    diagnosis = without_growth(diagnosis, optimum)
                return assemble(data, optimum, diagnosis)
    raise FitError(no_curve(model, settings))
