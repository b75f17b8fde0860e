"""Readings as the filter takes them: logs, with the replicates of each time pooled.

Replicates y[j] with variances tau^2 / w[j] say of the true size only what their weighted mean does,
whose variance is tau^2 / sum(w). Their scatter about that mean bears on tau alone.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from fitpop._typing import Array, Mask, Rows
from fitpop.fitting.problem.panel import Panel
from fitpop.models.base import Model
from fitpop.models.trajectory import on_clock


@dataclass(frozen=True, eq=False)
class Record:
    """A batch of series by occasion: by distinct time. A shorter one ends in empty occasions.

    Attributes:
        times: On the model's clock, (series, occasions).
        begin: The time of the initial values, (series, 1): the first, or one before it.
        step: The usual gap between them, (series, 1): the median.
        logs: The weighted mean of the log readings, (series, readings, occasions); 0 in a gap.
        precision: The sum of their weights, likewise.
        occasion: That of each column of the panel, (series, columns).
        weights: Of each reading, (series, readings, columns): 1, or 1 / sigma^2 of its log.
        scatter: How far each log lies above the mean of its occasion, likewise.
    """

    times: Array
    begin: Array
    step: Array
    logs: Array
    precision: Array
    occasion: Rows
    weights: Array
    scatter: Array

    def take(self, rows: Any) -> "Record":
        return Record(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def seen(self) -> Mask:
        """Whether each occasion has a reading, (series, readings, occasions)."""
        return self.precision > 0

    def by_column(self, table: Array) -> Array:
        """From (..., series, readings, occasions) to (..., series, readings, columns)."""
        index = self.occasion[:, None].reshape(*(1,) * (table.ndim - 3), len(self.times), 1, -1)
        return np.take_along_axis(table, index, -1)

    def latest_before(self, times: Array) -> Rows:
        """For each of `times` (series, count), the latest earlier occasion; or else the first."""
        places = [np.searchsorted(own, asked) for own, asked in zip(self.times, times)]
        return np.maximum(np.array(places) - 1, 0)


def record_of(panel: Panel, model: Model, t0: Array) -> Record:
    """The record of a panel whose readings are above 0. `t0` is (series, 1)."""
    series, readings, _ = panel.values.shape
    is_new = np.diff(panel.times, prepend=panel.times[:, :1]) > 0
    occasion = np.cumsum(is_new.astype(np.intp), axis=1)
    count = int(occasion.max()) + 1
    times = np.repeat(panel.times[:, -1:], count, axis=1)
    np.put_along_axis(times, occasion, panel.times, axis=1)

    seen = ~np.isnan(panel.values)
    logs = np.log(np.where(seen, panel.values, 1))
    weights = np.where(seen, 1.0 if panel.sigma is None else (panel.values / panel.sigma) ** 2, 0)
    cells = np.arange(series * readings).reshape(series, readings, 1) * count + occasion[:, None]

    def summed(table: Array) -> Array:
        totals = np.bincount(cells.ravel(), table.ravel(), series * readings * count)
        return totals.astype(float).reshape(series, readings, count)

    precision = summed(weights)
    means = summed(weights * logs) / np.where(precision > 0, precision, 1)
    scatter = np.where(seen, logs - means.ravel()[cells], 0)
    clock_times = on_clock(model, times, t0)
    begin = on_clock(model, t0, t0)
    return Record(
        clock_times, begin, _usual_step(times), means, precision, occasion, weights, scatter
    )


def _usual_step(times: Array) -> Array:
    """The lower median of the gaps above 0, which is always one of them; 1 if there are none."""
    gaps = np.diff(times, append=times[:, -1:])
    middle = np.maximum((gaps > 0).sum(1, keepdims=True) - 1, 0) // 2
    median = np.take_along_axis(np.sort(np.where(gaps > 0, gaps, np.inf)), middle, 1)
    return np.where(np.isfinite(median), median, 1.0)
