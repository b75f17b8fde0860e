"""DataFrames, Series and arrays."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from fitpop import load

TIMES = [0, 2, 5]
VALUES = [1.5, 4.0, 9.0]
FRAME = pd.DataFrame({"time": TIMES, "n": VALUES})


OBJECTS = {
    "lists": (TIMES, VALUES),
    "list of arrays": [np.array(TIMES), np.array(VALUES)],
    "series, by position": (pd.Series(TIMES, [7, 8, 9]), pd.Series(VALUES, name="id")),
    "text and decimals": (["0", "2", "5"], [Decimal("1.5"), 4, "9"]),
    "gaps": ([0, 1, 2, 5], [1.5, None, 4, 9]),
    "gaps of pandas": ([0, 1, 2, 3, 5], [1.5, pd.NA, 4, pd.NaT, 9]),
    "masked": ([0, 1, 2, 5], np.ma.masked_equal([1.5, 7, 4, 9], 7)),
    "durations": ([dt.timedelta(hours=t) for t in TIMES], VALUES),
    "dates": ([dt.date(2020, 1, 1 + t) for t in TIMES], VALUES),
    "periods": pd.Series(VALUES, pd.PeriodIndex([f"2020-01-0{1 + t}" for t in TIMES], freq="D")),
    "series": pd.Series(VALUES, TIMES),
    "series with labels": FRAME.assign(site="A").set_index(["site", "time"])["n"],
    "frame": FRAME,
    "indexed": FRAME.set_index("time"),
    "indexed and kept": FRAME.set_index("time", drop=False),
    "unnamed index": pd.DataFrame({"n": VALUES}, TIMES),
    "filtered": FRAME.set_axis([3, 17, 40]),
    "filtered, with plain names": FRAME.set_axis([3, 17, 40]).set_axis(["x", "y"], axis=1),
    "nullable": FRAME.reindex(range(4)).convert_dtypes(),
    "categories": FRAME.astype("category"),
    "text": FRAME.astype("string"),
    "other columns": FRAME.assign(ok=True, tags=[[1], [2], [3]]),
    "no names": pd.DataFrame(FRAME.to_numpy()),
    "array": FRAME.to_numpy(),
    "dict": FRAME.to_dict("list"),
    "wide": pd.DataFrame([VALUES], ["A"], TIMES),
}


@pytest.mark.parametrize("source", OBJECTS.values(), ids=OBJECTS)
def test_python_objects(source):
    frame = load(source).frame
    assert frame.reset_index().to_numpy().T.tolist() == [TIMES, VALUES]
    assert (frame.index.name, frame.index.dtype, frame.dtypes.iloc[0]) == ("time", float, float)
