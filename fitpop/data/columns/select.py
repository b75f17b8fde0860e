"""From a table and a request, to the columns and rows that are to be read."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import filterfalse
from typing import Any

import numpy as np
import pandas as pd

from fitpop._text import counted
from fitpop._typing import Array, Mask, Rows
from fitpop.data.columns import names
from fitpop.data.columns.groups import (
    coded,
    combined,
    count,
    filled_down,
    labels_of,
    rows_labelled,
    unlabelled,
)
from fitpop.data.columns.roles import Roles, assign_roles, check_series_word, with_species
from fitpop.data.columns.time_column import with_time
from fitpop.data.layouts import Joined
from fitpop.data.observations import Data
from fitpop.data.options import LoadRequest, as_tuple, conditions_in
from fitpop.data.tables.kinds import Kind, column_kind, sample
from fitpop.data.tables.numbers import Notation, interpretations, is_missing, mark_shown
from fitpop.data.tables.reshape import lengthened
from fitpop.data.tables.table import RawTable
from fitpop.data.times.axis import TimeAxis, in_unit, no_times, read_times
from fitpop.data.times.convert import within
from fitpop.errors import InputError, listing, unknown


@dataclass(frozen=True, eq=False)
class Selection:
    """A long table, and what is to be taken from it.

    Attributes:
        request: The options, with the time and the values that a model has named.
        rows: The rows that the options select, without those of totals.
        keys: For each key of `by`, its column; None for the key that runs over the value columns.
        where: The labels asked for, by column.
        joined: The columns that a layout added, and those by which it was joined.
        inputs: The columns that a model takes as inputs, by its names for them.
        timed: The `time` column is one of times, and does not just stand in for it.
        unseen: What to call species that have no column, by their place from 1.
    """

    table: RawTable
    request: LoadRequest
    axis: TimeAxis
    notation: Notation
    roles: Roles
    rows: Mask
    keys: dict[str, str | None]
    where: dict[str, Any]
    joined: Joined
    inputs: dict[str, str]
    timed: bool = True
    unseen: dict[int, str] = field(default_factory=dict)

    @property
    def time(self) -> str:
        """The name of the time column."""
        return str(self.table.time)

    @property
    def over_columns(self) -> bool:
        """Whether each value column is a series of its own, as the wells of a plate are."""
        return None in self.keys.values()

    @property
    def series_per_group(self) -> int:
        """How many series each group of rows holds. They are numbered group by group."""
        return len(self.roles.values) if self.over_columns else 1

    @cached_property
    def at(self) -> slice | Rows:
        """`rows` as an index, which copies nothing if all are taken."""
        return slice(None) if self.rows.all() else np.flatnonzero(self.rows)

    def in_span(self, times: Array) -> Mask:
        """Which of these times on the axis lie from `since` to `until`."""
        request = self.request
        if request.since is None and request.until is None:
            return np.ones(len(times), dtype=bool)
        frame = pd.DataFrame(index=times[~np.isnan(times)])
        known = Data(frame, time_unit=self.axis.unit, epoch=self.axis.epoch)
        return within(known, times, request.since, request.until, request.date_order)


def select(
    table: RawTable,
    request: LoadRequest,
    species: int | None,
    by: tuple[Any, ...],
    loaded: Data | None,
    joined: Joined,
    inputs: dict[str, str],
) -> Selection:
    """Make the table long, and settle its times, then its other columns, and then its rows.

    `loaded` is the source, if that was a Data.
    """
    notation = _notation(table, request.decimal)
    table = lengthened(table, request.time)
    where = {table.require(key, "--where"): wanted for key, wanted in request.where.items()}
    found = {word: table.find(word) for word in by}
    narrowed, where = _chosen_series(table, request, where, found)
    taken = {*where, *found.values(), *inputs.values()}
    kinds = {name: column_kind(cells) for name, cells in table.columns.items()}
    kinds |= dict.fromkeys(joined.columns, Kind.TEXT)

    spoken_for = {*taken, *_asked_for(table, narrowed), *joined.columns}
    free = {name: kind for name, kind in kinds.items() if name not in spoken_for}
    table = with_time(table, free, request.time, species)
    time = str(table.time)
    if time in found.values():
        raise InputError(f"--by {time} names the times. Give a column that tells series apart.")
    axis = _axis(table, notation, request, loaded)
    table = _with_labels_filled(table, kinds, axis, joined)

    kinds = {name: kinds[name] for name in table.columns if name != time and name not in taken}
    roles = _roles(table, kinds, axis, narrowed, species, found)
    keys = _keys(table, roles, found)
    key_columns = list(filter(None, keys.values()))
    roles = replace(roles, labels=tuple(name for name in roles.labels if name not in key_columns))

    rows = _rows_where(table, where, request.also, joined)
    if roles.pivot:
        wanted = [label for label in roles.species if label is not None]
        rows &= rows_labelled(labels_of(table.columns[roles.pivot]), roles.pivot, wanted)
    if not rows.any():
        raise InputError("No row has all of the labels asked for. Check --where and --value.")
    if _labels_are_series(table, roles, key_columns, rows):
        roles = replace(roles, pivot=None, species=roles.values)
    table, rows = _without_totals(table, time, axis, roles, rows)
    table, rows = _without_keyless(table, key_columns, rows)
    if None not in keys.values() and (species or not (request.pool or joined.wells)):
        roles = with_species(roles, key_columns, table, rows, axis.times, species)
    return Selection(table, request, axis, notation, roles, rows, keys, where, joined, inputs)


def _asked_for(table: RawTable, request: LoadRequest) -> set[str]:
    """The columns that `value` and `sigma` name, which therefore do not hold the times.

    The only column that is called time is not among them: to name that is refused later.
    """
    wanted = (name for name in (*request.value, *request.sigma) if name is not None)
    asked = set(filter(None, map(table.find, wanted)))
    if any(map(names.is_called_time, table.columns.keys() - asked)):
        return asked
    return set(filterfalse(names.is_called_time, asked))


def _axis(
    table: RawTable, notation: Notation, request: LoadRequest, loaded: Data | None
) -> TimeAxis:
    """The time column as numbers. One in which no cell is a time is refused."""
    time = str(table.time)
    cells = table.columns[time]
    if loaded:
        axis = TimeAxis(cells.astype(float), loaded.time_unit, loaded.epoch)
        return in_unit(axis, request.time_unit)
    heading = f"{time} ({table.units[time]})" if time in table.units else time
    axis = read_times(cells, heading, notation, request, bare=table.bare)
    if np.isnan(axis.times[0]) and np.isnan(axis.times).all():
        for cell in filterfalse(is_missing, sample(cells)):
            raise no_times(time, cell)
    return axis


def _roles(
    table: RawTable,
    kinds: dict[str, Kind],
    axis: TimeAxis,
    request: LoadRequest,
    species: int | None,
    found: dict[Any, str | None],
) -> Roles:
    """The roles of the columns in `kinds`, given the column that was `found` for each key."""
    if None in found.values():
        species = len(kinds)  # over the columns of a plate, an empty well is still a series
    elif found and not request.value:
        kinds = kinds | dict.fromkeys(_traits(table, kinds, found.values()), Kind.TEXT)
    return assign_roles(table, kinds, axis.times, request, species)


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


def _labels_are_series(table: RawTable, roles: Roles, columns: list[str], rows: Mask) -> bool:
    """Whether the keys part the labels of `value`, which then cannot be species of one series."""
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
    if not filled:
        return table
    table = replace(table, columns=table.columns | filled)
    return table.noting(f"labels in {listing(map(repr, filled))} carried down")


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


def _rows_where(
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


def _without_keyless(table: RawTable, keys: Sequence[str], rows: Mask) -> tuple[RawTable, Mask]:
    """Drop the rows that belong to no series, since a key of theirs is empty."""
    for name in keys:
        lacking = rows & unlabelled(labels_of(table.columns[name]))
        if not lacking.any():
            continue
        rows = rows & ~lacking
        if not rows.any():
            raise InputError(f"The column {name!r} is empty. Choose another for --by.")
        amount = len(set(table.rows[lacking].tolist())) if table.across else int(lacking.sum())
        table = table.noting(f"{counted(amount, 'row')} with no {name!r} left out")
    return table, rows


def _without_totals(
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
    return table.noting(f"totals in row {where} skipped"), rows
