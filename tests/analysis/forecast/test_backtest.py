"""Backtests and the rolling refits behind them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fitpop
from fitpop import InputError
from fitpop.analysis.forecast.backtest import backtest_errors
from fitpop.analysis.forecast.rolling_origin import Refits
from fitpop.fitting.error_models.observation import ObservationError
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.results.fit import details
from fitpop.models.registry import find_model

T = np.arange(16.0)
COUNTS = 100 / (1 + 20 * np.exp(-0.4 * T)) * np.exp(np.random.default_rng(0).normal(0, 0.04, 16))


def refits_like(fit):
    return Refits(fit.data, details(fit).model, details(fit).settings)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("logistic", {}),
        ("logistic", {"initial": "first", "baseline": 1}),
        ("gompertz", {"error": "process"}),
        ("exponential", {"noise": "lognormal", "t0": -3}),
        ("dN/dt = r*N*(1 - N/K)", {"fix": {"K": 100}}),
        ("N = a + b*t + c*t**2", {}),
    ],
)
def test_refits_match_separate_fits_of_each_prefix(model, options):
    origins = np.array([10.0, 14.0])
    ahead = origins[:, None] + [1, 3]
    rolled = refits_like(fitpop.fit((T, COUNTS), model, **options)).predict(origins, ahead)
    for origin, times, curve in zip(origins, ahead, rolled):
        alone = fitpop.fit((T, COUNTS), model, until=origin, **options)
        assert_allclose(curve.T, alone.predict(times), rtol=1e-3)


def test_refits_see_no_later_value_or_time():
    changed = np.append(T[:11], T[11:] * 50), np.append(COUNTS[:11], [1e9, 0, 3, 1e9, 7])
    origins = np.array([1.0, 6.0, 10.0])
    one, other = (
        Refits(fitpop.load(pair), find_model("logistic"), Settings(ObservationError())).predict(
            origins, origins[:, None] + 2
        )
        for pair in ((T, COUNTS), changed)
    )
    assert np.isnan(one[0]).all()
    assert np.isfinite(one[1:]).all()
    np.testing.assert_array_equal(one, other)


def test_a_long_past_is_thinned_without_bias():
    times = np.arange(50_000.0)
    refits = Refits(
        fitpop.load((times, np.exp(times / 1e4))),
        find_model("exponential"),
        Settings(ObservationError()),
    )
    assert_allclose(
        refits.predict(np.array([100.0, 4e4]), np.full((2, 1), 5e4)), np.exp(5), rtol=1e-5
    )


@pytest.mark.parametrize("model", [None, "logistic"])
def test_scores_are_those_of_forecasts_that_never_saw_the_future(model):
    table = fitpop.backtest((T, COUNTS), ["logistic"], horizon=2, level=0.8).table
    row = table.set_index(["model", "horizon"]).loc[model or "recommended", 2]
    bands = []
    for known in range(15 - int(row["origins"]), 15):
        made = fitpop.forecast((T[:known], COUNTS[:known]), horizon=2, model=model, level=0.8)
        bands.append(made.table[["estimate", "lower", "upper"]].iloc[1] / COUNTS[known + 1])
    point, lower, upper = np.log(bands).T
    miss = np.maximum(lower, 0) + np.maximum(-upper, 0)
    expected = [np.abs(point).mean(), np.mean(miss == 0), np.mean(upper - lower + 10 * miss)]
    assert_allclose(row[["error", "coverage", "score"]], expected, rtol=1e-3)


def test_baselines_on_exact_growth():
    table = fitpop.backtest((T, np.exp(0.1 * T)), "exponential").table
    assert list(table.columns) == ["model", "horizon", "origins", "error", "coverage", "score"]
    errors = table.pivot(index="horizon", columns="model", values="error")
    assert_allclose(errors["last_value"], [0.1, 0.2, 0.3])
    assert_allclose(errors[["drift", "exponential", "recommended"]], 0, atol=1e-4)
    assert table.groupby("horizon")["origins"].nunique().eq(1).all()


def test_a_long_horizon_is_tested_on_fewer_times():
    times = np.arange(2000.0)
    result = fitpop.backtest((times, np.exp(times / 1000)), [], horizon=100)
    rows = result.table.query("model == 'last_value'")
    assert list(rows["horizon"]) == list(range(5, 101, 5))
    assert_allclose(rows["error"], rows["horizon"] / 1000)
    assert "one observation in 5" in result.notes[0]


def test_zeros_gaps_and_several_species():
    frame = pd.DataFrame({"time": T, "a": np.round(COUNTS[::-1] / 30), "b": COUNTS})
    frame.loc[[2, 12], "b"] = np.nan
    table = fitpop.backtest(frame).table
    assert list(table["model"].unique()) == ["recommended", "last_value", "drift"]
    assert np.isfinite(table[["error", "coverage", "score"]]).all(axis=None)


def test_a_model_that_cannot_be_fitted_is_named_in_a_note():
    result = fitpop.backtest((T, np.append(0, COUNTS[1:])), "logistic", noise="lognormal")
    assert "logistic" not in set(result.table["model"])
    assert result.notes[0].startswith("logistic is left out. Lognormal")


def test_many_series():
    frame = pd.DataFrame(
        {"site": ["a"] * 3 + ["b"] * 16, "t": [*T[:3], *T], "n": [1, 2, 3, *COUNTS]}
    )
    table = fitpop.backtest(frame, [], by="site").table
    assert "Too few" in table["reason"][0]
    assert_allclose(table["error"][1:], fitpop.backtest((T, COUNTS), []).table["error"])


def test_errors_for_ranking_favour_the_true_model():
    data = fitpop.load((T, COUNTS))
    entries = [
        (find_model(name), Settings(ObservationError())) for name in ("exponential", "logistic")
    ]
    impossible = (find_model("logistic"), Settings(ObservationError(), noise="poisson"))
    exponential, logistic, neither = backtest_errors(data, [*entries, impossible])
    assert logistic < exponential / 2
    assert np.isnan(neither)
    assert np.isnan(backtest_errors(fitpop.load(data, until=3), entries)).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"horizon": 12}, "needs 17"),
        ({"horizon": -1}, "horizon="),
        ({"models": 3}, "not int"),
        ({"fix": {"Q": 1}}, "'Q'"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        fitpop.backtest((T, COUNTS), **options)
