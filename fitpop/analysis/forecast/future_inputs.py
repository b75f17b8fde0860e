"""The inputs that a forecast assumes: later rows of the table, or values that the user gives.

Given values fill the rows of the times that are forecast, as if the table went on. So the input in
the last observed row still drives the first step.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fitpop._text import exact
from fitpop._typing import Array
from fitpop.analysis.forecast.counts import step_of
from fitpop.analysis.forecast.horizon import (
    LONGEST_HORIZON,
    count_of_steps,
    distinct_times,
    named_time,
    steps_ahead,
)
from fitpop.analysis.inputs import check_input_names, checked_inputs, inputs_in_words
from fitpop.data.observations import Data
from fitpop.errors import InputError
from fitpop.models.base import Model

Given = Mapping[str, Array]
MOST_SCENARIOS = 20  # each is a forecast of its own
CALENDAR_SLACK = 0.05  # of a step: months and years differ in length by less


def scenarios_of(inputs: Any) -> dict[str, Given]:
    """Each set of inputs under a label. A list gives several, and anything else one."""
    sets = list(inputs) if isinstance(inputs, list | tuple) else [inputs]
    if not 0 < len(sets) <= MOST_SCENARIOS:
        raise InputError(f"Give from 1 to {MOST_SCENARIOS} sets of --inputs, not {len(sets)}.")
    found: dict[str, Given] = {}
    for given in map(checked_inputs, sets):
        label = inputs_in_words(given) or "as in the table"
        found[f"{label} #{len(found) + 1}" if label in found else label] = given
    return found


@dataclass(frozen=True, eq=False)
class FutureInputs:
    """What is known of the inputs of some models, after the last observation of a series."""

    data: Data
    models: Sequence[Model]
    given: Given

    def __post_init__(self) -> None:
        check_input_names(list(self.given), self.models)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for model in self.models for name in model.inputs))

    def default_times(self) -> Array | None:
        """A step for each given value, or else the later rows of the table; None if neither."""
        if lengths := [len(values) for values in self.given.values() if values.ndim]:
            return steps_ahead(self.data, max(lengths))
        recorded = [name for name in self.names if name not in self.given]
        if not recorded:
            return None
        rows = self._later_rows.index.to_numpy(float)[1:]
        rows = rows[rows <= min(map(self._recorded_until, recorded))]
        return rows if len(rows) else None

    def _check(self, end: float) -> None:
        """Ask for any input that is not known far enough."""
        for name in (name for name in self.names if name not in self.given):
            until = self._recorded_until(name)
            if end > until + CALENDAR_SLACK * self._step:
                raise InputError(
                    f"A forecast to {named_time(self.data, end)} needs {name}, which is known only "
                    f"far enough for {named_time(self.data, until)}. Give it with --inputs "
                    f"{name}=..., or add later rows to the table that have {name} and no count."
                )

    def table(self, times: Array) -> pd.DataFrame:
        """The inputs of the data, continued for a forecast at these times."""
        self._check(times.max())
        assert self.data.inputs is not None
        times = np.unique(times)
        count = math.ceil(count_of_steps(self.data, times[-1]) - CALENDAR_SLACK)
        if count > LONGEST_HORIZON:
            raise InputError(
                f"With inputs, a forecast goes {exact(LONGEST_HORIZON)} steps ahead at most."
            )
        added = steps_ahead(self.data, max(count, 1))
        has_state = all(model.dynamics.has_state for model in self.models)
        if any(values.ndim for values in self.given.values()) or not has_state:
            added = np.union1d(added, times)
        rows = np.union1d(self.data.inputs.index, added)
        table = self.data.inputs.reindex(pd.Index(rows, name="time"), method="ffill")
        for name, values in self.given.items():
            if values.ndim and len(values) != len(times):
                raise InputError(
                    f"The input {name} has {len(values)} values, but the forecast has {len(times)} "
                    "times. Give one number, or one for each. To set several side by side, give "
                    "--inputs once for each."
                )
            latest = np.maximum(np.searchsorted(times, rows, "right") - 1, 0)
            future = values[latest] if values.ndim else values
            kept = (rows < self._now) | ((rows == self._now) & table[name].notna())
            table[name] = np.where(kept, table[name], future)
        return table

    def in_force(self, name: str, times: Array) -> Array:
        """An input at the times of a forecast; NaN at a last one that nobody gave or needs."""
        values = self.table(times)[name].reindex(times, method="ffill").to_numpy()
        if name in self.given:
            return values
        known = times < self._later_rows.index[-1] + (1 - CALENDAR_SLACK) * self._step
        return np.where(known, values, np.nan)

    @property
    def _now(self) -> float:
        return float(self.data.frame.index[-1])

    @property
    def _step(self) -> float:
        return step_of(distinct_times(self.data))

    @property
    def _later_rows(self) -> pd.DataFrame:
        """From the row of the last observation on."""
        assert self.data.inputs is not None
        return self.data.inputs[self.data.inputs.index >= self._now]

    def _recorded_until(self, name: str) -> float:
        """The last time that the table's own values suffice for."""
        column = self._later_rows[name]
        gaps = column.index[column.isna()]
        if any(_read_at_once(model, name) for model in self.models):
            known = column.index[column.index < gaps[0]] if len(gaps) else column.index
            return float(known[-1]) if len(known) else self._now
        return float(gaps[0]) if len(gaps) else float(column.index[-1]) + self._step


def _read_at_once(model: Model, name: str) -> bool:
    """Whether a reading needs the input of its own row, and not only those before."""
    if name not in model.inputs:
        return False
    return not model.dynamics.has_state or bool(model.readings and model.readings.timed)
