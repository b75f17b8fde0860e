"""Ordinary differential equations, dN/dt = f(t, N), by numerical integration."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fitpop._typing import Array, States, Values
from fitpop.models.dynamics import ivp
from fitpop.models.dynamics.base import Dynamics, batch_shape
from fitpop.models.dynamics.run import Rate, Run, Step
from fitpop.models.dynamics.runge_kutta import FINE, Accuracy, integrate

# The batched integrator steps onto every time, where SciPy interpolates between long steps. One
# SciPy run costs about as much as this many batched steps.
TIMES_PER_RUN = 200
NO_EARLIER_INPUTS = "has no inputs before its start"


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
        if begin.shape[1] > 1:
            return self._as_separate_rows(params, start, begin, times, scale, accuracy)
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

    def _as_separate_rows(
        self,
        params: Values,
        start: States,
        begin: Array,
        times: Array,
        scale: Array,
        accuracy: Accuracy,
    ) -> Array:
        """`paths` where each time has a start of its own, and so becomes a row of the batch."""
        shape = batch_shape(params, *times.shape)

        def as_rows(value: Any) -> Array:
            return np.broadcast_to(value, shape).reshape(shape[0], -1, 1)

        after = self.paths(
            {name: as_rows(value) for name, value in params.items()},
            [as_rows(size) for size in start],
            begin.reshape(-1, 1),
            times.reshape(-1, 1),
            np.repeat(scale, times.shape[1], axis=0),
            accuracy,
        )
        return after.reshape(*shape, len(start)).swapaxes(2, 3)


@dataclass(frozen=True, eq=False)
class MatrixOde(Ode):
    """Rates that are linear in many states: dN/dt = b + A N, or per capita, dN/dt = N (b + A N).

    A batch is integrated with b and A as two arrays, which spares NumPy a call for each
    coefficient. `constants` and `effects` name their entries.
    """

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


@dataclass(frozen=True, eq=False)
class DrivenOde(Ode):
    """dN/dt = f(t, N, u(t)), where the `inputs` u are step functions. It runs only forwards.

    The rate jumps wherever an input changes, so the integration stops there and starts afresh.
    """

    @cached_property
    def _between_changes(self) -> Ode:
        """The dynamics between two changes, where the inputs are parameters like any other."""
        return Ode(self.law, clock=self.clock, absorbing=self.absorbing, guarded=self.guarded)

    def undriven(self) -> Ode:
        return self._between_changes

    def _next_change(self, t: Any, params: Values) -> Array:
        assert self.inputs is not None
        return self.inputs.next_change(t, params)

    def rate(self, t: Any, states: States, params: Values) -> States:
        return self.law(t, states, self.supplied(t, params))

    def path(self, params: Values, start: States, begin: float, times: Array) -> Array:
        """By the batched integrator if it can, as SciPy's are slow to restart at each change."""
        rising, places = np.unique(times, return_inverse=True)
        scale = np.full((1, len(start)), np.abs(start).max() or 1.0)
        with np.errstate(all="ignore"):
            states = self.paths(params, start, np.array([[begin]]), rising[None], scale, FINE)
        if np.isfinite(states).all():
            return states[0, 0][:, places]
        return super().path(params, start, begin, times)

    def paths(
        self,
        params: Values,
        start: States,
        begin: Array,
        times: Array,
        scale: Array,
        accuracy: Accuracy,
    ) -> Array:
        if begin.shape[1] > 1:
            return self._as_separate_rows(params, start, begin, times, scale, accuracy)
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
                states = self._between_changes.paths(given, first, now, stop, scale, accuracy)
                now = stop
            result[..., [column]] = np.where((goal < now)[:, None], np.nan, states)
        return result

    def run(self, params: Values, start: States, begin: float, times: Array) -> Run:
        states = np.full((len(start), len(times)), np.nan)
        if (times < begin).any():
            return Run(states, {}, NO_EARLIER_INPUTS, begin)
        states[:, times == begin] = np.array(start, float)[:, None]
        extinctions: dict[int, float] = {}
        for now, stop in self._intervals(params, begin, times.max(initial=begin)):
            wanted = (now < times) & (times <= stop)
            ends = np.append(times[wanted], stop)
            part = self._between_changes.run(self.supplied(now, params), start, now, ends)
            states[:, wanted] = part.states[:, :-1]
            extinctions = part.extinctions | extinctions
            if part.failure:
                return replace(part, states=states, extinctions=extinctions)
            start = list(part.states[:, -1])
        return Run(states, extinctions)

    def steps(self, params: Values, start: States, begin: float, span: float) -> Iterator[Step]:
        for now, stop in self._intervals(params, begin, begin + span):
            given = self.supplied(now, params)
            for step in self._between_changes.steps(given, start, now, stop - now):
                yield _delayed(step, now - begin)
                if step.failure:
                    return
                start = list(step.state)

    def _intervals(self, params: Values, now: float, end: float) -> Iterator[tuple[float, float]]:
        """The start and the end of each interval in which no input changes."""
        while now < end:
            stop = min(float(self._next_change(now, params)), end)
            yield now, stop
            now = stop


def _delayed(step: Step, by: float) -> Step:
    def curve() -> Any:
        inner = step.curve()
        return lambda distances: inner(distances - by)

    return replace(step, start=step.start + by, end=step.end + by, curve=curve)
