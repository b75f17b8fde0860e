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
from fitpop.models.dynamics.base import Dynamics, batch_shape, numpy_floats
from fitpop.models.dynamics.run import FADED, NO_VALUE, OUT_OF_RANGE, Rate, Run, Step
from fitpop.models.dynamics.runge_kutta import Accuracy

# Months and years differ in length, and a census is not held on the same day each time. A time this
# near to a whole step may stand for it, so two times may be twice as far from whole steps apart.
LEEWAY = 0.1
SNAP = 2 * LEEWAY
WHOLE = 1e-6  # a computed time this near to a whole step is on it
MOST_RUN_STEPS = 1_000_000  # some seconds
MOST_FITTED_STEPS = 5_000  # a search makes thousands of runs
TOO_MANY_STEPS = f"needs more than {MOST_RUN_STEPS:,} steps"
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
        shape = batch_shape(params, len(times), begin.shape[1])
        orbit = self._orbit(params, [np.broadcast_to(size, shape) for size in start], begin)
        elapsed = _snapped(times - begin)
        leading = islice(orbit, _steps_needed(elapsed) + 1)
        if begin.shape[1] == times.shape[1]:
            states = _ends_of_orbits(leading, elapsed, (len(start), *shape))
        else:
            states = _between_steps(np.concatenate(list(leading), -1), elapsed[None, None])
        return np.moveaxis(states, 0, 2)

    def run(self, params: Values, start: States, begin: float, times: Array) -> Run:
        elapsed = _snapped(times - begin)
        nothing = np.full((len(start), len(times)), np.nan)
        if elapsed.min(initial=0) < 0:
            return Run(nothing, {}, BACKWARDS, begin)
        if elapsed.max(initial=0) > MOST_RUN_STEPS:
            return Run(nothing, {}, TOO_MANY_STEPS, begin + MOST_RUN_STEPS)
        endless = self._orbit(numpy_floats(params), start, begin)
        with np.errstate(all="ignore"):
            orbit = np.stack(list(islice(endless, _steps_needed(elapsed) + 1)), -1)
            states = _between_steps(orbit, elapsed[None])
        died = (orbit[:, 1:] == 0) & (orbit[:, :-1] > FADED) & self.absorbing
        deaths = {i: begin + float(row.argmax()) + 1 for i, row in enumerate(died) if row.any()}
        for step in np.flatnonzero(~np.isfinite(orbit).all(0))[:1]:
            return Run(states, deaths, _failure(orbit[:, step]), begin + float(step))
        return Run(states, deaths)

    def steps(self, params: Values, start: States, begin: float, span: float) -> Iterator[Step]:
        orbit = self._orbit(numpy_floats(params), start, begin)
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


def _snapped(elapsed: Array) -> Array:
    whole = np.round(elapsed)
    return np.where(np.abs(elapsed - whole) < SNAP, whole, elapsed)


def _steps_needed(elapsed: Array) -> int:
    return int(min(np.ceil(elapsed.max(initial=0)), MOST_RUN_STEPS))


def _between_steps(orbit: Array, elapsed: Array) -> Array:
    """An orbit (..., steps) after so many steps, whole or not; NaN outside it."""
    inside = (elapsed >= 0) & (elapsed < orbit.shape[-1])
    elapsed = np.where(inside, elapsed, 0)
    states = np.take_along_axis(orbit, elapsed.astype(int), -1)
    if (share := elapsed % 1).any():
        after = np.take_along_axis(orbit, np.ceil(elapsed).astype(int), -1)
        states = np.where(share > 0, states + share * (after - states), states)
    return np.where(inside, states, np.nan)


def _ends_of_orbits(orbit: Iterator[Array], elapsed: Array, shape: tuple[int, ...]) -> Array:
    """As `_between_steps`, for an orbit that is wanted at one time, and so need not be stored."""
    result = np.full(shape, np.nan)
    for step, now in enumerate(orbit):
        share = elapsed - (step - 1)  # of the way from the step before
        between = (share > 0) & (share < 1)
        if between.any():
            result = np.where(between, result + share * (now - result), result)
        np.copyto(result, now, where=np.floor(elapsed) == step)
    return result


def _on_line(step: int, before: Array, after: Array, distances: Any) -> Array:
    share = np.asarray(distances) - step
    return np.multiply.outer(before, 1 - share) + np.multiply.outer(after, share)


def _failure(states: Array) -> str:
    if np.isfinite(states).all():
        return ""
    return OUT_OF_RANGE if np.isinf(states).any() else NO_VALUE
