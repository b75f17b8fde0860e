"""A model's states over time, from the initial values among its parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fitpop._typing import Array, Values
from fitpop.errors import FitError
from fitpop.models.base import Model
from fitpop.models.dynamics.base import batch_shape
from fitpop.models.dynamics.formula import Curve, Formula
from fitpop.models.dynamics.ode import DrivenOde
from fitpop.models.dynamics.run import Run
from fitpop.models.dynamics.runge_kutta import FINE, Accuracy


def on_clock(model: Model, times: Any, t0: Any) -> Any:
    """The user's times as the model's functions take them."""
    return times if model.clock == "absolute" else times - t0


def trajectory(model: Model, params: Mapping[str, float], times: Array, t0: float) -> Array:
    """One run from the initial values at `t0`, shape (states, times).

    Raises:
        FitError: It cannot be followed that far. A formula gives infinity or NaN instead.
    """
    dynamics = model.dynamics
    start = model.start(params)
    begin = on_clock(model, t0, t0)
    ends = on_clock(model, np.asarray(times, float), t0)
    if isinstance(dynamics, Formula):
        return dynamics.evaluate(params, start, begin, ends)
    if isinstance(dynamics, DrivenOde):  # SciPy's solvers are slow to start again at each change
        rising, places = np.unique(ends, return_inverse=True)
        scale = np.full((1, len(start)), np.abs(start).max() or 1.0)
        with np.errstate(all="ignore"):
            states = dynamics.paths(params, start, np.array([[begin]]), rising[None], scale, FINE)
        if np.isfinite(states).all():
            return states[0, 0][:, places]
    found = dynamics.run(params, start, begin, ends)
    if not found.failure:
        return found.states
    gap = found.failed_at - begin
    when = f"{abs(gap):g} units of time {'before' if gap < 0 else 'after'} its start"
    if dynamics.clock == "absolute" or dynamics.driving:
        when = f"at time {found.failed_at:g}"
    raise FitError(
        f"The solution {found.failure} {when}. Stop short of that, or check the parameters."
    )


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
    A curve has no state to start from, so it steps by the ratio of its values.
    """
    dynamics = model.dynamics
    if isinstance(dynamics, Curve):
        before, after = (dynamics.value(params, [], 0, times) for times in (begins, ends))
        size = states[:, 0] * after / before
        return np.broadcast_to(size, batch_shape(params, *ends.shape))[:, :, None]
    return dynamics.paths(params, list(states.swapaxes(0, 1)), begins, ends, scale, accuracy)
