"""Workbooks."""

import datetime as dt
import io

import openpyxl
import pandas as pd
import pytest

from fitpop import load
from fitpop.data.tables import limits

TIMES = [0, 2, 5]
VALUES = [1.5, 4.0, 9.0]
FRAME = pd.DataFrame({"time": TIMES, "n": VALUES})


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
    assert "sheet=: One, Two" in refusal(book)
    assert (
        rows(book, sheet="two") == rows(book, sheet=2) == rows(book, sheet="2") == [[0, 5], [1, 6]]
    )
    assert "from 1 to 2" in refusal(book, sheet=0)
    assert "damaged" in refusal(book[: len(book) // 2])


def test_formulas_that_were_never_calculated_are_not_gaps(refusal):
    assert "Row 4" in refusal(workbook(Data=[["t", "n"], [0, 1], [1, 2], [2, "=B3*2"], [3, 8]]))


def test_the_unpacked_size_counts(monkeypatch, refusal):
    monkeypatch.setattr(limits, "MAX_BYTES", 20_000)
    assert "unpacked" in refusal(workbook(Data=[[0, 1]] * 500))
