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


def test_a_time_with_a_longer_name_wins_over_the_number_of_the_reading(rows):
    table = "Reading,avg. time [s],A1\n1,0,0.1\n2,600.1,0.2\n3,1200,0.3\n4,1800,0.5\n"
    assert rows(table) == [[0, 0.1], [600.1, 0.2], [1200, 0.3], [1800, 0.5]]


def test_years_and_months_with_no_heading(rows):
    table = ";;Anzahl\n2019;November;5\n;Dezember;6\n2020;Januar;8\n"
    assert rows(table) == [[0, 5], [30, 6], [61, 8]]


def test_the_values_are_not_taken_for_times_beside_an_identifier(refusal):
    assert "Which column" in refusal("id,count\n1,10\n2,20\n3,30\n")


def test_tables_side_by_side_do_not_lend_each_other_their_times(rows, refusal):
    content = "Control,,,Treated,\ntime,OD,,time,OD\n0,1,,0,2\n1,2,,2,3\n2,4,,4,5\n3,5,,6,8\n"
    assert "Control time, Treated time" in refusal(content, value="Treated OD")
    assert rows(content, value="Treated OD", time="Treated time")[-1] == [6, 8]
