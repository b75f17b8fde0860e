"""What each clause of a typed model does, given the columns of the table.

A clause is a rate, a step of a map, or a definition, name = formula. A definition is substituted
wherever its name is used, and beyond that it is, by its name and by what it depends on:

    a number only                     a parameter that is held there
    the initial value of a state      a tie
    parameters only                   a derived quantity
    a state, and its name a column    a reading
    with no rates or steps            the curve
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

from fitpop.errors import InputError, listing
from fitpop.models.base import initial_name
from fitpop.models.custom.expressions import (
    CHANGE,
    Equation,
    Node,
    constant,
    measure,
    names_in,
    substituted,
    symbol,
    walk,
)
from fitpop.models.custom.parser import MAX_DEPTH

MAX_NODES = 10_000  # in a formula with its definitions written out, which may double at each one
NEXT = "next "  # before a state's name: its value after the step
# In an epidemic with a state R, this is its initial value, but may be meant as the reproduction
# number. Its unit tells which, and R_0 is left free for the reproduction number.
AMBIGUOUS_INITIAL = "R0"


@dataclass(frozen=True)
class Columns:
    """The names of a model that a table supplies.

    Attributes:
        inputs: Those that are read from columns.
        observed: The value columns, in order; None for the model's own readings.
        time: A name that stands for t.
    """

    inputs: tuple[str, ...] = ()
    observed: tuple[str, ...] | None = None
    time: str = ""


@dataclass(frozen=True)
class Clauses:
    """A model's clauses by their roles. Each formula has the definitions written out.

    Attributes:
        laws: The rate, the next value or the curve of each state.
        readings: What is observed; empty if that is the states, in order.
        observed: The names of the readings, even of those that are simply the states.
        observable: Every name that could be a reading.
        indexed: The names other than states that were typed with an index, as in catch[t].
        clock: What the left sides call time, if not t.
    """

    kind: str
    laws: dict[str, Node]
    readings: dict[str, Node]
    tied: dict[str, Node]
    derived: dict[str, Node]
    constants: dict[str, float]
    observed: tuple[str, ...]
    observable: tuple[str, ...]
    indexed: tuple[str, ...]
    clock: str

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.laws)

    @property
    def initials(self) -> tuple[str, ...]:
        return () if self.kind == "curve" else tuple(map(initial_name, self.laws))

    @property
    def certain_ties(self) -> dict[str, Node]:
        """The ties that are surely meant as initial values, and so have their state's unit."""
        return {name: tie for name, tie in self.tied.items() if name != AMBIGUOUS_INITIAL}

    def free(self, *parts: Mapping[str, Node]) -> list[str]:
        """The names in these formulas that are neither states nor initial values."""
        own = {*self.states, *self.initials}
        return [
            name for name in used(f for part in parts for f in part.values()) if name not in own
        ]


def used(formulas: Iterable[Node]) -> list[str]:
    """The names in some formulas, each once."""
    return list(dict.fromkeys(name for formula in formulas for name in names_in(formula)))


def has_change(formula: Node) -> bool:
    return any(node.kind == CHANGE for node in walk(formula))


def sort_clauses(equations: Sequence[Equation], columns: Columns) -> Clauses:
    """The role of each clause. Refuses those that can have none."""
    _check_left_sides(equations)
    moving = [e for e in equations if e.kind != "definition"]
    states = [e.name for e in moving]
    clocks = {e.variable for e in equations} | {columns.time}
    clocks -= {e.name for e in equations} | set(columns.inputs)
    plain = {e.name: _without_indices(e, states, clocks) for e in equations}
    constants = {
        name: constant(formula)
        for name, formula in plain.items()
        if name not in states and not names_in(formula)
    }
    defined = {n: formula for n, formula in plain.items() if n not in (*states, *constants)}
    written = _written_out(defined | {NEXT + state: plain[state] for state in states})
    laws = {state: written.pop(NEXT + state) for state in states}

    mentioned = set(used(plain.values()))
    variables = {"t", *states, *columns.inputs}
    varying = [name for name in written if not variables.isdisjoint(names_in(written[name]))]
    idle = [name for name in varying if name not in mentioned]
    if moving:
        observable = [n for n in varying if not set(states).isdisjoint(names_in(written[n]))]
        observed = _observed(states, observable, idle, columns.observed)
        readings = {name: written.get(name, symbol(name)) for name in observed}
        if [formula.name for formula in readings.values()] == states:
            readings = {}
    else:
        observable = list(written)
        observed = [_curve(written, constants, mentioned, varying, columns.observed)]
        laws, readings = _curve_parts(observed[0], written[observed[0]])
    steady = {n: formula for n, formula in written.items() if n not in (*varying, *observed)}
    initials = [initial_name(state) for state in states]
    indexed = [
        n.name for e in equations for n in walk(e.formula) if n.index and n.name not in plain
    ]
    clauses = Clauses(
        kind=moving[0].kind if moving else "curve",
        laws=laws,
        readings=readings,
        tied={name: steady[name] for name in initials if name in steady},
        derived=steady,
        constants=constants,
        observed=tuple(observed) if moving else (),
        observable=tuple(observable),
        indexed=tuple(dict.fromkeys(indexed)),
        clock=next((e.variable for e in equations if e.variable != "t"), ""),
    )
    strays = [n for n in idle if n not in observed and (not moving or n not in observable)]
    _check_ties({name: written[name] for name in clauses.initials if name in varying}, columns)
    _check_roles(clauses, strays, [n for n in constants if n not in mentioned])
    return clauses


def _check_left_sides(equations: Sequence[Equation]) -> None:
    names = [equation.name for equation in equations]
    for name in names:
        if (count := names.count(name)) > 1:
            raise InputError(f"{name} is defined {count} times. Give each name one equation.")
    if len({equation.kind for equation in equations} - {"definition"}) > 1:
        raise InputError(
            "Rates and steps cannot be mixed. Write every state as dN/dt = ..., or every one as "
            "N[t+1] = ..."
        )
    if "t" in names and equations[names.index("t")].kind == "definition":
        raise InputError("t is time, and cannot be defined. Choose another name.")


def _without_indices(equation: Equation, states: Sequence[str], clocks: set[str]) -> Node:
    """The formula at the start of a step, with t for time."""
    start = equation.shift - 1 if equation.kind == "step" else equation.shift
    now = Node("-", (symbol("t"), Node("number", number=start))) if start else symbol("t")

    def plain(node: Node) -> Node:
        if node.kind != "name":
            return replace(node, args=tuple(map(plain, node.args)))
        if not node.index or node.shift == start:
            return now if node.name in clocks or node.name == "t" else symbol(node.name)
        if node.name in states and equation.kind == "step" and node.shift == start + 1:
            return symbol(NEXT + node.name)
        remedy = "Shift that column in the table."
        if node.name in states:
            remedy = (
                f"Add a state that holds the earlier value, as in last[t+1] = {node.name}[t]."
                if equation.kind == "step"
                else f"For the gain since the row before, write change({node.name})."
            )
        raise InputError(
            f"The equation of {equation.name} uses {node.name} at another time than its own "
            f"step. {remedy}"
        )

    return plain(equation.formula)


def _written_out(formulas: Mapping[str, Node]) -> dict[str, Node]:
    """Each formula, with the others in place of their names."""
    needs = {name: set(names_in(formula)) & set(formulas) for name, formula in formulas.items()}
    try:
        order = list(TopologicalSorter({n: sorted(v) for n, v in needs.items()}).static_order())
    except CycleError as error:
        name, *others = (name.removeprefix(NEXT) for name in error.args[1][1:])
        if others:
            problem = f"{listing([name, *others])} are defined by each other. Break the circle."
        else:
            problem = f"{name} is on both sides. Write d{name}/dt = ... or {name}[t+1] = ..."
        raise InputError(problem) from None
    written: dict[str, Node] = {}
    sizes: dict[str, tuple[int, int]] = {}
    for name in order:
        nodes, depth = sizes[name] = measure(formulas[name], sizes)
        if nodes > MAX_NODES or depth > MAX_DEPTH + 2:
            raise InputError(
                f"{name.removeprefix(NEXT)} is too large with its definitions written out: the "
                f"limits are {MAX_NODES:,} terms and {MAX_DEPTH} levels. Simplify it."
            )
        written[name] = substituted(formulas[name], written)
    return {name: written[name] for name in formulas}


def _observed(
    states: list[str], observable: list[str], idle: list[str], columns: Sequence[str] | None
) -> list[str]:
    """The name behind each value column: its own if all have one, and otherwise by position."""
    own = [name for name in idle if name in observable]
    if columns is None:
        return own
    named = [matching_name(column, [*observable, *states]) for column in columns]
    if all(named) and not set(named) <= set(states):
        return named
    return own[: len(columns)]


def matching_name(column: str, names: Sequence[str]) -> str:
    """The name that a column has, with any unit after it, or in another case; else ""."""
    bare = column.split("(")[0].split("[")[0].strip()
    if bare in names:
        return bare
    alike = [name for name in names if name.casefold() == bare.casefold()]
    return alike[0] if len(alike) == 1 else ""


def _curve(
    written: Mapping[str, Node],
    constants: Mapping[str, float],
    mentioned: set[str],
    varying: list[str],
    columns: Sequence[str] | None,
) -> str:
    """Which definition is the curve: the observed one, or else the one that all leads up to."""
    if not written:
        name = next(iter(constants))
        raise InputError(
            f"The curve does not depend on time. Call time t, or write d{name}/dt = ..."
        )
    observed = [matching_name(column, list(written)) for column in columns or ()]

    def claim(name: str) -> tuple[bool, bool, bool, int]:
        return name in observed, name not in mentioned, name in varying, len(used([written[name]]))

    return max(written, key=claim)


def _curve_parts(name: str, formula: Node) -> tuple[dict[str, Node], dict[str, Node]]:
    """The curve, and the reading if it is a change in a running total, which is then the curve."""
    totals = [node.args[0] for node in walk(formula) if node.kind == CHANGE]
    return ({name: totals[0]}, {name: formula}) if totals else ({name: formula}, {})


def _check_ties(varying: Mapping[str, Node], columns: Columns) -> None:
    """Refuse any initial value whose formula changes with time."""
    for name, formula in varying.items():
        remedy = ""
        if inputs := [each for each in names_in(formula) if each in columns.inputs]:
            remedy = f" {inputs[0]} is a column: give its number with --fix {inputs[0]}=..."
        raise InputError(
            f"{name} is an initial value, so it can depend only on parameters and on other "
            f"initial values, not on a state, an input or t.{remedy}"
        )


def _check_roles(clauses: Clauses, strays: list[str], unused: list[str]) -> None:
    for name in strays:
        why = "A model has one curve" if clauses.kind == "curve" else "It depends on no state"
        raise InputError(f"Nothing uses {name}. {why}: use {name} in an equation, or drop it.")
    for state, initial in zip(clauses.states, clauses.initials):
        near = f"{state}_0"
        defined = near in clauses.derived or near in clauses.constants
        if defined and initial not in (near, AMBIGUOUS_INITIAL):
            raise InputError(f"The initial value of {state} is {initial}. Write that for {near}.")
    for name in (name for name in unused if name not in clauses.initials):
        raise InputError(f"Nothing uses {name}. Check its spelling, or drop it.")
    changes = [n for f in clauses.readings.values() for n in walk(f) if n.kind == CHANGE]
    elsewhere = [*clauses.laws.values(), *clauses.derived.values(), *(n.args[0] for n in changes)]
    if any(map(has_change, elsewhere)):
        raise InputError(
            "change() says what was observed, as in deaths = change(R). It cannot be part of a "
            "rate, a step, a derived quantity or another change()."
        )


def check_reproduction_number(clauses: Clauses, powers: Mapping[str, Sequence[float]]) -> None:
    """Refuse R0 = beta*S0/gamma, a ratio that would be taken for R at t0.

    `powers` gives the unit of each name: the power of time, and then those of the states.
    """
    if AMBIGUOUS_INITIAL not in clauses.tied:
        return
    names = names_in(clauses.tied[AMBIGUOUS_INITIAL])
    has_rates = any(powers[name][0] for name in names if name in powers)
    is_amount = math.isclose(sum(powers[AMBIGUOUS_INITIAL][1:]), 1)
    if has_rates and not is_amount:
        raise InputError(
            "R0 is the initial value of the state R, and this formula is no amount of R. Give "
            "the reproduction number another name, such as Re or R_0."
        )
