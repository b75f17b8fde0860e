"""The natural sizes of time, states and columns, against which parameters are measured."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fitpop._typing import Array
from fitpop.fitting.likelihood.observation import observation_of
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.problem.panel import Panel
from fitpop.models.base import Derived, Model, Parameter


@dataclass(frozen=True, eq=False)
class Scales:
    """The natural sizes of each series.

    Attributes:
        origin, span: Of time, each (series, 1).
        sizes: Of the states, (series, states).
        columns: Of a typed model's readings and then its inputs, (series, columns).
        given: Of the parameters that the user holds.
    """

    origin: Array
    span: Array
    sizes: Array
    columns: Array
    given: Mapping[str, float]

    def of(self, quantity: Parameter | Derived) -> Array:
        size = self.span**quantity.time
        for power, variable in zip(quantity.states, (*self.sizes.T, *self.columns.T)):
            size = size * variable[:, None] ** power
        for partner, power in quantity.partners:
            size = size * self.given.get(partner, 1.0) ** power
        return size

    def take(self, rows: Any) -> Self:
        arrays = {
            name: getattr(self, name)[rows] for name in ("origin", "span", "sizes", "columns")
        }
        return replace(self, **arrays)

    def common(self) -> Self:
        """The same sizes for every series: the widest."""
        return replace(
            self,
            origin=self.origin.min() + 0 * self.origin,
            span=self.span.max() + 0 * self.span,
            sizes=self.sizes.max(0) + 0 * self.sizes,
            columns=self.columns.max(0) + 0 * self.columns,
        )


def natural_scales(panel: Panel, model: Model, settings: Settings, t0: Array) -> Scales:
    """Sizes from the data, and for states that are not observed, from the values that are held."""
    span = _span(panel.times, t0)
    columns = _column_sizes(panel, model)
    defaults = {p.name: p.default for p in model.parameters if p.default is not None}
    held = {name: abs(value) for name, value in (defaults | dict(settings.fix)).items() if value}
    observation = observation_of(model, settings)
    sizes = panel.sizes(model, observation)
    if model.units_guessed and model.dynamics.has_state:
        hidden = np.isnan(observation.states(panel.values)).all(2)
        if model.sizing:
            linked = np.exp(np.log(np.hstack([span, columns])) @ model.sizing.powers.T)
            sizes = np.where(hidden, linked, sizes)
        sizes = np.where(hidden, np.maximum(sizes, _amounts(model, held)), sizes)
        if model.shared_scale:
            sizes = sizes.max(1, keepdims=True) + 0 * sizes
    return Scales(panel.times[:, :1], span, sizes, columns, held)


def _span(times: Array, t0: Array) -> Array:
    """The length of each record; for a single time, its distance from t0, or else 1."""
    span = times[:, -1:] - times[:, :1]
    span = np.where(span > 0, span, np.abs(times[:, :1] - t0))
    return np.where(span > 0, span, 1.0)


def _column_sizes(panel: Panel, model: Model) -> Array:
    columns = list(panel.values.swapaxes(0, 1)) if model.readings else []
    if inputs := panel.inputs or model.schedule:
        columns += [inputs.values[name] for name in model.inputs]
    sizes = np.ones((len(panel.times), len(columns)))
    for i, column in enumerate(columns):
        combine = np.sum if model.sizing and model.sizing.totals[i] else np.max
        sizes[:, i] = combine(np.nan_to_num(np.abs(column)), axis=1)
    return np.where(sizes > 0, sizes, 1.0)


def _amounts(model: Model, held: Mapping[str, float]) -> Array:
    """For each state, the largest held value that is an amount of it, such as its initial value."""
    amounts = np.zeros(len(model.states))
    for parameter in model.parameters:
        used = np.flatnonzero(parameter.states)
        if parameter.time == 0 and len(used) == 1 and parameter.states[used[0]] == 1:
            own = np.arange(len(amounts)) == used[0]
            amounts = np.maximum(amounts, own * held.get(parameter.name, 0.0))
    return amounts
