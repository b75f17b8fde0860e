"""A bank of Kalman filters on log abundance x and its growth g, with fixed variance ratios.

    dx = g dt + level shocks,    dg = -rate g dt + slope shocks,    count = x + observation error

This is a damped local linear trend, which holds the random walk, exponential and Gompertz growth.
The logistic's filter is an extended one. The common scale of the three variances is concentrated
out of each filter's likelihood. One pass gives the filters at every origin. Times are in steps, and
a result has shape (filters, origins, 1).
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from fitpop._typing import Array
from fitpop.analysis.forecast.recommended.smoothing import NEGLIGIBLE, History

DIFFUSE = 1e5  # the variance of growth before the first step, in units of the noise
# A linearised logistic that does not suit the series would explode. So its growth per step is at
# most STEEPEST either way, and it rises at most OVERSHOOT times more than its rate allows.
STEEPEST = 7.0
OVERSHOOT = 2.0

# Ratios of the observation variance, and the level and slope variances per step.
STEADY_MIXES = ((1, 0, 0), (1, 0.3, 0), (0.3, 1, 0), (0, 1, 0))
WANDERING_MIXES = (*STEADY_MIXES, (1, 0, 0.01), (1, 0, 1), (0, 0, 1))
# The state-space models: rates per step at which each returns to equilibrium, and mixes of noise.
GRID: dict[str, tuple[tuple[float, ...] | Array, tuple[tuple[float, ...], ...]]] = {
    "random_walk": ((0,), STEADY_MIXES),
    "exponential": ((0,), WANDERING_MIXES),
    "gompertz": (np.geomspace(1 / 16, 1, 5), STEADY_MIXES),
    "logistic": (np.geomspace(1 / 32, 1, 14), WANDERING_MIXES),
}
# One Kalman filter runs for each rate and mix. These have shape (filters, 1, 1).
FAMILY, RATE, OBSERVATION_VARIANCE, LEVEL_VARIANCE, SLOPE_VARIANCE = (
    np.reshape(column, (-1, 1, 1))
    for column in zip(
        *((name, r, *mix) for name, (rates, mixes) in GRID.items() for r in rates for mix in mixes)
    )
)
IS_LOGISTIC = FAMILY == "logistic"


class State(NamedTuple):
    """Each filter's true log abundance and growth, with variances in units of its noise."""

    log: Array
    growth: Array
    log_variance: Array
    covariance: Array
    growth_variance: Array


def discounted(leads: Array, rate: Array | float) -> Array:
    """The integral of exp(-rate u) from 0 to the lead: what a fading unit of growth adds up to."""
    rate = np.maximum(rate, NEGLIGIBLE)
    return -np.expm1(-rate * leads) / rate


class _Transition(NamedTuple):
    """What steps of some lengths do to each filter.

    Attributes:
        left, gain: The share of growth that is left, and what a unit of it adds to the log.
        level: The variance of the log from shocks to the level.
        slope_log, slope_covariance, slope_growth: The covariance from shocks to the slope.
    """

    left: Array
    gain: Array
    level: Array
    slope_log: Array
    slope_covariance: Array
    slope_growth: Array


def _transition(leads: Array) -> _Transition:
    """The integrals of the slope's shocks are by Simpson's rule."""
    left = np.exp(-RATE * leads)
    gain = discounted(leads, RATE)
    lasting = discounted(leads, 2 * RATE)
    midway = discounted(leads / 2, RATE)
    weight = SLOPE_VARIANCE * leads / 6
    return _Transition(
        left,
        gain,
        level=LEVEL_VARIANCE * lasting,
        slope_log=weight * (4 * midway**2 + gain**2),
        slope_covariance=weight * (4 * midway * left**0.5 + gain * left),
        slope_growth=SLOPE_VARIANCE * lasting,
    )


def _predict(state: State, step: _Transition) -> State:
    """The state one step on. The logistic's variances are those of an extended Kalman filter."""
    log, growth, log_variance, covariance, growth_variance = state
    # For a logistic, N before / N after; 1 for the others, which are linear in logs.
    least = np.maximum(step.left / OVERSHOOT, np.exp(-STEEPEST))
    ratio = np.maximum(1 - IS_LOGISTIC * growth * step.gain, least)
    # The Jacobian: of the new log and the new growth on the growth before.
    log_slope = step.gain / ratio
    growth_slope = step.left / ratio**2
    # How far a shock to abundance lowers growth.
    pull = RATE - IS_LOGISTIC * np.minimum(growth, RATE)
    carried = covariance + log_slope * growth_variance
    return State(
        log + np.where(IS_LOGISTIC, -np.log(ratio), growth * step.gain),
        growth * step.left / ratio,
        log_variance + log_slope * (covariance + carried) + step.level + step.slope_log,
        growth_slope * carried - pull * step.level + step.slope_covariance,
        growth_slope**2 * growth_variance + pull**2 * step.level + step.slope_growth,
    )


def _filter(times: Array, logs: Array) -> Array:
    """After each count, the State, the innovation and its variance: shape (7, filters, n)."""
    steps = _transition(np.diff(times))
    zeros = np.zeros(RATE.shape)
    # The logistic is linearised about the growth of its first step, which is all but unknown.
    rise = -np.expm1(min(logs[0] - logs[1], STEEPEST))
    growth = IS_LOGISTIC * np.clip(rise / steps.gain[..., :1], -STEEPEST, RATE)
    limit = np.where(IS_LOGISTIC, STEEPEST, np.inf)
    growth_variance = DIFFUSE * (FAMILY != "random_walk")
    state = State(zeros + logs[0], growth, OBSERVATION_VARIANCE, zeros, growth_variance)
    found = [(*state, zeros, zeros + 1)]
    for step, seen in zip(np.moveaxis(np.stack(steps), -1, 0)[..., None], logs[1:]):
        log, growth, own, shared, growth_variance = _predict(state, _Transition(*step))
        innovation = seen - log
        variance = np.maximum(own + OBSERVATION_VARIANCE, NEGLIGIBLE)
        state = State(
            log + own / variance * innovation,
            np.minimum(np.maximum(growth + shared / variance * innovation, -limit), limit),
            own * OBSERVATION_VARIANCE / variance,
            shared * OBSERVATION_VARIANCE / variance,
            np.maximum(growth_variance - shared**2 / variance, 0),
        )
        found.append((*state, innovation, variance))
    return np.moveaxis(np.array(found)[..., 0, 0], 0, -1)


@dataclass(frozen=True, eq=False)
class FilteredHistory(History):
    """A history with what each filter made of it."""

    filtered: Array

    @classmethod
    def of(cls, times: Array, logs: Array) -> Self:
        """The history with every time as an origin."""
        return cls(times, logs, slice(None), np.ones_like(times), _filter(times, logs))

    @property
    def state(self) -> State:
        """Each part has shape (filters, origins, 1)."""
        return State(*self.now(self.filtered[:-2]))

    def likelihoods(self, memory: float) -> tuple[Array, Array]:
        """Each filter's share of the discounted likelihood, and the likeliest size of its noise."""
        innovations, variances = self.filtered[-2:]
        counted = 1.0 * (self.order > 1)
        count = self.total(counted, memory)
        sizes = self.total(counted * innovations**2 / variances, memory) / np.maximum(count, 1)
        sizes += NEGLIGIBLE**2
        deviances = self.total(counted * np.log(variances), memory) + count * np.log(sizes)
        return special.softmax(-deviances / 2, axis=0), sizes

    def variances(self, leads: Array) -> Array:
        """Each filter's variance for a count so far ahead, in units of its noise.

        A logistic is taken for a Gompertz here, as its linearisation fails over many steps.
        """
        step = _transition(leads)
        *_, own, shared, growth = self.state
        carried = np.maximum(own + step.gain * (2 * shared + step.gain * growth), 0)
        return carried + step.level + step.slope_log + OBSERVATION_VARIANCE
