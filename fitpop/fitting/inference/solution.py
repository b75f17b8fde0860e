"""The best point of each series in a batch, and what follows from it by algebra alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from fitpop._typing import Array, Mask
from fitpop.fitting.optimize.levenberg_marquardt import Solution, cost_of, invert
from fitpop.fitting.optimize.multistart import constant_misfit
from fitpop.fitting.problem.noise import SMALLEST_MEAN, count_loglik
from fitpop.fitting.problem.problem import Problem, cross_products, differences
from fitpop.fitting.problem.transforms import plain_slope
from fitpop.models.base import OFFSET


@dataclass(frozen=True, eq=False)
class Pooled:
    """What a joint fit knows of each series' errors, in place of what the series alone would say.

    `covariance` is in search coordinates, (series, axes, axes). `noise` is from `common_noise`.
    """

    covariance: Array
    dof: float
    dispersion: float
    noise: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Optimum:
    """A solved problem. Every array has a first axis of series."""

    problem: Problem
    solution: Solution
    pooled: Pooled | None = None

    def __len__(self) -> int:
        return len(self.problem)

    def take(self, rows: Any) -> "Optimum":
        assert self.pooled is None
        return Optimum(self.problem.take(rows), self.solution.take(rows))

    @cached_property
    def params(self) -> dict[str, Array]:
        """Each (series, 1), held ones included."""
        return self.problem.coordinates.decode(self.solution.point)

    @cached_property
    def means(self) -> Array:
        return self.problem.means(self.solution.point[None])[0]

    @cached_property
    def residuals(self) -> Array:
        """Weighted, fitted less observed, and 0 in a gap: (series, species, times)."""
        return self.problem.misfit(self.means)

    @cached_property
    def rounding(self) -> Array:
        return self.problem.rounding()

    @cached_property
    def baseline_misfit(self) -> Array:
        """The sum of squares of each species about a constant, (series, species)."""
        return constant_misfit(self.problem)[..., 0]

    @property
    def found(self) -> Mask:
        """Whether each series has a curve under which its observations are possible."""
        finite = np.isfinite(self.solution.cost)
        if not self.problem.noise.counts:
            return finite
        counted = self.problem.seen & (self.problem.values > 0)
        return finite & ~(counted & (self.means <= SMALLEST_MEAN)).any((1, 2))

    @property
    def scale_is_known(self) -> bool:
        """Whether the noise has no estimated parameter."""
        return self.problem.known_sigma or self.problem.settings.noise == "poisson"

    @cached_property
    def dof(self) -> Array:
        if self.pooled:
            return np.full(len(self), self.pooled.dof)
        return self.problem.points - self.solution.point.shape[1]

    @cached_property
    def dispersion(self) -> Array:
        """The variance of a weighted residual."""
        if self.pooled:
            return np.full(len(self), self.pooled.dispersion)
        if self.scale_is_known:
            return np.ones(len(self))
        if self.problem.size is not None:  # the most likely dispersion is biased as rss / n is
            return self.problem.points / self.dof
        return np.maximum(self.solution.cost, self.rounding) / self.dof

    def quantile(self, level: float) -> Array:
        """How many standard errors a two-sided interval spans each way."""
        if self.scale_is_known:
            return np.full(len(self), special.ndtri((1 + level) / 2))
        dofs, which = np.unique(self.dof, return_inverse=True)
        return special.stdtrit(dofs, (1 + level) / 2)[which]

    @cached_property
    def covariance(self) -> Array:
        """In search coordinates."""
        if self.pooled:
            return self.pooled.covariance
        return invert(self.solution.products[:, :-1, :-1]) * self.dispersion[:, None, None]

    @property
    def inflation(self) -> Array:
        """How many times larger each variance is for not knowing the other parameters."""
        curvature = np.einsum("sii->si", self.solution.products)[:, :-1]
        return np.einsum("sii->si", self.covariance) * curvature / self.dispersion[:, None]

    @cached_property
    def plain_covariance(self) -> Array:
        if not self.problem.coordinates.linked:
            return self.covariance
        slopes = plain_slopes(self.problem, self.solution.point)
        return slopes @ self.covariance @ slopes.swapaxes(1, 2)

    @cached_property
    def plain_errors(self) -> Array:
        return np.sqrt(np.abs(np.einsum("sii->si", self.plain_covariance)))

    @cached_property
    def errors(self) -> Array:
        """Standard errors in the user's units, (series, axes)."""
        return self.plain_errors * unit_slopes(self.problem, self.params)

    @cached_property
    def loglik(self) -> Array:
        """The full log-likelihood of the observations in their own units."""
        problem, count = self.problem, self.problem.points
        if problem.noise.counts:
            terms = count_loglik(self.means, problem.values, problem.size)
            return np.where(problem.seen, terms, 0).sum((1, 2))
        if problem.known_sigma:
            total = -(self.solution.cost + count * np.log(2 * np.pi)) / 2
        else:
            variance = np.maximum(self.solution.cost, self.rounding) / count
            total = -count * (np.log(2 * np.pi * variance) + 1) / 2
        if problem.weights is not None:
            total = total + np.log(np.where(problem.seen, problem.weights, 1)).sum((1, 2))
        if problem.settings.noise == "lognormal":
            total = total - np.log(np.where(problem.seen, problem.values, 1)).sum((1, 2))
        return total

    @property
    def noise_parameters(self) -> Array:
        if self.problem.settings.noise_level == "species":
            return self.problem.seen.any(2).sum(1)
        return np.full(len(self), 0 if self.scale_is_known else 1)

    def statistics(self) -> dict[str, Array]:
        """The figures of merit, by their names in a Fit."""
        problem, rss, count = self.problem, self.solution.cost, self.problem.points
        squares = rss
        if problem.weights is not None or problem.settings.noise != "normal":
            squares = (np.where(problem.seen, self.means - problem.values, 0) ** 2).sum((1, 2))
        total = self.baseline_misfit.sum(1)
        counted = self.solution.point.shape[1] + self.noise_parameters
        if self.pooled:  # criteria belong to the joint fit as a whole
            counted = counted * np.nan
        return {
            "observations": count.astype(int),
            "rss": rss,
            "rmse": np.sqrt(squares / count),
            "r_squared": np.where(total > self.rounding, 1 - rss / total, np.nan),
            "loglik": self.loglik,
            **criteria(self.loglik, counted, count),
        }


def criteria(loglik: Any, parameters: Any, points: Any) -> dict[str, Array]:
    """AIC, AICc and BIC. AICc is NaN where there are too few points to define it."""
    aic, spare = 2 * parameters - 2 * loglik, points - parameters - 1
    correction = 2 * parameters * (parameters + 1) / np.where(spare > 0, spare, np.nan)
    return {"aic": aic, "aicc": aic + correction, "bic": parameters * np.log(points) - 2 * loglik}


def plain_slopes(problem: Problem, point: Array) -> Array:
    """The derivatives of plain coordinates by search coordinates, (series, plain, search)."""
    coordinates = problem.coordinates
    table = differences(lambda at: coordinates.plain(coordinates.decode(at)), point, central=True)
    return table[:-1].transpose(1, 2, 0)


def unit_slopes(problem: Problem, params: Mapping[str, Array]) -> Array:
    """The change in each estimated parameter per unit of its plain coordinate, (series, axes)."""
    slopes = np.empty_like(problem.coordinates.unit)
    for i, axis in enumerate(problem.coordinates.axes):
        slopes[:, i] = plain_slope(
            axis.kind, params[axis.name][:, 0], problem.coordinates.unit[:, i]
        )
    return slopes


def optimum_at(
    problem: Problem, params: Mapping[str, Array], noise: tuple[float, ...] = ()
) -> Optimum:
    """The optimum that these parameters, each (series, 1), are known to be.

    The noise is fitted to them, unless a joint fit gives it.
    """
    point = problem.coordinates.encode({k: v for k, v in params.items() if k != OFFSET})
    if noise:
        problem = problem.with_noise(noise)
    elif problem.noise_is_fitted:
        problem = problem.with_noise_fitted(point)
    products = cross_products(problem.linearize(point, central=True))
    return Optimum(problem, Solution(point, cost_of(products), products))
