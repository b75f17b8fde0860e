"""JSON in its several shapes."""

import pandas as pd
import pytest

TIMES = [0, 2, 5]
VALUES = [1.5, 4.0, 9.0]
FRAME = pd.DataFrame({"time": TIMES, "n": VALUES})


@pytest.mark.parametrize("orient", ["records", "columns", "split", "table", "values", "index"])
def test_json_from_pandas(rows, orient):
    assert rows(FRAME.to_json(orient=orient)) == FRAME.to_numpy().tolist()
