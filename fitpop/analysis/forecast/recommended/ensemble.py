"""The members of the recommended forecast, and the softmax gate that weights them.

    forecast = sum of w[m] member[m],    w = softmax(GATING[m] . features - RECORD_POWER log e[m])

Here e[m] is a member's discounted one-step error, and the features are 1, the series' smoothness
and its roughness. Values are logs, and times and leads are in steps. Leads have shape
(origins, leads), and a member's forecast (..., origins, leads).
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from fitpop._typing import Array
from fitpop.analysis.forecast.counts import has_cycled
from fitpop.analysis.forecast.recommended import tuned
from fitpop.analysis.forecast.recommended.kalman import (
    FAMILY,
    GRID,
    IS_LOGISTIC,
    LEVEL_VARIANCE,
    OBSERVATION_VARIANCE,
    RATE,
    SLOPE_VARIANCE,
    FilteredHistory,
    discounted,
)
from fitpop.analysis.forecast.recommended.smoothing import NEGLIGIBLE, previous

FREQUENCIES = np.linspace(1 / 15, 1 / 2.5, 40)  # per step; slower cycles pass for a moving level
LOG_RANGE = 150.0  # abundances are squared in a regression, which must not overflow


def _filters(past: FilteredHistory, leads: Array) -> Array:
    """The forecast of each Kalman filter, with the filters as the first axis."""
    log, growth, *_ = past.state
    below = np.minimum(growth, RATE)
    logistic = _logistic_gain(leads, below, RATE - below)
    return log + np.where(IS_LOGISTIC, logistic, growth * discounted(leads, RATE))


def _state_space(past: FilteredHistory, leads: Array) -> Array:
    """The filters, which tell counting error from real change, averaged by their likelihoods."""
    return (past.likelihoods(2 * tuned.MEMORY)[0] * _filters(past, leads)).sum(axis=0)


def uncertainty(past: FilteredHistory, phase: FilteredHistory, leads: Array) -> tuple[Array, Array]:
    """By the filters: a later count's standard deviation, and counting error's share of noise.

    The whole `past` says which filters suit the series, and its present `phase` how noisy it is.
    """
    shares, _ = past.likelihoods(2 * tuned.MEMORY)
    _, sizes = phase.likelihoods(2 * tuned.MEMORY)
    forecasts = _filters(past, leads)
    between = (shares * (forecasts - (shares * forecasts).sum(axis=0)) ** 2).sum(axis=0)
    within = (shares * np.sqrt(sizes * past.variances(leads))).sum(axis=0)
    counting = (
        shares * OBSERVATION_VARIANCE / (OBSERVATION_VARIANCE + LEVEL_VARIANCE + SLOPE_VARIANCE)
    ).sum(axis=0)
    return np.sqrt(within**2 + between), counting


def _damped_growth(past: FilteredHistory, leads: Array) -> Array:
    """Exponential growth whose rate returns from the latest one to the usual one."""
    *_, recent = past.line(past.times, past.logs, tuned.MEMORY)
    overall = past.mean(past.growth, np.inf, per_step=True)
    # The slower of the two, so that a population which has levelled off does not set off again.
    usual = np.clip(overall, np.minimum(recent, 0), np.maximum(recent, 0))
    spurt = (past.now(past.growth) - usual) * discounted(leads, 1 / tuned.SPURT_LIFE)
    return past.now(past.logs) + usual * leads + spurt


def _mid_step(past: FilteredHistory) -> Array:
    """Log abundance in mid-step, where counting error cannot pass for density dependence."""
    return (past.logs + previous(past.logs)) / 2


def _abundance(logs: Array) -> Array:
    return np.exp(np.clip(logs, -LOG_RANGE, LOG_RANGE))


def _logistic_gain(leads: Array, growth: Array, crowding: Array) -> Array:
    """How far the log of a logistic rises, where growth is now r - crowding, and that is r N/K."""
    rate = growth + crowding
    # N/N0 = 1 / (exp(-r h) + crowding (1 - exp(-r h)) / r), in logs and for either sign of r.
    with np.errstate(divide="ignore"):
        crowded = np.log(crowding * discounted(leads, np.abs(rate))) + np.maximum(-rate, 0) * leads
    return -np.logaddexp(-rate * leads, crowded)


def _recent_logistic(past: FilteredHistory, leads: Array) -> Array:
    """Growth falls in line with abundance. Where it does not fall, it is exponential."""
    size, growth, slope = past.line(
        _abundance(_mid_step(past)), past.growth, tuned.MEMORY, per_step=True
    )
    start = past.now(past.logs)
    slope = np.minimum(slope, 0)
    present = _abundance(start)
    return start + _logistic_gain(leads, growth + slope * (present - size), -slope * present)


def _latest_logistic(past: FilteredHistory, leads: Array) -> Array:
    """The logistic through the last three counts, which is the first to see growth slowing."""
    middle = _mid_step(past)
    latest, before = (_abundance(past.now(v - past.logs)) for v in (middle, previous(middle)))
    change = past.now((past.growth - previous(past.growth)) * (past.order > 1))
    slope = np.minimum(
        change * (latest - before) / ((latest - before) ** 2 + tuned.LEAST_MOVE**2), 0
    )
    growth = past.now(past.growth) + slope * (1 - latest)
    return past.now(past.logs) + _logistic_gain(leads, growth, -slope)


def _cycle(past: FilteredHistory, leads: Array) -> Array:
    """A wave about the recent level, as predators or delays cause, at the strongest period."""
    waves = np.exp(-2j * np.pi * FREQUENCIES[:, None] * past.times)
    product, log, wave = (
        past.mean(v, 2 * tuned.MEMORY) for v in (past.logs * waves, past.logs, waves)
    )
    amplitudes = 2 * (product - log * wave) * past.now(waves).conj()
    strongest = np.abs(amplitudes).argmax(axis=0)
    amplitude = np.take_along_axis(amplitudes, strongest[None], axis=0)[0]
    ahead = amplitude * np.exp((2j * np.pi * FREQUENCIES[strongest] - 1 / tuned.CYCLE_LIFE) * leads)
    level = past.mean(past.logs, tuned.MEMORY)
    deviation = past.now(past.logs) - level - amplitude.real
    return level + ahead.real + deviation * np.exp(-leads / tuned.SPURT_LIFE)


FORECASTS: dict[str, Callable[[FilteredHistory, Array], Array]] = {
    "state_space": _state_space,
    "damped_growth": _damped_growth,
    "recent_logistic": _recent_logistic,
    "latest_logistic": _latest_logistic,
    "cycle": _cycle,
}
MEMBERS = (*GRID, *list(FORECASTS)[1:])  # as they are reported, with each state-space model apart


def project(past: FilteredHistory, leads: Array) -> Array:
    """Each of FORECASTS, as the first axis."""
    return np.stack([member(past, leads) for member in FORECASTS.values()])


def by_model(past: FilteredHistory, weights: Array) -> Array:
    """The weights of MEMBERS at the last origin, from those of FORECASTS."""
    shares = past.likelihoods(2 * tuned.MEMORY)[0][:, -1:]
    return np.append([weights[0] * shares[name == FAMILY].sum() for name in GRID], weights[1:])


def features_of(past: FilteredHistory) -> Array:
    """1, the smoothness and the roughness, as the first axis."""
    return np.stack(np.broadcast_arrays(1.0, past.smoothness(tuned.MEMORY), past.roughness))


def evidence(past: FilteredHistory, next_steps: Array) -> tuple[Array, Array, Array]:
    """What the weights rest on: the features, each member's log error, and 1 if it has a say, or 0.

    `next_steps` has shape (members, ..., n): from each time, the forecast for the next.
    """
    # Forecasts from one or two points say nothing about a model, and a few more say little.
    misses = np.abs(previous(next_steps) - past.logs) * (past.order > 2)
    trust = past.now(past.order / (past.order + tuned.MEMORY))
    past_error = trust * np.log(past.total(misses, tuned.MEMORY) + NEGLIGIBLE)
    sizes = _abundance(past.logs)
    admitted = np.ones_like(past_error)
    cycled = np.array([has_cycled(sizes[: origin + 1]) for origin in range(len(sizes))])
    admitted[list(FORECASTS).index("cycle")] = past.now(cycled)
    return features_of(past), past_error, admitted


def weigh(features: Array, past_error: Array, admitted: Array) -> Array:
    """The members' weights, shaped as `past_error`."""
    log_odds = np.tensordot(np.vstack([np.zeros(len(features)), tuned.GATING]), features, axes=1)
    return special.softmax(
        np.where(admitted, log_odds - tuned.RECORD_POWER * past_error, -np.inf), axis=0
    )
