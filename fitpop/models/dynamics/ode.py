"""Ordinary differential equations, dN/dt = f(t, N), by numerical integration."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from fitpop._typing import Array, States, Values
from fitpop.models.dynamics.base import Dynamics, batch_shape
from fitpop.models.integrate import ivp
from fitpop.models.integrate.run import Rate, Run, Step
from fitpop.models.integrate.runge_kutta import Accuracy, integrate

# The batched integrator steps onto every time, where SciPy interpolates between long steps. One
# SciPy run costs about as much as this many batched steps.
TIMES_PER_RUN = 200


@dataclass(frozen=True, eq=False)
class Ode(Dynamics):
    """Dynamics that are known only by their rates.

    Attributes:
        law: The rates, f.
        guarded: They may be undefined at 0, or not vanish there, as a user's may. The integrator
            must then keep absorbing states above 0 itself.
    """

    costly: ClassVar[bool] = True

    law: Rate
    guarded: bool = field(default=False, kw_only=True)

    def rate(self, t: Any, states: States, params: Values) -> States:
        return self.law(t, states, params)

    def run(self, params: Values, start: States, begin: float, times: Array) -> Run:
        return ivp.follow(self, params, start, begin, times)

    def steps(self, params: Values, start: States, begin: float, span: float) -> Iterator[Step]:
        return ivp.steps(self, params, start, begin, span)

    def batched(self, params: Values) -> tuple["Ode", Values]:
        """The same rates and parameters, in the form in which a batch is integrated fastest."""
        return self, params

    def paths(
        self,
        params: Values,
        start: States,
        begin: Array,
        times: Array,
        scale: Array,
        accuracy: Accuracy,
    ) -> Array:
        shape = batch_shape(params, len(times))
        flat = {name: np.broadcast_to(v, shape)[..., 0].copy() for name, v in params.items()}
        first = np.array([np.broadcast_to(size, shape)[..., 0] for size in start])
        if times.shape[1] > TIMES_PER_RUN * shape[0] * shape[1]:
            return self._one_by_one(flat, first, begin[:, 0], times)
        return integrate(*self.batched(flat), first, begin[:, 0], times, scale.T, accuracy)

    def _one_by_one(self, params: Values, start: Array, begin: Array, times: Array) -> Array:
        species, copies, rows = start.shape
        result = np.full((copies, rows, species, times.shape[1]), np.nan)
        for copy, row in np.ndindex(copies, rows):
            numbers = {name: float(value[copy, row]) for name, value in params.items()}
            run = self.run(numbers, list(start[:, copy, row]), float(begin[row]), times[row])
            if not run.failure:
                result[copy, row] = run.states
        return result

    def advance(
        self,
        params: Values,
        states: Array,
        begins: Array,
        ends: Array,
        scale: Array,
        accuracy: Accuracy,
    ) -> Array:
        rows, species, steps = states.shape
        shape = batch_shape(params, rows, steps)
        copies = shape[0]
        flat = {name: np.broadcast_to(v, shape).reshape(copies, -1) for name, v in params.items()}
        first = np.repeat(states.transpose(1, 0, 2).reshape(species, 1, -1), copies, axis=1)
        scales = np.repeat(scale, steps, axis=0).T
        after = integrate(
            *self.batched(flat), first, begins.ravel(), ends.reshape(-1, 1), scales, accuracy
        )
        return after.reshape(*shape, species).swapaxes(2, 3)
