"""The selected cells to series in flat, sorted arrays. A single series is a collection of one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fitpop._text import counted
from fitpop._typing import Array, Mask, Rows
from fitpop.data import long_rows, note
from fitpop.data.columns import names
from fitpop.data.columns.constants import constants
from fitpop.data.columns.groups import Codes, combined, labels_of
from fitpop.data.columns.select import Selection
from fitpop.data.columns.terms import ModelTerms
from fitpop.data.growth.cultures import before_peaks
from fitpop.data.inputs import on_skipped_rows, read_inputs
from fitpop.data.long_rows import LongRows
from fitpop.data.observations import Collection, Data
from fitpop.data.readers.source import Opened
from fitpop.data.scales import scale_named
from fitpop.data.tables.numbers import CODES_FOR_MISSING, Numbers, read_numbers
from fitpop.data.tables.table import distinct_names
from fitpop.data.times.convert import written_times
from fitpop.data.validation import cell_faults, check_rows, count_overflows
from fitpop.errors import InputError


def assemble(
    opened: Opened, chosen: Selection, terms: ModelTerms, loaded: Data | None
) -> Collection:
    """Read the cells as numbers, check them, sort them into series, and say what was done."""
    values = [_column(chosen, name) for name in chosen.roles.values]
    sigmas = [_column(chosen, name) for name in chosen.roles.sigmas]
    keys, groups = _groups(chosen)
    sigma = _side_by_side(chosen, sigmas) if sigmas else None
    written = LongRows(groups, chosen.axis.times[chosen.at], _side_by_side(chosen, values), sigma)
    template = _template(opened, chosen, loaded)

    inside = chosen.in_span(written.times)
    present = long_rows.observed(written)
    usable = inside & present & ~np.isnan(written.times)
    reasons = cell_faults(chosen, written, inside, values)
    inputs = None
    if chosen.inputs or terms.over_intervals:
        inputs, faults = read_inputs(chosen, terms, written, inside, len(keys))
        reasons = faults | reasons
        template = replace(template, inputs=inputs.frame(0)[:0])
    check_rows(chosen, usable, written)

    unsorted = _by_species(chosen, written, usable)
    if reasons:
        unsorted = unsorted.take(~np.isin(unsorted.groups, list(reasons)))
    rows = long_rows.in_order(unsorted)
    reordered = rows is not unsorted
    on_peaks: list[str] = []
    if chosen.request.until_peak:
        rows, on_peaks = _up_to_peaks(rows, keys, template)
    offsets = np.searchsorted(rows.groups, np.arange(len(keys) + 1))
    reasons = _empty_series(chosen, template, offsets, groups[~inside & present]) | reasons

    overflows = count_overflows(chosen, values, groups, inside)
    remarks = [
        *note.on_numbers([*values, *sigmas]),
        *note.on_left_out(inside, present),
        *on_peaks,
        *note.on_overflows(overflows, keys),
        *(on_skipped_rows(inputs, terms, template) if inputs else ()),
        *note.on_order(chosen, rows, reordered),
    ]
    described = _constants(chosen, groups)
    line = note.describe(
        opened.title, chosen, template, rows, len(keys), remarks, described.columns
    )
    return Collection(
        keys,
        offsets,
        rows.times,
        rows.values,
        rows.sigma,
        replace(template, note=line),
        dict(sorted(reasons.items())),
        described,
        inputs,
        overflows,
    )


def _constants(chosen: Selection, groups: Codes) -> pd.DataFrame:
    """The columns that describe each series. Other readings do not, even if they never change."""
    if not chosen.keys:
        return pd.DataFrame()
    roles = chosen.roles
    read = {chosen.time, roles.pivot, *roles.values, *roles.sigmas, *chosen.keys.values()}
    if chosen.over_columns:
        read.update(roles.spare)
    columns = {n: cells[chosen.at] for n, cells in chosen.table.columns.items() if n not in read}
    found = constants(columns, groups, int(groups.max()) + 1)
    if chosen.over_columns:
        return found.loc[found.index.repeat(len(roles.values))].reset_index(drop=True)
    return found


def _up_to_peaks(rows: LongRows, keys: pd.DataFrame, template: Data) -> tuple[LongRows, list[str]]:
    """Sorted rows without those after the peak of their series, and a remark that says so."""
    if rows.values.shape[1] > 1:
        raise InputError(
            "--until peak is for one species, since each has its own. Choose it with --value, or "
            "give a time."
        )
    offsets = np.searchsorted(rows.groups, np.arange(len(keys) + 1))
    kept = before_peaks(Collection(keys, offsets, rows.times, rows.values, None, template))
    if kept.all():
        return rows, ["no row lies after a peak"]
    cut = len(np.unique(rows.groups[~kept]))
    whose = f"the peaks of {counted(cut, 'series')}" if cut > 1 else "the peak"
    return rows.take(kept), [f"{counted(int((~kept).sum()), 'row')} after {whose} left out"]


def _column(chosen: Selection, name: str) -> Numbers:
    """A column as numbers. A code such as -999 is a gap, if nothing else is below 0."""
    numbers = read_numbers(chosen.table.columns[name], name, chosen.notation)
    if not (negative := numbers.values < 0).any():
        return numbers
    code = numbers.values[negative][0]
    if code not in CODES_FOR_MISSING or (numbers.values[negative] != code).any():
        return numbers
    remarks = (*numbers.remarks, f"{code:g} taken as missing")
    return replace(numbers, values=np.where(negative, np.nan, numbers.values), remarks=remarks)


def _side_by_side(chosen: Selection, columns: list[Numbers]) -> Array:
    if len(columns) == 1:
        return columns[0].values[chosen.at][:, None]
    return np.column_stack([numbers.values[chosen.at] for numbers in columns])


def _groups(chosen: Selection) -> tuple[pd.DataFrame, Codes]:
    """The keys of each series, and for each row the number of its group of rows."""
    columns = {
        key: labels_of(chosen.table.columns[name][chosen.at])
        for key, name in chosen.keys.items()
        if name
    }
    if not columns:
        groups = np.zeros(chosen.rows.sum(), dtype=np.intp)
        keys = {}
    elif len(columns) == 1:
        [(key, labels)] = columns.items()
        groups = labels.codes
        keys = {key: labels.typed()}
    else:
        groups = combined(labels.codes for labels in columns.values())
        first = np.unique(groups, return_index=True)[1]
        keys = {key: labels.typed()[labels.codes[first]] for key, labels in columns.items()}
    if not chosen.keys:
        return pd.DataFrame(index=pd.RangeIndex(1)), groups
    if chosen.over_columns:
        titles = np.array(chosen.roles.values, dtype=object)
        keys = {
            key: np.repeat(keys[key], len(titles)) if name else np.tile(titles, groups.max() + 1)
            for key, name in chosen.keys.items()
        }
    return pd.DataFrame(keys).infer_objects(), groups


def _template(opened: Opened, chosen: Selection, loaded: Data | None) -> Data:
    """What all the series share: the names of the species, the units and the origin."""
    roles = chosen.roles
    table = chosen.table
    if chosen.over_columns:
        titles = ["value"]
    else:
        labels = labels_of(table.columns[roles.pivot]) if roles.pivot else None
        titles = [
            chosen.unseen.get(place, f"unobserved {place}")
            if name is None
            else names.tidy(labels.levels[labels.named(name)[0]] if labels else name)
            for place, name in enumerate(roles.species, 1)
        ]
        if labels and len(set(titles)) < len(titles):
            raise InputError("--value names a species twice.")
    facts = dict(opened.facts)
    units = {table.units.get(name) or names.unit_in(name) for name in roles.values}
    if not facts.get("unit") and len(units) == 1:
        facts["unit"] = units.pop()
    headings = (f"{name} {table.units.get(name, '')}" for name in roles.values)
    facts["scale"] = opened.request.scale or (loaded.scale if loaded else scale_named(headings))
    picked = [names.tidy(x) for x in chosen.where.values() if np.isscalar(x) and x != "*"]
    if picked := picked + (titles if roles.pivot and len(titles) == 1 else []):
        facts["name"] = ", ".join(picked)
    frame = pd.DataFrame(
        np.empty((0, len(titles))), pd.Index([], float, name="time"), distinct_names(titles)[0]
    )
    facts |= {"time_column": chosen.time, "timed": chosen.timed}
    read = {chosen.time, *roles.values, *roles.sigmas, *chosen.inputs.values()}
    facts["unread"] = tuple(name for name in table.columns if name not in read)
    return Data(frame, time_unit=chosen.axis.unit, epoch=chosen.axis.epoch, **facts)


def _empty_series(
    chosen: Selection, template: Data, offsets: Rows, outside: Codes
) -> dict[int, str]:
    """Why each series with no rows has none. The groups in `outside` lost values to the span."""
    empty = np.flatnonzero(np.diff(offsets) == 0)
    reasons = dict.fromkeys(
        empty.tolist(),
        "There are no values: every cell of the series is empty or marked as missing.",
    )
    if trimmed := empty[np.isin(empty // chosen.series_per_group, outside)].tolist():
        times = chosen.axis.times
        first, last = written_times(template, [np.nanmin(times), np.nanmax(times)])
        reason = f"No values lie within --since and --until. The times run from {first} to {last}."
        reasons |= dict.fromkeys(trimmed, reason)
    return reasons


def _by_species(chosen: Selection, rows: LongRows, usable: Mask) -> LongRows:
    """The usable rows, with a column for each species."""
    roles = chosen.roles
    rows = rows.take(usable)
    if chosen.over_columns:
        rows = long_rows.column_by_column(rows)
        return rows.take(long_rows.observed(rows))
    seen = [name for name in roles.species if name is not None]
    if roles.pivot and len(seen) > 1:
        labels = labels_of(chosen.table.columns[roles.pivot][chosen.at])
        places = np.zeros(len(labels.levels), dtype=np.intp)
        for place, name in enumerate(seen):
            places[labels.named(name)] = place
        rows = long_rows.pivoted(rows, places[labels.codes[usable]], len(seen))
    return long_rows.with_unseen(rows, [name is not None for name in roles.species])
