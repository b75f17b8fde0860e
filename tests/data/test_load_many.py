"""Many series from one table."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fitpop import InputError, load
from fitpop.data.load import load_many

LONG = "site,year,count\nB,2001,20\nA,2000,1\nB,2000,10\nA,2001,2\nB,2002,30\nA,2002,3\n"
PLATE = "Time,T° 600,A1,A2,A3\n0:00,30,0.1,,0.3\n0:30,30,0.2,,TNTC\n1:00,30,0.4,,0.9\n"


def many(content, by, **options):
    return load_many(io.StringIO(content), by, **options)


def contents(collection):
    return {
        collection.label(i): collection.series(i).frame.iloc[:, 0].to_dict()
        for i in range(len(collection))
    }


def test_every_shape_gives_the_same_series_in_input_order():
    expected = {"B": {2000: 10, 2001: 20, 2002: 30}, "A": {2000: 1, 2001: 2, 2002: 3}}
    columns = "year,B,A\n2000,10,1\n2001,20,2\n2002,30,3\n"
    across = "name,2000,2001,2002\nB,10,20,30\nA,1,2,3\n"
    for content, by in ((LONG, "site"), (columns, "well"), (across, "name"), (across, "series")):
        collection = many(content, by)
        assert list(contents(collection).items()) == list(expected.items())
        assert list(collection.keys) == [by]


@pytest.mark.parametrize("by", ["sight", "well", ["site", "plot"]])
@pytest.mark.parametrize("extra", [False, True])
def test_a_mistyped_key_is_refused(by, extra):
    table = pd.read_csv(io.StringIO(LONG))
    if extra and by != ["site", "plot"]:
        table["other"] = table["count"] * 1.5
    with pytest.raises(InputError, match="Unknown by= column"):
        load_many(table, by)


def test_a_mistyped_numeric_key_is_refused():
    table = LONG.replace("site", "dose").replace("A", "1").replace("B", "2")
    with pytest.raises(InputError, match="Did you mean 'dose'"):
        many(table, "dos")


def test_a_key_that_is_not_enough_is_refused():
    table = pd.read_csv(io.StringIO(LONG))
    both = pd.concat([table.assign(sex="f"), table.assign(sex="m")])
    with pytest.raises(InputError, match=r'by=\["site", "sex"\]'):
        load_many(both, "site")
    keys = load_many(both, ["site", "sex"]).keys
    assert keys.to_numpy().tolist() == [["B", "f"], ["A", "f"], ["B", "m"], ["A", "m"]]


def test_keys_and_columns_combine():
    collection = many("site,t,x,y\nA,0,1,2\nA,1,3,4\nB,0,5,6\nB,1,7,8\n", ["site", "trap"])
    assert list(contents(collection).items()) == [
        ("A, x", {0: 1, 1: 3}),
        ("A, y", {0: 2, 1: 4}),
        ("B, x", {0: 5, 1: 7}),
        ("B, y", {0: 6, 1: 8}),
    ]


def test_a_bad_series_gets_its_reason_and_stops_no_other():
    plate = many(PLATE, "well")
    assert contents(plate) == {"A1": {0: 0.1, 0.5: 0.2, 1: 0.4}, "A2": {}, "A3": {}}
    assert "no values" in plate.reasons[1]
    assert "Row 3, column 'A3': 'TNTC'" in plate.reasons[2]
    long = many(LONG.replace("B,2001", "B,later"), "site")
    assert list(long.reasons) == [0]
    assert long.values.ravel().tolist() == [1, 2, 3]


def test_what_describes_a_series_is_no_species():
    chicks = many("weight,Time,Chick,Diet\n42,0,1,1\n51,2,1,1\n40,0,2,3\n49,2,2,3\n", "chick")
    assert list(chicks.template.frame) == ["weight"]


@pytest.mark.parametrize(
    "content",
    [
        "Well,Content,Raw,Raw,Raw\n,Time [min],0,30,60\nA1,X1,.1,.2,.3\nA2,X2,.2,.3,.5\n",
        "Cycle Nr.,Time [min],Temp. [°C],A1,A2\n1,0,30,.1,.2\n2,30,30,.2,.3\n3,60,31,.3,.5\n",
    ],
)
def test_other_plate_readers(content):
    plate = many(content, "well")
    assert contents(plate) == {"A1": {0: 0.1, 30: 0.2, 60: 0.3}, "A2": {0: 0.2, 30: 0.3, 60: 0.5}}
    assert plate.template.time_unit == "minute"


def test_keys_keep_their_meaning():
    def keys(*labels):
        body = "".join(f"{label},{t},1\n" for label in labels for t in (0, 1))
        return many("k,t,n\n" + body, "k").keys["k"].tolist()

    assert keys(2, 1) == [2, 1]
    assert keys("007", "7") == ["007", "7"]
    assert keys("1.1", "1.10") == ["1.1", "1.10"]
    assert keys("NA", "DE", " DE ") == ["NA", "DE"]


def test_species_within_each_series():
    table = pd.read_csv(io.StringIO(LONG))
    both = pd.concat([table.assign(species="hare"), table.assign(species="lynx", count=7)])
    assert load_many(both, "site").series(1).frame.to_dict("list") == {
        "hare": [1, 2, 3],
        "lynx": [7, 7, 7],
    }


def test_loaded_data_is_a_source():
    collection = many(LONG, "site")
    assert load_many(collection, "anything") is collection
    data = load(io.StringIO("date,a,b\n2020-01-01,1,2\n2020-01-09,3,4\n"))
    again = load_many(data, "column")
    assert contents(again) == {"a": {0: 1, 8: 3}, "b": {0: 2, 8: 4}}
    assert again.template.epoch == "2020-01-01"


def test_the_input_is_neither_changed_nor_shared():
    table = pd.DataFrame({"k": [1, 1, 2], "t": [0.0, 1, 0], "n": [1, np.inf, 3]})
    collection = load_many(table, "k")
    assert table["n"].tolist() == [1, np.inf, 3]
    assert not np.shares_memory(collection.times, table["t"].to_numpy())


@given(
    st.lists(
        st.tuples(st.integers(0, 4), st.integers(0, 5), st.none() | st.floats(0, 9)), min_size=1
    )
)
def test_grouping_agrees_with_pandas(records):
    table = pd.DataFrame(records, columns=["k", "time", "n"]).astype({"n": float})
    collection = load_many(table, "k")
    groups = list(table.groupby("k", sort=False))
    assert collection.keys["k"].tolist() == [key for key, _ in groups]
    for position, (_, group) in enumerate(groups):
        expected = group.dropna().sort_values("time", kind="stable")[["time", "n"]]
        np.testing.assert_array_equal(collection.series(position).frame.reset_index(), expected)
        assert (position in collection.reasons) == expected.empty


@pytest.mark.parametrize("column", ["value", "cells"])
def test_flat_series_are_not_replaced_by_the_index(column):
    table = pd.DataFrame({"k": [1, 1, 2, 2], "time": [0, 1, 0, 1], column: 7.0}, index=[4, 5, 8, 9])
    assert load_many(table, "k").values.ravel().tolist() == [7] * 4


def test_row_names_do_not_stand_in_for_unreadable_values():
    with pytest.raises(InputError, match="few"):
        load(io.StringIO('"","year","count"\n"1",2001,few\n"2",2002,some\n"3",2003,many\n'))
