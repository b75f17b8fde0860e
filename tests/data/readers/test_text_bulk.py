"""The short cut for long files gives what reading cell by cell gives."""

import io

import numpy as np
import pandas as pd
import pytest

from fitpop import InputError
from fitpop.data.load import load_many
from fitpop.data.readers import text_bulk as bulk

ROWS = 4000
TABLE = pd.DataFrame(
    {
        "key": np.arange(ROWS) % 200,
        "time": np.arange(ROWS) // 200 * 0.1,
        "n": np.random.default_rng(0).lognormal(0, 5, ROWS),
    }
)


def text(table=TABLE, middle=None, **options):
    lines = table.to_csv(index=False, lineterminator="\n", **options).split("\n")
    if middle is not None:
        lines[ROWS // 2] = middle
    return "\n".join(lines)


def outcome(content):
    try:
        found = load_many(io.StringIO(content), "key")
    except InputError as error:
        return str(error)
    arrays = found.keys["key"], found.offsets, found.times, found.values
    return [array.tolist() for array in arrays], found.reasons


@pytest.mark.parametrize(
    ("content", "regular"),
    [
        (text(), True),
        ("Title\n\n" + text(sep=";", decimal=",") + "\nSource: a logger\n", True),
        (text(quoting=1), True),
        (text(TABLE.assign(key=TABLE["key"] / 2)), True),
        (text(TABLE.assign(key=TABLE["key"].map("{:03}".format))), True),
        (text(TABLE.assign(key=TABLE["key"].map("1.{}".format))), True),
        (text(middle="7,0.9,"), True),
        (text(middle="7,0.9,.."), True),
        (text(middle="7,,1.5"), True),
        (text(middle="7,0.9,inf"), True),
        (text(middle="7,0.9,oops"), False),
        (text(middle="7,0.9,1,5"), False),
        (text(middle='7,0.9,"1'), False),
        (text(middle=""), False),
        (text(TABLE.assign(n=950), middle="7\t0.9\t1.020", sep="\t"), False),
    ],
    ids=range(15),
)
def test_the_short_cut_changes_nothing(monkeypatch, content, regular):
    grids, read_long = [], bulk.read_long
    monkeypatch.setattr(bulk, "read_long", lambda *a: grids.append(read_long(*a)) or grids[-1])
    quick = outcome(content)
    assert (grids[0] is not None) == regular
    monkeypatch.setattr(bulk, "LONG", np.inf)
    assert quick == outcome(content)
