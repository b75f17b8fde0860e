"""Fitting one model to one series."""

from typing import Unpack

import numpy as np

from fitpop.data.growth.cultures import as_collection
from fitpop.data.observations import Data
from fitpop.data.options import Source
from fitpop.errors import FitError, InputError
from fitpop.fitting.binding import load_for, model_for
from fitpop.fitting.diagnostics.shape import (
    NO_GROWTH,
    flat_series,
)
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.optimize.multistart import Known
from fitpop.fitting.options import Options, read_settings, split_options
from fitpop.fitting.pipeline import conclude, optimum_at, prepare, search
from fitpop.fitting.problem.panel import panel_of
from fitpop.fitting.problem.validation import no_curve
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
    series = as_collection(data)
    plan = prepare(series, model, settings)
    panel = panel_of(data, model)
    flat = len(flat_series(series, plan.rules)) > 0
    with np.errstate(all="ignore"):
        searched = search(panel, model, plan.settings, wide=True, known=known)
        if searched.refused:
            is_well = plan.rules and plan.rules.wells
            raise InputError(NO_GROWTH if flat and is_well else searched.refused[0])
        for _, found in searched.optima:
            # From the parameters as they will be reported, so that they give every figure.
            optimum = optimum_at(panel, model, found.problem.settings, found.params)
            if optimum.found[0]:
                optimum = optimum.with_rivals(found.solution.rivals)
                return assemble(data, conclude(plan, panel, optimum, [data.overflows], flat=flat))
    raise FitError(no_curve(model, plan.settings))
