"""Running a model forward from given parameters, and observing the run with noise."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fitpop._typing import Array
from fitpop._validation import checked_seed, number
from fitpop.analysis.dynamics.runs import RunPlan, accurate_run, euler_run, plan_run, stochastic_run
from fitpop.analysis.inputs import GivenInputs
from fitpop.errors import FitError, InputError, unknown
from fitpop.fitting.likelihood.noise import Noise
from fitpop.fitting.likelihood.registry import NOISES
from fitpop.models.base import Model
from fitpop.models.readings import Readings

SAME_ROW = 1e-9  # of the span: the row before the second is the first, give or take this


def simulate(
    model: str | Model,
    params: Mapping[str, float],
    times: Any,
    *,
    method: str | None = None,
    inputs: GivenInputs | None = None,
    process_sd: float | None = None,
    noise: str | None = None,
    spread: float | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Run a model from its initial values at `times[0]`: index `time`, and a column per state.

    Typed readings, such as index = q*B, and then the inputs follow the states. With `noise`, the
    readings take the place of the states, so that the table is what would have been recorded.

    Args:
        model: A name, typed equations, or what `model_from_function` returned.
        params: Every parameter by name, with the initial values. Those of a state-space fit bring
            their `process_sd`, and their `observation_sd` as lognormal noise.
        method: "accurate" (the default), or "euler", which takes one step from each time to the
            next, may go negative, and is NaN once it has overflowed.
        inputs: By name, a number or a value for each time, which holds until the next.
        process_sd: Move the states themselves with lognormal noise: the standard deviation of
            their logs after one unit of time.
        noise: Observe the run with "normal", "lognormal", "poisson" or "negbin" noise.
        spread: For "normal", the standard deviation (default 5% of each state's peak); for
            "lognormal", that of the logs (0.1); for "negbin", s in the variance m + (s m)² (0.2).
        seed: Fixes the noise.

    Raises:
        FitError: The solution overflows or blows up. The message gives the time.
    """
    plan = plan_run(model, params, times, method=method, inputs=inputs, process_sd=process_sd)
    if plan.observation_sd and noise in (None, "lognormal") and spread is None:
        noise = "lognormal"
        spread = plan.observation_sd
    spread = _checked_spread(noise, spread)
    rng = np.random.default_rng(checked_seed(seed))
    if plan.process_sd:
        states = stochastic_run(plan, rng)
    else:
        states = euler_run(plan) if plan.method == "euler" else accurate_run(plan)
    readings = plan.model.readings
    outputs = states if readings is None else _readings(readings, plan, states)
    if noise is None:
        columns = dict(zip(plan.model.states, states)) | dict(zip(plan.model.outputs, outputs))
    else:
        if not np.isfinite(states).all():
            raise FitError(
                "Euler's method diverges, so there is nothing to observe. Use more --steps."
            )
        columns = dict(zip(plan.model.outputs, _observed(outputs, NOISES[noise], spread, rng)))
    return pd.DataFrame(columns | plan.inputs, pd.Index(plan.times, name="time"))


def _checked_spread(noise: Any, spread: Any) -> float | None:
    if noise is not None and noise not in tuple(NOISES):
        raise unknown("noise", noise, NOISES)
    if spread is None:
        return None
    if noise is None or not NOISES[noise].has_parameter:
        raise InputError("--spread needs --noise normal, lognormal or negbin.")
    if number("--spread", spread) <= 0:
        raise InputError(f"--spread must be above 0, not {spread}. For no noise, drop --noise.")
    return float(spread)


def _readings(readings: Readings, plan: RunPlan, states: Array) -> Array:
    """Shape (readings, times). A change is NaN in the first row, which has none before it."""
    order = np.argsort(plan.times)
    rows = plan.times[order]

    def states_at(times: Array) -> Array:
        found = np.array([np.interp(times[0], rows, state[order]) for state in states])
        too_early = times[0] < rows[0] - SAME_ROW * np.ptp(rows)
        return np.where(too_early, np.nan, found)[None]

    with np.errstate(all="ignore"):
        return readings.of(states_at, plan.params, plan.times[None])[0]


def _observed(means: Array, noise: Noise, spread: float | None, rng: np.random.Generator) -> Any:
    """Noisy readings. Gaps stay gaps."""
    gaps = ~np.isfinite(means)
    means = np.where(gaps, 0, means)
    if not noise.additive and (means < 0).any():
        raise InputError(
            f"The run goes negative, which --noise {noise.name} cannot. Use --noise normal."
        )
    size = noise.default_spread(means) if spread is None else spread
    with np.errstate(all="ignore"):
        drawn = noise.draw(means, size, rng)
    if not np.isfinite(drawn).all():
        raise InputError(f"Noise with a spread of {np.max(size):g} overflows. Change --spread.")
    return np.where(gaps, np.nan, drawn) if gaps.any() else drawn
