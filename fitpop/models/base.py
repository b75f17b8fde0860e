"""What a model is. Fitting, simulation, equilibria, help and docs all read this definition."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from fitpop._typing import Array, Mask, States, Values
from fitpop.models.dynamics.base import Dynamics
from fitpop.models.dynamics.run import Clock
from fitpop.models.inputs import Inputs
from fitpop.models.readings import Readings

Domain = Literal["positive", "nonnegative", "real"]
# An optional entry of Values: N0 minus the repeller, without the rounding of that subtraction.
OFFSET = " offset"


@dataclass(frozen=True)
class Parameter:
    """One symbol of a model.

    Attributes:
        time: The power of the unit of time in its unit: -1 for a rate.
        states: The power of each state's unit in its unit, then of each reading's and input's; ()
            if there is none.
        domain: What a fit may give it.
        instant: It is a point on the time axis, so it moves with the origin.
        default: Its value unless the user gives one. Fits hold it there unless asked.
        either_sign: Texts differ on its sign, so a given value is taken by its size.
        partners: Parameters that it acts only together with, as beta does with N in beta*S*I/N,
            and the power of each in its natural size.
    """

    name: str
    meaning: str
    time: float = 0
    states: tuple[float, ...] = ()
    domain: Domain = "positive"
    instant: bool = False
    default: float | None = None
    either_sign: bool = False
    partners: tuple[tuple[str, float], ...] = ()


@dataclass(frozen=True)
class Derived:
    """A quantity that follows from the parameters; `formula` gives NaN where it does not apply.

    An `instant` is counted from t0 by its formula. Any other is above 0 wherever the parameters in
    `positive_with` are; None means that it may have either sign.
    """

    name: str
    meaning: str
    formula: Callable[[Values], Any]
    time: float = 0
    states: tuple[float, ...] = ()
    instant: bool = False
    positive_with: tuple[str, ...] | None = ()
    partners: tuple[tuple[str, float], ...] = ()


@dataclass(frozen=True, eq=False)
class Sizing:
    """The natural size of states that are not read directly, from that of the columns.

    Attributes:
        powers: For each state, the power of time and then of each reading and input.
        totals: Whether each reading and input counts by its sum, rather than its largest value.
    """

    powers: Array
    totals: Mask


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
        dynamics: How the states move.
        inputs: The names that are read from columns; `with_inputs` supplies their values.
        schedule: What `with_inputs` supplied.
        readings: What is observed, unless that is the states themselves.
        tied: The initial values that are no parameters, as functions of those.
        sizing: Goes with `readings`.
        populations: Its `outputs` are sizes of populations, and so cannot be negative.
        guess: (times, values), each (series, points) and scaled to about [0, 1] -> scaled
            parameters read off the data, each (series,).
        shapes: Points of the unit cube, (4, count) -> scaled parameters that spread over the
            curves which the model can draw on [0, 1].
        ordered: Two parameters, the first of which must be the smaller.
        repeller: A parameter that is an unstable equilibrium, where tiny offsets of N0 matter.
        shared_scale: All species must be scaled alike.
        custom: It was typed or made from a function. Where they say what is meant, ask
            `signs_assumed`, `units_guessed` or `typed_quantities` instead.
        coefficients: Typed parameters that are the slopes or intercepts of a linear predictor.
        remedy: Why a parameter may be undetermined and what to try, by its name. A name with "-"
            after it applies only where the parameter runs to 0, and one with "~" only to a series
            with little trend.
        outcome: (parameters, the sizes above 0 at which it rests) -> what these mean, in words.
        special_case_of: A model of no more parameters that can draw each of this one's curves.
        rises_like: Models whose rising curves it can draw by another mechanism.
        competitors: The species are rivals by definition, whatever the signs of their effects.
        log10_size: (parameters, time since t0) -> log10 of N, for an N that no float holds.
    """

    name: str
    summary: str
    equations: tuple[str, ...]
    states: tuple[str, ...]
    parameters: tuple[Parameter, ...]
    dynamics: Dynamics
    inputs: tuple[str, ...] = ()
    schedule: Inputs | None = None
    readings: Readings | None = None
    tied: Mapping[str, Callable[[Values], Any]] = field(default_factory=dict)
    sizing: Sizing | None = None
    populations: bool = True
    guess: Callable[[Array, Array], Values] | None = None
    shapes: Callable[[Array], Values] | None = None
    derived: tuple[Derived, ...] = ()
    relatives: tuple[Relative, ...] = ()
    ordered: tuple[str, str] | None = None
    repeller: str | None = None
    shared_scale: bool = False
    custom: bool = False
    coefficients: frozenset[str] = frozenset()
    aliases: tuple[str, ...] = ()
    remedy: Mapping[str, str] = field(default_factory=dict)
    outcome: Callable[[Values, Sequence[float]], list[str]] | None = None
    special_case_of: str = ""
    rises_like: tuple[str, ...] = ()
    competitors: bool = False
    log10_size: Callable[[Values, float], float] | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def initials(self) -> tuple[str, ...]:
        """The name of each state's value at t0: a parameter, unless `tied`. A curve has none."""
        return tuple(map(initial_name, self.states)) if self.dynamics.has_state else ()

    @property
    def clock(self) -> Clock:
        """What `t` is to the model's functions."""
        reads_time = self.readings is not None and self.readings.timed
        return "absolute" if self.needs_rows or reads_time else self.dynamics.clock

    @property
    def needs_rows(self) -> bool:
        """Whether it looks up the rows of a table: for its inputs, or for the row before."""
        return bool(self.inputs) or (self.readings is not None and self.readings.over_intervals)

    @property
    def signs_assumed(self) -> bool:
        """The parameters' domains are only where to look first: the user may give any sign."""
        return self.custom

    @property
    def units_guessed(self) -> bool:
        """Numbers in its formulas may hide units, so its units and natural sizes are guesses."""
        return self.custom

    @property
    def typed_quantities(self) -> tuple[Derived, ...]:
        """The derived quantities that a user typed, with any tied initial values."""
        return self.derived if self.custom else ()

    @property
    def requested(self) -> tuple[Derived, ...]:
        """The derived quantities that a user typed, other than tied initial values."""
        return tuple(d for d in self.typed_quantities if d.name not in self.tied)

    @property
    def outputs(self) -> tuple[str, ...]:
        """What it predicts of a table, in the order of the value columns."""
        return self.readings.names if self.readings else self.states

    @property
    def absorbing(self) -> bool:
        """A state that reaches 0 stays there. Otherwise it may go negative."""
        return self.dynamics.absorbing

    @property
    def equivalents(self) -> set[str]:
        """Models of as many parameters that can draw the same curves. One of each pair says so."""
        twins = {relative.name for relative in self.relatives if relative.kind == "twin"}
        twins.update(self.rises_like)
        return twins | {self.special_case_of} if self.special_case_of else twins

    def start(self, params: Values) -> States:
        """The states at t0."""
        return [self.tied[n](params) if n in self.tied else params[n] for n in self.initials]

    def with_inputs(self, inputs: Inputs) -> "Model":
        """The same model, with these values of its inputs and these times of the rows."""
        readings = self.readings and replace(self.readings, inputs=inputs)
        dynamics = self.dynamics.with_inputs(inputs)
        return replace(self, schedule=inputs, dynamics=dynamics, readings=readings)

    def __repr__(self) -> str:
        return f"<Model {self.name}>"


def initial_name(state: str) -> str:
    """N0 for N, and N1_0 for N1."""
    return f"{state}_0" if state[-1].isdigit() else f"{state}0"


def powers(count: int, *exponents: tuple[int, float]) -> tuple[float, ...]:
    """The unit powers of `count` states, from (state, power) pairs."""
    return tuple(sum(power for at, power in exponents if at == i) for i in range(count))


def initial_values(*states: str, domain: Domain = "positive") -> tuple[Parameter, ...]:
    """The parameters that hold each state's value at t0."""
    return tuple(
        Parameter(initial_name(state), f"{state} at t0", 0, powers(len(states), (i, 1)), domain)
        for i, state in enumerate(states)
    )
