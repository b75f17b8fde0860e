"""JSON in its several shapes."""

import pandas as pd
import pytest

from fitpop.data.tables import limits

TIMES = [0, 2, 5]
VALUES = [1.5, 4.0, 9.0]
FRAME = pd.DataFrame({"time": TIMES, "n": VALUES})


@pytest.mark.parametrize("orient", ["records", "columns", "split", "table", "values", "index"])
def test_json_from_pandas(rows, orient):
    assert rows(FRAME.to_json(orient=orient)) == FRAME.to_numpy().tolist()


@pytest.mark.parametrize("name", ["n", None])
@pytest.mark.parametrize("orient", ["split", "index", "table"])
@pytest.mark.parametrize("times", [[1990, 1991, 1995], [0, 1, 2], [1, 2, 3]])
def test_the_index_of_a_series_is_its_time(rows, orient, name, times):
    content = pd.Series([10, 20, 30], times, name=name).to_json(orient=orient)
    assert rows(content) == [[time, value] for time, value in zip(times, (10, 20, 30))]


@pytest.mark.parametrize(
    ("limit", "text"),
    [
        ("MAX_ROWS", "[" + '{"t": 1, "n": 2},' * 30),
        ("MAX_ROWS", '{"t": 1, "n": 2}\n' * 30 + "{"),
        ("MAX_ROWS", '{"t": [' + "1," * 30),
        ("MAX_CELLS", "[" + "[1,2,3,4,5,6]," * 5),
    ],
)
def test_too_much_is_refused_before_it_is_parsed(monkeypatch, refusal, limit, text):
    monkeypatch.setattr(limits, limit, 20)
    assert "the limit" in refusal(text)  # parsing would have found it cut short


def test_commas_in_labels_are_no_cells(monkeypatch, rows):
    monkeypatch.setattr(limits, "MAX_CELLS", 20)
    records = FRAME.assign(place='a "b", ' * 20).to_json(orient="records")
    assert rows(records) == FRAME.to_numpy().tolist()
