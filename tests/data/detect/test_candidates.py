"""Tables under one another."""

import pytest

from fitpop import load


def down(wells, scale=1, times=(0, 1, 2)):
    """Well number n reads scale * (n + time)."""
    lines = [",Time,T° 600," + ",".join(wells)]
    lines += [f",{t},30," + ",".join(str(scale * (int(w[1:]) + t)) for w in wells) for t in times]
    return "\n".join(lines) + "\n"


def across(wells, scale=1, times=(0, 1, 2)):
    lines = ["Time [h]," + ",".join(map(str, times))]
    lines += [f"{w}," + ",".join(str(scale * (int(w[1:]) + t)) for t in times) for w in wells]
    return "\n".join(lines) + "\n"


def cycled(wells, scale=1, times=(0, 1, 2)):
    cycles = ",".join(str(n + 1) for n in range(len(times)))
    return f"Cycle Nr.,{cycles}\n" + across(wells, scale, times)


def expected(wells, scale=1):
    return {well: {t: scale * (int(well[1:]) + t) for t in (0, 1, 2)} for well in wells}


A = ["A1", "A2", "A3"]
B = ["B4", "B5", "B6"]
shapes = pytest.mark.parametrize("table", [down, across, cycled])


@shapes
@pytest.mark.parametrize("title", ["{}\n", "\n{}\n", "\n{}\n\n", "\nLabel:,{}\n", "\n{}\n(raw)\n"])
def test_tables_are_listed_and_chosen_by_title(every, refusal, table, title):
    content = "Reader,Model 5\n" + title.format("OD600") + table(A)
    content += title.format("GFP") + table(A, 100)
    assert "OD600" in refusal(content)
    assert "GFP" in refusal(content)
    assert every(content, where={"table": "od600"}) == expected(A)
    assert every(content, where={"Table": "GFP"}) == expected(A, 100)
    assert every(content, where={"table": 2}) == expected(A, 100)
    assert "None is called 'RFP'" in refusal(content, where={"table": "RFP"})


def test_a_title_is_matched_before_a_number(every):
    content = f"2\n\n{down(A)}\n1\n\n{down(A, 100)}"
    assert every(content, where={"table": 1}) == expected(A, 100)


def test_words_that_fit_several_titles_choose_none(every, refusal):
    content = f'"GFP:480,520"\n{down(A)}\n"GFP:485,535"\n{down(A, 100)}'
    assert "Several are called 'GFP'" in refusal(content, where={"table": "GFP"})
    assert every(content, where={"table": "485"}) == expected(A, 100)


@shapes
@pytest.mark.parametrize("second", ["600\n\n", ""])
def test_blocks_with_other_wells_are_one_plate(every, table, second):
    assert every(f"600\n\n{table(A)}\n{second}{table(B)}") == expected(A + B)


@shapes
def test_blocks_join_those_of_their_own_title(every, table):
    blocks = [("OD", A, 1), ("GFP", A, 100), ("OD", B, 1), ("GFP", B, 100)]
    content = "".join(f"\n{title}\n{table(wells, scale)}" for title, wells, scale in blocks)
    assert every(content, where={"table": "GFP"}) == expected(A + B, 100)


@shapes
@pytest.mark.parametrize("other", [{"wells": A}, {"wells": B, "times": (0, 2, 4)}])
def test_the_same_wells_or_other_times_stay_apart(refusal, table, other):
    assert "2 tables" in refusal(f"600\n\n{table(A)}\n600\n\n{table(**other)}")


def test_a_bad_cell_is_reported_in_the_row_of_its_own_block(refusal):
    content = f"{down(A)}\n{down(B).replace(',7,8', ',7,x')}"
    assert "Row 9, column 'B6'" in refusal(content, value="B6")


def test_tables_in_the_middle_of_a_long_file_are_found(saved):
    content = "".join(f"\nRead {n}\n{down(A, n, range(300))}" for n in range(1, 6))
    data = load(saved(content), where={"table": "Read 3"}, value="A1")
    assert data.frame["A1"].tolist() == [3 * (1 + t) for t in range(300)]
    assert "table 3 of 5, 'Read 3'" in data.note


def test_tables_with_no_title_go_by_a_heading(rows):
    content = "Males,2019,2020,2021\nA,1,5,4\n\nFemales,2019,2020,2021\nA,2,7,6\n"
    assert rows(content, where={"table": "females"}) == [[2019, 2], [2020, 7], [2021, 6]]


def test_the_only_table_may_be_named_and_a_column_may_be_called_table(every, rows):
    assert every(f"OD600\n{down(A)}", where={"table": "OD600"}) == expected(A)
    content = "table,t,n\n2,0,1\n2,1,2\n1,0,5\n1,1,6\n"
    assert rows(content, where={"table": 1}) == [[0, 5], [1, 6]]


FOLLOWERS = {
    "footnotes": '\n"footnoteSeqID","Footnote"\n"1","De jure."\n"2","Estimate."\n',
    "wider": "\nParameter,Value,SE,Lower,Upper\nr,0.5,0.1,0.3,0.7\nK,9,1,7,11\nN0,1,1,0,3\n",
    "wider, under a title": "\nFits\n1,2,3,4,5\n2,3,4,5,9\n3,1,1,1,1\n",
    "narrower": "\nDilution,OD\n1,0.9\n2,0.5\n4,0.2\n",
    "narrower, under a title": "\nCalibration\n1,0.9\n2,0.5\n4,0.2\n",
}


@pytest.mark.parametrize("delimiter", [",", " "])
@pytest.mark.parametrize("follower", FOLLOWERS.values(), ids=FOLLOWERS)
def test_a_table_of_another_width_is_not_mixed_in(rows, follower, delimiter):
    content = "time,a,b\n0,1,5\n1,2,6\n2,4,8\n3,7,9\n" + follower
    assert rows(content.replace(",", delimiter)) == [[0, 1, 5], [1, 2, 6], [2, 4, 8], [3, 7, 9]]


@pytest.mark.parametrize(
    "content",
    [
        "year,A\nMales\n2019,1\n2020,5\n\nFemales\n2019,2\n2020,7\n",
        "Region,2019,2020\nMales,,\nA,1,5\nFemales,,\nA,2,7\n",
    ],
)
def test_subheadings_part_the_rows_under_one_header(rows, every, content):
    assert rows(content, where={"table": "Females"}) == [[2019, 2], [2020, 7]]
    assert list(every(content, "table")) == ["Males", "Females"]


def test_a_table_for_each_well_is_one_plate(every):
    content = "".join(
        f"Cycles / Well\n{well},1,2,3\nTime [s],{n},600,1200\nMean,1,2,{n + 4}\nStDev,0,0,1\n\n"
        for n, well in enumerate(["A1", "A2"])
    )
    assert every(content, value="Mean") == {
        "A1": {0: 1, 600: 2, 1200: 4},
        "A2": {1: 1, 600: 2, 1200: 5},
    }


def test_years_quarters_and_months_of_one_series_are_three_tables(rows, refusal):
    content = "Title,Births\nCDID,B1\n2019,50\n2020,60\n2019 Q1,12\n2019 Q2,13\n"
    content += "2019 JAN,4\n2019 FEB,5\n"
    assert "3 tables" in refusal(content)
    assert rows(content, where={"table": "years"}) == [[2019, 50], [2020, 60]]
    assert rows(content, where={"table": "months"}) == [[0, 4], [31, 5]]


@shapes
def test_a_number_counts_the_blocks_as_they_stand(every, refusal, table):
    content = f"OD\n{table(A)}\nOD\n{table(B)}\nGFP\n{table(B, 100)}"
    assert every(content, where={"table": 1}) == expected(A)
    assert every(content, where={"table": 2}) == expected(B)
    assert every(content, where={"table": 3}) == expected(B, 100)
    assert every(content, where={"table": "1-2"}) == expected(A + B)
    assert "1-2 'OD' (row 2), 3 'GFP'" in refusal(content)


def test_a_number_counts_a_grid_that_is_no_time_course(every, refusal):
    wells = "".join(f"{letter},{','.join(['0.5', '0.25'] * 6)}\n" for letter in "ABCDEFGH")
    doses = f"Doses\n,{','.join(map(str, range(1, 13)))}\n{wells}"
    content = f"{doses}\nRead 1\n{down(A)}\nRead 4\n{down(A, 100)}"
    assert every(content, where={"table": 2}) == expected(A)
    assert every(content, where={"table": 3}) == expected(A, 100)
    assert "None is called '1'" in refusal(content, where={"table": 1})
