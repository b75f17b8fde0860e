"""Workbooks."""

import datetime as dt
import io
import re
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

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


def edited(content, pattern, replacement):
    """The workbook with a change to its XML, as another program would have written it."""
    source = zipfile.ZipFile(io.BytesIO(content))
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(pattern, replacement, source.read(name)))
    return copy.getvalue()


def test_a_stored_zero_is_a_result_only_if_the_formula_was_calculated(rows, refusal):
    book = workbook(Data=[["t", "n"], [0, 1], [1, "=B2-1"], [2, 8]])
    stored = edited(book, rb"<v ?/>|<v></v>", b"<v>0</v>")
    assert "'=B2-1', a formula that no spreadsheet has yet calculated" in refusal(stored)
    assert rows(edited(stored, rb' fullCalcOnLoad="1"', b"")) == [[0, 1], [1, 0], [2, 8]]


def test_an_error_is_no_gap(rows, refusal):
    assert "'#DIV/0!'" in refusal(workbook(Data=[["t", "n"], [0, 1], [1, "#DIV/0!"], [2, 8]]))
    assert rows(workbook(Data=[["t", "n"], [0, 1], [1, "#N/A"], [2, 8]])) == [[0, 1], [2, 8]]


@pytest.mark.parametrize("across", [False, True])
@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
@pytest.mark.parametrize("hours", [(0, 12, 24, 49.5, 1500), (24, 30, 48, 49.5, 72)])
def test_clock_cells_past_a_day_in_either_calendar_and_direction(rows, across, epoch, hours):
    book = openpyxl.Workbook()
    book.epoch = epoch
    lines = [["Time", "A1"], *([hour / 24, hour] for hour in hours)]
    for line in zip(*lines) if across else lines:
        book.active.append(line)
    for cell in book.active[1 if across else "A"]:
        cell.number_format = "h:mm:ss"
    content = io.BytesIO()
    book.save(content)
    assert rows(content.getvalue()) == [[hour, hour] for hour in hours]


def test_dates_from_1900_stay_dates(saved):
    lines = [["Date", "n"], *([dt.date(year, 6, 1), year] for year in (1900, 1902, 1904))]
    assert load(saved(workbook(Data=lines))).frame.index.astype(int).tolist() == [1900, 1902, 1904]


def test_the_sheet_with_a_course_of_times_or_the_name_asked_for_is_taken(rows, refusal):
    index = [["Series", "First year", "Count"], ["hare", 2019, 3], ["lynx", 2019, 3]]
    hare = [["year", "hare"], [2019, 1], [2020, 2], [2021, 4]]
    lynx = [["year", "lynx"], [2019, 7], [2020, 8], [2021, 6]]
    assert rows(workbook(Index=index, Data=hare)) == hare[1:]
    assert rows(workbook(Index=index, One=hare, Two=lynx), value="Lynx") == lynx[1:]
    assert "One, Two" in refusal(workbook(Index=index, One=hare, Two=lynx))


def test_a_stray_cell_far_away_is_refused_before_room_is_made_for_it(refusal):
    book = workbook(Data=[["t", "n"], [0, 1], [1, 2]])
    far = b'<row r="1000000"><c r="XFD1000000"><v>1</v></c></row></sheetData>'
    assert "cells, the limit" in refusal(edited(book, b"</sheetData>", far))


def test_an_old_workbook(monkeypatch, refusal):
    path = Path(__file__).with_name("pond.xls")
    assert load(path).frame["Count"].to_dict() == {0: 1.5, 2: 4, 5: 9}
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    assert "rows, the limit" in refusal(path.read_bytes())


def ods(*lines):
    """Each line is the attributes of a row, then those of its cells."""
    body = "".join(
        f"<table:table-row {row}>"
        + "".join(f"<table:table-cell {cell}></table:table-cell>" for cell in cells)
        + "</table:table-row>"
        for row, *cells in lines
    )
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        sheet = f'<table:table table:name="Data">{body}</table:table>'
        archive.writestr("content.xml", f"<office:spreadsheet>{sheet}</office:spreadsheet>")
    return content.getvalue()


def number(value):
    return f'office:value-type="float" office:value="{value}"'


ODS_LINES = [["", number(time), number(value)] for time, value in zip(TIMES, VALUES)]
MANY_ROWS = 'table:number-rows-repeated="1000000"'
MANY_COLUMNS = 'table:number-columns-repeated="1000"'


def test_an_open_document_with_its_empty_rest(rows):
    assert rows(ods(*ODS_LINES, [MANY_ROWS, MANY_COLUMNS])) == [[0, 1.5], [2, 4], [5, 9]]


def test_repeated_cells_of_an_open_document_count(refusal):
    assert "the limit" in refusal(ods([MANY_ROWS, f"{MANY_COLUMNS} {number(1)}"]))


def test_a_formula_with_no_result_in_an_open_document(refusal):
    line = ["", number(6), 'table:formula="of:=[.B3]*2"']
    assert "a formula that no spreadsheet" in refusal(ods(*ODS_LINES, line))


def test_a_long_clock_in_an_open_document(rows):
    clocks = [f'office:value-type="time" office:time-value="PT{h}H30M00S"' for h in (10, 20, 49)]
    read = rows(ods(*(["", clock, number(1)] for clock in clocks)))
    assert read == [[10.5, 1], [20.5, 1], [49.5, 1]]
