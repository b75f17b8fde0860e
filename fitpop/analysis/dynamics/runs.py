"""One run of a model from its initial values: accurately, or by Euler's method.

Euler's method steps from each time to the next: x(t + h) = x(t) + h f(t, x(t)).
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fitpop._typing import Array
from fitpop.analysis.dynamics.given import with_parameters
from fitpop.errors import FitError, InputError, unknown
from fitpop.models.base import Model
from fitpop.models.integrate.ivp import LARGEST, UNBOUNDED, follow
from fitpop.models.integrate.trajectory import on_clock, trajectory

METHODS = ("accurate", "euler")
BISECTIONS = 60  # the bits of a float, and a few


def checked_run(
    spec: str | Model, params: Any, times: Any, method: str | None
) -> tuple[Model, dict[str, float], Array]:
    """The model, its parameters and the times, if a run can be made of them."""
    model, values = with_parameters(spec, params, initials=True)
    if method is not None and method not in METHODS:
        raise unknown("method", method, METHODS)
    try:
        raw = np.asarray(times)
        when = raw.astype(float) if raw.dtype.kind in "iufO" else np.array([])
    except (TypeError, ValueError):
        when = np.array([])
    if when.ndim != 1 or not len(when) or not np.isfinite(when).all():
        raise InputError(
            "times must be a list of finite numbers, the start first, such as [0, 10]."
        )
    if method == "euler" and model.rate is None:
        raise InputError("A curve has no rate for Euler's method to step by. Drop --method.")
    if method == "euler" and (np.diff(when) < 0).any() and (np.diff(when) > 0).any():
        raise InputError("Euler's method steps from each time to the next. Sort the times.")
    return model, values, when


def accurate_run(model: Model, params: Mapping[str, float], times: Array) -> Array:
    """The states, (states, times). Raises a FitError that gives the time of any breakdown."""
    t0 = times[0]
    if model.solution is None:
        run = follow(model, params, on_clock(model, times, t0), on_clock(model, t0, t0))
        if run.failure:
            raise _breakdown(run.failure, run.failed_at + t0 - on_clock(model, t0, t0))
        return run.states
    states = trajectory(model, params, times, t0)
    lost = times[~np.isfinite(states[0])]
    if not len(lost):
        return states
    nearest = lost[np.abs(lost - t0).argmin()]
    moment, last = last_moment(model, params, t0, nearest, np.isfinite)
    if abs(last) < LARGEST:
        undefined = np.isnan(states[0, times == nearest]).any() or model.rate is None
        raise _breakdown("has no finite value" if undefined else UNBOUNDED, moment)
    size = ""
    if model.name == "exponential":
        end = lost[np.abs(lost - t0).argmax()]
        digits = math.log10(params["N0"]) + params["r"] * (end - t0) / math.log(10)
        size = f"; by time {end:g} it is about 10^{digits:.4g}"
    raise _breakdown("overflows the range of a float", moment, size)


def _breakdown(failure: str, time: float, size: str = "") -> FitError:
    return FitError(
        f"The solution {failure} at time {time:.6g}{size}. "
        "Stop short of that with --to, or check the parameters."
    )


def last_moment(
    model: Model, params: Mapping[str, float], t0: float, end: float, holds: Callable[[float], Any]
) -> tuple[float, float]:
    """When an exact solution last `holds` on the way from t0 to `end`, and its value then."""
    good = t0
    value = math.nan
    for _ in range(BISECTIONS):
        middle = (good + end) / 2
        trial = trajectory(model, params, np.array([middle]), t0).item()
        if holds(trial):
            good = middle
            value = trial
        else:
            end = middle
    return good, value


def euler_run(model: Model, params: Mapping[str, float], times: Array) -> Array:
    """The states, (states, times); NaN once they have overflowed."""
    assert model.rate is not None
    numbers = {name: np.float64(value) for name, value in params.items()}
    states = np.full((len(times), len(model.states)), np.nan)
    states[0] = [params[name] for name in model.initials]
    with np.errstate(all="ignore"):
        for i, (t, step) in enumerate(zip(on_clock(model, times, times[0]), np.diff(times))):
            after = states[i] + step * np.array(model.rate(t, list(states[i]), numbers), float)
            if not np.isfinite(after).all():
                break
            states[i + 1] = after
    return states.T
