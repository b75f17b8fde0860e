"""What a fit is drawn against: time, or for a curve in columns, whatever shows it best."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitpop._typing import Array
from fitpop.data.observations import Data
from fitpop.fitting.results.fit import Fit, details
from fitpop.models.base import Model
from fitpop.output.plots.time_axis import spans_decades

CURVE_POINTS = 200  # for each species, since several may cycle
MOST_DRAWN_STEPS = 500  # one-step predictions, or steps of a map, that are drawn; more would merge
FITTED = "fitted"


@dataclass(frozen=True, eq=False)
class Course:
    """The horizontal axis of a plot of a fit.

    Attributes:
        data: The observations, indexed by their place on the axis.
        x: The places at which the curve is drawn.
        where: What `Fit.predict` and `Fit.band` take for those places.
    """

    data: Data
    x: Array
    where: Any


def curve_times(fit: Fit) -> Array:
    """When to draw a fit: all along its record, or only where it predicts anything."""
    model = details(fit).model
    times = np.unique(fit.data.frame.index.to_numpy(float))
    if details(fit).settings.error_model.stepwise:
        return times[1 :: math.ceil(len(times) / MOST_DRAWN_STEPS)]
    if model.inputs and (not model.dynamics.has_state or (model.readings and model.readings.timed)):
        return times
    if model.dynamics.discrete and times[-1] - times[0] <= MOST_DRAWN_STEPS:
        return times[0] + np.arange(round(times[-1] - times[0]) + 1)
    if not fit.data.timed:
        return _spread_over(times)
    return np.linspace(times[0], times[-1], CURVE_POINTS * len(details(fit).species))


def against_time(fit: Fit) -> Course:
    times = curve_times(fit)
    return Course(fit.data, times, times)


def sole_column(model: Model) -> str:
    """The one column of which a curve is a function; "" for any other model."""
    timeless = model.dynamics.clock == "none" or model.inputs == ("t",)
    alone = len(model.inputs) == 1 and timeless and not model.dynamics.has_state
    return model.inputs[0] if alone else ""


def along(data: Data, name: str) -> Data:
    """The series with its axis called `name`, which is no time."""
    axis: dict[str, Any] = {"time_column": name, "timed": False, "time_unit": "", "epoch": ""}
    return replace(data, inputs=None, **axis)


def course_of(fit: Fit) -> Course:
    """A curve in one column goes against that; one in several and no time, against itself."""
    data = fit.data
    model = details(fit).model
    stepwise = details(fit).settings.error_model.stepwise
    if model.dynamics.has_state or stepwise or not model.inputs or data.inputs is None:
        return against_time(fit)
    times = data.frame.index.to_numpy(float)
    if name := sole_column(model):
        values = data.inputs[name].loc[times].to_numpy(float)
        x = _spread_over(values)
        return Course(_indexed_by(data, values, name), x, {name: x})
    if data.timed:
        return against_time(fit)
    fitted = details(fit).means(times)[0]
    order = np.argsort(fitted)
    return Course(_indexed_by(data, fitted, FITTED), fitted[order], times[order])


def _spread_over(values: Array) -> Array:
    even = np.linspace(values.min(), values.max(), CURVE_POINTS)
    if not spans_decades(values):
        return even
    least = values[values > 0].min()
    below = np.linspace(values.min(), least, CURVE_POINTS // 10)
    return np.union1d(below, np.geomspace(least, values.max(), CURVE_POINTS))


def _indexed_by(data: Data, places: Array, name: str) -> Data:
    order = np.argsort(places, kind="stable")
    frame = data.frame.iloc[order].set_axis(places[order])
    sigma = None if data.sigma is None else data.sigma.iloc[order].set_axis(places[order])
    return replace(along(data, name), frame=frame, sigma=sigma)
