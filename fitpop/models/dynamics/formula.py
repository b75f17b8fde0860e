"""What closed forms and curves share: one state that a formula gives at any time."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from fitpop._typing import Array, States, Values
from fitpop.models.dynamics.base import Dynamics, batch_shape
from fitpop.models.integrate.run import FADED, LARGEST, NO_VALUE, OUT_OF_RANGE, UNBOUNDED, Run
from fitpop.models.integrate.runge_kutta import Accuracy

BISECTIONS = 60  # the bits of a float, and a few


class Formula(Dynamics):
    """Dynamics that need no integration. Extinctions and failures are timed by bisection."""

    costly: ClassVar[bool] = False

    @abstractmethod
    def value(self, params: Values, start: States, begin: Any, end: Any) -> Array:
        """The one state at `end`, from `start` at `begin`. It broadcasts over all of them."""

    def path(self, params: Values, start: States, begin: float, times: Array) -> Array:
        numbers = {name: np.float64(value) for name, value in params.items()}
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
        copies, rows, _ = batch_shape(params, len(times))
        curve = self.value(params, start, begin, times)
        return np.broadcast_to(curve, (copies, rows, times.shape[1]))[:, :, None]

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
