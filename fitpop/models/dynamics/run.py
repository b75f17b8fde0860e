"""What the integrators take, a rate law, and what one run of a model gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np

from fitpop._typing import Array, States, Values

# What `t` is to a model's functions. "none": they do not depend on it. "elapsed": the time since
# t0. "absolute": the user's own time.
Clock = Literal["none", "elapsed", "absolute"]
Rate = Callable[[Any, States, Values], States]  # (t, states, parameters) -> one for each state

SMALLEST = 1e-290  # with LARGEST, the range of a float, less room for the solvers' arithmetic
LARGEST = 1e300
FADED = 1e-280  # a state that comes to 0 from below this has underflowed, not died out
NEAR_ZERO = 1e-150  # stands for 0 in a user's rate, where N*log(N) and N*(1 - A/N) are undefined

# Why a run ends, in words that follow "the solution".
UNBOUNDED = "grows without bound"
OVERFLOWS = "overflows, passing 1e300,"
OUT_OF_RANGE = "overflows the range of a float"
UNDEFINED = "has no finite rate"
NO_VALUE = "has no finite value"
TOO_LONG = "would take too many steps to follow so far, judging by its pace"
TOO_FAST = "changes too fast or too often to follow"


class RateLaw(Protocol):
    """A system of differential equations; `ode.Ode` describes the attributes."""

    @property
    def clock(self) -> Clock: ...
    @property
    def absorbing(self) -> bool: ...
    @property
    def guarded(self) -> bool: ...
    def rate(self, t: Any, states: States, params: Values) -> States: ...


@dataclass(frozen=True)
class Step:
    """One step of a run. Times are distances from its beginning.

    Attributes:
        curve: Gives the function from distances within the step to states; it costs some work,
            and holds only until the next step is taken.
        died: The states that reached 0 at `end`.
        failure: Why the run ends here, or "".
    """

    start: float
    end: float
    state: Array
    curve: Callable[[], Callable[[Any], Array]]
    died: tuple[int, ...] = ()
    failure: str = ""


@dataclass(frozen=True)
class Run:
    """One run of a model, and how it ended.

    Attributes:
        states: Shape (states, times); not finite past a failure.
        extinctions: When each state that died out did so, by its position.
        failure: Why the run ends at `failed_at`, or "".
    """

    states: Array
    extinctions: dict[int, float]
    failure: str = ""
    failed_at: float = np.nan

    def shifted(self, by: float) -> "Run":
        """The same run, with its times later by so much."""
        extinctions = {state: time + by for state, time in self.extinctions.items()}
        return Run(self.states, extinctions, self.failure, self.failed_at + by)
