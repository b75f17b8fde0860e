"""The models of two or more species."""

from functools import cache
from typing import Any

from fitpop._typing import States, Values
from fitpop.models.base import Model, Parameter, Relative, initial_values, powers
from fitpop.models.dynamics.ode import MatrixOde, Ode


def _predator_prey_rate(t: Any, n: States, p: Values) -> States:
    prey, predators = n
    return prey * (p["alpha"] - p["beta"] * predators), predators * (p["delta"] * prey - p["gamma"])


PREDATION = (
    Parameter("alpha", "growth rate of prey without predators", -1),
    Parameter("beta", "loss of prey per predator", -1, (0, -1)),
    Parameter("gamma", "death rate of predators without prey", -1),
    Parameter("delta", "gain of predators per prey", -1, (-1, 0)),
)
PREDATOR_PREY = Model(
    name="predator_prey",
    aliases=("lotka_volterra",),
    summary="Prey N and predators P that cycle (Lotka and Volterra)",
    equations=("dN/dt = alpha*N - beta*N*P", "dP/dt = -gamma*P + delta*N*P"),
    states=("N", "P"),
    parameters=(*PREDATION, *initial_values("N", "P")),
    dynamics=Ode(_predator_prey_rate),
)


def _predator_prey_logistic_rate(t: Any, n: States, p: Values) -> States:
    prey, predators = n
    return (
        prey * (p["alpha"] * (1 - prey / p["K"]) - p["beta"] * predators),
        predators * (p["delta"] * prey - p["gamma"]),
    )


def _without_crowding(p: Values) -> Values:
    return {**p, "K": 1e12 * (p["N0"] + p["gamma"] / p["delta"])}


PREDATOR_PREY_LOGISTIC = Model(
    name="predator_prey_logistic",
    summary="Predators P and prey N that have a carrying capacity",
    equations=("dN/dt = alpha*N*(1 - N/K) - beta*N*P", "dP/dt = -gamma*P + delta*N*P"),
    states=("N", "P"),
    parameters=(
        *PREDATION,
        Parameter("K", "carrying capacity of the prey", 0, (1, 0)),
        *initial_values("N", "P"),
    ),
    dynamics=Ode(_predator_prey_logistic_rate),
    relatives=(Relative("predator_prey", "limit", _without_crowding),),
    remedy={"K": "the prey show no sign of crowding. Use --model predator_prey."},
)


def _competition_rate(t: Any, n: States, p: Values) -> States:
    first, second = n
    return (
        p["r1"] * first * (1 - (first + p["a12"] * second) / p["K1"]),
        p["r2"] * second * (1 - (second + p["a21"] * first) / p["K2"]),
    )


COMPETITION = Model(
    name="competition",
    summary="Two logistic species that crowd each other",
    equations=(
        "dN1/dt = r1*N1*(1 - (N1 + a12*N2)/K1)",
        "dN2/dt = r2*N2*(1 - (N2 + a21*N1)/K2)",
    ),
    states=("N1", "N2"),
    parameters=(
        Parameter("r1", "growth rate of N1 when rare", -1),
        Parameter("r2", "growth rate of N2 when rare", -1),
        Parameter("K1", "carrying capacity of N1 alone", 0, (1, 0)),
        Parameter("K2", "carrying capacity of N2 alone", 0, (0, 1)),
        Parameter("a12", "effect of N2 on N1", 0, (1, -1), "real"),
        Parameter("a21", "effect of N1 on N2", 0, (-1, 1), "real"),
        *initial_values("N1", "N2"),
    ),
    dynamics=Ode(_competition_rate),
    special_case_of="glv",
    competitors=True,
)


def _coefficient(i: int, j: int, count: int) -> str:
    """a12, or a1_12 where there are so many species that a112 could be read two ways."""
    return f"a{i + 1}{'_' if count > 9 else ''}{j + 1}"


@cache
def _rows(count: int) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """The names of each species' constant and coefficients."""
    return tuple(
        (f"b{i + 1}", tuple(_coefficient(i, j, count) for j in range(count))) for i in range(count)
    )


def _linear_rate(t: Any, n: States, p: Values) -> States:
    return [sum((p[a] * size for a, size in zip(row, n)), p[b]) for b, row in _rows(len(n))]


def _glv_rate(t: Any, n: States, p: Values) -> States:
    return [size * growth for size, growth in zip(n, _linear_rate(t, n, p))]


def _community(count: int, *, per_head: bool) -> dict[str, Any]:
    """What `glv` and `linear` share."""
    states = tuple(f"N{i + 1}" for i in range(count))
    equations = []
    constants = []
    coefficients = []
    for i, (b, row) in enumerate(_rows(count)):
        terms = " + ".join([b, *(f"{a}*{state}" for a, state in zip(row, states))])
        equations.append(f"d{states[i]}/dt = " + (f"({terms})*{states[i]}" if per_head else terms))
        own = (i, 0 if per_head else 1)
        constants.append(Parameter(b, f"own growth of {states[i]}", -1, powers(count, own), "real"))
        for j, a in enumerate(row):
            meaning = f"effect of {states[j]} on {states[i]}"
            coefficients.append(Parameter(a, meaning, -1, powers(count, own, (j, -1)), "real"))
    first = initial_values(*states, domain="positive" if per_head else "nonnegative")
    parameters = (*constants, *coefficients, *first)
    dynamics = MatrixOde(
        _glv_rate if per_head else _linear_rate,
        absorbing=per_head,
        constants=tuple(b for b, _ in _rows(count)),
        effects=tuple(row for _, row in _rows(count)),
        per_capita=per_head,
    )
    return {
        "states": states,
        "equations": tuple(equations),
        "parameters": parameters,
        "dynamics": dynamics,
    }


@cache
def glv(count: int) -> Model:
    summary = "Generalised Lotka-Volterra: any number of species, with any signs"
    return Model(name="glv", summary=summary, **_community(count, per_head=True))


@cache
def linear(count: int) -> Model:
    return Model(
        name="linear",
        summary="Rates linear in any number of states, as in an arms race; may go negative",
        **_community(count, per_head=False),
    )


def _predator_competitor_rate(t: Any, n: States, p: Values) -> States:
    a, b, c = n
    return (
        a * (p["ra"] * (1 - a / p["Ka"] - p["sa"] * c / p["Kc"]) - p["la"] * b - p["e"]),
        b * (p["lb"] * a - p["rb"] - p["e"]),
        p["rc"] * c * (1 - c / p["Kc"] - p["sc"] * a / p["Ka"]),
    )


PREDATOR_COMPETITOR = Model(
    name="predator_competitor",
    summary="B eats A, and C competes with A",
    equations=(
        "dA/dt = A*(ra - la*B - e) - ra*A*(A/Ka + sa*C/Kc)",
        "dB/dt = B*(-rb + lb*A - e)",
        "dC/dt = rc*C*(1 - C/Kc - sc*A/Ka)",
    ),
    states=("A", "B", "C"),
    parameters=(
        Parameter("ra", "growth rate of A", -1),
        Parameter("la", "loss of A per B", -1, (0, -1, 0)),
        Parameter("Ka", "carrying capacity of A", 0, (1, 0, 0)),
        Parameter("sa", "effect of C on A"),
        Parameter("rb", "death rate of B", -1),
        Parameter("lb", "gain of B per A", -1, (-1, 0, 0)),
        Parameter("rc", "growth rate of C", -1),
        Parameter("Kc", "carrying capacity of C", 0, (0, 0, 1)),
        Parameter("sc", "effect of A on C"),
        # It cannot be told from ra and rb, so it is held unless asked for.
        Parameter("e", "extra death rate of A and B", -1, domain="nonnegative", default=0.0),
        *initial_values("A", "B", "C"),
    ),
    dynamics=Ode(_predator_competitor_rate),
)


def _food_chain_rate(t: Any, n: States, p: Values) -> States:
    a, b, c = n
    return (
        a * (p["ra"] - p["la"] * b - p["e"]),
        b * (p["lb"] * (a - c) - p["e"]),
        c * (p["lc"] * b - p["rc"] - p["e"]),
    )


FOOD_CHAIN = Model(
    name="food_chain",
    summary="C eats B, which eats A",
    equations=(
        "dA/dt = A*(ra - la*B - e)",
        "dB/dt = B*(lb*A - lb*C - e)",
        "dC/dt = C*(-rc + lc*B - e)",
    ),
    states=("A", "B", "C"),
    parameters=(
        Parameter("ra", "growth rate of A", -1),
        Parameter("la", "loss of A per B", -1, (0, -1, 0)),
        Parameter("lb", "gain of B per A, and its loss per C", -1, (-1, 0, 0)),
        Parameter("rc", "death rate of C", -1),
        Parameter("lc", "gain of C per B", -1, (0, -1, 0)),
        Parameter("e", "death rate of all three", -1, domain="nonnegative"),
        *initial_values("A", "B", "C"),
    ),
    dynamics=Ode(_food_chain_rate),
    shared_scale=True,
)
