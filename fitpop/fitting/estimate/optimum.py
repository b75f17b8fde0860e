"""The best point of each series in a batch, and what follows from it by algebra alone.

With J the Jacobian of the n residuals by the p parameters, the estimate's covariance is

    s^2 (J'J)^-1,   s^2 = RSS / (n - p), or 1 where the noise is known.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from fitpop._numdiff import jacobian_table
from fitpop._typing import Array, Mask
from fitpop.fitting.estimate.occasions import LagSums, lag_sums
from fitpop.fitting.estimate.robust import peak_signals, persistence_factor, score_covariance
from fitpop.fitting.optimize.levenberg_marquardt import Solution, invert, solve
from fitpop.fitting.problem.arrays import gram_matrix
from fitpop.fitting.problem.problem import RESOLUTION, Problem
from fitpop.fitting.problem.transforms import unconstrained_slope
from fitpop.models.dynamics.runge_kutta import Accuracy, Tally

EXACT = 1e6  # times the rounding error: integration error, not noise, fills such residuals
# Exact data would seem to settle anything, so they are judged as if they had this relative noise.
LEAST_NOISE = 1e-4
# An undetermined parameter has no meaningful variance. Where one is needed, it gets this standard
# deviation in its coordinate.
VAGUE = 3.0


@dataclass(frozen=True, eq=False)
class JointErrors:
    """What a joint fit knows of each series' errors, in place of what the series alone would say.

    `covariance` is in search coordinates, (series, axes, axes). `noise` is from `common_noise`.
    `widening` is that of each parameter's robust interval, (series, axes), if it is known.
    """

    covariance: Array
    dof: float
    residual_variance: float
    noise: tuple[float, ...]
    widening: Array | None = None


@dataclass(frozen=True, eq=False)
class Optimum:
    """A solved problem. Every array has a first axis of series."""

    problem: Problem
    solution: Solution
    joint: JointErrors | None = None

    def __len__(self) -> int:
        return len(self.problem)

    def take(self, rows: Any) -> "Optimum":
        assert self.joint is None
        return Optimum(self.problem.take(rows), self.solution.take(rows))

    def with_rivals(self, rivals: Array | None) -> "Optimum":
        return replace(self, solution=replace(self.solution, rivals=rivals))

    @cached_property
    def params(self) -> dict[str, Array]:
        """Each (series, 1), held ones included."""
        return self.problem.transform.decode(self.solution.point)

    @cached_property
    def deviance(self) -> Array:
        """The sum of squared residuals: the solution's cost, less any penalty."""
        return self.solution.cost - self.problem.penalty(self.solution.point)

    @cached_property
    def means(self) -> Array:
        return self.problem.means(self.solution.point[None])[0]

    @cached_property
    def residuals(self) -> Array:
        """Weighted, fitted less observed, and 0 in a gap: (series, species, times)."""
        return self.problem.residuals_at(self.solution.point, self.means)

    @cached_property
    def rounding(self) -> Array:
        return self.problem.rounding()

    @cached_property
    def null_deviance(self) -> Array:
        """The sum of squares of each species under the null model, (series, species)."""
        return self.problem.null_deviance()

    @property
    def found(self) -> Mask:
        """Whether each series has a curve under which its observations are possible."""
        problem = self.problem
        impossible = problem.seen & ~problem.noise.possible(self.means, problem.values)
        return np.isfinite(self.solution.cost) & ~impossible.any((1, 2))

    @property
    def has_noise(self) -> Mask:
        return self.deviance > EXACT * self.rounding

    @cached_property
    def dof(self) -> Array:
        if self.joint:
            return np.full(len(self), self.joint.dof)
        return self.problem.points - self.solution.point.shape[1]

    @cached_property
    def residual_variance(self) -> Array:
        """The variance of a weighted residual."""
        if self.joint:
            return np.full(len(self), self.joint.residual_variance)
        if self.problem.noise_is_known:
            return np.ones(len(self))
        if self.problem.dispersion is not None:  # the most likely one is biased as rss / n is
            return self.problem.points / self.dof
        return np.maximum(self.deviance, self.rounding) / self.dof

    @cached_property
    def noise_floor(self) -> Array:
        """The residual variance, or that of very good measurements if it is less."""
        if self.problem.noise_is_known:
            return self.residual_variance
        least = self.rounding * (LEAST_NOISE / RESOLUTION) ** 2 / self.problem.points
        return np.maximum(self.residual_variance, least)

    @property
    def is_exact(self) -> Mask:
        """Whether the data are more precise than very good measurements."""
        return self.noise_floor > self.residual_variance

    def quantile(self, level: float) -> Array:
        """How many standard errors a two-sided interval spans each way."""
        if self.problem.noise_is_known:
            return np.full(len(self), special.ndtri((1 + level) / 2))
        dofs, which = np.unique(self.dof, return_inverse=True)
        usual = special.stdtrit(dofs, (1 + level) / 2)[which]
        point = self.solution.point
        least = self.problem.least_quantile(point, self.unconstrained_errors, self.dof, level)
        return np.fmax(usual, least)

    @cached_property
    def covariance(self) -> Array:
        """In search coordinates."""
        if self.joint:
            return self.joint.covariance
        return invert(self.solution.gram[:, :-1, :-1]) * self.residual_variance[:, None, None]

    @cached_property
    def bounded_covariance(self) -> Array:
        """The same with a VAGUE prior on each axis, and so alike all along a plateau."""
        return self._bounded(self.solution.gram)

    def _bounded(self, gram: Array) -> Array:
        if self.joint:
            return self.joint.covariance
        information = gram[:, :-1, :-1] / self.residual_variance[:, None, None]
        return invert(information + np.eye(information.shape[1]) / VAGUE**2)

    @property
    def inflation(self) -> Array:
        """How many times larger each variance is for not knowing the other parameters."""
        curvature = np.einsum("sii->si", self.solution.gram)[:, :-1]
        return np.einsum("sii->si", self.covariance) * curvature / self.residual_variance[:, None]

    @cached_property
    def unconstrained_covariance(self) -> Array:
        if not self.problem.transform.anchored:
            return self.covariance
        slopes = unconstrained_slopes(self.problem, self.solution.point)
        return slopes @ self.covariance @ slopes.swapaxes(1, 2)

    @cached_property
    def unconstrained_errors(self) -> Array:
        return np.sqrt(np.abs(np.einsum("sii->si", self.unconstrained_covariance)))

    @cached_property
    def errors(self) -> Array:
        """Standard errors in the user's units, (series, axes)."""
        return self.unconstrained_errors * unit_slopes(self.problem, self.params)

    @cached_property
    def integrations(self) -> list[tuple[Accuracy, int]]:
        """For each series of a system, the accuracy that intervals need, and the stages taken."""
        found = []
        for row in range(len(self)):
            problem = self.problem.take([row]).fit_for_intervals(self.deviance[[row]])
            tally = Tally()
            counted = replace(problem, accuracy=replace(problem.accuracy, tally=tally))
            counted.residuals(self.solution.point[None, [row]])
            found.append((problem.accuracy, tally.stages))
        return found

    @cached_property
    def lags(self) -> LagSums:
        return lag_sums(self.problem, self.residuals)

    @property
    def has_robust_intervals(self) -> bool:
        return not self.problem.error_model.describes_streaks and bool(self.problem.transform.axes)

    @cached_property
    def persistence(self) -> Array:
        """How many times wider each series' intervals are for its streaks."""
        if not self.problem.is_ordered:
            return np.ones(len(self))
        peaks = peak_signals(self.problem, self.means, self.params)
        factor = persistence_factor(self.lags, peaks, self.solution.point.shape[1])
        return np.where(self.has_noise, factor, 1.0)

    def score_covariance(self, slopes: Array, parameters: float | None = None) -> Array:
        """That of slopes' residuals, after a fit of so many parameters, by default its axes."""
        if parameters is None:
            parameters = self.solution.point.shape[1]
        return score_covariance(self.problem, slopes, self.residuals, parameters, self.has_noise)

    @cached_property
    def sandwich(self) -> tuple[Array, Array]:
        """The `bounded_covariance` and its cluster-robust counterpart.

        Both are from one Jacobian, as along a ridge its errors would otherwise set their ratio.
        """
        table = self.problem.jacobian(self.solution.point, central=True)
        bread = self._bounded(gram_matrix(table))
        meat = self.score_covariance(table[:-1]) / self.residual_variance[:, None, None] ** 2
        meat += np.eye(meat.shape[1]) / VAGUE**2
        return bread, np.einsum("sij,sjk->sik", np.einsum("sij,sjk->sik", bread, meat), bread)

    def design_effect(self, direction: Array) -> Array:
        """That of the errors along a direction shaped as the residuals, and at least 1."""
        slopes = direction.reshape(1, len(self), -1)
        textbook = self.residual_variance * np.einsum("asm,asm->s", slopes, slopes)
        return np.fmax(self.score_covariance(slopes)[:, 0, 0] / textbook, 1)

    def widening(self, gradients: Array) -> Array:
        """How many times wider than the textbook's the robust interval of a quantity is.

        `gradients` are by the search coordinates, (count, series, axes); the result drops the last.
        """
        if not self.has_robust_intervals:
            return np.ones(gradients.shape[:2])
        if self.joint is None or self.joint.widening is None:
            textbook, robust = (
                np.einsum("qsi,sij,qsj->qs", gradients, each, gradients) for each in self.sandwich
            )
            return self.persistence * np.sqrt(np.fmax(robust / textbook, 1))
        slopes = unconstrained_slopes(self.problem, self.solution.point)
        moved = solve(slopes.swapaxes(1, 2), gradients.transpose(1, 2, 0))
        textbook, robust = (
            np.einsum("siq,sij,sjq->qs", each, self.unconstrained_covariance, each)
            for each in (moved, moved * self.joint.widening[..., None])
        )
        return np.fmax(np.sqrt(robust / textbook), 1)

    @cached_property
    def loglik(self) -> Array:
        """The full log-likelihood of the observations in their own units."""
        problem = self.problem
        of_sizes = problem.noise.loglik(problem, self.means, self.deviance)
        return of_sizes + problem.settings.scale_model.log_jacobian(problem)

    def statistics(self) -> dict[str, Array]:
        """The figures of merit, by their names in a Fit."""
        problem = self.problem
        rss = self.deviance
        count = problem.points
        scale = problem.settings.scale_model
        misses = scale.reported(self.means) - scale.reported(problem.values)
        if problem.weights is not None:
            misses = np.where(problem.seen, misses, 0)
        squares = np.einsum("snt,snt->s", misses, misses)
        total = self.null_deviance.sum(1)
        counted = self.solution.point.shape[1] + problem.noise_parameters
        if self.joint:  # criteria belong to the joint fit as a whole
            counted = counted * np.nan
        return {
            "observations": count.astype(int),
            "rss": problem.reported_rss(rss),
            "rmse": np.sqrt(squares / count),
            "r_squared": np.where(total > self.rounding, 1 - rss / total, np.nan),
            "loglik": self.loglik,
            **criteria(self.loglik, counted, count),
        }


def unconstrained_slopes(problem: Problem, point: Array) -> Array:
    """The derivatives of unconstrained coordinates by search ones, (series, axes, axes)."""
    transform = problem.transform
    table = jacobian_table(
        lambda at: transform.unconstrained(transform.decode(at)), point, central=True
    )
    return table[:-1].transpose(1, 2, 0)


def unit_slopes(problem: Problem, params: Mapping[str, Array]) -> Array:
    """The change in each parameter per unit of its unconstrained coordinate, (series, axes)."""
    slopes = np.empty_like(problem.transform.unit)
    for i, axis in enumerate(problem.transform.axes):
        slopes[:, i] = unconstrained_slope(
            axis.kind, params[axis.name][:, 0], problem.transform.unit[:, i]
        )
    return slopes


def criteria(loglik: Any, parameters: Any, points: Any) -> dict[str, Array]:
    """For k parameters and n observations. AICc is NaN where n is too small to define it.

    AIC = 2k - 2 log L,    AICc = AIC + 2k(k + 1) / (n - k - 1),    BIC = k log n - 2 log L
    """
    aic = 2 * parameters - 2 * loglik
    spare = points - parameters - 1
    correction = 2 * parameters * (parameters + 1) / np.where(spare > 0, spare, np.nan)
    return {"aic": aic, "aicc": aic + correction, "bic": parameters * np.log(points) - 2 * loglik}
