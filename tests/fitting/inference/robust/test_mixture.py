"""The cosine-basis algebra against dense matrices, on a line with and without replicates."""

import numpy as np
import pytest
from scipy import fft, optimize, stats

import fitpop
from fitpop.fitting.inference.robust import mixture, spectra
from fitpop.fitting.results.fit import details


def dense_covariances(times, means):
    """Each V of the mixture, built the slow way, with its prior."""
    distinct, occasion = np.unique(times, return_inverse=True)
    membership = np.eye(len(distinct))[occasion]
    membership /= np.sqrt(membership.sum(0))
    cosines = membership @ fft.idct(np.eye(len(distinct)), norm="ortho", axis=0)
    within = np.eye(len(times)) - membership @ membership.T
    powers = spectra.spectra(len(distinct), spectra.range_count(len(times)))
    level = mixture.SPREAD_FLOOR + means / means.max()
    ways = [powers[:, -1], powers.mean(1)] if len(distinct) < len(times) else [powers[:, -1]]
    for exponent in mixture.SPREAD_POWERS:
        spread = (level / stats.gmean(level)) ** exponent
        for among_replicates in ways:
            for power, among in zip(powers, among_replicates):
                covariance = cosines * power @ cosines.T + among * within
                yield covariance * np.outer(spread, spread), np.mean(spread**2)


@np.errstate(all="ignore")
@pytest.mark.parametrize("replicates", [1, 2])
def test_the_widening_is_that_of_dense_matrices(replicates):
    rng = np.random.default_rng(3)
    times = np.repeat(np.arange(16.0), replicates)
    values = 30 + 2 * times + 2 * np.sin(times / 2) + rng.normal(0, 0.7, len(times))
    fit = fitpop.fit((times, values), "N = a + b*t")
    design = np.column_stack([np.ones_like(times), times])
    dof = len(times) - 2
    variance = fit.rss / dof
    slope = np.linalg.pinv(design)[1]

    logliks = []
    deviations = []
    for covariance, mean_spread in dense_covariances(times, design @ list(fit.params.values())):
        inverse = np.linalg.inv(covariance)
        information = design.T @ inverse @ design
        misses = values - design @ np.linalg.solve(information, design.T @ inverse @ values)
        scale = misses @ inverse @ misses / dof
        determinants = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
        soaked = max(scale * mean_spread - variance, 0) / (
            variance + mixture.SOAKED_SHARE * values.var()
        )
        logliks.append(-(determinants + dof * np.log(scale)) / 2 - soaked)
        deviations.append(np.sqrt(scale * slope @ covariance @ slope))
    # The covariances that give replicates a variance of their own are tested by their coverage.
    found = details(fit).optimum.mixture
    tied = found.covariances.left_out[:, 0] == 0
    weights = found.prior[tied] * np.exp(np.array(logliks) - max(logliks))
    weights /= weights.sum()
    assert found.weights[0, tied] / found.weights[0, tied].sum() == pytest.approx(weights, abs=2e-3)
    if not tied.all():
        return

    def tail(half):
        return weights @ (2 * stats.t.sf(half / np.array(deviations), dof)) - 0.05

    lower, upper = fit.confint().loc["b"]
    assert (upper - lower) / 2 == pytest.approx(optimize.brentq(tail, 0, 100), rel=0.02)
    assert (upper - lower) / 2 > 1.5 * stats.t.ppf(0.975, dof) * fit.stderr["b"]
