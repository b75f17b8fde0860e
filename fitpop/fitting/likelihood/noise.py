"""The seam for noise: how a reading scatters about its expected value.

Every noise is fitted by least squares. Its residuals are signed roots of the deviance,

    residual^2 = 2 (log p(y | y) - log p(y | mean)),

so that the least sum of their squares is the greatest likelihood.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, Protocol

import numpy as np

from fitpop._typing import Array, Mask

USUAL_SHARE = 0.05  # of a state's peak: the standard deviation of simulated additive noise


class Sample(Protocol):
    """What a likelihood needs of a batch of readings, as `Problem` describes them."""

    @property
    def values(self) -> Array: ...

    @property
    def weights(self) -> Array | None: ...

    @property
    def seen(self) -> Mask: ...

    @property
    def points(self) -> Array: ...

    @property
    def dispersion(self) -> Array | None: ...

    @property
    def known_sigma(self) -> bool: ...

    def rounding(self) -> Array: ...


class Noise(ABC):
    """One family of distributions. Arrays are (..., series, species, times).

    `dispersion` is the family's own parameter, (series, 1, 1), or None if it has none. The defaults
    here suit a noise that is added to the mean.

    Attributes:
        label: The family in words.
        misfit_name: What the minimised sum of squares is called.
        counts: It gives probabilities of whole numbers, not densities.
        additive: The mean may have either sign, and bands are symmetric about it.
        scaled: Its level is a free factor, which the sum of squares estimates or `sigma` states.
        first_dispersion: Where the estimate of `dispersion` starts.
        if_spread_grows, if_spread_shrinks: What to try where residuals follow the mean.
    """

    name: ClassVar[str]
    label: ClassVar[str]
    misfit_name: ClassVar[str] = "deviance"
    counts: ClassVar[bool] = False
    additive: ClassVar[bool] = True
    scaled: ClassVar[bool] = False
    first_dispersion: ClassVar[float | None] = None
    if_spread_grows: ClassVar[str] = "--noise lognormal, or negbin for counts"
    if_spread_shrinks: ClassVar[str] = "--sigma"

    @property
    def has_parameter(self) -> bool:
        """Whether the data must tell how large the noise is."""
        return self.scaled or self.first_dispersion is not None

    @abstractmethod
    def residuals(self, mean: Array, observed: Array, dispersion: Any) -> Array:
        """Positive where the mean is above the reading."""

    @abstractmethod
    def slope(self, mean: Array, observed: Array, dispersion: Any) -> Array | None:
        """The derivative of the residuals by the mean; None if it is 1."""

    @abstractmethod
    def loglik(self, sample: Sample, mean: Array, rss: Array) -> Array:
        """The full log-likelihood of each series, in the readings' own units."""

    @abstractmethod
    def variance(self, mean: Array, dispersion: Any) -> Array:
        """The variance of a reading; for a scaled noise, per unit of residual variance."""

    @abstractmethod
    def resample(
        self, mean: Array, errors: Array, dispersion: Any, rng: np.random.Generator | None
    ) -> Array:
        """Readings whose residuals are about `errors`.

        Given `rng`, the errors are independent and standard normal unless the noise is scaled, so
        readings may be drawn afresh instead.
        """

    def draw(self, mean: Array, spread: Any, rng: np.random.Generator) -> Any:
        """Simulated readings. Here `spread` is the standard deviation of their residuals."""
        return self.resample(mean, spread * rng.standard_normal(mean.shape), None, rng)

    def default_spread(self, mean: Array) -> Any:
        """The spread with which a run is simulated unless the user gives one."""
        return USUAL_SHARE * np.abs(mean).max(-1, keepdims=True)

    def best_dispersion(self, mean: Array, observed: Array, seen: Mask) -> Array:
        """The most likely `dispersion` of each series, for a family that has one."""
        raise NotImplementedError

    def inadmissible(self, values: Array, *, default: bool) -> Iterator[tuple[Mask, str]]:
        """Readings that it cannot give, and the reason, with {} for one of them.

        `default` says that the error model chose this noise, not the user.
        """
        return iter(())

    def possible(self, mean: Array, observed: Array) -> Mask:
        """Whether each reading can arise from its mean, given that its residual is finite."""
        return np.ones(mean.shape, bool)

    def transform(self, values: Array) -> Array:
        """Values on the scale on which they are averaged."""
        return values

    def back_transform(self, values: Array) -> Array:
        return values

    def magnitude(self, observed: Array) -> Array:
        """The squared residual of a mean that is wrong by its own size, roughly.

        Only the residuals of a scaled noise have the readings' unit.
        """
        return observed**2 if self.scaled else np.ones_like(observed)

    def residual_sd(self, sigma: Array, observed: Array) -> Array:
        """A standard deviation in the readings' unit, as one of the residual."""
        return sigma

    def best_height(
        self, curves: Array, readings: Array, background: Array, weights: Array
    ) -> Array:
        """About the factor h for which background + h * curves fits best, along the last axis."""
        return projected(curves, readings - background, weights * curves)

    def band_end(
        self, mean: Array, curve_variance: Array, noise_variance: Any, quantile: float
    ) -> Array:
        """The end of a band that lies `quantile` standard deviations from the mean."""
        spread = quantile * np.sqrt(curve_variance + noise_variance)
        if self.additive:
            return mean + spread
        return np.where(mean > 0, mean * np.exp(spread / mean), mean)


def projected(curves: Array, values: Array, lever: Array) -> Array:
    """The factor h with sum(lever * (values - h * curves)) = 0, or 1 if that is not positive."""
    height = (lever * values).sum(-1, keepdims=True) / (lever * curves).sum(-1, keepdims=True)
    return np.where(height > 0, height, 1.0)
