"""Settling the layout of a table with the names of a model in view."""

from dataclasses import replace
from typing import Any

import numpy as np

from fitpop.data.columns.select import Selection, select
from fitpop.data.layouts.join import Joined, with_layout
from fitpop.data.observations import Data
from fitpop.data.options import LoadRequest
from fitpop.data.tables.reshape import lengthened
from fitpop.data.tables.table import RawTable
from fitpop.data.terms.curve_axis import on_curve_axis
from fitpop.data.terms.match import Match, Terms, match_columns, unread_terms
from fitpop.data.terms.states import by_name
from fitpop.errors import InputError


def select_for(
    terms: Terms,
    table: RawTable,
    request: LoadRequest,
    species: int | None,
    by: tuple[Any, ...],
    loaded: Data | None,
) -> tuple[Selection, Match]:
    """As `select`, and what the model has claimed. The match's request replaces the one given."""
    if loaded:
        _check_loaded(loaded, terms)
        table = _as_it_was_read(table, loaded)
        if loaded.inputs is not None:
            terms = replace(terms, free=(*terms.free, *loaded.inputs.columns))
    joined = Joined()
    if request.layout is not None:  # first, since its columns may be inputs
        table, joined = with_layout(lengthened(table, request.time), request, by)
    match = match_columns(table, request, terms, by)
    if terms.readings and not match.request.value:
        species = species and len(terms.readings)
    chosen = select(match.table, match.request, species, by, loaded, joined)
    if loaded and not match.numbered:
        chosen = replace(chosen, timed=loaded.timed)
    if not match.request.value and None not in chosen.keys.values():
        chosen = by_name(chosen, terms)
    if terms.curve and match.inputs:
        return on_curve_axis(chosen, match, terms)
    return chosen, match


def _check_loaded(data: Data, terms: Terms) -> None:
    for column in unread_terms(data, terms)[:1]:
        raise InputError(
            f"The model names the column {column!r}, which was left out when these data were "
            "loaded. Fit the file or table itself, or if it is a parameter, give it a --start."
        )


def _as_it_was_read(table: RawTable, data: Data) -> RawTable:
    """The table of loaded data, with the heading of its times, and its inputs and their rows."""
    assert table.time is not None
    columns = dict(table.columns)
    if data.inputs is not None:
        unobserved = np.setdiff1d(data.inputs.index, columns[table.time])
        times = np.concatenate([columns[table.time], unobserved])
        order = np.argsort(times, kind="stable")
        gaps = np.full(len(unobserved), np.nan)
        columns = {name: np.concatenate([cells, gaps])[order] for name, cells in columns.items()}
        columns[table.time] = times[order]
        columns |= {str(n): c.to_numpy(float) for n, c in data.inputs.reindex(times[order]).items()}
        table = replace(table, columns=columns, rows=np.arange(len(times)))
    if not data.time_column or data.time_column in columns:
        return table
    columns = {data.time_column if n == table.time else n: cells for n, cells in columns.items()}
    spellings: dict[str, tuple[str, ...]] = {data.time_column: (str(table.time),)}
    return replace(table, columns=columns, time=data.time_column, spellings=spellings)
