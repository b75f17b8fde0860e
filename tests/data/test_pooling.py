"""Rows as replicates, rows with no key, and the columns that describe a series."""

import io

import numpy as np
import pandas as pd
import pytest

import fitpop
from fitpop.data.load import load_many

RNG = np.random.default_rng(0)
FISH = pd.DataFrame(
    {
        "age": RNG.integers(1, 8, 60),
        "site": RNG.choice(["north", "south"], 60),
        "gear": RNG.choice(["net", "line", "trap"], 60),
        "sex": ["F", "M", None] * 20,
        "length": RNG.uniform(20, 60, 60),
    }
)


def test_one_refusal_names_every_column_and_the_way_out():
    with pytest.raises(
        fitpop.InputError, match=r"(?s)'site' \(2\), 'gear' \(3\), 'sex'.*pool=True"
    ):
        fitpop.load(FISH, time="age")


def test_pooling_keeps_every_row():
    frame = fitpop.load(FISH, time="age", pool=True).frame
    assert sorted(frame["length"]) == sorted(FISH["length"])


@pytest.mark.parametrize("empty", ["", "NA"])
def test_rows_with_no_key_are_left_out(empty):
    read = load_many(
        io.StringIO(FISH.to_csv(index=False, na_rep=empty)), "sex", time="age", pool=True
    )
    assert list(read.keys["sex"]) == ["F", "M"]
    assert len(read.times) == 40
    assert "20 rows with no 'sex' left out" in read.template.note


def test_namibia_is_a_key():
    text = "code,year,n\nNA,2000,1\nNA,2001,2\nZA,2000,3\nZA,2001,4\n"
    assert list(load_many(io.StringIO(text), "code").keys["code"]) == ["NA", "ZA"]


def test_columns_that_never_change_within_a_series_describe_it():
    text = "id,t,n,dose,lot,note\na,0,1,0.5,007,x\na,1,2,0.5,007,y\nb,0,1,NA,008,\nb,1,3,NA,008,\n"
    described = load_many(io.StringIO(text), "id", value="n").constants
    assert list(described) == ["dose", "lot"]
    np.testing.assert_array_equal(described["dose"], [0.5, np.nan])
    assert list(described["lot"]) == ["007", "008"]


@pytest.mark.parametrize(
    "verb", [fitpop.fit_many, fitpop.summarize, fitpop.compare, fitpop.forecast, fitpop.backtest]
)
def test_every_table_of_many_series_ends_with_them(verb):
    days = np.arange(8.0)
    flasks = pd.concat(
        pd.DataFrame({"flask": name, "day": days, "n": (2 + dose) ** days + days % 2, "dose": dose})
        for name, dose in (("a", 0.5), ("b", 1.5))
    )
    models = {"models": ["exponential"]} if verb in (fitpop.compare, fitpop.backtest) else {}
    table = verb(flasks.assign(reason="test"), by="flask", **models).table
    assert list(table.columns[-2:]) == ["dose", "reason_"]
    assert list(table["dose"]) == list(table["flask"].map({"a": 0.5, "b": 1.5}))
