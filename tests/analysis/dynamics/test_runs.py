"""Simulations with inputs, typed readings and process noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fitpop
from fitpop import InputError, simulate

STOCK = "B[t+1] = B + r*B*(1 - B/K) - catch[t]; index = q*B; B0 = K"
TRUTH = {"r": 0.4, "K": 100, "q": 0.5}


@pytest.mark.parametrize("catches", [[5, 20, 0], [5, 20, 0, 99]])
def test_a_map_takes_each_rows_catch(catches):
    sizes = [100.0]
    for catch in catches[:3]:
        sizes.append(sizes[-1] + 0.4 * sizes[-1] * (1 - sizes[-1] / 100) - catch)
    run = simulate(STOCK, TRUTH, range(2000, 2004), inputs={"catch": catches})
    assert list(run.columns) == ["B", "index", "catch"]
    assert_allclose(run[["B", "index"]].T, [sizes, np.multiply(sizes, 0.5)])


@pytest.mark.parametrize("method", ["accurate", "euler"])
def test_an_input_holds_until_the_next_time(method):
    times = [0, 100, 100.001, 200]
    run = simulate("N' = dose", {"N0": 1}, times, inputs={"dose": [0, 1000, 0]}, method=method)
    assert_allclose(run["N"], [1, 1, 2, 2])


def test_a_change_is_since_the_row_before():
    run = simulate("N' = a; gain = change(N)", {"a": 2, "N0": 1}, [0.1, 0.4, 1.4])
    assert_allclose(run["gain"], [np.nan, 0.6, 2])


def test_a_curve_in_another_column():
    stock = np.array([10, 30, 20])
    run = simulate("R = a*S*exp(-b*S)", {"a": 3, "b": 0.1}, range(3), inputs={"S": stock})
    assert_allclose(run["R"], 3 * stock * np.exp(-0.1 * stock))


def test_fit_reads_back_what_was_observed():
    catches = np.r_[np.linspace(2, 18, 12), np.full(8, 3)]
    options = {"inputs": {"catch": catches}, "noise": "lognormal", "spread": 0.002}
    table = simulate(STOCK, TRUTH, range(20), **options)
    assert list(table.columns) == ["index", "catch"]
    assert fitpop.fit(table, STOCK).params == pytest.approx(TRUTH, rel=0.03)


@pytest.mark.parametrize("gap", [1, 0.1])
def test_process_noise_makes_a_random_walk_in_logs(gap):
    run = simulate("exponential", {"r": 0.02, "N0": 1}, gap * np.arange(3000), process_sd=0.2)
    scores = (np.diff(np.log(run["N"])) - 0.02 * gap) / (0.2 * np.sqrt(gap))
    assert_allclose([scores.mean(), scores.std()], [0, 1], atol=0.05)
    assert abs(np.corrcoef(scores[1:], scores[:-1])[0, 1]) < 0.05


def test_a_map_takes_process_noise_at_every_step_whether_shown_or_not():
    params = {"r": 1, "K": 100, "N0": 5}
    every, some = (simulate("ricker", params, t, process_sd=0.3) for t in (range(10), [0, 9]))
    assert some["N"][9] == every["N"][9]


def test_the_parameters_of_a_state_space_fit_bring_their_noise():
    params = {"r": 0.1, "N0": 5}
    fitted = {**params, "process_sd": 0.1, "observation_sd": 0.2}
    told = simulate("exponential", params, range(5), process_sd=0.1, noise="lognormal", spread=0.2)
    assert simulate("exponential", fitted, range(5)).equals(told)


def test_a_state_space_fit_tells_the_two_noises_apart():
    noises = {"process_sd": 0.15, "noise": "lognormal", "spread": 0.3}
    counts = simulate("gompertz", {"r": 0.1, "K": 100, "N0": 80}, range(400), **noises)
    params = fitpop.fit(counts, "gompertz", error="state_space").params
    assert_allclose([params["process_sd"], params["observation_sd"]], [0.15, 0.3], atol=0.04)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (STOCK, {"inputs": {"catch": [1, 2]}}, "2 values, but there are 5 times"),
        (STOCK, {"inputs": {"catch": 1, "cach": 2}}, "cach"),
        (STOCK, {"inputs": {"catch": np.nan}}, "finite number"),
        (STOCK, {"inputs": {"r": 1}}, "given twice"),
        (STOCK, {"inputs": 15}, "by name"),
        (STOCK, {"inputs": {"catch": 1}, "process_sd": -1}, "0 or more"),
        ("N = r*t + K*q", {"process_sd": 1}, "no state"),
        ("logistic", {"inputs": {"catch": 1}}, "has no inputs"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(InputError, match=message):
        simulate(model, TRUTH, range(5), **options)
