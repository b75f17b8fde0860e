"""The `forecast` verb: its arguments, its table, and what it refuses."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fitpop
from fitpop import InputError
from fitpop.analysis.forecast.result import forecast_details

BAND = ["estimate", "lower", "upper"]
T = np.arange(20.0)
GROWING = 100 * np.exp(0.05 * T + np.random.default_rng(0).normal(0, 0.03, 20))


def test_census_counts_lie_in_the_recommended_interval_but_not_the_classical_one():
    made = fitpop.forecast("us_census_2020", holdout=2)
    table = made.table
    assert list(table.columns) == ["time", "species", *BAND, "observed"]
    assert list(table["observed"]) == [308_745_538, 331_449_281]
    assert_allclose(table["estimate"], table["observed"], rtol=0.04)
    assert table["observed"].between(table["lower"], table["upper"]).all()
    assert made.data.frame.index[-1] == 2000
    options = {"holdout": 2, "model": "logistic", "initial": "first"}
    calibrated = fitpop.forecast("us_census_2020", **options).table
    classical = fitpop.forecast("us_census_2020", interval="model", **options).table
    assert (calibrated["upper"] > table["observed"]).all()
    assert (classical["upper"] < table["observed"]).all()


def test_a_model_gives_the_textbook_table():
    made = fitpop.forecast("us_census", to=2030, model="logistic", initial="first")
    assert_allclose(made.table["estimate"], [282.7, 295.0, 305.1], atol=0.05)
    assert forecast_details(made).fit.flags["initial_sensitive"] in made.notes
    assert made.weights[["model", "weight"]].values.tolist() == [["logistic", 1.0]]


def test_a_fit_forecasts_as_its_data_would():
    fit = fitpop.fit((T, GROWING), "exponential")
    for options in ({}, {"holdout": 3}):
        from_data = fitpop.forecast((T, GROWING), model="exponential", **options)
        pd.testing.assert_frame_equal(fitpop.forecast(fit, **options).table, from_data.table)
    classical = fitpop.forecast(fit, [25, 22], interval="model", level=0.8).table
    assert_allclose(classical[BAND], fit.band([25, 22], 0.8, "prediction", method="wald")[BAND])


@pytest.mark.parametrize("interval", ["calibrated", "model"])
def test_an_average_is_the_weighted_mean_of_the_curves(interval):
    comparison = fitpop.compare((T, GROWING), ["exponential", "logistic", "saturation"])
    table = fitpop.forecast(comparison, [30], interval=interval).table
    weights = comparison.table["weight"]
    curves = [comparison.fits[name].predict([30]).iloc[0, 0] for name in weights.index]
    assert_allclose(table["estimate"], weights @ curves)
    assert table["lower"][0] < table["estimate"][0] < table["upper"][0]


def test_average_by_name_runs_the_default_comparison():
    made = fitpop.forecast("us_census", model="average", interval="model")
    assert made.model == "average"
    assert made.weights["model"][0] == "gompertz"
    assert made.weights["weight"].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "times"),
    [
        ({}, [20, 21, 22, 23]),
        ({"horizon": 2}, [20, 21]),
        ({"to": 22}, [20, 21, 22]),
        ({"to": 21.5}, [20, 21, 21.5]),
        ({"to": 19.01}, [19.01]),
        ({"times": [30, 25]}, [30, 25]),
        ({"times": 30}, [30]),
        ({"holdout": 2}, [18, 19]),
        ({"holdout": 2, "to": 21}, [18, 19, 20, 21]),
        ({"holdout": 2, "horizon": 3}, [18, 19, 20]),
        ({"holdout": 1, "times": [25]}, [19, 25]),
    ],
)
def test_times(options, times):
    assert list(fitpop.forecast((T, GROWING), **options).table["time"]) == times


def test_a_distant_time_gets_a_table_of_bounded_length():
    times = fitpop.forecast((T, GROWING), to=1e9).table["time"]
    assert len(times) <= 1000
    assert times.iloc[-1] == 1e9


def test_held_out_rows_are_not_seen():
    changed = np.append(GROWING[:-3], [1, 2, 3])
    for model in (None, "exponential"):
        one, other = (fitpop.forecast((T, y), holdout=3, model=model) for y in (GROWING, changed))
        assert_allclose(one.table[BAND], other.table[BAND])


def test_dates_are_taken_and_given():
    series = pd.Series(GROWING, pd.date_range("2024-03-01", periods=20))
    table = fitpop.forecast(series, to="2024-03-22").table
    assert list(table["date"]) == ["2024-03-21", "2024-03-22"]
    assert_allclose(table[BAND], fitpop.forecast((T, GROWING), horizon=2).table[BAND])


@pytest.mark.parametrize(
    ("first", "spacing"), [("2001-01-01", "MS"), ("2001-01-31", "ME"), ("1990-07-01", "12MS")]
)
def test_calendar_steps_keep_their_day_of_the_month(first, spacing):
    dates = pd.date_range(first, periods=35, freq=spacing)
    series, later = pd.Series(GROWING, dates[:20]), list(dates[20:].strftime("%Y-%m-%d"))
    assert list(fitpop.forecast(series, horizon=15).table["date"]) == later
    assert list(fitpop.forecast(series, to=later[-1]).table["date"]) == later


def test_species_are_forecast_each_from_its_own_times():
    frame = pd.DataFrame({"time": T, "a": GROWING, "b": GROWING[::-1]})
    frame.loc[[3, 19], "b"] = np.nan
    made = fitpop.forecast(frame, [21])
    alone = [fitpop.forecast(frame[["time", name]].dropna(), [21]).table for name in "ab"]
    assert_allclose(made.table[BAND], pd.concat(alone)[BAND])
    assert_allclose(made.weights.groupby("species")["weight"].sum(), 1)


def test_a_bad_series_gets_a_reason_and_stops_nothing():
    pieces = {"tiny": GROWING[:2], "up": GROWING, "negative": -GROWING, "down": GROWING[::-1]}
    frame = pd.concat(
        pd.DataFrame({"site": site, "time": T[: len(y)], "count": y}) for site, y in pieces.items()
    )
    made = fitpop.forecast(frame, horizon=1, by="site")
    table = made.table.set_index("site")
    assert list(table.index) == list(pieces)
    assert "Too few" in table["reason"]["tiny"]
    assert "negative" in table["reason"]["negative"]
    alone = fitpop.forecast((T, GROWING), horizon=1)
    assert_allclose(table.loc[["up"], BAND], alone.table[BAND])
    assert made.chance(above=270)["up", "count"] == alone.chance(above=270).item()


def test_the_fan_passes_through_the_table():
    made = fitpop.forecast((T, GROWING), level=0.8)
    times, bands = forecast_details(made).fan([0.8])
    assert_allclose(bands[0, :, 0, np.isin(times, made.table["time"])], made.table[BAND])


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ((T[:8], GROWING[:8]), {}, "Fewer than 15 times"),
        ((T, 0 * T + 5), {}, "never changed"),
        ((T, GROWING), {"to": 60}, "further than the record"),
        ((T, np.exp(T)), {"times": [1000]}, "given as 1e300"),
        ((T, GROWING), {"initial": "first"}, "change nothing: initial="),
        ((T, np.append(-1, GROWING[1:])), {}, "taken as 0"),
        (
            (T, np.minimum(GROWING, 140) * (1 + (T > 16))),
            {"model": "exponential", "fix": {"r": 0}},
            "does not go on",
        ),
    ],
)
def test_notes(source, options, words):
    assert any(words in note for note in fitpop.forecast(source, **options).notes)
    assert not fitpop.forecast((T, GROWING)).notes


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"to": 25, "horizon": 2}, "only one"),
        ({"to": 19}, "after the last observation"),
        ({"times": [25, 3]}, "after the last observation"),
        ({"times": []}, "no times"),
        ({"to": [21, 22]}, "one time"),
        ({"to": 1e200}, "too far"),
        ({"horizon": 0}, "horizon="),
        ({"horizon": 2.5}, "horizon="),
        ({"holdout": 18}, "Too few"),
        ({"holdout": 20}, "holdout="),
        ({"level": 95}, "level="),
        ({"interval": "model"}, "model="),
        ({"interval": "wide"}, "interval"),
        ({"model": "logistc"}, "logistic"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        fitpop.forecast((T, GROWING), **options)


def test_a_result_takes_no_options_that_it_would_ignore():
    comparison = fitpop.compare((T, GROWING), ["exponential"])
    with pytest.raises(InputError, match="Drop model"):
        fitpop.forecast(comparison.best, model="logistic")
    with pytest.raises(InputError, match="has seen"):
        fitpop.forecast(comparison, holdout=2)


def test_the_census_table_in_the_manual_is_current():
    page = (Path(__file__).parents[3] / "docs/forecasts.md").read_text(encoding="utf-8")
    textbook = {"model": "logistic", "initial": "first"}
    for options in ({}, textbook, {**textbook, "interval": "model"}):
        rows = fitpop.forecast("us_census", to=2020, **options).table[BAND].to_numpy()
        assert " | ".join("{:.1f} ({:.0f} to {:.0f})".format(*row) for row in rows) in page
