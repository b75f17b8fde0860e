"""Which columns of a long table hold values, which hold labels, and which are skipped."""

import difflib
import re
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

import pandas as pd

from fitpop._typing import Array
from fitpop.data.columns import names
from fitpop.data.columns.groups import (
    Codes,
    coded,
    combined,
    count,
    is_key,
    labels_of,
    unknown_label,
)
from fitpop.data.options import LoadRequest
from fitpop.data.tables.kinds import Kind, counts_rows
from fitpop.data.tables.table import RawTable
from fitpop.data.tables.wells import well_name
from fitpop.errors import InputError, listing, unknown

TEMPERATURES = "temperatures"
MORE_TIMES = "more times"
_FEW_SPECIES = 8  # so many may be one community, however few of them each place has
_NO_SERIES = names.IDENTIFIER | names.REPLICATE | names.REMARK
TYPO = 0.75  # the likeness from which a word is taken for a mistyped name


@dataclass(frozen=True)
class Roles:
    """The part that each column plays, other than the time and those named by `where` and `by`.

    Attributes:
        values: The columns that are read.
        sigmas: Their standard deviations, one each or none at all.
        labels: Columns that may tell series apart.
        spare: Columns of numbers that were not asked for.
        skipped: What a column was taken for, where that is worth saying.
        pivot: The column whose labels are the species, or None if the columns are.
        species: The columns or labels in the order of the states, with None for an unseen one.
    """

    values: tuple[str, ...]
    sigmas: tuple[str, ...]
    labels: tuple[str, ...]
    spare: tuple[str, ...]
    skipped: dict[str, str]
    pivot: str | None
    species: tuple[Any, ...]


def assign_roles(
    table: RawTable,
    kinds: dict[str, Kind],
    times: Array,
    request: LoadRequest,
    species: int | None,
) -> Roles:
    """Share out the columns in `kinds`, by the request and then by their names and content."""
    sigmas = tuple(table.require(name, "--sigma") for name in request.sigma)
    errors = {*sigmas, *table.deviations.values()}
    free = {name: kind for name, kind in kinds.items() if name not in errors}
    wanted = [name for name in request.value if name is not None]
    found = [table.find(name) for name in wanted]
    chosen = tuple(filter(None, found))
    if table.time in chosen or set(chosen) & set(sigmas) or len(set(chosen)) < len(chosen):
        raise InputError("One column cannot serve twice as time, --value or --sigma.")
    skipped: dict[str, str] = {}
    if table.values:
        numeric = [name for name in table.values if name in free]
    else:
        numeric, skipped = _measurements(table, free, times)
    taken = {*numeric, *skipped, *chosen}
    labels = tuple(name for name, kind in free.items() if kind and name not in taken)
    pivot = None
    order = request.value
    if wanted and len(chosen) == len(wanted):
        values = chosen
        order = tuple(None if name is None else table.find(name) for name in request.value)
    else:
        values = tuple(numeric) if table.values else _preferred(numeric, kinds, species)
        if not values:
            raise _no_values(table, labels)
        if wanted:
            pivot = _column_with(table, labels, wanted, values)
        else:
            order = values
    sigmas = sigmas or tuple(table.deviations[n] for n in values if n in table.deviations)
    if sigmas and len(sigmas) != len(values):
        raise InputError(
            f"Give one --sigma column for each value column, in the same order: {listing(values)}."
        )
    read = set(values)
    spare = tuple(name for name in (*numeric, *skipped) if name not in read)
    skipped = {name: why for name, why in skipped.items() if name not in read}
    return Roles(values, sigmas, labels, spare, skipped, pivot, order)


def _measurements(
    table: RawTable, kinds: dict[str, Kind], times: Array
) -> tuple[list[str], dict[str, str]]:
    """The columns that may be populations, and why others with numbers are not."""
    numeric = [name for name, kind in kinds.items() if kind in (Kind.NUMBER, Kind.GAP)]
    if len(numeric) == 1:
        first = next(iter(table.columns))
        # An index, or R's row names, is not the population just because no other column can be.
        row_names = numeric == [first] and table.unnamed == {first} and len(kinds) > 1
        return ([], {first: "row numbers"}) if row_names else (numeric, {})
    # Among country or state codes, SE and SD are two more.
    codes = sum(len(name) == 2 and name.isalpha() and name.isupper() for name in numeric) > 3
    skipped = {}
    all_unnamed = table.unnamed.issuperset(numeric)
    for name in numeric:
        if names.is_deviation(name) and not codes:
            skipped[name] = "standard deviations; --sigma would use them"
        elif names.is_temperature(name):
            skipped[name] = TEMPERATURES
        elif names.is_called_time(name):
            skipped[name] = MORE_TIMES
        elif name in table.unnamed and not all_unnamed:
            if name == next(iter(table.columns)) or counts_rows(table.columns[name]):
                skipped[name] = "row numbers"
            elif _is_sparse(table, name):
                skipped[name] = "stray cells"
        elif names.numbers_rows(name) and counts_rows(table.columns[name]):
            skipped[name] = "row numbers"
    skipped = _logged_before_wells(numeric) | skipped
    rest = [name for name in numeric if name not in skipped]
    values = [name for name in rest if not _is_named_key(table, name)] or rest[-1:]
    if len(values) > 1 and any(names.is_one_of(name, names.VALUE) for name in values):
        # Statistical offices put constants beside the value: its power of ten, its decimals.
        values = [
            name
            for name in values
            if names.is_one_of(name, names.VALUE) or count(coded(table.columns[name])) > 1
        ]
    if len(values) > 1 and count(moments := coded(times)) < len(times):
        keys = {name for name in values if is_key(coded(table.columns[name]), moments)}
        values = [name for name in values if name not in keys] or values
    if any(kinds[name] for name in values) or not skipped:
        return values, skipped
    return [name for name in numeric if skipped.get(name) != "row numbers"], {}


def _logged_before_wells(numeric: list[str]) -> dict[str, str]:
    """What an instrument notes at each reading. "T 600" is a temperature that lost its sign."""
    before = list(takewhile(lambda name: not well_name(name), numeric))
    if not 0 < len(before) < len(numeric) - len(before):
        return {}
    logged = {name: "logged with the readings" for name in before if names.is_setting(name)}
    return logged | {name: TEMPERATURES for name in before if re.match(r"T(?![A-Za-z])", name)}


def _is_sparse(table: RawTable, name: str) -> bool:
    cells = table.columns[name]
    present = cells[~pd.isna(cells)]
    return (
        bool(2 * (present != "").sum() < len(cells))
        if cells.dtype == object
        else 2 * len(present) < len(cells)
    )


def _is_named_key(table: RawTable, name: str) -> bool:
    """A "treatment" that repeats is a key. One that does not is a series, beside "control"."""
    if names.is_one_of(name, _NO_SERIES) or name in table.keys:
        return True
    cells = table.columns[name]
    return names.is_one_of(name, names.SERIES) and (
        2 * count(coded(cells)) <= len(cells) or counts_rows(cells)
    )


def _preferred(numeric: list[str], kinds: dict[str, Kind], species: int | None) -> tuple[str, ...]:
    """An empty column keeps its place where leaving it out would shift the species after it."""
    present = [name for name in numeric if kinds[name]]
    called_value = [name for name in present if names.is_one_of(name, names.VALUE)]
    if species == 1 and len(called_value) == 1:
        return tuple(called_value)
    keep_places = species is not None and len(numeric) <= species
    return tuple(numeric if keep_places or not present else present)


def _no_values(table: RawTable, labels: tuple[str, ...]) -> InputError:
    if not labels:
        return InputError(f"There is no column of values beside the times in {table.time!r}.")
    example = names.tidy(table.columns[labels[-1]][0])[:40]
    return InputError(
        f"No column beside {table.time!r} holds numbers: {labels[-1]!r} has {example!r} in row "
        f"{table.rows[0]}. Leave only the number in each cell, or choose with --time and --value."
    )


def _column_with(
    table: RawTable, labels: tuple[str, ...], wanted: list[Any], values: tuple[str, ...]
) -> str:
    """The column in which every name of `value` is a label."""
    columns = {name: labels_of(table.columns[name]) for name in labels}
    for name, column in columns.items():
        if all(map(column.named, wanted)):
            if len(values) > 1:
                raise InputError(
                    f"{wanted[0]!r} is a label in {name!r}: choose it with --where, and with "
                    f"--value choose from: {listing(values)}."
                )
            return name
    levels = [names.tidy(level) for column in columns.values() for level in column.levels]
    lost = [
        w for w in wanted if not table.find(w) and not any(c.named(w) for c in columns.values())
    ]
    if not lost:
        raise InputError("--value takes columns, or labels from one column, but not a mixture.")
    raise unknown_label("--value", lost[0], [*([] if table.across else values), *levels])


def with_species(
    roles: Roles, keys: list[str], table: RawTable, rows: Any, times: Array, species: int | None
) -> Roles:
    """Labels become the species where their column is called so, or has just enough of them."""
    if roles.pivot or species == 1 or len(roles.species) > 1:
        return roles
    for name in roles.labels:
        if names.is_one_of(name, names.REPLICATE) or names.mentions(name, names.REMARK):
            continue
        called = names.is_one_of(name, names.SPECIES)
        if not called and not species:
            continue
        labels = labels_of(table.columns[name][rows])
        size = len(labels.levels)
        if called:
            fits = 1 < size <= (species or size) and _live_together(table, keys, rows, labels.codes)
        else:
            moments = coded(times[rows])
            fits = size == species and count(moments, labels.codes) > count(moments)
        if fits:
            return replace(roles, pivot=name, species=tuple(labels.levels))
    return roles


def _live_together(table: RawTable, keys: list[str], rows: Any, species: Codes) -> bool:
    """Whether the groups of `keys` share their species, rather than each having its own."""
    if not keys:
        return True
    groups = combined(coded(table.columns[name][rows]) for name in keys)
    pairs = count(groups, species)
    size = count(species)
    return pairs > count(groups) and (size <= _FEW_SPECIES or 2 * pairs >= count(groups) * size)


def check_series_word(word: str, table: RawTable, roles: Roles) -> None:
    """Refuse a `by` that is no column, unless it can be a name for the columns or the rows."""
    keys = [*roles.labels, *roles.spare]
    typo = difflib.get_close_matches(names.folded(word), map(names.folded, roles.labels), 1, TYPO)
    if typo or not (table.across or len(roles.values) + len(roles.spare) > 1):
        raise unknown("--by column", word, keys or table.columns)
