"""Rows of units, codes and descriptions about a header."""

import pytest

from fitpop import load
from fitpop.data.load import load_many

BODY = "2019,5,12\n2020,7,11\n2021,8,15\n"
EXPECTED = [[2019, 5, 12], [2020, 7, 11], [2021, 8, 15]]
DESCRIBED = (
    ",Hares seen,Lynx seen\nUnit,000 animals,000 animals\nFrequency,Annual,Annual\nMonth,3,3\n"
    "Series Start,2019-01-01,2018-01-01\nSeries End,2021-01-01,2021-01-01\nNo. Obs,3,4\n"
    "Series ID,A84K,A91T\n"
)

HEADERS = {
    "units": "year,hare,lynx\n,thousands,thousands\n",
    "a unit for one": "year,hare,lynx\n,thousands,\n",
    "units that are numbers": "year,hare,lynx\nUnit,1000,1000\n",
    "codes": "year,hare,lynx\nCode,101,102\n",
    "codes with no name": "year,hare,lynx\n,101,102\n",
    "widths and types": "year,hare,lynx\n4s,14n,10n\n",
    "numbered": "year,hare,lynx\n1,2,3\n",
    "numbered in brackets": "year,hare,lynx\n(1),(2),(3)\n",
    "replicates and doses": "year,hare,lynx\n,1,2\n,0,0.5\n",
    "numbers, then words": "year,hare,lynx\nDose,0,0.5\nLitter,3,4\nAge,2,2\nSex,male,female\n",
    "a logger's four rows": "TOA5,Pond,CR1000,4711\nyear,hare,lynx\nTS,n,n\n,Avg,Avg\n",
    "a remark": "year,hare,lynx\nImportant notes,,\n",
    "names of two lines": '"Census\nyear","hare\n(n)","lynx\n(n)"\n',
    "descriptions": DESCRIBED,
}


@pytest.mark.parametrize("header", HEADERS.values(), ids=HEADERS)
def test_every_header_gives_the_same_numbers(rows, header):
    assert rows(header + BODY) == EXPECTED


def test_any_row_of_the_header_names_a_column(saved):
    data = load(saved(DESCRIBED + BODY), value="a91t")
    assert data.frame.to_dict("list") == {"Lynx seen": [12, 11, 15]}
    assert data.unit == "000 animals"


def test_one_series_under_a_list_of_facts(saved):
    facts = "Title,UK population\nCDID,UKPOP\nUnit,\nRelease date,08-10-2024\n"
    facts += "Next release,To be announced\nImportant notes,\n"
    data = load(saved(facts + "2019,5\n2020,7\n2021,8\n"), value="UKPOP")
    assert data.frame.to_dict() == {"UK population": {2019: 5, 2020: 7, 2021: 8}}


def test_a_row_of_codes_is_mentioned(saved):
    assert "row 2 taken as part of the header" in load(saved(HEADERS["codes"] + BODY)).note


@pytest.mark.parametrize("row", ["start,4,13", "c. 2018,4,13"])
def test_an_observation_with_no_time_is_no_header(refusal, row):
    assert "Row 2" in refusal(f"year,hare,lynx\n{row}\n{BODY}")


def test_small_counts_are_no_numbering(rows):
    assert rows("day,a,b\n1,2,3\n2,4,6\n3,8,9\n")[0] == [1, 2, 3]


@pytest.mark.parametrize(
    "name", ["T° 600", "T∞ 600", "TÂ° 600", "T¬∞ 600", "T? 600", "T\ufffd 600", "T 600", "T..600"]
)
def test_a_garbled_temperature_is_no_well(saved, name):
    plate = load_many(saved(f"Time,{name},A1,A2\n0,30,1,2\n1,31,3,4\n"), "well")
    assert plate.keys["well"].tolist() == ["A1", "A2"]


def test_names_that_begin_with_a_t_are_series(saved):
    names = ["T1", "Tønder", "Tỉnh", "T cells", "Türkiye"]
    assert list(load(saved(f"t,{','.join(names)}\n0,1,2,3,4,5\n1,2,3,4,5,7\n")).frame) == names


def test_row_and_column_of_a_long_table_make_a_well(every, rows):
    table = "Row,Col,Time,OD\n" + "".join(
        f"{row},{column},{time},{column + time}\n"
        for row in "AB"
        for column in (1, 2)
        for time in (0, 5)
    )
    assert list(every(table)) == ["A1", "A2", "B1", "B2"]
    assert list(every(table, ["row", "col"])) == ["A, 1", "A, 2", "B, 1", "B, 2"]
    assert rows(table, where={"well": "B2"}) == [[0, 2], [5, 7]]


def test_a_gap_before_the_first_time_makes_no_header(rows):
    assert rows("a,b,time\n,5,0\n2,6,1\n3,8,2\n", value="b") == [[0, 5], [1, 6], [2, 8]]


@pytest.mark.parametrize("wells", ["Well,,A01,B02\n", "Well Row,,A,B\nWell Col,,1,2\n"])
def test_a_row_of_wells_above_the_names_of_samples(saved, rows, wells):
    table = wells + "Content,Time,Sample X1,Blank B\nRaw,0 h,1,5\nRaw,1 h,2,6\nRaw,2 h,4,6\n"
    assert len(load_many(saved(table), "well")) == 2
    assert rows(table, value="B2") == rows(table, value="Blank B") == [[0, 5], [1, 6], [2, 6]]
