"""Rates that are linear in many states: dN/dt = b + A N, or per capita, dN/dt = N (b + A N).

A batch is integrated with b and A as two arrays, which spares NumPy a call for each coefficient.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fitpop._typing import States, Values
from fitpop.models.dynamics.ode import Ode
from fitpop.models.integrate.run import Rate


@dataclass(frozen=True, eq=False)
class Community(Ode):
    """An `Ode` of that form. `constants` and `effects` name the entries of b and A."""

    constants: tuple[str, ...] = field(kw_only=True)
    effects: tuple[tuple[str, ...], ...] = field(kw_only=True)
    per_capita: bool = field(kw_only=True)

    def batched(self, params: Values) -> tuple[Ode, Values]:
        matrices = {
            "b": np.array([params[name] for name in self.constants]),
            "A": np.array([[params[name] for name in row] for row in self.effects]),
        }
        law: Rate = _per_capita_rate if self.per_capita else _linear_rate
        return Ode(law, absorbing=self.absorbing), matrices


def _linear_rate(t: Any, states: States, matrices: Values) -> Any:
    return matrices["b"] + np.einsum("ijcr,jcr->icr", matrices["A"], states)


def _per_capita_rate(t: Any, states: States, matrices: Values) -> Any:
    sizes: Any = np.array(states)
    return sizes * _linear_rate(t, sizes, matrices)
