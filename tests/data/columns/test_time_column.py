"""Which column is time, where the one that is meant cannot be read."""

import pandas as pd
import pytest

from fitpop import InputError, load

DAYS = ["1-Mar", "2-Mar", "5-Mar", "9-Mar", "12-Mar"]
COUNTS = [3, 5, 9, 14, 20]


@pytest.mark.parametrize("numbers", ["", "X", "No.", "id"])
@pytest.mark.parametrize("name", ["date", "sampling date", "when"])
def test_row_numbers_do_not_stand_in_for_dates_with_no_year(refusal, name, numbers):
    frame = pd.DataFrame({name: DAYS, "count": COUNTS}).rename_axis(numbers)
    assert "no year" in refusal(frame.to_csv())


def test_nor_does_the_index_of_a_frame_or_a_count_that_rises():
    frame = pd.DataFrame({"date": DAYS, "count": COUNTS})
    for source in (frame.set_axis(range(10, 20, 2)), frame.assign(other=[9, 4, 7, 1, 2])):
        with pytest.raises(InputError, match="no year"):
            load(source)


def test_a_time_that_is_named_serves_beside_such_dates(rows):
    table = pd.DataFrame({"date": DAYS, "t": [0, 1, 4, 8, 11], "n": COUNTS}).to_csv(index=False)
    assert rows(table)[-1] == [11, 20]
