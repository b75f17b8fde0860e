"""The seam for observation: which readings the states of a model lead to.

States and readings are (..., series, species, times), and parameters (..., series, 1).
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitpop._typing import Array, Mask, Values
from fitpop.fitting.likelihood.noise import Noise
from fitpop.fitting.likelihood.settings import Settings
from fitpop.models.base import Model, Parameter
from fitpop.models.readings import Readings, StatesAt

BASELINE = Parameter("baseline", "constant background", states=(1,), domain="real")


class Observation:
    """reading = state. The other cases override what differs."""

    @property
    def is_identity(self) -> bool:
        """Whether the readings are the states themselves."""
        return type(self) is Observation

    @property
    def invertible(self) -> bool:
        """Whether `states` is exact, so that a curve may start from a reading."""
        return True

    @property
    def fixed(self) -> Mapping[str, float]:
        """Those of its parameters that are not estimated."""
        return {}

    def parameters(self, noise: Noise) -> tuple[Parameter, ...]:
        """What it adds to the parameters of the dynamics."""
        return ()

    def readings(self, states: Array, params: Values) -> Array:
        """The expected readings."""
        return states

    def read(self, states_at: StatesAt, params: Values, times: Array) -> Array:
        """The expected readings at `times`, which may depend on the states at others."""
        return self.readings(states_at(times), params)

    def slopes(self, states: Array, by_parameter: Values) -> Values:
        """The derivatives of the readings by each parameter, given those of the states."""
        return by_parameter

    def states(self, readings: Array) -> Array:
        """The states behind readings, as far as they can be told with no parameter estimated."""
        return readings

    def background(self, params: Values) -> Any:
        """The reading of no population, which broadcasts to the readings."""
        return 0.0

    def background_start(self, readings: Array, share: float | Array) -> Array:
        """The background, or a start for it at a share of the lowest reading; (..., series, 1)."""
        return np.zeros((len(readings), 1))

    def start(self, background: Array) -> dict[str, Array]:
        """Starts for its estimated parameters, given that of `background_start`."""
        return {}

    def inadmissible(self, readings: Array, *, estimating: bool) -> Iterator[tuple[Mask, str]]:
        """Series that show no population, and the reason."""
        remedy = (
            "this is no population. Check the column and its sign, or set --baseline (a "
            "number, or 'estimate')."
        )
        return _no_population(readings, "", remedy, estimating=estimating)


class _Baseline(Observation):
    """reading = state + baseline."""

    def parameters(self, noise: Noise) -> tuple[Parameter, ...]:
        if noise.counts:  # whose mean cannot be negative
            return (replace(BASELINE, domain="nonnegative"),)
        return (BASELINE,)

    def readings(self, states: Array, params: Values) -> Array:
        return states + self.background(params)

    def slopes(self, states: Array, by_parameter: Values) -> Values:
        return {**by_parameter, BASELINE.name: 1.0}

    def background(self, params: Values) -> Any:
        return np.asarray(params[BASELINE.name])[..., None]


@dataclass(frozen=True)
class KnownBaseline(_Baseline):
    """A background that was measured, as by blank wells."""

    level: float

    @property
    def fixed(self) -> Mapping[str, float]:
        return {BASELINE.name: self.level}

    def states(self, readings: Array) -> Array:
        return readings - self.level

    def background_start(self, readings: Array, share: float | Array) -> Array:
        return np.full((len(readings), 1), self.level)

    def inadmissible(self, readings: Array, *, estimating: bool) -> Iterator[tuple[Mask, str]]:
        less = f" after the baseline of {self.level:g}"
        remedy = "there is no population above it. If there should be, lower --baseline."
        return _no_population(self.states(readings), less, remedy, estimating=estimating)


class EstimatedBaseline(_Baseline):
    """A background that is one more parameter of the fit."""

    @property
    def invertible(self) -> bool:
        return False

    def background_start(self, readings: Array, share: float | Array) -> Array:
        lowest = readings.min((1, 2))[:, None]
        return lowest - (1 - share) * np.abs(lowest)

    def start(self, background: Array) -> dict[str, Array]:
        return {BASELINE.name: background}

    def inadmissible(self, readings: Array, *, estimating: bool) -> Iterator[tuple[Mask, str]]:
        return iter(())


class AnyQuantity(Observation):
    """reading = value, for a curve of something that need be no population."""

    def inadmissible(self, readings: Array, *, estimating: bool) -> Iterator[tuple[Mask, str]]:
        if estimating:
            nothing = ~(np.abs(readings) > 0).any((1, 2))
            yield nothing, "Every value is 0, so there is nothing to fit. Check the column."


@dataclass(frozen=True)
class TypedReadings(AnyQuantity):
    """reading = h(states), as a typed model says: index = q*B, or deaths = change(R)."""

    typed: Readings

    @property
    def invertible(self) -> bool:
        return False

    def readings(self, states: Array, params: Values) -> Array:
        return self.typed.at(states, params)

    def read(self, states_at: StatesAt, params: Values, times: Array) -> Array:
        return self.typed.of(states_at, params, times)

    def states(self, readings: Array) -> Array:
        """NaN for each state that no column reads directly."""
        states = np.full((len(readings), len(self.typed.states), *readings.shape[2:]), np.nan)
        for reading, state in enumerate(self.typed.direct):
            if state is not None:
                states[:, state] = np.fmax(states[:, state], readings[:, reading])
        return states


def _no_population(
    states: Array, less: str, remedy: str, *, estimating: bool
) -> Iterator[tuple[Mask, str]]:
    seen = ~np.isnan(states)
    mostly_negative = 2 * (states < 0).sum(2) > seen.sum(2)
    yield mostly_negative.any(1), f"Most values are negative{less}, so {remedy}"
    if estimating:
        yield (
            ((states == 0) | ~seen).all((1, 2)),
            f"Every value is 0{less}, so there is no population to fit. Check the column.",
        )


def observation_of(model: Model, settings: Settings) -> Observation:
    """How the readings of this model arise under these options."""
    if model.readings:
        return TypedReadings(model.readings)
    if not model.populations and not settings.baseline:
        return AnyQuantity()
    if settings.baseline == "estimate":
        return EstimatedBaseline()
    return KnownBaseline(settings.baseline) if settings.baseline else Observation()
