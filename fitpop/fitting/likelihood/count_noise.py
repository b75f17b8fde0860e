"""Noise distributions, each as residuals whose sum of squares a fit minimises.

Arrays are (..., series, species, times). `size` is the negative binomial's dispersion: its
variance is mean + mean**2 / size.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from fitpop._typing import Array

# The mean of a count never quite reaches 0, so that a curve which dies out early is very
# unlikely rather than impossible, and the search can leave it.
SMALLEST_MEAN = 1e-300
SIZES = (1e-3, 1e7)  # at the top the negative binomial is Poisson for any real count


@dataclass(frozen=True)
class Noise:
    """`residuals(mean, observed, size)`, and their `slope` by the mean, if it is not 1."""

    residuals: Callable[[Array, Array, Any], Array]
    slope: Callable[[Array, Array, Any, Array], Array] | None = None
    counts: bool = False


def _difference(mean: Array, observed: Array, size: Any) -> Array:
    return mean - observed


def _log_ratio(mean: Array, observed: Array, size: Any) -> Array:
    return np.log(mean / observed)


def _log_ratio_slope(mean: Array, observed: Array, size: Any, residuals: Array) -> Array:
    return 1 / mean


def _half_deviance(mean: Array, observed: Array) -> Array:
    """y log(y/m) - y + m, without the cancellation where m is close to y."""
    excess = (mean - observed) / observed
    near = np.where(np.abs(excess) < 1e-4, excess**2 * (0.5 - excess / 3 + excess**2 / 4), np.nan)
    far = excess - np.where(excess > -0.5, np.log1p(excess), np.log(mean) - np.log(observed))
    return np.where(observed > 0, observed * np.where(np.isnan(near), far, near), mean)


def _deviance_residuals(mean: Array, observed: Array, size: Any) -> Array:
    mean = np.maximum(mean, SMALLEST_MEAN)
    if size is None:
        half = _half_deviance(mean, observed)
    else:  # as a binomial deviance: two terms of one sign, where the usual two would cancel
        ratio = (observed + size) / (mean + size)
        half = _half_deviance(mean * ratio, observed) + _half_deviance(size * ratio, size)
    return np.copysign(np.sqrt(2 * np.maximum(half, 0)), mean - observed)


def _deviance_slope(mean: Array, observed: Array, size: Any, residuals: Array) -> Array:
    variance = count_variance(mean, size)
    exact = (mean - observed) / variance / residuals
    slope = np.where(np.abs(residuals) > 1e-7, exact, 1 / np.sqrt(variance))
    return np.where(mean > SMALLEST_MEAN, slope, 0)


def count_variance(mean: Array, size: Any) -> Array:
    return mean if size is None else mean * (1 + mean / size)


def count_loglik(mean: Array, observed: Array, size: Any) -> Array:
    """The log-probability of each count."""
    mean = np.maximum(mean, SMALLEST_MEAN)
    if size is None:
        return special.xlogy(observed, mean) - mean - special.gammaln(observed + 1)
    ways = -special.betaln(size, observed + 1) - np.log(size + observed)
    return ways - size * np.log1p(mean / size) + special.xlogy(observed, mean / (mean + size))


def best_size(mean: Array, observed: Array, seen: Array) -> Array:
    """The most likely dispersion of each series, shape (series, 1, 1), by golden section."""

    def loglik(log_size: Array) -> Array:
        return (count_loglik(mean, observed, np.exp(log_size)) * seen).sum((1, 2), keepdims=True)

    golden = (np.sqrt(5) - 1) / 2
    low, high = (np.full((len(mean), 1, 1), np.log(end)) for end in SIZES)
    for _ in range(32):  # narrows the range to 5e-6
        left, right = high - golden * (high - low), low + golden * (high - low)
        rising = loglik(left) < loglik(right)
        low, high = np.where(rising, left, low), np.where(rising, high, right)
    return np.exp((low + high) / 2)


NOISES = {
    "normal": Noise(_difference),
    "lognormal": Noise(_log_ratio, _log_ratio_slope),
    "poisson": Noise(_deviance_residuals, _deviance_slope, counts=True),
    "negbin": Noise(_deviance_residuals, _deviance_slope, counts=True),
}
