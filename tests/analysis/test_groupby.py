"""What forecasts and backtests of many series have in common."""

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
    with pytest.raises(fitpop.InputError, match="Add --by"):
        verb(plate, value="A1", blanks=["A2"])
