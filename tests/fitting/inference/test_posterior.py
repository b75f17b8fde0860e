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


def test_a_state_space_posterior_is_the_restricted_likelihood_of_its_deviations():
    """Log growth is r plus a moving average, so r can be integrated out exactly."""
    rng = np.random.default_rng(0)
    logs = rng.normal(0, 0.1, 20).cumsum() + rng.normal(0, 0.2, 20)
    grid = np.arange(0.005, 0.7, 0.01)
    process, counting = (axis.reshape(-1, 1, 1) for axis in np.meshgrid(grid, grid, indexing="ij"))
    band = 2 * np.eye(19) - np.eye(19, k=1) - np.eye(19, k=-1)
    covariance = process**2 * np.eye(19) + counting**2 * band
    columns = np.column_stack([np.ones(19), np.diff(logs)])
    gram = columns.T @ np.linalg.inv(covariance) @ columns
    squares = np.linalg.det(gram) / gram[:, 0, 0]
    density = np.exp(-squares / 2) / np.sqrt(np.linalg.det(covariance) * gram[:, 0, 0])
    density /= np.hypot(process, counting).ravel()
    exact = density.reshape(len(grid), -1).sum(1).cumsum() / density.sum()
    ours, _ = drawn(fitpop.fit((range(20), np.exp(logs)), "exponential", error="state_space"))
    found = (ours["process_sd"][:, None] < grid + 0.005).mean(0)
    assert np.abs(found - exact).max() < 0.05
