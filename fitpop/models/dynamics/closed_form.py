"""A differential equation of one state whose exact solution is known."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitpop._typing import Array, States, Values
from fitpop.models.dynamics.base import batch_shape
from fitpop.models.dynamics.formula import Formula
from fitpop.models.dynamics.ode import Ode
from fitpop.models.integrate.run import Rate, Step
from fitpop.models.integrate.runge_kutta import Accuracy


@dataclass(frozen=True, eq=False)
class ClosedForm(Formula):
    """A rate `law`, and its `solution`: (parameters, states at begin, begin, end) -> N at `end`."""

    law: Rate
    solution: Callable[[Values, States, Any, Any], Array]

    def rate(self, t: Any, states: States, params: Values) -> States:
        return self.law(t, states, params)

    def value(self, params: Values, start: States, begin: Any, end: Any) -> Array:
        return self.solution(params, start, begin, end)

    def advance(
        self,
        params: Values,
        states: Array,
        begins: Array,
        ends: Array,
        scale: Array,
        accuracy: Accuracy,
    ) -> Array:
        size = self.solution(params, [states[:, 0]], begins, ends)
        return np.broadcast_to(size, batch_shape(params, *states[:, 0].shape))[:, :, None]

    def steps(self, params: Values, start: States, begin: float, span: float) -> Iterator[Step]:
        return self.numerical().steps(params, start, begin, span)

    def numerical(self) -> Ode:
        return Ode(self.law, clock=self.clock, absorbing=self.absorbing)
