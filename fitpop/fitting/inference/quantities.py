"""What an interval can be asked for: estimated parameters, and quantities derived from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from fitpop._numdiff import jacobian_table
from fitpop._typing import Array, Values
from fitpop.fitting.problem.problem import Problem
from fitpop.fitting.problem.transforms import Kind, from_unconstrained, to_unconstrained
from fitpop.models.base import Derived, Model


@dataclass(frozen=True, eq=False)
class Quantity:
    """A function of the parameters, with an unconstrained coordinate of its own.

    `unit` and `origin` are (series, 1). `limits` are in the user's units. `axis` is the position
    of an estimated parameter.
    """

    name: str
    kind: Kind
    formula: Callable[[Values], Any]
    unit: Array
    origin: Array
    limits: tuple[float, float]
    axis: int | None = None

    def take(self, rows: Any) -> "Quantity":
        return replace(self, unit=self.unit[rows], origin=self.origin[rows])

    def unconstrained(self, params: Values, rows: Any = slice(None)) -> Array:
        return to_unconstrained(self.kind, self.formula(params), self.unit[rows], self.origin[rows])

    @property
    def unconstrained_limits(self) -> Array:
        """Shape (series, 2)."""
        return to_unconstrained(self.kind, np.array(self.limits), self.unit, self.origin)

    def value(self, plain: Any, rows: Any = slice(None)) -> Array:
        if self.kind == "variance":  # a symmetric interval may reach below 0
            plain = np.maximum(plain, 0)
        value = from_unconstrained(self.kind, plain, self.unit[rows], self.origin[rows])
        return np.clip(value, *self.limits)


def estimated(problem: Problem) -> list[Quantity]:
    """The estimated parameters, in the order of the axes."""
    space = problem.transform
    return [
        Quantity(
            name=axis.name,
            kind=axis.kind,
            formula=itemgetter(axis.name),
            unit=space.unit[:, [i]],
            origin=space.origin,
            limits=(space.limits[0, i], space.limits[1, i]),
            axis=i,
        )
        for i, axis in enumerate(space.axes)
    ]


def derived(problem: Problem, names: Sequence[str]) -> list[Quantity]:
    """The named derived quantities. An instant is still counted from t0."""
    zero = np.zeros((len(problem), 1))
    return [
        Quantity(
            name=d.name,
            kind="linear" if d.instant else "log" if _is_positive(d, problem) else "asinh",
            formula=d.formula,
            unit=problem.scales.of(d),
            origin=zero,
            limits=(0.0 if _is_positive(d, problem) else -np.inf, np.inf),
        )
        for d in problem.model.derived
        if d.name in names
    ]


def _is_positive(quantity: Derived, problem: Problem) -> bool:
    """Whether it stays above 0 wherever the fit may take the parameters."""
    if quantity.instant or quantity.positive_with is None:
        return False
    transform = problem.transform
    positive = {axis.name for axis in transform.axes if axis.kind == "log"}
    positive |= {name for name, value in transform.fixed.items() if (value > 0).all()}
    return positive.issuperset(quantity.positive_with)


def are_axes(problem: Problem, quantities: Sequence[Quantity]) -> bool:
    """Whether their unconstrained coordinates are just the search's."""
    space = problem.transform
    return not space.anchored and [q.axis for q in quantities] == list(range(len(space.axes)))


def positions(
    problem: Problem, quantities: Sequence[Quantity], points: Array, series: Any = slice(None)
) -> Array:
    """The unconstrained coordinates at points (..., series, axes), as (..., series, quantities)."""
    if are_axes(problem, quantities):
        return points
    params = problem.transform.take(series).decode(points)
    shape = (*points.shape[:-1], 1)
    columns = [np.broadcast_to(q.unconstrained(params, series), shape) for q in quantities]
    return np.concatenate(columns, -1)


def gradients(problem: Problem, quantities: Sequence[Quantity], point: Array) -> Array:
    """Of each unconstrained coordinate by the search coordinates, (quantities, series, axes)."""
    table = jacobian_table(partial(positions, problem, quantities), point, central=True)
    return table[:-1].transpose(2, 1, 0)


def within_limits(quantities: Sequence[Quantity], ends: Array) -> Array:
    """Unconstrained ends (series, quantities, 2), cut back to what each quantity can be."""
    limits = np.stack([quantity.unconstrained_limits for quantity in quantities], 1)
    return np.clip(ends, limits[..., :1], limits[..., 1:])


def derived_values(model: Model, params: Mapping[str, Array], t0: Any) -> dict[str, Array]:
    """Each derived quantity in the user's units; NaN where it does not apply."""
    values = {d.name: d.formula(params) + (t0 if d.instant else 0) for d in model.derived}
    return {name: np.where(np.isfinite(value), value, np.nan) for name, value in values.items()}
