"""Draws of a fit's parameters from their posterior, by adaptive importance sampling.

With J the Jacobian of the n residuals, and Jeffreys' prior, the posterior is

    p(theta) ~ |J'J|^(1/2) RSS^(-n/2),    and given theta,  s^2 = RSS / chi-square(n).

Where the noise is known, exp(-RSS / 2) takes the place of the power. For a model that is linear in
any parametrisation this is Student's t about the estimate, cut off at the parameters' limits. So a
capacity that the data set no limit to gets the draws that 1/K would.

The proposal is a multivariate t. It is refitted to its own weighted draws, whose weights are
tempered while they are too uneven, until it is close to the posterior.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fitpop._typing import Array, Mask, Rows
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.optimize.starts import unit_cube

PROPOSALS = 2048  # in each round; a power of 2, as Sobol points need
ROUNDS = 8
TAIL_DEGREES = 5  # of the proposal, whose tails must be heavier than the posterior's
# Effective sample sizes, as shares of the proposals: one that ends the search, and the least that
# tempering allows.
ENOUGH = 0.3
LEAST = 0.05
TEMPERATURES = 0.8 ** np.arange(120)
# An undetermined estimate has usually run far out on a plateau, where the posterior has no mass.
# The first proposal is moved back to within NEAR of the natural size, with a deviation of VAGUE.
NEAR = 4.0
VAGUE = 3.0
LEAST_INFORMATION = 1e-10  # keeps |J'J| above its rounding error, in a direction without effect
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


def posterior_draws(
    optimum: Optimum, undetermined: Mask, count: int, rng: np.random.Generator
) -> Draws:
    """So many draws for one series. Those of a joint fit follow its covariance."""
    problem = optimum.problem
    observations = problem.points[0]
    axes = optimum.solution.point.shape[1]
    if not axes or optimum.pooled or axes * observations > MOST_ENTRIES:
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
    """The last round's proposals, with their weights and sums of squares."""
    centre, covariance = _first_proposal(optimum, undetermined)
    for _ in range(ROUNDS):
        points, log_proposal = _student_points(centre, covariance, int(rng.integers(2**31)))
        log_posterior, rss = _log_posterior(optimum, points)
        weights, close = _tempered_weights(log_posterior - log_proposal)
        if close or not weights.any():
            break
        centre = weights @ points
        covariance = (points - centre).T * weights @ (points - centre)
    return points, weights, rss


def _first_proposal(optimum: Optimum, undetermined: Mask) -> tuple[Array, Array]:
    problem = optimum.problem
    limits = problem.transform
    estimate = optimum.solution.point
    centre = np.where(undetermined, np.clip(estimate, -NEAR, NEAR), estimate)
    centre = np.clip(centre, limits.lower, limits.upper)
    information = np.nan_to_num(problem.normal_equations(centre)[0, :-1, :-1])
    precision = information / optimum.residual_variance[0] + np.eye(len(information)) / VAGUE**2
    return centre[0], np.linalg.pinv(precision, hermitian=True)


def _root(covariance: Array) -> Array:
    """A matrix L with L L' = covariance. The widest direction is first, where Sobol is evenest."""
    variances, directions = np.linalg.eigh(np.nan_to_num(covariance))
    return (directions * np.sqrt(np.abs(variances)))[:, ::-1]


def _student_points(centre: Array, covariance: Array, seed: int) -> tuple[Array, Array]:
    """Quasi-random points of a multivariate t, and their log density up to a constant."""
    cube = unit_cube(len(centre) + 1, PROPOSALS, seed)
    chi = np.sqrt(special.chdtri(TAIL_DEGREES, cube[-1]) / TAIL_DEGREES)
    standard = (special.ndtri(cube[:-1]) / chi).T
    distance = (standard**2).sum(1)
    log_density = -(TAIL_DEGREES + len(centre)) / 2 * np.log1p(distance / TAIL_DEGREES)
    return centre + standard @ _root(covariance).T, log_density


def _log_posterior(optimum: Optimum, points: Array) -> tuple[Array, Array]:
    """Up to a constant, and minus infinity at an impossible point; and the sums of squares."""
    problem = optimum.problem.fit_for_intervals(optimum.solution.cost)
    limits = problem.transform
    inside = np.clip(points, limits.lower, limits.upper)
    blocks = np.split(inside, range(BLOCK, len(points), BLOCK))
    products = np.concatenate(
        [problem.take(np.zeros(len(b), int)).normal_equations(b) for b in blocks]
    )
    possible = np.isfinite(products).all((1, 2)) & (inside == points).all(1)
    products[~possible] = 0
    variance = optimum.residual_variance[0]
    rss = np.maximum(products[:, -1, -1], optimum.rounding[0])
    information = np.linalg.eigvalsh(products[:, :-1, :-1] / variance)
    log_prior = np.log(np.maximum(information, LEAST_INFORMATION)).sum(1) / 2
    if problem.level_is_estimated:
        log_likelihood = -problem.points[0] / 2 * np.log(rss)
    else:
        log_likelihood = -rss / (2 * variance)
    return np.where(possible, log_prior + log_likelihood, -np.inf), rss


def _tempered_weights(log_weights: Array) -> tuple[Array, bool]:
    """The weights to the highest power that leaves them even enough, and whether they are good.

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
        if effective >= LEAST * possible.sum():
            break
    return weights, bool(power == 1 and effective >= ENOUGH * len(weights))


def _systematic_sample(points: Array, weights: Array, count: int) -> Rows:
    """Positions in proportion to the weights, evenly spread along the first axis."""
    order = np.argsort(points[:, 0])
    return order[np.searchsorted(np.cumsum(weights[order]), (np.arange(count) + 0.5) / count)]
