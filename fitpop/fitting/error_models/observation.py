"""Observation error: y[i] = h(x(t[i])) + e[i], where x is one exact run from the initial values."""

from fitpop._typing import Array
from fitpop.fitting.error_models.base import ErrorModel, FittedSeries
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.predict import Origin
from fitpop.models.base import Model
from fitpop.models.trajectory import on_clock


class ObservationError(ErrorModel):
    """The population follows the model exactly, and each reading has an error of its own."""

    name = "observation"
    default_noise = "normal"
    stepwise = False
    counting_error = True
    place = "the observations"
    null_model = "a constant"

    def origin(
        self, panel: Panel, model: Model, settings: Settings, times: Array, t0: Array
    ) -> Origin:
        return Origin(on_clock(model, t0, t0))

    def prediction_variance(self, fitted: FittedSeries, times: Array, means: Array) -> Array:
        return fitted.scatter(times, means)
