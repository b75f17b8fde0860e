"""Draws of a fit's parameters from their posterior, by adaptive importance sampling.

With J the Jacobian of the n residuals, and Jeffreys' prior, the posterior is

    p(theta) ~ |J'J|^(1/2) RSS^(-n/2),    and given theta,  s^2 = RSS / chi-square(n).

Where the noise is known, exp(-RSS / 2) takes the place of the power. For a model that is linear in
any parametrisation this is Student's t about the estimate, cut off at the parameters' limits. So a
capacity that the data set no limit to gets the draws that 1/K would.

A state-space problem has priors of its own for its two noises.

Each round proposes from a multivariate t, fitted to the weighted points so far. All points are then
weighed against the mixture of all proposals. Weights that are still too uneven are tempered.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fitpop._numdiff import STEEPEST
from fitpop._typing import Array, Mask, Rows
from fitpop.fitting.estimate.optimum import VAGUE, Optimum
from fitpop.fitting.optimize.starts import unit_cube

PROPOSALS = 2048  # in each round; a power of 2, as Sobol points need
ROUNDS = 8
TAIL_DEGREES = 5  # of the proposal, whose tails must be heavier than the posterior's
ENOUGH = 600  # an effective sample size that ends the search
LEAST = 100  # and the least that tempering allows
TEMPERATURES = 0.8 ** np.arange(120)
# An undetermined estimate has usually run far out on a plateau, where the posterior has no mass.
# The first proposal is moved back to within this of the natural size, with a deviation of VAGUE.
FURTHEST_CENTRE = 4.0
LEAST_INFORMATION = 1e-10  # keeps |J'J| above its rounding error, in a direction without effect
LEAST_VARIANCE = 1e-30  # of a proposal, which exact data would bring to 0
MOST_ENTRIES = 4000  # of J. With more, weighing is slow, and the posterior is near to normal anyway
BLOCK = 512  # proposals weighed at once, which bounds the memory


@dataclass(frozen=True, eq=False)
class Draws:
    """Equally likely parameter sets.

    Attributes:
        points: In search coordinates, (draws, axes).
        variances: The variance of a weighted residual that goes with each, (draws,).
    """

    points: Array
    variances: Array


@dataclass(frozen=True, eq=False)
class _Proposal:
    """A multivariate t. The columns of `root` are its orthogonal axes."""

    centre: Array
    root: Array

    def points(self, seed: int) -> Array:
        """Quasi-random, (PROPOSALS, axes)."""
        cube = unit_cube(len(self.centre) + 1, PROPOSALS, seed)
        chi = np.sqrt(special.chdtri(TAIL_DEGREES, cube[-1]) / TAIL_DEGREES)
        return self.centre + (special.ndtri(cube[:-1]) / chi).T @ self.root.T

    def log_density(self, points: Array) -> Array:
        """Up to a constant that all proposals share."""
        variances = (self.root**2).sum(0)
        distances = (((points - self.centre) @ self.root / variances) ** 2).sum(1)
        power = (TAIL_DEGREES + len(self.centre)) / 2
        return -power * np.log1p(distances / TAIL_DEGREES) - np.log(variances).sum() / 2


def posterior_draws(
    optimum: Optimum, undetermined: Mask, count: int, rng: np.random.Generator
) -> Draws:
    """So many draws for one series. Those of a joint fit follow its covariance."""
    problem = optimum.problem
    observations = problem.points[0]
    axes = optimum.solution.point.shape[1]
    if not axes or optimum.joint or axes * observations > MOST_ENTRIES:
        return _linearised_draws(optimum, count, rng)
    points, weights, rss = _weighted_points(optimum, undetermined, rng)
    if not weights.any():
        return _linearised_draws(optimum, count, rng)
    chosen = _systematic_sample(points, weights, count)
    if not problem.level_is_estimated:
        return Draws(points[chosen], np.full(count, optimum.residual_variance[0]))
    return Draws(points[chosen], rss[chosen] / rng.chisquare(observations, count))


def _linearised_draws(optimum: Optimum, count: int, rng: np.random.Generator) -> Draws:
    """Student's t about the estimate, as in a linear regression."""
    limits = optimum.problem.transform
    dof = optimum.dof[0]
    ratios = np.ones(count)
    if optimum.problem.level_is_estimated:
        ratios = dof / rng.chisquare(dof, count)
    root = _root(optimum.covariance[0])
    moves = rng.standard_normal((count, len(root))) @ root.T * np.sqrt(ratios)[:, None]
    points = np.clip(optimum.solution.point + moves, limits.lower, limits.upper)
    return Draws(points, ratios * optimum.residual_variance[0])


def _weighted_points(
    optimum: Optimum, undetermined: Mask, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """The points of all rounds, with their weights and sums of squares."""
    proposals = [_first_proposal(optimum, undetermined)]
    rounds = []
    for _ in range(ROUNDS):
        fresh = proposals[-1].points(int(rng.integers(2**31)))
        rounds.append((fresh, *_log_posterior(optimum, fresh)))
        points, log_posterior, rss = map(np.concatenate, zip(*rounds))
        log_mixture = special.logsumexp([each.log_density(points) for each in proposals], axis=0)
        weights, enough = _tempered_weights(log_posterior - log_mixture)
        if enough or not weights.any():
            break
        centre = weights @ points
        proposals.append(
            _Proposal(centre, _root((points - centre).T * weights @ (points - centre)))
        )
    return points, weights, rss


def _first_proposal(optimum: Optimum, undetermined: Mask) -> _Proposal:
    problem = optimum.problem
    limits = problem.transform
    estimate = optimum.solution.point
    centre = np.where(undetermined, limits.pulled_in(estimate, FURTHEST_CENTRE), estimate)
    information = np.nan_to_num(problem.normal_equations(centre)[0, :-1, :-1])
    precision = information / optimum.residual_variance[0] + np.eye(len(information)) / VAGUE**2
    return _Proposal(centre[0], _root(np.linalg.pinv(precision, hermitian=True)))


def _root(covariance: Array) -> Array:
    """A matrix L with L L' = covariance. The widest direction is first, where Sobol is evenest."""
    variances, directions = np.linalg.eigh(np.nan_to_num(covariance))
    return (directions * np.sqrt(np.maximum(variances, LEAST_VARIANCE)))[:, ::-1]


def _log_posterior(optimum: Optimum, points: Array) -> tuple[Array, Array]:
    """Up to a constant, and minus infinity at an impossible point; and the sums of squares."""
    problem = optimum.problem.fit_for_intervals(optimum.deviance)
    limits = problem.transform
    inside = np.clip(points, limits.lower, limits.upper)
    estimate = optimum.solution.point[0]
    terms = []
    for block in np.split(inside, range(BLOCK, len(points), BLOCK)):
        copies = problem.take(np.zeros(len(block), int))
        information, of_noise, cost = copies.posterior_terms(
            block, estimate, optimum.residual_variance[0]
        )
        terms.append((_jeffreys(information) + of_noise, cost))
    log_prior, rss = map(np.concatenate, zip(*terms))
    possible = np.isfinite(log_prior) & np.isfinite(rss) & (inside == points).all(1)
    rss = np.maximum(np.where(possible, rss, 0), optimum.rounding[0])
    if problem.level_is_estimated:
        log_likelihood = -problem.points[0] / 2 * np.log(rss)
    else:
        log_likelihood = -rss / (2 * optimum.residual_variance[0])
    return np.where(possible, log_prior + log_likelihood, -np.inf), rss


def _jeffreys(information: Array) -> Array:
    """Half the log determinant of each matrix; minus infinity where it has overflowed."""
    sound = np.abs(information).max((1, 2), initial=0) < STEEPEST
    values = np.linalg.eigvalsh(np.where(sound[:, None, None], information, 0))
    return np.where(sound, np.log(np.maximum(values, LEAST_INFORMATION)).sum(1) / 2, -np.inf)


def _tempered_weights(log_weights: Array) -> tuple[Array, bool]:
    """The weights to the highest power that leaves them even enough, and whether they suffice.

    They add up to 1, or are all 0 if no point is possible.
    """
    possible = np.isfinite(log_weights)
    if not possible.any():
        return np.zeros(len(log_weights)), False
    shifted = np.where(possible, log_weights - log_weights[possible].max(), -np.inf)
    for power in TEMPERATURES:
        weights = np.exp(power * shifted)
        weights /= weights.sum()
        effective = 1 / (weights**2).sum()
        if effective >= min(LEAST, possible.sum() / 2):
            break
    return weights, bool(power == 1 and effective >= ENOUGH)


def _systematic_sample(points: Array, weights: Array, count: int) -> Rows:
    """Positions in proportion to the weights, evenly spread along the first axis."""
    order = np.argsort(points[:, 0])
    return order[np.searchsorted(np.cumsum(weights[order]), (np.arange(count) + 0.5) / count)]
