"""One analysis run on each of many series, and its tables stacked."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from fitpop._typing import Rows
from fitpop.data.columns.constants import with_constants
from fitpop.data.observations import Collection, Data
from fitpop.data.options import as_tuple
from fitpop.errors import FitpopError, InputError
from fitpop.fitting.fit_many import described, without_blanks
from fitpop.fitting.options import FitOptions, read_settings
from fitpop.fitting.parallel import Workers
from fitpop.fitting.results.fits import with_keys


class Tabled(Protocol):
    """A result with a table, and sentences on what to bear in mind."""

    @property
    def table(self) -> pd.DataFrame: ...

    @property
    def notes(self) -> tuple[str, ...]: ...


Result = TypeVar("Result", bound=Tabled)


def less_blanks(
    collection: Collection, options: FitOptions, blanks: Sequence[Any]
) -> tuple[Collection, FitOptions]:
    """The collection with any blank series set aside, and the options with their baseline."""
    settings = read_settings(options, described(collection))
    collection, settings = without_blanks(collection, settings, blanks)
    return collection, {**options, "baseline": settings.baseline}


def refuse_blanks(blanks: Sequence[Any]) -> None:
    """For a call without `by`."""
    if as_tuple(blanks):
        raise InputError("--blanks names some of many series. Add --by, or use --baseline.")


def run_each(
    collection: Collection, analyse: Callable[[Data], Result], workers: Workers
) -> tuple[dict[int, Result], pd.DataFrame, tuple[str, ...]]:
    """The results by position, their tables stacked, and their notes under each series' label.

    A series that has no result has a row with its `reason`. `analyse` may be sent to other
    processes.
    """

    def arguments(rows: Rows) -> tuple[Any, ...]:
        position = int(rows[0])
        return analyse, collection.reasons.get(position) or collection.series(position)

    results = {}
    reasons = dict(collection.reasons)
    singly = list(np.arange(len(collection))[:, None])
    for rows, outcome in workers.over_series(_attempt, singly, arguments, len(collection)):
        if isinstance(outcome, str):
            reasons[int(rows[0])] = outcome
        else:
            results[int(rows[0])] = outcome
    if not results:
        raise InputError(f"No series can be used. {collection.label(0)}: {reasons[0]}")
    tables = {at: result.table for at, result in results.items()}
    table = stacked(collection.keys, tables, reasons, collection.constants)
    notes = summary(collection, reasons)
    for at, result in results.items():
        notes += [f"{collection.label(at)}: {note}" for note in result.notes]
    return results, table, tuple(notes)


def _attempt(analyse: Callable[[Data], Result], series: Data | str) -> Result | str:
    """The result for a series, or the reason why it has none."""
    if isinstance(series, str):
        return series
    try:
        return analyse(series)
    except FitpopError as error:
        return str(error)


def stacked(
    keys: pd.DataFrame,
    tables: Mapping[int, pd.DataFrame],
    reasons: Mapping[int, str] | None = None,
    constants: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """The tables in input order, after their keys. Each of `reasons` becomes a row of gaps."""
    body = pd.concat(tables.values(), ignore_index=True)
    owners = np.repeat(list(tables), [len(table) for table in tables.values()]).astype(int)
    if reasons is not None:
        owners = np.concatenate([owners, np.array(list(reasons), int)])
        body = body.reindex(range(len(owners)))
        body["reason"] = [reasons.get(owner, "") for owner in owners]
    order = np.argsort(owners, kind="stable")
    table = with_keys(keys.iloc[owners[order]], [(k, v.array[order]) for k, v in body.items()])
    return table if constants is None else with_constants(table, constants, owners[order])


def summary(collection: Collection, reasons: Mapping[int, str]) -> list[str]:
    """A note on the series that were left out."""
    if not reasons:
        return []
    return [f"{len(reasons)} of {len(collection)} series have no result; `reason` says why."]
