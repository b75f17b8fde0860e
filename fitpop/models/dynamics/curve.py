"""A curve, N = f(t): a value for each time, with no state to start from and no rate law."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from fitpop._typing import Array, States, Values
from fitpop.errors import InputError
from fitpop.models.dynamics.base import batch_shape
from fitpop.models.dynamics.formula import Formula
from fitpop.models.integrate.run import Step
from fitpop.models.integrate.runge_kutta import Accuracy

NO_RATE = "A curve has no rate law, so it has no equilibria. Type its rate as dN/dt = ..."


@dataclass(frozen=True, eq=False)
class Curve(Formula):
    """The `function` f, of (t, parameters)."""

    has_state: ClassVar[bool] = False

    function: Callable[[Any, Values], Array]
    absorbing: bool = field(default=False, kw_only=True)

    def value(self, params: Values, start: States, begin: Any, end: Any) -> Array:
        return self.function(end, self.supplied(end, params))

    def advance(
        self,
        params: Values,
        states: Array,
        begins: Array,
        ends: Array,
        scale: Array,
        accuracy: Accuracy,
    ) -> Array:
        """It steps by the ratio of its values."""
        size = states[:, 0] * self.value(params, [], 0, ends) / self.value(params, [], 0, begins)
        return np.broadcast_to(size, batch_shape(params, *states[:, 0].shape))[:, :, None]

    def steps(self, params: Values, start: States, begin: float, span: float) -> Iterator[Step]:
        raise InputError(NO_RATE)

    def rate(self, t: Any, states: States, params: Values) -> States:
        raise InputError(NO_RATE)

    @property
    def why_no_rest(self) -> str:
        return NO_RATE
