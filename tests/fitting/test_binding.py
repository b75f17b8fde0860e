"""Typed models on tables: inputs, readings, curves in any columns, and columns by name."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import solve_ivp

import fitpop
from fitpop import InputError

STOCK = "B[t+1] = B[t] + r*B[t]*(1 - B[t]/K) - catch[t]; index = q*B; B0 = K; MSY = r*K/4"
TRUTH = {"r": 0.4, "K": 5000, "q": 0.002}
SIR = "dS/dt = -beta*S*I/N; dI/dt = beta*S*I/N - gamma*I; dR/dt = gamma*I"
RICKER = "recruits = a*stock*exp(-b*stock)"


def fishery(peak=700, noise=0.0):
    """Catches from 1980, and an index only from 1984."""
    catch = np.interp(np.arange(24), [0, 10, 14, 23], [100, peak, 200, 250])
    stock = [5000.0]
    for taken in catch[:-1]:
        stock.append(stock[-1] + 0.4 * stock[-1] * (1 - stock[-1] / 5000) - taken)
    index = 0.002 * np.array(stock) * np.exp(np.random.default_rng(0).normal(0, noise, 24))
    index[:4] = np.nan
    return pd.DataFrame({"year": 1980 + np.arange(24), "catch": catch, "index": index})


@pytest.fixture(scope="module")
def stock():
    return fitpop.fit(fishery(noise=0.03), STOCK, noise="lognormal")


def spawners():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"stock": rng.uniform(100, 3000, 20), "temp": rng.normal(10, 1, 20)})
    return table.assign(recruits=5 * table.stock * np.exp(rng.normal(-table.stock / 1000, 0.1)))


def test_a_stock_starts_with_its_first_catch():
    fit = fitpop.fit(fishery(), STOCK, noise="lognormal")
    assert fit.params == pytest.approx(TRUTH, 1e-6)
    assert fit.derived == pytest.approx({"B0": 5000, "MSY": 500}, 1e-6)
    assert (fit.t0, fit.observations) == (1980, 20)
    assert "inputs 'catch'" in fit.data.note


def test_a_derived_interval_is_that_of_the_same_parameter(stock):
    other = fitpop.fit(stock.data, STOCK.replace("MSY = r*K/4", "r = 4*MSY/K"), noise="lognormal")
    ends = stock.confint(method="profile", derived=True).loc["MSY"]
    assert_allclose(ends, other.confint(method="profile").loc["MSY"], 2e-3)


def test_the_states_behind_the_readings():
    table = fishery(noise=0.03)[4:]
    fit = fitpop.fit(table, STOCK.replace("; B0 = K", ""), noise="lognormal")
    states = fit.states()
    assert_allclose(states.estimate * fit.params["q"], fit.predict(table.year)["index"])
    assert_allclose(states[["lower", "upper"]].iloc[0], fit.confint().loc["B0"], 0.1)


def test_a_derived_quantity_may_be_negative():
    fit = fitpop.fit(spawners(), "recruits = a + b*stock; shifted = a - 5000")
    ends = fit.confint(method="profile", derived=True)
    assert_allclose(ends.loc["shifted"], ends.loc["a"] - 5000, 1e-3)


def test_several_surveys_of_one_stock():
    table = fishery()
    table["trawl"] = (table["index"] * 300).where(table.year % 3 == 0)
    fit = fitpop.fit(table, f"{STOCK}; trawl = q2*B", noise="lognormal")
    assert fit.params == pytest.approx({**TRUTH, "q2": 0.6}, 1e-6)


def test_a_saved_fit_keeps_its_inputs(stock, tmp_path):
    stock.save(tmp_path / "fit.json")
    opened = fitpop.load_fit(tmp_path / "fit.json")
    assert opened.band([1982, 2004]).equals(stock.band([1982, 2004]))


def test_a_fit_of_format_1_keeps_a_parameter_that_is_named_like_its_column(tmp_path):
    path = tmp_path / "fit.json"
    table = pd.DataFrame({"x": np.arange(8.0), "y": 3 * np.exp(0.2 * np.arange(8))})
    fitpop.fit(table, "N = x*exp(y*t)", start={"x": 1}).save(path)
    record = json.loads(path.read_text())
    record["errors"]["dispersion"] = record["errors"].pop("residual_variance")
    record["options"]["start"] = {}
    path.write_text(json.dumps(record | {"format_version": 1}))
    assert fitpop.load_fit(path).predict([10]).iloc[0, 0] == pytest.approx(3 * np.exp(2))


def test_each_of_many_series_has_its_own_inputs():
    table = pd.concat([fishery(700).assign(sea="a"), fishery(600)[:20].assign(sea="b")])
    table = pd.concat([table, fishery(500).assign(sea="c"), fishery().assign(sea="d")])
    table.loc[(table.sea == "d") & (table.year == 1990), "catch"] = np.nan
    fits = fitpop.fit_many(table, STOCK, by="sea", noise="lognormal")
    assert_allclose(fits.table["MSY"], [500, 500, 500, np.nan], 1e-5)
    assert "'catch'" in fits.table["reason"].iloc[3]
    assert_allclose(fits["c"].predict([1995]), fishery(500)["index"][15], 1e-5)


def test_a_table_of_many_has_the_ends_of_what_was_derived(stock):
    table = pd.concat([fishery(noise=0.03).assign(sea="a"), fishery(600, 0.05).assign(sea="b")])
    row = fitpop.fit_many(table, STOCK, by="sea", noise="lognormal").table.iloc[0]
    assert_allclose([row.MSY_lower, row.MSY_upper], stock.confint(derived=True).loc["MSY"], 2e-3)


def test_a_dose_drives_a_joint_fit():
    hours, doses = (part.ravel() for part in np.meshgrid(np.arange(6.0), [0, 1, 4]))
    table = pd.DataFrame({"hour": hours, "dose": doses, "N": np.exp((0.5 - 0.1 * doses) * hours)})
    fits = fitpop.fit_many(table, "N[t+1] = N*exp(r - b*dose)", by="dose", share=["r", "b"])
    assert_allclose(fits.table[["r", "b"]], [[0.5, 0.1]] * 3, 1e-5)


def test_models_with_different_columns_are_compared_on_the_same_rows():
    table = spawners()
    table.loc[3, "temp"] = np.nan
    found = fitpop.compare(table, [RICKER, f"{RICKER}*exp(c*temp)"], noise="lognormal")
    assert [fit.observations for fit in found.fits.values()] == [19, 19]


def test_loaded_data_keep_their_inputs(stock):
    shorter = fitpop.fit(fitpop.load(stock.data, until=2000), STOCK, noise="lognormal")
    direct = fitpop.fit(fishery(noise=0.03), STOCK, noise="lognormal", until=2000)
    assert shorter.params == pytest.approx(direct.params)


def test_a_name_in_an_option_is_a_parameter():
    assert fitpop.fit(fishery(), STOCK, fix={"catch": 300}).params["catch"] == 300


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (fishery().rename(columns={"catch": "Catch"}), {}),
        (fishery().melt("year"), {"where": {"variable": "index"}}),
    ],
)
def test_a_parameter_that_may_be_meant_as_an_input_is_pointed_out(table, options):
    fit = fitpop.fit(table, STOCK.replace("catch[t]", "catch"), **options)
    assert "catch is fitted as a parameter" in fit.data.note


def test_calendar_months_are_the_steps_of_a_map():
    table = fishery().assign(year=pd.date_range("2020-01-01", periods=24, freq="MS"))
    fit = fitpop.fit(table.rename(columns={"year": "date"}), STOCK, time_unit="month")
    assert fit.params == pytest.approx(TRUTH, 1e-6)


@pytest.mark.parametrize("start", ["N0 = K/20", "N0 = 15"])
def test_a_clause_may_set_the_start_of_an_observed_state(logistic, start):
    times = np.arange(15.0)
    fit = fitpop.fit((times, logistic(times, 0.5, 300, 15)), f"dN/dt = r*N*(1 - N/K); {start}")
    assert (fit.params["r"], fit.params["K"]) == pytest.approx((0.5, 300), 1e-5)


def test_the_change_in_a_curve():
    days = np.array([0, 2, 4, 7, 8, 12])
    table = pd.DataFrame({"day": days[1:], "cases": np.diff(3 * np.exp(0.2 * days))})
    fit = fitpop.fit(table, "total = a*exp(r*t); cases = change(total)")
    assert fit.params == pytest.approx({"a": 3, "r": 0.2}, 1e-6)


def test_a_parameter_is_not_a_well():
    times = np.arange(6.0)
    plate = pd.DataFrame({"time": times, **{f"A{i}": 1 + i * times for i in range(1, 9)}})
    fit = fitpop.fit(plate, "y = A1 + A2*t", value="A5")
    assert fit.params == pytest.approx({"A1": 1, "A2": 5})


def test_cases_per_day_with_a_gap():
    def rates(t, y):
        return -0.5 * y[0] * y[1] / 1e6, 0.5 * y[0] * y[1] / 1e6 - 0.2 * y[1]

    days = np.arange(0, 64, 4)
    left = solve_ivp(rates, (0, 60), (1e6 - 20, 20), t_eval=days, rtol=1e-11, atol=1e-9).y[0]
    table = pd.DataFrame({"day": days[1:], "cases": -0.1 * np.diff(left)})
    table.loc[6, "cases"] = np.nan
    text = f"{SIR}; cases = -rho*change(S); S0 = N - I0; N = 1e6; R_0 = beta/gamma"
    fit = fitpop.fit(table, text, fix={"gamma": 0.2}, noise="lognormal")
    found = (fit.t0, fit.params["rho"], fit.params["I0"], fit.derived["R_0"])
    assert found == pytest.approx((0, 0.1, 20, 2.5), 1e-4)


@pytest.mark.parametrize("years", [None, np.arange(1990, 2010), np.repeat([1990, 1991], 10)])
def test_a_curve_in_one_column_is_the_regression(years):
    table = spawners() if years is None else spawners().assign(year=years)
    table.loc[3, "stock"] = np.nan
    fit = fitpop.fit(table, RICKER, noise="lognormal")
    kept = table.dropna()
    line = stats.linregress(kept.stock, np.log(kept.recruits / kept.stock))
    assert fit.params == pytest.approx({"a": np.exp(line.intercept), "b": -line.slope}, 1e-6)
    assert "1 row with no 'stock' left out" in fit.data.note
    band = fit.band({"stock": [1000]})
    assert band.estimate[0] == pytest.approx(1000 * np.exp(line.intercept + 1000 * line.slope))
    assert band.lower[0] < band.estimate[0] < band.upper[0]


@pytest.mark.parametrize("time", ["t", "hour"])
def test_a_curve_in_time_and_dose(time):
    hours, doses = (part.ravel() for part in np.meshgrid(np.arange(6.0), [0, 1, 4]))
    table = pd.DataFrame({"hour": hours, "dose": doses, "y": 2 - 3 * hours + 0.5 * doses})
    fit = fitpop.fit(table, f"y = a + b*{time} + c*dose", since=1)
    assert (fit.observations, fit.params) == (15, pytest.approx({"a": 2, "b": -3, "c": 0.5}))
    assert fit.predict({time: 10, "dose": [0, 2]}).y.tolist() == pytest.approx([-28, -27])


@pytest.mark.parametrize(
    ("table", "text", "options", "message"),
    [
        (fishery().replace({"catch": {160: np.nan}}), STOCK, {}, "Row 1, column 'catch'"),
        (fishery().replace({"catch": {160: -999}}), STOCK, {}, "Row 1, column 'catch'"),
        (fishery().replace({"catch": {160: "lots"}}), STOCK, {}, "'lots' is no number"),
        (pd.concat([fishery(600), fishery()]), STOCK, {}, "different value of this input"),
        (fishery().rename(columns={"catch": "landed"}), STOCK, {}, "no column has exactly"),
        (fishery(), f"{STOCK}; trawl = q2*B", {}, "trawl was observed, but no column"),
        (fishery(), f"{STOCK}; share = MSY/Kk", {}, "Only a derived quantity uses Kk"),
        (fishery(), f"{STOCK}; gain = dB/dt", {}, r"change\(B\)"),
        (fishery().assign(share=0.9), STOCK.replace("= K", "= share*K"), {}, "share is a column"),
        (fishery(), STOCK.replace("index =", "log(index) ="), {}, "must be a plain name"),
        (fishery(), STOCK.replace("B[t]", "Bt"), {}, r"Did you mean B\[t\]"),
        (spawners(), RICKER.replace("=", "~"), {}, "in place of ~"),
        (fishery(), STOCK, {"fix": {"B0": 1}}, "The equations define B0"),
        (fishery(), STOCK, {"error": "process"}, "observe something else"),
        (fishery(), STOCK, {"baseline": 1}, "put any background there"),
        (fishery(), STOCK, {"t0": 1970}, "before the first value of catch"),
        (fishery(), STOCK, {"t0": 1990}, "backwards"),
        (fitpop.load(fishery(), value="index"), STOCK, {}, "was left out"),
        ((np.arange(9) / 2, np.arange(1, 10)), "ricker", {}, "not whole steps"),
        ((np.arange(9) * 1e4, np.arange(1, 10)), "ricker", {}, "a fit allows"),
        (spawners()[["stock", "recruits"]], "recruits = a*S + b", {}, "any column|the times"),
    ],
    ids=lambda part: part[:24] if isinstance(part, str) else "",
)
def test_refusals(table, text, options, message):
    with pytest.raises(InputError, match=message):
        fitpop.fit(table, text, **options)


def test_no_prediction_outruns_the_inputs(stock):
    with pytest.raises(InputError, match="from time 1980 to 2004, not at 2005"):
        stock.predict([2005])


def test_a_derived_quantity_may_be_determined_when_its_parts_are_not():
    table = spawners()
    fit = fitpop.fit(table, "recruits = a*b*stock; slope = a*b; twice = 2*a", noise="lognormal")
    logs = np.log(table.recruits / table.stock)
    assert fit.derived == pytest.approx({"slope": np.exp(logs.mean())})
    assert re.search(r"twice +not determined", str(fit))
    ends = fit.confint(method="profile", derived=True).loc["slope"]
    error = logs.std(ddof=2) / np.sqrt(20)
    assert_allclose(ends, np.exp(stats.t.interval(0.95, 18, logs.mean(), error)), 2e-3)


def test_models_of_different_columns_are_not_ranked():
    with pytest.raises(InputError, match="describe different columns"):
        fitpop.compare(spawners(), [RICKER, "temp = a + b*stock"])
    assert len(fitpop.compare(spawners(), [RICKER, "y = a*stock"]).table) == 2


def test_surveys_may_be_labels_of_a_long_table():
    wide = fishery().rename(columns={"index": "trawl"}).assign(acoustic=lambda t: 3 * t.trawl)
    long = wide.melt(["year", "catch"], var_name="survey", value_name="index")
    fit = fitpop.fit(long, STOCK.replace("index = q*B", "trawl = q*B; acoustic = p*B"))
    assert fit.params == pytest.approx({**TRUTH, "p": 0.006}, 1e-5)


def test_a_heading_with_a_space_is_pointed_out():
    table = spawners().rename(columns={"temp": "sea temp"})
    fit = fitpop.fit(table, "recruits = stock*exp(sea_temp - b*stock)")
    assert "sea_temp is fitted as a parameter" in fit.data.note


def test_a_year_that_a_map_has_no_catch_for_is_pointed_out(stock):
    note = fitpop.fit(fishery().drop(index=[5, 6]), STOCK).data.note
    assert "no row between 1984 and 1987, so catch is repeated" in note
    assert "no row" not in stock.data.note


def test_a_missing_row_before_a_change_is_pointed_out():
    table = pd.DataFrame({"week": [1, 2, 3, 5, 6], "cases": [2, 4, 8, 32, 64]})
    fit = fitpop.fit(table, "C = a*exp(r*t); cases = change(C)")
    assert "no row between 3 and 5, so the later value is taken as the gain" in fit.data.note


def test_a_forecast_shows_no_input_that_nobody_gave(stock):
    assert fitpop.forecast(stock, horizon=1, interval="model").table["catch"].isna().all()
