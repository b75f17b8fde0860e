"""One analysis run on each of many series, and its tables stacked."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from fitpop.data.observations import Collection, Data
from fitpop.data.options import as_tuple
from fitpop.errors import FitpopError, InputError
from fitpop.fitting.fit_many import Progress, described, without_blanks
from fitpop.fitting.options import FitOptions, read_settings
from fitpop.fitting.results.fits import with_keys

Result = TypeVar("Result")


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
    collection: Collection, analyse: Callable[[Data], Result], progress: Progress | None
) -> tuple[dict[int, Result], dict[int, str]]:
    """The results, and the reasons why the other series have none, by position."""
    results, reasons = {}, dict(collection.reasons)
    for position in range(len(collection)):
        if position not in reasons:
            try:
                results[position] = analyse(collection.series(position))
            except FitpopError as error:
                reasons[position] = str(error)
        if progress:
            progress(position + 1, len(collection))
    return results, reasons


def stacked(
    keys: pd.DataFrame,
    tables: Mapping[int, pd.DataFrame],
    reasons: Mapping[int, str] | None = None,
) -> pd.DataFrame:
    """The tables in input order, after their keys. Each of `reasons` becomes a row of gaps."""
    body = pd.concat(tables.values(), ignore_index=True)
    owners = np.repeat(list(tables), [len(table) for table in tables.values()]).astype(int)
    if reasons is not None:
        owners = np.concatenate([owners, np.array(list(reasons), int)])
        body = body.reindex(range(len(owners)))
        body["reason"] = [reasons.get(owner, "") for owner in owners]
    order = np.argsort(owners, kind="stable")
    return with_keys(keys.iloc[owners[order]], [(k, v.array[order]) for k, v in body.items()])


def summary(collection: Collection, reasons: Mapping[int, str]) -> list[str]:
    """A note on the series that were left out. If all were, that is an error."""
    if not reasons:
        return []
    first = min(reasons)
    if len(reasons) == len(collection):
        raise InputError(f"No series can be used. {collection.label(first)}: {reasons[first]}")
    return [f"{len(reasons)} of {len(collection)} series have no result; `reason` says why."]
