"""A model's states over time, from the initial values among its parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fitpop._typing import Array, Values
from fitpop.models.base import Model
from fitpop.models.dynamics.run import Run
from fitpop.models.dynamics.runge_kutta import Accuracy


def on_clock(model: Model, times: Any, t0: Any) -> Any:
    """The user's times as the model's functions take them."""
    return times if model.clock == "absolute" else times - t0


def trajectory(model: Model, params: Mapping[str, float], times: Array, t0: float) -> Array:
    """One run from the initial values at `t0`, shape (states, times).

    Raises:
        FitError: It cannot be followed that far. A formula gives infinity or NaN instead.
    """
    begin = on_clock(model, t0, t0)
    ends = on_clock(model, np.asarray(times, float), t0)
    return model.dynamics.path(params, model.start(params), begin, ends)


def run(model: Model, params: Mapping[str, float], times: Array, t0: float) -> Run:
    """As `trajectory`, with extinctions and any failure as part of the result, in user's time."""
    begin = on_clock(model, t0, t0)
    ends = on_clock(model, np.asarray(times, float), t0)
    return model.dynamics.run(params, model.start(params), begin, ends).shifted(t0 - begin)


def trajectories(
    model: Model, params: Values, begin: Array, times: Array, scale: Array, accuracy: Accuracy
) -> Array:
    """Many runs from their initial values, on the model's clock; see `Dynamics.paths`."""
    return model.dynamics.paths(params, model.start(params), begin, times, scale, accuracy)


def advance(
    model: Model,
    params: Values,
    states: Array,
    begins: Array,
    ends: Array,
    scale: Array,
    accuracy: Accuracy,
) -> Array:
    """Separate steps, each from its own state: shape (copies, rows, states, steps).

    `states` is (rows, states, steps). `begins` and `ends` are (rows, steps), on the model's clock.
    """
    return model.dynamics.advance(params, states, begins, ends, scale, accuracy)
