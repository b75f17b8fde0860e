"""A plate's map, written as a list or as grids, joined to the readings well by well."""

import difflib
import io
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fitpop._text import first_few
from fitpop.data.columns import names
from fitpop.data.columns.groups import labels_of
from fitpop.data.columns.roles import TYPO
from fitpop.data.columns.time_column import with_time
from fitpop.data.detect.plate_grids import PlateGrid, map_grids
from fitpop.data.options import LoadRequest
from fitpop.data.readers.source import open_grid
from fitpop.data.tables.kinds import column_kind, sample
from fitpop.data.tables.numbers import Cells
from fitpop.data.tables.reshape import lengthened
from fitpop.data.tables.table import RawTable, distinct_names, unused_name
from fitpop.data.tables.wells import LETTER_OF_ROW, ROW_LETTERS, WELL, well_name
from fitpop.errors import InputError, listing
from fitpop.spelling.python import verbatim

_ROW_WORDS = {"row", "rows", "letter"}
_COLUMN_WORDS = {"col", "cols", "column", "columns", "number"}
_NO_TITLE = {"", "<>", "row", "rows", "well", "wells", "row/col", "row/column", "row\\col"}
_FORMS = (
    "Write it as a list, with a column of wells such as A1 or with columns row and column; or as "
    "grids, with 1, 2, 3 across and A, B, C down."
)

_LISTED_WELLS = 8  # on a line that has more to say


@dataclass(frozen=True, eq=False)
class Layout:
    """What a map says of each well.

    Attributes:
        wells: In their one spelling. One occurs several times in a list of several plates.
        columns: Text for each of `wells`, with "" where the map says nothing.
    """

    wells: list[str]
    columns: dict[str, Cells]


@dataclass(frozen=True)
class Joined:
    """Which columns of a table name the wells, and which came from the layout."""

    wells: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()


def with_layout(
    table: RawTable, request: LoadRequest, by: tuple[Any, ...]
) -> tuple[RawTable, Joined]:
    """The table with the layout that the request names, if it names one."""
    if request.layout is None:
        return table, Joined()
    table = lengthened(table, request.time)
    layout = _read_layout(request.layout)
    column = _well_column(table)
    if column is None:
        column = _word_for_wells(table, layout, by)
        table = _stacked(table, request, column)
    labels = labels_of(table.columns[column])
    wells = np.array([well_name(level) or names.tidy(level) for level in labels.levels], object)
    if not set(wells) & set(layout.wells):
        raise InputError(
            f"The layout has none of these wells. It names {_some(layout.wells)}, and the data "
            f"{_some(list(wells))}. Check --layout."
        )
    plates = _plate_columns(table, layout)
    known = [layout.wells, *(_folded(layout.columns[name]) for name in plates)]
    wanted = [wells[labels.codes], *(_folded(table.columns[name]) for name in plates.values())]
    index = pd.MultiIndex.from_arrays(known)
    _check_once(index, layout)
    once = ~index.duplicated()
    rows = index[once].get_indexer(pd.MultiIndex.from_arrays(wanted))
    added = {
        f"{name} in layout" if table.find(name) else name: np.append(cells[once], "")[rows]
        for name, cells in layout.columns.items()
        if name not in plates
    }
    unmapped = wells[np.unique(labels.codes[rows < 0])].tolist()
    remarks = [f"{listing(map(repr, added))} from the layout"]
    if unmapped:
        remarks.append(f"not in the layout: {_some(unmapped)}")
    if unread := [well for well in dict.fromkeys(layout.wells) if well not in set(wells)]:
        remarks.append(f"only in the layout: {_some(unread)}")
    table = replace(table, columns=table.columns | added).noting(*remarks)
    return table, Joined((column, *table.keys), tuple(added))


def _read_layout(source: Any) -> Layout:
    """Read a file, an open file or a DataFrame."""
    cells = np.frompyfunc(names.tidy, 1, 1)(_cells(source))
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
    grids = map_grids(cells)
    if not grids:
        return None
    titles = [_title(cells, grid) or name for grid in grids]
    contents = [{well: cells[row, column] for well, row, column in grid.wells()} for grid in grids]
    wells = list(dict.fromkeys(well for grid in contents for well in grid if grid[well]))
    columns = [np.array([grid.get(well, "") for well in wells], object) for grid in contents]
    return Layout(wells, dict(zip(distinct_names(titles)[0], columns)))


def _title(cells: Cells, grid: PlateGrid) -> str:
    if names.folded(grid.corner) not in _NO_TITLE:
        return grid.corner
    left = min(grid.columns.values()) - 1
    for row in range(grid.top - 1, max(grid.top - 3, -1), -1):  # a blank line may lie between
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
    if any(map(well_name, cells[top])) and not {WELL, *_ROW_WORDS} & set(
        map(names.folded, cells[top])
    ):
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
    rows = [name for name in columns if _ROW_WORDS.intersection(names.words(name))]
    numbers = [name for name in columns if _COLUMN_WORDS.intersection(names.words(name))]
    for name in columns:
        if {WELL, "wells"}.intersection(names.words(name)):
            yield (name,), list(map(well_name, columns[name]))
    for row, number in zip(rows, numbers):
        pairs = zip(columns[row], columns[number])
        yield (row, number), [well_name(LETTER_OF_ROW.get(a, a) + b) for a, b in pairs]
    for name in sorted(columns, key=lambda name: -len(set(columns[name]))):
        yield (name,), list(map(well_name, columns[name]))


def _some(wells: list[str]) -> str:
    return first_few(list(map(verbatim, wells)), _LISTED_WELLS)


def _folded(cells: Any) -> Any:
    labels = labels_of(cells)
    return np.array([names.folded(level) for level in labels.levels], object)[labels.codes]


def _well_column(table: RawTable) -> str | None:
    """The column whose cells are wells. Of several, the one called so, or with the most."""
    found = [
        name
        for name, cells in table.columns.items()
        if cells.dtype == object and not well_name(name)
        if 2 * sum(bool(well_name(cell)) for cell in sample(cells)) > len(sample(cells))
    ]
    return max(
        found,
        key=lambda name: (WELL in names.words(name), len(set(table.columns[name]))),
        default=None,
    )


def _word_for_wells(table: RawTable, layout: Layout, by: tuple[Any, ...]) -> str:
    """A word of `by` that is no column, nor a slip for one of the layout's; otherwise "well"."""
    titles = [names.folded(names.without_unit(name)) for name in layout.columns]
    for word in by:
        bare = names.folded(names.without_unit(str(word)))
        close = difflib.get_close_matches(bare, titles, n=1, cutoff=TYPO)
        if not table.find(word) and not close:
            return str(word)
    return WELL


def _stacked(table: RawTable, request: LoadRequest, title: str) -> RawTable:
    """From a column for each well to a row for each reading."""
    wells = [name for name in table.columns if well_name(name) and name != table.time]
    others = {name: cells for name, cells in table.columns.items() if name not in set(wells)}
    if not wells:
        raise InputError(
            "--layout needs wells named like A1, in a column or as the names of columns. The "
            f"columns are: {listing(table.columns)}."
        )
    if request.sigma:
        raise InputError("With --layout, --sigma needs a long table with a column of wells.")
    kinds = {name: column_kind(cells) for name, cells in others.items()}
    table = with_time(table, kinds, request.time, 1)
    others = {name: cells for name, cells in table.columns.items() if name not in set(wells)}
    value = unused_name("value", [*others, title])
    cells = [table.columns[well] for well in wells]
    alike = len({column.dtype for column in cells}) == 1
    columns = {name: np.tile(column, len(wells)) for name, column in others.items()}
    columns[title] = np.repeat(np.array(wells, object), len(table.rows))
    columns[value] = np.concatenate(cells, dtype=None if alike else object)
    units = {table.units.get(well, "") for well in wells}
    return replace(
        table,
        columns=columns,
        rows=np.concatenate([table.own_rows.get(well, table.rows) for well in wells]),
        own_rows={},
        units=table.units | ({value: units.pop()} if len(units) == 1 else {}),
        values=(value,),
    )


def _plate_columns(table: RawTable, layout: Layout) -> dict[str, str]:
    """Where a list has a well several times, the columns that it shares with the table."""
    if len(set(layout.wells)) == len(layout.wells):
        return {}
    return {name: found for name in layout.columns if (found := table.find(name))}


def _check_once(index: pd.MultiIndex, layout: Layout) -> None:
    """Refuse a well of which the layout says two things."""
    repeated = index.duplicated() & ~pd.DataFrame(layout.columns, index).reset_index().duplicated()
    if repeated.any():
        raise InputError(
            f"The layout has the well {layout.wells[int(np.argmax(repeated))]} more than once. "
            "Keep one row for it, or give both files a column that names the plate."
        )
