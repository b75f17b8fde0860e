"""Forecasts of every species of one series, at any later times and any level.

There is a class for each kind of interval. A `Predictor`'s is calibrated on past errors. The other
two are the model's own, and so hold only if the model is right: a deterministic curve has its
classical prediction band, and a stochastic fit is simulated.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy import special

from fitpop._typing import Array
from fitpop.analysis.forecast.counts import Counts, counts_of
from fitpop.analysis.forecast.horizon import count_of_steps, steps_to
from fitpop.analysis.forecast.paths import Paths, is_stochastic
from fitpop.analysis.forecast.recommended.distribution import PredictiveDistribution
from fitpop.analysis.forecast.recommended.ensemble import MEMBERS
from fitpop.analysis.forecast.risk import MOST_ERROR_STEPS, Threshold, first_passage_probability
from fitpop.analysis.forecast.rolling_origin import Refits
from fitpop.data.observations import Data
from fitpop.data.scales import BASES, on_scale, populations, settled
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.results.fit import Fit, continued, details
from fitpop.models.base import Model

WeightedFits = tuple[tuple[float, Fit], ...]

LEAST_REFITTED = 0.01  # a model with less weight moves no error enough to be worth refitting
FAN_TIMES = 100  # enough for a smooth edge
NORMAL_SCORES = np.array([0.25, 0.5, 1, 1.5, 2, 2.5, 3, 4])  # where a classical band is read


@dataclass(frozen=True, eq=False)
class Predictor:
    """The weighted mean of the curves of `fits`; with none, the recommended forecast.

    Intervals are calibrated on past errors. Results have a row for each column of the data.
    """

    calibrated: ClassVar[bool] = True

    data: Data
    settings: Settings
    fits: WeightedFits = ()

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave the cached filters behind: they take longer to send than to run again."""
        return type(self), (self.data, self.settings, self.fits)

    @property
    def models(self) -> list[Model]:
        return [details(fit).model for _, fit in self.fits]

    @property
    def inputs(self) -> list[str]:
        """The names of the inputs that any of the fits takes."""
        return list(dict.fromkeys(name for model in self.models for name in model.inputs))

    def driven(self, inputs: pd.DataFrame) -> Self:
        """The same, with a table of inputs that goes on past the data."""
        fits = tuple((weight, continued(fit, inputs)) for weight, fit in self.fits)
        return replace(self, data=replace(self.data, inputs=inputs), fits=fits)

    @cached_property
    def counts(self) -> dict[str, Counts]:
        return counts_of(self.data, self.settings)

    @cached_property
    def distributions(self) -> list[PredictiveDistribution]:
        return [
            PredictiveDistribution(counts, partial(self._refitted, column) if self.fits else None)
            for column, counts in enumerate(self.counts.values())
        ]

    def bands(self, times: Array, levels: Sequence[float]) -> Array:
        """The estimate, lower and upper bounds, shape (levels, 3, species, times)."""
        pairs = list(zip(self.distributions, self.curves(times)))
        bands = [[each.band(times, level, curve) for each, curve in pairs] for level in levels]
        return self.reported(np.swapaxes(bands, 1, 2))

    def weights(self, end: float) -> pd.DataFrame:
        """The `species`, `model` and `weight` of what is behind the forecast for one time."""
        rows = []
        for name, distribution in zip(self.counts, self.distributions):
            shares = [(fit.model, weight) for weight, fit in self.fits]
            shares = shares or list(zip(MEMBERS, distribution.weights(end)))
            rows += [(name, *share) for share in sorted(shares, key=lambda share: -share[1])]
        return pd.DataFrame(rows, columns=["species", "model", "weight"])

    def sizes(self, values: Array) -> Array:
        """The populations behind values of the data, which may be logarithms."""
        return populations(values, settled(self.data.scale))

    def reported(self, sizes: Array) -> Array:
        """Populations on the scale of the data."""
        return on_scale(sizes, settled(self.data.scale))

    def simulates(self, end: float) -> bool:
        """Whether the forecast up to this time comes from simulated paths of the model."""
        return False

    def fan_times(self, end: float) -> Array:
        """The times at which to draw the forecast, besides its own."""
        if any(model.inputs and not model.dynamics.has_state for model in self.models):
            return np.empty(0)  # such a curve has values only in the rows of its inputs
        return np.linspace(self.data.frame.index[-1], end, FAN_TIMES + 1)[1:]

    def first_passage(self, end: float, threshold: Threshold) -> tuple[Array, Array]:
        """The steps up to `end`, and the chance of having passed by each: (species, steps)."""
        steps = steps_to(self.data, end, MOST_ERROR_STEPS)
        chances = [
            first_passage_probability(
                threshold.sign * distances, scales, degrees, self.settings.seed
            )
            for distances, scales, degrees in self.distances(steps, threshold.size)
        ]
        return steps, np.array(chances)

    def distances(self, times: Array, size: float) -> Array:
        """How many scales `size` lies above the estimate, that scale, and the degrees of freedom.

        Shape (species, 3, times).
        """
        rows = []
        for distribution, curve in zip(self.distributions, self.curves(times)):
            student_t = distribution.student_t(times, curve)
            log = distribution.counts.scale.logs(self.sizes(np.array(size)))
            rows.append(
                [(log - student_t.centre) / student_t.scale, student_t.scale, student_t.degrees]
            )
        return np.array(rows)

    def curves(self, times: Array) -> list[Any]:
        """The mean curve of each population; None for each where there are no fits."""
        columns = self.data.frame.shape[1]
        if not self.fits:
            return [None] * columns
        curves = [weight * fit.predict(times).to_numpy().T[:columns] for weight, fit in self.fits]
        return list(self.sizes(np.sum(curves, axis=0)))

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


def predictor_for(interval: str, data: Data, settings: Settings, fits: WeightedFits) -> Predictor:
    """The one that gives "calibrated" intervals, or the "model"'s own."""
    if interval == "calibrated":
        return Predictor(data, settings, fits)
    if all(is_stochastic(fit) for _, fit in fits):
        return SimulatedPredictor(data, settings, fits)
    return ClassicalPredictor(data, settings, fits)
