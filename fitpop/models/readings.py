"""What a typed model says was observed: formulas of its states, such as index = q*B.

reading(t) = h(x(t), x(s), t, inputs(t))      s is the time of the row before, for change()
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitpop._typing import Array, Values
from fitpop.models.custom.expressions import EARLIER, Formulas, names_in
from fitpop.models.inputs import Inputs

StatesAt = Callable[[Array], Array]  # times (series, count) -> (..., series, states, count)


@dataclass(frozen=True, eq=False)
class Readings:
    """The columns that are read, as functions of the states.

    Attributes:
        names: Of the readings, in the order of their `formulas`.
        states: The names of the model's states.
        direct: For each reading, the position of the state that it simply is, or None.
        over_intervals: Some reading is a change since the row before.
        timed: Some reading depends on t or on an input.
        inputs: The inputs, and the times of the rows. With none, a row is each time asked for.
    """

    names: tuple[str, ...]
    states: tuple[str, ...]
    formulas: Formulas
    direct: tuple[int | None, ...]
    over_intervals: bool
    timed: bool
    inputs: Inputs | None = None

    @property
    def sources(self) -> list[set[str]]:
        """For each reading, the states that it is a function of."""
        return [set(self.states).intersection(names_in(tree)) for tree in self.formulas.trees]

    def of(self, states_at: StatesAt, params: Values, times: Array) -> Array:
        """The readings (..., series, readings, count) at `times`, (series, count)."""
        values = self._circumstances(times, params)
        if not self.over_intervals:
            return self.at(states_at(times), values)
        before = (self.inputs or Inputs(np.sort(times), {})).row_before(times, params)
        earlier, states = _at_both(states_at, before, times)
        past = self._circumstances(before, params) | self._by_name(earlier)
        return self.at(states, values | {EARLIER + name: value for name, value in past.items()})

    def at(self, states: Array, params: Values) -> Array:
        """The readings of states (..., series, states, count), given all else that they use."""
        readings = self.formulas({**params, **self._by_name(states)})
        return np.stack(np.broadcast_arrays(*readings, states[..., 0, :])[:-1], -2)

    def _by_name(self, states: Array) -> dict[str, Array]:
        return dict(zip(self.states, np.moveaxis(states, -2, 0)))

    def _circumstances(self, times: Array, params: Values) -> dict[str, Any]:
        return {**params, "t": times, **(self.inputs.at(times, params) if self.inputs else {})}


def _at_both(states_at: StatesAt, before: Array, times: Array) -> tuple[Array, Array]:
    """The states at two sets of times, from one run that visits them in order."""
    if np.allclose(before[:, 1:] - times[:, 1:], -np.diff(times), atol=0):
        states = states_at(np.hstack([before[:, :1], times]))
        return states[..., :-1], states[..., 1:]
    both = np.hstack([before, times])
    order = np.argsort(both, axis=1, kind="stable")
    states = states_at(np.take_along_axis(both, order, 1))
    places = np.broadcast_to(np.argsort(order, axis=1)[:, None], states.shape)
    earlier, later = np.split(np.take_along_axis(states, places, -1), 2, axis=-1)
    return earlier, later
