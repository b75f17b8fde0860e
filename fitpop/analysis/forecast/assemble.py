"""Putting a forecast together: its times, its inputs, its kind of interval, its table and notes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fitpop._typing import Array
from fitpop.analysis.forecast.future_inputs import FutureInputs, Given
from fitpop.analysis.forecast.horizon import (
    distinct_times,
    later_times,
    named_time,
    steps_ahead,
    steps_to,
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
from fitpop.analysis.groupby import stacked
from fitpop.data.observations import Data
from fitpop.errors import InputError
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.results.fit import Fit, continued, details
from fitpop.models.dynamics.ivp import Pace
from fitpop.models.trajectory import on_clock

# A band follows the curve twice for each parameter, so one run may take only so many steps: a few
# hundred cycles. A run that stays within FAR lengths of the record is taken to need fewer.
MOST_SOLVER_STEPS = 8000
FAR = 10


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


@dataclass(frozen=True, eq=False)
class Basis:
    """What a forecast is made from: `fits` with their weights, or with none the data alone."""

    name: str
    data: Data
    held_out: Data | None
    settings: Settings
    fits: tuple[tuple[float, Fit], ...] = ()


def assemble(basis: Basis, asked: Question) -> Forecast:
    """The forecast under one set of inputs, or under several side by side."""
    models = [details(fit).model for _, fit in basis.fits]
    futures = [FutureInputs(basis.data, models, given) for given in asked.scenarios.values()]
    times = _times(basis, asked, futures)
    bases = [_driven(basis, future, times) for future in futures]
    parts = {at: _one_forecast(each, asked, times, futures[at]) for at, each in enumerate(bases)}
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


def _times(basis: Basis, asked: Question, futures: Sequence[FutureInputs]) -> Array:
    data = basis.data
    held_out = basis.held_out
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


def _driven(basis: Basis, future: FutureInputs, times: Array) -> Basis:
    """The same fits, with their inputs continued as far as these times."""
    if not future.names:
        return basis
    inputs = future.table(times)
    fits = tuple((weight, continued(fit, inputs)) for weight, fit in basis.fits)
    return replace(basis, data=replace(basis.data, inputs=inputs), fits=fits)


def _one_forecast(basis: Basis, asked: Question, times: Array, future: FutureInputs) -> Forecast:
    for _, fit in basis.fits:
        _check_cost(fit, times.max())
    predictor = _predictor(basis, asked.interval)
    table = band_table(predictor, times, asked.level)
    if basis.held_out is not None:
        observed = basis.held_out.frame.groupby(level=0).mean().reindex(times)
        table["observed"] = observed.to_numpy().T.ravel()
    for name in (name for name in future.names if name not in table):
        table[name] = np.tile(future.in_force(name, times), basis.data.frame.shape[1])
    return Forecast(
        table,
        _weights(predictor, times.max()),
        basis.name,
        asked.level,
        asked.interval,
        tuple(notes_on(predictor, times, table)),
        predictor.data,
        ForecastDetails(predictor, times, basis.held_out),
    )


def _predictor(basis: Basis, interval: str) -> Predictor:
    kind = Predictor
    if interval == "model":
        stochastic = all(is_stochastic(fit) for _, fit in basis.fits)
        kind = SimulatedPredictor if stochastic else ClassicalPredictor
    return kind(basis.data, basis.settings, basis.fits)


def _weights(predictor: Predictor, end: float) -> pd.DataFrame:
    rows = []
    for name, distribution in zip(predictor.counts, predictor.distributions):
        shares = [(fit.model, weight) for weight, fit in predictor.fits]
        shares = shares or list(zip(MEMBERS, distribution.weights(end)))
        rows += [(name, *share) for share in sorted(shares, key=lambda share: -share[1])]
    return pd.DataFrame(rows, columns=["species", "model", "weight"])


def _check_cost(fit: Fit, end: float) -> None:
    """Refuse a curve that cannot be followed so far in good time, as its first steps show."""
    model = details(fit).model
    params = details(fit).params
    span = end - fit.t0
    near = span <= FAR * (fit.data.frame.index[-1] - fit.t0)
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
