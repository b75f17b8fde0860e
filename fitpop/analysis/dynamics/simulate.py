"""Running a model forward from given parameters: accurately, by Euler's method, or with noise."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fitpop._typing import Array
from fitpop._validation import checked_seed, number
from fitpop.analysis.dynamics.given import with_parameters
from fitpop.errors import FitError, InputError, unknown
from fitpop.models.base import Model
from fitpop.models.integrate.ivp import FADED, LARGEST, UNBOUNDED, follow
from fitpop.models.integrate.trajectory import on_clock, trajectory

METHODS = ("accurate", "euler")
# By default: a share of each state's peak; a standard deviation of logs; a relative spread.
SPREADS = {"normal": 0.05, "lognormal": 0.1, "poisson": 0.0, "negbin": 0.2}
LARGEST_COUNT = 1e15  # a float holds every whole number up to here
DIVERGED = 10  # times the accurate solution's peak: no longer an approximation of it
BISECTIONS = 60  # the bits of a float, and a few


def simulate(
    model: str | Model,
    params: Mapping[str, float],
    times: Any,
    *,
    method: str | None = None,
    noise: str | None = None,
    spread: float | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Run a model from its initial values at `times[0]`: index `time`, and a column per state.

    Args:
        model: A name, typed equations, or what `model_from_function` returned.
        params: Every parameter by name, with the initial values.
        method: "accurate" (the default), or "euler", which takes one step from each time to the
            next, may go negative, and is NaN once it has overflowed.
        noise: Observe the run with "normal", "lognormal", "poisson" or "negbin" noise.
        spread: For "normal", the standard deviation (default 5% of each state's peak); for
            "lognormal", that of the logs (0.1); for "negbin", s in the variance m + (s m)² (0.2).
        seed: Fixes the noise.

    Raises:
        FitError: The solution overflows or blows up. The message gives the time.
    """
    found, values, when = _checked(model, params, times, method)
    spread = _checked_noise(noise, spread, seed)
    states = (_euler if method == "euler" else _accurate)(found, values, when)
    if noise is not None:
        states = _observed(states, noise, spread, np.random.default_rng(seed))
    return pd.DataFrame(states.T, pd.Index(when, name="time"), list(found.states))


def simulation_notes(
    model: str | Model, params: Mapping[str, float], times: Any, *, method: str | None = None
) -> tuple[str, ...]:
    """What a reader of that simulation should know: Euler's error, negative values, extinctions."""
    found, values, when = _checked(model, params, times, method)
    notes = []
    if found.name == "threshold" and values["r"] < 0:
        notes.append(f"r is taken as {-values['r']:g}, since the equation already has the minus.")
    with np.errstate(all="ignore"):
        if method == "euler":
            return (*notes, *_euler_notes(found, values, when))
        states = _accurate(found, values, when)
        negative = _first(found, when, states < 0)
        notes += [f"{negative} is negative, which no population can be."] if negative else []
        return (*notes, *_extinction_notes(found, values, when, states))


def _checked(
    spec: str | Model, params: Any, times: Any, method: str | None
) -> tuple[Model, dict[str, float], Array]:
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


def _checked_noise(noise: Any, spread: Any, seed: Any) -> float | None:
    if noise is not None and noise not in tuple(SPREADS):
        raise unknown("noise", noise, SPREADS)
    checked_seed(seed)
    if spread is None:
        return None
    if noise in (None, "poisson"):
        raise InputError("--spread needs --noise normal, lognormal or negbin.")
    if number("--spread", spread) <= 0:
        raise InputError(f"--spread must be above 0, not {spread}. For no noise, drop --noise.")
    return float(spread)


def _accurate(model: Model, params: Mapping[str, float], times: Array) -> Array:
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
    moment, last = _last_moment(model, params, t0, nearest, np.isfinite)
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


def _last_moment(
    model: Model, params: Mapping[str, float], t0: float, end: float, holds: Callable[[float], Any]
) -> tuple[float, float]:
    """When an exact solution last `holds` on the way from t0 to `end`, and its value then."""
    good, value = t0, math.nan
    for _ in range(BISECTIONS):
        middle = (good + end) / 2
        trial = trajectory(model, params, np.array([middle]), t0).item()
        good, end, value = (middle, end, trial) if holds(trial) else (good, middle, value)
    return good, value


def _euler(model: Model, params: Mapping[str, float], times: Array) -> Array:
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


def _observed(means: Array, noise: str, spread: float | None, rng: np.random.Generator) -> Any:
    if not np.isfinite(means).all():
        raise FitError("Euler's method diverges, so there is nothing to observe. Use more --steps.")
    size = SPREADS[noise] if spread is None else spread
    if noise != "normal" and (means < 0).any():
        raise InputError(
            f"The run goes negative, which --noise {noise} cannot. Use --noise normal."
        )
    with np.errstate(all="ignore"):
        if noise == "normal":
            unit = np.abs(means).max(1, keepdims=True) if spread is None else 1
            drawn = means + size * unit * rng.standard_normal(means.shape)
        elif noise == "lognormal":
            drawn = means * np.exp(size * rng.standard_normal(means.shape))
        else:
            variance = np.square(size)
            drawn = means * rng.gamma(1 / variance, variance, means.shape) if size else means
    if not np.isfinite(drawn).all():
        raise InputError(f"Noise with a spread of {size:g} overflows. Change --spread.")
    if noise in ("normal", "lognormal"):
        return drawn
    if drawn.max() > LARGEST_COUNT:
        raise InputError(
            f"Counts end at {LARGEST_COUNT:g}. Use --noise lognormal for larger values."
        )
    return rng.poisson(drawn)


def _first(model: Model, times: Array, marked: Any) -> str:
    """The first marked time and its state, as the start of a sentence; "" if there is none."""
    if not marked.any():
        return ""
    column = marked.any(0).argmax()
    return f"At time {times[column]:.6g}, {model.states[marked[:, column].argmax()]}"


def _euler_notes(model: Model, params: Mapping[str, float], times: Array) -> list[str]:
    rough, notes = _euler(model, params, times), []
    try:
        exact = _accurate(model, params, times)
    except FitError as error:
        return [f"Euler's steps have no accurate solution to be compared with. {error}"]
    if negative := _first(model, times, (rough < 0) & (exact >= 0)):
        notes.append(f"{negative} goes negative under Euler's method; the accurate one does not.")
    peaks = np.abs(exact).max(1, keepdims=True)
    if lost := _first(model, times, ~(np.abs(rough) <= DIVERGED * peaks)):
        return [*notes, f"{lost} diverges under Euler's method. Use more --steps."]
    for state, mine, true in zip(model.states, rough, exact):
        errors = np.abs(mine - true)
        share = f" ({100 * errors[-1] / abs(true[-1]):.3g}%)" if abs(true[-1]) > FADED else ""
        notes.append(
            f"Euler's {state} ends at {mine[-1]:.6g} against an accurate {true[-1]:.6g}, an error "
            f"of {errors[-1]:.3g}{share}. Its largest is {errors.max():.3g}, at time "
            f"{times[errors.argmax()]:.6g}."
        )
    return notes


def _extinction_notes(
    model: Model, params: Mapping[str, float], times: Array, states: Array
) -> list[str]:
    t0, end = times[0], times.max()
    gone = np.flatnonzero((states[:, times > t0] == 0).any(1) & (states[:, 0] > 0))
    if not model.absorbing or not len(gone):
        return []
    if model.solution is None:
        begin = on_clock(model, t0, t0)
        run = follow(model, params, np.array([on_clock(model, end, t0)]), begin)
        deaths = {i: time - begin + t0 for i, time in run.extinctions.items()}
    else:
        moment, last = _last_moment(model, params, t0, end, bool)
        deaths = {} if last < FADED else {0: moment}
    return [
        f"{model.states[i]} dies out at time {deaths[i]:.6g}."
        if i in deaths
        else f"{model.states[i]} falls below {FADED:g}, and from there on counts as 0."
        for i in gone.tolist()
    ]
