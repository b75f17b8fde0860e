"""The questions that every kind of dynamics answers. Times here are on the model's clock.

There are three ways to run one:

    paths   many sets of parameters at once, to a chosen accuracy; a failure is NaN
    run     one set, to full accuracy, with the times of extinctions and the cause of a failure
    steps   one set, step by step, for a caller that may stop early
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from fitpop._typing import Array, Mask, States, Values
from fitpop.errors import FitError, listing
from fitpop.models.dynamics.run import Clock, Run, Step
from fitpop.models.dynamics.runge_kutta import Accuracy
from fitpop.models.inputs import Inputs

# (parameters, time since t0) -> the one state, and its derivative by each parameter: by the
# parameter's logarithm, if it is positive.
Gradient = Callable[[Values, Array], tuple[Array, Values]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Dynamics(ABC):
    """How a model's states move, where they rest, and whether that is stable.

    Attributes:
        costly: A path is worked out step by step, so that searches must be sparing with them.
        has_state: Where it goes depends on where it is, so it has initial values and a `rate`.
        discrete: It moves in whole steps of time.
        clock: What `t` is to its functions.
        absorbing: A state that reaches 0 stays there. Otherwise it may go negative.
        gradient: Exact derivatives of the path, if there are any. They only make fits faster.
        driving: The names of the inputs that its functions take beside the parameters.
        inputs: Their values, by the user's time.
    """

    costly: ClassVar[bool]
    has_state: ClassVar[bool] = True
    discrete: ClassVar[bool] = False

    clock: Clock = "none"
    absorbing: bool = True
    gradient: Gradient | None = None
    driving: tuple[str, ...] = ()
    inputs: Inputs | None = None

    def with_inputs(self, inputs: Inputs) -> "Dynamics":
        """The same dynamics, driven by those of these inputs that it takes."""
        if not self.driving:
            return self
        own = {name: inputs.values[name] for name in self.driving}
        return replace(self, inputs=Inputs(inputs.times, own))

    def undriven(self) -> "Dynamics":
        """The same dynamics, with each input a constant that stands among the parameters."""
        return replace(self, driving=(), inputs=None)

    def supplied(self, t: Any, params: Values) -> Values:
        """The parameters, and the value of each input at these times."""
        return params if self.inputs is None else {**params, **self.inputs.at(t, params)}

    def time_faults(self, elapsed: Array) -> Iterator[tuple[Mask, str]]:
        """The series that cannot be fitted at these times since t0, (series, times), and why."""
        if self.driving and self.has_state:
            yield (elapsed < 0).any(1), "A model with inputs runs forwards. Give an earlier --t0."

    @abstractmethod
    def paths(
        self,
        params: Values,
        start: States,
        begin: Array,
        times: Array,
        scale: Array,
        accuracy: Accuracy,
    ) -> Array:
        """Many paths, shape (copies, rows, states, times); NaN on failure.

        Args:
            params: Each broadcasts to (copies, rows, 1).
            start: The states at `begin`. Each broadcasts to (copies, *begin.shape).
            begin: Shape (rows, 1); or (rows, times), to reach each time from a start of its own.
            times: Shape (rows, times).
            scale: The size of each state, shape (rows, states).
        """

    @abstractmethod
    def run(self, params: Values, start: States, begin: float, times: Array) -> Run:
        """One run from `start` at `begin`. A failure is part of the result, and raises nothing."""

    def path(self, params: Values, start: States, begin: float, times: Array) -> Array:
        """The states of a `run`, (states, times), for a caller that needs nothing else of it.

        Raises:
            FitError: It cannot be followed that far. A formula gives infinity or NaN instead.
        """
        found = self.run(params, start, begin, times)
        if not found.failure:
            return found.states
        gap = found.failed_at - begin
        when = f"{abs(gap):g} units of time {'before' if gap < 0 else 'after'} its start"
        if self.clock == "absolute" or self.driving:
            when = f"at time {found.failed_at:g}"
        raise FitError(
            f"The solution {found.failure} {when}. Stop short of that, or check the parameters."
        )

    def advance(
        self,
        params: Values,
        states: Array,
        begins: Array,
        ends: Array,
        scale: Array,
        accuracy: Accuracy,
    ) -> Array:
        """`paths` of one step each, from observed `states` (rows, states, steps)."""
        return self.paths(params, list(states.swapaxes(0, 1)), begins, ends, scale, accuracy)

    @abstractmethod
    def steps(self, params: Values, start: States, begin: float, span: float) -> Iterator[Step]:
        """One run as it unfolds, for a caller that may stop early. Needs `has_state`."""

    @abstractmethod
    def rate(self, t: Any, states: States, params: Values) -> States:
        """The change of each state per unit of time, which is 0 at rest. Needs `has_state`."""

    @property
    def why_no_rest(self) -> str:
        """Why the zeros of `rate` are no equilibria, or ""."""
        if self.clock == "absolute":
            return (
                "The rate depends on t, so no equilibria are listed: what balances at one time "
                "need not at the next. Simulate it, or plot its direction field."
            )
        if self.driving:
            return (
                f"The rate depends on {listing(self.driving)}, so its equilibria do too. Give a "
                f"constant value with --set {self.driving[0]}=..."
            )
        return ""

    def exponents(self, eigenvalues: Any) -> Any:
        """The rates at which small departures from rest grow, from the Jacobian of `rate`.

        The rest is stable where all their real parts are negative.
        """
        return eigenvalues

    def numerical(self) -> "Dynamics":
        """The same motion, without the use of any exact solution that may divide by a rate."""
        return self


def batch_shape(params: Values, rows: int, steps: int = 1) -> tuple[int, ...]:
    """The shape (copies, rows, steps) to which a batch of parameters broadcasts."""
    return np.broadcast_shapes((1, rows, steps), *(np.shape(value) for value in params.values()))


def numpy_floats(params: Values) -> Values:
    """One set of parameters, as numbers that give infinity or NaN where Python's would raise."""
    return {name: np.float64(value) for name, value in params.items()}
