"""Which columns the names in a model refer to: its inputs, its time, its readings and states."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fitpop.data.columns import names
from fitpop.data.columns.select import Selection
from fitpop.data.observations import Data
from fitpop.data.options import LoadRequest
from fitpop.data.tables.kinds import Kind, column_kind
from fitpop.data.tables.table import RawTable, unused_name
from fitpop.data.tables.wells import well_name
from fitpop.errors import InputError, listing

_MANY_WELLS = 8  # with so many columns named like wells, a parameter A1 does not mean one
_LABEL_ROWS = 2000  # in which labels are looked for
LIKELY_TIME = 2  # the least `time_rank` of a heading that can be nothing else


@dataclass(frozen=True)
class ModelTerms:
    """The names by which a model may refer to a table.

    Attributes:
        states: In the model's order. Columns with their names go to them.
        rivals: The states of other models that are to be fitted to the same columns.
        readings: What the model says was observed. Each needs a column.
        observable: Other names that are read if a column has them.
        free: Names that are inputs if a column has them exactly, and parameters otherwise.
        driving: Those of `free` that the dynamics need at every moment.
        read_with: Those of `free` that the readings need, at their own times.
        clock: What the model calls time, if not t.
        uses_time: A curve depends on t.
        curve: It has no dynamics, so each row stands alone.
        over_intervals: A reading is a change since the row before, so rows with no value count.
        discrete: It is a map, which uses its inputs at every whole step.
        typed: The user chose the order of the states, and may not know that it matters.
    """

    states: tuple[str, ...] = ()
    rivals: tuple[tuple[str, ...], ...] = ()
    readings: tuple[str, ...] = ()
    observable: tuple[str, ...] = ()
    free: tuple[str, ...] = ()
    driving: tuple[str, ...] = ()
    read_with: tuple[str, ...] = ()
    clock: str = ""
    uses_time: bool = False
    curve: bool = False
    over_intervals: bool = False
    discrete: bool = False
    typed: bool = False


NO_TERMS = ModelTerms()


@dataclass(frozen=True, eq=False)
class Match:
    """A table and a request, once a model has claimed its columns.

    Attributes:
        inputs: The column of each input, by the model's name for it.
        uses_time: The model refers to time, as t or by the name of its column.
        numbered: The table has no time that matters, so a column of row numbers stands in.
    """

    table: RawTable
    request: LoadRequest
    inputs: dict[str, str]
    uses_time: bool = False
    numbered: bool = False


def exact_name(column: str, wanted: Iterable[str]) -> str:
    """The name that a heading is, with or without a unit in brackets; else ""."""
    bare = names.without_unit(column)
    return bare if bare in wanted else ""


def columns_named(wanted: Sequence[str], columns: Iterable[Any]) -> dict[str, Any]:
    """The column of each name that has one: as written, or in any case if that is unambiguous."""
    bare = {column: names.without_unit(names.tidy(column)) for column in columns}
    found = {}
    for name in wanted:
        same = [column for column, text in bare.items() if text == name]
        if not same and sum(other.casefold() == name.casefold() for other in wanted) == 1:
            same = [column for column, text in bare.items() if text.casefold() == name.casefold()]
        if len(same) == 1:
            found[name] = same[0]
    return found


def _states_for(terms: ModelTerms, columns: Sequence[Any]) -> tuple[str, ...]:
    """The states that set the order of the columns: of any model that names them all."""
    complete = {
        tuple(named.values()): states
        for states in (terms.states, *terms.rivals)
        if len(named := columns_named(states, columns)) == len(states) == len(columns)
    }
    if len(complete) > 1:
        raise InputError(
            f"These models have the states {listing(next(iter(complete.values())))} in different "
            "orders. Type their equations in one order."
        )
    return next(iter(complete.values()), terms.states)


def with_loaded(terms: ModelTerms, data: Data) -> ModelTerms:
    """The terms for data that were loaded before, whose inputs stay inputs."""
    if unread := _unread_terms(data, terms):
        raise InputError(
            f"The model names the column {unread[0]!r}, which was left out when these data were "
            "loaded. Fit the file or table itself, or if it is a parameter, give it a --start."
        )
    if data.inputs is None:
        return terms
    return replace(terms, free=(*terms.free, *data.inputs.columns))


def _unread_terms(data: Data, terms: ModelTerms) -> list[str]:
    """The columns that a model names, and that were left out of loaded data."""
    wanted = [name for name in (*terms.free, *terms.readings) if not well_name(name)]
    return [column for column in data.unread if exact_name(column, wanted)] if wanted else []


def is_arranged(data: Data, terms: ModelTerms) -> bool:
    """Whether loaded data are already as a model with these terms would have them read."""
    columns = list(data.frame.columns)
    if _unread_terms(data, terms) or any(exact_name(str(c), terms.free) for c in columns):
        return False
    if terms.over_intervals and data.inputs is None:
        return False
    if read := columns_named((*terms.readings, *terms.observable), columns):
        return len(columns_named((*read, *terms.states), columns)) == len(columns)
    states = _states_for(terms, columns)
    named = columns_named(states, columns)
    return all(columns.index(column) == states.index(state) for state, column in named.items())


def match_columns(
    table: RawTable, request: LoadRequest, terms: ModelTerms, by: Sequence[Any]
) -> Match:
    """Find the inputs, the time and the readings among the columns."""
    chosen = {table.find(name) for name in (*request.value, *request.sigma) if name is not None}
    inputs = _named_columns(table, terms, chosen)
    time = _time_column(table, request, terms, inputs)
    if inputs and not chosen and not terms.readings:
        inputs = _leaving_values(table, terms, time, inputs)
    uses_time = terms.uses_time or time in inputs.values()
    inputs = {name: column for name, column in inputs.items() if column != time}
    if time and request.time is None and (inputs or uses_time or terms.clock) and not table.time:
        request = replace(request, time=time if inputs or _is_named(time, terms) else None)
    table = replace(table, values=tuple(n for n in table.values if n not in inputs.values()))
    table = table.noting(*_near_misses(table, terms, {time, *chosen}, inputs))
    if not request.value and (terms.readings or terms.observable):
        request = replace(
            request, value=_readings(table, terms, {time, *map(table.find, by)}, inputs)
        )
    match = Match(table, request, inputs, uses_time)
    if terms.curve and inputs and not uses_time:
        return _without_needless_time(match, time, by)
    return match


def _named_columns(table: RawTable, terms: ModelTerms, taken: set[str | None]) -> dict[str, str]:
    """The column of each free name that has one."""
    found = {
        name: column
        for column in (table.columns if terms.free else ())
        if column not in taken and (name := exact_name(column, terms.free))
    }
    if any(map(well_name, found)) and sum(map(bool, map(well_name, table.columns))) >= _MANY_WELLS:
        return {name: column for name, column in found.items() if not well_name(name)}
    return found


def _leaving_values(
    table: RawTable, terms: ModelTerms, time: str | None, inputs: dict[str, str]
) -> dict[str, str]:
    """The last column of numbers must be the values, whatever a parameter is called."""
    others = [column for column in table.columns if column not in (time, *inputs.values())]
    if time is None and terms.uses_time:
        others = others[1:]  # the times
    if any(column_kind(table.columns[column]) == Kind.NUMBER for column in others):
        return inputs
    last = [name for name, column in inputs.items() if column != time][-1:]
    return {name: column for name, column in inputs.items() if name not in last}


def _is_named(column: str, terms: ModelTerms) -> bool:
    return bool(exact_name(column, (*terms.free, terms.clock)))


def _time_column(
    table: RawTable, request: LoadRequest, terms: ModelTerms, inputs: dict[str, str]
) -> str | None:
    """The time column, where an option or a heading tells. It may be one that the model names."""
    if request.time is not None:
        return table.find(request.time)
    if table.time or not (inputs or terms.clock or terms.readings or terms.observable):
        return table.time
    if terms.clock in table.columns:
        return terms.clock
    first = next(iter(table.columns))
    ranks = {column: names.time_rank(column) for column in table.columns}
    for column in ranks.keys() & ({"t", first} if first not in inputs.values() else {"t"}):
        if names.folded(column) == "t":  # a T elsewhere, or one that the model names, is no time
            ranks[column] = LIKELY_TIME
    highest = max(ranks.values())
    best = [column for column, rank in ranks.items() if rank == highest]
    named = [column for column in best if column in inputs.values()]
    if highest >= LIKELY_TIME:
        return named[0] if named else best[0] if len(best) == 1 else None
    return first if highest and terms.uses_time and first in named else None


def _near_misses(
    table: RawTable, terms: ModelTerms, taken: set[str | None], inputs: dict[str, str]
) -> list[str]:
    """Remarks on parameters that are headings in another spelling, or labels of rows."""
    loose = {_letters(name): name for name in terms.free if name not in inputs and name[1:]}
    headings = {}
    in_rows: dict[str, None] = {}
    for column, cells in table.columns.items() if loose else ():
        name = loose.get(_letters(names.without_unit(column)))
        if name and column not in taken and not well_name(name):
            headings[name] = column
        if cells.dtype == object and column_kind(cells) == Kind.TEXT:
            labels = {_letters(names.tidy(cell)) for cell in set(cells[:_LABEL_ROWS])}
            in_rows |= {
                n: None for label, n in loose.items() if label in labels and not well_name(n)
            }

    def fitted(found: Collection[str]) -> str:
        if len(found) > 1:
            return f"{listing(found)} are fitted as parameters; to read each"
        return f"{listing(found)} is fitted as a parameter; to read it"

    remarks = []
    if headings:
        typable = all(names.without_unit(column).isidentifier() for column in headings.values())
        how = "spell it so" if typable else "rename that so"
        remarks.append(f"{fitted(headings)} from {listing(map(repr, headings.values()))}, {how}")
    if in_rows:
        remarks.append(f"{fitted(in_rows)}, give its rows a column of their own")
    return remarks


def _letters(name: str) -> str:
    """What "Sea temp", "sea.temp" and "sea_temp" have in common."""
    return "".join(filter(str.isalnum, name.casefold()))


def _readings(
    table: RawTable, terms: ModelTerms, taken: set[str | None], inputs: dict[str, str]
) -> tuple[str, ...]:
    """The columns that the model says were observed, if the table has any of them."""
    columns = [c for c in table.columns if c not in taken and c not in inputs.values()]
    if taken <= {None} and not terms.curve:
        columns = columns[1:]  # the times
    found = columns_named((*terms.readings, *terms.observable), columns)
    if not found or terms.curve:
        return tuple(found.values())[:1]
    if lost := [name for name in terms.readings if name not in found]:
        raise _no_column(lost[0], table.columns)
    found |= columns_named(terms.states, [c for c in columns if c not in found.values()])
    return tuple(found.values())


def _no_column(reading: str, columns: Iterable[str]) -> InputError:
    return InputError(
        f"The equations say that {reading} was observed, but no column has that name. Call it "
        f"after one of these, or choose with --value: {listing(columns)}."
    )


def _without_needless_time(match: Match, time: str | None, by: Sequence[Any]) -> Match:
    """A curve that does not use time keeps it only if it tells the rows of a series apart."""
    table = match.table
    request = match.request
    trimmed = request.since is not None or request.until is not None
    if time is not None:
        keys = [time, *filter(None, map(table.find, (*by, *request.where)))]
        repeats = pd.DataFrame({key: table.columns[key] for key in keys}).duplicated().any()
        if trimmed or not repeats:
            return match
    elif request.time is not None:
        return match  # to be refused as an unknown column
    elif trimmed and len(match.inputs) > 1:
        raise InputError("--since and --until need a column of times. Give --time, or use --where.")
    row = unused_name("row", table.columns)
    columns = {**table.columns, row: np.arange(1.0, len(table.rows) + 1)}
    table = replace(table, columns=columns, time=row, bare=True)
    return replace(match, table=table, request=replace(request, time=None), numbered=True)


def in_order_of_states(chosen: Selection, terms: ModelTerms) -> Selection:
    """The selection with its species in the order of the states, unless options set the order."""
    if chosen.request.value or chosen.over_columns:
        return chosen
    roles = chosen.roles
    species = list(roles.species)
    if terms.readings:
        if len(columns_named(terms.readings, species)) == len(terms.readings) == len(species):
            return chosen  # a long table, whose labels are the readings
        if len(terms.readings) > 1 or len(species) > 1 or columns_named(terms.states, species):
            raise _no_column(terms.readings[0], map(names.tidy, species))
        return chosen
    terms = replace(terms, states=_states_for(terms, species))
    named = columns_named(terms.states, species)
    if not named:
        return _taken_by_position(chosen, terms)
    order = _order(species, named, terms.states)
    if order == species:
        return chosen
    unseen = {place: state for place, state in enumerate(terms.states, 1) if state not in named}
    chosen = replace(chosen, unseen=unseen)
    if roles.pivot:
        seen = [label for label in order if label is not None]
        whole = len(seen) == len(species)  # the rows of other labels have been selected too
        return replace(chosen, roles=replace(roles, species=tuple(order))) if whole else chosen
    values = tuple(column for column in order if column is not None)
    sigmas = dict(zip(roles.values, roles.sigmas))
    roles = replace(
        roles,
        values=values,
        sigmas=tuple(sigmas[column] for column in values if sigmas),
        spare=(*roles.spare, *(column for column in species if column not in values)),
        species=tuple(order),
    )
    return replace(chosen, roles=roles)


def _order(species: list[Any], named: dict[str, Any], states: tuple[str, ...]) -> list[Any]:
    """The column of each state, or None. Those with other names fill the states that are left."""
    rest = [column for column in species if column not in named.values()]
    open_states = [state for state in states if state not in named]
    in_place = all(species.index(column) == states.index(s) for s, column in named.items())
    if open_states and (in_place or len(rest) > len(open_states)):
        return species
    found = named | (dict(zip(open_states, rest)) if len(rest) == len(open_states) else {})
    last = max(map(states.index, found))
    return [found.get(state) for state in states[: last + 1]]


def _taken_by_position(chosen: Selection, terms: ModelTerms) -> Selection:
    """With a remark on which states the columns became, if the model has more."""
    if not terms.typed or len(chosen.roles.species) >= len(terms.states):
        return chosen
    columns = [names.tidy(column) for column in chosen.roles.species]
    taken = " and ".join(f"{column!r} as {state}" for column, state in zip(columns, terms.states))
    choice = f"--value {','.join(['-', *columns])}"
    if columns[-1].isidentifier():
        choice += f", or the clause '{columns[-1]} = {terms.states[len(columns)]}'"
    remark = f"no column is named after a state, so took {taken} (to choose, give {choice})"
    return replace(chosen, table=replace(chosen.table, remarks=(remark, *chosen.table.remarks)))
