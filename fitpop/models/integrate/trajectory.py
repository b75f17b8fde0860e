"""A model's states over time: exactly where it has a solution, and by integration otherwise."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fitpop._typing import Array, Values
from fitpop.errors import FitError
from fitpop.models.base import Model
from fitpop.models.integrate.ivp import solve_ode
from fitpop.models.integrate.runge_kutta import Accuracy, integrate

# The batched integrator steps onto every time, where SciPy interpolates between long steps. One
# SciPy run costs about as much as this many batched steps.
TIMES_PER_RUN = 200


def on_clock(model: Model, times: Any, t0: Any) -> Any:
    """The user's times as the model's functions take them."""
    return times if model.clock == "absolute" else times - t0


def trajectory(model: Model, params: Mapping[str, float], times: Array, t0: float) -> Array:
    """One run from the initial values at `t0`, shape (states, times). An overflow is infinite."""
    begin, ends = on_clock(model, t0, t0), on_clock(model, np.asarray(times, float), t0)
    if model.solution is None:
        return solve_ode(model, params, ends, begin)
    numbers = {name: np.float64(value) for name, value in params.items()}
    with np.errstate(all="ignore"):
        curve = model.solution(numbers, [numbers[name] for name in model.initials], begin, ends)
    return np.array(np.broadcast_to(curve, (1, len(ends))))


def trajectories(
    model: Model, params: Values, begin: Array, times: Array, scale: Array, accuracy: Accuracy
) -> Array:
    """Many runs from their initial values, shape (copies, rows, states, times); NaN on failure.

    Args:
        params: Each broadcasts to (copies, rows, 1).
        begin: Shape (rows, 1), on the model's clock.
        times: Shape (rows, times), on the model's clock.
        scale: The size of each state, shape (rows, states).
    """
    shape = np.broadcast_shapes((1, len(times), 1), *(np.shape(v) for v in params.values()))
    if model.solution is not None:
        curve = model.solution(params, [params[name] for name in model.initials], begin, times)
        return np.broadcast_to(curve, (*shape[:2], times.shape[1]))[:, :, None]
    flat = {name: np.broadcast_to(params[name], shape)[..., 0].copy() for name in model.names}
    if times.shape[1] > TIMES_PER_RUN * shape[0] * shape[1]:
        return _one_by_one(model, flat, begin[:, 0], times, shape[0])
    state = np.array([flat[name] for name in model.initials])
    return integrate(model, flat, state, begin[:, 0], times, scale.T, accuracy)


def _one_by_one(model: Model, params: Values, begin: Array, times: Array, copies: int) -> Array:
    result = np.empty((copies, len(times), len(model.states), times.shape[1]))
    for at in np.ndindex(copies, len(times)):
        numbers = {name: float(value[at]) for name, value in params.items()}
        try:
            result[at] = solve_ode(model, numbers, times[at[1]], float(begin[at[1]]))
        except FitError:
            result[at] = np.nan
    return result


def advance(
    model: Model,
    params: Values,
    states: Array,
    begins: Array,
    ends: Array,
    scale: Array,
    accuracy: Accuracy,
) -> Array:
    """Separate steps, each from its own state: (rows, states, steps), with copies in front.

    `begins` and `ends` are (rows, steps). A typed curve steps by the ratio of its values.
    """
    rows, species, steps = states.shape
    shape = np.broadcast_shapes((1, rows, steps), *(np.shape(v) for v in params.values()))
    if model.solution is not None:
        size = model.solution(params, [states[:, 0]], begins, ends)
        if model.rate is None:
            size = states[:, 0] * size / model.solution(params, [], begins, begins)
        return np.broadcast_to(size, shape)[:, :, None]
    flat = {name: np.broadcast_to(v, shape).reshape(shape[0], -1) for name, v in params.items()}
    first = np.repeat(states.transpose(1, 0, 2).reshape(species, 1, -1), shape[0], axis=1)
    scales = np.repeat(scale, steps, axis=0).T
    after = integrate(model, flat, first, begins.ravel(), ends.reshape(-1, 1), scales, accuracy)
    return after.reshape(*shape, species).swapaxes(2, 3)
