"""The one line that says what was read."""

from collections.abc import Iterable

import pandas as pd

from fitpop._text import counted, first_few
from fitpop._typing import Mask
from fitpop.data.columns.names import tidy
from fitpop.data.columns.select import Selection
from fitpop.data.long_rows import LongRows, repeats
from fitpop.data.observations import Data
from fitpop.data.options import as_tuple
from fitpop.data.scales import BASES
from fitpop.data.tables.numbers import AS_DECIMAL, Numbers
from fitpop.data.times.convert import written_times

_SHOWN_NAMES = 4  # of a plate's 384, on a line that has more to say


def _some(names: Iterable[object]) -> str:
    return first_few([repr(tidy(name)) for name in names], _SHOWN_NAMES)


def on_numbers(columns: Iterable[Numbers]) -> list[str]:
    """Remarks on how the numbers were written. One example of a doubtful point stands for all."""
    remarks = [remark for numbers in columns for remark in numbers.remarks]
    examples = [remark for remark in remarks if AS_DECIMAL in remark]
    return [remark for remark in remarks if remark not in examples] + examples[:1]


def on_left_out(inside: Mask, present: Mask) -> list[str]:
    """Remarks on the rows that give no observation."""
    remarks = []
    if gaps := int((inside & ~present).sum()):
        remarks.append(f"{counted(gaps, 'time')} with no value")
    if outside := int((~inside & present).sum()):
        remarks.append(f"{counted(outside, 'row')} outside --since and --until")
    return remarks


def on_order(chosen: Selection, rows: LongRows, reordered: bool) -> list[str]:
    """A remark on replicates among the sorted rows, or else on their having been sorted."""
    if replicates := repeats(rows):
        repeated = "time" if chosen.timed else repr(chosen.time)
        return [f"{counted(replicates, 'row')} with a repeated {repeated} taken as replicates"]
    return ["rows sorted by time"] if reordered and chosen.timed and not chosen.keys else []


def _on_idle_options(chosen: Selection) -> list[str]:
    """Remarks on the options that found nothing to act on."""
    request = chosen.request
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


def on_overflows(overflows: dict[int, int], keys: pd.DataFrame) -> list[str]:
    """A remark on the readings that were too high to measure, and on whose they are."""
    if not overflows:
        return []
    whose = ""
    if len(keys.columns):
        rows = keys.iloc[list(overflows)].itertuples(index=False)
        whose = f" in {_some(', '.join(map(tidy, row)) for row in rows)}"
    return [
        f"warning: {counted(sum(overflows.values()), 'reading')} above the instrument's range left "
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
    amount = counted(len(rows.times), "row")
    if chosen.keys:
        amount = f"{counted(series, 'series')} by {_some(chosen.keys)}, {amount}"
    where = [f"{name} = {_some(as_tuple(wanted))}" for name, wanted in chosen.where.items()]
    time = "time" if table.across else f"time {chosen.time!r}"
    if not chosen.timed:
        time = repr(chosen.time)
    if len(rows.times):
        ends = [rows.times.min(), rows.times.max()]
        time += " from {} to {}".format(*written_times(template, ends))
    time += f" in {axis.unit}s" if axis.unit and not axis.epoch else ""
    values = "values" if table.across else f"values {_some(roles.values)}"
    if roles.pivot:
        values += f" of {_some(name for name in roles.species if name is not None)}"
    values += f" in {template.unit}" if template.unit else ""
    if template.scale in BASES:
        values += f", taken as {template.scale} of the population"
    parts = [time] if values == "values" else [time, values]
    if chosen.inputs:
        parts.append(f"inputs {_some(chosen.inputs.values())}")
    if roles.sigmas:
        parts.append(f"standard deviations {_some(roles.sigmas)}")
    parts += dict.fromkeys([*axis.remarks, *table.remarks, *remarks, *_on_idle_options(chosen)])
    for why in dict.fromkeys(roles.skipped.values()):
        parts.append(f"skipped {_some(n for n, w in roles.skipped.items() if w == why)} ({why})")
    used = {chosen.time, roles.pivot, *roles.values, *roles.sigmas, *roles.skipped}
    used.update(chosen.where, chosen.keys.values(), table.keys, constants)
    used.update(chosen.inputs.values(), chosen.joined.wells, chosen.joined.columns)
    if unused := [name for name in table.columns if name not in used]:
        parts.append(f"not used: {_some(unused)}")
    source = f"{tidy(title)} where {' and '.join(where)}" if where else tidy(title)
    return f"Read {amount} from {source}: {'; '.join(parts)}."
