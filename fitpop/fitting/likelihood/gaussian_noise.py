"""Normal and lognormal noise: g(y) = g(mean) + e, with e ~ N(0, s^2 / w^2) and g = y or log y.

The weights w are known. So is s = 1 if they come from `sigma`; otherwise s^2 = RSS / n.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fitpop._typing import Array, Mask
from fitpop.fitting.likelihood.noise import Noise, Sample

USUAL_LOG_SD = 0.1  # of simulated lognormal noise


class Normal(Noise):
    """y = mean + e."""

    name = "normal"
    label = "normal"
    misfit_name = "RSS"
    scaled = True

    def residuals(self, mean: Array, observed: Array, dispersion: Any) -> Array:
        return mean - observed

    def slope(self, mean: Array, observed: Array, dispersion: Any) -> Array | None:
        return None

    def loglik(self, sample: Sample, mean: Array, rss: Array) -> Array:
        count = sample.points
        if sample.known_sigma:
            total = -(rss + count * np.log(2 * np.pi)) / 2
        else:
            variance = np.maximum(rss, sample.rounding()) / count
            total = -count * (np.log(2 * np.pi * variance) + 1) / 2
        if sample.weights is None:
            return total
        return total + np.log(np.where(sample.seen, sample.weights, 1)).sum((1, 2))

    def variance(self, mean: Array, dispersion: Any) -> Array:
        return np.ones_like(mean)

    def resample(
        self, mean: Array, errors: Array, dispersion: Any, rng: np.random.Generator | None
    ) -> Array:
        return mean + errors


class Lognormal(Normal):
    """log y = log mean + e, so that the "mean" is the median."""

    name = "lognormal"
    label = "lognormal"
    misfit_name = "RSS of logs"
    additive = False
    if_spread_grows = "--sigma"
    if_spread_shrinks = "--noise normal"

    def residuals(self, mean: Array, observed: Array, dispersion: Any) -> Array:
        return np.log(mean / observed)

    def slope(self, mean: Array, observed: Array, dispersion: Any) -> Array | None:
        return 1 / mean

    def loglik(self, sample: Sample, mean: Array, rss: Array) -> Array:
        log_jacobian = -np.log(np.where(sample.seen, sample.values, 1)).sum((1, 2))
        return super().loglik(sample, mean, rss) + log_jacobian

    def variance(self, mean: Array, dispersion: Any) -> Array:
        return mean**2

    def resample(
        self, mean: Array, errors: Array, dispersion: Any, rng: np.random.Generator | None
    ) -> Array:
        return mean * np.exp(errors)

    def default_spread(self, mean: Array) -> Any:
        return USUAL_LOG_SD

    def inadmissible(self, values: Array, *, default: bool) -> Iterator[tuple[Mask, str]]:
        why = ", the default for process error," if default else ""
        yield (
            values <= 0,
            f"Lognormal noise{why} needs values above 0, but there is {{}}. Use --noise "
            "normal, or poisson or negbin for counts.",
        )

    def transform(self, values: Array) -> Array:
        return np.log(values)

    def back_transform(self, values: Array) -> Array:
        return np.exp(values)

    def magnitude(self, observed: Array) -> Array:
        return np.ones_like(observed)

    def residual_sd(self, sigma: Array, observed: Array) -> Array:
        return sigma / observed

    def best_height(
        self, curves: Array, readings: Array, background: Array, weights: Array
    ) -> Array:
        if np.any(background):  # above it the curve may reach 0, so take relative errors
            return super().best_height(curves, readings, background, weights / readings**2)
        ratios = np.log(readings / (curves + 1e-300)) * weights
        return np.exp(ratios.sum(-1, keepdims=True) / weights.sum(-1, keepdims=True))
