"""One state that a formula gives at any time: an exact solution of a rate law, or a plain curve."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from fitpop._typing import Array, States, Values
from fitpop.errors import InputError
from fitpop.models.dynamics.base import Dynamics, batch_shape, numpy_floats
from fitpop.models.dynamics.ode import Ode
from fitpop.models.dynamics.run import (
    FADED,
    LARGEST,
    NO_VALUE,
    OUT_OF_RANGE,
    UNBOUNDED,
    Rate,
    Run,
    Step,
)
from fitpop.models.dynamics.runge_kutta import Accuracy

BISECTIONS = 60  # the bits of a float, and a few
NO_RATE = "A curve has no rate law, so it has no equilibria. Type its rate as dN/dt = ..."


class Formula(Dynamics):
    """Dynamics that need no integration. Extinctions and failures are timed by bisection."""

    costly: ClassVar[bool] = False

    @abstractmethod
    def value(self, params: Values, start: States, begin: Any, end: Any) -> Array:
        """The one state at `end`, from `start` at `begin`. It broadcasts over all of them."""

    def path(self, params: Values, start: States, begin: float, times: Array) -> Array:
        """The `value` for one set of parameters, shape (1, times); not finite where it fails."""
        numbers = numpy_floats(params)
        with np.errstate(all="ignore"):
            curve = self.value(numbers, [np.float64(size) for size in start], begin, times)
        return np.array(np.broadcast_to(curve, (1, len(times))))

    def paths(
        self,
        params: Values,
        start: States,
        begin: Array,
        times: Array,
        scale: Array,
        accuracy: Accuracy,
    ) -> Array:
        curve = self.value(params, start, begin, times)
        return np.broadcast_to(curve, batch_shape(params, *times.shape))[:, :, None]

    def run(self, params: Values, start: States, begin: float, times: Array) -> Run:
        def size_at(time: float) -> float:
            return self.path(params, start, begin, np.array([time])).item()

        states = self.path(params, start, begin, times)
        lost = times[~np.isfinite(states[0])]
        if len(lost):
            nearest = lost[np.abs(lost - begin).argmin()]
            moment, last = _last_moment(size_at, begin, nearest, math.isfinite)
            if not abs(last) < LARGEST:
                return Run(states, {}, OUT_OF_RANGE, moment)
            undefined = math.isnan(size_at(nearest)) or not self.has_state
            return Run(states, {}, NO_VALUE if undefined else UNBOUNDED, moment)
        if self.absorbing and start[0] > 0 and (states[0, times > begin] == 0).any():
            moment, last = _last_moment(size_at, begin, times.max(), bool)
            return Run(states, {} if last < FADED else {0: moment})
        return Run(states, {})


@dataclass(frozen=True, eq=False)
class ClosedForm(Formula):
    """A rate `law`, and its `solution`: (parameters, states at begin, begin, end) -> N at `end`."""

    law: Rate
    solution: Callable[[Values, States, Any, Any], Array]

    def rate(self, t: Any, states: States, params: Values) -> States:
        return self.law(t, states, params)

    def value(self, params: Values, start: States, begin: Any, end: Any) -> Array:
        return self.solution(params, start, begin, end)

    def steps(self, params: Values, start: States, begin: float, span: float) -> Iterator[Step]:
        return self.numerical().steps(params, start, begin, span)

    def numerical(self) -> Ode:
        return Ode(self.law, clock=self.clock, absorbing=self.absorbing)


@dataclass(frozen=True, eq=False)
class Curve(Formula):
    """N = `function`(t, parameters): there is no state to start from, and no rate law."""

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
        """With no state to start from, it steps by the ratio of its values."""
        before, after = (self.value(params, [], 0, times) for times in (begins, ends))
        size = states[:, 0] * after / before
        return np.broadcast_to(size, batch_shape(params, *ends.shape))[:, :, None]

    def steps(self, params: Values, start: States, begin: float, span: float) -> Iterator[Step]:
        raise InputError(NO_RATE)

    def rate(self, t: Any, states: States, params: Values) -> States:
        raise InputError(NO_RATE)

    @property
    def why_no_rest(self) -> str:
        return NO_RATE


def _last_moment(
    size_at: Callable[[float], float], good: float, bad: float, holds: Callable[[float], bool]
) -> tuple[float, float]:
    """The last time on the way from `good` to `bad` at which the size `holds`, and that size."""
    last = math.nan
    for _ in range(BISECTIONS):
        middle = (good + bad) / 2
        size = size_at(middle)
        if holds(size):
            good = middle
            last = size
        else:
            bad = middle
    return good, last
