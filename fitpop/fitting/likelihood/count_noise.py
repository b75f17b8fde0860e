"""Poisson and negative binomial noise, fitted through their deviance residuals.

The variance of a count is mean, or mean + mean^2 / k, where k is the dispersion.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from fitpop._typing import Array, Mask
from fitpop.errors import InputError
from fitpop.fitting.likelihood.noise import Noise, Sample, projected

# The mean of a count never quite reaches 0, so that a curve which dies out early is very
# unlikely rather than impossible, and the search can leave it.
SMALLEST_MEAN = 1e-300
DISPERSIONS = (1e-3, 1e7)  # at the top the negative binomial is Poisson for any real count
GOLDEN_SECTIONS = 32  # narrow the log of that range to 5e-6
WHOLE = 1e-6  # a value this close to a whole number is one
LARGEST_COUNT = 1e15  # a float holds every whole number up to here
USUAL_SPREAD = 0.2  # of simulated negative binomial noise: 1 / sqrt(k)


class CountNoise(Noise):
    """What the distributions of whole numbers share."""

    counts = True
    additive = False

    @abstractmethod
    def half_deviance(self, mean: Array, observed: Array, dispersion: Any) -> Array: ...

    @abstractmethod
    def log_probability(self, mean: Array, observed: Array, dispersion: Any) -> Array: ...

    @abstractmethod
    def distribution(self, mean: Array, dispersion: Any) -> Any:
        """As SciPy has it."""

    def residuals(self, mean: Array, observed: Array, dispersion: Any) -> Array:
        mean = np.maximum(mean, SMALLEST_MEAN)
        half = self.half_deviance(mean, observed, dispersion)
        return np.copysign(np.sqrt(2 * np.maximum(half, 0)), mean - observed)

    def slope(self, mean: Array, observed: Array, dispersion: Any) -> Array | None:
        residuals = self.residuals(mean, observed, dispersion)
        variance = self.variance(mean, dispersion)
        exact = (mean - observed) / variance / residuals
        slope = np.where(np.abs(residuals) > 1e-7, exact, 1 / np.sqrt(variance))
        return np.where(mean > SMALLEST_MEAN, slope, 0)

    def loglik(self, sample: Sample, mean: Array, rss: Array) -> Array:
        terms = self.log_probability(
            np.maximum(mean, SMALLEST_MEAN), sample.values, sample.dispersion
        )
        return np.where(sample.seen, terms, 0).sum((1, 2))

    def resample(
        self, mean: Array, errors: Array, dispersion: Any, rng: np.random.Generator | None
    ) -> Array:
        distribution = self.distribution(np.maximum(mean, SMALLEST_MEAN), dispersion)
        if rng is None:  # a Gaussian copula keeps the errors' correlation
            return distribution.ppf(special.ndtr(errors))
        return distribution.rvs(errors.shape, rng)

    def draw(self, mean: Array, spread: Any, rng: np.random.Generator) -> Any:
        """Poisson counts about a gamma distributed mean, whose relative deviation is `spread`."""
        variance = np.square(spread)
        if spread:
            mean = mean * rng.gamma(1 / variance, variance, mean.shape)
        if not np.isfinite(mean).all():
            return mean
        if mean.max() > LARGEST_COUNT:
            raise InputError(
                f"Counts end at {LARGEST_COUNT:g}. Use --noise lognormal for larger values."
            )
        return rng.poisson(mean)

    def default_spread(self, mean: Array) -> Any:
        return USUAL_SPREAD if self.has_parameter else 0.0

    def inadmissible(self, values: Array, *, default: bool) -> Iterator[tuple[Mask, str]]:
        yield (
            (values < 0) | (np.abs(values - np.round(values)) > WHOLE),
            f"--noise {self.name} is for whole counts, but there is {{}}. Give the raw "
            "counts, or use --noise normal or lognormal.",
        )

    def possible(self, mean: Array, observed: Array) -> Mask:
        return ~((observed > 0) & (mean <= SMALLEST_MEAN))

    def magnitude(self, observed: Array) -> Array:
        return observed + 1

    def best_height(
        self, curves: Array, readings: Array, background: Array, weights: Array
    ) -> Array:
        return projected(curves, readings - background, weights)

    def band_end(
        self, mean: Array, curve_variance: Array, noise_variance: Any, quantile: float
    ) -> Array:
        """A new count is taken as negative binomial with the whole variance."""
        if not np.any(noise_variance):
            return super().band_end(mean, curve_variance, noise_variance, quantile)
        mean = np.maximum(mean, SMALLEST_MEAN)
        dispersion = mean**2 / np.maximum(curve_variance + noise_variance - mean, 1e-9 * mean)
        count = NegativeBinomial().distribution(mean, dispersion)
        return np.nan_to_num(count.ppf(special.ndtr(quantile)))


class Poisson(CountNoise):
    """p(y) = mean^y exp(-mean) / y!."""

    name = "poisson"
    label = "Poisson"
    if_spread_grows = "--noise negbin"

    def half_deviance(self, mean: Array, observed: Array, dispersion: Any) -> Array:
        return _poisson_half_deviance(mean, observed)

    def log_probability(self, mean: Array, observed: Array, dispersion: Any) -> Array:
        return special.xlogy(observed, mean) - mean - special.gammaln(observed + 1)

    def variance(self, mean: Array, dispersion: Any) -> Array:
        return mean

    def distribution(self, mean: Array, dispersion: Any) -> Any:
        from scipy.stats import poisson

        return poisson(mean)


class NegativeBinomial(CountNoise):
    """Poisson counts whose mean is itself gamma distributed, with shape k."""

    name = "negbin"
    label = "negative binomial"
    first_dispersion = 10.0

    def half_deviance(self, mean: Array, observed: Array, dispersion: Any) -> Array:
        """As a binomial deviance: two terms of one sign, where the usual two would cancel."""
        ratio = (observed + dispersion) / (mean + dispersion)
        successes = _poisson_half_deviance(mean * ratio, observed)
        return successes + _poisson_half_deviance(dispersion * ratio, dispersion)

    def log_probability(self, mean: Array, observed: Array, dispersion: Any) -> Array:
        ways = -special.betaln(dispersion, observed + 1) - np.log(dispersion + observed)
        failures = dispersion * np.log1p(mean / dispersion)
        return ways - failures + special.xlogy(observed, mean / (mean + dispersion))

    def variance(self, mean: Array, dispersion: Any) -> Array:
        return mean * (1 + mean / dispersion)

    def distribution(self, mean: Array, dispersion: Any) -> Any:
        from scipy.stats import nbinom

        return nbinom(dispersion, dispersion / (dispersion + mean))

    def best_dispersion(self, mean: Array, observed: Array, seen: Mask) -> Array:
        """By golden-section search on log k."""
        mean = np.maximum(mean, SMALLEST_MEAN)

        def loglik(log_dispersion: Array) -> Array:
            terms = self.log_probability(mean, observed, np.exp(log_dispersion))
            return (terms * seen).sum((1, 2), keepdims=True)

        golden = (np.sqrt(5) - 1) / 2
        low, high = (np.full((len(mean), 1, 1), np.log(end)) for end in DISPERSIONS)
        for _ in range(GOLDEN_SECTIONS):
            left = high - golden * (high - low)
            right = low + golden * (high - low)
            rising = loglik(left) < loglik(right)
            low = np.where(rising, left, low)
            high = np.where(rising, high, right)
        return np.exp((low + high) / 2)


def _poisson_half_deviance(mean: Array, observed: Array) -> Array:
    """y log(y/m) - y + m, without the cancellation where m is close to y."""
    excess = (mean - observed) / observed
    near = np.where(np.abs(excess) < 1e-4, excess**2 * (0.5 - excess / 3 + excess**2 / 4), np.nan)
    far = excess - np.where(excess > -0.5, np.log1p(excess), np.log(mean) - np.log(observed))
    return np.where(observed > 0, observed * np.where(np.isnan(near), far, near), mean)
