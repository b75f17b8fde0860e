"""Estimates against published values, SciPy and the parameters that made the data."""

import lmfit
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import fitpop
from fitpop.models.registry import BUILT_IN

TRUTHS = {
    "exponential": ({"r": -0.12, "N0": 900}, 20),
    "logistic": ({"r": 0.5, "K": 300, "N0": 8}, 20),
    "threshold": ({"r": 0.3, "A": 20, "K": 100, "N0": 21}, 24),
    "allee": ({"r": 0.7, "A": 20, "K": 100, "N0": 23}, 20),
    "saturation": ({"r": 0.25, "K": 40, "N0": 3}, 20),
    "emigration": ({"r": 0.1, "m": 6, "N0": 50}, 15),
    "harvest": ({"r": 0.6, "K": 100, "h": 17, "N0": 90}, 22),
    "gompertz": ({"r": 0.3, "K": 2e9, "N0": 1e6}, 25),
    "richards": ({"r": 0.5, "K": 3e-7, "theta": 3, "N0": 2e-9}, 20),
    "baranyi": ({"r": 0.9, "K": 1.2, "lag": 4, "N0": 0.02}, 20),
    "ricker": ({"r": 0.6, "K": 400, "N0": 7}, 29),
    "predator_prey": (
        {"alpha": 0.6, "beta": 0.03, "gamma": 0.8, "delta": 0.025, "N0": 30, "P0": 6},
        30,
    ),
    "predator_prey_logistic": (
        {"alpha": 0.8, "beta": 0.03, "gamma": 0.6, "delta": 0.02, "K": 120, "N0": 60, "P0": 6},
        25,
    ),
    "competition": (
        {"r1": 0.8, "r2": 0.6, "K1": 200, "K2": 150, "a12": 0.6, "a21": 0.4, "N1_0": 5, "N2_0": 4},
        25,
    ),
    "glv": (
        {
            "b1": 0.8,
            "b2": -0.5,
            "a11": -0.005,
            "a12": -0.03,
            "a21": 0.02,
            "a22": -0.002,
            "N1_0": 50,
            "N2_0": 6,
        },
        20,
    ),
    "linear": (
        {
            "b1": 4,
            "b2": 1,
            "a11": -0.3,
            "a12": -0.2,
            "a21": 0.3,
            "a22": -0.4,
            "N1_0": 1,
            "N2_0": 12,
        },
        15,
    ),
    "predator_competitor": (
        {
            "ra": 1,
            "la": 0.5,
            "rb": 0.4,
            "lb": 0.2,
            "rc": 0.6,
            "Ka": 10,
            "Kc": 8,
            "sa": 0.3,
            "sc": 0.7,
            "e": 0,
        }
        | {"A0": 3, "B0": 1, "C0": 2},
        25,
    ),
    "food_chain": (
        {"ra": 1, "la": 0.5, "lb": 0.2, "rc": 0.6, "lc": 0.3, "e": 0.1, "A0": 3, "B0": 1, "C0": 2},
        20,
    ),
    "N = K/(1 + exp(-r*(t - t_mid)))": ({"K": 500, "r": 0.3, "t_mid": 20}, 40),
    "N = a + b*t + c*t^2": ({"a": 100, "b": -5, "c": 0.2}, 40),
    "dp/dt = (lambda*sin(t) + b - c*p)*p": ({"lambda": 0.8, "b": 0.5, "c": 0.01, "p0": 10}, 15),
}


def test_every_built_in_model_has_a_row():
    assert set(BUILT_IN) <= set(TRUTHS)


@pytest.mark.parametrize("model", TRUTHS)
def test_a_model_recovers_its_own_parameters(model):
    truth, end = TRUTHS[model]
    fit = fitpop.fit(fitpop.simulate(model, truth, np.linspace(0, end, 30)), model)
    assert fit.params == pytest.approx(truth, rel=1e-4)
    assert set(fit.flags) <= {"negative_parameter"}
    assert fit.status == "ok" or min(truth.values()) < 0


def test_three_species_of_any_signs_are_recovered():
    truth = {"b1": 0.8, "b2": 0.6, "b3": 0.5, "N1_0": 5, "N2_0": 80, "N3_0": 3}
    matrix = [[-8, -3, 1], [-2, -10, -4], [-3, 2, -10]]
    truth |= {f"a{i + 1}{j + 1}": matrix[i][j] / 1000 for i, j in np.ndindex(3, 3)}
    fit = fitpop.fit(fitpop.simulate("glv", truth, np.linspace(0, 25, 40)), "glv")
    assert fit.params == pytest.approx(truth, rel=1e-4)


def test_many_noisy_cycles_are_fitted_in_phase():
    truth = {"alpha": 1, "beta": 0.1, "gamma": 1.5, "delta": 0.075, "N0": 10, "P0": 5}
    exact = fitpop.simulate("predator_prey", truth, np.linspace(0, 45, 70))
    noisy = exact * np.random.default_rng(0).lognormal(0, 0.15, exact.shape)
    fit = fitpop.fit(noisy, "predator_prey", noise="lognormal")
    assert fit.rss <= (np.log(noisy / exact) ** 2).sum().sum()


def test_gaps_and_an_unobserved_species():
    truth, end = TRUTHS["predator_prey"]
    table = fitpop.simulate("predator_prey", truth, np.linspace(0, end, 30))
    table.iloc[[0, 4, 5, 11], 1] = np.nan
    assert fitpop.fit(table, "predator_prey").params == pytest.approx(truth, rel=1e-4)
    prey = fitpop.fit(table[["N"]], "predator_prey", fix={"beta": 0.03})
    assert prey.params == pytest.approx(truth, rel=1e-3)
    assert list(prey.predict([1]).columns) == ["N", "P"]


def test_the_textbook_census_table():
    fit = fitpop.fit("us_census", "logistic", initial="first")
    assert fit.predict([2010, 2020, 2030]).iloc[:, 0].round(1).tolist() == [282.7, 295.0, 305.1]
    assert list(fit.stderr) == ["r", "K"]


@pytest.mark.parametrize(
    ("name", "model", "options", "rss", "capacity", "stderr"),
    [
        ("rat42", "logistic", {}, 8.0565229338, 72.462237576, 1.7340283401),
        ("rat43", "richards", {}, 8786.4049080, 699.64151270, 16.302297817),
        (
            "boxbod",
            "saturation",
            {"t0": 0, "fix": {"N0": 0}},
            1168.0088766,
            213.80940889,
            12.354515176,
        ),
    ],
)
def test_values_that_nist_certifies(shared_data, name, model, options, rss, capacity, stderr):
    fit = fitpop.fit(shared_data / f"published/nist_{name}.csv", model, **options)
    assert (fit.rss, fit.params["K"]) == pytest.approx((rss, capacity), rel=1e-7)
    assert fit.stderr["K"] == pytest.approx(stderr, rel=1e-5)


@pytest.mark.parametrize("known_sigma", [False, True])
def test_estimates_and_errors_agree_with_curve_fit(growth, logistic, known_sigma):
    times, values = growth
    sigma = np.linspace(3, 9, len(times)) if known_sigma else None
    best, covariance = optimize.curve_fit(
        logistic, times, values, [0.5, 300, 8], sigma, known_sigma
    )
    table = pd.DataFrame({"t": times, "y": values, **({"s": sigma} if known_sigma else {})})
    fit = fitpop.fit(table, "logistic", sigma="s" if known_sigma else None)
    assert list(fit.params.values()) == pytest.approx(best, rel=1e-5)
    assert list(fit.stderr.values()) == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-4)
    spread = sigma if known_sigma else np.sqrt(fit.rss / len(times))
    loglik = stats.norm.logpdf(values, logistic(times, *best), spread).sum()
    assert fit.aic == pytest.approx(2 * (3 if known_sigma else 4) - 2 * loglik)


@pytest.mark.parametrize(
    ("noise", "density", "extra"),
    [
        ("lognormal", lambda y, m, s: stats.lognorm.logpdf(y, s, scale=m), [0.3]),
        ("poisson", stats.poisson.logpmf, []),
        ("negbin", lambda y, m, k: stats.nbinom.logpmf(y, k, k / (k + m)), [10]),
    ],
)
def test_each_noise_maximises_its_likelihood(logistic, noise, density, extra):
    times = np.arange(24.0)
    counts = 1 + np.random.default_rng(2).negative_binomial(
        12, 12 / (12 + logistic(times, 0.5, 300, 8))
    )

    def misfit(logs):
        return -density(counts, logistic(times, *np.exp(logs[:3])), *np.exp(logs[3:])).sum()

    best = optimize.minimize(misfit, np.log([0.5, 300, 8, *extra]), method="BFGS")
    fit, counted = fitpop.fit((times, counts), "logistic", noise=noise), len(best.x)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-5)
    assert list(fit.params.values()) == pytest.approx(np.exp(best.x[:3]), rel=1e-3)
    assert fit.bic == pytest.approx(counted * np.log(24) + 2 * best.fun, abs=1e-4)
    assert fit.aicc - fit.aic == pytest.approx(2 * counted * (counted + 1) / (23 - counted))


def test_counts_that_die_out_are_not_fitted_by_a_runaway_curve():
    counts = np.array([280, 262, 230, 201, 160, 118, 80, 57, 33, 21, 12, 9, *[0] * 8])
    fit = fitpop.fit((range(20), counts), "harvest", noise="negbin")
    assert fit.rmse < counts.std()


def test_a_noise_level_per_species_has_each_species_likelihood():
    truth, end = TRUTHS["competition"]
    exact = fitpop.simulate("competition", truth, np.linspace(0, end, 30))
    noisy = exact + np.random.default_rng(0).normal(0, [6, 0.3], exact.shape)
    fit = fitpop.fit(noisy, "competition", noise_level="species")
    misses = noisy.to_numpy() - fit.predict(noisy.index).to_numpy()
    levels = np.sqrt((misses**2).mean(0))
    assert fit.loglik == pytest.approx(stats.norm.logpdf(misses, 0, levels).sum(), abs=1e-4)
    assert fit.aic == pytest.approx(2 * 10 - 2 * fit.loglik)


def test_process_error_on_uneven_times_is_a_random_walk_with_drift():
    rng = np.random.default_rng(3)
    gaps = rng.uniform(0.3, 3, 30)
    steps = 0.05 * gaps + rng.normal(0, 0.1 * np.sqrt(gaps))
    values = 50 * np.exp(np.append(0, steps.cumsum()))
    fit = fitpop.fit((np.append(0, gaps.cumsum()), values), "exponential", error="process")
    drift = steps.sum() / gaps.sum()
    spread = np.sqrt(np.mean((steps - drift * gaps) ** 2 / gaps) * gaps)
    assert fit.params["r"] == pytest.approx(drift)
    assert fit.observations == 30
    assert fit.loglik == pytest.approx(
        (stats.norm.logpdf(steps, drift * gaps, spread) - np.log(values[1:])).sum()
    )


def test_a_baseline_is_subtracted_or_estimated(logistic):
    times = np.linspace(0, 20, 30)
    values = 0.09 + logistic(times, 0.7, 1.1, 0.004)
    truth = {"r": 0.7, "K": 1.1, "N0": 0.004, "baseline": 0.09}
    for baseline in (0.09, "estimate"):
        fit = fitpop.fit((times, values), "logistic", baseline=baseline)
        assert fit.params == pytest.approx(truth, rel=1e-5)
        assert fit.predict(times).iloc[:, 0].to_numpy() == pytest.approx(values)


def test_with_everything_held_the_result_is_that_curve(growth, logistic):
    times, values = growth
    fit = fitpop.fit(growth, "logistic", fix={"r": 0.4, "K": 290, "N0": 10})
    assert fit.rss == pytest.approx(((values - logistic(times, 0.4, 290, 10)) ** 2).sum())
    assert fit.stderr == {}
    assert fit.confint().empty


def test_t0_moves_only_the_initial_value(growth, logistic):
    usual, moved = fitpop.fit(growth, "logistic"), fitpop.fit(growth, "logistic", t0=-3)
    assert moved.rss == pytest.approx(usual.rss)
    assert moved.params["N0"] == pytest.approx(logistic(-3, *usual.params.values()), rel=1e-6)
    assert moved.derived == pytest.approx(usual.derived, rel=1e-6)


def test_a_bad_start_does_no_harm(growth):
    fit = fitpop.fit(growth, "logistic", start={"r": 80, "K": 1e-3})
    assert fit.rss == pytest.approx(fitpop.fit(growth, "logistic").rss)


@pytest.mark.parametrize("model", ["logistic", "gompertz", "richards", "threshold", "allee"])
def test_the_fastest_growth_is_where_the_curve_is_steepest(model):
    truth, end = TRUTHS[model]
    fit = fitpop.fit(fitpop.simulate(model, truth, np.linspace(1900, 1900 + end, 30)), model)
    fine = np.linspace(1900, 1900 + end, 20_001)
    slope = np.gradient(fit.predict(fine).iloc[:, 0].to_numpy(), fine)
    assert fit.derived["inflection"] == pytest.approx(fine[slope.argmax()], abs=2e-3)
    assert fit.derived["max_growth"] == pytest.approx(slope.max(), rel=1e-5)


def test_the_lmfit_result_is_in_the_users_units(growth):
    fit = fitpop.fit(growth, "N = K/(1 + c*exp(-lambda*t))")
    result = fit.to_lmfit()
    assert result.params["lambda_"].value == fit.params["lambda"]
    assert np.sqrt(np.diag(result.covar)) == pytest.approx(list(fit.stderr.values()))
    assert (result.residual**2).sum() == pytest.approx(fit.rss)
    assert "lambda_" in lmfit.fit_report(result)


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        ([1, 2, 3], {}, "Too few points"),
        ([-1, -2, -3, 4, -5, -6], {}, "baseline="),
        ([0, 2, 3, 4, 5, 6], {"noise": "lognormal"}, "0 at time 0"),
        ([0, 2, 3, 4, 5, 6], {"initial": "first"}, "nothing grows"),
        ([1.5, 2, 3, 4, 5, 6], {"noise": "poisson"}, "whole counts"),
        ([1, 2, 3, 4, 5, 6], {"fix": {"k": 3}}, "Did you mean 'K'"),
        ([1, 2, 3, 4, 5, 6], {"start": {"K": 3}, "bounds": {"K": (5, 9)}}, "outside its bounds"),
        ([1, 2, 3, 4, 5, 6], {"fix": {"K": -3}}, "above 0"),
        ([1, 2, 3, 4, 5, 6], {"nosie": "normal"}, "Did you mean 'noise'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(values, options, words):
    with pytest.raises(fitpop.InputError, match=words):
        fitpop.fit((range(len(values)), values), "logistic", **options)


def test_an_overflow_is_reported_with_its_time(growth):
    with pytest.raises(fitpop.FitError, match="100000"):
        fitpop.fit(growth, "exponential").predict([10, 1e5])


def test_counts_cannot_step_up_from_zero_unless_the_model_has_an_inflow():
    data, options = (
        (range(9), [3, 2, 0, 0, 2, 4, 7, 9, 8]),
        {"noise": "poisson", "error": "process"},
    )
    with pytest.raises(fitpop.FitError, match="extinction"):
        fitpop.fit(data, "logistic", **options)
    assert fitpop.fit(data, "saturation", **options).loglik > -30
