"""A model from typed equations: rates, the steps of a map or a curve, and what goes with them."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from fitpop._typing import Array, States, Values
from fitpop.errors import InputError
from fitpop.models.base import Derived, Model, Parameter, initial_name
from fitpop.models.custom.clauses import (
    Clauses,
    Columns,
    check_reproduction_number,
    has_change,
    sort_clauses,
    used,
)
from fitpop.models.custom.coefficients import coefficients
from fitpop.models.custom.expressions import (
    CHANGE,
    RESERVED,
    Formulas,
    Node,
    is_positive,
    names_in,
    spelled,
    walk,
)
from fitpop.models.custom.implied_products import check_products
from fitpop.models.custom.parser import parse_equations
from fitpop.models.custom.probing import behaviour_at_zero
from fitpop.models.custom.units import Units, infer_units
from fitpop.models.dynamics.base import Dynamics
from fitpop.models.dynamics.formula import Curve
from fitpop.models.dynamics.map import Map
from fitpop.models.dynamics.ode import DrivenOde, Ode
from fitpop.models.readings import Readings

MAX_STATES = 20  # as for `glv`
SUMMARIES = {"rate": "Typed equations", "step": "A typed map", "curve": "A typed curve"}
NO_COLUMNS = Columns()


class _Laws:
    """The formulas of the states, as the functions that dynamics take."""

    def __init__(self, laws: Mapping[str, Node]) -> None:
        self.states = list(laws)
        self.formulas = Formulas(tuple(laws.values()))
        self.stateless = [i for i, f in enumerate(laws.values()) if not laws.keys() & names_in(f)]

    def of_states(self, t: Any, states: States, params: Values) -> States:
        values = {"t": t, **params}
        values.update(zip(self.states, states))
        results = self.formulas(values)
        for i in self.stateless:
            results[i] = results[i] + np.zeros(np.shape(states[i]))
        return results

    def curve(self, t: Any, params: Values) -> Array:
        return self.formulas({"t": t, **params})[0] + np.zeros(np.shape(t))


class _Quantity:
    """One formula of the parameters."""

    def __init__(self, formula: Node) -> None:
        self.formulas = Formulas((formula,))

    def __call__(self, params: Values) -> Any:
        return self.formulas(params)[0]


def parse_clauses(text: str, columns: Columns = NO_COLUMNS) -> Clauses:
    """The clauses of a text by their roles."""
    clauses = sort_clauses(parse_equations(text), columns)
    check_states(clauses.states, curve=clauses.kind == "curve")
    return clauses


def parse_model(text: str, columns: Columns = NO_COLUMNS) -> Model:
    """The model that the text spells out. Its name is the text in a standard spelling.

    Every name that the text does not define, and that is not in `columns`, is a parameter.
    """
    return _model(tuple(map(str, parse_equations(text))), columns)


@lru_cache(maxsize=128)
def _model(equations: tuple[str, ...], columns: Columns) -> Model:
    name = "; ".join(equations)
    clauses = parse_clauses(name, columns)
    free = clauses.free(clauses.laws, clauses.readings, clauses.derived)
    inputs = tuple(name for name in free if name in columns.inputs)
    names = [name for name in free if name not in (*inputs, "t")]
    check_products(clauses, names)
    if clauses.kind == "curve" and not inputs:
        _check_curve(clauses)
    universal = _universal_constants(clauses, names)
    units = infer_units(clauses, [n for n in names if n not in universal], inputs, universal)
    check_reproduction_number(clauses, units.powers)
    parameters = described(names, units, universal | clauses.constants)
    dynamics, first = _dynamics(clauses, parameters, inputs)
    defaults = _idle_starts(clauses) | clauses.constants
    first = tuple(replace(p, default=defaults.get(p.name)) for p in first)
    in_columns = clauses.kind == "curve" and (bool(inputs) or columns.time not in ("", "t"))
    return Model(
        name=name,
        summary=SUMMARIES[clauses.kind],
        equations=equations,
        states=clauses.states,
        parameters=(*parameters, *(p for p in first if p.name not in clauses.tied)),
        dynamics=dynamics,
        inputs=inputs,
        readings=_readings(clauses, inputs),
        tied={name: _Quantity(formula) for name, formula in clauses.tied.items()},
        derived=tuple(_derived(name, formula, units) for name, formula in clauses.derived.items()),
        sizing=units.sizing,
        populations=not clauses.readings and not in_columns,
        shared_scale=units.shared,
        custom=True,
        coefficients=coefficients(clauses, inputs),
    )


def _dynamics(
    clauses: Clauses, parameters: Sequence[Parameter], inputs: Sequence[str]
) -> tuple[Dynamics, tuple[Parameter, ...]]:
    """The dynamics, and the initial values that go with them."""
    laws = _Laws(clauses.laws)
    needed = used(clauses.laws.values())
    driving = tuple(name for name in inputs if name in needed)
    common: dict[str, Any] = {"clock": "absolute" if "t" in needed else "none", "driving": driving}
    if clauses.kind == "curve":
        return Curve(laws.curve, **common), ()
    dynamics: Dynamics = Map(laws.of_states, **common)
    if clauses.kind == "rate":
        dynamics = (DrivenOde if driving else Ode)(laws.of_states, guarded=True, **common)
    symbols = [*parameters, *(Parameter(name, "") for name in driving)]
    with np.errstate(all="ignore"):
        absorbing, first = behaviour_at_zero(dynamics.rate, clauses.states, symbols)
    return replace(dynamics, absorbing=absorbing), first


def _readings(clauses: Clauses, inputs: Sequence[str]) -> Readings | None:
    if not clauses.readings:
        return None
    formulas = tuple(clauses.readings.values())
    states = clauses.states
    return Readings(
        names=tuple(clauses.readings),
        states=states,
        formulas=Formulas(formulas),
        direct=tuple(states.index(f.name) if f.name in states else None for f in formulas),
        over_intervals=any(map(has_change, formulas)),
        timed=not {"t", *inputs}.isdisjoint(used(formulas)),
    )


def _derived(name: str, formula: Node, units: Units) -> Derived:
    time, *states = units.powers[name]
    return Derived(
        name,
        spelled(formula),
        _Quantity(formula),
        time,
        tuple(states),
        positive_with=tuple(used([formula])) if is_positive(formula) else None,
    )


def _idle_starts(clauses: Clauses) -> dict[str, float]:
    """0 for the initial value of a tally: a state whose level nothing depends on, as R in SIR."""
    if not clauses.readings:
        return {}
    tallied = Counter(
        node.args[0].name
        for formula in clauses.readings.values()
        for node in walk(formula)
        if node.kind == CHANGE
    )
    formulas = [*clauses.laws.values(), *clauses.readings.values(), *clauses.derived.values()]
    uses = Counter(name for formula in formulas for name in names_in(formula))
    return {
        initial: 0.0
        for state, initial in zip(clauses.states, clauses.initials)
        if uses[state] == tallied[state]
    }


def check_states(states: Sequence[str], *, curve: bool) -> None:
    """Refuse names that would mean two things."""
    if len(states) > MAX_STATES:
        raise InputError(f"A model has at most {MAX_STATES} states, not {len(states)}.")
    for state, count in Counter(states).items():
        if count > 1:
            raise InputError(f"{state} is defined {count} times. Give each state one equation.")
        if state in ("t", "time", *RESERVED):
            raise InputError(f"A state cannot be called {state}. Choose another name.")
    initials = [] if curve else [initial_name(state) for state in states]
    for state, initial in zip(states, initials):
        if initial in states or initials.count(initial) > 1:
            raise InputError(
                f"{initial} is the initial value of {state}. Rename one of the states."
            )


def described(
    names: Sequence[str], units: Units, defaults: Mapping[str, float]
) -> tuple[Parameter, ...]:
    """The parameters of a user's model: positive, unless they are points in time."""
    parameters = []
    for name in names:
        time, *states = units.powers.get(name, (0,))
        if name in units.instants:
            parameter = Parameter(name, "a point in time", time=1, domain="real", instant=True)
        else:
            parameter = Parameter(
                name,
                "",
                time,
                tuple(states) if any(states) else (),
                partners=units.partners.get(name, ()),
            )
        parameters.append(replace(parameter, default=defaults.get(name)))
    return tuple(parameters)


def _check_curve(clauses: Clauses) -> None:
    ((state, formula),) = clauses.laws.items()
    names = used([formula])
    if "t" not in names and len(names) != 1:
        raise InputError(
            "The curve does not depend on time or on any column. Call time t, use a column's "
            f"exact name, or write d{state}/dt = ..."
        )


def _universal_constants(clauses: Clauses, names: Sequence[str]) -> dict[str, float]:
    """Defaults for pi, and for an e that is only ever raised to a power."""
    parts = (clauses.laws, clauses.readings, clauses.derived)
    nodes = [node for part in parts for formula in part.values() for node in walk(formula)]
    raised = sum(node.kind == "^" and node.args[0].name == "e" for node in nodes)
    known = {"pi": math.pi, "π": math.pi}
    if raised == sum(node.name == "e" for node in nodes):
        known["e"] = math.e
    return {name: known[name] for name in names if name in known}
