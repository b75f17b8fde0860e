"""Forecasts and backtests of models with inputs, against the map iterated by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fitpop
from fitpop import InputError
from fitpop.output.summaries.forecast import VIEW

STOCK = "B[t+1] = B + r*B*(1 - B/K) - catch; index = q*B; B0 = K"
CATCHES = np.r_[np.linspace(2, 16, 12), np.full(8, 4.0)]


def indices(params, catches):
    sizes = [params["K"]]
    for catch in catches:
        sizes.append(sizes[-1] + params["r"] * sizes[-1] * (1 - sizes[-1] / params["K"]) - catch)
    return params["q"] * np.array(sizes)


@pytest.fixture(scope="module")
def table():
    exact = indices({"r": 0.4, "K": 100, "q": 0.5}, CATCHES[:-1])
    noise = np.random.default_rng(0).lognormal(0, 0.01, 20)
    return pd.DataFrame({"year": np.arange(2000, 2020), "catch": CATCHES, "index": exact * noise})


@pytest.fixture(scope="module")
def fit(table):
    return fitpop.fit(table, STOCK)


def ahead(source, **options):
    return fitpop.forecast(source, interval="model", **options)


@pytest.mark.parametrize(
    ("options", "later"),
    [
        ({"horizon": 1}, []),
        ({"horizon": 3, "inputs": {"catch": 9}}, [9, 9]),
        ({"inputs": {"catch": [1, 12, 5]}}, [1, 12]),
    ],
)
def test_given_inputs_follow_the_last_recorded_one(fit, options, later):
    expected = indices(fit.params, [*CATCHES, *later])[20:]
    assert_allclose(ahead(fit, **options).table["estimate"], expected)


def test_later_rows_give_the_inputs_and_the_times(fit, table):
    planned = pd.concat([table, pd.DataFrame({"year": [2020, 2021, 2022], "catch": [1, 12, 5]})])
    given = ahead(fit, inputs={"catch": [1, 12, 5]}).table
    pd.testing.assert_frame_equal(ahead(planned, model=STOCK).table, given, rtol=1e-5)
    with pytest.raises(InputError, match="needs catch.* for 2023"):
        ahead(planned, model=STOCK, horizon=5)


def test_held_out_rows_keep_their_inputs(table):
    made = ahead(table, model=STOCK, holdout=4).table
    assert_allclose(made["estimate"], made["observed"], rtol=0.04)


def test_scenarios_are_the_single_forecasts_side_by_side(fit):
    both = ahead(fit, horizon=3, inputs=[{"catch": 2}, {"catch": 15}])
    alone = ahead(fit, horizon=3, inputs={"catch": 15})
    assert list(both.table["scenario"]) == ["catch = 2"] * 3 + ["catch = 15"] * 3
    assert_allclose(both.table["lower"][3:], alone.table["lower"])
    size = alone.table["estimate"].iloc[-1]
    assert both.chance(below=size)["catch = 15", "index"] == alone.chance(below=size).item()
    assert json.loads(VIEW.render("json", both))["table"][-1]["catch"] == 15
    assert {"catch = 2", "catch = 15"} <= {line.get_label() for line in both.plot().lines}


def test_simulated_paths_take_the_inputs():
    model = "N[t+1] = g*N - cull"
    culls = {"cull": np.resize([0, 8.0], 30)}
    table = fitpop.simulate(model, {"g": 1.04, "N0": 100}, range(30), inputs=culls, process_sd=0.01)
    fit = fitpop.fit(table, model, error="process")
    sizes = [table["N"].iloc[-1]]
    for cull in (8, 20, 20):
        sizes.append(fit.params["g"] * sizes[-1] - cull)
    made = ahead(fit, horizon=3, inputs={"cull": 20})
    assert_allclose(made.table["estimate"], sizes[1:], rtol=0.002)
    with pytest.raises(InputError, match="inputs end"):
        made.chance(below=50, to=40)


def test_a_change_is_forecast_over_whole_steps():
    model = "N' = r*N; births = change(N)"
    run = fitpop.simulate(model, {"r": 0.1, "N0": 50}, range(20))["births"]
    made = fitpop.forecast(run.iloc[:15], model=model, horizon=5)
    assert_allclose(made.table["estimate"], run.iloc[15:], 1e-5)


def test_a_backtest_knows_the_catches_that_came(table):
    tested = fitpop.backtest(table, STOCK, horizon=3)
    errors = tested.table.groupby("model", sort=False)["error"].mean()
    assert errors.iloc[1] < 0.5 * errors["last_value"]
    assert any("told the catch" in note for note in tested.notes)


def test_analysis_holds_an_input_constant(fit):
    r, capacity = fit.params["r"], fit.params["K"]
    for analysis, catch in ((fitpop.analyze(fit), 4), (fitpop.analyze(fit, {"catch": 7}), 7)):
        upper = capacity / 2 * (1 + np.sqrt(1 - 4 * catch / (r * capacity)))
        assert analysis.equilibria[-1].state[0] == pytest.approx(upper)
    with pytest.raises(InputError, match="depends on catch"):
        fitpop.analyze(fit, reach=50)
    with pytest.raises(InputError, match="index"):
        fitpop.analyze(fit, inputs={"catch": 7}, reach={"index": 40})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 2}, "needs catch"),
        ({"horizon": 4, "inputs": {"catch": [1, 2]}}, "2 values, but the forecast has 4"),
        ({"inputs": {"cach": 1}}, "catch"),
        ({"inputs": []}, "sets of"),
    ],
)
def test_refusals(fit, options, message):
    with pytest.raises(InputError, match=message):
        fitpop.forecast(fit, **options)


@pytest.mark.parametrize("verb", ["forecast", "backtest"])
def test_a_curve_without_time_has_no_future(verb):
    stock = np.linspace(5, 60, 12)
    table = pd.DataFrame({"stock": stock, "recruits": 3 * stock * np.exp(-0.03 * stock)})
    curve = {"model" if verb == "forecast" else "models": "recruits = a*stock*exp(-b*stock)"}
    with pytest.raises(InputError, match="no future"):
        getattr(fitpop, verb)(table, **curve)


def test_a_report_gives_scenarios_and_their_risk(fit, tmp_path):
    options = {"horizon": 3, "inputs": [{"catch": 2}, {"catch": 15}], "below": 30}
    page = fitpop.report(fit, tmp_path / "report.md", **options).read_text()
    assert "## Forecast with inputs" in page
    assert "below 30 by then" in page.split("## Risk")[1]


def test_a_far_forecast_of_a_cycle_is_refused_after_a_few_turns():
    truth = {"alpha": 0.55, "beta": 0.028, "gamma": 0.8, "delta": 0.024, "N0": 33, "P0": 6}
    counts = fitpop.simulate("predator_prey", truth, range(21), noise="lognormal")
    with pytest.raises(InputError, match=r"too many steps. Stop by about \d{3}\b"):
        fitpop.forecast(fitpop.fit(counts, "predator_prey", fix=truth), to=1e6)
