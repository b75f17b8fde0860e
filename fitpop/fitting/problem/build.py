"""From a panel, a model and options to the problem of fitting them."""

import numpy as np

from fitpop._typing import Array, Mask
from fitpop.fitting.likelihood.observation import observation_of
from fitpop.fitting.options import Settings
from fitpop.fitting.problem.filtered import FilteredProblem
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.problem import Problem, fixed_values
from fitpop.fitting.problem.rows import driven_by, start_time
from fitpop.fitting.problem.scales import natural_scales
from fitpop.fitting.problem.transforms import (
    build_transform,
)
from fitpop.models.base import Model
from fitpop.models.trajectory import on_clock


def build_problem(panel: Panel, model: Model, settings: Settings) -> Problem:
    """The problems of fitting a model to series that `validation_errors` has passed."""
    model, series = driven_by(model, panel)
    noise = settings.noise_model
    observation = observation_of(model, settings)
    t0 = start_time(panel, model, settings)
    times = on_clock(model, panel.times, t0)
    origin = settings.error_model.origin(panel, model, settings, panel.times, t0)
    scales = natural_scales(panel, model, settings, t0)
    first = observation.states(panel.at_first_time())

    seen = ~np.isnan(panel.values)
    values = panel.values
    weights = None
    if not seen.all():
        values = _fill_gaps(values, seen)
        weights = seen.astype(float)
    if panel.sigma is not None:
        weights = np.where(seen, 1 / noise.residual_sd(panel.sigma, values), 0)
    if settings.skips_first:
        later = panel.times > panel.times[:, :1]
        weights = (seen if weights is None else weights) * later[:, None] * 1.0
    if noise.scaled and panel.sigma is None:
        variance = settings.error_model.relative_variance(panel, origin, times)
        if variance is not None:
            weights = (seen if weights is None else weights) / np.sqrt(variance)[:, None]

    problem = Problem(
        model=model,
        settings=settings,
        transform=build_transform(
            model, settings, scales, fixed_values(model, settings, first) | series
        ),
        scales=scales,
        times=times,
        begin=origin.begin,
        values=values,
        weights=weights,
        previous=origin.states,
        first=first,
        shape=None if noise.first_shape is None else np.full((len(times), 1, 1), noise.first_shape),
        known_sigma=panel.sigma is not None,
    )
    return FilteredProblem.of(problem, panel) if settings.error_model.filtered else problem


def _fill_gaps(values: Array, seen: Mask) -> Array:
    latest = np.maximum.accumulate(np.where(seen, np.arange(seen.shape[2]), -1), axis=2)
    nearest = np.where(latest < 0, seen.argmax(2)[..., None], latest)
    return np.nan_to_num(np.take_along_axis(values, nearest, 2), nan=1.0)
