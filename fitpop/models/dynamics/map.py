"""A map, N[t+1] = f(t, N[t]), which takes one step per unit of time.

Between steps its path is the straight line from one to the next. It cannot be run backwards.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count, islice
from typing import Any, ClassVar

import numpy as np

from fitpop._typing import Array, Mask, States, Values
from fitpop.models.dynamics.base import Dynamics, batch_shape
from fitpop.models.integrate.run import FADED, NO_VALUE, OUT_OF_RANGE, Rate, Run, Step
from fitpop.models.integrate.runge_kutta import Accuracy

# Months and years differ in length, and a census is not held on the same day each time. A time this
# near to a whole step may stand for it, so two times may be twice as far from whole steps apart.
LEEWAY = 0.1
SNAP = 2 * LEEWAY
WHOLE = 1e-6  # a computed time this near to a whole step is on it
MOST_RUN_STEPS = 1_000_000  # some seconds
MOST_FITTED_STEPS = 5_000  # a search makes thousands of runs
TOO_LONG = f"needs more than {MOST_RUN_STEPS:,} steps"
BACKWARDS = "cannot be run backwards from its start"


@dataclass(frozen=True, eq=False)
class Map(Dynamics):
    """Dynamics in discrete time. The `law` f gives the next value of each state."""

    costly: ClassVar[bool] = True
    discrete: ClassVar[bool] = True

    law: Rate

    def rate(self, t: Any, states: States, params: Values) -> States:
        """f(N) - N."""
        return [after - now for after, now in zip(self._next(t, states, params), states)]

    def exponents(self, eigenvalues: Any) -> Any:
        """The logs of the multipliers, so that a fixed point is stable inside the unit circle."""
        with np.errstate(divide="ignore"):
            return np.log(1 + np.asarray(eigenvalues, complex))

    def time_faults(self, elapsed: Array) -> Iterator[tuple[Mask, str]]:
        rule = "A map takes one step per unit of time"
        steps = np.round(elapsed)
        merged = (np.diff(steps) == 0) & (np.diff(elapsed) > 0)
        yield (
            (np.abs(elapsed - steps) > LEEWAY).any(1) | merged.any(1),
            f"{rule}, and these times are not whole steps apart. Count them in steps, by a column "
            "or by --time-unit, or type a rate, dN/dt = ...",
        )
        yield (steps < 0).any(1), "A map cannot be run backwards. Give an earlier --t0."
        yield (
            elapsed.max(1) > MOST_FITTED_STEPS,
            f"{rule}, and a fit allows {MOST_FITTED_STEPS:,}. Choose a longer --time-unit, or "
            "type a rate, dN/dt = ...",
        )

    def _next(self, t: Any, states: States, params: Values) -> States:
        return self.law(t, states, self.supplied(t + SNAP, params))

    def _orbit(self, params: Values, start: States, begin: Any) -> Iterator[Array]:
        """The states after 0, 1, 2, ... steps, each (states, ...) as `start` is."""
        states = np.array(start, float)
        for step in count():
            yield states
            states = np.array(self._next(begin + step, list(states), params), float)
            if self.absorbing:
                np.maximum(states, 0, out=states)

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
        first = [np.broadcast_to(size, shape) for size in start]
        elapsed = _snapped(times - begin)
        orbit = np.concatenate(_leading(self._orbit(params, first, begin), elapsed), -1)
        return np.moveaxis(_between_steps(orbit, elapsed[None, None]), 0, 2)

    def advance(
        self,
        params: Values,
        states: Array,
        begins: Array,
        ends: Array,
        scale: Array,
        accuracy: Accuracy,
    ) -> Array:
        shape = batch_shape(params, *states[:, 0].shape)
        first = [np.broadcast_to(size, shape) for size in states.swapaxes(0, 1)]
        elapsed = _snapped(ends - begins)
        result = np.full((len(first), *shape), np.nan)
        orbit = islice(self._orbit(params, first, begins), _steps_needed(elapsed) + 1)
        for step, now in enumerate(orbit):
            share = elapsed - (step - 1)  # of the way from the step before
            if ((share > 0) & (share < 1)).any():
                result = np.where(
                    (share > 0) & (share < 1), result + share * (now - result), result
                )
            np.copyto(result, now, where=np.floor(elapsed) == step)
        return np.moveaxis(result, 0, 2)

    def run(self, params: Values, start: States, begin: float, times: Array) -> Run:
        elapsed = _snapped(times - begin)
        nothing = np.full((len(start), len(times)), np.nan)
        if elapsed.min(initial=0) < 0:
            return Run(nothing, {}, BACKWARDS, begin)
        if elapsed.max(initial=0) > MOST_RUN_STEPS:
            return Run(nothing, {}, TOO_LONG, begin + MOST_RUN_STEPS)
        with np.errstate(all="ignore"):
            orbit = np.stack(_leading(self._orbit(_numbers(params), start, begin), elapsed), -1)
            states = _between_steps(orbit, elapsed[None])
        died = (orbit[:, 1:] == 0) & (orbit[:, :-1] > FADED) & self.absorbing
        deaths = {i: begin + float(row.argmax()) + 1 for i, row in enumerate(died) if row.any()}
        for step in np.flatnonzero(~np.isfinite(orbit).all(0))[:1]:
            return Run(states, deaths, _failure(orbit[:, step]), begin + float(step))
        return Run(states, deaths)

    def steps(self, params: Values, start: States, begin: float, span: float) -> Iterator[Step]:
        orbit = self._orbit(_numbers(params), start, begin)
        before = next(orbit)
        for step, after in enumerate(orbit):
            if step >= span:
                return
            line = partial(_on_line, step, before, after)
            died = np.flatnonzero((after == 0) & (before > FADED) & self.absorbing).tolist()
            failure = _failure(after)
            yield Step(step, step + 1, after, lambda: line, tuple(died), failure)  # noqa: B023
            if failure:
                return
            before = after


def _numbers(params: Values) -> Values:
    return {name: np.float64(value) for name, value in params.items()}


def _snapped(elapsed: Array) -> Array:
    whole = np.round(elapsed)
    return np.where(np.abs(elapsed - whole) < SNAP, whole, elapsed)


def _steps_needed(elapsed: Array) -> int:
    return int(min(np.ceil(elapsed.max(initial=0)), MOST_RUN_STEPS))


def _leading(orbit: Iterator[Array], elapsed: Array) -> list[Array]:
    return list(islice(orbit, _steps_needed(elapsed) + 1))


def _between_steps(orbit: Array, elapsed: Array) -> Array:
    """An orbit (..., steps) after so many steps, whole or not; NaN outside it."""
    inside = (elapsed >= 0) & (elapsed < orbit.shape[-1])
    elapsed = np.where(inside, elapsed, 0)
    states = np.take_along_axis(orbit, elapsed.astype(int), -1)
    if (share := elapsed % 1).any():
        after = np.take_along_axis(orbit, np.ceil(elapsed).astype(int), -1)
        states = np.where(share > 0, states + share * (after - states), states)
    return np.where(inside, states, np.nan)


def _on_line(step: int, before: Array, after: Array, distances: Any) -> Array:
    share = np.asarray(distances) - step
    return np.multiply.outer(before, 1 - share) + np.multiply.outer(after, share)


def _failure(states: Array) -> str:
    if np.isfinite(states).all():
        return ""
    return OUT_OF_RANGE if np.isinf(states).any() else NO_VALUE
