"""Inputs: quantities that drive a model from outside, such as a catch or a temperature.

An input is a step function of the user's time: it keeps each row's value until the next row.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fitpop._typing import Array, Rows, Values

# An optional entry of Values: for each row of a batch, which series' inputs drive it.
SERIES = " series"


@dataclass(frozen=True, eq=False)
class Inputs:
    """The rows of one or more series. Before the first row and after the last, the nearest holds.

    Attributes:
        times: Rising, (series, rows). A shorter series repeats its last row.
        values: Each input by name, shaped as `times`. There may be none.
    """

    times: Array
    values: Mapping[str, Array]

    @classmethod
    def of(cls, times: Any, values: Mapping[str, Any]) -> "Inputs":
        """The inputs of one series, each a number or a value for each of the rising `times`."""
        row = np.asarray(times, float)[None]
        return cls(row, {name: np.asarray(v, float) + 0 * row for name, v in values.items()})

    def take(self, series: Any) -> "Inputs":
        return Inputs(self.times[series], {name: v[series] for name, v in self.values.items()})

    def at(self, t: Any, params: Values) -> dict[str, Array]:
        """The value of each input at these times."""
        rows = self._row(t, params, "right")
        return {name: values.ravel()[rows] for name, values in self.values.items()}

    def next_change(self, t: Any, params: Values) -> Array:
        """The first time after `t` at which any input changes; infinite if none does."""
        return self._changes.ravel()[self._row(t, params, "right")]

    def row_before(self, t: Any, params: Values) -> Array:
        """The time one row before `t`, going by the length of the interval in which it lies."""
        return t - self._intervals.ravel()[self._row(t, params, "left")]

    @cached_property
    def _changes(self) -> Array:
        differs = np.zeros(self.times[:, 1:].shape, bool)
        for values in self.values.values():
            differs |= values[:, 1:] != values[:, :-1]
        changes = np.full(self.times.shape, np.inf)
        changes[:, :-1] = np.where(differs, self.times[:, 1:], np.inf)
        return np.minimum.accumulate(changes[:, ::-1], axis=1)[:, ::-1].copy()

    @cached_property
    def _intervals(self) -> Array:
        """The length of the interval after each row. The last row repeats the one before it."""
        lengths = np.diff(self.times, axis=1, append=self.times[:, -1:])
        latest = np.maximum.accumulate(np.where(lengths > 0, np.arange(lengths.shape[1]), 0), 1)
        return np.take_along_axis(lengths, latest, 1)

    @cached_property
    def _sorted(self) -> tuple[Array, Rows]:
        """The distinct times, and a rising key for each row: its series, then its time's rank."""
        distinct = np.unique(self.times)
        series = np.arange(len(self.times))[:, None]
        return distinct, (series * len(distinct) + np.searchsorted(distinct, self.times)).ravel()

    def _row(self, t: Any, params: Values, side: Any) -> Rows:
        """The flat position of the last row up to `t` ("right") or before it ("left")."""
        if len(self.times) == 1:
            return np.maximum(np.searchsorted(self.times[0], t, side) - 1, 0)
        distinct, keys = self._sorted
        series = np.asarray(params[SERIES]).astype(np.intp)
        found = np.searchsorted(keys, series * len(distinct) + np.searchsorted(distinct, t, side))
        return np.maximum(found - 1, series * self.times.shape[1])
