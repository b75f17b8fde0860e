"""Forecasts: the recommended one, a model's curve, or the average of a comparison."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from fitpop._typing import Array
from fitpop._validation import choice, probability
from fitpop.analysis.forecast.counts import counts_of
from fitpop.analysis.forecast.future_inputs import FutureInputs, Given, scenarios_of
from fitpop.analysis.forecast.horizon import (
    check_timed,
    distinct_times,
    later_times,
    named_time,
    steps_ahead,
    steps_to,
    whole_steps,
)
from fitpop.analysis.forecast.notes import notes_on, on_unused_options
from fitpop.analysis.forecast.paths import is_stochastic
from fitpop.analysis.forecast.predictor import (
    Predictor,
    predictor_for,
)
from fitpop.analysis.forecast.result import Forecast, ForecastDetails
from fitpop.analysis.groupby import less_blanks, refuse_blanks, run_each, stacked
from fitpop.analysis.inputs import GivenInputs
from fitpop.analysis.selection.compare import compare
from fitpop.analysis.selection.result import Comparison, comparison_details
from fitpop.data.observations import Data, select_rows
from fitpop.data.options import Source
from fitpop.data.scales import base_of
from fitpop.data.times.convert import to_dates
from fitpop.errors import InputError, listing
from fitpop.fitting.binding import load_for, load_many_for, model_for
from fitpop.fitting.fit import fit_data
from fitpop.fitting.options import FitOptions, Options, read_settings, split_options
from fitpop.fitting.parallel import Progress, Workers, check_workers
from fitpop.fitting.results.display import Shown
from fitpop.fitting.results.fit import Fit, details
from fitpop.models.base import Model
from fitpop.models.dynamics.ivp import Pace
from fitpop.models.trajectory import on_clock

__all__ = ["Forecast", "forecast"]

RECOMMENDED = "recommended"
AVERAGE = "average"
LEAST_WEIGHT = 1e-9  # a model with less is left out of an average, which its overflow would spoil

# A band follows the curve twice for each parameter, so one run may take only so many steps: a few
# hundred cycles. A run within NEAR_SPANS lengths of the record is taken to need fewer.
MOST_SOLVER_STEPS = 8000
NEAR_SPANS = 10


@dataclass(frozen=True, eq=False)
class Question:
    """The checked arguments of `forecast` that apply to every series."""

    times: Any
    to: Any
    horizon: int | None
    level: float
    interval: str
    holdout: int | None
    scenarios: Mapping[str, Given]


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
    analyse = partial(_from_data, model=model, fitting=fitting, asked=asked)
    parts, table, notes = run_each(collection, analyse, workers)
    return Forecast(
        table,
        stacked(collection.keys, {at: part.weights for at, part in parts.items()}),
        next(iter(parts.values())).model,
        asked.level,
        asked.interval,
        notes,
        collection.template,
        ForecastDetails(collection=collection, parts=parts),
    )


def _from_data(data: Data, model: str | Model, fitting: FitOptions, asked: Question) -> Forecast:
    known, held_out = _split(data, asked.holdout)
    settings = read_settings(fitting, known)
    counts_of(known, settings)  # refuses before the slow part
    if model == RECOMMENDED:
        base_of(known.scale)  # asks, if it is unclear
        made = _from_predictor(RECOMMENDED, Predictor(known, settings), held_out, asked)
        return replace(made, notes=(*made.notes, *on_unused_options(settings)))
    if model == AVERAGE:
        return _from_comparison(compare(known, **fitting), held_out, asked)
    found = model_for(model, known, settings.named)
    return _from_fit(fit_data(known, found, settings), held_out, asked)


def _from_result(source: Shown, asked: Question) -> Forecast:
    if isinstance(source, Fit):
        known, held_out = _split(source.data, asked.holdout)
        if held_out is not None:
            source = fit_data(known, details(source).model, details(source).settings)
        return _from_fit(source, held_out, asked)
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
    predictor = predictor_for(asked.interval, fit.data, details(fit).settings, ((1.0, fit),))
    return _from_predictor(fit.model, predictor, held_out, asked)


def _from_comparison(comparison: Comparison, held_out: Data | None, asked: Question) -> Forecast:
    weights = comparison.table["weight"]
    weights = weights[weights > LEAST_WEIGHT]
    # Under their labels, which tell apart two fits of one model.
    fits = tuple(
        (weight / weights.sum(), replace(comparison.fits[name], model=name))
        for name, weight in weights.items()
    )
    settings = details(comparison.best).settings
    predictor = predictor_for(asked.interval, comparison.data, settings, fits)
    return _from_predictor(AVERAGE, predictor, held_out, asked)


def _from_predictor(
    name: str, predictor: Predictor, held_out: Data | None, asked: Question
) -> Forecast:
    """The forecast under one set of inputs, or under several side by side."""
    data = predictor.data
    futures = [FutureInputs(data, predictor.models, given) for given in asked.scenarios.values()]
    times = _times(data, held_out, asked, futures)
    driven = [predictor.driven(each.table(times)) if each.names else predictor for each in futures]
    parts = {
        at: _one_forecast(name, driven[at], held_out, asked, times, future)
        for at, future in enumerate(futures)
    }
    if len(parts) == 1:
        return parts[0]
    made = ForecastDetails(parts=parts, scenarios=tuple(asked.scenarios))
    shared = [note for note in parts[0].notes if all(note in p.notes for p in parts.values())]
    own = [
        f"{label}: {note}"
        for label, part in zip(asked.scenarios, parts.values())
        for note in part.notes
        if note not in shared
    ]
    return replace(
        parts[0],
        table=stacked(made.keys, {at: part.table for at, part in parts.items()}),
        notes=(*shared, *own),
        _details=made,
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


def _times(
    data: Data, held_out: Data | None, asked: Question, futures: Sequence[FutureInputs]
) -> Array:
    if held_out is None and all(given is None for given in (asked.times, asked.to, asked.horizon)):
        implied = [times for each in futures if (times := each.default_times()) is not None]
        if implied:
            return min(implied, key=len)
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


def _one_forecast(
    name: str,
    predictor: Predictor,
    held_out: Data | None,
    asked: Question,
    times: Array,
    future: FutureInputs,
) -> Forecast:
    for _, fit in predictor.fits:
        _check_cost(fit, times.max())
    species = predictor.data.frame.columns
    estimate, lower, upper = predictor.bands(times, [asked.level])[0]
    dates = to_dates(predictor.data, times)
    table = pd.DataFrame(
        {
            "time": np.tile(times, len(species)),
            **({} if dates is None else {"date": dates * len(species)}),
            "species": species.repeat(len(times)),
            "estimate": estimate.ravel(),
            "lower": lower.ravel(),
            "upper": upper.ravel(),
        }
    )
    if held_out is not None:
        observed = held_out.frame.groupby(level=0).mean().reindex(times)
        table["observed"] = observed.to_numpy().T.ravel()
    for column in future.names:
        if column not in table:
            table[column] = np.tile(future.in_force(column, times), len(species))
    return Forecast(
        table,
        predictor.weights(times.max()),
        name,
        asked.level,
        asked.interval,
        tuple(notes_on(predictor, times, table)),
        predictor.data,
        ForecastDetails(predictor, times, held_out),
    )


def _check_cost(fit: Fit, end: float) -> None:
    """Refuse a curve that cannot be followed so far in good time, as its first steps show."""
    model = details(fit).model
    params = details(fit).params
    span = end - fit.t0
    near = span <= NEAR_SPANS * (fit.data.frame.index[-1] - fit.t0)
    if near or not model.dynamics.costly or is_stochastic(fit):
        return
    pace = Pace(MOST_SOLVER_STEPS)
    begin = on_clock(model, fit.t0, fit.t0)
    with np.errstate(all="ignore"):
        for step in model.dynamics.steps(params, model.start(params), begin, span):
            pace.count(step.end)
            if pace.reach < span:
                furthest = round(fit.t0 + step.end, 2 - math.ceil(math.log10(step.end)))
                raise InputError(
                    f"Following this curve to {named_time(fit.data, end)} would take too many "
                    f"steps. Stop by about {named_time(fit.data, furthest)}, or use analyze for "
                    "the long run."
                )
