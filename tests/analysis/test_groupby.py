"""What forecasts and backtests of many series have in common."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest

import fitpop


@pytest.mark.parametrize("verb", [fitpop.forecast, fitpop.backtest])
def test_blanks_set_the_baseline_and_progress_is_reported(verb):
    times, calls = np.arange(16.0), []
    plate = pd.DataFrame({"time": times, "A1": 0.1 + 1 / (1 + 50 * np.exp(-times / 2)), "A2": 0.1})
    many = verb(
        plate, by="well", blanks=["A2"], progress=lambda *counts: calls.append(counts)
    ).table
    alone = verb(plate, value="A1", baseline=0.1).table.select_dtypes(float)
    np.testing.assert_allclose(many[many["well"] == "A1"][alone.columns], alone, atol=1e-10)
    assert "blank" in many["reason"].iloc[-1]
    assert calls == [(1, 2), (2, 2)]
    with pytest.raises(fitpop.InputError, match="Add by="):
        verb(plate, value="A1", blanks=["A2"])


def test_other_processes_give_the_same_results():
    times = np.arange(12.0)
    growth = {
        name: 1 / (1 + 50 * np.exp(-rate * times)) for name, rate in {"a": 0.5, "b": 1}.items()
    }
    plate = pd.DataFrame({"time": times, **growth, "short": [1, 2, *[np.nan] * 10]})
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        tested = fitpop.backtest(plate, ["logistic"], by="well", executor=pool)
        made = fitpop.forecast(plate, model="logistic", by="well", executor=pool)
    here = fitpop.forecast(plate, model="logistic", by="well")
    pd.testing.assert_frame_equal(made.table, here.table)
    pd.testing.assert_series_equal(made.chance(above=0.9), here.chance(above=0.9))
    pd.testing.assert_frame_equal(
        tested.table, fitpop.backtest(plate, ["logistic"], by="well").table
    )
    with pytest.raises(fitpop.InputError, match="jobs"):
        fitpop.forecast(plate, by="well", jobs=0)
