"""What a model is. Fitting, simulation, equilibria, help and docs all read this definition."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from fitpop._typing import Array, Values

States = Sequence[Any]  # one value, or one array of them, for each species
# An optional entry of Values: N0 minus the repeller, without the rounding of that subtraction.
OFFSET = " offset"


@dataclass(frozen=True)
class Parameter:
    """One symbol of a model.

    Attributes:
        time: The power of the unit of time in its unit: -1 for a rate.
        states: The power of each state's unit in its unit; () if there is none.
        domain: What a fit may give it.
        instant: It is a point on the time axis, so it moves with the origin.
        default: Its value unless the user gives one. Fits hold it there unless asked.
    """

    name: str
    meaning: str
    time: float = 0
    states: tuple[float, ...] = ()
    domain: Literal["positive", "nonnegative", "real"] = "positive"
    instant: bool = False
    default: float | None = None


@dataclass(frozen=True)
class Derived:
    """A quantity that follows from the parameters; `formula` gives NaN where it does not apply.

    An `instant` is counted from t0 by its formula.
    """

    name: str
    meaning: str
    formula: Callable[[Values], Any]
    time: float = 0
    states: tuple[float, ...] = ()
    instant: bool = False


@dataclass(frozen=True)
class Relative:
    """A simpler model that this one contains, and `embed`, which maps its parameters to ours."""

    name: str
    kind: Literal["interior", "boundary", "limit", "twin"]
    embed: Callable[[Values], Values]


@dataclass(frozen=True, eq=False)
class Model:
    """A population model. Make your own with `model_from_function`, or type its equations.

    Only `name`, `equations` and `states` are public.

    Attributes:
        name: A built-in name, or the text of typed equations.
        equations: As they would be typed: "dN/dt = r*N". Empty for a function.
        states: The names of the species.
        parameters: All of them, with the initial values last.
        rate: (t, states, parameters) -> the rate of each state. None for a typed curve.
        solution: (parameters, states at begin, begin, end) -> the one state at `end`, exactly.
            A curve ignores `begin` and the states.
        gradient: (parameters, elapsed) -> the solution from t0 and its derivative by each
            parameter (by its log, if it is positive). It only makes fits faster.
        guess: (times, values), each (series, points) and scaled to about [0, 1] -> scaled
            parameters read off the data, each (series,).
        shapes: Points of the unit cube, (4, count) -> scaled parameters that spread over the
            curves which the model can draw on [0, 1].
        ordered: Two parameters, the first of which must be the smaller.
        repeller: A parameter that is an unstable equilibrium, where tiny offsets of N0 matter.
        clock: What `t` is to the functions above. "none": they do not depend on it. "elapsed":
            the time since t0. "absolute": the user's own time.
        absorbing: A state that reaches 0 stays there. Otherwise it may go negative.
        shared_scale: All species must be scaled alike.
        custom: It was typed or made from a function, so its domains and units are guesses.
        remedy: Why a parameter may be undetermined and what to try, by its name. A name with "-"
            after it applies only where the parameter runs to 0.
    """

    name: str
    summary: str
    equations: tuple[str, ...]
    states: tuple[str, ...]
    parameters: tuple[Parameter, ...]
    rate: Callable[[Any, Sequence[Any], Values], Sequence[Any]] | None
    solution: Callable[[Values, Sequence[Any], Any, Any], Array] | None = None
    gradient: Callable[[Values, Array], tuple[Array, Values]] | None = None
    guess: Callable[[Array, Array], Values] | None = None
    shapes: Callable[[Array], Values] | None = None
    derived: tuple[Derived, ...] = ()
    relatives: tuple[Relative, ...] = ()
    ordered: tuple[str, str] | None = None
    repeller: str | None = None
    clock: Literal["none", "elapsed", "absolute"] = "none"
    absorbing: bool = True
    shared_scale: bool = False
    custom: bool = False
    aliases: tuple[str, ...] = ()
    remedy: Mapping[str, str] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def initials(self) -> tuple[str, ...]:
        """The parameter that holds each state's value at t0. A curve has none."""
        return tuple(map(initial_name, self.states)) if self.rate else ()

    def __repr__(self) -> str:
        return f"<Model {self.name}>"


def initial_name(state: str) -> str:
    """N0 for N, and N1_0 for N1."""
    return f"{state}_0" if state[-1].isdigit() else f"{state}0"


def powers(count: int, *exponents: tuple[int, float]) -> tuple[float, ...]:
    """The unit powers of `count` states, from (state, power) pairs."""
    return tuple(sum(power for at, power in exponents if at == i) for i in range(count))


def initial_values(
    *states: str, domain: Literal["positive", "nonnegative", "real"] = "positive"
) -> tuple[Parameter, ...]:
    """The parameters that hold each state's value at t0."""
    return tuple(
        Parameter(initial_name(state), f"{state} at t0", 0, powers(len(states), (i, 1)), domain)
        for i, state in enumerate(states)
    )
