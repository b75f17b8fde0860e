"""Forecasts: the recommended one, a model's curve, or the average of a comparison."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from fitpop._validation import choice, probability
from fitpop.analysis.forecast.assemble import Basis, Question, assemble
from fitpop.analysis.forecast.counts import counts_of
from fitpop.analysis.forecast.future_inputs import scenarios_of
from fitpop.analysis.forecast.horizon import (
    check_timed,
    distinct_times,
    whole_steps,
)
from fitpop.analysis.forecast.result import Forecast, ForecastDetails
from fitpop.analysis.groupby import less_blanks, notes_of, refuse_blanks, run_each, stacked
from fitpop.analysis.inputs import GivenInputs
from fitpop.analysis.selection.compare import compare
from fitpop.analysis.selection.result import Comparison, comparison_details
from fitpop.data.observations import Collection, Data, select_rows
from fitpop.data.options import Source
from fitpop.data.scales import base_of
from fitpop.errors import InputError, listing
from fitpop.fitting.binding import load_for, load_many_for, model_for
from fitpop.fitting.fit import fit_data
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.options import FitOptions, Options, read_settings, split_options
from fitpop.fitting.parallel import Progress, Workers, check_workers
from fitpop.fitting.results.display import Shown
from fitpop.fitting.results.fit import Fit, details
from fitpop.models.base import Model

__all__ = ["Forecast", "forecast"]

RECOMMENDED = "recommended"
AVERAGE = "average"
LEAST_WEIGHT = 1e-9  # a model with less is left out of an average, which its overflow would spoil


def forecast(
    source: Source | Fit | Comparison,
    times: Any = None,
    *,
    to: Any = None,
    horizon: int | None = None,
    model: str | Model | None = None,
    level: float = 0.95,
    interval: str = "calibrated",
    holdout: int | None = None,
    inputs: GivenInputs | Sequence[GivenInputs] | None = None,
    by: str | Sequence[str] | None = None,
    blanks: Sequence[Any] = (),
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Forecast:
    """Forecast a series, with intervals scaled to the errors of its own past forecasts.

    Args:
        source: As for `fit`; or a Fit, for its curve; or a Comparison, for its weighted average.
        times: The times or dates to forecast, all after the data.
        to: Instead, every observation step up to this time.
        horizon: Instead, this many steps. The default is a fifth of the record, at most 10.
        model: By default the recommended combination of models. A model gives its fitted curve,
            and "average" the weighted average of the default comparison.
        level: The chance with which each interval should hold the count at its time.
        interval: "calibrated" on rolling-origin errors, or the "model"'s own. That of a fit with
            process or state-space error comes from simulated paths, and the estimate is their
            median.
        holdout: Hide this many last times, and show what was observed beside their forecast.
        inputs: For a model with inputs, their values in the rows to come, by name: a number, or
            one for each time. A list of such dicts sets several side by side. By default they
            come from later rows of the table, which are then also the default times.
        by: Key columns; each series is forecast on its own.
        blanks, jobs, executor, progress: With `by`, as in `fit_many`.
        options: Those of `load` and `fit`.

    Raises:
        InputError: The data or an option cannot be used.
        FitError: The model has no fit, or its curve overflows.
    """
    if sum(given is not None for given in (times, to, horizon)) > 1:
        raise InputError("Give only one of times, --to and --horizon.")
    asked = Question(
        times,
        to,
        None if horizon is None else whole_steps("horizon", horizon),
        probability(level),
        choice("interval", interval, ("calibrated", "model")),
        None if holdout is None or holdout == 0 else whole_steps("holdout", holdout),
        scenarios_of(inputs),
    )
    fitting = split_options(options)[1]
    workers = Workers(check_workers(jobs, executor), executor, progress)
    if by is None:
        refuse_blanks(blanks)
    if isinstance(source, Shown):
        if extra := [k for k, v in {"model": model, "by": by, **options}.items() if v is not None]:
            raise InputError(
                f"A {type(source).__name__} has its data and options already. Drop "
                f"{listing(extra)}, or forecast from the data."
            )
        return _from_result(source, asked)
    model = RECOMMENDED if model is None else model
    if model == RECOMMENDED and asked.interval == "model":
        raise InputError("--interval model needs a fitted curve. Add --model, or drop --interval.")
    specs = [] if model in (RECOMMENDED, AVERAGE) else [model]
    if inputs is not None and not specs:
        raise InputError("--inputs needs typed equations that use them. Add --model.")
    if by is None:
        return _from_data(load_for(source, specs, options), model, fitting, asked)
    if len(asked.scenarios) > 1:
        raise InputError("Several sets of --inputs are for one series. Drop --by, or give one set.")
    collection = load_many_for(source, specs, by, blanks, options)
    collection, fitting = less_blanks(collection, fitting, blanks)
    return _from_many(collection, model, fitting, asked, workers)


def _from_data(data: Data, model: str | Model, fitting: FitOptions, asked: Question) -> Forecast:
    known, held_out = _split(data, asked.holdout)
    settings = read_settings(fitting, known)
    counts_of(known, settings)  # refuses before the slow part
    if model == RECOMMENDED:
        base_of(known.scale)  # asks, if it is unclear
        made = assemble(Basis(RECOMMENDED, known, held_out, settings), asked)
        return replace(made, notes=(*made.notes, *_unused(settings)))
    if model == AVERAGE:
        return _from_comparison(compare(known, **fitting), held_out, asked)
    found = model_for(model, known, settings.named)
    return _from_fit(fit_data(known, found, settings), held_out, asked)


def _from_result(source: Shown, asked: Question) -> Forecast:
    if isinstance(source, Fit):
        known, held_out = _split(source.data, asked.holdout)
        fit = (
            source
            if held_out is None
            else fit_data(known, details(source).model, details(source).settings)
        )
        return _from_fit(fit, held_out, asked)
    if not isinstance(source, Comparison):
        raise InputError(
            f"Cannot forecast from a {type(source).__name__}. Give data, a Fit or a Comparison."
        )
    if comparison_details(source).collection is not None:
        raise InputError(
            "This comparison is of many series. Forecast from the data, with --by and "
            "--model average."
        )
    if asked.holdout:
        raise InputError(
            "This comparison has seen the rows to hold out. Forecast from the data, with "
            "--model average."
        )
    check_timed(source.data)
    return _from_comparison(source, None, asked)


def _from_fit(fit: Fit, held_out: Data | None, asked: Question) -> Forecast:
    basis = Basis(fit.model, fit.data, held_out, details(fit).settings, ((1.0, fit),))
    return assemble(basis, asked)


def _from_comparison(comparison: Comparison, held_out: Data | None, asked: Question) -> Forecast:
    weights = comparison.table["weight"]
    weights = weights[weights > LEAST_WEIGHT]
    # Under their labels, which tell apart two fits of one model.
    fits = tuple(
        (weight / weights.sum(), replace(comparison.fits[name], model=name))
        for name, weight in weights.items()
    )
    settings = details(comparison.best).settings
    return assemble(Basis(AVERAGE, comparison.data, held_out, settings, fits), asked)


def _from_many(
    collection: Collection,
    model: str | Model,
    fitting: FitOptions,
    asked: Question,
    workers: Workers,
) -> Forecast:
    analyse = partial(_from_data, model=model, fitting=fitting, asked=asked)
    parts, reasons = run_each(collection, analyse, workers)
    tables = {at: part.table for at, part in parts.items()}
    return Forecast(
        stacked(collection.keys, tables, reasons, collection.constants),
        stacked(collection.keys, {at: part.weights for at, part in parts.items()}),
        next(iter(parts.values())).model,
        asked.level,
        asked.interval,
        notes_of(collection, parts, reasons),
        collection.template,
        ForecastDetails(collection=collection, parts=parts),
    )


def _split(data: Data, holdout: int | None) -> tuple[Data, Data | None]:
    """The rows to forecast from, and those of the last `holdout` times."""
    check_timed(data)
    if holdout is None:
        return data, None
    times = distinct_times(data)
    if holdout >= len(times):
        raise InputError(f"--holdout {holdout} leaves none of the {len(times)} times. Lower it.")
    hidden = data.frame.index.to_numpy(float) >= times[-holdout]
    return select_rows(data, ~hidden), select_rows(data, hidden)


def _unused(settings: Settings) -> list[str]:
    """A note on the fitting options that the recommended forecast has no use for."""
    used = ("baseline", "seed", "scale")
    given = [f"--{name.replace('_', '-')}" for name in settings.chosen if name not in used]
    return [f"Without --model, these change nothing: {', '.join(given)}."] if given else []
