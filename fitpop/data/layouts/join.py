"""The readings of a plate as a long table, with the columns of its layout beside them."""

import difflib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fitpop.data.columns import names
from fitpop.data.columns.groups import labels_of
from fitpop.data.columns.roles import TYPO
from fitpop.data.columns.time_column import with_time
from fitpop.data.layouts.read import Layout, read_layout
from fitpop.data.options import LoadRequest
from fitpop.data.tables.kinds import column_kind, sample
from fitpop.data.tables.table import RawTable, distinct_names
from fitpop.data.tables.wells import WELL, well_name
from fitpop.errors import InputError, listing

_LISTED_WELLS = 8  # on a line that has more to say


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
    layout = read_layout(request.layout)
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
    table = replace(table, columns=table.columns | added, remarks=(*table.remarks, *remarks))
    return table, Joined((column, *table.keys), tuple(added))


def _some(wells: list[str]) -> str:
    more = len(wells) - _LISTED_WELLS
    return listing(wells[:_LISTED_WELLS]) + (f" and {more:,} more" if more > 0 else "")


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
    value = distinct_names([*others, title, "value"])[0][-1]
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
