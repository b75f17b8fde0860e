"""Giving value columns to a model's states by name."""

from dataclasses import replace
from typing import Any

from fitpop.data.columns.names import tidy
from fitpop.data.columns.select import Selection
from fitpop.data.terms.match import Terms, columns_named, no_column, states_for


def by_name(chosen: Selection, terms: Terms) -> Selection:
    """The selection with its species in the order of the states, for one that no option set."""
    roles = chosen.roles
    species = list(roles.species)
    if terms.readings:
        if len(columns_named(terms.readings, species)) == len(terms.readings) == len(species):
            return chosen  # a long table, whose labels are the readings
        if len(terms.readings) > 1 or len(species) > 1 or columns_named(terms.states, species):
            raise no_column(terms.readings[0], map(tidy, species))
        return chosen
    terms = replace(terms, states=states_for(terms, species))
    named = columns_named(terms.states, species)
    if not named:
        return _with_remark(chosen, _taken_by_position(species, terms))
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


def _taken_by_position(species: list[Any], terms: Terms) -> str:
    if not terms.typed or len(species) >= len(terms.states):
        return ""
    columns = [tidy(column) for column in species]
    taken = " and ".join(f"{column!r} as {state}" for column, state in zip(columns, terms.states))
    choice = f"--value {','.join(['-', *columns])}"
    if columns[-1].isidentifier():
        choice += f", or the clause '{columns[-1]} = {terms.states[len(columns)]}'"
    return f"no column is named after a state, so took {taken} (to choose, give {choice})"


def _with_remark(chosen: Selection, remark: str) -> Selection:
    if not remark:
        return chosen
    return replace(chosen, table=replace(chosen.table, remarks=(remark, *chosen.table.remarks)))
