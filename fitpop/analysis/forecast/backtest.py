"""Backtests: forecasts from rolling origins, scored against what then happened.

An interval has Winkler's score, in which all three values are logs:

    score = upper - lower + 2 / (1 - level) max(lower - observed, observed - upper, 0)
"""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

import numpy as np
import pandas as pd
from scipy import special

from fitpop._typing import Array
from fitpop._validation import probability
from fitpop.analysis.forecast.counts import FEWEST_TIMES, Counts, counts_of
from fitpop.analysis.forecast.horizon import (
    check_timed,
    default_horizon,
    distinct_times,
    whole_steps,
)
from fitpop.analysis.forecast.recommended.distribution import (
    REFITS,
    WORST_ERROR,
    PredictiveDistribution,
)
from fitpop.analysis.forecast.rolling_origin import Refits
from fitpop.analysis.groupby import less_blanks, refuse_blanks, run_each
from fitpop.data.observations import Collection, Data, select_rows
from fitpop.data.options import Source
from fitpop.data.scales import base_of
from fitpop.errors import InputError, listing, unknown
from fitpop.fitting.binding import load_for, load_many_for, model_for
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.options import FitOptions, Options, read_settings, split_options
from fitpop.fitting.parallel import Progress, Workers, check_workers
from fitpop.fitting.problem.parameters import restrict
from fitpop.fitting.problem.validation import check_parameters
from fitpop.fitting.results.display import Shown, views
from fitpop.models.base import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DEFAULT_MODELS = ("exponential", "logistic", "gompertz")
ALWAYS = ("recommended", "last_value", "drift")
FEW_ORIGINS = 8  # with fewer, one lucky forecast can change the ranking
FEWEST_KNOWN = 5  # times at the first origin: one more than the parameters of any growth curve
MOST_ORIGINS = 20  # at the longest horizon; each one costs a fit of every model
MOST_HORIZONS = 20  # a longer horizon is tested on every second, third, ... time
LEAST_SHARE = 0.5  # a model that can be fitted at fewer of the origins is left out
NO_MISS = 1e-12  # a miss in logs this small is a bound that went through exp and log

Key = TypeVar("Key")
# (column, that species up to an origin, the origin, later times) -> estimate, lower and upper.
Method = Callable[[int, Counts, float, Array], Array]


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Shown):
    """How well each method would have forecast a series, as `backtest` returns it.

    Attributes:
        table: A row per `model` and `horizon`, in observation steps, with the number of `origins`;
            the mean absolute `error` of the log, so that 0.05 is about 5%; the `coverage` of the
            interval; and its `score`, the width plus a penalty for misses, also in logs. With
            `by`, the keys come first, and a series that has no test has one row with its `reason`.
        level: That of the intervals.
        notes: Sentences on what to bear in mind.
        data: The observations. With `by` it has the names and units, but no rows.
    """

    table: pd.DataFrame
    level: float
    notes: tuple[str, ...]
    data: Data
    _details: "BacktestDetails"

    def plot(self, ax: "Axes | None" = None, *, log: bool = False) -> "Axes":
        """Draw each method's error against the horizon. Returns the axes."""
        return views().plot(self, ax, log=log)


@dataclass(frozen=True, eq=False)
class BacktestDetails:
    """With `by`: all the series, and the backtest of each usable one by its position."""

    collection: Collection | None = None
    parts: Mapping[int, Backtest] = field(default_factory=dict)


def backtest_details(backtest: Backtest) -> BacktestDetails:
    """The inside of a backtest, for the rest of fitpop."""
    return backtest._details


def backtest(
    source: Source,
    models: str | Model | Sequence[str | Model] | None = None,
    *,
    horizon: int | None = None,
    level: float = 0.95,
    by: str | Sequence[str] | None = None,
    blanks: Sequence[Any] = (),
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Backtest:
    """Forecast from earlier origins, with only what was known then, and score the results.

    Args:
        source: As for `fit`.
        models: Those to test beside the recommended forecast and the last-value and drift
            baselines. For one species, by default exponential, logistic and gompertz.
        horizon: The most observation steps ahead. The default is a fifth of the record, at most 10.
        level: That of the intervals, which are calibrated as in `forecast`.
        by: Key columns; each series is tested on its own.
        blanks, jobs, executor, progress: With `by`, as in `fit_many`.
        options: Those of `load` and `fit`.

    Raises:
        InputError: The data or an option cannot be used.
    """
    fitting = split_options(options)[1]
    workers = Workers(check_workers(jobs, executor), executor, progress)
    horizon = None if horizon is None else whole_steps("horizon", horizon)
    listed: Any = models if models is None or pd.api.types.is_list_like(models) else [models]
    specs = None if listed is None else [spec for spec in listed if spec not in ALWAYS]
    level = probability(level)
    test = partial(_test, specs=specs, horizon=horizon, level=level)
    if by is None:
        refuse_blanks(blanks)
        data = load_for(source, specs or (), options)
        return test(data, fitting=fitting)
    collection = load_many_for(source, specs or (), by, blanks, options)
    collection, fitting = less_blanks(collection, fitting, blanks)
    parts, table, notes = run_each(collection, partial(test, fitting=fitting), workers)
    return Backtest(table, level, notes, collection.template, BacktestDetails(collection, parts))


def backtest_errors(data: Data, entries: Sequence[tuple[Model, Settings]]) -> list[float]:
    """Each model's mean absolute log error on the origins that they share; NaN if it has none."""
    errors = [math.nan] * len(entries)
    try:
        splits = _split_at_origins(data, entries[0][1], None)
    except InputError:
        return errors
    refits, origins, _ = splits.refit(dict(enumerate(entries)))
    for position, refit in refits.items():
        scores = splits.score(partial(_curve_alone, refit), origins, level=0.5)
        errors[position] = float(scores["error"].mean())
    return errors


def _test(
    data: Data,
    specs: Sequence[str | Model] | None,
    fitting: FitOptions,
    horizon: int | None,
    level: float,
) -> Backtest:
    settings = read_settings(fitting, data)
    base_of(data.scale)  # asks, if it is unclear
    species = data.frame.shape[1]
    if specs is None:
        specs = DEFAULT_MODELS if species == 1 else ()
    models = [model_for(spec, data, settings.named) for spec in specs]
    names = [name for model in models for name in model.names]
    for name in settings.named:
        if name not in names:
            raise unknown("parameter", name, dict.fromkeys(names))
    splits = _split_at_origins(data, settings, horizon)
    entries = {model.name: (model, restrict(settings, model)) for model in models}
    refits, origins, reasons = splits.refit(entries, earlier=REFITS)
    methods: dict[str, Method] = {
        "recommended": partial(_recommended, level),
        **{name: partial(_calibrated, refit, level) for name, refit in refits.items()},
        "last_value": partial(_random_walk, level, drifting=False),
        "drift": partial(_random_walk, level, drifting=True),
    }
    scores = pd.concat(
        {name: splits.score(method, origins, level) for name, method in methods.items()},
        names=["model"],
    )
    table = scores.groupby(["model", "horizon"], sort=False).agg(
        origins=("origin", "nunique"),
        error=("error", "mean"),
        coverage=("coverage", "mean"),
        score=("score", "mean"),
    )
    table = table.reindex(
        pd.MultiIndex.from_product(
            [list(methods), sorted(set(scores["horizon"]))], names=table.index.names
        )
    )
    notes = [f"{name} is left out. {reason}" for name, reason in reasons.items()]
    if inputs := dict.fromkeys(name for model in models for name in model.inputs):
        notes.append(
            f"The models were told the {listing(inputs)} that followed each origin, and the other "
            "methods were not."
        )
    if splits.stride > 1:
        notes.append(f"To reach so far, only one observation in {splits.stride} was used.")
    if len(origins) < FEW_ORIGINS:
        notes.append(f"With so few origins ({len(origins)}), the ranking may well be chance.")
    return Backtest(table.reset_index(), level, tuple(notes), data, BacktestDetails())


def _recommended(level: float, column: int, past: Counts, origin: float, times: Array) -> Array:
    return PredictiveDistribution(past).band(times, level)


def _curve_alone(refits: Refits, column: int, past: Counts, origin: float, times: Array) -> Array:
    curve = refits.predict(np.array([origin]), times[None])[0, column]
    # A solution that was lost on the way ran off without bound.
    return np.tile(np.where(np.isnan(curve), np.inf, curve), (3, 1))


def _calibrated(
    refits: Refits, level: float, column: int, past: Counts, origin: float, times: Array
) -> Array:
    curve = _curve_alone(refits, column, past, origin, times)[0]
    distribution = PredictiveDistribution(
        past, lambda origins, ends: refits.predict(origins, ends)[:, column]
    )
    return distribution.band(times, level, curve)


def _random_walk(
    level: float, column: int, past: Counts, origin: float, times: Array, *, drifting: bool
) -> Array:
    """The textbook forecast and interval of a random walk in logs, with or without drift."""
    logs = past.scale.logs(past.values)
    gaps = np.diff(past.times)
    ahead = times - past.times[-1]
    rate = (logs[-1] - logs[0]) / gaps.sum() if drifting else 0.0
    degrees = len(gaps) - 1 if drifting else len(gaps)
    variance = np.sum((np.diff(logs) - rate * gaps) ** 2 / gaps) / degrees
    from_rate = ahead / gaps.sum() if drifting else 0.0
    spread = np.sqrt(variance * ahead * (1 + from_rate))
    reach = special.stdtrit(degrees, (1 - level) / 2) * np.array([[0], [1], [-1]]) * spread
    return past.scale.values(logs[-1] + rate * ahead + reach)


@dataclass(frozen=True, eq=False)
class Splits:
    """Every `stride`th time of a series, forecast up to `steps` of them ahead from `origins`."""

    data: Data
    counts: list[Counts]
    times: Array
    origins: Array
    steps: int
    stride: int

    def refit(
        self, entries: Mapping[Key, tuple[Model, Settings]], earlier: int = 0
    ) -> tuple[dict[Key, Refits], Array, dict[Key, str]]:
        """The usable models' refits, the origins that they share, and why the rest are unusable.

        So many `earlier` origins are fitted in the same batch, for calibration.
        """
        first = np.searchsorted(self.times, self.origins[0])
        usable = {}
        reasons = {}
        shared = np.ones(len(self.origins), bool)
        for key, (model, settings) in entries.items():
            refits = Refits(self.data, model, settings)
            try:
                check_parameters(settings, model)
                refits.prepare(self.times[max(first - earlier, 1) : -1])
            except InputError as error:
                reasons[key] = str(error)
                continue
            faults = [refits.reason(origin) for origin in self.origins]
            fitted = np.array([not fault for fault in faults])
            if fitted.mean() >= LEAST_SHARE and (shared & fitted).any():
                usable[key] = refits
                shared &= fitted
            else:
                reasons[key] = next(fault for fault in reversed(faults) if fault)
        return usable, self.origins[shared], reasons

    def score(self, method: Method, origins: Array, level: float) -> pd.DataFrame:
        """A row for each forecast: its `origin`, `horizon`, `error`, `coverage` and `score`."""
        blocks = []
        for column, counts in enumerate(self.counts):
            for origin in origins:
                later = self.times[self.times > origin][: self.steps]
                seen = np.isin(later, counts.times)
                past = counts.until(origin)
                if len(past.times) < FEWEST_TIMES or not seen.any():
                    continue
                band = counts.scale.logs(method(column, past, origin, later[seen]))
                truth = counts.scale.logs(counts.values[np.searchsorted(counts.times, later[seen])])
                point, lower, upper = np.clip(band - truth, -WORST_ERROR, WORST_ERROR)
                miss = np.maximum(np.maximum(lower, -upper) - NO_MISS, 0)
                horizons = (np.flatnonzero(seen) + 1) * self.stride
                score = upper - lower + 2 * miss / (1 - level)
                blocks.append(
                    [np.full_like(miss, origin), horizons, np.abs(point), miss == 0, score]
                )
        columns = ["origin", "horizon", "error", "coverage", "score"]
        rows = np.hstack(blocks).T if blocks else np.empty((0, len(columns)))
        return pd.DataFrame(rows, columns=columns).astype({"horizon": int})


def _split_at_origins(data: Data, settings: Settings, horizon: int | None) -> Splits:
    """Origins in the latter part of the series, where the forecasts resemble the one to come."""
    check_timed(data)
    times = distinct_times(data)
    horizon = horizon or default_horizon(len(times))
    stride = math.ceil(horizon / MOST_HORIZONS)
    kept = times[::-stride][::-1]
    steps = horizon // stride
    if len(kept) < FEWEST_KNOWN + steps:
        remedy = "Add data, or lower --horizon." if horizon > 1 else "Add data."
        raise InputError(
            f"Too few points: a backtest with horizon {horizon} needs "
            f"{(FEWEST_KNOWN + steps - 1) * stride + 1} different times, not {len(times)}. "
            f"{remedy}"
        )
    data = select_rows(data, data.frame.index.isin(kept))
    known = max(
        FEWEST_KNOWN, min(len(kept) // 2, len(kept) - steps), len(kept) - steps - MOST_ORIGINS + 1
    )
    counts = list(counts_of(data, settings).values())
    return Splits(data, counts, kept, kept[known - 1 : -1], steps, stride)
