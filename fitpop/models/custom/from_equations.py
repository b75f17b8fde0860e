"""A model from typed equations: rates joined by semicolons, or one curve."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from fitpop._typing import Array, Values
from fitpop.errors import InputError
from fitpop.models.base import Model, Parameter, initial_name
from fitpop.models.custom.expressions import FUNCTIONS, Equation, calculator, names_in, walk
from fitpop.models.custom.implied_products import check_products
from fitpop.models.custom.parser import parse_equations
from fitpop.models.custom.probing import behaviour_at_zero
from fitpop.models.custom.units import Units, infer_units
from fitpop.models.dynamics.base import Dynamics
from fitpop.models.dynamics.curve import Curve
from fitpop.models.dynamics.ode import Ode
from fitpop.models.integrate.run import Clock

MAX_STATES = 20  # as for `glv`


class _Formulas:
    """The right-hand sides as functions. It pickles as its equations, which closures cannot."""

    def __init__(self, equations: tuple[Equation, ...]) -> None:
        self.equations = equations
        self.states = [equation.state for equation in equations]
        self.formulas = [calculator(equation.formula) for equation in equations]
        self.stateless = [
            i for i, e in enumerate(equations) if set(self.states).isdisjoint(names_in(e.formula))
        ]

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return _Formulas, (self.equations,)

    def rate(self, t: Any, states: Sequence[Any], params: Values) -> Sequence[Any]:
        values = {**params, "t": t}
        values.update(zip(self.states, states))
        rates = [formula(values) for formula in self.formulas]
        for i in self.stateless:
            rates[i] = rates[i] + np.zeros(np.shape(states[i]))
        return rates

    def curve(self, t: Any, params: Values) -> Array:
        return self.formulas[0]({**params, "t": t}) + np.zeros(np.shape(t))


@lru_cache(maxsize=128)
def parse_model(text: str) -> Model:
    """The model that the text spells out. Its name is the text in a standard spelling."""
    equations = parse_equations(text)
    name = "; ".join(map(str, equations))
    if name != text:
        return parse_model(name)
    states = tuple(equation.state for equation in equations)
    uses = Counter(used for equation in equations for used in names_in(equation.formula))
    curve = any(equation.curve for equation in equations)
    initials = {} if curve else {initial_name(state): state for state in states}
    names = [used for used in uses if used not in (*states, *initials, "t")]
    check_states(states, curve=curve)
    check_products(equations, names)
    if curve:
        _check_curve(equations, uses)
    constants = _constants(equations, names, uses)
    unknown = [name for name in names if name not in constants]
    units = infer_units(equations, unknown, initials | dict.fromkeys(constants, ""))
    parameters = described(names, units, constants)
    formulas = _Formulas(equations)
    clock: Clock = "absolute" if "t" in uses else "none"
    dynamics: Dynamics = Curve(formulas.curve, clock=clock)
    if not curve:
        with np.errstate(all="ignore"):
            absorbing, first = behaviour_at_zero(formulas.rate, states, parameters)
        dynamics = Ode(formulas.rate, clock=clock, absorbing=absorbing, guarded=True)
        parameters += first
    return Model(
        name=name,
        summary="A typed curve" if curve else "Typed equations",
        equations=tuple(map(str, equations)),
        states=states,
        parameters=parameters,
        dynamics=dynamics,
        shared_scale=units.shared,
        custom=True,
    )


def check_states(states: Sequence[str], *, curve: bool) -> None:
    """Refuse names that would mean two things."""
    if len(states) > MAX_STATES:
        raise InputError(f"A model has at most {MAX_STATES} states, not {len(states)}.")
    for state, count in Counter(states).items():
        if count > 1:
            raise InputError(f"{state} is defined {count} times. Give each state one equation.")
        if state in ("t", "time", *FUNCTIONS):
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
            kind: dict[str, Any] = {"time": 1, "domain": "real", "instant": True}
        else:
            kind = {"time": time, "states": tuple(states) if any(states) else ()}
        meaning = "a point in time" if name in units.instants else ""
        parameters.append(Parameter(name, meaning, default=defaults.get(name), **kind))
    return tuple(parameters)


def _check_curve(equations: Sequence[Equation], uses: Counter[str]) -> None:
    state = next(equation.state for equation in equations if equation.curve)
    if len(equations) > 1:
        raise InputError(
            f"'{state} = ...' is a curve, which must stand alone. Write d{state}/dt for a rate, or "
            f"give a parameter its value with --set or --fix {state}=..."
        )
    if state in uses:
        raise InputError(f"{state} is on both sides. For a rate, write d{state}/dt = ...")
    if "t" not in uses and len(uses) != 1:
        raise InputError(
            f"The curve does not depend on time. Call time t, or write d{state}/dt = ..."
        )


def _constants(
    equations: Sequence[Equation], names: Sequence[str], uses: Counter[str]
) -> dict[str, float]:
    """Defaults for pi, and for an e that is only ever raised to a power."""
    nodes = [node for equation in equations for node in walk(equation.formula)]
    raised = sum(node.kind == "^" and node.args[0].name == "e" for node in nodes)
    known = {"pi": math.pi, "π": math.pi} | ({"e": math.e} if raised == uses["e"] else {})
    return {name: known[name] for name in names if name in known}
