"""Bundled names, Python objects, workbooks, streams and limits."""

import datetime as dt
import gzip
import io
import subprocess
import sys
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest

from fitpop import InputError, load
from fitpop.data.datasets import bundled_datasets
from fitpop.data.load import load_many, load_species
from fitpop.data.tables import limits

TIMES, VALUES = [0, 2, 5], [1.5, 4.0, 9.0]
FRAME = pd.DataFrame({"time": TIMES, "n": VALUES})


@pytest.mark.parametrize("dataset", bundled_datasets().values(), ids=bundled_datasets())
def test_bundled_datasets_are_what_their_catalogue_says(dataset):
    data = load(dataset.name)
    np.testing.assert_array_equal(data.frame.reset_index(), pd.read_csv(dataset.path))
    for fact in ("name", "unit", "time_unit", "origin"):
        assert getattr(data, fact) == getattr(dataset, fact) != ""


def test_listing_the_datasets_imports_no_numpy():
    script = "import sys, fitpop.data.datasets as b; b.bundled_datasets(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "fitpop.data.datasets" in modules
    assert "numpy" not in modules


OBJECTS = {
    "lists": (TIMES, VALUES),
    "list of arrays": [np.array(TIMES), np.array(VALUES)],
    "series, by position": (pd.Series(TIMES, [7, 8, 9]), pd.Series(VALUES, name="id")),
    "text and decimals": (["0", "2", "5"], [Decimal("1.5"), 4, "9"]),
    "gaps": ([0, 1, 2, 5], [1.5, None, 4, 9]),
    "gaps of pandas": ([0, 1, 2, 3, 5], [1.5, pd.NA, 4, pd.NaT, 9]),
    "masked": ([0, 1, 2, 5], np.ma.masked_equal([1.5, 7, 4, 9], 7)),
    "durations": ([dt.timedelta(hours=t) for t in TIMES], VALUES),
    "dates": ([dt.date(2020, 1, 1 + t) for t in TIMES], VALUES),
    "periods": pd.Series(VALUES, pd.PeriodIndex([f"2020-01-0{1 + t}" for t in TIMES], freq="D")),
    "series": pd.Series(VALUES, TIMES),
    "series with labels": FRAME.assign(site="A").set_index(["site", "time"])["n"],
    "frame": FRAME,
    "indexed": FRAME.set_index("time"),
    "indexed and kept": FRAME.set_index("time", drop=False),
    "unnamed index": pd.DataFrame({"n": VALUES}, TIMES),
    "filtered": FRAME.set_axis([3, 17, 40]),
    "filtered, with plain names": FRAME.set_axis([3, 17, 40]).set_axis(["x", "y"], axis=1),
    "nullable": FRAME.reindex(range(4)).convert_dtypes(),
    "categories": FRAME.astype("category"),
    "text": FRAME.astype("string"),
    "other columns": FRAME.assign(ok=True, tags=[[1], [2], [3]]),
    "no names": pd.DataFrame(FRAME.to_numpy()),
    "array": FRAME.to_numpy(),
    "dict": FRAME.to_dict("list"),
    "wide": pd.DataFrame([VALUES], ["A"], TIMES),
}


@pytest.mark.parametrize("source", OBJECTS.values(), ids=OBJECTS)
def test_python_objects(source):
    frame = load(source).frame
    assert frame.reset_index().to_numpy().T.tolist() == [TIMES, VALUES]
    assert (frame.index.name, frame.index.dtype, frame.dtypes.iloc[0]) == ("time", float, float)


@pytest.mark.parametrize("orient", ["records", "columns", "split", "table", "values", "index"])
def test_json_from_pandas(rows, orient):
    assert rows(FRAME.to_json(orient=orient)) == FRAME.to_numpy().tolist()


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
        (FRAME, {"decimal": ";"}, "--decimal must be"),
        (FRAME, {"value": "time"}, "time"),
        (FRAME, {"sigma": [0.1, 0.2, 0.3]}, "name of a column"),
        (FRAME, {"sheet": 1}, "--sheet"),
    ],
)
def test_refusals(source, options, cause):
    with pytest.raises(InputError, match=cause):
        load(source, **options)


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


def test_standard_input(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO("t\tn\n0\t1\n1\t2\n".encode("utf-16")))
    monkeypatch.setattr(sys, "stdin", stream)
    assert load("-").frame["n"].tolist() == [1, 2]


def workbook(formats=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        for line in lines:
            sheet.append(line)
        for cell in sheet["A"] if formats else ():
            cell.number_format = formats
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def test_a_workbook_with_notes_a_title_and_dates(saved):
    lines = [["Counts at the pond"], [], [None, "Date", "Count"]]
    lines += [[None, dt.datetime(2020, 1, 1 + t), n] for t, n in zip(TIMES, [1.234, 950, "7"])]
    data = load(saved(workbook(About=[["Version", 2]], Counts=lines), "pond.xlsx"))
    assert data.frame["Count"].to_dict() == {0: 1.234, 2: 950, 5: 7}
    assert (data.name, data.epoch) == ("pond", "2020-01-01")


@pytest.mark.parametrize("formats", ["h:mm:ss", "[h]:mm:ss"])
def test_time_cells_run_past_a_day(rows, formats):
    lines = [["Time", "OD"], *([hours / 24, hours] for hours in (0, 12.5, 24, 49.25))]
    assert rows(workbook(formats, Plate=lines)) == [[h, h] for h in (0, 12.5, 24, 49.25)]


def test_several_sheets_need_a_choice(rows, refusal):
    book = workbook(One=[[0, 1], [1, 2]], Two=[[0, 5], [1, 6]])
    assert "--sheet: One, Two" in refusal(book)
    assert (
        rows(book, sheet="two") == rows(book, sheet=2) == rows(book, sheet="2") == [[0, 5], [1, 6]]
    )
    assert "from 1 to 2" in refusal(book, sheet=0)
    assert "damaged" in refusal(book[: len(book) // 2])


def test_formulas_that_were_never_calculated_are_not_gaps(refusal):
    assert "Row 4" in refusal(workbook(Data=[["t", "n"], [0, 1], [1, 2], [2, "=B3*2"], [3, 8]]))


def test_a_zip_archive_lists_its_files(refusal):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("counts.csv", "0,1")
    assert "Unpack it and give one file: counts.csv" in refusal(content.getvalue())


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
    assert "unpacked" in refusal(workbook(Data=[[0, 1]] * 500))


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
