"""The vector field dx/dt = f(x) of a model at fixed parameters: its Jacobian and natural scales.

For a map x[t+1] = F(x[t]), f(x) is the change in one step, F(x) - x.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fitpop._numdiff import finite_differences
from fitpop._typing import Array
from fitpop.models.base import Model
from fitpop.models.custom.expressions import names_in, walk
from fitpop.models.custom.from_equations import parse_clauses

RELATIVE_STEP = 1e-5  # the best for central differences, which are then good to about 1e-10
EDGE_STEP = 1e-7  # of a state's least natural size, for one-sided differences at 0
NEAR_ZERO = (1e-120, 1e-150)  # the states at which a rate's limit at 0 is read
NEUTRAL_DIGITS = 8  # to which a multiplier on the unit circle has a modulus of 1
EXTREMES = (1e-100, 1e100)  # a natural size beyond these leaves no room to search around it


@dataclass(frozen=True, eq=False)
class VectorField:
    """Call it with states (states, ...) for their rates. Callers silence floating-point warnings.

    Unless told a time, it takes the rates of the far future, when any lag has passed.
    """

    model: Model
    params: Mapping[str, float]

    def __call__(self, states: Array, t: Any = np.inf) -> Array:
        rates = self.model.dynamics.rate(t, list(states), self._numbers)
        return np.array(np.broadcast_arrays(*rates, states[0])[:-1], float)

    @cached_property
    def _numbers(self) -> dict[str, np.float64]:
        return {name: np.float64(value) for name, value in self.params.items()}

    @cached_property
    def durations(self) -> list[float]:
        """The lengths of time that the parameters imply; [1] if they imply none."""
        return [
            float(np.abs(self._numbers[p.name]) ** (1 / p.time))
            for p in self.model.parameters
            if p.time and not any(p.states) and not p.instant and self.params.get(p.name)
        ] or [1.0]

    @cached_property
    def sizes(self) -> tuple[float, float]:
        """The least and greatest size of a state that parameters or typed numbers imply."""
        found: list[float] = []
        for p in self.model.parameters:
            value = np.abs(self._numbers.get(p.name, 0))
            power = sum(p.states)
            if value and power and p.name not in self.model.initials:
                found += [(value / duration**p.time) ** (1 / power) for duration in self.durations]
        if self.model.units_guessed:
            typed = _typed_formulas(self.model)
            numbers = [node.number for tree in typed for node in walk(tree) if node.number]
            numbers += [] if found else [abs(value) for value in self.params.values() if value]
            found += [size for n in numbers if n != 1 or not found for size in (n, 1 / n)]
        within = np.clip(found or [1.0], *EXTREMES)
        return float(within.min()), float(within.max())

    def growth_rates(self, eigenvalues: Sequence[complex]) -> Array:
        """How fast departures grow along each of an equilibrium's eigenvalues, per unit of time."""
        values = np.array(eigenvalues, complex)
        dynamics = self.model.dynamics
        rates = dynamics.exponents(values - 1 if dynamics.discrete else values).real
        return np.round(rates, NEUTRAL_DIGITS) if dynamics.discrete else rates

    def jacobian(self, state: Array) -> Array:
        """By central differences; by one-sided ones where a state is 0."""
        steps = np.where(state == 0, EDGE_STEP * self.sizes[0], RELATIVE_STEP * np.abs(state))

        def rates(points: Array) -> Array:
            # Only the state itself takes limits. An infinite slope beside it must stay undefined.
            return np.concatenate([self.at_edge(points[:1].T).T, self(points[1:].T).T])

        derivatives = finite_differences(
            rates,
            state[None],
            steps,
            central=True,
            at_boundary=state == 0,
            one_sided_fallback=False,
        )
        return derivatives.slopes[:, 0].T

    def at_edge(self, states: Array) -> Array:
        """The rates, or where a state of 0 leaves them undefined, as in N*log(K/N), their limit."""
        rates = self(states)
        if np.isfinite(rates).all():
            return rates
        near, nearer = (self(np.where(states == 0, tiny, states)) for tiny in NEAR_ZERO)
        return np.where(np.isfinite(rates), rates, np.where(abs(nearer) < abs(near) / 2, 0, nearer))


def rate_parameters(model: Model) -> list[str]:
    """The parameters that the rate depends on. A typed rate may use an initial value."""
    used = {name for formula in _typed_formulas(model) for name in names_in(formula)}
    return [name for name in model.names if name not in model.initials or name in used]


def _typed_formulas(model: Model) -> list[Any]:
    if not (model.custom and model.equations and model.dynamics.has_state):
        return []
    return list(parse_clauses(model.name).laws.values())
