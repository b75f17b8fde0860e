"""Decimal marks, thousands, gaps and status letters."""

import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fitpop import InputError, load
from fitpop.data.load import load_many


def column(cells, delimiter="\t"):
    return f"t{delimiter}n\n" + "".join(f'{t}{delimiter}"{c}"\n' for t, c in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["1,234", "1,234,567"], ",", [1234, 1234567]),
        (["1,234", "2,5"], ";", [1.234, 2.5]),
        (["1,234", "0,567"], ";", [1.234, 0.567]),
        (["1.234", "1.234.567"], "\t", [1234, 1234567]),
        (["1.234", "1.234,5"], ";", [1234, 1234.5]),
        (["1.234", "2.345"], ",", [1.234, 2.345]),
        (["950", "1,020"], ",", [950, 1020]),
        (["950", "1.020"], ";", [950, 1020]),
        (["1\u202f234,5", "12 345"], ";", [1234.5, 12345]),
        (["1'234.5", "1’000"], ";", [1234.5, 1000]),
        (["12,34,567", "1,000"], ",", [1234567, 1000]),
        (["1,5E+03", "−2"], ";", [1500, -2]),
        (["１２", "+.5"], ",", [12, 0.5]),
        (["78115 b", "78200 ep", "5*", "6 (p)", "7[a]"], "\t", [78115, 78200, 5, 6, 7]),
        (["0.1234567890123456789", "1e-300"], ",", [0.1234567890123456789, 1e-300]),
    ],
)
def test_the_column_settles_its_notation(rows, cells, delimiter, expected):
    assert [value for _, value in rows(column(cells, delimiter))] == expected


@pytest.mark.parametrize(
    ("cells", "delimiter"),
    [
        (["1,234", "2,345"], ","),
        (["1,234", "2"], ";"),
        (["1.234", "2.345"], ";"),
        (["..", "1.234", "2.345"], ";"),
        (["950", "1.020"], "\t"),
    ],
)
def test_doubt_is_asked_about(refusal, rows, cells, delimiter):
    assert "decimal=" in refusal(column(cells, delimiter))
    point, comma = (rows(column(cells, delimiter), decimal=mark) for mark in ".,")
    assert point != comma


@pytest.mark.parametrize("header", ["Jahr\tAnzahl", "año\tpoblación", "t Einwohner"])
def test_headers_from_countries_with_thousands_points_raise_doubt(refusal, rows, header):
    gap = "\t" if "\t" in header else " "
    table = f"{header}\n1{gap}12.632\n2{gap}48.225\n3{gap}126.014\n"
    assert "decimal=" in refusal(table)
    assert rows(table, decimal=",")[-1] == [3, 126014]


def test_three_decimals_throughout_are_mentioned(saved):
    data = load(saved(column(["12.632", "48.225", "126.010"])))
    assert data.frame["n"].tolist() == [12.632, 48.225, 126.01]
    assert 'decimal="," reads 12632' in data.note


def test_optical_densities_raise_no_doubt(saved):
    data = load(saved("Zeit\tWert\n0\t0.087\n1\t0.512\n2\t1.221\n"))
    assert data.frame["Wert"].tolist() == [0.087, 0.512, 1.221]
    assert "decimal=" not in data.note


def test_a_decimal_mark_with_nothing_to_mark_is_mentioned(saved):
    assert "decimal= had no effect" in load(saved(column([1, 2, 3])), decimal=",").note
    assert "no effect" not in load(saved(column(["1,5", 2, 3])), decimal=",").note


def test_other_columns_settle_a_doubtful_one(rows):
    assert rows("t;a\n0,5;1,234\n1,5;2,345\n") == [[0.5, 1.234], [1.5, 2.345]]


def test_rows_that_are_not_chosen_settle_it_too(rows):
    table = "site;t;n\nA;0;1.234\nA;1;2.345\nB;0;1.234.567\n"
    assert rows(table, where={"site": "A"}) == [[0, 1234], [1, 2345]]


@pytest.mark.parametrize("mark", ["", "NA", "n/a", "..", ":", ": c", "-", "—", "#N/A", "-9999"])
def test_marks_for_missing_leave_a_gap(saved, mark):
    data = load(saved(column([1, mark, 3])))
    assert data.frame["n"].to_dict() == {0: 1, 2: 3}
    assert "1 time with no value" in data.note


@pytest.mark.parametrize(
    "cell", ["5 k", "3.9 m", "2 bn", "10³", "1,2,3", "2,5", "<0.1", "inf", "1e999", "12%"]
)
def test_what_is_no_plain_number_is_reported(refusal, cell):
    assert "Row 3, column 'n'" in refusal(column([1.5, cell, 3.5, 4.5]))


@settings(max_examples=200)
@given(
    st.lists(st.integers(0, 10**11), min_size=2, max_size=6),
    st.sampled_from([0, 1, 2, 4]),
    st.sampled_from([",.", ".,", " ,", "'.", "\xa0."]),
)
def test_grouped_numbers_are_right_or_asked_about(whole, places, marks):
    numbers = [n / 10**places for n in whole]
    cells = [f"{n:,.{places}f}".translate(str.maketrans(",.", marks)) for n in numbers]
    try:
        data = load(io.StringIO(column(cells, ";")))
    except InputError:
        assert places == 0
        data = load(io.StringIO(column(cells, ";")), decimal=marks[1])
    assert data.frame["n"].tolist() == numbers


@pytest.mark.parametrize("mark", ["OVRFLW", "OVER", "Overflow", "#SAT"])
def test_a_reading_above_the_range_is_a_gap_with_a_warning(saved, every, mark):
    plate = f"Time,A1,A2\n0,1,5\n1,2,9\n2,3,{mark}\n3,4,{mark}\n"
    assert every(plate)["A2"] == {0: 5, 1: 9}
    assert "warning: 2 readings above" in load(saved(plate), value="A2").note
    assert "warning" not in load(saved(plate), value="A1").note
    assert "warning" not in load(saved(plate), value="A2", until=1).note


def test_a_code_for_a_gap_may_have_decimals(rows):
    content = "year,mean\n1959,315.98\n1960,-99.99\n1961,317.64\n"
    assert rows(content) == [[1959, 315.98], [1961, 317.64]]


@pytest.mark.parametrize(
    ("labels", "keys"),
    [
        (["7", "12"], [7, 12]),
        (["0.5", "2"], [0.5, 2.0]),
        (["007", "12"], ["007", "12"]),
        (["1.1", "1.10"], ["1.1", "1.10"]),
        (["1E5", "2E5"], ["1E5", "2E5"]),
        (["1,2", "1,3"], ["1,2", "1,3"]),
    ],
)
def test_keys_become_numbers_only_if_nothing_is_lost(saved, labels, keys):
    rows = [f"{label}\t{time}\t{time + 5}" for label in labels for time in range(3)]
    read = load_many(saved("\n".join(["plot\ttime\tcount", *rows])), "plot")
    assert list(read.keys["plot"]) == keys
