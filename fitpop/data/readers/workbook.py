"""The sheets of an .xlsx, .xls or .ods workbook as grids, read by calamine."""

import datetime
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from fitpop.data.tables.limits import check_shape
from fitpop.data.tables.numbers import Cells
from fitpop.data.tables.table import Grid
from fitpop.errors import InputError

XLS_MARK = b"\xd0\xcf\x11\xe0"

# A time of 24 hours or more in a cell formatted h:mm comes back as a date, counted from day 0 of
# the workbook's calendar. That of 1900 has a 29 February, so its later dates count from a day
# before.
_DAY_ZERO = {1900: datetime.datetime(1899, 12, 31), 1904: datetime.datetime(1904, 1, 1)}
_FIRST_WEEKS = datetime.timedelta(60)
_CLOCK_CELL = 1
_DATE_CELL = 2
_KINDS = {datetime.time: _CLOCK_CELL, datetime.date: _DATE_CELL, datetime.datetime: _DATE_CELL}
_LARGEST_WHOLE = 2.0**53  # up to which a float holds every integer


def sheets_of(content: bytes, name: str) -> tuple[dict[str, Callable[[], Grid]], list[str]]:
    """A way to read each sheet by its title, and the titles of those that are not hidden."""
    import python_calamine as calamine

    with _reading(name):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    pages = [page for page in book.sheets_metadata if page.typ == calamine.SheetTypeEnum.WorkSheet]
    visible = [page.name for page in pages if page.visible == calamine.SheetVisibleEnum.Visible]
    return {page.name: partial(_grid, book, page.name, name) for page in pages}, visible


@contextmanager
def _reading(name: str) -> Iterator[None]:
    import python_calamine as calamine

    try:
        yield
    except calamine.PasswordError:
        raise InputError(f"{name} has a password. Open it and save it without one.") from None
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        raise InputError(
            f"{name} is a damaged workbook, or has a password. Open it and save it again."
        ) from error


def _grid(book: Any, title: str, name: str) -> Grid:
    with _reading(name):
        sheet = book.get_sheet_by_name(title)
        if sheet.end is None:
            return Grid(np.empty((0, 0), dtype=object), np.empty(0, dtype=np.intp))
        check_shape(sheet.end[0] + 1, sheet.end[1] + 1, name)
        cells = np.array(sheet.to_python(skip_empty_area=False), dtype=object, ndmin=2)
    _restore_durations(cells)
    cells = np.frompyfunc(_cell, 1, 1)(cells)
    return Grid(cells, np.full(len(cells), cells.shape[1]))


def _restore_durations(cells: Cells) -> None:
    """Turn the dates in the calendar's first year into durations, where they can only be those.

    That is in a row or column with times of day, or with dates of its first weeks alone.
    """
    kinds = np.array(np.frompyfunc(lambda cell: _KINDS.get(type(cell), 0), 1, 1)(cells), np.int8)
    durations = {}
    early = np.zeros(cells.shape, dtype=bool)
    for place in map(tuple, np.argwhere(kinds == _DATE_CELL)):
        if cells[place].year in _DAY_ZERO:
            durations[place] = _since_day_zero(cells[place])
            early[place] = durations[place] < _FIRST_WEEKS
    if not durations:
        return
    late = (kinds == _DATE_CELL) & ~early
    columns, rows = (
        (kinds == _CLOCK_CELL).any(axis) | ((early.sum(axis) > 1) & ~late.any(axis))
        for axis in (0, 1)
    )
    for (row, column), duration in durations.items():
        if rows[row] or columns[column]:
            cells[row, column] = duration


def _since_day_zero(moment: datetime.date) -> datetime.timedelta:
    if not isinstance(moment, datetime.datetime):
        moment = datetime.datetime.combine(moment, datetime.time())
    leap_days = 1 if moment.year == 1900 and moment.month > 2 else 0
    return moment - _DAY_ZERO[moment.year] + datetime.timedelta(leap_days)


def _cell(value: Any) -> Any:
    """Numbers stay numbers, so that no decimal mark is in question. The rest becomes text."""
    if type(value) is float:
        return int(value) if value.is_integer() and abs(value) < _LARGEST_WHOLE else value
    if type(value) is int:
        return value
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds()), 3), 60)
        sign = "-" if value.days < 0 else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value).strip()
