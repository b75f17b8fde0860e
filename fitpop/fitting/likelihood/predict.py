"""The one way from parameters to predicted readings, for fits, bands, backtests and plots."""

import numpy as np

from fitpop._typing import Array, Values
from fitpop.fitting.likelihood.error_models import Origin
from fitpop.fitting.likelihood.observation import observation_of
from fitpop.fitting.options import Settings
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.rows import driven_by, start_time
from fitpop.models.base import Model
from fitpop.models.dynamics.runge_kutta import Accuracy
from fitpop.models.trajectory import on_clock


def predict(
    model: Model,
    settings: Settings,
    params: Values,
    origin: Origin,
    times: Array,
    sizes: Array,
    accuracy: Accuracy | None,
) -> Array:
    """The expected readings, (copies, series, species, times).

    Args:
        params: Each broadcasts to (copies, series, 1).
        times: On the model's clock, (series, times).
        sizes: The natural size of each state, (series, species).
        accuracy: For a batch at rising times, which gives NaN where it fails. None for one run
            at any times, which raises FitError.
    """
    origin = origin.given(model, params, sizes)

    def states_at(when: Array) -> Array:
        return settings.error_model.states(model, params, origin, when, sizes, accuracy)

    return observation_of(model, settings).read(states_at, params, times)


def predict_series(
    panel: Panel, model: Model, settings: Settings, params: Values, times: Array
) -> Array:
    """The expected readings of a panel of one at any of the user's times, (species, times)."""
    model = driven_by(model, panel)[0]
    t0 = start_time(panel, model, settings)
    origin = settings.error_model.origin(panel, model, settings, times[None], t0)
    sizes = panel.sizes(model, observation_of(model, settings))
    batch = {name: np.reshape(value, (1, 1)) for name, value in params.items()}
    clock_times = on_clock(model, times[None], t0)
    return predict(model, settings, batch, origin, clock_times, sizes, None)[0, 0]
