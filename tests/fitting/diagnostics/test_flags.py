"""Each flag is raised by data made to deserve it, and sound fits stay quiet."""

import numpy as np
import pandas as pd
import pytest

import fitpop
from fitpop.fitting.diagnostics.flags import diagnose
from fitpop.fitting.pipeline import optimum_at
from fitpop.fitting.results.fit import details

TIMES = np.arange(40.0)


def noise(seed=0):
    return np.random.default_rng(seed).standard_normal(len(TIMES))


@pytest.mark.parametrize("kind", ["normal", "lognormal", "poisson"])
def test_sound_fits_stay_quiet(logistic, kind):
    rng, curve = np.random.default_rng(0), logistic(TIMES, 0.3, 300, 8) + np.zeros((300, 1))
    values = {
        "normal": rng.normal(curve, 5),
        "lognormal": curve * rng.lognormal(0, 0.1, curve.shape),
        "poisson": rng.poisson(curve),
    }[kind]
    table = pd.DataFrame(
        {"series": np.repeat(range(300), 40), "time": np.tile(TIMES, 300), "value": values.ravel()}
    )
    assert (fitpop.fit_many(table, noise=kind).table["flags"] != "").mean() < 0.05


def test_growth_with_no_ceiling_leaves_k_undetermined():
    fit = fitpop.fit(
        (TIMES, 5 * np.exp(0.1 * TIMES + 0.03 * noise())), "logistic", noise="lognormal"
    )
    assert fit.flags["unidentified"].startswith("K is not determined")
    assert np.isinf(fit.stderr["K"])
    assert list(fit.derived) == ["doubling_time"]


def test_exact_exponential_data_leave_k_undetermined():
    assert "K is not" in fitpop.fit((TIMES, np.exp(0.1 * TIMES)), "logistic").flags["unidentified"]


def test_a_step_leaves_the_rate_undetermined():
    fit = fitpop.fit((TIMES, np.where(TIMES < 25, 1, 100) + 8 * noise()), "logistic")
    assert np.isinf(fit.stderr["r"])
    assert np.isinf(fit.confint().upper["r"])


def test_richards_at_its_limit_names_gompertz():
    curve = 300 * np.exp(-4 * np.exp(-0.15 * TIMES))
    assert "Gompertz limit" in fitpop.fit((TIMES, curve), "richards").flags["unidentified"]


@pytest.mark.parametrize("model", ["allee", "threshold"])
@pytest.mark.parametrize("seed", range(3))
def test_logistic_data_do_not_support_a_threshold(logistic, model, seed):
    fit = fitpop.fit((TIMES, logistic(TIMES, 0.3, 300, 8) + 5 * noise(seed)), model)
    assert "do not support a threshold" in " ".join(fit.flags.values())


def test_a_real_threshold_is_not_doubted():
    curve = fitpop.simulate("threshold", {"r": 0.2, "A": 20, "K": 100, "N0": 21}, TIMES)["N"]
    assert not fitpop.fit((TIMES, curve.to_numpy() + noise()), "threshold").flags


def test_parameters_that_only_act_together_are_undetermined(growth):
    fit = fitpop.fit(growth, "N = a*b/(1 + c*exp(-r*t))")
    assert [name for name, error in fit.stderr.items() if np.isinf(error)] == ["a", "b"]


def test_a_bound_that_binds(growth):
    fit = fitpop.fit(growth, "logistic", bounds={"K": (0, 280)})
    assert fit.params["K"] == pytest.approx(280)
    assert "upper bound, 280" in fit.flags["at_bound"]
    assert fit.confint().upper["K"] == pytest.approx(280)
    assert not fitpop.fit(growth, "logistic", bounds={"K": (0, 380)}).flags


def test_few_points(growth):
    assert "few_points" in fitpop.fit((growth[0][::5], growth[1][::5]), "logistic").flags


@pytest.mark.parametrize("values", [100 + 10 * noise(), np.full(40, 7.0)])
def test_no_trend_is_a_poor_fit(values):
    assert "poor_fit" in fitpop.fit((TIMES, values), "logistic").flags


def test_streaks_are_found_but_replicates_are_not_streaks(logistic):
    curve = logistic(TIMES, 0.3, 300, 8)
    wavy = fitpop.fit((TIMES, curve + 8 * np.sin(TIMES / 2) + noise()), "logistic")
    assert "too narrow" in wavy.flags["autocorrelated"]
    repeated = np.repeat(TIMES, 4), np.repeat(curve + 5 * noise(), 4)
    assert "autocorrelated" not in fitpop.fit(repeated, "logistic").flags


def test_the_wrong_noise_is_named(logistic):
    curve = logistic(TIMES, 0.25, 3000, 8)
    spreading = TIMES, np.round(curve * np.exp(0.2 * noise()))
    assert 'noise="lognormal"' in fitpop.fit(spreading, "logistic").flags["heteroscedastic"]
    assert (
        'noise="negbin"'
        in fitpop.fit(spreading, "logistic", noise="poisson").flags["heteroscedastic"]
    )


def test_the_census_says_what_the_other_start_gives():
    assert "K = 342.4" in fitpop.fit("us_census").flags["initial_sensitive"]
    assert "K = 446.6" in fitpop.fit("us_census", initial="first").flags["initial_sensitive"]


def test_a_curve_below_zero():
    values = np.maximum(60 - 2 * TIMES, 0)
    assert "negative_population" in fitpop.fit((TIMES, values), "linear").flags


def test_a_point_short_of_the_optimum_has_not_converged(growth):
    inside = details(fitpop.fit(growth, "logistic"))
    short = {name: np.array([[v]]) for name, v in {"r": 0.45, "K": 290.0, "N0": 8.0}.items()}
    with np.errstate(all="ignore"):
        optimum = optimum_at(inside.curves.panel, inside.model, inside.settings, short)
        assert "not_converged" in diagnose(optimum).flags(0)


def test_wolves_and_moose_are_flagged(shared_data):
    flags = fitpop.fit(shared_data / "published/isle_royale.csv", "predator_prey").flags
    assert {"poor_fit", "autocorrelated"} <= set(flags)


@pytest.mark.parametrize("model", ["logistic", "gompertz", "allee"])
def test_a_t0_that_cannot_start_the_best_curve(growth, model):
    assert "t0=" in fitpop.fit((growth[0] + 5000, growth[1]), model, t0=0).flags["not_converged"]


def test_the_last_digit_of_an_empty_well_is_no_growth():
    wells = {"once": [0.087, *[0.086] * 39], "settling": [0.088, 0.087, 0.088, *[0.087] * 37]}
    flags = fitpop.fit_many(pd.DataFrame({"time": TIMES, **wells}), by="well").table["flags"]
    assert list(flags) == ["no_growth", "no_growth"]
