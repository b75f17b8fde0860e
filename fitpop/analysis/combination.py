"""The population models behind the recommended forecast, and the weights that combine them.

Values are logs, and times and leads are in steps. Leads have shape (origins, leads), and a
member's forecast (..., origins, leads). `benchmarks/forecast_tuning.py` fits the constants.
"""

from collections.abc import Callable

import numpy as np

from fitpop.analysis.history import NEGLIGIBLE, History, previous
from fitpop.models.definition import Array

MEMORY = 6.0  # observations over which the past fades by a factor e; twice this for a cycle
SPURT_LIFE = 2.5  # steps over which a deviation from a member's course fades by a factor e
CYCLE_LIFE = 50.0  # steps over which a cycle's phase is lost
LEAST_MOVE = 0.003  # a population that moves by a smaller share says little about crowding
FREQUENCIES = np.linspace(1 / 15, 1 / 2.5, 40)  # per step; slower cycles pass for a moving level
FASTEST_RETURN = 0.999  # share of a deviation undone in one step; 1 would be an infinite rate
LOG_RANGE = 150.0  # abundances are squared in a regression, which must not overflow

RECORD_POWER = 3.4  # a member with half the error gets 2 to this power times the weight
# The log odds of each member before its record counts: a base, and slopes on smoothness and on
# roughness.
LEANINGS = np.array(
    [
        [-1.0, 2.0, 2.6],  # random_walk
        [2.0, -1.6, -1.7],  # exponential
        [1.8, -1.3, -3.1],  # damped_growth
        [0.0, -1.7, 1.8],  # gompertz
        [0.7, -1.5, -0.9],  # logistic
        [0.3, 0.7, -1.4],  # recent_logistic
        [-1.3, 2.0, -2.5],  # latest_logistic
        [-2.4, 1.4, 5.2],  # cycle
    ]
)


def _faded(leads: Array, rate: Array | float) -> Array:
    """The integral of exp(-rate u) from 0 to the lead: what a fading unit of growth adds up to."""
    rate = np.maximum(rate, NEGLIGIBLE)
    return -np.expm1(-rate * leads) / rate


def _random_walk(past: History, leads: Array) -> Array:
    return past.now(past.logs) + 0 * leads


def _exponential(past: History, leads: Array) -> Array:
    """A trend through counts that have errors, so it starts from a line and not the last count."""
    time, level, rate = past.line(past.times, past.logs, MEMORY)
    return level + rate * (past.now(past.times) + leads - time)


def _damped_growth(past: History, leads: Array) -> Array:
    """Exponential growth whose rate returns from the latest one to the usual one."""
    *_, recent = past.line(past.times, past.logs, MEMORY)
    overall = past.mean(past.growth, np.inf, per_step=True)
    # The slower of the two, so that a population which has levelled off does not set off again.
    usual = np.clip(overall, np.minimum(recent, 0), np.maximum(recent, 0))
    spurt = (past.now(past.growth) - usual) * _faded(leads, 1 / SPURT_LIFE)
    return past.now(past.logs) + usual * leads + spurt


def _gompertz(past: History, leads: Array) -> Array:
    """Growth falls in line with log abundance, so the population returns to an equilibrium."""
    level, growth, slope = past.line(previous(past.logs), past.growth, np.inf, per_step=True)
    gap = np.maximum(past.mean(past.gaps, np.inf, per_step=True), NEGLIGIBLE)
    undone = np.clip(-slope * gap, NEGLIGIBLE, FASTEST_RETURN)
    rate = -np.log1p(-undone) / gap
    start = past.now(past.logs)
    return start + (growth * gap / undone - (start - level)) * -np.expm1(-rate * leads)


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
        crowded = np.log(crowding * _faded(leads, np.abs(rate))) + np.maximum(-rate, 0) * leads
    return -np.logaddexp(-rate * leads, crowded)


def _logistic_from(start: Array, past: History, leads: Array, memory: float) -> Array:
    """Growth falls in line with abundance. Where it does not fall, it is exponential."""
    size, growth, slope = past.line(_abundance(_mid_step(past)), past.growth, memory, per_step=True)
    slope, present = np.minimum(slope, 0), _abundance(start)
    return start + _logistic_gain(leads, growth + slope * (present - size), -slope * present)


def _logistic(past: History, leads: Array) -> Array:
    """The logistic of the whole record, from the last count with its counting error smoothed."""
    time, level, rate = past.line(past.times, past.logs, SPURT_LIFE)
    return _logistic_from(level + rate * (past.now(past.times) - time), past, leads, np.inf)


def _recent_logistic(past: History, leads: Array) -> Array:
    return _logistic_from(past.now(past.logs), past, leads, MEMORY)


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
    waves = np.exp(-2j * np.pi * FREQUENCIES.reshape(-1, *[1] * past.logs.ndim) * past.times)
    product, log, wave = (past.mean(v, 2 * MEMORY) for v in (past.logs * waves, past.logs, waves))
    amplitudes = 2 * (product - log * wave) * past.now(waves).conj()
    strongest = np.abs(amplitudes).argmax(axis=0)
    amplitude = np.take_along_axis(amplitudes, strongest[None], axis=0)[0]
    ahead = amplitude * np.exp((2j * np.pi * FREQUENCIES[strongest] - 1 / CYCLE_LIFE) * leads)
    level = past.mean(past.logs, MEMORY)
    deviation = past.now(past.logs) - level - amplitude.real
    return level + ahead.real + deviation * np.exp(-leads / SPURT_LIFE)


MEMBERS: dict[str, Callable[[History, Array], Array]] = {
    "random_walk": _random_walk,
    "exponential": _exponential,
    "damped_growth": _damped_growth,
    "gompertz": _gompertz,
    "logistic": _logistic,
    "recent_logistic": _recent_logistic,
    "latest_logistic": _latest_logistic,
    "cycle": _cycle,
}


def project(past: History, leads: Array) -> Array:
    """Each member's forecast, with the members as the first axis."""
    return np.stack([member(past, leads) for member in MEMBERS.values()])


def traits_of(past: History) -> Array:
    """1, the smoothness and the roughness, as the first axis."""
    return np.stack(np.broadcast_arrays(1.0, past.smoothness(MEMORY), past.roughness))


def evidence(past: History, next_steps: Array) -> tuple[Array, Array]:
    """What the weights rest on: the traits of the series, and each member's log error.

    `next_steps` has shape (members, ..., n): from each time, the forecast for the next.
    """
    # Forecasts from one or two points say nothing about a model, and a few more say little.
    misses = np.abs(previous(next_steps) - past.logs) * (past.order > 2)
    trust = past.now(past.order / (past.order + MEMORY))
    return traits_of(past), trust * np.log(past.total(misses, MEMORY) + NEGLIGIBLE)


def weigh(traits: Array, record: Array) -> Array:
    """The members' weights, shaped as `record`."""
    scores = np.tensordot(LEANINGS, traits, axes=1) - RECORD_POWER * record
    weights = np.exp(scores - scores.max(axis=0))
    return weights / weights.sum(axis=0)
