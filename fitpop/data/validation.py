"""What stops a series from being read: a bad cell, a clock that wraps, or other series in it."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from fitpop._text import counted, rounded
from fitpop._typing import Array, Mask, Rows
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
from fitpop.data.long_rows import LongRows
from fitpop.data.options import as_tuple
from fitpop.data.tables.numbers import Numbers, is_missing
from fitpop.data.tables.wells import well_name
from fitpop.errors import InputError, unknown

_MAY_BE_KEYS = (None, TEMPERATURES, MORE_TIMES)  # of the reasons to skip a column of numbers
_FIRST_SERIES_ROWS = 5000  # rows in which the first of many series is looked at
_SHOWN_CHARACTERS = 40  # characters of a cell that a message shows
_NO_TIME = "is not a time like the others. Correct it, remove the row, or choose with --time."
_NO_NUMBER = "is not a number like the others. Correct it, or empty the cell to leave a gap."
_NO_SIGMA = "is no standard deviation, which must be above 0. Correct it, or leave out --sigma."

# For a unit: after how many it starts again, the next larger unit, and how much a cycle may vary.
_CYCLES = {
    "second": [(60, "minute", 0)],
    "minute": [(60, "hour", 0)],
    "hour": [(24, "day", 0)],
    "day": [(31, "month", 3), (366, "year", 1)],
    "week": [(53, "year", 1)],
    "month": [(12, "year", 0)],
}
_SHORTEST_RUN = 3  # rows between restarts, on average; shuffled rows have two
_APART = 10  # replicates may differ so much for a while, but not at every time
_CLEARLY = 4  # times as well must the values join up in one way as in the other
_WANDER = 2  # a trend travels less than this many times its net change, and noise more
_MOST_RUNS = 200  # that are compared


def cell_faults(
    chosen: Selection, rows: LongRows, inside: Mask, values: list[Numbers]
) -> dict[int, str]:
    """For each series with a cell that cannot be used, a message about the first such cell."""
    table = chosen.table
    roles = chosen.roles
    width = chosen.series_per_group
    reasons: dict[int, str] = {}

    def report(bad: Mask, name: str, columns: range, problem: str) -> None:
        if not bad.any():
            return
        selected = np.flatnonzero(chosen.rows)
        for group, at, more in first_faults(bad, rows.groups):
            row = selected[at]
            cell = table.columns[name][row]
            column = table.columns[chosen.time][row] if table.across else name
            text = "an empty cell" if is_missing(cell) else quoted(cell)
            if text.startswith("'="):
                text += ", a formula that no spreadsheet has yet calculated and saved,"
            message = f"{cell_place(table.row_of(name, row), column, more)}: {text} {problem}"
            for offset in columns:
                reasons.setdefault(group * width + offset, message)

    report(~np.isfinite(rows.times), chosen.time, range(width), _NO_TIME)
    for place, (name, numbers) in enumerate(zip(roles.values, values)):
        own = range(place, place + 1) if chosen.over_columns else range(1)
        report(numbers.bad[chosen.at] & inside, name, own, _NO_NUMBER)
        if rows.sigma is not None:
            useless = ~(rows.sigma[:, place] > 0) & ~np.isnan(rows.values[:, place])
            report(useless & inside, roles.sigmas[place], own, _NO_SIGMA)
    return reasons


def first_faults(bad: Mask, groups: Rows) -> Iterator[tuple[int, int, int]]:
    """Each group that has a bad row, the first such row, and how many more it has."""
    found = np.flatnonzero(bad)
    faulty, first, counts = np.unique(groups[found], return_index=True, return_counts=True)
    return zip(faulty.tolist(), found[first].tolist(), (counts - 1).tolist())


def cell_place(row: Any, column: Any, more: int = 0) -> str:
    """How a message about a cell begins. `more` cells have the same fault."""
    others = f" (and {counted(more, 'more cell')})" if more else ""
    return f"Row {row}, column {column!r}{others}"


def quoted(cell: Any) -> str:
    """A cell as a message shows it."""
    return repr(names.tidy(cell)[:_SHOWN_CHARACTERS])


def count_overflows(
    chosen: Selection, values: list[Numbers], groups: Rows, inside: Mask
) -> dict[int, int]:
    """For each series that has any, how many readings lay above the instrument's range."""
    counts: Counter[int] = Counter()
    for place, numbers in enumerate(values):
        if numbers.overflows is not None:
            hit = groups[numbers.overflows[chosen.at] & inside]
            counts.update((hit * len(values) + place if chosen.over_columns else hit).tolist())
    return dict(sorted(counts.items()))


def check_rows(chosen: Selection, usable: Mask, rows: LongRows) -> None:
    """Refuse rows that would be mixed up if each group were sorted by time as one series."""
    if usable.any():
        _check_midnight(chosen, usable, rows)
        _check_pooling(chosen, usable, rows)
        _check_restarts(chosen, usable, rows)


def _check_midnight(chosen: Selection, usable: Mask, rows: LongRows) -> None:
    """Refuse times of day that run on into the next day. The first series stands for all."""
    if not chosen.axis.clock:
        return
    groups = rows.groups[usable]
    times = rows.times[usable][groups == groups[0]]
    if len(times) < 3 or times[0] == times.min():
        return
    steps = np.diff(times) * names.SECONDS[chosen.axis.unit] / names.SECONDS["day"]
    if (steps > 0).any() and (steps[steps < 0] <= -0.5).all():
        raise InputError(
            f"The times in {chosen.time!r} seem to pass midnight. Add a column of dates, "
            "or write the time since the start, as in 25:30."
        )


def _check_pooling(chosen: Selection, usable: Mask, rows: LongRows) -> None:
    """Refuse to go on if the rows of one group are really several series."""
    table = chosen.table
    roles = chosen.roles
    labels = [name for name in roles.labels if name not in (roles.pivot, *chosen.joined.wells)]
    if chosen.request.pool or (not labels and not roles.spare):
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


def _check_restarts(chosen: Selection, usable: Mask, rows: LongRows) -> None:
    """Refuse times that start again with no label to say why: a clock, or a second series.

    Shuffled rows and stacked replicates also go back in time, so the values must bear it out.
    Of many series, the first stands for all.
    """
    table = chosen.table
    roles = chosen.roles
    head = slice(_FIRST_SERIES_ROWS if chosen.keys else None)
    if table.bare or table.across or not (rows.times[head][1:] < rows.times[head][:-1]).any():
        return
    if chosen.request.pool or chosen.joined.wells:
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
    if not (runs := _runs_of(times)):
        return

    def restart(at: int) -> str:
        row = table.rows[chosen.rows][kept[at - 1 if backwards else at]]
        return f"The times in {chosen.time!r} start again in row {row}"

    unit = "" if chosen.axis.epoch else names.time_unit_in(chosen.time) or chosen.axis.unit
    scale = names.SECONDS.get(chosen.axis.unit, 1) / names.SECONDS.get(unit, 1)
    if larger := _wrap(times * scale, values, runs, unit):
        raise InputError(
            f"{restart(runs[1].start)}, as if in the next {larger}. Add a column of {larger}s, or "
            f"count the {unit}s from the start. If the rows are only out of order, sort them."
        )
    if found := _other_series(times, values, runs):
        raise InputError(
            f"{restart(found[0])}, with values that differ {rounded(found[1], 2)}-fold: "
            "these seem to be different series.\nAdd a column that names them and choose with "
            "--where or --by, or take them as replicates with --pool."
        )


def _runs_of(times: Array) -> list[slice]:
    """The stretches over which time does not fall, or none if the rows are in no order."""
    starts = np.flatnonzero(times[1:] < times[:-1]) + 1
    if not starts.size or len(times) < _SHORTEST_RUN * (len(starts) + 1):
        return []
    if (np.diff(starts) < _SHORTEST_RUN).any():
        return []
    return [slice(a, b) for a, b in pairwise([0, *starts.tolist(), len(times)][:_MOST_RUNS])]


def _wrap(times: Array, values: Array, runs: list[slice], unit: str) -> str | None:
    """The larger unit, such as "day" for hours, if each run seems to lie in the next one."""
    steps = np.diff(times)
    for length, larger, slack in _CYCLES.get(unit, ()):
        across = steps[steps < 0] + length
        in_cycle = times.min() >= 0 and times.max() < length + 1
        if in_cycle and across.min() > 0 and across.max() <= 2 * steps.max() + slack:
            return larger if _carries_on(times, values, *runs[:2]) else None
    return None


def _carries_on(times: Array, values: Array, first: slice, second: slice) -> bool:
    """Whether the second run takes up where the first ends, rather than leading to its start."""
    levels = np.log(values) if values.min() > 0 else values
    before = levels[first]
    after = levels[second]
    as_written = abs(after[0] - before[-1])
    as_sorted = abs(np.interp(times[0], times[second], after) - before[0])
    if np.mean(times[first] <= times[second][-1]) < 0.5:
        return bool(as_written <= as_sorted)
    # The same times again are replicates, unless the values have clearly moved on.
    low, high = np.percentile(before, [25, 75])
    moved = not low <= np.median(after) <= high and 2 * as_sorted > np.ptp(before)
    steady = np.abs(np.diff(before)).sum() < _WANDER * abs(before[-1] - before[0])
    return bool(moved and steady and _CLEARLY * as_written < as_sorted)


def _other_series(times: Array, values: Array, runs: list[slice]) -> tuple[int, float] | None:
    """The first row of a run on another scale than the one before, and the factor between."""
    positive = [run.start + np.flatnonzero(values[run] > 0) for run in runs]
    for one, other in pairwise(rows for rows in positive if len(rows) >= _SHORTEST_RUN):
        before = np.log(values[one])
        after = np.log(values[other])
        gaps = after - np.interp(times[other], times[one], before)
        shared = (times[other] >= times[one[0]]) & (times[other] <= times[one[-1]])
        needed = np.log(_APART)
        if shared.sum() < _SHORTEST_RUN:  # one may lead up to the other, by a step like its own
            needed += max(np.abs(np.diff(before)).max(), np.abs(np.diff(after)).max())
            away = np.maximum(times[one[0]] - times[other], 0)
            nearest = int(np.abs(times[other] - times[one[0]]).argmin())
            if away[nearest] > 2 * np.diff(times[other]).max():
                continue
            shared[nearest] = True
        if gaps[shared].min() > needed or gaps[shared].max() < -needed:
            return int(other[0]), float(np.exp(np.abs(np.median(gaps[shared]))))
    return None
