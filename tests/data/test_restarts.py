"""Times that start again: wrapped clocks and stacked series, but not replicates or shuffles."""

import numpy as np
import pandas as pd
import pytest

from fitpop import InputError, load


def growth(times):
    return 300 / (1 + 99 * np.exp(-0.3 * np.asarray(times, dtype=float)))


@pytest.mark.parametrize(
    ("unit", "times", "larger"),
    [
        ("hour", [*range(9, 24), *range(5)], "day"),
        ("hour", [*range(0, 24, 3), *range(0, 24, 3)], "day"),
        ("day", [*range(20, 29), *range(1, 9)], "month"),
        ("doy", [*range(330, 366, 7), *range(7, 40, 7)], "year"),
        ("week", [*range(45, 53), *range(1, 9)], "year"),
        ("month", [*range(7, 13), *range(1, 7)], "year"),
    ],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_a_wrapped_clock_is_refused(unit, times, larger, direction):
    frame = pd.DataFrame({unit: times, "n": growth(range(len(times)))})
    with pytest.raises(InputError, match=f"Add a column of {larger}s"):
        load(frame[::direction])
    assert len(load((frame[unit], frame["n"])).frame) == len(times)


@pytest.mark.parametrize("second", [range(12), range(-6, 6), range(-12, 0)])
def test_stacked_series_are_refused_until_they_are_called_replicates(second):
    frame = pd.DataFrame({"t": [*range(12), *second], "n": growth([*range(12), *second])})
    frame.loc[12:, "n"] *= 1e5
    with pytest.raises(InputError, match=r"row 12.*different series"):
        load(frame)
    assert len(load(frame.assign(replicate=np.repeat([1, 2], 12))).frame) == 24


def test_replicates_with_no_trend_load():
    months = np.tile(np.arange(1, 13), 2)
    for values in np.random.default_rng(0).lognormal(5, 0.2, (100, 24)):
        assert "replicates" in load(pd.DataFrame({"month": months, "n": values})).note


@pytest.mark.parametrize("seed", range(20))
def test_replicates_and_unsorted_rows_load(seed):
    random = np.random.default_rng(seed)
    hours = np.arange(0, 24, random.integers(1, 4))
    for times in (
        np.tile(hours, 3),
        np.tile(hours, 2)[1:],
        np.roll(hours, random.integers(3, 6)),
        random.permutation(hours),
        hours[::-1],
    ):
        values = growth(times) * random.lognormal(0, 0.15, len(times))
        data = load(pd.DataFrame({"hour": times, "n": values}))
        assert data.frame.index.tolist() == sorted(times)
        assert "replicates" in data.note or "sorted by time" in data.note
