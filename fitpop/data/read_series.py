"""The one way from a source to checked series. A single series is a collection of one."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fitpop._typing import Array, Mask
from fitpop.data.columns import names
from fitpop.data.columns.constants import constants
from fitpop.data.columns.groups import Codes, combined, labels_of
from fitpop.data.columns.select import Selection
from fitpop.data.observations import Collection, Data
from fitpop.data.options import LoadRequest
from fitpop.data.readers.source import Opened, open_source
from fitpop.data.scales import scale_named
from fitpop.data.shapes.peaks import before_peaks
from fitpop.data.summary import describe, idle_options, overflow_warning, plural
from fitpop.data.tables import assembly
from fitpop.data.tables.assembly import LongRows
from fitpop.data.tables.numbers import AS_DECIMAL, CODES_FOR_MISSING, Numbers, read_numbers
from fitpop.data.tables.table import distinct_names
from fitpop.data.terms.inputs import on_skipped_rows, read_inputs
from fitpop.data.terms.match import NO_TERMS, Terms
from fitpop.data.terms.select import select_for
from fitpop.data.times.convert import to_dates, within
from fitpop.data.validation import cell_faults, check_pooling, check_restarts, count_overflows
from fitpop.errors import InputError, listing

_MODELS_OF = {2: "predator_prey or competition", 3: "food_chain or glv"}  # by number of species
_MOST_SPECIES = 8  # more columns than this are wells or places, not one community


def read(
    source: Any,
    request: LoadRequest,
    species: int | None,
    by: tuple[Any, ...],
    terms: Terms = NO_TERMS,
) -> Collection:
    """The series of a source, for a model of so many species. With no `by`, there is one."""
    opened = open_source(source, request)
    loaded = source if isinstance(source, Data) else None
    chosen, match = select_for(terms, opened.table, opened.request, species, by, loaded)
    request = match.request
    roles = chosen.roles
    over_columns = None in chosen.keys.values()
    if species is not None and len(roles.species) > species:
        raise _too_many(chosen, species)
    at = slice(None) if chosen.rows.all() else np.flatnonzero(chosen.rows)
    values = [_column(chosen, name) for name in roles.values]
    sigmas = [_column(chosen, name) for name in roles.sigmas]
    keys, groups = _groups(chosen, at)
    rows = LongRows(groups, chosen.axis.times[at], _side_by_side(values, at), None)
    if sigmas:
        rows = replace(rows, sigma=_side_by_side(sigmas, at))

    template = _template(opened, chosen, loaded)
    inside = _inside(template, rows.times, request)
    reasons = cell_faults(chosen, at, rows, inside, values, over_columns)
    inputs = None
    if match.inputs or terms.over_intervals:
        inputs, faults = read_inputs(chosen, match.inputs, terms, rows, inside, len(keys))
        reasons = faults | reasons
        template = replace(template, inputs=inputs.frame(0)[:0])
    present = assembly.observed(rows)
    usable = inside & present & ~np.isnan(rows.times)
    if usable.any():
        check_pooling(chosen, usable, rows)
        check_restarts(chosen, usable, rows)

    as_written = _shaped(chosen, at, rows, usable, over_columns)
    if reasons:
        as_written = as_written.take(~np.isin(as_written.groups, list(reasons)))
    rows = assembly.in_order(as_written)
    was_sorted = rows is not as_written
    past_peaks: list[str] = []
    if request.until_peak:
        rows, past_peaks = _up_to_peaks(rows, keys, template)
    offsets = np.searchsorted(rows.groups, np.arange(len(keys) + 1))
    trimmed = set(np.unique(groups[~inside & present]).tolist())
    for series in np.flatnonzero(np.diff(offsets) == 0).tolist():
        group = series // len(roles.values) if over_columns else series
        reasons.setdefault(series, _nothing(chosen, template, group in trimmed))
    reasons = dict(sorted(reasons.items()))

    remarks = [remark for numbers in (*values, *sigmas) for remark in numbers.remarks]
    examples = [remark for remark in remarks if AS_DECIMAL in remark]  # one stands for all columns
    remarks = [remark for remark in remarks if remark not in examples] + examples[:1]
    remarks += _left_out(inside, present) + past_peaks
    overflows = count_overflows(values, at, groups, inside, over_columns)
    remarks += overflow_warning(overflows, keys)
    if inputs is not None:
        remarks += on_skipped_rows(inputs, terms, template)
    if repeats := assembly.repeats(rows):
        repeated = "time" if chosen.timed else repr(chosen.time)
        remarks.append(f"{plural(repeats, 'row')} with a repeated {repeated} taken as replicates")
    elif was_sorted and chosen.timed and not chosen.keys:
        remarks.append("rows sorted by time")
    remarks += idle_options(chosen, request)
    described = _constants(chosen, at, groups)
    note = describe(opened.title, chosen, template, rows, len(keys), remarks, described.columns)
    template = replace(template, note=note)
    return Collection(
        keys,
        offsets,
        rows.times,
        rows.values,
        rows.sigma,
        template,
        reasons,
        described,
        inputs,
        overflows=overflows,
    )


def _constants(chosen: Selection, at: Any, groups: Codes) -> pd.DataFrame:
    """The columns that describe each series. Other readings do not, even if they never change."""
    if not chosen.keys:
        return pd.DataFrame()
    roles = chosen.roles
    read = {chosen.time, roles.pivot, *roles.values, *roles.sigmas, *chosen.keys.values()}
    over_columns = None in chosen.keys.values()
    if over_columns:
        read.update(roles.spare)
    columns = {name: cells[at] for name, cells in chosen.table.columns.items() if name not in read}
    found = constants(columns, groups, int(groups.max()) + 1)
    if over_columns:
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
    whose = f"the peaks of {cut:,} series" if cut > 1 else "the peak"
    return rows.take(kept), [f"{plural(int((~kept).sum()), 'row')} after {whose} left out"]


def _inside(template: Data, times: Array, request: LoadRequest) -> Mask:
    """The rows from `since` to `until`."""
    if request.since is None and request.until is None:
        return np.ones(len(times), dtype=bool)
    known = replace(template, frame=pd.DataFrame(index=times[~np.isnan(times)]))
    return within(known, times, request.since, request.until, request.date_order)


def _left_out(inside: Mask, present: Mask) -> list[str]:
    """Remarks on the rows that give no observation."""
    remarks = []
    if gaps := int((inside & ~present).sum()):
        remarks.append(f"{plural(gaps, 'time')} with no value")
    if outside := int((~inside & present).sum()):
        remarks.append(f"{plural(outside, 'row')} outside --since and --until")
    return remarks


def _column(chosen: Selection, name: str) -> Numbers:
    numbers = read_numbers(chosen.table.columns[name], name, chosen.notation)
    if not (negative := numbers.values < 0).any():
        return numbers
    code = numbers.values[negative][0]
    if code not in CODES_FOR_MISSING or (numbers.values[negative] != code).any():
        return numbers
    remarks = (*numbers.remarks, f"{code:g} taken as missing")
    return replace(numbers, values=np.where(negative, np.nan, numbers.values), remarks=remarks)


def _side_by_side(columns: list[Numbers], at: Any) -> Array:
    if len(columns) == 1:
        return columns[0].values[at][:, None]
    return np.column_stack([numbers.values[at] for numbers in columns])


def _groups(chosen: Selection, at: Any) -> tuple[pd.DataFrame, Codes]:
    """The keys of each series, and for each row the number of its group of rows."""
    columns = {
        key: labels_of(chosen.table.columns[name][at]) for key, name in chosen.keys.items() if name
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
    if None in chosen.keys.values():
        titles = np.array(chosen.roles.values, dtype=object)
        keys = {
            key: np.repeat(keys[key], len(titles)) if name else np.tile(titles, groups.max() + 1)
            for key, name in chosen.keys.items()
        }
    return pd.DataFrame(keys).infer_objects(), groups


def _template(opened: Opened, chosen: Selection, loaded: Data | None) -> Data:
    roles = chosen.roles
    table = chosen.table
    if None in chosen.keys.values():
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
    read = {chosen.time, *roles.values, *roles.sigmas, *chosen.inputs}
    facts["unread"] = tuple(name for name in table.columns if name not in read)
    return Data(frame, time_unit=chosen.axis.unit, epoch=chosen.axis.epoch, **facts)


def _too_many(chosen: Selection, species: int) -> InputError:
    choices = [name or "-" for name in chosen.roles.species]
    count = len(choices)
    each = " Or take each with --by series." if species == 1 and not chosen.keys else ""
    models = ""
    if count <= _MOST_SPECIES:
        models = f"\nOr use a model of {count} species, such as {_MODELS_OF.get(count, 'glv')}."
    return InputError(
        f"There are {count} series of values, and the model describes {species}. "
        f"Choose with --value from: {listing(choices)}.{each}{models}"
    )


def _nothing(chosen: Selection, template: Data, trimmed: bool) -> str:
    if trimmed:
        ends = [np.nanmin(chosen.axis.times), np.nanmax(chosen.axis.times)]
        first, last = to_dates(template, ends) or [f"{time:g}" for time in ends]
        return f"No values lie within --since and --until. The times run from {first} to {last}."
    return "There are no values: every cell of the series is empty or marked as missing."


def _shaped(
    chosen: Selection, at: Any, rows: LongRows, usable: Mask, over_columns: bool
) -> LongRows:
    """The usable rows, with a column for each species."""
    roles = chosen.roles
    rows = rows.take(usable)
    if over_columns:
        rows = assembly.column_by_column(rows)
        return rows.take(assembly.observed(rows))
    seen = [name for name in roles.species if name is not None]
    if roles.pivot and len(seen) > 1:
        labels = labels_of(chosen.table.columns[roles.pivot][at])
        places = np.zeros(len(labels.levels), dtype=np.intp)
        for place, name in enumerate(seen):
            places[labels.named(name)] = place
        rows = assembly.pivoted(rows, places[labels.codes[usable]], len(seen))
    return assembly.with_unseen(rows, [name is not None for name in roles.species])
