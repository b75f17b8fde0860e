"""A column of logarithms: the model describes the population, and is fitted to the logs."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

import fitpop

HOURS = np.arange(14.0)


def logistic(t, r, capacity, start):
    return capacity / (1 + (capacity / start - 1) * np.exp(-r * t))


SIZES = logistic(HOURS, 1.1, 50, 0.002) * np.random.default_rng(1).lognormal(0, 0.1, len(HOURS))
LOGS = pd.DataFrame({"hour": HOURS, "log10 CFU/ml": np.log10(SIZES)})  # mostly negative at first
PLAIN = pd.DataFrame({"hour": HOURS, "CFU": SIZES})


@pytest.fixture(scope="module")
def fit():
    return fitpop.fit(LOGS)


@pytest.mark.parametrize(
    ("heading", "scale"),
    [
        ("LOG10N", "log10"),
        ("count (log₁₀ CFU/g)", "log10"),
        ("log2_cells", "log2"),
        ("ln(N)", "ln"),
        ("lnN", "ln"),
        ("log CFU", "unclear"),
        ("logN", "unclear"),
        *((name, "linear") for name in ("Logan", "Lincoln", "catalog", "LN229", "logger", "LG")),
    ],
)
def test_a_heading_names_the_scale_and_the_values_stay(heading, scale):
    data = fitpop.load(LOGS.set_axis(["hour", heading], axis=1))
    assert data.scale == scale
    np.testing.assert_array_equal(data.frame[heading], np.log10(SIZES))


@pytest.mark.parametrize(("scale", "log"), [("log10", np.log10), ("log2", np.log2), ("ln", np.log)])
@pytest.mark.parametrize("sd", [None, 0.05])
def test_the_fit_is_least_squares_on_the_logs(scale, log, sd):
    def curve(t, *params):
        return log(logistic(t, *params))

    sigma = sd and np.full(len(HOURS), sd)
    best, covariance = curve_fit(curve, HOURS, log(SIZES), [1, 50, 0.002], sigma, bool(sd))
    table = pd.DataFrame({"hour": HOURS, "y": log(SIZES), "sd": sd or 1})
    fit = fitpop.fit(table, value="y", scale=scale, sigma=sd and "sd")
    misses = curve(HOURS, *best) - log(SIZES)
    rss = ((misses / (sd or 1)) ** 2).sum()
    variance = sd**2 if sd else rss / len(HOURS)
    loglik = -(misses**2 / variance + np.log(2 * np.pi * variance)).sum() / 2
    np.testing.assert_allclose(list(fit.params.values()), best, rtol=1e-4)
    np.testing.assert_allclose(list(fit.stderr.values()), np.diag(covariance) ** 0.5, rtol=1e-2)
    assert (fit.rss, fit.loglik) == pytest.approx((rss, loglik), rel=1e-5)
    assert fit.rmse == pytest.approx(np.sqrt(np.mean(misses**2)), rel=1e-5)
    np.testing.assert_allclose(fit.predict(HOURS).iloc[:, 0], curve(HOURS, *best), atol=1e-4)


def test_a_typed_curve_sees_the_column_and_competes_on_equal_terms(fit):
    typed = "y = log10(K/(1 + (K/A - 1)*exp(-r*t)))"
    start = {"K": 50, "A": 0.002, "r": 1}
    assert fitpop.fit(LOGS, typed, start=start).aicc == pytest.approx(fit.aicc, abs=1e-3)


def test_a_heading_that_only_says_log_gets_a_question():
    unclear = LOGS.set_axis(["hour", "log CFU"], axis=1)
    for verb in (fitpop.fit, fitpop.compare, fitpop.forecast, fitpop.backtest):
        with pytest.raises(fitpop.InputError, match='which base.*scale="log10"'):
            verb(unclear)
    slope = np.polyfit(HOURS, np.log10(SIZES), 1)[0]
    assert fitpop.fit(unclear, "y = a + b*t").params["b"] == pytest.approx(slope)


@pytest.mark.parametrize(
    ("fitting", "asked"),
    [
        ({}, {}),
        ({"model": "logistic"}, {}),
        ({"model": "logistic"}, {"interval": "model"}),
        ({"model": "logistic", "error": "process"}, {"interval": "model"}),
    ],
)
def test_a_forecast_is_that_of_the_population_in_logs(fitting, asked):
    noise = {"noise": "lognormal"} if fitting else {}
    of_logs = fitpop.forecast(LOGS, horizon=2, **fitting, **asked)
    of_sizes = fitpop.forecast(PLAIN, horizon=2, **fitting, **asked, **noise)
    ends = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(of_logs.table[ends], np.log10(of_sizes.table[ends]), atol=5e-3)
    chance = of_sizes.chance(above=55).item()
    assert of_logs.chance(above=np.log10(55)).item() == pytest.approx(chance, abs=0.02)


def test_many_series_and_joint_fits(fit):
    twice = pd.concat([LOGS.assign(flask=name) for name in "ab"])
    assert list(fitpop.fit_many(twice, by="flask").table["rss"]) == pytest.approx([fit.rss] * 2)
    joint = fitpop.fit_many(twice, by="flask", share=["r"])
    assert joint.sharing.rss == pytest.approx(2 * fit.rss)
    np.testing.assert_allclose(joint["a"].predict(HOURS), fit.predict(HOURS), atol=1e-4)


def test_a_saved_fit_keeps_its_scale(fit, tmp_path):
    fit.save(path := tmp_path / "fit.json")
    pd.testing.assert_frame_equal(fitpop.load_fit(path).band(HOURS), fit.band(HOURS))


def test_a_fit_of_format_1_took_the_column_as_it_stood(request, tmp_path):
    old = next(request.config.rootpath.glob("tests/**/v1_plain.json"))
    record = json.loads(old.read_text())
    record["data"]["species"] = ["log10 N"]
    (path := tmp_path / "old.json").write_text(json.dumps(record))
    np.testing.assert_array_equal(*(fitpop.load_fit(p).predict([2010]) for p in (path, old)))


def test_count_noise_is_refused():
    with pytest.raises(fitpop.InputError, match="is for counts"):
        fitpop.fit(LOGS, noise="poisson")


def test_a_decline_shows_through_the_logs_and_ends_at_the_peak():
    hours = np.arange(0, 24, 0.5)
    sizes = logistic(hours, 1.5, 1e9, 1e4) * np.exp(-0.3 * np.maximum(hours - 11, 0))
    logs = np.log10(sizes) + np.random.default_rng(0).normal(0, 0.01, len(hours))
    table = pd.DataFrame({"hour": hours, "log10 CFU": logs})
    assert "decline" in fitpop.fit(table).flags
    assert fitpop.fit(table, until="peak").params["r"] == pytest.approx(1.5, rel=0.02)
