"""One run of a model from its initial values: accurately, or by Euler's method.

Euler's method steps from each time to the next: x(t + h) = x(t) + h f(t, x(t)).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fitpop._typing import Array
from fitpop.errors import FitError, InputError, unknown
from fitpop.models.base import Model
from fitpop.models.integrate.run import OUT_OF_RANGE
from fitpop.models.integrate.trajectory import on_clock, run
from fitpop.models.validation import with_parameters

METHODS = ("accurate", "euler")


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
    if method == "euler" and not model.dynamics.has_state:
        raise InputError("A curve has no rate for Euler's method to step by. Drop --method.")
    if method == "euler" and (np.diff(when) < 0).any() and (np.diff(when) > 0).any():
        raise InputError("Euler's method steps from each time to the next. Sort the times.")
    return model, values, when


def accurate_run(model: Model, params: Mapping[str, float], times: Array) -> Array:
    """The states, (states, times). Raises a FitError that gives the time of any breakdown."""
    t0 = times[0]
    found = run(model, params, times, t0)
    if not found.failure:
        return found.states
    size = ""
    if found.failure == OUT_OF_RANGE and model.log10_size:
        lost = times[~np.isfinite(found.states[0])]
        end = lost[np.abs(lost - t0).argmax()]
        size = f"; by time {end:g} it is about 10^{model.log10_size(params, end - t0):.4g}"
    raise FitError(
        f"The solution {found.failure} at time {found.failed_at:.6g}{size}. "
        "Stop short of that with --to, or check the parameters."
    )


def euler_run(model: Model, params: Mapping[str, float], times: Array) -> Array:
    """The states, (states, times); NaN once they have overflowed."""
    numbers = {name: np.float64(value) for name, value in params.items()}
    states = np.full((len(times), len(model.states)), np.nan)
    states[0] = model.start(params)
    with np.errstate(all="ignore"):
        for i, (t, step) in enumerate(zip(on_clock(model, times, times[0]), np.diff(times))):
            rate = np.array(model.dynamics.rate(t, list(states[i]), numbers), float)
            after = states[i] + step * rate
            if not np.isfinite(after).all():
                break
            states[i + 1] = after
    return states.T
