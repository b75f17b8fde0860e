"""Parquet files."""

import sys

import pandas as pd
import pytest

from fitpop.data.tables import limits

FRAME = pd.DataFrame({"site": [*"AABB"], "year": [2019, 2020] * 2, "n": [1.5, 4, 7, None]})


def parquet(frame):
    pytest.importorskip("pyarrow")
    return frame.to_parquet()


@pytest.mark.parametrize("frame", [FRAME, FRAME.set_index("year"), FRAME.convert_dtypes()])
def test_a_frame_comes_back(every, frame):
    assert every(parquet(frame), "site") == {"A": {2019: 1.5, 2020: 4}, "B": {2019: 7}}


def test_refusals(monkeypatch, refusal):
    assert "damaged Parquet" in refusal(parquet(FRAME)[:-20])
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    assert "rows, the limit" in refusal(parquet(FRAME))


def test_without_pyarrow_the_way_to_it_is_named(monkeypatch, refusal):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "pip install pyarrow" in refusal(b"PAR1\x15\x00")
