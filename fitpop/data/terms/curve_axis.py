"""The axis of a curve in any columns.

Inputs are looked up by time, so each row needs a time of its own. Where the table has none, the
curve's one column serves as the axis, or with several columns the number of the row.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from fitpop._typing import Array, Mask
from fitpop.data.columns.names import time_rank
from fitpop.data.columns.select import Selection
from fitpop.data.observations import Data
from fitpop.data.summary import plural
from fitpop.data.tables.table import distinct_names
from fitpop.data.terms.inputs import input_numbers
from fitpop.data.terms.match import SURELY_TIME, Match, Terms, exact_name
from fitpop.data.times.axis import TimeAxis
from fitpop.data.times.convert import within
from fitpop.errors import InputError, listing


def on_curve_axis(chosen: Selection, match: Match, terms: Terms) -> tuple[Selection, Match]:
    """Leave out the rows with a gap in an input, and give the others an axis."""
    numbers = {name: input_numbers(chosen, column) for name, column in match.inputs.items()}
    chosen = _without_gaps(chosen, match, numbers)
    # A regression takes every row, whatever other columns might tell them apart.
    roles = replace(chosen.roles, labels=(), spare=())
    chosen = replace(chosen, roles=roles, table=replace(chosen.table, bare=True))
    if not match.numbered and _time_settles(chosen, numbers):
        return chosen, match
    if not match.numbered:
        chosen, match = _trimmed(chosen, match)
    table = chosen.table
    columns = {name: c for name, c in table.columns.items() if name != chosen.time}
    if len(numbers) == 1 and not match.uses_time:
        ((name, axis),) = match.inputs.items()
        times = numbers[name]
        inputs = {}
    else:
        inputs = dict(match.inputs)
        if match.uses_time:
            alias = exact_name(chosen.time, terms.free)
            inputs |= dict.fromkeys(
                filter(None, (alias, "t" if terms.uses_time else "")), chosen.time
            )
            columns[chosen.time] = chosen.axis.times
        axis = distinct_names([*columns, "row"])[0][-1]
        times = columns[axis] = np.arange(1.0, len(table.rows) + 1)
    chosen = replace(
        chosen,
        table=replace(table, columns=columns, time=axis),
        time=axis,
        axis=TimeAxis(times, "", ""),
        timed=not inputs and (time_rank(axis) >= SURELY_TIME or axis.casefold() == "age"),
        inputs=tuple(inputs.values()),
    )
    return chosen, replace(match, inputs=inputs)


def _without_gaps(chosen: Selection, match: Match, numbers: dict[str, Array]) -> Selection:
    gaps = {match.inputs[name]: np.isnan(values) & chosen.rows for name, values in numbers.items()}
    lost: Mask = np.any(list(gaps.values()), axis=0)
    if not lost.any():
        return chosen
    columns = " or ".join(repr(column) for column, gap in gaps.items() if gap.any())
    if not (chosen.rows & ~lost).any():
        raise InputError(f"Every row lacks {columns}. Fill them in, or drop them from the curve.")
    table = chosen.table
    remark = (
        f"{plural(int(lost.sum()), 'row')} with no {columns} left out ({listing(table.rows[lost])})"
    )
    table = replace(table, remarks=(*table.remarks, remark))
    return replace(chosen, table=table, rows=chosen.rows & ~lost)


def _time_settles(chosen: Selection, numbers: dict[str, Array]) -> bool:
    """Whether the rows of a series that have the same time also have the same inputs."""
    keys = [chosen.table.columns[name] for name in chosen.keys.values() if name]
    rows = pd.DataFrame(dict(enumerate([*keys, chosen.axis.times, *numbers.values()])))
    return not rows[chosen.rows].drop_duplicates().iloc[:, : len(keys) + 1].duplicated().any()


def _trimmed(chosen: Selection, match: Match) -> tuple[Selection, Match]:
    """`since` and `until` applied now, while the axis is still time."""
    request = match.request
    if request.since is None and request.until is None:
        return chosen, match
    times = chosen.axis.times
    frame = pd.DataFrame(index=times[~np.isnan(times)])
    known = Data(frame, time_unit=chosen.axis.unit, epoch=chosen.axis.epoch)
    rows = chosen.rows & within(known, times, request.since, request.until, request.date_order)
    if not rows.any():
        raise InputError("No values lie within --since and --until.")
    request = replace(request, since=None, until=None)
    return replace(chosen, rows=rows), replace(match, request=request)
