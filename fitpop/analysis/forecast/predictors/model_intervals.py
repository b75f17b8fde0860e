"""Forecasts whose intervals are the model's own, and so hold only if the model is right.

A deterministic curve has its classical prediction band. A stochastic fit is simulated.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special

from fitpop._typing import Array
from fitpop.analysis.forecast.horizon import count_of_steps, steps_to
from fitpop.analysis.forecast.predictors.predictor import Predictor
from fitpop.analysis.forecast.risk.paths import Paths
from fitpop.analysis.forecast.risk.threshold import Threshold
from fitpop.data.scales import BASES

NORMAL_SCORES = np.array([0.25, 0.5, 1, 1.5, 2, 2.5, 3, 4])  # where a classical band is read


@dataclass(frozen=True, eq=False)
class ClassicalPredictor(Predictor):
    """The prediction band of each fit, widened by its distance from the mean of the fits."""

    calibrated: ClassVar[bool] = False

    def bands(self, times: Array, levels: Sequence[float]) -> Array:
        return np.array([self._band(times, level) for level in levels])

    def _band(self, times: Array, level: float) -> Array:
        weights = np.array([weight for weight, _ in self.fits])
        tables = [fit.band(times, level, "prediction", method="wald") for _, fit in self.fits]
        bands = np.array([table[["estimate", "lower", "upper"]].to_numpy().T for table in tables])
        bands = bands.reshape(len(tables), 3, -1, len(times))[:, :, : self.data.frame.shape[1]]
        if len(bands) == 1:
            return bands[0]
        estimate = np.tensordot(weights, bands[:, 0], axes=1)
        apart = special.ndtri((1 + level) / 2) * (bands[:, :1] - estimate)
        down, up = np.tensordot(weights, np.hypot(bands[:, 1:] - bands[:, :1], apart), axes=1)
        floor = np.minimum(bands[:, 1].min(axis=0), 0)
        return np.stack([estimate, np.maximum(estimate - down, floor), estimate + up])

    def distances(self, times: Array, size: float) -> Array:
        bands = np.array([self._band(times, p) for p in special.erf(NORMAL_SCORES / 2**0.5)])
        sizes = np.concatenate([bands[::-1, 1], bands[:1, 0], bands[:, 2]])
        scores = np.concatenate([-NORMAL_SCORES[::-1], [0], NORMAL_SCORES])
        distances = np.apply_along_axis(lambda own: np.interp(size, own, scores), 0, sizes)
        estimate, _, upper = bands[NORMAL_SCORES == 1][0]
        scale = upper - estimate
        if not self.settings.noise_model.additive and self.data.scale not in BASES:
            scale = np.log1p(scale / np.where(estimate > 0, estimate, np.inf))
        return np.stack([distances, scale, np.full_like(scale, np.inf)], axis=1)


@dataclass(frozen=True, eq=False)
class SimulatedPredictor(ClassicalPredictor):
    """Quantiles of simulated paths. Too far ahead to simulate, it gives the classical band."""

    @cached_property
    def paths(self) -> Paths:
        return Paths(self.fits, self.data.frame.shape[1], self.settings.seed)

    def simulates(self, end: float) -> bool:
        return count_of_steps(self.data, end) <= self.paths.most_steps

    def bands(self, times: Array, levels: Sequence[float]) -> Array:
        if not self.simulates(times.max()):
            return super().bands(times, levels)
        shares = [0.5 + side * level / 2 for level in levels for side in (0, -1, 1)]
        quantiles = self.paths.quantiles(self._steps(times.max()), times, shares)
        return self.reported(quantiles.reshape(len(levels), 3, -1, len(times)))

    def first_passage(self, end: float, threshold: Threshold) -> tuple[Array, Array]:
        if not self.simulates(end):
            return super().first_passage(end, threshold)
        steps = self._steps(end)
        of_sizes = replace(threshold, size=float(self.sizes(np.array(threshold.size))))
        return steps, self.paths.first_passage(steps, of_sizes)

    def fan_times(self, end: float) -> Array:
        if not self.simulates(end):
            return super().fan_times(end)
        return np.append(self.data.frame.index[-1], self._steps(end))

    def _steps(self, end: float) -> Array:
        return steps_to(self.data, end, self.paths.most_steps + 1)
