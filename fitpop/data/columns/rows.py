"""Which rows of a long table are read: those asked for, less totals and those with no key."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fitpop._typing import Mask
from fitpop.data.columns import names
from fitpop.data.columns.groups import labels_of, rows_labelled, unlabelled
from fitpop.data.columns.roles import Roles
from fitpop.data.layouts.join import Joined
from fitpop.data.options import conditions_in
from fitpop.data.tables.numbers import is_missing
from fitpop.data.tables.table import RawTable
from fitpop.data.times.axis import TimeAxis
from fitpop.errors import InputError, listing


def rows_where(
    table: RawTable, where: Mapping[str, Any], blanks: Sequence[Any], joined: Joined
) -> Mask:
    """The rows with every label of `where`.

    Blanks are spared the conditions on what a well holds, but not those on its plate or channel.
    """
    conditions = {table.find(name): wanted for name, wanted in conditions_in(blanks).items()}
    spared = np.full(len(table.rows), bool(conditions))
    for name, wanted in conditions.items():
        spared &= _rows_among(table, name, wanted) if name else False
    if joined.wells:
        spared |= _rows_among(table, joined.wells[0], blanks)
    rows = np.ones(len(table.rows), dtype=bool)
    for name, wanted in where.items():
        matching = rows_labelled(labels_of(table.columns[name]), name, wanted)
        on_content = name in (*conditions, *joined.columns, *joined.wells)
        rows &= matching | spared if on_content else matching
    return rows


def _rows_among(table: RawTable, name: str, wanted: Sequence[Any]) -> Mask:
    labels = labels_of(table.columns[name])
    return np.isin(labels.codes, [code for label in wanted for code in labels.named(label)])


def without_keyless(table: RawTable, keys: Sequence[str], rows: Mask) -> tuple[RawTable, Mask]:
    """Drop the rows that belong to no series, since a key of theirs is empty."""
    for name in keys:
        lacking = rows & unlabelled(labels_of(table.columns[name]))
        if not lacking.any():
            continue
        rows = rows & ~lacking
        if not rows.any():
            raise InputError(f"The column {name!r} is empty. Choose another for --by.")
        amount = len(set(table.rows[lacking].tolist())) if table.across else int(lacking.sum())
        remark = f"{amount:,} {'row' if amount == 1 else 'rows'} with no {name!r} left out"
        table = replace(table, remarks=(*table.remarks, remark))
    return table, rows


def without_totals(
    table: RawTable, time: str, axis: TimeAxis, roles: Roles, rows: Mask
) -> tuple[RawTable, Mask]:
    """Drop the rows with no time that hold totals, or nothing. Any other is reported later."""
    untimed = np.flatnonzero(rows & np.isnan(axis.times))
    if not untimed.size:
        return table, rows

    def holds(name: str, test: Any) -> Mask:
        labels = labels_of(table.columns[name][untimed])
        return np.array([test(level) for level in labels.levels], dtype=bool)[labels.codes]

    totals = np.any([holds(name, names.is_total) for name in table.columns], axis=0)
    empty = np.all([holds(name, is_missing) for name in (time, *roles.values)], axis=0)
    rows = rows.copy()
    rows[untimed[totals | empty]] = False
    if not rows.any():
        raise InputError(f"The column {time!r} has no times. Choose another with --time.")
    if not totals.any():
        return table, rows
    where = listing(table.rows[untimed[totals]])
    return replace(table, remarks=(*table.remarks, f"totals in row {where} skipped")), rows
