"""The one way from parameters to predicted readings, for fits, bands, backtests and plots."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitpop._typing import Array, Values
from fitpop.fitting.likelihood.observation import observation_of
from fitpop.fitting.likelihood.settings import Settings
from fitpop.models.base import Model
from fitpop.models.dynamics.runge_kutta import FINE, Accuracy
from fitpop.models.trajectory import advance, trajectories, trajectory


@dataclass(frozen=True, eq=False)
class Origin:
    """Where the way to each predicted reading starts.

    Attributes:
        begin: On the model's clock: (series, 1) for all times alike, or (series, times).
        states: The states there, (series, species, times); None for the initial values.
    """

    begin: Array
    states: Array | None = None

    def take(self, rows: Any) -> "Origin":
        return Origin(self.begin[rows], None if self.states is None else self.states[rows])

    def given(self, model: Model, params: Values, sizes: Array) -> "Origin":
        """With its states worked out, if they depend on the parameters."""
        return self

    @staticmethod
    def stacked(origins: Sequence["Origin"]) -> "Origin":
        """The series of several origins as one batch."""
        states = [origin.states for origin in origins if origin.states is not None]
        begin = np.concatenate([origin.begin for origin in origins])
        return Origin(begin, np.concatenate(states) if states else None)

    def states_at(
        self, model: Model, params: Values, times: Array, sizes: Array, accuracy: Accuracy | None
    ) -> Array:
        """Where the dynamics lead, (copies, series, species, times), as `predict` describes."""
        if self.states is not None:
            begin = np.broadcast_to(self.begin, times.shape)
            states = np.broadcast_to(self.states, (*self.states.shape[:2], times.shape[1]))
            return advance(model, params, states, begin, times, sizes, accuracy or FINE)
        if accuracy is not None:
            return trajectories(model, params, self.begin, times, sizes, accuracy)
        numbers = {name: np.asarray(value).item() for name, value in params.items()}
        return trajectory(model, numbers, times[0], self.begin.item())[None, None]


def predict(
    model: Model,
    settings: Settings,
    params: Values,
    origin: Origin,
    times: Array,
    sizes: Array,
    accuracy: Accuracy | None,
) -> Array:
    """The expected readings, (copies, series, species, times).

    Args:
        params: Each broadcasts to (copies, series, 1).
        times: On the model's clock, (series, times).
        sizes: The natural size of each state, (series, species).
        accuracy: For a batch at rising times, which gives NaN where it fails. None for one run
            at any times, which raises FitError.
    """
    origin = origin.given(model, params, sizes)

    def states_at(when: Array) -> Array:
        return origin.states_at(model, params, when, sizes, accuracy)

    return observation_of(model, settings).read(states_at, params, times)
