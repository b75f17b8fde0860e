"""What an interval can be asked for: estimated parameters, and quantities derived from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np

from fitpop._typing import Array, Values
from fitpop.fitting.problem.problem import Problem
from fitpop.fitting.problem.transforms import Kind, from_unconstrained, to_unconstrained
from fitpop.models.base import Derived, Model


@dataclass(frozen=True, eq=False)
class Quantity:
    """A function of the parameters, with an unconstrained coordinate of its own.

    `unit` and `origin` are (series, 1). `limits` are in the user's units. `pace` marks a rate or
    a duration.
    """

    name: str
    kind: Kind
    formula: Callable[[Values], Any]
    unit: Array
    origin: Array
    limits: tuple[float, float]
    pace: bool

    def unconstrained(self, params: Values, rows: Any = slice(None)) -> Array:
        return to_unconstrained(self.kind, self.formula(params), self.unit[rows], self.origin[rows])

    @property
    def unconstrained_limits(self) -> Array:
        """Shape (series, 2)."""
        return to_unconstrained(self.kind, np.array(self.limits), self.unit, self.origin)

    def value(self, plain: Any) -> Array:
        if self.kind == "variance":  # a symmetric interval may reach below 0
            plain = np.maximum(plain, 0)
        return np.clip(from_unconstrained(self.kind, plain, self.unit, self.origin), *self.limits)


def estimated(problem: Problem) -> list[Quantity]:
    """The estimated parameters, in the order of the axes."""
    space = problem.transform
    rates = {p.name for p in problem.model.parameters if p.time < 0}
    return [
        Quantity(
            name=axis.name,
            kind=axis.kind,
            formula=itemgetter(axis.name),
            unit=space.unit[:, [i]],
            origin=space.origin,
            limits=(space.limits[0, i], space.limits[1, i]),
            pace=axis.name in rates,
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
            pace=not d.instant and not problem.model.custom,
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


def derived_values(model: Model, params: Mapping[str, Array], t0: Any) -> dict[str, Array]:
    """Each derived quantity in the user's units; NaN where it does not apply."""
    values = {d.name: d.formula(params) + (t0 if d.instant else 0) for d in model.derived}
    return {name: np.where(np.isfinite(value), value, np.nan) for name, value in values.items()}
