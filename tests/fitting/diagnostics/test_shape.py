"""No growth, a decline and two phases, as a fit sees them."""

import numpy as np
import pandas as pd
import pytest

import fitpop

HOURS = np.arange(0, 24, 0.5)
BLANK = 0.086
GROWTH = 1 / (1 + 99 * np.exp(-0.8 * HOURS))
LYSIS = GROWTH * np.exp(-0.06 * np.maximum(HOURS - 10, 0))


def noisy(curve, sd=0.002):
    return curve + np.random.default_rng(0).normal(0, sd, len(curve))


@pytest.fixture(scope="module")
def plate():
    curves = {
        "A1": noisy(GROWTH),
        "A2": noisy(LYSIS),
        "A3": noisy(0.4 * GROWTH + 0.6 / (1 + np.exp(16 - HOURS))),
        "B1": 0 * HOURS,
        "B2": noisy(0 * HOURS) - 0.003,
        "B3": np.where(HOURS < 9, 0, 0.001),
        "B4": noisy(0.0003 * HOURS, 0.0003),
    }
    return pd.DataFrame({"hour": HOURS} | {well: BLANK + curve for well, curve in curves.items()})


@pytest.fixture(scope="module")
def fits(plate):
    return fitpop.fit_many(plate, by="well", baseline=BLANK)


def test_every_kind_of_empty_well_has_the_one_result(fits):
    empty = fits.table.iloc[3:]
    assert set(zip(empty["flags"], empty["status"])) == {("no_growth", "unusable")}
    assert empty["reason"].nunique() == 1
    assert empty[["r", "doubling_time"]].isna().all(axis=None)


@pytest.mark.parametrize(("well", "code"), [("A2", "decline"), ("A3", "two_phases")])
def test_a_shape_that_the_curve_lacks_is_flagged_in_a_table_and_alone(plate, fits, well, code):
    row = fits.table.set_index("well").loc[well]
    assert code in row["flags"]
    assert row["status"] != "ok"
    assert code in fits[well].flags
    assert code in fitpop.fit(plate, value=well, baseline=BLANK).flags
    assert code not in fits["A1"].flags


def test_the_remedy_for_a_decline_gives_the_rate(plate, fits):
    assert 'until="peak"' in fits["A2"].flags["decline"]
    early = fitpop.fit(plate, value="A2", baseline=BLANK, until="peak")
    assert "decline" not in early.flags
    assert early.params["r"] == pytest.approx(0.8, rel=0.03)


def test_after_regrowth_the_remedy_is_a_time():
    sizes = LYSIS + 1.5 / (1 + np.exp(2 * (22 - HOURS)))
    assert "until=10." in fitpop.fit((HOURS, BLANK + sizes), baseline=BLANK).flags["decline"]


def test_a_model_that_draws_the_decline_is_not_flagged():
    model = "N = K/(1 + 99*exp(-r*t))*exp(-d*max(t - 10, 0))"
    assert "decline" not in fitpop.fit((HOURS, BLANK + noisy(LYSIS)), model, baseline=BLANK).flags


def test_water_has_no_doubling_time():
    fit = fitpop.fit((HOURS, np.where(HOURS < 9, 0.065, 0.066)))
    assert (fit.status, next(iter(fit.flags))) == ("unusable", "no_growth")
    assert "doubling_time" not in fit.derived


@pytest.mark.parametrize(
    "sizes",
    [
        noisy(900 * np.exp(-0.1 * HOURS), 3),
        1e6 * np.exp(0.001 * HOURS),
        1e6 * (1 + 0.03 * HOURS - 0.0015 * HOURS**2),
        100 * np.exp(noisy(0 * HOURS, 0.3)),
        noisy(100 + 80 * np.sin(HOURS - 1.5), 1),
    ],
    ids=["falling", "slow", "turning", "fluctuating", "cycling"],
)
def test_ordinary_populations_get_no_such_flag(sizes):
    assert not {"no_growth", "decline", "two_phases"} & set(
        fitpop.fit((HOURS, sizes), "exponential").flags
    )


def test_sharing_over_pooled_individuals_points_to_contrast():
    curves = [noisy(100 * GROWTH**power, 1) for power in (0.8, 0.9, 1.1, 1.2)]
    table = pd.concat(
        pd.DataFrame({"diet": i % 2, "chick": i, "time": HOURS, "weight": curve})
        for i, curve in enumerate(curves)
    )
    pooled = fitpop.fit_many(table.drop(columns="chick"), by="diet", share=["r"])
    assert "contrast" in pooled.sharing.verdict
    apart = fitpop.fit_many(table.iloc[:-20], by="chick", value="weight", share=["r"])
    assert "contrast" not in apart.sharing.verdict


def test_a_decline_shows_in_a_column_of_logarithms():
    counts = 1e9 * GROWTH * np.exp(-0.3 * np.maximum(HOURS - 10, 0))
    table = pd.DataFrame({"hour": HOURS, "log10 CFU": noisy(np.log10(counts), 0.03)})
    assert "decline" in fitpop.fit(table).flags
    assert "decline" not in fitpop.fit(table, until="peak").flags


@pytest.mark.parametrize(
    ("time", "names", "scatter", "unit"),
    [
        ("year", ["A1", "A2", "A3", "B1", "B2", "B3"], 0.1, 1),
        ("time", ["Wells Fen", "Long Moss"], 0.1, 1),
        ("year", ["north", "south"], 0.01, 1000),
        ("day", ["north", "south"], 0.01, 1),
    ],
)
def test_a_level_census_keeps_its_trend(time, names, scatter, unit):
    years = np.arange(1990, 2010)
    draws = np.random.default_rng(0).lognormal(6, scatter, (len(names), len(years)))
    sizes = draws.round() / unit
    table = pd.DataFrame({time: years} | dict(zip(names, sizes)))
    fits = fitpop.fit_many(table, "exponential", by="site", noise="lognormal")
    assert not fits.table["flags"].str.contains("no_growth").any()
    slopes = np.polyfit(years, np.log(sizes).T, 1)[0]
    assert list(fits.table["r"]) == pytest.approx(slopes, abs=1e-6)
    assert "no_growth" not in fitpop.fit(table, "exponential", value=names[0]).flags
