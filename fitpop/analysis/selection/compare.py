"""Fitting several models to the same observations, and saying which the data support."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from fitpop._typing import Array, Rows
from fitpop._validation import choice
from fitpop.analysis.groupby import refuse_blanks
from fitpop.analysis.selection import density_dependence, ranking
from fitpop.analysis.selection.candidates import Entry, entries_for, entries_of, specs_of
from fitpop.analysis.selection.nested import TEST_COLUMNS, nested_tests
from fitpop.analysis.selection.quasi import Rivals, quasi_aicc, rivals_on_many, rivals_on_one
from fitpop.analysis.selection.result import BestFits, Comparison, ComparisonDetails
from fitpop.analysis.selection.verdict import tally, verdict_on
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
TOO_FEW = "Too few points for AICc. Add data, or use --criterion aic."
UNRANKED = {
    "qaicc": TOO_FEW,
    "aicc": TOO_FEW,
    "backtest": "It could not be backtested: the early data are too few, or it failed on them.",
}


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
    choice("criterion", criterion, ranking.NAMES)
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
    columns = {name: np.array([values]) for name, values in columns.items()}
    if criterion == "backtest":
        columns["backtest_error"] = np.array([_backtest_errors(data, entries)])
    allowance = _allowance(rivals_on_one(entries, fits), columns, criterion)
    scores = allowance.get("qaicc", columns["aic"])
    usual = columns["aicc"] if allowance else scores
    contests = density_dependence.contests(entries, scores[0], usual[0], fits.__getitem__)
    bootstrapped = density_dependence.bootstrap_tests(list(contests))
    if allowance:
        labels = [entry.label for entry in entries]
        scores[0] = density_dependence.with_allowance(scores[0], labels, bootstrapped)
    table, repeated = _ranked(entries, columns, allowance, criterion)
    if table["delta"].isna().all():
        raise InputError(f"No model can be ranked. {UNRANKED[criterion]}")
    twins = {e.label: entries[i].label for e, i in zip(entries, repeated[0]) if i >= 0}
    fits = {label: fits[label] for label in table.index if label in fits}
    best = fits[table.index[0]]
    outcomes = [density_dependence.in_words(test, fits) for test in bootstrapped if test.leading]
    verdict = " ".join([verdict_on(table, best, criterion, twins), *outcomes])
    tests = nested_tests(fits, bootstrapped, robust=criterion not in ranking.TEXTBOOK)
    return Comparison(table, best, fits, tests, verdict, criterion, data)


def _backtest_errors(data: Data, entries: list[Entry]) -> list[float]:
    from fitpop.analysis.forecast.backtest import backtest_errors

    return backtest_errors(data, [(entry.model, entry.settings) for entry in entries])


def _allowance(rivals: Rivals, columns: dict[str, Array], criterion: str) -> dict[str, Array]:
    """The columns that the default criterion adds."""
    if criterion != "qaicc":
        return {}
    quasi, inflation = quasi_aicc(rivals, columns["loglik"], columns["aicc"])
    return {"qaicc": quasi, "inflation": inflation}


def _test_each(
    entries: list[Entry], fits: dict[str, Fits], scores: Array, aicc: Array, workers: Workers
) -> None:
    """Make the scores (series, entries) agree with each series' test of density dependence."""
    labels = [entry.label for entry in entries]

    def arguments(rows: Rows) -> tuple[Any, ...]:
        at = int(rows[0])

        def fit_of(label: str) -> Fit:
            return batch_details(fits[label]).open(at)

        contests = density_dependence.contests(
            entries, scores[at], aicc[at], fit_of, only_leading=True
        )
        return (list(contests),)

    singly = list(np.arange(len(scores))[:, None])
    work = density_dependence.bootstrap_tests
    for (at,), tests in workers.over_series(work, singly, arguments, len(scores)):
        scores[at] = density_dependence.with_allowance(scores[at], labels, tests)


def _ranked(
    entries: list[Entry], columns: dict[str, Array], allowance: dict[str, Array], criterion: str
) -> tuple[pd.DataFrame, ranking.Positions]:
    """The table from columns (series, entries), best first within each series; and the twins."""
    scores = (columns | allowance)["backtest_error" if criterion == "backtest" else criterion]
    reasons = columns.pop("reason").astype(object)
    scores = np.where(reasons == "", scores, np.nan)
    reasons[(reasons == "") & np.isnan(scores)] = UNRANKED.get(criterion, "")
    models = [entry.model for entry in entries]
    kinds = [entry.kind for entry in entries]
    repeated = ranking.repeats(models, kinds, np.where(np.isnan(scores), np.nan, columns["loglik"]))
    delta, weight = ranking.weigh(scores, repeated, criterion)
    flags = columns.pop("flags")
    # Rounded, so that twins keep the order in which they were given.
    order = np.argsort(delta if criterion == "backtest" else delta.round(4), axis=1, kind="stable")
    statuses = columns.pop("status")
    full = {**columns, "delta": delta, "weight": weight, "flags": flags, "reason": reasons}
    full |= {"status": statuses, **allowance}
    labels = np.array([entry.label for entry in entries], object)[order.ravel()]
    table = pd.DataFrame(
        {name: np.take_along_axis(values, order, 1).ravel() for name, values in full.items()},
        pd.Index(labels, name="model"),
    )
    return table.astype({"parameters": "Int64"}), repeated


def _compare_many(
    collection: Collection,
    entries: list[Entry],
    criterion: str,
    blanks: Sequence[Any],
    workers: Workers,
) -> Comparison:
    fits = {}
    count = len(collection)
    for turn, entry in enumerate(entries):

        def report(done: int, total: int, before: int = turn * count) -> None:
            if workers.progress:
                workers.progress(before + done, total * len(entries))

        usable, settings = without_blanks(collection, entry.settings, blanks)
        entries[turn] = replace(entry, settings=settings)
        in_turn = replace(workers, progress=report)
        fits[entry.label] = fit_collection(usable, entry.model, settings, in_turn)
    columns = {
        name: np.column_stack([many.table[name] for many in fits.values()])
        for name in (*FIGURES, "flags", "reason")
    }
    statuses = [batch_details(many).results.statuses() for many in fits.values()]
    columns["status"] = np.column_stack(statuses)
    counts = [
        sum(part == "stderr" for part, _ in batch_details(many).results.columns)
        for many in fits.values()
    ]
    columns = {"parameters": np.where(columns["reason"] == "", counts, np.nan), **columns}
    if criterion == "backtest":
        columns["backtest_error"] = errors = np.full((count, len(entries)), np.nan)
        for i in np.flatnonzero((columns["reason"] == "").any(1)).tolist():
            errors[i] = _backtest_errors(collection.series(i), entries)
    rivals = rivals_on_many(entries, [batch_details(many) for many in fits.values()])
    allowance = _allowance(rivals, columns, criterion)
    if allowance and any(map(density_dependence.is_null, entries)):
        quiet = replace(workers, progress=None)
        _test_each(entries, fits, allowance["qaicc"], columns["aicc"], quiet)
    ranked = _ranked(entries, columns, allowance, criterion)[0]
    owners = np.repeat(np.arange(count), len(entries))
    keys = collection.keys.iloc[owners]
    table = with_keys(keys, [(k, v.array) for k, v in ranked.items()]).set_axis(ranked.index)
    table = with_constants(table, collection.constants, owners)
    winners = ranked.iloc[:: len(entries)]
    labels = {int(i): winners.index[i] for i in np.flatnonzero(winners["delta"].notna())}
    tests = pd.DataFrame(columns=TEST_COLUMNS)
    verdict = tally(ranked, len(entries), criterion)
    return Comparison(
        table,
        BestFits(fits, labels),
        fits,
        tests,
        verdict,
        criterion,
        collection.template,
        ComparisonDetails(collection),
    )
