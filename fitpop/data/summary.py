"""The one line that says what was read."""

from collections.abc import Iterable

import pandas as pd

from fitpop.data.columns.names import tidy
from fitpop.data.columns.select import Selection
from fitpop.data.observations import Data
from fitpop.data.options import LoadRequest, as_tuple
from fitpop.data.scales import BASES
from fitpop.data.tables.assembly import LongRows
from fitpop.data.times.convert import to_dates

_SHOWN_NAMES = 4  # of a plate's 384, on a line that has more to say


def plural(count: int, noun: str) -> str:
    """1 row, 2 rows."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _some(names: Iterable[object]) -> str:
    quoted = [repr(tidy(name)) for name in names]
    more = len(quoted) - _SHOWN_NAMES
    return ", ".join(quoted[:_SHOWN_NAMES]) + (f" and {more:,} more" if more > 0 else "")


def idle_options(chosen: Selection, request: LoadRequest) -> list[str]:
    """Remarks on the options that found nothing to act on."""
    remarks = []
    if request.date_order and not chosen.axis.ordered:
        remarks.append(f"--date-order had no effect on {chosen.time!r}")
    if request.decimal:
        read = (*chosen.roles.values, *chosen.roles.sigmas, chosen.time)
        columns = (chosen.table.columns[name] for name in read)
        cells = (cell for column in columns if column.dtype == object for cell in column)
        if not any(isinstance(cell, str) and ("." in cell or "," in cell) for cell in cells):
            remarks.append("--decimal had no effect")
    return remarks


def overflow_warning(overflows: dict[int, int], keys: pd.DataFrame) -> list[str]:
    """A remark on the readings that were too high to measure, and on whose they are."""
    if not overflows:
        return []
    whose = ""
    if len(keys.columns):
        rows = keys.iloc[list(overflows)].itertuples(index=False)
        whose = f" in {_some(', '.join(map(tidy, row)) for row in rows)}"
    return [
        f"warning: {plural(sum(overflows.values()), 'reading')} above the instrument's range left "
        f"out{whose}, so the top of the curve is missing"
    ]


def describe(
    title: str,
    chosen: Selection,
    template: Data,
    rows: LongRows,
    series: int,
    remarks: list[str],
    constants: Iterable[str],
) -> str:
    """Rows, columns and units, then whatever was assumed or skipped."""
    table = chosen.table
    roles = chosen.roles
    axis = chosen.axis
    amount = plural(len(rows.times), "row")
    if chosen.keys:
        amount = f"{series:,} series by {_some(chosen.keys)}, {amount}"
    where = [f"{name} = {_some(as_tuple(wanted))}" for name, wanted in chosen.where.items()]
    time = "time" if table.across else f"time {chosen.time!r}"
    if not chosen.timed:
        time = repr(chosen.time)
    if len(rows.times):
        ends = [rows.times.min(), rows.times.max()]
        time += " from {} to {}".format(*(to_dates(template, ends) or [f"{t:g}" for t in ends]))
    time += f" in {axis.unit}s" if axis.unit and not axis.epoch else ""
    values = "values" if table.across else f"values {_some(roles.values)}"
    if roles.pivot:
        values += f" of {_some(name for name in roles.species if name is not None)}"
    values += f" in {template.unit}" if template.unit else ""
    if template.scale in BASES:
        values += f", taken as {template.scale} of the population"
    parts = [time] if values == "values" else [time, values]
    if chosen.inputs:
        parts.append(f"inputs {_some(chosen.inputs)}")
    if roles.sigmas:
        parts.append(f"standard deviations {_some(roles.sigmas)}")
    parts += dict.fromkeys([*axis.remarks, *table.remarks, *remarks])
    for why in dict.fromkeys(roles.skipped.values()):
        parts.append(f"skipped {_some(n for n, w in roles.skipped.items() if w == why)} ({why})")
    used = {chosen.time, roles.pivot, *roles.values, *roles.sigmas, *roles.skipped}
    used.update(chosen.where, chosen.keys.values(), table.keys, constants)
    used.update(chosen.inputs, chosen.joined.wells, chosen.joined.columns)
    if unused := [name for name in table.columns if name not in used]:
        parts.append(f"not used: {_some(unused)}")
    source = f"{tidy(title)} where {' and '.join(where)}" if where else tidy(title)
    return f"Read {amount} from {source}: {'; '.join(parts)}."
