"""Rolling-origin splits of a series, and Winkler's interval score of forecasts made from them.

    score = upper - lower + 2 / (1 - level) max(lower - observed, observed - upper, 0)

All three values are logs.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from fitpop._typing import Array
from fitpop.analysis.forecast.counts import FEWEST_TIMES, Counts, counts_of
from fitpop.analysis.forecast.horizon import check_timed, default_horizon, distinct_times
from fitpop.analysis.forecast.recommended.window import WORST_ERROR
from fitpop.analysis.forecast.rolling_origin import Refits
from fitpop.data.observations import Data, select_rows
from fitpop.errors import InputError
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.problem.validation import check_parameters
from fitpop.models.base import Model

FEWEST_KNOWN = 5  # times at the first origin: one more than the parameters of any growth curve
MOST_ORIGINS = 20  # at the longest horizon; each one costs a fit of every model
MOST_HORIZONS = 20  # a longer horizon is tested on every second, third, ... time
LEAST_SHARE = 0.5  # a model that can be fitted at fewer of the origins is left out
ROUNDING = 1e-12  # a miss in logs this small is a bound that went through exp and log

Key = TypeVar("Key")
# (column, that species up to an origin, the origin, later times) -> estimate, lower and upper.
Method = Callable[[int, Counts, float, Array], Array]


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
                miss = np.maximum(np.maximum(lower, -upper) - ROUNDING, 0)
                horizons = (np.flatnonzero(seen) + 1) * self.stride
                score = upper - lower + 2 * miss / (1 - level)
                blocks.append(
                    [np.full_like(miss, origin), horizons, np.abs(point), miss == 0, score]
                )
        columns = ["origin", "horizon", "error", "coverage", "score"]
        rows = np.hstack(blocks).T if blocks else np.empty((0, len(columns)))
        return pd.DataFrame(rows, columns=columns).astype({"horizon": int})


def split_at_origins(data: Data, settings: Settings, horizon: int | None) -> Splits:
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
