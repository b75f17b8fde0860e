"""An Excel workbook to the grid of one of its sheets."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from fitpop.data.columns.names import matching
from fitpop.data.detect.blocks import holds_table
from fitpop.data.tables.grid import Grid, grid_of
from fitpop.data.tables.limits import check_size
from fitpop.errors import InputError, listing, unknown

# A time of 24 hours or more in a cell formatted h:mm comes back as one of Excel's first days.
_DAY_ZERO = datetime.datetime(1899, 12, 31)
_LAST_DURATION = datetime.datetime(1900, 2, 28)
# A program that writes formulas does not calculate them, and their cells would pass for gaps.
_NO_RESULT = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')


def read_workbook(content: bytes, sheet: str | int | None, name: str) -> tuple[Grid, str]:
    """The sheet that was asked for, else the only one with a table, and its title."""
    import openpyxl

    try:
        stale = _check_archive(content, name)
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book, *formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results)
                for results in ([True, False] if stale else [True])
            )
            sheets = {page.title: page for page in book.worksheets}
            if sheet is not None:
                titles = [_title(sheet, list(sheets))]
            else:
                titles = [title for title, page in sheets.items() if page.sheet_state == "visible"]
            grids = {
                title: grid_of(_rows([each[title] for each in (book, *formulas)]), name)
                for title in titles
            }
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets the errors of zipfile, zlib and XML through
        raise InputError(f"{name} is a damaged workbook. Open it and save it again.") from error
    tables = [title for title, grid in grids.items() if holds_table(grid)] or titles[:1]
    if len(tables) != 1:
        raise InputError(
            f"{name} has several sheets. Choose with --sheet: {listing(tables or sheets)}."
        )
    return grids[tables[0]], tables[0]


def _check_archive(content: bytes, name: str) -> bool:
    """Refuse what is no workbook or too large, and say whether any formula lacks its result."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.namelist()
        check_size(sum(member.file_size for member in archive.infolist()), f"{name}, unpacked,")
        if "xl/workbook.xml" in members:
            sheets = (member for member in members if member.startswith("xl/worksheets/"))
            return any(b"<f" in (xml := archive.read(m)) and _NO_RESULT.search(xml) for m in sheets)
    if "mimetype" in members or "[Content_Types].xml" in members:
        raise InputError(f"{name} is not an .xlsx workbook. Save the table as CSV or .xlsx.")
    raise InputError(f"{name} is a zip archive. Unpack it and give one file: {listing(members)}.")


def _title(sheet: str | int, titles: list[str]) -> str:
    if not isinstance(sheet, int) and (found := matching(sheet, dict.fromkeys(titles, ()))):
        return found[0]
    if str(sheet).isdecimal():
        if 1 <= int(sheet) <= len(titles):
            return titles[int(sheet) - 1]
        raise InputError(f"Sheets count from 1 to {len(titles)}. Choose from: {listing(titles)}.")
    raise unknown("--sheet", sheet, titles)


def _rows(pages: list[Any]) -> Iterator[list[Any]]:
    """The results in a sheet, and where one is lacking, the formula from its second reading."""
    for page in pages:
        page.reset_dimensions()  # some writers state a size that is wrong
    timed: set[int] = set()
    for row, *formulas in zip(*(page.iter_rows(values_only=True) for page in pages)):
        if formulas:
            row = [formula if value is None else value for value, formula in zip(row, formulas[0])]
        timed.update(i for i, value in enumerate(row) if isinstance(value, datetime.time))
        cells = [_cell(value, i in timed) for i, value in enumerate(row)]
        while cells and cells[-1] == "":  # formatted but empty cells may run to the sheet's edge
            cells.pop()
        yield cells


def _cell(value: Any, under_times: bool) -> Any:
    """Numbers stay numbers, so that no decimal mark is in question. The rest becomes text."""
    if value is None:
        return ""
    if type(value) in (int, float):
        return value
    if under_times and isinstance(value, datetime.datetime) and value <= _LAST_DURATION:
        value -= _DAY_ZERO
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds()), 3), 60)
        sign = "-" if value.days < 0 else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value).strip()
