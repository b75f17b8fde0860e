"""Exponentially discounted sums, means and regressions of a series, at every origin at once.

With a memory of m observations, the discounted sum of x at origin i is

    S[i] = sum over j <= i of exp(-(i - j) / m) x[j],

so each origin uses only the observations up to it. Values are logs, and times are in steps. A
result has shape (..., origins, 1).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fitpop._typing import Array
from fitpop.analysis.forecast.counts import has_cycled
from fitpop.analysis.forecast.recommended import tuned

NEGLIGIBLE = 1e-9  # a log error or a rate per step that is rounding, and keeps 0 out of divisions
# A change of growth per step that begins no new phase; countries' upsets are less.
SAME_PHASE = 0.075


@dataclass(frozen=True, eq=False)
class History:
    """Log abundances at times, both of shape (n,), and origins to look back from.

    Each time counts by its `relevance` in every sum. Unless `phase` sets it, that is 1 for all.
    """

    times: Array
    logs: Array
    origins: slice
    relevance: Array

    def at(self, origin: int) -> Self:
        """The same with one origin, by its position from the start."""
        return replace(self, origins=slice(origin, origin + 1))

    def phase(self, origin: int) -> Self:
        """The same with one origin, and a past that fades as far as growth has changed since.

        A time's relevance is exp(-(d / (pace + SAME_PHASE))^2). From then on, smoothed growth has
        been at most d from the origin's. The pace, the usual size of a recent step, allows for
        noise.
        """
        now = self.at(origin)
        if has_cycled(np.exp(self.logs[: origin + 1] - self.logs.max())):
            return now  # every phase of a cycle comes again
        smoothed = self.mean(self.growth, tuned.MEMORY, per_step=True).ravel()
        distances = np.abs(smoothed - smoothed[origin]) * (self.order <= origin)
        furthest = np.maximum.accumulate(distances[::-1])[::-1]
        pace = now.mean(np.abs(self.growth), tuned.MEMORY / 2, per_step=True).item()
        return replace(now, relevance=np.exp(-((furthest / (pace + SAME_PHASE)) ** 2)) + NEGLIGIBLE)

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
        return usual / (usual + tuned.ROUGH)

    def smoothness(self, memory: float) -> Array:
        """How well one step's growth foretells the next: 1 if wholly, -0.5 for counting error."""
        growth = self.growth
        before = previous(growth)
        paired = self.order > 1
        squares = self.total(paired * (growth**2 + before**2), memory)
        return 2 * self.total(paired * growth * before, memory) / (squares + NEGLIGIBLE**2)

    def now(self, values: NDArray[Any]) -> NDArray[Any]:
        """The values at the origins."""
        return values[..., self.origins, None]

    def total(self, values: NDArray[Any], memory: float) -> NDArray[Any]:
        """The sum up to each origin, discounted by a factor e every `memory` observations."""
        ages = self.order[self.origins] - self.order[:, None]
        discounts = np.exp(-np.abs(ages) / memory) * (ages >= 0)
        values = values * self.relevance
        return (values.reshape(-1, len(discounts)) @ discounts).reshape(*values.shape[:-1], -1, 1)

    def mean(self, values: NDArray[Any], memory: float, *, per_step: bool = False) -> NDArray[Any]:
        """The discounted mean over observations, or over steps in proportion to their lengths."""
        weights = self.gaps if per_step else np.ones_like(self.gaps)
        sums = self.total(weights, memory)
        return self.total(values * weights, memory) / np.where(sums > 0, sums, 1)

    def line(
        self, x: Array, y: Array, memory: float, *, per_step: bool = False
    ) -> tuple[Array, Array, Array]:
        """The discounted regression of y on x: the two means and the slope."""
        x_mean, y_mean, xx, xy = (
            self.mean(values, memory, per_step=per_step) for values in (x, y, x * x, x * y)
        )
        variance = np.maximum(xx - x_mean**2, 0) + NEGLIGIBLE * xx + np.finfo(float).tiny
        return x_mean, y_mean, (xy - x_mean * y_mean) / variance


def previous(values: Array) -> Array:
    """Each value's predecessor along the last axis; the first stands in for its own."""
    return np.concatenate([values[..., :1], values[..., :-1]], axis=-1)
