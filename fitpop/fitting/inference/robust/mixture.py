"""What the residuals say about the errors' covariance, and how much it widens an interval.

The errors e have the covariance s^2 V, where V = D C D: C is one of the `spectra`, and D a spread
that is constant, or grows or shrinks with the curve. With J the Jacobian, each V is weighted by
its prior and its restricted likelihood,

    |V|^-1/2  |J' V^-1 J|^-1/2  s^-(n - p),    s^2 from generalised least squares.

A curve soaks up slow errors, so its residuals cannot rule out huge ones. The variance that it has
soaked up therefore has an exponential prior, whose mean is about the variance of the readings.

To first order a least-squares estimate errs by a'e, for a vector a in the span of J. So its
variance is the sandwich s^2 a'Va, and its error a mixture of Student's t distributions.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from fitpop._typing import Array, Mask
from fitpop.fitting.inference.robust.spectra import Design, designs, range_count, range_priors
from fitpop.fitting.problem.problem import Problem

# Prior probabilities. The rest goes to errors that persist.
INDEPENDENT = 0.6
ONLY_UNEVEN = 0.05  # independent, but with a spread that follows the curve
SPREAD_POWERS = (0, 1, -0.5)  # of SPREAD_FLOOR + the curve over its greatest value; equally likely
SPREAD_FLOOR = 0.1
SCALE_PRIOR = 0.25  # density of log s where the noise's level is stated: wrong by up to e^2
FEWEST_DOF = 2  # with fewer, residuals say nothing of how they are related
MOST_DOF = 1e9  # with so many, Student's t is normal
RIDGE = 1e-14  # keeps the Jacobian's triangular factor invertible
FEW_VECTORS = 8  # up to this many, all their products are formed at once
WIDEST = 8.0  # the log of the greatest widening
BISECTIONS = 8
TAIL_GRID = np.linspace(-8.0, 6.0, 1401)  # log t, on which Student's tail is tabulated


@dataclass(frozen=True, eq=False)
class ErrorMixture:
    """The covariances that each series' errors may have. The first is the textbook's.

    Attributes:
        prior: Of each covariance.
        spreads: D, with a geometric mean of 1; (spreads, series, observations).
        basis: Orthonormal vectors that span the Jacobian, (axes, series, observations).
        factor: The Jacobian in that basis, (series, axes, axes), with its columns over `norms`.
        residuals: In units of the textbook standard deviation, (series, observations).
        dof: The observations less the parameters, for each series.
        soaked: The prior mean of the variance that the curve soaks up, in textbook variances.
        informative: The series whose residuals are noise, and enough to learn from.
        level_is_known: The textbook standard deviation is stated, not estimated.
    """

    prior: Array
    designs: list[Design]
    spreads: Array
    basis: Array
    factor: Array
    norms: Array
    residuals: Array
    dof: Array
    soaked: Array
    informative: Mask
    level_is_known: bool

    @cached_property
    def _restricted_fit(self) -> tuple[Array, Array]:
        """The log of the restricted likelihood, and s^2; each (series, covariances)."""
        pivots = _pivots(self._forms(np.concatenate([self.basis, self.residuals[None]]), -1))
        dof = np.maximum(self.dof, 1)[:, None]
        variance = pivots[-1] / dof
        loglik = -(np.log(pivots[:-1]).sum(0) + dof * (np.log(variance) + 1)) / 2
        if self.level_is_known:
            loglik += np.log(SCALE_PRIOR * np.sqrt(np.pi / dof))  # Laplace's integral over log s
            loglik[:, 0] = -pivots[-1, :, 0] / 2
        for design in self.designs:
            loglik[design.rows] -= np.tile(design.log_determinant, len(self.spreads)) / 2
        mean_spread = np.repeat(
            (self.spreads**2).mean(2).T, len(self.prior) // len(self.spreads), 1
        )
        loglik[:, 1:] -= np.maximum(variance * mean_spread - 1, 0)[:, 1:] / self.soaked[:, None]
        sound = np.isfinite(loglik) & self.informative[:, None]
        sound[:, 0] = False
        evidence = np.where(sound, loglik - loglik[:, :1], -np.inf)
        evidence[:, 0] = 0
        return evidence, np.where(sound, variance, 1.0)

    @cached_property
    def weights(self) -> Array:
        """The posterior probability of each covariance, (series, covariances)."""
        return special.softmax(self._restricted_fit[0] + np.log(self.prior), axis=1)

    @property
    def common_weights(self) -> Array:
        """The same if all series have one covariance, though each its own level."""
        if not self.informative.any():
            return self.weights[0]
        evidence = self._restricted_fit[0][self.informative].sum(0)
        return special.softmax(evidence + np.log(self.prior))

    def sandwich(self, vectors: Array) -> Array:
        """The covariances of a'e for vectors a (count, series, observations).

        They are in units of the textbook variance, (count, count, series, covariances).
        """
        return self._forms(vectors, 1) * self._restricted_fit[1]

    @cached_property
    def _basis_sandwich(self) -> Array:
        return self.sandwich(self.basis)

    def design_effects(self, gradients: Array) -> Array:
        """How many times the textbook's the variance of a function of the parameters is.

        `gradients` are by the search coordinates, (count, series, axes). The result is
        (count, series, covariances).
        """
        scaled = _unit((gradients / self.norms).transpose(1, 0, 2))
        directions = _unit(
            np.linalg.solve(self.factor.swapaxes(1, 2), scaled.swapaxes(1, 2)).swapaxes(1, 2)
        )
        halfway = np.einsum("sqi,ijsk->qjsk", directions, self._basis_sandwich, optimize=True)
        effects = np.einsum("qjsk,sqj->qsk", halfway, directions)
        return np.where(effects > 0, effects, 1.0)

    def design_effect_along(self, vector: Array) -> Array:
        """The same for a'e with one vector a (series, observations); (series, covariances)."""
        effect = self.sandwich(_unit(vector)[None])[0, 0]
        return np.where(effect > 0, effect, 1.0)

    def relative_variance(self, means: Array, fitted: Array) -> Array:
        """For one series, the variance of a new reading at `means` over that of an average one."""
        largest = np.abs(fitted).max(initial=1e-300)
        new, usual = (SPREAD_FLOOR + np.abs(each) / largest for each in (means, fitted))
        shares = self.weights.reshape(len(SPREAD_POWERS), -1).sum(1)
        logs = [np.log(new ** (2 * k) / np.mean(usual ** (2 * k))) for k in SPREAD_POWERS]
        return np.exp(np.tensordot(shares, logs, 1))

    def _forms(self, vectors: Array, power: int) -> Array:
        """a' V^power b for each pair of vectors, (count, count, series, covariances)."""
        count, series = vectors.shape[:2]
        forms = np.empty((count, count, series, len(self.prior)))
        for spread, part in zip(self.spreads, np.split(forms, len(self.spreads), axis=3)):
            scaled = vectors * spread if power > 0 else vectors / spread
            for design in self.designs:
                products = _weighted_products(design.coefficients(scaled), design.variances**power)
                part[:, :, design.rows] = products
        return forms


def error_mixture(
    problem: Problem, point: Array, means: Array, variance: Array, noisy: Mask
) -> ErrorMixture:
    """For fits at `point`, with these expected readings and this textbook residual variance."""
    table = np.nan_to_num(problem.jacobian(point), posinf=0, neginf=0)
    norms = np.abs(table[:-1]).max(2, initial=1e-300).T
    basis, factor = np.linalg.qr(table[:-1].transpose(1, 2, 0) / norms[:, None])
    if (missing := point.shape[1] - basis.shape[2]) > 0:  # a short series of a joint fit
        basis = np.pad(basis, ((0, 0), (0, 0), (0, missing)))
        factor = np.pad(factor, ((0, 0), (0, missing), (0, 0)))
    diagonal = np.einsum("sii->si", factor)
    diagonal[np.abs(diagonal) < RIDGE] = RIDGE

    seen = problem.seen
    ranges = range_count(problem.times.shape[1])
    replicated = problem.replicated
    dof = problem.points - point.shape[1]
    total_variance = problem.null_deviance().sum(1) / problem.points
    return ErrorMixture(
        prior=_prior(ranges, replicated),
        designs=designs(seen, problem.times, ranges, replicated=replicated),
        spreads=_spreads(means.reshape(len(means), -1), seen.reshape(len(seen), -1)),
        basis=np.ascontiguousarray(basis.transpose(2, 0, 1)),
        factor=factor,
        norms=norms,
        residuals=table[-1] / np.sqrt(variance)[:, None],
        dof=dof,
        soaked=1 + total_variance / variance,
        informative=noisy & (dof >= FEWEST_DOF),
        level_is_known=problem.noise_is_known,
    )


def _prior(ranges: int, replicated: bool) -> Array:
    """In the order of spreads, then ways of replicating, then spectra."""
    spreads = len(SPREAD_POWERS)
    independent = np.append(INDEPENDENT, np.full(spreads - 1, ONLY_UNEVEN / (spreads - 1)))
    persistent = np.tile(range_priors(ranges), (spreads, 1))
    persistent *= (1 - INDEPENDENT - ONLY_UNEVEN) / spreads
    prior = np.column_stack([independent, persistent])
    if not replicated:
        return prior.ravel()
    # Independent errors are the same either way, so they count once.
    again = np.column_stack([0 * independent, persistent / 2])
    return np.hstack([prior - again, again]).ravel()


def _spreads(means: Array, seen: Mask) -> Array:
    size = np.where(seen, np.abs(means), 0)
    logs = np.log(SPREAD_FLOOR + size / size.max(1, keepdims=True, initial=1e-300))
    growing = np.exp(logs - logs.mean(1, keepdims=True, where=seen))
    return np.array([growing**power for power in SPREAD_POWERS])


def _unit(vectors: Array) -> Array:
    """Scaled to length 1 along the last axis; 0 where that cannot be done."""
    vectors = vectors / np.abs(vectors).max(-1, keepdims=True, initial=1e-300)
    return np.nan_to_num(vectors / np.sqrt(np.einsum("...i,...i", vectors, vectors))[..., None])


def _weighted_products(vectors: Array, weights: Array) -> Array:
    """sum_n a[n] b[n] w[n] for vectors (count, series, n) and weights (covariances, n)."""
    count = len(vectors)
    products = np.empty((count, count, vectors.shape[1], len(weights)))
    if count <= FEW_VECTORS:
        for i in range(count):
            products[i, i:] = products[i:, i] = (vectors[i] * vectors[i:]) @ weights.T
        return products
    by_series = vectors.swapaxes(0, 1)
    for k, weight in enumerate(weights):
        products[..., k] = ((by_series * weight) @ by_series.swapaxes(1, 2)).transpose(1, 2, 0)
    return products


def _pivots(matrices: Array) -> Array:
    """Gaussian elimination, in place, of positive definite matrices (size, size, ...).

    The pivots multiply to the determinant, and the last is what the other rows leave unexplained.
    """
    for i in range(len(matrices) - 1):
        rest = slice(i + 1, None)
        matrices[rest, rest] -= matrices[rest, i, None] * (matrices[i, rest] / matrices[i, i])
    return np.einsum("ii...->i...", matrices)


def widening(effects: Array, weights: Array, dof: Array, level: float) -> Array:
    """The factor by which an interval must be wider than the textbook's, and never below 1.

    It solves sum_k weights[k] P(|T| > t factor / sqrt(effects[k])) = 1 - level by bisection, where
    t is the textbook's quantile. `effects` are (..., series, covariances), and `dof` (series,).
    """
    factors = np.ones(effects.shape[:-1])
    weights = np.broadcast_to(weights, effects.shape[-2:])
    for own in np.unique(dof):
        rows = dof == own
        factors[..., rows] = _widening(effects[..., rows, :], weights[rows], float(own), level)
    return factors


def _widening(effects: Array, weights: Array, dof: float, level: float) -> Array:
    log_quantiles = (
        np.log(special.stdtrit(min(dof, MOST_DOF), (1 + level) / 2)) - np.log(effects) / 2
    )

    def excess(log_factor: Array) -> Array:
        tails = np.interp(log_quantiles + log_factor[..., None], TAIL_GRID, _tail(dof))
        return np.log(np.einsum("...sk,sk->...s", tails, weights) / (1 - level) + 1e-300)

    low = np.zeros(effects.shape[:-1])
    step = WIDEST
    for _ in range(BISECTIONS):
        step /= 2
        low = np.where(excess(low + step) > 0, low + step, low)
    at_low = excess(low)
    share = np.nan_to_num(at_low / (at_low - excess(low + step)))
    factor = np.exp(low + step * np.clip(share, 0, 1))
    return np.where(weights[:, 0] < 1, factor, 1.0)


@lru_cache(maxsize=64)
def _tail(dof: float) -> Array:
    return two_sided_tail(dof, np.exp(TAIL_GRID))


def two_sided_tail(dof: Array | float, t: Array) -> Array:
    """P(|T| > t) for Student's t, which with infinite `dof` is normal."""
    return 2 * special.stdtr(np.minimum(dof, MOST_DOF), -t)
