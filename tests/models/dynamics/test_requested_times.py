import numpy as np
import pytest
from numpy.testing import assert_allclose

import fitpop
from fitpop import FitError


def pulsed(first, length):
    return fitpop.model_from_function(lambda t, N, h: -h * N * (first <= t % 365 < first + length))


@pytest.mark.parametrize("first", [17, 200])
def test_an_event_of_one_row_is_felt_every_time(first):
    run = fitpop.simulate(pulsed(first, 1), {"h": 1, "N0": 1}, np.arange(4 * 365 + 1))["N"]
    assert_allclose(run.loc[365 * np.arange(5)], np.exp(-np.arange(5)), 1e-6)


def test_a_shorter_event_is_declared_by_its_start_and_end():
    run = fitpop.simulate(pulsed(200, 0.01), {"h": 100, "N0": 1}, [0, 200, 200.01, 365])["N"]
    assert run.iloc[-1] == pytest.approx(np.exp(-1), 1e-6)


def test_earlier_times_are_not_jumped_either():
    run = fitpop.simulate(pulsed(200, 0.01), {"h": 100, "N0": 1}, [365, 200.01, 200, 0])["N"]
    assert run.iloc[-1] == pytest.approx(np.e, 1e-6)


def test_countless_cycles_are_refused_after_a_few():
    with pytest.raises(FitError, match=r"too many steps.* at time \d{3}\."):
        fitpop.simulate("x' = y; y' = -x", {"x0": 1, "y0": 0}, [0, 1e9])


def test_cycles_that_die_away_are_followed_to_any_time():
    run = fitpop.simulate("x' = y; y' = 1 - x - 0.05*y", {"x0": 2, "y0": 0}, [0, 1e7])
    assert_allclose(run.iloc[-1], [1, 0], atol=1e-8)
