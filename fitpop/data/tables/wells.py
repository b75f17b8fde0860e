"""The wells of a plate: their names, and the shapes that plates have."""

import re
from collections.abc import Sequence
from dataclasses import replace
from string import ascii_uppercase
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fitpop.data.columns.names import tidy, time_rank, words
from fitpop.data.tables.numbers import Cells
from fitpop.errors import InputError

if TYPE_CHECKING:
    from fitpop.data.tables.table import RawTable

WELL = "well"
ROW_LETTERS = (*ascii_uppercase, "AA", "AB", "AC", "AD", "AE", "AF")
ROWS_BY_COLUMNS = {3: 2, 4: 3, 6: 4, 8: 6, 12: 8, 24: 16, 48: 32}  # plates of 6 to 1536 wells

_WELL = re.compile(r"(A[A-F]|[A-Z])0{0,2}([1-9]|[1-3]\d|4[0-8])", re.IGNORECASE | re.ASCII)
_ROW_OR_COLUMN = re.compile("row|col|well", re.IGNORECASE)
_ROW_NAMES = ("row", "wellrow", "platerow")
_COLUMN_NAMES = ("col", "column", "wellcol", "wellcolumn", "platecol", "platecolumn")
_CORNER_MARK = "<>"  # stands in the corner of a plate, and of nothing else
_SMALL_PLATE = 24  # a lettered table of fewer cells is as likely a few series on days 1, 2, 3
_USUAL_PLATE = 96
_INNER_WELLS = (list("BCDEFG"), list(range(2, 12)))


def well_name(cell: Any) -> str | None:
    """The one spelling of a well, as "A1" for "a01", or None if the cell names no well."""
    found = _WELL.fullmatch(cell.strip()) if isinstance(cell, str) else None
    return f"{found[1].upper()}{found[2]}" if found else None


def is_plate(letters: Sequence[str], numbers: Sequence[Any], corner: str) -> bool:
    """Whether rows and columns with these names can only be those of a plate."""
    if corner == _CORNER_MARK:
        return True
    if time_rank(corner):
        return False
    height = ROWS_BY_COLUMNS.get(len(numbers), 0)
    all_columns = list(numbers) == [*range(1, len(numbers) + 1)]
    if all_columns and tuple(letters) == ROW_LETTERS[:height]:
        return height * len(numbers) >= (_USUAL_PLATE if corner else _SMALL_PLATE)
    return (list(letters), list(numbers)) == _INNER_WELLS


def one_reading(what: str) -> InputError:
    """The refusal to take the columns of a plate for times."""
    return InputError(
        f"{what} is one reading of a plate, not a time course. Export every reading, or put the "
        "grids in one file with its time above each.\nIf the numbers across the top are times "
        "after all, give --time header."
    )


def with_wells(table: "RawTable") -> "RawTable":
    """The table with a column of wells, if it gives their rows and columns apart."""
    by_words = {"".join(words(name)): name for name in table.columns if _ROW_OR_COLUMN.search(name)}
    row = next((by_words[name] for name in _ROW_NAMES if name in by_words), None)
    column = next((by_words[name] for name in _COLUMN_NAMES if name in by_words), None)
    if row is None or column is None or WELL in by_words:
        return table
    letters = _texts(table.columns[row])
    if WELL in words(row):  # rows that are numbered, but are not those of a field
        letters = _texts(letters, dict(zip(map(str, range(1, 33)), ROW_LETTERS)))
    codes, pairs = pd.factorize(letters + _texts(table.columns[column]))
    wells = [well_name(pair) if pair else "" for pair in pairs]
    if 2 * sum(map(bool, wells)) <= len(wells):
        return table
    cells = np.array([well or pair for well, pair in zip(wells, pairs)], dtype=object)[codes]
    return replace(table, columns={WELL: cells, **table.columns}, keys=(row, column))


def _texts(cells: Cells, spelling: dict[str, str] | None = None) -> Cells:
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    texts = [tidy(cell) for cell in distinct]
    return np.array([(spelling or {}).get(text, text) for text in texts], dtype=object)[codes]
