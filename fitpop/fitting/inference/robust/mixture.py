"""What the residuals say about the errors' covariance, and how much it widens an interval.

The errors e have the covariance s^2 V, where V = D C D: C is one of the `spectra`, and D a spread
that is constant, or grows or shrinks with the curve. With J the Jacobian, each V is weighted by
its prior and its restricted likelihood,

    |V|^-1/2  |J' V^-1 J|^-1/2  s^-(n - p),    s^2 from generalised least squares.

A curve soaks up slow errors, so its residuals cannot rule out huge ones. The variance that it has
soaked up therefore has an exponential prior, whose mean is a share of the variance of the readings.

To first order a least-squares estimate errs by a'e, for a vector a in the span of J. So its
variance is the sandwich s^2 a'Va, and its error a mixture of Student's t distributions.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from fitpop._typing import Array, Mask
from fitpop.fitting.inference.robust.forms import Covariances, orthonormalise
from fitpop.fitting.inference.robust.spectra import (
    REPLICATE_WAYS,
    designs,
    range_count,
    range_priors,
)
from fitpop.fitting.problem.problem import Problem

# Prior probabilities. The rest goes to errors that persist.
INDEPENDENT = 0.5
ONLY_UNEVEN = 0.15  # independent, but with a spread that follows the curve
WITHOUT_TIME = 0.01  # times that rest: along a dose or a stock, only a misfit makes errors persist
# For independent errors the first two ways of replicating are one, and count once.
INDEPENDENT_WAYS = (0.8, 0, 0.2)
SPREAD_POWERS = (0, 1, -0.5)  # of SPREAD_FLOOR + the curve over its greatest value; equally likely
SPREAD_FLOOR = 0.15
SOAKED_SHARE = 0.5  # of the variance of the readings
SCALE_PRIOR = 0.25  # density of log s where it is stated or has a twin: out by up to e^2
ALIKE = 1e-12  # of the sum of squares: replicates that differ by less are copies
FEWEST_DOF = 2  # with fewer, residuals say nothing of how they are related


@dataclass(frozen=True, eq=False)
class ErrorMixture:
    """The covariances that each series' errors may have. The first is the textbook's.

    Attributes:
        prior: Of each covariance, up to a factor.
        covariances: Their spreads D have a geometric mean of 1.
        vectors: An orthonormal basis of the Jacobian's span, and then the residuals in units of
            the textbook standard deviation; (axes + 1, series, observations).
        factor: The Jacobian in that basis, (series, axes, axes), with its columns over `norms`.
        dof: The observations less the parameters, for each series.
        soaked: The prior mean of the variance that the curve soaks up, in textbook variances.
        informative: The series whose residuals are noise, and enough to learn from.
        level_is_known: The textbook standard deviation is stated, not estimated.
    """

    prior: Array
    covariances: Covariances
    vectors: Array
    factor: Array
    norms: Array
    dof: Array
    soaked: Array
    informative: Mask
    level_is_known: bool
    replicated: bool

    @cached_property
    def _restricted_fit(self) -> tuple[Array, Array]:
        """The log of the restricted likelihood, and s^2; each (covariances, series)."""
        log_information, squares = self.covariances.regression(self.vectors)
        dof = np.maximum(self.dof, 1)
        if self.replicated:
            dof = dof - self.covariances.left_out
        variance = squares / dof
        deviance = log_information + dof * (np.log(variance) + 1)
        if self.level_is_known:
            deviance -= np.log(SCALE_PRIOR**2 * np.pi / dof)  # Laplace's integral over log s
            deviance[0] = squares[0]
        deviance += self.covariances.log_determinant
        if self.replicated:
            deviance += self._deviance_among_replicates(squares)
        soaked = np.maximum(variance * self.covariances.mean_spread - 1, 0)
        deviance[1:] += soaked[1:] * (2 / self.soaked)
        evidence = (deviance[0] - deviance) / 2
        unsound = ~(np.isfinite(evidence) & self.informative & (dof >= FEWEST_DOF))
        if self.replicated:  # a variance from the times alone is less sure
            variance *= (special.stdtrit(dof, 0.975) / special.stdtrit(dof[0], 0.975)) ** 2
        evidence[unsound] = -np.inf
        variance[unsound] = 1
        evidence[0] = 0
        variance[0] = 1
        return evidence, variance

    def _deviance_among_replicates(self, squares: Array) -> Array:
        """What they add under the covariances that give them a variance of their own."""
        dof = self.covariances.left_out
        independent = squares.reshape(len(SPREAD_POWERS), REPLICATE_WAYS, -1, len(self.dof))[
            :, :, 0
        ]
        among = np.maximum(independent[:, 0] - independent[:, -1], ALIKE * independent[:, 0])
        among = among.repeat(len(squares) // len(SPREAD_POWERS), 0)
        deviance = dof * (np.log(among / dof) + 1) - np.log(SCALE_PRIOR**2 * np.pi / dof)
        return np.where(dof > 0, deviance, 0)

    @cached_property
    def weights(self) -> Array:
        """The posterior probability of each covariance, (series, covariances)."""
        return special.softmax(self._restricted_fit[0] + np.log(self.prior)[:, None], axis=0).T

    @property
    def common_weights(self) -> Array:
        """The same if all series have one covariance, though each its own level."""
        if not self.informative.any():
            return self.weights[0]
        evidence = self._restricted_fit[0][:, self.informative].sum(1)
        return special.softmax(evidence + np.log(self.prior))

    def sandwich(self, vectors: Array) -> Array:
        """The covariances of a'e for vectors a (count, series, observations).

        They are in units of the textbook variance, (count, count, series, covariances).
        """
        return (self.covariances.covariances(vectors) * self._restricted_fit[1]).swapaxes(2, 3)

    @cached_property
    def _basis_sandwich(self) -> Array:
        return self.sandwich(self.vectors[:-1])

    def design_effects(self, gradients: Array) -> Array:
        """How many times the textbook's the variance of a function of the parameters is.

        `gradients` are by the search coordinates, (count, series, axes). The result is
        (count, series, covariances).
        """
        directions = _unit(gradients / self.norms)
        for i in range(directions.shape[2]):  # forward substitution, by the factor's transpose
            directions[..., i] -= np.einsum(
                "qsj,sj->qs", directions[..., :i], self.factor[:, :i, i]
            )
            directions[..., i] /= self.factor[:, i, i]
        directions = _unit(directions).swapaxes(0, 1)
        if len(gradients) < len(self.vectors):
            return self._effects((directions @ self.vectors[:-1].swapaxes(0, 1)).swapaxes(0, 1))
        halfway = np.einsum("sqi,ijsk->qjsk", directions, self._basis_sandwich, optimize=True)
        effects = np.einsum("qjsk,sqj->qsk", halfway, directions)
        return np.where(effects > 0, effects, 1.0)

    def design_effect_along(self, vector: Array) -> Array:
        """The same for a'e with one vector a (series, observations); (series, covariances)."""
        return self._effects(_unit(vector)[None])[0].astype(float)

    def _effects(self, unit_vectors: Array) -> Array:
        effects = self.covariances.variances(unit_vectors)
        effects *= self._restricted_fit[1].astype(effects.dtype)
        effects[~(effects > 0)] = 1
        return effects.swapaxes(1, 2)

    def relative_variance(self, means: Array, fitted: Array) -> Array:
        """For one series, the variance of a new reading at `means` over that of an average one."""
        largest = np.abs(fitted).max(initial=1e-300)
        new, usual = (SPREAD_FLOOR + np.abs(each) / largest for each in (means, fitted))
        shares = self.weights.reshape(len(SPREAD_POWERS), -1).sum(1)
        logs = [np.log(new ** (2 * k) / np.mean(usual ** (2 * k))) for k in SPREAD_POWERS]
        return np.exp(np.tensordot(shares, logs, 1))


def error_mixture(
    problem: Problem, point: Array, means: Array, variance: Array, noisy: Mask
) -> ErrorMixture:
    """For fits at `point`, with these expected readings and this textbook residual variance."""
    vectors = np.ascontiguousarray(expected_jacobian(problem, point, means))
    factor, norms = orthonormalise(vectors[:-1])
    vectors[-1] /= np.sqrt(variance)[:, None]

    seen = problem.seen
    ranges = range_count(problem.times.shape[1])
    replicated = problem.replicated
    dof = problem.points - point.shape[1]
    total_variance = problem.null_deviance().sum(1) / problem.points
    return ErrorMixture(
        prior=_prior(ranges, replicated, problem.settings.timed),
        covariances=Covariances(
            designs(seen, problem.times, ranges, replicated=replicated),
            _spreads(means.reshape(len(means), -1), seen.reshape(len(seen), -1)),
        ),
        vectors=vectors,
        factor=factor,
        norms=norms,
        dof=dof,
        soaked=1 + SOAKED_SHARE * total_variance / variance,
        informative=noisy & (dof >= FEWEST_DOF),
        level_is_known=problem.noise_is_known,
        replicated=replicated,
    )


def expected_jacobian(problem: Problem, point: Array, means: Array) -> Array:
    """As `Problem.jacobian`, with the slopes that readings on the curve would give.

    The slopes of deviance residuals bear a trace of the errors, which would pass for a pattern.
    """
    if problem.noise.scaled:
        return problem.jacobian(point)
    table = replace(problem, values=means).jacobian(point)
    table[-1] = problem.residuals_at(point, means).reshape(len(means), -1)
    return table


def _prior(ranges: int, replicated: bool, timed: bool) -> Array:
    """In the order of spreads, then ways of replicating, then spectra."""
    spreads = len(SPREAD_POWERS)
    independent = np.append(INDEPENDENT, np.full(spreads - 1, ONLY_UNEVEN / (spreads - 1)))
    persistent = np.tile(range_priors(ranges), (spreads, 1))
    persistent *= (1 - INDEPENDENT - ONLY_UNEVEN) / spreads
    if not timed:
        persistent *= WITHOUT_TIME
    prior = np.column_stack([independent, persistent])
    if not replicated:
        return prior.ravel()
    ways = np.tile(prior[:, None], (1, REPLICATE_WAYS, 1)) / REPLICATE_WAYS
    ways[:, :, 0] = np.outer(independent, INDEPENDENT_WAYS)
    return ways.ravel()


def _spreads(means: Array, seen: Mask) -> Array:
    logs = np.abs(means) if seen.all() else np.where(seen, np.abs(means), 0)
    logs /= logs.max(1, keepdims=True, initial=1e-300)
    logs += SPREAD_FLOOR
    np.log(logs, out=logs)
    logs -= (np.einsum("sm,sm->s", logs, seen) / np.count_nonzero(seen, axis=1))[:, None]
    return np.exp(np.multiply.outer(SPREAD_POWERS, logs))


def _unit(vectors: Array) -> Array:
    """Scaled to length 1 along the last axis; 0 where that cannot be done."""
    vectors = np.asfortranarray(vectors)  # so that sums over a few axes run along the batch
    vectors = vectors / np.abs(vectors).max(-1, keepdims=True, initial=1e-300)
    return np.nan_to_num(vectors / np.sqrt(np.einsum("...i,...i", vectors, vectors))[..., None])
