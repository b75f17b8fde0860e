"""What is known of a series at each origin: filtered states, fading means and regressions.

One pass gives them at every origin, each from the observations up to it alone. Values are logs,
and times are in steps. A result has shape (..., origins, 1).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fitpop._typing import Array

NEGLIGIBLE = 1e-9  # a log error or a rate per step that is rounding, and keeps 0 out of divisions
ROUGH = 0.15  # the change of growth between steps at which roughness is one half
UNKNOWN = 1e5  # the variance of growth before the first step, in units of the noise
# A linearised logistic that does not suit the series would explode. So its growth per step is at
# most STEEPEST either way, and it rises at most OVERSHOOT times more than its rate allows.
STEEPEST, OVERSHOOT = 7.0, 2.0

# Mixes of variance: counting error, and per step, shocks to abundance and shocks to growth.
STEADY = ((1, 0, 0), (1, 0.3, 0), (0.3, 1, 0), (0, 1, 0))
WANDERING = (*STEADY, (1, 0, 0.01), (1, 0, 1), (0, 0, 1))
# The state-space models: rates per step at which each returns to equilibrium, and mixes of noise.
GRID: dict[str, tuple[tuple[float, ...] | Array, tuple[tuple[float, ...], ...]]] = {
    "random_walk": ((0,), STEADY),
    "exponential": ((0,), WANDERING),
    "gompertz": (np.geomspace(1 / 16, 1, 5), STEADY),
    "logistic": (np.geomspace(1 / 32, 1, 14), WANDERING),
}
# One Kalman filter runs for each rate and mix. These have shape (filters, 1, 1).
FAMILY, RATE, COUNTING, SHOCKS, WANDER = (
    np.reshape(column, (-1, 1, 1))
    for column in zip(
        *((name, r, *mix) for name, (rates, mixes) in GRID.items() for r in rates for mix in mixes)
    )
)
CROWDED = FAMILY == "logistic"


class State(NamedTuple):
    """Each filter's true log abundance and growth, with variances in units of its noise."""

    log: Array
    growth: Array
    log_variance: Array
    covariance: Array
    growth_variance: Array


def faded(leads: Array, rate: Array | float) -> Array:
    """The integral of exp(-rate u) from 0 to the lead: what a fading unit of growth adds up to."""
    rate = np.maximum(rate, NEGLIGIBLE)
    return -np.expm1(-rate * leads) / rate


def _noise(leads: Array) -> Array:
    """What each filter needs to know of steps of these lengths, as the first axis.

    That is the share of growth that is left and what it adds up to, the variance from shocks to
    abundance, and the two variances and the covariance from shocks to growth (by Simpson's rule).
    """
    left, gain, lasting = np.exp(-RATE * leads), faded(leads, RATE), faded(leads, 2 * RATE)
    midway, weight = faded(leads / 2, RATE), WANDER * leads / 6
    wander = weight * (4 * midway**2 + gain**2), weight * (4 * midway * left**0.5 + gain * left)
    return np.stack([left, gain, SHOCKS * lasting, *wander, WANDER * lasting])


def _predict(state: State, noise: Array) -> State:
    """The state one step on. The logistic's variances are those of an extended Kalman filter."""
    log, growth, log_variance, covariance, growth_variance = state
    left, gain, shocks, *wander = noise
    # For a logistic, N before / N after; 1 for the others, which are linear in logs.
    ratio = np.maximum(1 - CROWDED * growth * gain, np.maximum(left / OVERSHOOT, np.exp(-STEEPEST)))
    log_slope, growth_slope = gain / ratio, left / ratio**2  # of each on the growth before
    pull = RATE - CROWDED * np.minimum(growth, RATE)  # how far a shock to abundance lowers growth
    carried = covariance + log_slope * growth_variance
    return State(
        log + np.where(CROWDED, -np.log(ratio), growth * gain),
        growth * left / ratio,
        log_variance + log_slope * (covariance + carried) + shocks + wander[0],
        growth_slope * carried - pull * shocks + wander[1],
        growth_slope**2 * growth_variance + pull**2 * shocks + wander[2],
    )


def _filter(times: Array, logs: Array) -> Array:
    """After each count, the State, the one-step error and its variance: shape (7, filters, n)."""
    noises, zeros = _noise(np.diff(times)), np.zeros(RATE.shape)
    # The logistic is linearised about the growth of its first step, which is all but unknown.
    rise = -np.expm1(min(logs[0] - logs[1], STEEPEST))
    growth = CROWDED * np.clip(rise / noises[1, ..., :1], -STEEPEST, RATE)
    limit = np.where(CROWDED, STEEPEST, np.inf)
    state = State(zeros + logs[0], growth, COUNTING, zeros, UNKNOWN * (FAMILY != "random_walk"))
    found = [(*state, zeros, zeros + 1)]
    for step, seen in enumerate(logs[1:]):
        log, growth, own, shared, growth_variance = _predict(state, noises[..., step, None])
        error, variance = seen - log, np.maximum(own + COUNTING, NEGLIGIBLE)
        state = State(
            log + own / variance * error,
            np.minimum(np.maximum(growth + shared / variance * error, -limit), limit),
            own * COUNTING / variance,
            shared * COUNTING / variance,
            np.maximum(growth_variance - shared**2 / variance, 0),
        )
        found.append((*state, error, variance))
    return np.moveaxis(np.array(found)[..., 0, 0], 0, -1)


@dataclass(frozen=True, eq=False)
class History:
    """Log abundances at times, both of shape (n,), and origins to look back from."""

    times: Array
    logs: Array
    filtered: Array
    origins: slice

    @classmethod
    def of(cls, times: Array, logs: Array) -> "History":
        """The history with every time as an origin."""
        return cls(times, logs, _filter(times, logs), slice(None))

    def at(self, origin: int) -> "History":
        """The same with one origin, by its position from the start."""
        return History(self.times, self.logs, self.filtered, slice(origin, origin + 1))

    @property
    def state(self) -> State:
        """Each part has shape (filters, origins, 1)."""
        return State(*self.now(self.filtered[:-2]))

    def likelihoods(self, memory: float) -> tuple[Array, Array]:
        """Each filter's share of the fading likelihood, and the likeliest size of its noise."""
        (errors, variances), counted = self.filtered[-2:], 1.0 * (self.order > 1)
        count = self.total(counted, memory)
        sizes = self.total(counted * errors**2 / variances, memory) / np.maximum(count, 1)
        sizes += NEGLIGIBLE**2
        deviances = self.total(counted * np.log(variances), memory) + count * np.log(sizes)
        return special.softmax(-deviances / 2, axis=0), sizes

    def variances(self, leads: Array) -> Array:
        """Each filter's variance for a count so far ahead, in units of its noise.

        A logistic is taken for a Gompertz here, as its linearisation fails over many steps.
        """
        _, gain, shocks, wander, *_ = _noise(leads)
        *_, own, shared, growth = self.state
        return np.maximum(own + gain * (2 * shared + gain * growth), 0) + shocks + wander + COUNTING

    @cached_property
    def order(self) -> Array:
        """How many observations precede each."""
        return np.arange(len(self.times), dtype=float)

    @cached_property
    def gaps(self) -> Array:
        """The length of the step that ends at each time; 0 for the first."""
        return self.times - previous(self.times)

    @cached_property
    def growth(self) -> Array:
        """The rate of growth per head in the step that ends at each time."""
        return (self.logs - previous(self.logs)) / np.maximum(self.gaps, NEGLIGIBLE)

    @cached_property
    def roughness(self) -> Array:
        """How much growth changes from step to step: from 0 for a census to 1 for an outbreak."""
        changes = np.abs(self.growth - previous(self.growth)) * (self.order > 1)
        usual = self.mean(changes, np.inf, per_step=True)
        return usual / (usual + ROUGH)

    def smoothness(self, memory: float) -> Array:
        """How well one step's growth foretells the next: 1 if wholly, -0.5 for counting error."""
        growth, before, paired = self.growth, previous(self.growth), self.order > 1
        squares = self.total(paired * (growth**2 + before**2), memory)
        return 2 * self.total(paired * growth * before, memory) / (squares + NEGLIGIBLE**2)

    def now(self, values: NDArray[Any]) -> NDArray[Any]:
        """The values at the origins."""
        return values[..., self.origins, None]

    def total(self, values: NDArray[Any], memory: float) -> NDArray[Any]:
        """The sum up to each origin, fading by a factor e every `memory` observations."""
        ages = self.order[self.origins] - self.order[:, None]
        fading = np.exp(-np.abs(ages) / memory) * (ages >= 0)
        return (values.reshape(-1, len(fading)) @ fading).reshape(*values.shape[:-1], -1, 1)

    def mean(self, values: NDArray[Any], memory: float, *, per_step: bool = False) -> NDArray[Any]:
        """The fading mean over observations, or over steps in proportion to their lengths."""
        weights = self.gaps if per_step else np.ones_like(self.gaps)
        sums = self.total(weights, memory)
        return self.total(values * weights, memory) / np.where(sums > 0, sums, 1)

    def line(
        self, x: Array, y: Array, memory: float, *, per_step: bool = False
    ) -> tuple[Array, Array, Array]:
        """The fading regression of y on x: the two means and the slope."""
        x_mean, y_mean, xx, xy = (
            self.mean(values, memory, per_step=per_step) for values in (x, y, x * x, x * y)
        )
        variance = np.maximum(xx - x_mean**2, 0) + NEGLIGIBLE * xx + np.finfo(float).tiny
        return x_mean, y_mean, (xy - x_mean * y_mean) / variance


def previous(values: Array) -> Array:
    """Each value's predecessor along the last axis; the first stands in for its own."""
    return np.concatenate([values[..., :1], values[..., :-1]], axis=-1)
