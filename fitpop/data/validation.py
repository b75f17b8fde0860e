"""What stops a series from being read: a bad cell, or other series mixed into it."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from fitpop._typing import Mask, Rows
from fitpop.data.columns import names
from fitpop.data.columns.groups import (
    ALL,
    coded,
    combined,
    count,
    is_key,
    labels_of,
    parts_series,
    restarts,
    several_series,
)
from fitpop.data.columns.roles import MORE_TIMES, TEMPERATURES
from fitpop.data.columns.select import Selection
from fitpop.data.options import as_tuple
from fitpop.data.summary import plural
from fitpop.data.tables.assembly import LongRows
from fitpop.data.tables.numbers import Numbers, is_missing
from fitpop.data.tables.wells import well_name
from fitpop.data.times.axis import passes_midnight
from fitpop.data.times.restarts import other_series, runs_of, wrap
from fitpop.errors import InputError, unknown

_MAY_BE_KEYS = (None, TEMPERATURES, MORE_TIMES)  # of the reasons to skip a column of numbers
_HEAD = 5000  # rows in which the first of many series is looked at
_QUOTED = 40  # characters of a cell that a message shows
_NO_TIME = "{} is not a time like the others. Correct it, remove the row, or choose with --time."
_NO_NUMBER = "{} is not a number like the others. Correct it, or empty the cell to leave a gap."
_NO_SIGMA = "{} is no standard deviation, which must be above 0. Correct it, or leave out --sigma."


def cell_faults(
    chosen: Selection,
    at: Any,
    rows: LongRows,
    inside: Mask,
    values: list[Numbers],
    over_columns: bool,
) -> dict[int, str]:
    """For each series with a cell that cannot be used, a message about the first such cell."""
    table = chosen.table
    roles = chosen.roles
    width = len(values) if over_columns else 1
    reasons: dict[int, str] = {}

    def report(bad: Mask, name: str, columns: range, say: Callable[[str], str]) -> None:
        if not bad.any():
            return
        found = np.flatnonzero(bad)
        groups, first, counts = np.unique(rows.groups[found], return_index=True, return_counts=True)
        positions = np.flatnonzero(chosen.rows)[found[first]]
        for group, row, more in zip(groups.tolist(), positions, counts - 1):
            cell = table.columns[name][row]
            column = table.columns[chosen.time][row] if table.across else name
            text = "an empty cell" if is_missing(cell) else repr(names.tidy(cell)[:_QUOTED])
            if text.startswith("'="):
                text += ", a formula that no spreadsheet has yet calculated and saved,"
            others = f" (and {plural(more, 'more cell')})" if more else ""
            message = f"Row {table.row_of(name, row)}, column {column!r}{others}: {say(text)}"
            for offset in columns:
                reasons.setdefault(group * width + offset, message)

    report(~np.isfinite(rows.times), chosen.time, range(width), _NO_TIME.format)
    for place, (name, numbers) in enumerate(zip(roles.values, values)):
        own = range(place, place + 1) if over_columns else range(1)
        report(numbers.bad[at] & inside, name, own, _NO_NUMBER.format)
        if rows.sigma is not None:
            useless = ~(rows.sigma[:, place] > 0) & ~np.isnan(rows.values[:, place])
            report(useless & inside, roles.sigmas[place], own, _NO_SIGMA.format)
    return reasons


def count_overflows(
    values: list[Numbers], at: Any, groups: Rows, inside: Mask, over_columns: bool
) -> dict[int, int]:
    """For each series that has any, how many readings lay above the instrument's range."""
    counts: Counter[int] = Counter()
    for place, numbers in enumerate(values):
        if numbers.overflows is not None:
            hit = groups[numbers.overflows[at] & inside]
            counts.update((hit * len(values) + place if over_columns else hit).tolist())
    return dict(sorted(counts.items()))


def check_restarts(chosen: Selection, usable: Mask, rows: LongRows) -> None:
    """Refuse rows that sorting would mix up. Of many series, the first stands for all."""
    table = chosen.table
    roles = chosen.roles
    head = slice(_HEAD if chosen.keys else None)
    if table.bare or table.across or not (rows.times[head][1:] < rows.times[head][:-1]).any():
        return
    if chosen.pooled or chosen.joined.wells:
        return
    labels = (*roles.labels, *roles.spare)
    if any(names.is_one_of(name, names.REPLICATE) for name in labels) or any(
        len(as_tuple(wanted)) > 1 or ALL in str(wanted) or "," in str(wanted)
        for wanted in chosen.where.values()
    ):
        return  # pooled on purpose
    kept = np.flatnonzero(usable[head] & ~np.isnan(rows.values[head, 0]))
    kept = kept[rows.groups[kept] == rows.groups[kept[:1]]]
    if roles.pivot and kept.size:
        kept = kept[labels_of(table.columns[roles.pivot][chosen.rows][kept]).codes == 0]
    steps = np.diff(rows.times[kept])
    backwards = (steps < 0).sum() > (steps > 0).sum()
    kept = kept[::-1] if backwards else kept
    times = rows.times[kept]
    values = rows.values[kept, 0]
    if not (runs := runs_of(times)):
        return

    def restart(at: int) -> str:
        row = table.rows[chosen.rows][kept[at - 1 if backwards else at]]
        return f"The times in {chosen.time!r} start again in row {row}"

    unit = "" if chosen.axis.epoch else names.time_unit_in(chosen.time) or chosen.axis.unit
    scale = names.SECONDS.get(chosen.axis.unit, 1) / names.SECONDS.get(unit, 1)
    if larger := wrap(times * scale, values, runs, unit):
        raise InputError(
            f"{restart(runs[1].start)}, as if in the next {larger}. Add a column of {larger}s, or "
            f"count the {unit}s from the start. If the rows are only out of order, sort them."
        )
    if found := other_series(times, values, runs):
        raise InputError(
            f"{restart(found[0])}, with values that differ {float(f'{found[1]:.2g}'):,.0f}-fold: "
            "these seem to be different series.\nAdd a column that names them and choose with "
            "--where or --by, or take them as replicates with --pool."
        )


def check_pooling(chosen: Selection, usable: Mask, rows: LongRows) -> None:
    """Refuse to go on if the rows of one group are really several series, or several days."""
    table = chosen.table
    roles = chosen.roles
    if chosen.axis.clock:
        times = rows.times[usable]
        if passes_midnight(chosen.axis, times[rows.groups[usable] == rows.groups[usable][0]]):
            raise InputError(
                f"The times in {chosen.time!r} seem to pass midnight. Add a column of dates, "
                "or write the time since the start, as in 25:30."
            )
    labels = [name for name in roles.labels if name not in (roles.pivot, *chosen.joined.wells)]
    if chosen.pooled or (not labels and not roles.spare):
        return
    positions = np.flatnonzero(chosen.rows)[usable]
    groups = coded(rows.groups[usable])
    if roles.pivot:
        groups = combined([groups, labels_of(table.columns[roles.pivot][positions]).codes])
    times = rows.times[usable]
    in_order = np.where(np.diff(groups) == 0, np.diff(times) > 0, np.diff(groups) > 0).all()
    moments = np.arange(len(times)) if in_order else combined([groups, coded(times)])
    one_course = count(moments) == len(moments) and (chosen.keys or (np.diff(times) > 0).all())
    spare = [] if one_course else [n for n in roles.spare if roles.skipped.get(n) in _MAY_BE_KEYS]
    offenders = {}
    for position, name in enumerate([*labels, *spare]):
        column = labels_of(table.columns[name][positions])
        if table.across:
            parts = count(groups, column.codes) > count(groups)
        elif position < len(labels):
            parts = parts_series(name, column.codes, groups, moments)
        else:
            parts = is_key(column.codes, moments)
        if count(groups) == 1 and not names.is_one_of(name, names.REPLICATE):
            parts = parts or restarts(column.codes, times)
        if parts:
            offenders[name] = column.levels.tolist()
    if not offenders:
        return
    over_wells = len(roles.values) > 1 and all(map(well_name, roles.values))
    for word in (key for key, found in chosen.keys.items() if found is None and not over_wells):
        raise unknown("--by column", word, dict.fromkeys([*labels, *offenders]))
    raise several_series(offenders, list(chosen.keys))
