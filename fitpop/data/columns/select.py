"""From a table and a request, to the columns and rows that are to be read."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import filterfalse
from typing import Any

import numpy as np

from fitpop._typing import Mask
from fitpop.data.columns import names
from fitpop.data.columns.groups import coded, combined, count, filled_down, labels_of, rows_labelled
from fitpop.data.columns.roles import Roles, assign_roles, check_series_word, with_species
from fitpop.data.columns.rows import rows_where, without_keyless, without_totals
from fitpop.data.columns.time_column import with_time
from fitpop.data.layouts.join import Joined
from fitpop.data.observations import Data
from fitpop.data.options import LoadRequest, as_tuple
from fitpop.data.tables.kinds import Kind, column_kind, sample
from fitpop.data.tables.numbers import Notation, interpretations, is_missing, mark_shown
from fitpop.data.tables.reshape import lengthened
from fitpop.data.tables.table import RawTable
from fitpop.data.times.axis import TimeAxis, in_unit, no_times, read_times
from fitpop.errors import InputError, listing, unknown


@dataclass(frozen=True, eq=False)
class Selection:
    """A long table, and what is to be taken from it.

    Attributes:
        time: The name of the time column.
        rows: The rows that the options select, without those of totals.
        keys: For each key of `by`, its column; None for the key that runs over the value columns.
        where: The labels asked for, by column.
        pooled: Whether all the rows of a group are replicates, whatever their labels.
        joined: The columns that a layout added, and those by which it was joined.
        inputs: The columns that a model takes as inputs.
        timed: The `time` column is one of times, and does not just stand in for it.
        unseen: What to call species that have no column, by their place from 1.
    """

    table: RawTable
    time: str
    axis: TimeAxis
    notation: Notation
    roles: Roles
    rows: Mask
    keys: dict[str, str | None]
    where: dict[str, Any]
    pooled: bool
    joined: Joined
    inputs: tuple[str, ...] = ()
    timed: bool = True
    unseen: dict[int, str] = field(default_factory=dict)


def select(
    table: RawTable,
    request: LoadRequest,
    species: int | None,
    by: tuple[Any, ...],
    loaded: Data | None,
    joined: Joined,
) -> Selection:
    """Settle every question of layout. `loaded` is the source, if that was a Data."""
    notation = _notation(table, request.decimal)
    table = lengthened(table, request.time)
    where = {table.require(key, "--where"): wanted for key, wanted in request.where.items()}
    found = {word: table.find(word) for word in by}
    request, where = _chosen_series(table, request, where, found)
    taken = {*where, *found.values(), *request.inputs}
    kinds = {name: column_kind(cells) for name, cells in table.columns.items()}
    kinds |= dict.fromkeys(joined.columns, Kind.TEXT)
    asked = {table.find(name) for name in (*request.value, *request.sigma) if name is not None}
    if not any(names.time_rank(name) == 3 for name in kinds.keys() - asked):
        asked = {name for name in asked if name and names.time_rank(name) < 3}  # refused later
    spoken_for = {*taken, *asked, *joined.columns}
    free = {name: kind for name, kind in kinds.items() if name not in spoken_for}
    table = with_time(table, free, request.time, species)
    time = str(table.time)
    if time in found.values():
        raise InputError(f"--by {time} names the times. Give a column that tells series apart.")
    if loaded:
        axis = TimeAxis(table.columns[time].astype(float), loaded.time_unit, loaded.epoch)
        axis = in_unit(axis, request.time_unit)
    else:
        heading = f"{time} ({table.units[time]})" if time in table.units else time
        cells = table.columns[time]
        axis = read_times(cells, heading, notation, request, bare=table.bare)
        if np.isnan(axis.times[0]) and np.isnan(axis.times).all():
            for cell in filterfalse(is_missing, sample(cells)):
                raise no_times(time, cell)
    table = _with_labels_filled(table, kinds, axis, joined)
    kinds = {n: kinds[n] for n in table.columns if n != time and n not in taken}
    # Over the columns of a plate, an empty well is still a row of the result.
    over_columns = None in found.values()
    if found and not over_columns and not request.value:
        kinds |= dict.fromkeys(_traits(table, kinds, found.values()), Kind.TEXT)
    roles = assign_roles(table, kinds, axis.times, request, len(kinds) if over_columns else species)
    keys = _keys(table, roles, found)
    roles = replace(roles, labels=tuple(n for n in roles.labels if n not in keys.values()))
    rows = rows_where(table, where, request.also, joined)
    if roles.pivot:
        wanted = [label for label in roles.species if label is not None]
        rows &= rows_labelled(labels_of(table.columns[roles.pivot]), roles.pivot, wanted)
    if not rows.any():
        raise InputError("No row has all of the labels asked for. Check --where and --value.")
    if _labels_are_series(table, roles, keys, rows):
        roles = replace(roles, pivot=None, species=roles.values)
    table, rows = without_totals(table, time, axis, roles, rows)
    key_columns = list(filter(None, keys.values()))
    table, rows = without_keyless(table, key_columns, rows)
    if None not in keys.values() and (species or not (request.pool or joined.wells)):
        roles = with_species(roles, key_columns, table, rows, axis.times, species)
    return Selection(
        table, time, axis, notation, roles, rows, keys, where, request.pool, joined, request.inputs
    )


def _chosen_series(
    table: RawTable, request: LoadRequest, where: dict[str, Any], found: dict[Any, str | None]
) -> tuple[LoadRequest, dict[str, Any]]:
    """A `value` that names labels of a key chooses rows. A choice of series gains `also`."""
    value = request.value
    where = dict(where)
    labelled = bool(value) and not any(name is None or table.find(name) for name in value)
    keys = list(filter(None, found.values()))
    if None in found.values() and table.across:  # any column may name the rows
        keys += [name for name in table.columns if name not in (table.time, *table.values)]
    elif None in found.values() and value and not labelled and not request.sigma:
        columns = set(filter(None, map(table.find, request.also)))
        columns -= {table.find(name) for name in value if name is not None}
        value = (*(name for name in table.columns if name in columns), *value)
    for name in keys:
        if not labelled and not (name in where and request.also):
            continue
        labels = labels_of(table.columns[name])
        also = [label for label in request.also if labels.named(label)]
        if labelled and name not in where and all(map(labels.named, value)):
            labelled = False
            if name in found.values():
                where[name] = list(value)
                value = ()
            else:
                value = tuple(dict.fromkeys([*value, *also]))
        if name in where and also:
            where[name] = [*as_tuple(where[name]), *also]
    return replace(request, value=value), where


def _labels_are_series(
    table: RawTable, roles: Roles, keys: dict[str, str | None], rows: Mask
) -> bool:
    """Whether the keys part the labels of `value`, which then cannot be species of one series."""
    columns = list(filter(None, keys.values()))
    if not roles.pivot or not columns or len(roles.species) < 2 or None in roles.species:
        return False
    groups = combined(coded(table.columns[name][rows]) for name in columns)
    return count(groups, coded(table.columns[roles.pivot][rows])) == count(groups) > 1


def _notation(table: RawTable, decimal: str | None) -> Notation:
    @cache
    def elsewhere() -> str | None:
        columns = (cells for cells in table.columns.values() if cells.dtype == object)
        return mark_shown(interpretations(cell) for cells in columns for cell in sample(cells))

    return Notation(decimal, table.doubt_points, elsewhere)


def _with_labels_filled(
    table: RawTable, kinds: dict[str, Kind], axis: TimeAxis, joined: Joined
) -> RawTable:
    """Merged cells leave a label on the first row of its series only."""
    filled = {
        name: cells
        for name, column in table.columns.items()
        if name != table.time and not table.across and not names.mentions(name, names.REMARK)
        if name not in joined.columns
        if kinds[name] == Kind.TEXT or names.is_one_of(name, names.SERIES)
        if (cells := filled_down(column, axis.times)) is not None
    }
    remarks = [f"labels in {listing(map(repr, filled))} carried down"] if filled else []
    return replace(table, columns=table.columns | filled, remarks=(*table.remarks, *remarks))


def _traits(table: RawTable, kinds: dict[str, Kind], keys: Iterable[Any]) -> list[str]:
    """Numbers that describe a series, such as its dose: they never change within one."""
    numeric = [n for n, kind in kinds.items() if kind == Kind.NUMBER and n not in table.unnamed]
    if len(numeric) < 2 or table.values:
        return []
    groups = combined(labels_of(table.columns[name]).codes for name in keys)
    first = np.unique(groups, return_index=True)[1][groups]
    traits = [name for name in numeric if (table.columns[name] == table.columns[name][first]).all()]
    traits = [name for name in traits if not names.is_one_of(name, names.VALUE)]
    return traits if len(traits) < len(numeric) else []


def _keys(table: RawTable, roles: Roles, found: dict[Any, str | None]) -> dict[str, str | None]:
    words = [word for word, name in found.items() if name is None]
    if len(words) > 1:
        raise unknown("--by column", words[0], table.columns)
    keys: dict[str, str | None] = {name or str(word): name for word, name in found.items()}
    for word in map(str, words):
        check_series_word(word, table, roles)
        if table.across:  # the word stands for whichever column names the rows best
            levels = {name: coded(table.columns[name]).max() for name in roles.labels}
            if not levels:
                raise InputError("The table has a single row, so leave out --by.")
            keys[word] = max(levels, key=levels.__getitem__)
        elif roles.pivot or None in roles.species:
            raise unknown("--by column", word, roles.labels or table.columns)
    return keys
