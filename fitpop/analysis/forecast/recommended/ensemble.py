"""The population models behind the recommended forecast, and the weights that combine them.

Values are logs, and times and leads are in steps. Leads have shape (origins, leads), and a
member's forecast (..., origins, leads). `benchmarks/forecast_tuning.py` fits the constants.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from fitpop._typing import Array
from fitpop.analysis.forecast.recommended.kalman import (
    COUNTING,
    CROWDED,
    FAMILY,
    GRID,
    NEGLIGIBLE,
    RATE,
    SHOCKS,
    WANDER,
    History,
    faded,
    previous,
)
from fitpop.analysis.forecast.recommended.preprocess import has_cycled

# Observations over which the past fades by a factor e; twice this for a cycle or a likelihood.
MEMORY = 6.0
SPURT_LIFE = 2.5  # steps over which a deviation from a member's course fades by a factor e
CYCLE_LIFE = 50.0  # steps over which a cycle's phase is lost
LEAST_MOVE = 0.003  # a population that moves by a smaller share says little about crowding
FREQUENCIES = np.linspace(1 / 15, 1 / 2.5, 40)  # per step; slower cycles pass for a moving level
LOG_RANGE = 150.0  # abundances are squared in a regression, which must not overflow

RECORD_POWER = 3.4  # a member with half the error gets 2 to this power times the weight
# Each other member's log odds against the state-space models before its record counts: a base,
# and slopes on smoothness and on roughness.
LEANINGS = np.array(
    [
        [1.0, -1.2, -7.2],  # damped_growth
        [1.1, -0.7, -5.0],  # recent_logistic
        [-2.4, 2.2, -5.3],  # latest_logistic
        [-1.2, 1.6, 1.1],  # cycle
    ]
)


def _filters(past: History, leads: Array) -> Array:
    """The forecast of each Kalman filter, with the filters as the first axis."""
    log, growth, *_ = past.state
    below = np.minimum(growth, RATE)
    logistic = _logistic_gain(leads, below, RATE - below)
    return log + np.where(CROWDED, logistic, growth * faded(leads, RATE))


def _state_space(past: History, leads: Array) -> Array:
    """The filters, which tell counting error from real change, averaged by their likelihoods."""
    return (past.likelihoods(2 * MEMORY)[0] * _filters(past, leads)).sum(axis=0)


def uncertainty(past: History, leads: Array) -> tuple[Array, Array]:
    """By the filters: a later count's standard deviation, and counting error's share of noise."""
    shares, sizes = past.likelihoods(2 * MEMORY)
    forecasts = _filters(past, leads)
    between = (shares * (forecasts - (shares * forecasts).sum(axis=0)) ** 2).sum(axis=0)
    within = (shares * np.sqrt(sizes * past.variances(leads))).sum(axis=0)
    counting = (shares * COUNTING / (COUNTING + SHOCKS + WANDER)).sum(axis=0)
    return np.sqrt(within**2 + between), counting


def _damped_growth(past: History, leads: Array) -> Array:
    """Exponential growth whose rate returns from the latest one to the usual one."""
    *_, recent = past.line(past.times, past.logs, MEMORY)
    overall = past.mean(past.growth, np.inf, per_step=True)
    # The slower of the two, so that a population which has levelled off does not set off again.
    usual = np.clip(overall, np.minimum(recent, 0), np.maximum(recent, 0))
    spurt = (past.now(past.growth) - usual) * faded(leads, 1 / SPURT_LIFE)
    return past.now(past.logs) + usual * leads + spurt


def _mid_step(past: History) -> Array:
    """Log abundance in mid-step, where counting error cannot pass for density dependence."""
    return (past.logs + previous(past.logs)) / 2


def _abundance(logs: Array) -> Array:
    return np.exp(np.clip(logs, -LOG_RANGE, LOG_RANGE))


def _logistic_gain(leads: Array, growth: Array, crowding: Array) -> Array:
    """How far the log of a logistic rises, where growth is now r - crowding, and that is r N/K."""
    rate = growth + crowding
    # N/N0 = 1 / (exp(-r h) + crowding (1 - exp(-r h)) / r), in logs and for either sign of r.
    with np.errstate(divide="ignore"):
        crowded = np.log(crowding * faded(leads, np.abs(rate))) + np.maximum(-rate, 0) * leads
    return -np.logaddexp(-rate * leads, crowded)


def _recent_logistic(past: History, leads: Array) -> Array:
    """Growth falls in line with abundance. Where it does not fall, it is exponential."""
    size, growth, slope = past.line(_abundance(_mid_step(past)), past.growth, MEMORY, per_step=True)
    start = past.now(past.logs)
    slope, present = np.minimum(slope, 0), _abundance(start)
    return start + _logistic_gain(leads, growth + slope * (present - size), -slope * present)


def _latest_logistic(past: History, leads: Array) -> Array:
    """The logistic through the last three counts, which is the first to see growth slowing."""
    middle = _mid_step(past)
    latest, before = (_abundance(past.now(v - past.logs)) for v in (middle, previous(middle)))
    change = past.now((past.growth - previous(past.growth)) * (past.order > 1))
    slope = np.minimum(change * (latest - before) / ((latest - before) ** 2 + LEAST_MOVE**2), 0)
    growth = past.now(past.growth) + slope * (1 - latest)
    return past.now(past.logs) + _logistic_gain(leads, growth, -slope)


def _cycle(past: History, leads: Array) -> Array:
    """A wave about the recent level, as predators or delays cause, at the strongest period."""
    waves = np.exp(-2j * np.pi * FREQUENCIES[:, None] * past.times)
    product, log, wave = (past.mean(v, 2 * MEMORY) for v in (past.logs * waves, past.logs, waves))
    amplitudes = 2 * (product - log * wave) * past.now(waves).conj()
    strongest = np.abs(amplitudes).argmax(axis=0)
    amplitude = np.take_along_axis(amplitudes, strongest[None], axis=0)[0]
    ahead = amplitude * np.exp((2j * np.pi * FREQUENCIES[strongest] - 1 / CYCLE_LIFE) * leads)
    level = past.mean(past.logs, MEMORY)
    deviation = past.now(past.logs) - level - amplitude.real
    return level + ahead.real + deviation * np.exp(-leads / SPURT_LIFE)


FORECASTS: dict[str, Callable[[History, Array], Array]] = {
    "state_space": _state_space,
    "damped_growth": _damped_growth,
    "recent_logistic": _recent_logistic,
    "latest_logistic": _latest_logistic,
    "cycle": _cycle,
}
MEMBERS = (*GRID, *list(FORECASTS)[1:])  # as they are reported, with each state-space model apart


def project(past: History, leads: Array) -> Array:
    """Each of FORECASTS, as the first axis."""
    return np.stack([member(past, leads) for member in FORECASTS.values()])


def by_model(past: History, weights: Array) -> Array:
    """The weights of MEMBERS at the last origin, from those of FORECASTS."""
    shares = past.likelihoods(2 * MEMORY)[0][:, -1:]
    return np.append([weights[0] * shares[name == FAMILY].sum() for name in GRID], weights[1:])


def traits_of(past: History) -> Array:
    """1, the smoothness and the roughness, as the first axis."""
    return np.stack(np.broadcast_arrays(1.0, past.smoothness(MEMORY), past.roughness))


def evidence(past: History, next_steps: Array) -> tuple[Array, Array, Array]:
    """What the weights rest on: the traits, each member's log error, and 1 if it has a say, or 0.

    `next_steps` has shape (members, ..., n): from each time, the forecast for the next.
    """
    # Forecasts from one or two points say nothing about a model, and a few more say little.
    misses = np.abs(previous(next_steps) - past.logs) * (past.order > 2)
    trust = past.now(past.order / (past.order + MEMORY))
    record = trust * np.log(past.total(misses, MEMORY) + NEGLIGIBLE)
    sizes, admitted = _abundance(past.logs), np.ones_like(record)
    cycled = np.array([has_cycled(sizes[: origin + 1]) for origin in range(len(sizes))])
    admitted[list(FORECASTS).index("cycle")] = past.now(cycled)
    return traits_of(past), record, admitted


def weigh(traits: Array, record: Array, admitted: Array) -> Array:
    """The members' weights, shaped as `record`."""
    leanings = np.tensordot(np.vstack([np.zeros(len(traits)), LEANINGS]), traits, axes=1)
    return special.softmax(np.where(admitted, leanings - RECORD_POWER * record, -np.inf), axis=0)
