"""State-space likelihoods and true sizes, against joint normal densities and a plain filter."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import fitpop
from fitpop.fitting.results.fit import details

HELD = {"r": 0.4, "K": 80.0, "process_sd": 0.2, "observation_sd": 0.15}
UNEVEN = np.array([0, 1, 2, 2.4, 3.4, 6.4, 7.4, 8.4, 12, 13, 14])
REPLICATED = np.array([0, 0, 1, 2, 2, 2, 3, 5, 5, 6, 7.0])


def counts(times, seed=0):
    return 60 * np.random.default_rng(seed).lognormal(0, 0.3, len(times))


def ornstein_uhlenbeck(times):
    """The mean and covariance of stationary log Gompertz sizes, for a usual step of 1."""
    variance = HELD["process_sd"] ** 2 / -np.expm1(-2 * HELD["r"])
    apart = np.abs(np.subtract.outer(times, times))
    return np.full(len(times), np.log(HELD["K"])), variance * np.exp(-HELD["r"] * apart)


def log_density(values, mean, covariance, given):
    """Of lognormal values, conditional on those marked."""
    logs = np.log(values)
    total = stats.multivariate_normal(mean, covariance).logpdf(logs)
    if given.any():
        part = stats.multivariate_normal(mean[given], covariance[np.ix_(given, given)])
        total -= part.logpdf(logs[given])
    return total - logs[~given].sum()


@pytest.mark.parametrize("initial", ["estimate", "stationary"])
@pytest.mark.parametrize("known_sigma", [False, True])
@pytest.mark.parametrize("times", [UNEVEN, REPLICATED], ids=["uneven", "replicated"])
def test_gompertz_has_the_likelihood_of_the_joint_normal(times, known_sigma, initial):
    frame = pd.DataFrame({"time": times, "n": counts(times)})
    held = dict(HELD)
    options = {}
    errors = np.full(len(times), HELD["observation_sd"])
    if known_sigma:
        del held["observation_sd"]
        errors = np.linspace(0.05, 0.3, len(times))
        frame["sd"] = errors * frame["n"]
        options = {"sigma": "sd"}
    mean, covariance = ornstein_uhlenbeck(times)
    given = np.zeros(len(times), bool)
    if initial == "estimate":  # nothing is known of the first size
        given = times == 0
        covariance += 1e6 * np.exp(-HELD["r"] * np.add.outer(times, times))
    exact = log_density(frame["n"].to_numpy(), mean, covariance + np.diag(errors**2), given)

    fit = fitpop.fit(frame, "gompertz", error="state_space", initial=initial, fix=held, **options)
    assert fit.loglik == pytest.approx(exact, abs=1e-5)
    assert fit.observations == (~given).sum()


def test_true_sizes_and_forecasts_are_those_of_the_joint_normal():
    times = np.append(REPLICATED, 10)
    values = counts(REPLICATED)
    mean, covariance = ornstein_uhlenbeck(times)
    noise = HELD["observation_sd"] ** 2
    slopes = np.linalg.solve(covariance[:-1, :-1] + noise * np.eye(len(values)), covariance[:-1]).T
    centre = mean + slopes @ (np.log(values) - mean[:-1])
    variance = np.diag(covariance - slopes @ covariance[:-1])

    fit = fitpop.fit(
        (REPLICATED, values), "gompertz", error="state_space", initial="stationary", fix=HELD
    )
    states = fit.states()
    distinct = np.unique(REPLICATED, return_index=True)[1]
    assert list(states) == ["time", "species", "estimate", "lower", "upper"]
    assert_allclose(np.log(states["estimate"]), centre[distinct])
    reach = np.log(states["upper"] / states["estimate"])
    assert_allclose(reach, 1.959964 * np.sqrt(variance[distinct]), rtol=1e-6)

    band = fit.band([10], kind="prediction").iloc[0]
    quantile = details(fit).optimum.quantile(0.95)[0]
    assert np.log(band["estimate"]) == pytest.approx(centre[-1])
    assert np.log(band["upper"]) - centre[-1] == pytest.approx(
        quantile * np.sqrt(variance[-1] + noise)
    )


def plain_filter(logs, rates, process_sd, observation_sd):
    """The log-likelihood by the textbook's matrix equations. `logs` is (times, species)."""

    def step(x):
        run = integrate.solve_ivp(lambda t, n: rates(n), (0, 1), np.exp(x), rtol=1e-10, atol=0)
        return np.log(run.y[:, -1])

    eye = np.eye(logs.shape[1])
    mean = logs[0]
    covariance = np.diag(observation_sd**2 * eye.diagonal())
    total = 0.0
    for row in logs[1:]:
        slopes = np.array([step(mean + 1e-4 * e) - step(mean - 1e-4 * e) for e in eye]).T / 2e-4
        mean = step(mean)
        covariance = slopes @ covariance @ slopes.T + process_sd**2 * eye
        seen = ~np.isnan(row)
        spread = (covariance + observation_sd**2 * eye)[np.ix_(seen, seen)]
        total += stats.multivariate_normal(mean[seen], spread).logpdf(row[seen]) - row[seen].sum()
        gain = covariance[:, seen] @ np.linalg.inv(spread)
        mean = mean + gain @ (row - mean)[seen]
        covariance = covariance - gain @ covariance[seen]
    return total


@pytest.mark.parametrize("model", ["logistic", "dN/dt = r*N*(1 - N/K)"])
def test_the_logistic_is_filtered_as_in_the_textbook(model):
    values = counts(range(10))
    fit = fitpop.fit((range(10), values), model, error="state_space", fix=HELD)
    exact = plain_filter(np.log(values)[:, None], lambda n: 0.4 * n * (1 - n / 80), 0.2, 0.15)
    assert fit.loglik == pytest.approx(exact, abs=1e-4)


def test_two_species_with_a_gap_and_their_own_noises_are_filtered_as_in_the_textbook():
    rates = {"alpha": 0.6, "beta": 0.03, "gamma": 0.8, "delta": 0.025}
    table = fitpop.simulate(
        "predator_prey", rates | {"N0": 30, "P0": 6}, range(9), noise="lognormal", spread=0.1
    )
    table.iloc[3, 1] = np.nan
    noises = {
        "process_sd_N": 0.1,
        "process_sd_P": 0.2,
        "observation_sd_N": 0.3,
        "observation_sd_P": 0.05,
    }
    fit = fitpop.fit(
        table, "predator_prey", error="state_space", noise_level="species", fix=rates | noises
    )
    exact = plain_filter(
        np.log(table.to_numpy()),
        lambda n: [0.6 * n[0] - 0.03 * n[0] * n[1], 0.025 * n[0] * n[1] - 0.8 * n[1]],
        np.array([0.1, 0.2]),
        np.array([0.3, 0.05]),
    )
    assert fit.loglik == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("model", ["exponential", "logistic", "ricker"])
def test_without_counting_error_it_is_process_error(model):
    filtered = fitpop.fit("gause_paramecium", model, error="state_space", fix={"observation_sd": 0})
    plain = fitpop.fit("gause_paramecium", model, error="process")
    assert filtered.params["r"] == pytest.approx(plain.params["r"], rel=1e-4)
    assert_allclose(
        [filtered.loglik, filtered.aicc, filtered.rss], [plain.loglik, plain.aicc, plain.rss], 1e-7
    )


def test_residuals_are_the_standardised_innovations():
    steps = np.random.default_rng(1).normal(0.02, 0.1, 12)
    times = np.cumsum([0, *[1, 4] * 6])
    source = times, np.exp(np.cumsum([3, *steps]))
    fit = fitpop.fit(source, "exponential", error="state_space", fix={"observation_sd": 0})
    gaps = np.diff(times)
    innovations = (steps - fit.params["r"] * gaps) / (fit.params["process_sd"] * np.sqrt(gaps))
    unbiased = np.sqrt(details(fit).errors.dof / fit.observations)
    assert_allclose(details(fit).residuals()["residual"], innovations * unbiased, rtol=1e-4)
