import numpy as np
import pytest
from scipy import stats

import fitpop
from fitpop.fitting.inference.posterior import posterior_draws
from fitpop.fitting.results.fit import details


def drawn(fit):
    inside = details(fit)
    with np.errstate(all="ignore"):
        draws = posterior_draws(inside.optimum, inside.undetermined, 4000, np.random.default_rng(0))
    params = inside.optimum.problem.transform.decode(draws.points[:, None])
    return {name: values.ravel() for name, values in params.items()}, draws.variances


@pytest.mark.parametrize(("capacity", "seed"), [(100, 0), (100, 1), (1e9, 0), (1e9, 3)])
def test_rickers_posterior_is_that_of_a_linear_regression(capacity, seed):
    """Log growth is r - (r/K) N, whether or not the data set a limit to K."""
    params = {"r": 0.2, "K": capacity, "N0": 20}
    counts = fitpop.simulate("ricker", params, range(16), process_sd=0.15, seed=seed)["N"]
    sizes = counts.to_numpy()
    design = np.column_stack([np.ones(15), -sizes[:-1]])
    estimate, (rss,), *_ = np.linalg.lstsq(design, np.diff(np.log(sizes)), rcond=None)
    scale = rss / 13 * np.linalg.inv(design.T @ design)
    exact = stats.multivariate_t(estimate, scale, 13, seed=0).rvs(50_000)
    exact = exact[(exact > 0).all(1)]
    ours, _ = drawn(fitpop.fit(counts, "ricker", error="process"))
    assert stats.ks_2samp(ours["r"], exact[:, 0]).statistic < 0.04
    assert stats.ks_2samp(ours["r"] / ours["K"], exact[:, 1]).statistic < 0.04


@pytest.mark.parametrize("count", [10, 5000])
def test_the_variance_is_scaled_inverse_chi_square(count):
    logs = np.random.default_rng(0).normal(0, 0.1, count).cumsum()
    fit = fitpop.fit((range(count), np.exp(logs)), "exponential", error="process")
    _, variances = drawn(fit)
    assert stats.kstest(fit.rss / variances, stats.chi2(count - 2).cdf).statistic < 0.03
