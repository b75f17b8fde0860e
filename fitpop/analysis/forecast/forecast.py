"""Forecasts: the recommended one, a model's curve, or the average of a comparison."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from fitpop._typing import Array
from fitpop._validation import choice, probability
from fitpop.analysis.forecast.counts import counts_of
from fitpop.analysis.forecast.horizon import (
    distinct_times,
    later_times,
    steps_ahead,
    steps_to,
    whole_steps,
)
from fitpop.analysis.forecast.notes import notes_on
from fitpop.analysis.forecast.predictors.model_intervals import (
    ClassicalPredictor,
    SimulatedPredictor,
)
from fitpop.analysis.forecast.predictors.predictor import Predictor
from fitpop.analysis.forecast.recommended.ensemble import MEMBERS
from fitpop.analysis.forecast.result import Forecast, ForecastDetails, band_table
from fitpop.analysis.forecast.risk.paths import is_stochastic
from fitpop.analysis.groupby import less_blanks, notes_of, refuse_blanks, run_each, stacked
from fitpop.analysis.selection.compare import compare
from fitpop.analysis.selection.result import Comparison, comparison_details
from fitpop.data.load import load_many, load_species
from fitpop.data.observations import Collection, Data, select_rows
from fitpop.data.options import Source
from fitpop.errors import InputError, listing
from fitpop.fitting.fit import fit_data
from fitpop.fitting.options import FitOptions, Options, Settings, read_settings, split_options
from fitpop.fitting.parallel import Progress, Workers, check_workers
from fitpop.fitting.results.display import Shown
from fitpop.fitting.results.fit import Fit, details
from fitpop.models.base import Model
from fitpop.models.registry import find_model, species_wanted

__all__ = ["Forecast", "forecast"]

RECOMMENDED = "recommended"
AVERAGE = "average"
LEAST_WEIGHT = 1e-9  # a model with less is left out of an average, which its overflow would spoil


@dataclass(frozen=True, eq=False)
class _Arguments:
    """The checked arguments of `forecast` that apply to every series."""

    times: Any
    to: Any
    horizon: int | None
    level: float
    interval: str
    holdout: int | None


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
        by: Key columns; each series is forecast on its own.
        blanks, jobs, executor, progress: With `by`, as in `fit_many`.
        options: Those of `load` and `fit`.

    Raises:
        InputError: The data or an option cannot be used.
        FitError: The model has no fit, or its curve overflows.
    """
    if sum(given is not None for given in (times, to, horizon)) > 1:
        raise InputError("Give only one of times, --to and --horizon.")
    asked = _Arguments(
        times,
        to,
        None if horizon is None else whole_steps("horizon", horizon),
        probability(level),
        choice("interval", interval, ("calibrated", "model")),
        None if holdout is None or holdout == 0 else whole_steps("holdout", holdout),
    )
    loading, fitting = split_options(options)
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
    wanted = None if model in (RECOMMENDED, AVERAGE) else species_wanted(find_model(model))
    if by is None:
        return _from_data(load_species(source, wanted, **loading), model, fitting, asked)
    collection, fitting = less_blanks(load_many(source, by, blanks, **loading), fitting, blanks)
    return _from_many(collection, model, fitting, asked, workers)


def _from_data(data: Data, model: str | Model, fitting: FitOptions, asked: _Arguments) -> Forecast:
    known, held_out = _split(data, asked.holdout)
    settings = read_settings(fitting, known)
    counts_of(known, settings)  # refuses before the slow part
    if model == RECOMMENDED:
        made = _assemble(Predictor(known, settings), RECOMMENDED, held_out, asked)
        return replace(made, notes=(*made.notes, *_unused(settings)))
    if model == AVERAGE:
        return _from_comparison(compare(known, **fitting), held_out, asked)
    found = find_model(model, species=known.frame.shape[1], names=settings.named)
    return _from_fit(fit_data(known, found, settings), held_out, asked)


def _from_result(source: Shown, asked: _Arguments) -> Forecast:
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
    return _from_comparison(source, None, asked)


def _from_fit(fit: Fit, held_out: Data | None, asked: _Arguments) -> Forecast:
    predictor = _predictor(fit.data, details(fit).settings, ((1.0, fit),), asked.interval)
    return _assemble(predictor, fit.model, held_out, asked)


def _from_comparison(comparison: Comparison, held_out: Data | None, asked: _Arguments) -> Forecast:
    weights = comparison.table["weight"]
    weights = weights[weights > LEAST_WEIGHT]
    # Under their labels, which tell apart two fits of one model.
    fits = tuple(
        (weight / weights.sum(), replace(comparison.fits[name], model=name))
        for name, weight in weights.items()
    )
    settings = details(comparison.best).settings
    predictor = _predictor(comparison.data, settings, fits, asked.interval)
    return _assemble(predictor, AVERAGE, held_out, asked)


def _predictor(
    data: Data, settings: Settings, fits: tuple[tuple[float, Fit], ...], interval: str
) -> Predictor:
    if interval == "calibrated":
        return Predictor(data, settings, fits)
    if all(is_stochastic(fit) for _, fit in fits):
        return SimulatedPredictor(data, settings, fits)
    return ClassicalPredictor(data, settings, fits)


def _from_many(
    collection: Collection,
    model: str | Model,
    fitting: FitOptions,
    asked: _Arguments,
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
    if holdout is None:
        return data, None
    times = distinct_times(data)
    if holdout >= len(times):
        raise InputError(f"--holdout {holdout} leaves none of the {len(times)} times. Lower it.")
    hidden = data.frame.index.to_numpy(float) >= times[-holdout]
    return select_rows(data, ~hidden), select_rows(data, hidden)


def _times(data: Data, held_out: Data | None, asked: _Arguments) -> Array:
    hidden = None if held_out is None else distinct_times(held_out)
    if asked.times is not None:
        times = later_times(data, asked.times)
        return times if hidden is None else np.union1d(hidden, times)
    if hidden is None:
        return steps_ahead(data, asked.horizon) if asked.to is None else steps_to(data, asked.to)
    # The hidden times are the first steps, and the rest go on from them.
    assert held_out is not None
    whole = replace(data, frame=pd.concat([data.frame, held_out.frame]), sigma=None)
    if asked.to is not None:
        end = steps_to(data, asked.to)[-1:]
        return np.union1d(hidden, end if end[0] <= hidden[-1] else steps_to(whole, end))
    more = (asked.horizon or 0) - len(hidden)
    return np.append(hidden, steps_ahead(whole, more)) if more > 0 else hidden


def _assemble(
    predictor: Predictor, model: str, held_out: Data | None, asked: _Arguments
) -> Forecast:
    species = list(predictor.counts)
    times = _times(predictor.data, held_out, asked)
    table = band_table(predictor, times, asked.level)
    if held_out is not None:
        table["observed"] = (
            held_out.frame.groupby(level=0).mean().reindex(times).to_numpy().T.ravel()
        )
    rows = []
    for name, distribution in zip(species, predictor.distributions):
        shares = [(fit.model, weight) for weight, fit in predictor.fits]
        shares = shares or list(zip(MEMBERS, distribution.weights(times.max())))
        rows += [(name, *share) for share in sorted(shares, key=lambda share: -share[1])]
    return Forecast(
        table,
        pd.DataFrame(rows, columns=["species", "model", "weight"]),
        model,
        asked.level,
        asked.interval,
        tuple(notes_on(predictor, times, table["upper"].max())),
        predictor.data,
        ForecastDetails(predictor, times, held_out),
    )


def _unused(settings: Settings) -> list[str]:
    """A note on the fitting options that the recommended forecast has no use for."""
    usual = vars(
        Settings(baseline=settings.baseline, seed=settings.seed, known_sigma=settings.known_sigma)
    )
    given = [f"--{k.replace('_', '-')}" for k, v in vars(settings).items() if v != usual[k]]
    return [f"Without --model, these change nothing: {', '.join(given)}."] if given else []
