"""How much wider than the textbook's an interval must be, as real errors are uneven and persist.

    widening = persistence * sqrt(design effect)

The design effect is the cluster-robust (sandwich) variance over the textbook's, and at least 1. Its
clusters are the occasions. So it covers a spread that follows the curve, counts that scatter more
than their noise allows, and replicates that share an error.

Streaks in the residuals show that the curve is not quite the population's. The fit has soaked up
part of that misfit, and the residuals cannot tell how much. So the allowance for it is empirical:

    rho = 1 - DW / E[DW],    persistence = 1 + rho^1.5 sqrt(peak / RMSE),

where DW is Durbin and Watson's statistic. Against chance correlations, rho is first shrunk,
and the result is at most ((1 + rho) / (1 - rho))^2. `benchmarks/streaks.py` scores it.
"""

import numpy as np

from fitpop._typing import Array, Mask, Values
from fitpop.fitting.estimate.occasions import LagSums, occasion_sums
from fitpop.fitting.problem.arrays import gram_matrix
from fitpop.fitting.problem.problem import Problem

CORRELATION_POWER = 1.5
SIGNAL_POWER = 0.5
CHANCE = 0.5  # so many of its standard errors are taken off rho, in quadrature


def persistence_factor(lags: LagSums, peaks: Array, parameters: float) -> Array:
    """The allowance for streaks in each row of tracks, to which so many parameters were fitted.

    `peaks` are from `peak_signals`. Each track counts by its length, whatever its scale.
    """
    counts = lags.counts
    fitted = parameters * counts / counts.sum(1, keepdims=True)
    usable = (counts - fitted >= 1) & (counts > 1) & (lags.squares > 0)

    def pooled(values: Array) -> Array:
        return np.where(usable, values * counts, 0).sum(1) / (usable * counts).sum(1)

    rho = pooled(1 - lags.steps / lags.squares / _expected_durbin_watson(counts, fitted))
    chance = CHANCE**2 * (1 - rho**2) / (usable * counts).sum(1)
    rho = np.sqrt(np.fmax(np.where(rho > 0, rho**2 - chance, 0), 0))
    signal = np.exp(pooled(np.log(peaks / np.sqrt(lags.squares / counts))))
    allowance = 1 + rho**CORRELATION_POWER * signal**SIGNAL_POWER
    # A chance correlation in very precise data is no sign of a large misfit.
    return np.fmin(allowance, ((1 + rho) / (1 - rho)) ** 2)


def _expected_durbin_watson(count: Array, fitted: Array) -> Array:
    """For independent errors, of which a smooth curve has taken the `fitted` slowest waves.

    It is the mean of the other waves' eigenvalues, 2 - 2 cos(pi k / count).
    """
    angle = np.pi / (2 * count)
    taken = 2 * fitted - 1 - np.sin((2 * fitted - 1) * angle) / np.sin(angle)
    return (2 * (count - 1) - taken) / (count - fitted)


def peak_signals(problem: Problem, means: Array, params: Values) -> Array:
    """Each track's largest expected reading, less any baseline, in the unit of its residual."""
    sizes = means - problem.observation.background(params)
    signals = np.abs(sizes) / np.sqrt(problem.noise.variance(means, problem.dispersion))
    if problem.weights is not None:
        signals = signals * problem.weights
    return np.fmax.reduce(signals, axis=2)


def score_covariance(
    problem: Problem, slopes: Array, residuals: Array, parameters: float, noisy: Mask
) -> Array:
    """The meat of the sandwich: the covariance of slopes' residuals, from its terms by occasion.

    `slopes` are (count, series, observations), and the result is (series, count, count). It is 0
    for a series that is not `noisy`, or has no occasion to spare.
    """
    terms = slopes.reshape(len(slopes), *residuals.shape) * residuals
    scores, sizes = occasion_sums(problem, terms)
    clusters = np.count_nonzero(sizes, axis=(1, 2))
    correction = np.where(noisy & (clusters > parameters), clusters / (clusters - parameters), 0)
    return gram_matrix(scores.reshape(slopes.shape)) * correction[:, None, None]
