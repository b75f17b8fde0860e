"""Differential equations with inputs, dN/dt = f(t, N, u(t)), where u is a step function.

The rate jumps wherever an input changes, so the integration stops there and starts afresh.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fitpop._typing import Array, States, Values
from fitpop.models.dynamics.base import Dynamics, batch_shape
from fitpop.models.dynamics.ode import Ode
from fitpop.models.integrate.run import Run, Step
from fitpop.models.integrate.runge_kutta import FINE, Accuracy

BACKWARDS = "has no inputs before its start"


@dataclass(frozen=True, eq=False)
class DrivenOde(Ode):
    """An `Ode` whose law takes `inputs` beside its parameters. It runs only forwards."""

    @cached_property
    def _stretch(self) -> Ode:
        """The dynamics between two changes, where the inputs are parameters like any other."""
        return Ode(self.law, clock=self.clock, absorbing=self.absorbing, guarded=self.guarded)

    def undriven(self) -> Ode:
        return self._stretch

    def _next_change(self, t: Any, params: Values) -> Array:
        assert self.inputs is not None
        return self.inputs.next_change(t, params)

    def rate(self, t: Any, states: States, params: Values) -> States:
        return self.law(t, states, self.supplied(t, params))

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
        states = np.stack([np.broadcast_to(size, shape) for size in start], 2).astype(float)
        result = np.empty((*states.shape[:3], times.shape[1]))
        now = begin + np.zeros((len(times), 1))
        for column, goal in enumerate(times.T[..., None]):
            while (now < goal).any():
                # Every copy of a row has the same inputs.
                change = np.broadcast_to(self._next_change(now, params), shape)[0]
                stop = np.maximum(np.minimum(change, goal), now)
                given = self.supplied(now, params)
                first = list(np.moveaxis(states, 2, 0))
                states = self._stretch.paths(given, first, now, stop, scale, accuracy)
                now = stop
            result[..., [column]] = np.where((goal < now)[:, None], np.nan, states)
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
        flat = {n: np.broadcast_to(v, shape).reshape(shape[0], -1, 1) for n, v in params.items()}
        first = list(states.swapaxes(0, 1).reshape(species, -1, 1))
        scales = np.repeat(scale, steps, axis=0)
        after = self.paths(
            flat, first, begins.reshape(-1, 1), ends.reshape(-1, 1), scales, accuracy
        )
        return after.reshape(*shape, species).swapaxes(2, 3)

    def path(self, params: Values, start: States, begin: float, times: Array) -> Array:
        """By the batched integrator if it can, since SciPy's are slow to start at each change."""
        rising, places = np.unique(times, return_inverse=True)
        scale = np.full((1, len(start)), np.abs(start).max() or 1.0)
        with np.errstate(all="ignore"):
            states = self.paths(params, start, np.array([[begin]]), rising[None], scale, FINE)
        if np.isfinite(states).all():
            return states[0, 0][:, places]
        return Dynamics.path(self, params, start, begin, times)

    def run(self, params: Values, start: States, begin: float, times: Array) -> Run:
        states = np.full((len(start), len(times)), np.nan)
        if (times < begin).any():
            return Run(states, {}, BACKWARDS, begin)
        states[:, times == begin] = np.array(start, float)[:, None]
        extinctions: dict[int, float] = {}
        for now, stop in self._stretches(params, begin, times.max(initial=begin)):
            wanted = (now < times) & (times <= stop)
            ends = np.append(times[wanted], stop)
            part = self._stretch.run(self.supplied(now, params), start, now, ends)
            states[:, wanted] = part.states[:, :-1]
            extinctions = part.extinctions | extinctions
            if part.failure:
                return replace(part, states=states, extinctions=extinctions)
            start = list(part.states[:, -1])
        return Run(states, extinctions)

    def steps(self, params: Values, start: States, begin: float, span: float) -> Iterator[Step]:
        for now, stop in self._stretches(params, begin, begin + span):
            for step in self._stretch.steps(self.supplied(now, params), start, now, stop - now):
                yield _delayed(step, now - begin)
                if step.failure:
                    return
                start = list(step.state)

    def _stretches(self, params: Values, now: float, end: float) -> Iterator[tuple[float, float]]:
        while now < end:
            stop = min(float(self._next_change(now, params)), end)
            yield now, stop
            now = stop


def _delayed(step: Step, by: float) -> Step:
    def curve() -> Any:
        inner = step.curve()
        return lambda distances: inner(distances - by)

    return replace(step, start=step.start + by, end=step.end + by, curve=curve)
