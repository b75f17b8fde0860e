"""Fitting several models to the same observations, and saying which the data support.

One series and many are fitted and presented in their own ways. In between, both are columns of
shape (series, entries), which `ranking.rank` scores, tests and puts in order.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from fitpop._typing import Array
from fitpop._validation import choice
from fitpop.analysis.groupby import refuse_blanks
from fitpop.analysis.selection.candidates import Entry, entries_for, entries_of, specs_of
from fitpop.analysis.selection.nested import TEST_COLUMNS, nested_tests
from fitpop.analysis.selection.ranking import NAMES, TEXTBOOK, UNRANKED, rank
from fitpop.analysis.selection.result import BestFits, Comparison, ComparisonDetails
from fitpop.analysis.selection.verdict import density_dependence_in_words, tally, verdict_on
from fitpop.data.columns.constants import with_constants
from fitpop.data.observations import Collection, Data
from fitpop.data.options import Source
from fitpop.errors import FitpopError, InputError
from fitpop.fitting.binding import load_for, load_many_for
from fitpop.fitting.diagnostics.finding import UNUSABLE
from fitpop.fitting.fit import fit_data
from fitpop.fitting.fit_many import described, fit_collection, without_blanks
from fitpop.fitting.options import Options, split_options
from fitpop.fitting.parallel import Progress, Workers, check_workers
from fitpop.fitting.results.details import as_batch
from fitpop.fitting.results.fit import Fit
from fitpop.fitting.results.fits import Fits, batch_details, with_keys
from fitpop.models.base import Model

FIGURES = ("rss", "r_squared", "loglik", "aic", "aicc", "bic")


def compare(
    source: Source | Sequence[Fit] | Mapping[str, Fit],
    models: Sequence[str | Model] | None = None,
    *,
    criterion: str = "qaicc",
    by: str | list[str] | None = None,
    blanks: Sequence[Any] = (),
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Comparison:
    """Fit several models and rank them. One that fails keeps its row, with the reason.

    Args:
        source: As for `fit`; or fits of the same data, in a list or a dict by label.
        models: By default exponential, logistic, baranyi, threshold, allee, saturation, gompertz
            and richards; for several species, the built-in models of that many.
        criterion: "qaicc", which is AICc allowing for errors that persist; the textbook's "aicc",
            "aic" or "bic"; or "backtest" for the error of forecasts.
        by, blanks, jobs, executor, progress: Compare within each of many series; see `fit_many`.
        options: Those of `load` and `fit`. What they say of a parameter applies to the models that
            have it. `error="both"` fits each model with observation and with process error, and
            "all" with state-space error too.
    """
    choice("criterion", criterion, NAMES)
    given = (
        list(source.values() if isinstance(source, Mapping) else source)
        if isinstance(source, list | tuple | Mapping)
        else []
    )
    if any(isinstance(item, Fit) for item in given):
        if models is not None or by is not None or options:
            raise InputError(
                "Fits are compared as they are. Pass no models, by or other options with them."
            )
        data, entries = entries_of(given, list(source) if isinstance(source, Mapping) else None)
        return _compare_one(data, entries, criterion)
    fitting = split_options(options)[1]
    table: Any = source
    if by is None:
        refuse_blanks(blanks)
        data = load_for(table, specs_of(models), options)
        return _compare_one(data, entries_for(data, models, fitting), criterion)
    collection = load_many_for(table, specs_of(models), by, blanks, options)
    entries = entries_for(described(collection), models, fitting)
    workers = Workers(check_workers(jobs, executor), executor, progress)
    return _compare_many(collection, entries, criterion, blanks, workers)


def _compare_one(data: Data, entries: list[Entry], criterion: str) -> Comparison:
    fits, columns = _fit_one(entries)
    ranking = rank(entries, fits, columns, criterion, lambda _: data, Workers(), all_tests=True)
    table = ranking.table
    if table["delta"].isna().all():
        raise InputError(f"No model can be ranked. {UNRANKED[criterion]}")
    twins = {e.label: entries[i].label for e, i in zip(entries, ranking.twins[0]) if i >= 0}
    fits = {label: fits[label] for label in table.index if label in fits}
    best = fits[table.index[0]]
    outcomes = [density_dependence_in_words(test, fits) for test in ranking.tests if test.leading]
    verdict = " ".join([verdict_on(table, best, criterion, twins), *outcomes])
    tests = nested_tests(fits, ranking.tests, robust=criterion not in TEXTBOOK)
    return Comparison(table, best, fits, tests, verdict, criterion, data)


def _fit_one(entries: list[Entry]) -> tuple[dict[str, Fit], dict[str, Array]]:
    """The fits that could be made of one series, and the columns to rank."""
    fits: dict[str, Fit] = {}
    errors: dict[str, FitpopError] = {}
    # Simpler models first: the fuller ones start from their fits.
    for entry in sorted(entries, key=lambda entry: len(entry.model.parameters)):
        known = {
            other.model.name: as_batch(fits[other.label].params)
            for other in entries
            if other.label in fits and other.kind == entry.kind
        }
        try:
            fits[entry.label] = entry.fit or fit_data(
                entry.data, entry.model, entry.settings, known
            )
        except FitpopError as error:
            errors[entry.label] = error
    if not fits:
        raise next(iter(errors.values()))
    found = [fits.get(entry.label) for entry in entries]
    columns: dict[str, Any] = {
        "parameters": [len(fit.stderr) if fit else np.nan for fit in found],
        **{name: [getattr(fit, name, np.nan) for fit in found] for name in FIGURES},
        "flags": [", ".join(fit.flags) if fit else "" for fit in found],
        "status": [fit.status if fit else UNUSABLE for fit in found],
        "reason": [str(errors.get(entry.label, "")) for entry in entries],
    }
    return fits, {name: np.array([values]) for name, values in columns.items()}


def _compare_many(
    collection: Collection,
    entries: list[Entry],
    criterion: str,
    blanks: Sequence[Any],
    workers: Workers,
) -> Comparison:
    entries, fits, columns = _fit_many(collection, entries, blanks, workers)
    quiet = replace(workers, progress=None)
    ranked = rank(entries, fits, columns, criterion, collection.series, quiet).table
    owners = np.repeat(np.arange(len(collection)), len(entries))
    keys = collection.keys.iloc[owners]
    table = with_keys(keys, [(k, v.array) for k, v in ranked.items()]).set_axis(ranked.index)
    winners = ranked.iloc[:: len(entries)]
    labels = {int(i): winners.index[i] for i in np.flatnonzero(winners["delta"].notna())}
    return Comparison(
        with_constants(table, collection.constants, owners),
        BestFits(fits, labels),
        fits,
        pd.DataFrame(columns=TEST_COLUMNS),
        tally(ranked, len(entries), criterion),
        criterion,
        collection.template,
        ComparisonDetails(collection),
    )


def _fit_many(
    collection: Collection, entries: list[Entry], blanks: Sequence[Any], workers: Workers
) -> tuple[list[Entry], dict[str, Fits], dict[str, Array]]:
    """The entries with the baseline of any blanks, their fits, and the columns to rank."""
    blanked = []
    fits = {}
    for turn, entry in enumerate(entries):

        def report(done: int, total: int, before: int = turn * len(collection)) -> None:
            if workers.progress:
                workers.progress(before + done, total * len(entries))

        usable, settings = without_blanks(collection, entry.settings, blanks)
        blanked.append(replace(entry, settings=settings))
        in_turn = replace(workers, progress=report)
        fits[entry.label] = fit_collection(usable, entry.model, settings, in_turn)
    columns = {
        name: np.column_stack([many.table[name] for many in fits.values()])
        for name in (*FIGURES, "flags", "reason")
    }
    results = [batch_details(many).results for many in fits.values()]
    columns["status"] = np.column_stack([each.statuses() for each in results])
    counts = [sum(part == "stderr" for part, _ in each.columns) for each in results]
    parameters = np.where(columns["reason"] == "", counts, np.nan)
    return blanked, fits, {"parameters": parameters, **columns}
