"""Tables under one header, parted by lines such as "Males" and "Females", to a column of labels."""

from dataclasses import replace

import numpy as np

from fitpop.data.tables.kinds import Kind, cell_kind
from fitpop.data.tables.table import RawTable

TABLE = "table"  # in `where`, chooses among the tables of a file


def with_subheadings(table: RawTable) -> RawTable:
    """The table with its subheadings in a column, if its times or labels recur under them."""
    first, *others = table.columns.values()
    if table.time or not others or any(cells[0] != "" for cells in others):
        return table
    alone = np.flatnonzero(np.all([cells == "" for cells in others], axis=0))
    headings = [row for row in alone.tolist() if cell_kind(first[row]) == Kind.TEXT]
    if len(headings) < 2 or headings[0] != 0 or table.find(TABLE):
        return table
    kept = np.setdiff1d(np.arange(len(first)), headings)
    if not kept.size:
        return table
    recurring = 2 * len(set(first[kept])) <= len(kept)
    if not recurring and cell_kind(first[kept[0]]) == Kind.TEXT:
        return table  # they may as well be series with no values
    titles = first[headings][np.searchsorted(headings, kept) - 1]
    table = table.take(kept)
    remarks = (*table.remarks, f"subheadings taken as the column {TABLE!r}")
    return replace(table, columns={**table.columns, TABLE: titles}, remarks=remarks)
