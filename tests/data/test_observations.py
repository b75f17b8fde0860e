"""What `load` returns."""

import pandas as pd
import pytest

from fitpop import InputError, load
from fitpop.data.load import load_species

TIMES = [0, 2, 5]
VALUES = [1.5, 4.0, 9.0]
FRAME = pd.DataFrame({"time": TIMES, "n": VALUES})


def test_options_apply_to_loaded_data():
    table = FRAME.assign(m=[7, 8, 9], a=0.1, b=0.2)
    data = load(table, value=["n", "m"], sigma=["a", "b"], time_unit="hour")
    assert load(data) is data
    again = load(data, value="m", since="2h", time_unit="minute")
    assert again.frame["m"].to_dict() == {120: 8, 300: 9}
    assert again.sigma["m"].tolist() == [0.2, 0.2]
    with pytest.raises(InputError, match="n, m"):
        load_species(data, 1)


def test_data_shows_itself_and_keeps_text_as_text():
    data = load(FRAME.rename(columns={"n": "<b>n</b>"}))
    assert "<b>" not in data._repr_html_()
    assert data.note in repr(data)
    assert len(repr(load((range(1000), range(1000)))).splitlines()) < 20
