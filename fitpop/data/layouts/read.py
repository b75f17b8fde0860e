"""A plate's map, written as a list or as grids, to a table with a row per well."""

import io
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fitpop.data.columns.names import folded, tidy, words
from fitpop.data.readers.source import open_grid
from fitpop.data.tables.numbers import Cells
from fitpop.data.tables.table import distinct_names
from fitpop.data.tables.wells import ROW_LETTERS, WELL, well_name
from fitpop.errors import InputError

_ROW_WORDS = {"row", "rows", "letter"}
_COLUMN_WORDS = {"col", "cols", "column", "columns", "number"}
_NO_TITLE = {"", "<>", "row", "rows", "well", "wells", "row/col", "row/column", "row\\col"}
_FORMS = (
    "Write it as a list, with a column of wells such as A1 or with columns row and column; or as "
    "grids, with 1, 2, 3 across and A, B, C down."
)


@dataclass(frozen=True, eq=False)
class Layout:
    """What a map says of each well.

    Attributes:
        wells: In their one spelling. One occurs several times in a list of several plates.
        columns: Text for each of `wells`, with "" where the map says nothing.
    """

    wells: list[str]
    columns: dict[str, Cells]


def read_layout(source: Any) -> Layout:
    """Read a file, an open file or a DataFrame."""
    cells = np.frompyfunc(tidy, 1, 1)(_cells(source))
    name = Path(source).stem if isinstance(source, str | os.PathLike) else "layout"
    layout = _from_grids(cells, name) or _from_list(cells)
    if layout is None:
        raise InputError(f"The layout names no wells. {_FORMS}")
    if not layout.columns:
        raise InputError("The layout only lists wells. Add a column that says what each holds.")
    return layout


def _cells(source: Any) -> Cells:
    if isinstance(source, str | os.PathLike | io.IOBase):
        return open_grid(source).cells
    if isinstance(source, Mapping) and all(map(pd.api.types.is_list_like, source.values())):
        source = pd.DataFrame({name: pd.Series(column) for name, column in source.items()})
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"--layout takes a path or a DataFrame, not {type(source).__name__}.")
    header = list(source.columns)
    body = source.astype(object).where(source.notna(), "").to_numpy()
    if source.index.dtype.kind not in "iu":
        header.insert(0, source.index.name)
        body = np.column_stack([source.index.to_numpy(object), body])
    return np.vstack([np.array(header, dtype=object), body])


def _from_grids(cells: Cells, name: str) -> Layout | None:
    """Grids under or beside one another. Each is a column, named in its corner or above it."""
    titles = []
    contents = []
    for top, left, letters, numbers in _grids(cells):
        titles.append(_title(cells, top, left) or name)
        contents.append(
            {
                f"{letter}{number}": cells[top + down, left + along]
                for down, letter in enumerate(letters, 1)
                for along, number in enumerate(numbers, 1)
            }
        )
    if not contents:
        return None
    wells = list(dict.fromkeys(well for grid in contents for well in grid if grid[well]))
    columns = [np.array([grid.get(well, "") for well in wells], object) for grid in contents]
    return Layout(wells, dict(zip(distinct_names(titles)[0], columns)))


def _grids(cells: Cells) -> Iterator[tuple[int, int, list[str], list[int]]]:
    """The corner of each grid, the letters that run down from it and the numbers across."""
    lettered = np.isin(np.char.upper(cells.astype(str)), ROW_LETTERS)
    for top, left in np.argwhere(lettered[1:] & ~lettered[:-1]).tolist():
        across = takewhile(str.isdecimal, cells[top, left + 1 :])
        numbers = _consecutive([int(cell) for cell in across])
        down = takewhile(ROW_LETTERS.__contains__, map(str.upper, cells[top + 1 :, left]))
        places = _consecutive([ROW_LETTERS.index(letter) for letter in down])
        if len(numbers) > 1:
            yield top, left, [ROW_LETTERS[place] for place in places], numbers


def _consecutive(numbers: list[int]) -> list[int]:
    """The numbers for as long as each is one more than the last."""
    breaks = np.flatnonzero(np.diff(numbers) != 1)
    return numbers[: breaks[0] + 1] if breaks.size else numbers


def _title(cells: Cells, top: int, left: int) -> str:
    if folded(cells[top, left]) not in _NO_TITLE:
        return str(cells[top, left])
    for row in range(top - 1, max(top - 3, -1), -1):  # a blank line may lie between
        written = [cell for cell in cells[row, left : left + 3] if cell]
        if len(written) == 1 and written[0].upper() not in ROW_LETTERS:
            return str(written[0]).rstrip(":")
    return ""


def _from_list(cells: Cells) -> Layout | None:
    """A table under the first row that is as wide as most, which passes over any title."""
    cells = cells[(cells != "").any(axis=1)]
    if not len(cells):
        return None
    widths = (cells != "").sum(axis=1)
    top = int(np.argmax(widths >= np.median(widths)))
    if any(map(well_name, cells[top])) and not {WELL, *_ROW_WORDS} & set(map(folded, cells[top])):
        if top == 0:
            raise InputError("The layout has no header. Name its columns, as in: well,strain,dose.")
        top -= 1  # a header with no name over the wells
    cells = cells[top:]
    columns = dict(zip(distinct_names(cells[0])[0], cells[1:].T))
    columns = {name: column for name, column in columns.items() if any(column)}
    for sources, wells in _ways_to_name_wells(columns):
        named = np.array([well is not None for well in wells])
        if 2 * named.sum() > len(wells):
            kept = {name: column[named] for name, column in columns.items() if name not in sources}
            return Layout([well for well in wells if well], kept)
    return None


def _ways_to_name_wells(
    columns: dict[str, Cells],
) -> Iterator[tuple[tuple[str, ...], list[str | None]]]:
    """The likeliest first, since a strain may be called K12 as a well is."""
    rows = [name for name in columns if _ROW_WORDS.intersection(words(name))]
    numbers = [name for name in columns if _COLUMN_WORDS.intersection(words(name))]
    for name in columns:
        if {WELL, "wells"}.intersection(words(name)):
            yield (name,), list(map(well_name, columns[name]))
    for row, number in zip(rows, numbers):
        letters = dict(zip(map(str, range(1, len(ROW_LETTERS) + 1)), ROW_LETTERS))
        pairs = zip(columns[row], columns[number])
        yield (row, number), [well_name(letters.get(a, a) + b) for a, b in pairs]
    for name in sorted(columns, key=lambda name: -len(set(columns[name]))):
        yield (name,), list(map(well_name, columns[name]))
