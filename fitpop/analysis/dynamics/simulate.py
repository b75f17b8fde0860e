"""Running a model forward from given parameters: accurately, by Euler's method, or with noise."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fitpop._typing import Array
from fitpop._validation import checked_seed, number
from fitpop.analysis.dynamics.runs import accurate_run, checked_run, euler_run
from fitpop.errors import FitError, InputError, unknown
from fitpop.fitting.likelihood.noise import Noise
from fitpop.fitting.likelihood.registry import NOISES
from fitpop.models.base import Model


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
    found, values, when = checked_run(model, params, times, method)
    spread = _checked_noise(noise, spread, seed)
    states = (euler_run if method == "euler" else accurate_run)(found, values, when)
    if noise is not None:
        states = _observed(states, NOISES[noise], spread, np.random.default_rng(seed))
    return pd.DataFrame(states.T, pd.Index(when, name="time"), list(found.states))


def _checked_noise(noise: Any, spread: Any, seed: Any) -> float | None:
    if noise is not None and noise not in tuple(NOISES):
        raise unknown("noise", noise, NOISES)
    checked_seed(seed)
    if spread is None:
        return None
    if noise is None or not NOISES[noise].has_parameter:
        raise InputError("--spread needs --noise normal, lognormal or negbin.")
    if number("--spread", spread) <= 0:
        raise InputError(f"--spread must be above 0, not {spread}. For no noise, drop --noise.")
    return float(spread)


def _observed(means: Array, noise: Noise, spread: float | None, rng: np.random.Generator) -> Any:
    if not np.isfinite(means).all():
        raise FitError("Euler's method diverges, so there is nothing to observe. Use more --steps.")
    if not noise.additive and (means < 0).any():
        raise InputError(
            f"The run goes negative, which --noise {noise.name} cannot. Use --noise normal."
        )
    size = noise.default_spread(means) if spread is None else spread
    with np.errstate(all="ignore"):
        drawn = noise.draw(means, size, rng)
    if not np.isfinite(drawn).all():
        raise InputError(f"Noise with a spread of {np.max(size):g} overflows. Change --spread.")
    return drawn
