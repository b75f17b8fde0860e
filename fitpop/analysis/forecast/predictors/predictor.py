"""Forecasts of every species of one series, at any later times and any level."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from fitpop._typing import Array
from fitpop.analysis.forecast.counts import Counts, counts_of
from fitpop.analysis.forecast.distribution import PredictiveDistribution
from fitpop.analysis.forecast.horizon import steps_to
from fitpop.analysis.forecast.risk.exceedance import MOST_STEPS, first_passage_probability
from fitpop.analysis.forecast.risk.threshold import Threshold
from fitpop.analysis.forecast.rolling_origin import Refits
from fitpop.data.observations import Data
from fitpop.data.scales import on_scale, populations, settled
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.results.fit import Fit, details

LEAST_REFITTED = 0.01  # a model with less weight moves no error enough to be worth refitting
FAN_TIMES = 100  # enough for a smooth edge


@dataclass(frozen=True, eq=False)
class Predictor:
    """The weighted mean of the curves of `fits`; with none, the recommended forecast.

    Intervals are calibrated on past errors. Results have a row for each column of the data.
    """

    calibrated: ClassVar[bool] = True

    data: Data
    settings: Settings
    fits: tuple[tuple[float, Fit], ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave the cached filters behind: they take longer to send than to run again."""
        return type(self), (self.data, self.settings, self.fits)

    @property
    def inputs(self) -> list[str]:
        """The names of the inputs that any of the fits takes."""
        return list(dict.fromkeys(name for _, f in self.fits for name in details(f).model.inputs))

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
        models = [details(fit).model for _, fit in self.fits]
        if any(model.inputs and not model.dynamics.has_state for model in models):
            return np.empty(0)  # such a curve has values only in the rows of its inputs
        return np.linspace(self.data.frame.index[-1], end, FAN_TIMES + 1)[1:]

    def first_passage(self, end: float, threshold: Threshold) -> tuple[Array, Array]:
        """The steps up to `end`, and the chance of having passed by each: (species, steps)."""
        steps = steps_to(self.data, end, MOST_STEPS)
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
