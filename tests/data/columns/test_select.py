"""Choosing a series and its species, and never pooling different ones."""

import io

import numpy as np
import pandas as pd
import pytest

from fitpop import InputError, load
from fitpop.data.load import load_species

LONG = "site,year,count\nA,2000,1\nA,2001,2\nA,2002,3\nB,2000,10\nB,2001,20\nB,2002,30\n"
TWO = "year,hare,lynx\n2000,1,10\n2001,2,20\n2002,3,30\n"
GERMANY = [[2019, 83.0], [2020, 83.1], [2021, 83.2]]

DOWNLOADS = {
    "World Bank DataBank": (
        "Series Name,Country Name,Country Code,2019 [YR2019],2020 [YR2020],2021 [YR2021]\n"
        '"Population, total",France,FRA,67.2,..,67.6\n'
        '"Population, total",Germany,DEU,83.0,83.1,83.2\n'
        ",,,,,\nData from database: World Development Indicators,,,,,\n",
        {"value": "germany"},
    ),
    "Eurostat": (
        "freq,sex,geo\\TIME_PERIOD\t2021 \t2020 \t2019 \t2018 \n"
        "A,T,DE\t83.2 p\t83.1 \t83.0 b\t: \nA,T,FR\t67.6 \t: c\t67.2 \t67.0 \n"
        "A,F,DE\t42.1 \t42.1 \t42.0 \t: \n",
        {"where": {"geo": "DE", "sex": "T"}},
    ),
    "OECD": (
        "REF_AREA,Reference area,TIME_PERIOD,Time period,OBS_VALUE,Observation value,UNIT_MULT\n"
        + "".join(
            f"{code},{name},{year},,{value + shift},,6\n"
            for code, name, shift in (("DEU", "Germany", 0), ("FRA", "France", -16))
            for year, value in GERMANY
        ),
        {"where": {"REF_AREA": "DEU"}},
    ),
    "FRED": (
        "observation_date,POPDEU\n2018-01-01,.\n2019-01-01,83.0\n2020-01-01,83.1\n2021-01-01,83.2\n",
        {},
    ),
    "Our World in Data": (
        "Entity,Code,Year,Population (historical)\nAfrica,,-10000,0.2\nAfrica,,2019,1300\n"
        "Germany,DEU,2019,83.0\nGermany,DEU,2020,83.1\nGermany,DEU,2021,83.2\n",
        {"value": "Germany"},
    ),
    "R's names for years": (
        '"","country","X2019","X2020","X2021"\n"1","DE",83.0,83.1,83.2\n"2","FR",67,67,68\n',
        {"value": "DE"},
    ),
    "a total across": (
        "Title\nland;lat;2019;2020;2021;Total\nDE;51;83,0;83,1;83,2;249,3\nFR;46;67;67;68;202\n",
        {"where": {"Land": " de"}},
    ),
    "merged labels": (
        "country,year,n\nFR,2019,67\n,2020,67\n,2021,68\nDE,2019,83.0\n,2020,83.1\n,2021,83.2\n",
        {"where": {"country": "DE"}},
    ),
}


@pytest.mark.parametrize(("content", "options"), DOWNLOADS.values(), ids=DOWNLOADS)
def test_downloads(rows, content, options):
    assert rows(content, **options) == GERMANY


def test_dates_across_the_top(rows):
    table = "Region,Lat,Long,1/22/20,1/23/20,1/24/20\nA,1.5,2.5,1,2,4\nB,3.5,4.5,0,0,1\n"
    assert rows(table, value="A") == [[0, 1], [1, 2], [2, 4]]


def test_tecan_has_its_times_under_the_cycle_numbers(saved):
    table = "Cycle Nr.,1,2,3\nTime [s],0,600,1200\nTemp. [°C],30,30,30\nA1,0.1,0.2,0.4\n"
    data = load(saved(table))
    assert data.frame.iloc[:, 0].to_dict() == {0: 0.1, 600: 0.2, 1200: 0.4}
    assert data.time_unit == "second"


MIXED = {
    "labels": (LONG, "site"),
    "labels with any name": (LONG.replace("site", "pond"), "pond"),
    "labels that look like remarks": (LONG.replace("site", "status"), "status"),
    "numbers as labels": (
        LONG.replace("site", "dose").replace("A", "0.5").replace("B", "2"),
        "dose",
    ),
    "no time in common": (LONG.replace("B,200", "B,201"), "site"),
    "times that start again": ("k,t,n\nA,0,1\nA,2,2\nA,4,3\nB,1,5\nB,3,6\nB,5,7\n", "k"),
    "two measures across": (
        "state,P2020,P2021,P2022,B2020,B2021,B2022\nAL,5,6,7,1,1,2\n",
        "variable",
    ),
    "rows of a wide table": ("strain,0,1,2\nA,1,2,3\nB,4,5,7\n", "strain"),
    "rows with the same label": ("strain,0h,1h,2h\nA,1,2,3\nA,4,5,7\n", "row"),
}


@pytest.mark.parametrize(("content", "key"), MIXED.values(), ids=MIXED)
def test_different_series_are_never_pooled(refusal, rows, content, key):
    assert f'by="{key}"' in refusal(content)
    assert len(rows(content, where={key: "*"})) == 6


def test_a_numeric_key_is_seen_when_the_value_is_named(refusal):
    assert 'by="dose"' in refusal(MIXED["numbers as labels"][0], value="count")


@pytest.mark.parametrize("header", ["rep,year,n", "Replicate,year,n"])
def test_replicates_are_pooled_and_the_note_says_so(saved, header):
    data = load(saved(LONG.replace("site,year,count", header)))
    assert data.frame["n"].tolist() == [1, 10, 2, 20, 3, 30]
    assert "3 rows with a repeated time taken as replicates" in data.note


def test_where_takes_lists_and_numbers_and_suggests(rows, refusal):
    table = LONG + "C,2000,5\n"
    assert rows(table, where={"site": ["A", "C"]}) == rows(table, where={"site": "A,C"})
    assert rows(MIXED["numbers as labels"][0], where={"dose": "2.0"})[0] == [2000, 10]
    assert "Did you mean 'site'" in refusal(table, where={"sight": "A"})
    assert "Choose from: A, B, C" in refusal(table, where={"site": "D"})


def test_a_bad_cell_matters_only_in_the_rows_that_are_read(rows, refusal):
    table = LONG.replace("20\n", "twenty\n")
    assert len(rows(table, where={"site": "A"})) == 3
    assert len(rows(table, where={"site": "B"}, until=2000)) == 1
    assert "Row 6" in refusal(table, where={"site": "B"})


def species(content, count, **options):
    return load_species(io.StringIO(content), count, **options).frame


def test_columns_map_to_states_in_order_or_by_name():
    assert list(species(TWO, 2)) == list(species(TWO, 3)) == ["hare", "lynx"]
    assert species(TWO, 2, value=["LYNX", "hare"]).iloc[0].tolist() == [10, 1]
    for unseen in (None, "-"):
        np.testing.assert_array_equal(species(TWO, 2, value=[unseen, "lynx"]).iloc[0], [np.nan, 10])
    with pytest.raises(InputError, match="value=.*hare, lynx"):
        species(TWO, 1)
    with pytest.raises(InputError, match="Did you mean 'lynx'"):
        species(TWO, 1, value="linx")


def test_an_empty_column_does_not_shift_the_species():
    table = "t,prey,predator\n0,,1\n1,,2\n"
    assert list(species(table, 2)) == ["prey", "predator"]
    assert list(species(table, 1)) == ["predator"]


def test_a_column_of_labels_can_be_the_species():
    expected = species(TWO, 2)
    long = expected.reset_index().melt("time", var_name="animal").to_csv(index=False)
    pd.testing.assert_frame_equal(species(long, 2), expected)
    pd.testing.assert_frame_equal(species(long.replace("animal", "species"), None), expected)
    pd.testing.assert_frame_equal(species(long, 3, value=["lynx", "hare"]), expected.iloc[:, ::-1])
    pd.testing.assert_frame_equal(species(expected.T.to_csv(), 2, time_unit="year"), expected)
    with pytest.raises(InputError, match="tells 2 series apart"):
        species(long, 1)


def test_two_species_need_a_column_of_times():
    with pytest.raises(InputError, match="time="):
        species("hare,lynx\n30,4\n47,6\n70,9\n20,35\n", 2)


def test_a_series_may_be_called_like_a_key():
    assert list(species("t,control,treatment\n0,1,2\n1,3,5\n2,4,9\n", 2)) == [
        "control",
        "treatment",
    ]
    assert list(species("t,DE,FR,SE,IT\n0,1,2,3,4\n1,3,5,7,8\n", None)) == ["DE", "FR", "SE", "IT"]


@pytest.mark.parametrize("name", ["sd", "SE", "od_err", "Std. Dev.", "σ", "T° 600", "Temp (°C)"])
def test_deviations_and_temperatures_are_no_species(saved, name):
    data = load_species(saved(f"t,{name},od\n0,0.1,1\n1,0.2,2\n"), 2)
    assert (list(data.frame), data.sigma) == (["od"], None)
    assert f"skipped {name!r}" in data.note


def test_sigma_follows_its_values(saved, refusal):
    table = "t,n,sd\n2,30,3\n0,10,1\n1,,\n"
    assert load(saved(table), sigma="sd").sigma["n"].to_dict() == {0: 1, 2: 3}
    assert "Row 3, column 'sd'" in refusal(table.replace("10,1", "10,0"), sigma="sd")
    assert "one sigma= column for each" in refusal("t,a,b,sd\n0,1,2,1\n1,2,3,1\n", sigma="sd")
