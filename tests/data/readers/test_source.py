"""Paths, streams, archives and limits."""

import gzip
import io
import sys

import numpy as np
import pandas as pd
import pytest

from fitpop import InputError, load
from fitpop.data.load import load_many
from fitpop.data.tables import limits

TIMES = [0, 2, 5]
VALUES = [1.5, 4.0, 9.0]
FRAME = pd.DataFrame({"time": TIMES, "n": VALUES})


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ("us_censsu", {}, "Did you mean 'us_census'"),
        ("nowhere/counts.csv", {}, "no file"),
        (".", {}, "folder"),
        ("t,n\n0,1", {}, "StringIO"),
        (5, {}, "Cannot read data from this int"),
        ((TIMES, VALUES[:2]), {}, "3 times but 2 values"),
        ((TIMES, [VALUES, VALUES]), {}, "Transpose"),
        (([], []), {}, "not empty"),
        (([0, np.nan], [1, 2]), {}, "Row 1"),
        (([0, 1], [1, 2j]), {}, "not a number"),
        (([0, 1], [np.nan, np.nan]), {}, "no values"),
        (pd.DataFrame(), {}, "empty"),
        (FRAME, {"where": "n=1"}, "where maps"),
        (FRAME, {"decimal": ";"}, "decimal= must be"),
        (FRAME, {"value": "time"}, "time"),
        (FRAME, {"sigma": [0.1, 0.2, 0.3]}, "name of a column"),
        (FRAME, {"sheet": 1}, "sheet="),
    ],
)
def test_refusals(source, options, cause):
    with pytest.raises(InputError, match=cause):
        load(source, **options)


def test_standard_input(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO("t\tn\n0\t1\n1\t2\n".encode("utf-16")))
    monkeypatch.setattr(sys, "stdin", stream)
    assert load("-").frame["n"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("limit", "cause"),
    [("MAX_BYTES", "MB"), ("MAX_ROWS", "rows"), ("MAX_COLUMNS", "columns"), ("MAX_CELLS", "cells")],
)
def test_limits(monkeypatch, refusal, limit, cause):
    monkeypatch.setattr(limits, limit, 3)
    assert f"{cause}, the limit" in refusal("1,2,3,4\n" * 5)


def test_the_unpacked_size_counts(monkeypatch, refusal):
    monkeypatch.setattr(limits, "MAX_BYTES", 20_000)
    assert "unpacked" in refusal(gzip.compress(b"0,1\n" * 10_000))


def test_real_downloads(shared_data):
    files = shared_data / "files"
    countries = load_many(files / "world_bank_download.csv", "Country Name")
    expected = pd.read_csv(files / "world_bank_download.csv", skiprows=4, index_col=0)
    assert countries.keys["Country Name"].tolist() == expected.index.tolist()
    assert countries.values.sum() == expected.select_dtypes("number").sum().sum()
    wells = load_many(files / "plate_reader_export.csv", "well")
    assert (len(wells), len(wells.times), wells.reasons) == (96, 96 * 97, {})
    germany = load(files / "destatis_download.csv").frame["Bevölkerungsstand"]
    assert (len(germany), germany.iloc[-1]) == (69, 83019213)
