"""Forecasts: the recommended one, a model's curve, or the average of a comparison."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from fitpop._typing import Array
from fitpop._validation import choice, probability
from fitpop.analysis.forecast.distribution import counts_of
from fitpop.analysis.forecast.horizon import (
    distinct_times,
    later_times,
    steps_ahead,
    steps_to,
    whole_steps,
)
from fitpop.analysis.forecast.notes import notes_on
from fitpop.analysis.forecast.predictor import Predictor
from fitpop.analysis.forecast.recommended.ensemble import MEMBERS
from fitpop.analysis.forecast.result import Forecast, band_table
from fitpop.analysis.groupby import less_blanks, refuse_blanks, run_each, stacked, summary
from fitpop.analysis.selection.compare import Comparison, compare
from fitpop.data.load import load_many, load_species
from fitpop.data.observations import Collection, Data, select_rows
from fitpop.data.options import Source
from fitpop.errors import InputError, listing
from fitpop.fitting.fit import fit_data
from fitpop.fitting.fit_many import Progress
from fitpop.fitting.options import FitOptions, Options, Settings, read_settings, split_options
from fitpop.fitting.results.display import Shown
from fitpop.fitting.results.fit import Fit, details
from fitpop.models.base import Model
from fitpop.models.registry import find_model, species_wanted

__all__ = ["Forecast", "forecast"]

RECOMMENDED, AVERAGE = "recommended", "average"
LEAST_WEIGHT = 1e-9  # a model with less is left out of an average, which its overflow would spoil


@dataclass(frozen=True, eq=False)
class _Request:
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
        interval: "calibrated" on rolling-origin errors, or the "model"'s classical one.
        holdout: Hide this many last times, and show what was observed beside their forecast.
        by: Key columns; each series is forecast on its own.
        blanks, progress: With `by`, as in `fit_many`.
        options: Those of `load` and `fit`.

    Raises:
        InputError: The data or an option cannot be used.
        FitError: The model has no fit, or its curve overflows.
    """
    if sum(given is not None for given in (times, to, horizon)) > 1:
        raise InputError("Give only one of times, --to and --horizon.")
    request = _Request(
        times,
        to,
        None if horizon is None else whole_steps("horizon", horizon),
        probability(level),
        choice("interval", interval, ("calibrated", "model")),
        None if holdout is None or holdout == 0 else whole_steps("holdout", holdout),
    )
    loading, fitting = split_options(options)
    if by is None:
        refuse_blanks(blanks)
    if isinstance(source, Shown):
        if extra := [k for k, v in {"model": model, "by": by, **options}.items() if v is not None]:
            raise InputError(
                f"A {type(source).__name__} has its data and options already. Drop "
                f"{listing(extra)}, or forecast from the data."
            )
        return _from_result(source, request)
    model = RECOMMENDED if model is None else model
    if model == RECOMMENDED and request.interval == "model":
        raise InputError("--interval model needs a fitted curve. Add --model, or drop --interval.")
    wanted = None if model in (RECOMMENDED, AVERAGE) else species_wanted(find_model(model))
    if by is None:
        return _from_data(load_species(source, wanted, **loading), model, fitting, request)
    collection, fitting = less_blanks(load_many(source, by, blanks, **loading), fitting, blanks)
    return _from_many(collection, model, fitting, request, progress)


def _from_data(data: Data, model: str | Model, fitting: FitOptions, request: _Request) -> Forecast:
    known, held_out = _split(data, request.holdout)
    settings = read_settings(fitting, known)
    counts_of(known, settings)  # refuses before the slow part
    if model == RECOMMENDED:
        made = _assemble(Predictor(known, settings), RECOMMENDED, held_out, request)
        return replace(made, notes=(*made.notes, *_unused(settings)))
    if model == AVERAGE:
        return _from_comparison(compare(known, **fitting), held_out, request)
    found = find_model(model, species=known.frame.shape[1], names=settings.named)
    return _from_fit(fit_data(known, found, settings), held_out, request)


def _from_result(source: Shown, request: _Request) -> Forecast:
    if isinstance(source, Fit):
        known, held_out = _split(source.data, request.holdout)
        fit = (
            source
            if held_out is None
            else fit_data(known, details(source).model, details(source).settings)
        )
        return _from_fit(fit, held_out, request)
    if not isinstance(source, Comparison):
        raise InputError(
            f"Cannot forecast from a {type(source).__name__}. Give data, a Fit or a Comparison."
        )
    if source._collection is not None:
        raise InputError(
            "This comparison is of many series. Forecast from the data, with --by and "
            "--model average."
        )
    if request.holdout:
        raise InputError(
            "This comparison has seen the rows to hold out. Forecast from the data, with "
            "--model average."
        )
    return _from_comparison(source, None, request)


def _from_fit(fit: Fit, held_out: Data | None, request: _Request) -> Forecast:
    predictor = Predictor(
        fit.data, details(fit).settings, ((1.0, fit),), request.interval == "calibrated"
    )
    return _assemble(predictor, fit.model, held_out, request)


def _from_comparison(comparison: Comparison, held_out: Data | None, request: _Request) -> Forecast:
    weights = comparison.table["weight"]
    weights = weights[weights > LEAST_WEIGHT]
    # Under their labels, which tell apart two fits of one model.
    fits = tuple(
        (weight / weights.sum(), replace(comparison.fits[name], model=name))
        for name, weight in weights.items()
    )
    settings, calibrated = details(comparison.best).settings, request.interval == "calibrated"
    return _assemble(
        Predictor(comparison.data, settings, fits, calibrated), AVERAGE, held_out, request
    )


def _from_many(
    collection: Collection,
    model: str | Model,
    fitting: FitOptions,
    request: _Request,
    progress: Progress | None,
) -> Forecast:
    parts, reasons = run_each(
        collection, lambda data: _from_data(data, model, fitting, request), progress
    )
    notes = summary(collection, reasons)
    notes += [
        f"{collection.label(at)}: {note}" for at, part in parts.items() for note in part.notes
    ]
    return Forecast(
        stacked(collection.keys, {at: part.table for at, part in parts.items()}, reasons),
        stacked(collection.keys, {at: part.weights for at, part in parts.items()}),
        next(iter(parts.values())).model,
        request.level,
        request.interval,
        tuple(notes),
        collection.template,
        _collection=collection,
        _parts=parts,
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


def _times(data: Data, held_out: Data | None, request: _Request) -> Array:
    hidden = None if held_out is None else distinct_times(held_out)
    if request.times is not None:
        asked = later_times(data, request.times)
        return asked if hidden is None else np.union1d(hidden, asked)
    if hidden is None:
        return (
            steps_ahead(data, request.horizon) if request.to is None else steps_to(data, request.to)
        )
    # The hidden times are the first steps, and the rest go on from them.
    assert held_out is not None
    whole = replace(data, frame=pd.concat([data.frame, held_out.frame]), sigma=None)
    if request.to is not None:
        end = steps_to(data, request.to)[-1:]
        return np.union1d(hidden, end if end[0] <= hidden[-1] else steps_to(whole, end))
    more = (request.horizon or 0) - len(hidden)
    return np.append(hidden, steps_ahead(whole, more)) if more > 0 else hidden


def _assemble(
    predictor: Predictor, model: str, held_out: Data | None, request: _Request
) -> Forecast:
    species = list(predictor.counts)
    times = _times(predictor.data, held_out, request)
    table = band_table(predictor, times, request.level)
    if held_out is not None:
        table["observed"] = (
            held_out.frame.groupby(level=0).mean().reindex(times).to_numpy().T.ravel()
        )
    rows = []
    for name, outlook in zip(species, predictor.outlooks):
        shares = [(fit.model, weight) for weight, fit in predictor.fits]
        shares = shares or list(zip(MEMBERS, outlook.weights(times.max())))
        rows += [(name, *share) for share in sorted(shares, key=lambda share: -share[1])]
    return Forecast(
        table,
        pd.DataFrame(rows, columns=["species", "model", "weight"]),
        model,
        request.level,
        request.interval,
        tuple(notes_on(predictor, times, table["upper"].max())),
        predictor.data,
        _predictor=predictor,
        _held_out=held_out,
    )


def _unused(settings: Settings) -> list[str]:
    """A note on the fitting options that the recommended forecast has no use for."""
    usual = vars(Settings(baseline=settings.baseline, seed=settings.seed))
    given = [f"--{k.replace('_', '-')}" for k, v in vars(settings).items() if v != usual[k]]
    return [f"Without --model, these change nothing: {listing(given)}."] if given else []
