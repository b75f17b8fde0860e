"""Forecasts of every species of one series, at any later times and any level."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from fitpop._typing import Array
from fitpop.analysis.forecast.counts import Counts, counts_of
from fitpop.analysis.forecast.distribution import PredictiveDistribution
from fitpop.analysis.forecast.rolling_origin import Refits
from fitpop.data.observations import Data
from fitpop.fitting.options import Settings
from fitpop.fitting.results.fit import Fit, details

LEAST_REFITTED = 0.01  # a model with less weight moves no error enough to be worth refitting
NORMAL_SCORES = np.array([0.25, 0.5, 1, 1.5, 2, 2.5, 3, 4])  # where a classical band is read


@dataclass(frozen=True, eq=False)
class Predictor:
    """The weighted mean of the curves of `fits`; with none, the recommended forecast.

    Results have a row for each column of the data.
    """

    data: Data
    settings: Settings
    fits: tuple[tuple[float, Fit], ...] = ()
    calibrated: bool = True

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave the cached filters behind: they take longer to send than to run again."""
        return Predictor, (self.data, self.settings, self.fits, self.calibrated)

    @cached_property
    def counts(self) -> dict[str, Counts]:
        return counts_of(self.data, self.settings)

    @cached_property
    def distributions(self) -> list[PredictiveDistribution]:
        return [
            PredictiveDistribution(counts, partial(self._refitted, column) if self.fits else None)
            for column, counts in enumerate(self.counts.values())
        ]

    def band(self, times: Array, level: float) -> Array:
        """The estimate, lower and upper bounds, shape (3, species, times)."""
        if not self.calibrated:
            return self._classical_band(times, level)
        pairs = zip(self.distributions, self.curves(times))
        return np.stack(
            [distribution.band(times, level, curve) for distribution, curve in pairs], axis=1
        )

    def distances(self, times: Array, size: float) -> Array:
        """How many scales `size` lies above the estimate, that scale, and the degrees of freedom.

        Shape (species, 3, times).
        """
        if not self.calibrated:
            return self._classical_distances(times, size)
        rows = []
        for distribution, curve in zip(self.distributions, self.curves(times)):
            student_t = distribution.student_t(times, curve)
            log = distribution.counts.scale.logs(np.array(size))
            rows.append(
                [(log - student_t.centre) / student_t.scale, student_t.scale, student_t.degrees]
            )
        return np.array(rows)

    def curves(self, times: Array) -> list[Any]:
        """The mean curve of each species; None for each where there are no fits."""
        columns = self.data.frame.shape[1]
        if not self.fits:
            return [None] * columns
        curves = [weight * fit.predict(times).to_numpy().T[:columns] for weight, fit in self.fits]
        return list(np.sum(curves, axis=0))

    @cached_property
    def _refits(self) -> list[tuple[float, Refits]]:
        return [
            (weight, Refits(self.data, details(fit).model, details(fit).settings))
            for weight, fit in self.fits
            if weight >= min(LEAST_REFITTED, 1 / len(self.fits))
        ]

    def _refitted(self, column: int, origins: Array, times: Array) -> Array:
        """The mean of those models that could be fitted at each origin; NaN if none could."""
        curves = np.array([refits.predict(origins, times)[:, column] for _, refits in self._refits])
        weights = np.array([weight for weight, _ in self._refits])[:, None, None]
        with np.errstate(all="ignore"):
            return np.nansum(weights * curves, axis=0) / (weights * ~np.isnan(curves)).sum(axis=0)

    def _classical_band(self, times: Array, level: float) -> Array:
        """Each model's own band, widened by its distance from the mean of the models."""
        weights = np.array([weight for weight, _ in self.fits])
        tables = [fit.band(times, level, "prediction") for _, fit in self.fits]
        bands = np.array([table[["estimate", "lower", "upper"]].to_numpy().T for table in tables])
        bands = bands.reshape(len(tables), 3, -1, len(times))[:, :, : self.data.frame.shape[1]]
        if len(bands) == 1:
            return bands[0]
        estimate = np.tensordot(weights, bands[:, 0], axes=1)
        apart = special.ndtri((1 + level) / 2) * (bands[:, :1] - estimate)
        down, up = np.tensordot(weights, np.hypot(bands[:, 1:] - bands[:, :1], apart), axes=1)
        floor = np.minimum(bands[:, 1].min(axis=0), 0)
        return np.stack([estimate, np.maximum(estimate - down, floor), estimate + up])

    def _classical_distances(self, times: Array, size: float) -> Array:
        bands = np.array([self.band(times, level) for level in special.erf(NORMAL_SCORES / 2**0.5)])
        sizes = np.concatenate([bands[::-1, 1], bands[:1, 0], bands[:, 2]])
        scores = np.concatenate([-NORMAL_SCORES[::-1], [0], NORMAL_SCORES])
        distances = np.apply_along_axis(lambda own: np.interp(size, own, scores), 0, sizes)
        estimate, _, upper = bands[NORMAL_SCORES == 1][0]
        scale = upper - estimate
        if not self.settings.noise_model.additive:
            scale = np.log1p(scale / np.where(estimate > 0, estimate, np.inf))
        return np.stack([distances, scale, np.full_like(scale, np.inf)], axis=1)
