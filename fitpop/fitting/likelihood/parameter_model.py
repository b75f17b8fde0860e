"""The seam for parameters: where each series' value of each comes from, and what is known of it.

    objective = deviance + penalty

A penalty is written as further residuals, so that one solver serves. The deviance alone is what a
fit reports as `rss`, and what the noise is estimated from.
"""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from fitpop._typing import Array, Values
from fitpop.models.base import Parameter


class ValueSource:
    """Each series has a value of its own, which is estimated. The other cases override this.

    Attributes:
        held: The value, if it is not estimated.
        is_common: One estimate serves all series.
        has_penalty: It adds to the objective.
    """

    held: float | None = None
    is_common: ClassVar[bool] = False
    has_penalty: ClassVar[bool] = False

    def penalty(self, value: Array) -> Array:
        """The residual whose square is added to the objective, shaped as the value."""
        return np.zeros_like(value)


@dataclass(frozen=True)
class Held(ValueSource):
    """A value that the user gave."""

    held: float


@dataclass(frozen=True)
class Shared(ValueSource):
    """One value for all the series of a joint fit."""

    is_common = True


@dataclass(frozen=True)
class ParameterModel:
    """What the options say of the parameters, by name. One with no source is each series' own.

    Attributes:
        start: Values for the search to try beside its own.
        bounds: The lowest and highest value allowed.
    """

    sources: Mapping[str, ValueSource] = field(default_factory=dict)
    start: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def held(self) -> dict[str, float]:
        return {name: each.held for name, each in self.sources.items() if each.held is not None}

    @property
    def shared(self) -> tuple[str, ...]:
        return tuple(name for name, each in self.sources.items() if each.is_common)

    @property
    def penalized(self) -> list[str]:
        return [name for name, each in self.sources.items() if each.has_penalty]

    @property
    def named(self) -> list[str]:
        """The parameters that are given a value, a start or bounds."""
        return list(dict.fromkeys([*self.held, *self.start, *self.bounds]))

    def holding(self, values: Mapping[str, float]) -> "ParameterModel":
        return self.with_sources({name: Held(value) for name, value in values.items()})

    def sharing(self, names: Iterable[str]) -> "ParameterModel":
        return self.with_sources(dict.fromkeys(names, Shared()))

    def with_sources(self, sources: Mapping[str, ValueSource]) -> "ParameterModel":
        return replace(self, sources={**self.sources, **sources})

    def apart(self) -> "ParameterModel":
        """With nothing in common between series."""
        return replace(self, sources={k: v for k, v in self.sources.items() if not v.is_common})

    def only(self, names: Container[str]) -> "ParameterModel":
        """Without what it says of other parameters."""
        parts = (self.sources, self.start, self.bounds)
        kept: list[Any] = [{k: v for k, v in part.items() if k in names} for part in parts]
        return ParameterModel(*kept)

    def penalties(self, params: Values) -> list[Array]:
        """A residual for each penalized parameter."""
        return [self.sources[name].penalty(params[name]) for name in self.penalized]


@dataclass(frozen=True)
class Deviation(Parameter):
    """A standard deviation. The likelihood depends on its square, so it is sought as a variance.

    Attributes:
        if_zero: What an estimate of 0 says.
    """

    if_zero: str = ""
