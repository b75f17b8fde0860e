"""The units of a typed model's parameters, by dimensional analysis.

A unit is a vector of powers: first of each parameter's unknown unit, then of time, of each state
and of each reading and input. Every sum and every function asks that some such vector be 0. Numbers
in an equation can hide units, so the demands are met in turn, and one that contradicts the earlier
ones is dropped.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from fitpop._typing import Array
from fitpop.models.base import Sizing
from fitpop.models.custom.clauses import Clauses, has_change
from fitpop.models.custom.expressions import CHANGE, Node, constant, names_in, walk

NEGLIGIBLE = 1e-9  # powers are small fractions, so anything less is rounding
READ = "read "  # before the name of a reading, which may also be that of a state
LARGEST_POWER = 12  # the data's scale to a higher power is no natural size, and may overflow
ONE = Node("number", number=1.0)
ZERO = Node("number")
TIME = Node("name", name="t")


@dataclass(frozen=True)
class Units:
    """What is known of the parameters' units.

    Attributes:
        powers: For each parameter, the power of time, then of each state, reading and input.
        instants: The parameters that are points on the time axis.
        shared: The states must be in one unit, as where a term moves from one to another.
        sizing: How large the states are, where the readings are not the states.
        partners: For each parameter, as `Parameter` describes them.
    """

    powers: dict[str, tuple[float, ...]]
    instants: frozenset[str]
    shared: bool
    sizing: Sizing | None = None
    partners: dict[str, tuple[tuple[str, float], ...]] = field(default_factory=dict)


@dataclass
class _Demands:
    """The unit of each symbol, and the vectors that should be 0: firmly, or if nothing objects."""

    units: dict[str, Array]
    variables: set[str]
    firm: list[Array] = field(default_factory=list)
    soft: list[Array] = field(default_factory=list)


def infer_units(
    clauses: Clauses, names: Sequence[str], inputs: Sequence[str], pure: Collection[str]
) -> Units:
    """The units of the parameters in `names`, and of derived quantities. `pure` names have none."""
    columns = [*(READ + name for name in clauses.readings), *inputs]
    variables = ["t", *clauses.states, *columns]
    axes = np.eye(len(names) + len(variables))
    time = axes[len(names)]
    units = dict(zip([*names, *variables], axes))
    units |= {initial: units[state] for initial, state in zip(clauses.initials, clauses.states)}
    units |= dict.fromkeys(pure, 0 * time)
    demands = _Demands(units, set(variables))
    per_time = time if clauses.kind == "rate" else 0
    balances = [(units[state] - per_time, law) for state, law in clauses.laws.items()]
    balances += [(units[READ + name], formula) for name, formula in clauses.readings.items()]
    for wanted, formula in balances:
        for term in _terms(formula):
            unit = _unit(term, demands)
            demands.firm.append(unit - wanted)
    for name, formula in clauses.certain_ties.items():
        ties = _Demands(units, demands.variables)
        demands.soft += [_unit(formula, ties) - units[name], *ties.firm]
    # Of parameters that only occur as a product, the first carries the unit.
    # The others get a further column each, which traces what depends on their size.
    count = len(names)
    spare = np.hstack([axes[:count], -np.eye(count)])[::-1]
    asked = np.pad(np.array([*demands.firm, *demands.soft]), ((0, 0), (0, count)))
    solved, traces = np.split(_solve([*asked, *spare], count), [len(variables)], axis=1)
    in_variables = np.vstack([solved, np.eye(len(variables))])
    found = dict(zip(names, solved))
    for name, formula in clauses.derived.items():
        found[name] = _unit(formula, _Demands(units, demands.variables)) @ in_variables
    # What no parameter can balance is left to weigh the variables against each other.
    unmet = np.array(demands.firm) @ in_variables
    instants = set() if "t" in inputs else _instants([formula for _, formula in balances])
    return Units(
        powers={name: _tidied(powers) for name, powers in found.items()},
        instants=frozenset(instants & set(names)),
        shared=_share_a_unit(unmet, len(clauses.states)),
        partners={
            name: tuple((other, p) for other, p in zip(names, _tidied(row)) if p and other != name)
            for name, row in zip(names, traces)
        },
        sizing=_sizing(clauses, unmet, len(columns)) if clauses.readings else None,
    )


def _tidied(powers: Array) -> tuple[float, ...]:
    if np.abs(powers).max() > LARGEST_POWER:
        return (0.0,) * len(powers)
    return tuple((np.round(powers, 6) + 0.0).tolist())


def _share_a_unit(unmet: Array, states: int) -> bool:
    """Whether a demand weighs one state against another, and nothing else."""
    among = unmet[:, 1 : states + 1]
    others = np.abs(unmet[:, 0]) + np.abs(unmet[:, states + 1 :]).sum(1)
    balanced = others + np.abs(among.sum(1)) < NEGLIGIBLE
    return bool((np.abs(among[balanced]) > NEGLIGIBLE).any())


def _sizing(clauses: Clauses, unmet: Array, columns: int) -> Sizing:
    """The units of the states in those of the columns, as far as the equations link them.

    A state that they leave open is taken to be of the size of the first reading that uses it.
    """
    states = len(clauses.states)
    formulas = list(clauses.readings.values())
    prior = np.zeros((states, 1 + columns))
    for row, state in zip(prior, clauses.states):
        row[1 + next((i for i, f in enumerate(formulas) if state in names_in(f)), 0)] = 1
    by_state = unmet[:, 1 : states + 1]
    by_column = np.delete(unmet, slice(1, states + 1), axis=1)
    links = np.abs(by_state).sum(1) > NEGLIGIBLE
    if not links.any():
        return Sizing(prior, np.zeros(columns, bool))
    misfit = by_column[links] + by_state[links] @ prior
    powers = prior - np.linalg.pinv(by_state[links]) @ misfit
    # What is added to a state at every step, or is its change, is small beside the state itself.
    totals = (np.abs(powers[:, 1:]) > NEGLIGIBLE).any(0) & (clauses.kind == "step")
    totals[: len(formulas)] = list(map(has_change, formulas))
    return Sizing(powers, totals)


def _is_log_ratio(node: Node) -> bool:
    return node.kind == "-" and all(arg.kind == "log" for arg in node.args)


def _terms(node: Node) -> list[Node]:
    """The parts of a sum, or of anything else whose parts share its unit."""
    if node.kind in ("+", "-", "negative", "abs", "min", "max", CHANGE) and not _is_log_ratio(node):
        return [term for arg in node.args for term in _terms(arg)]
    return [node]


def _unit(node: Node, demands: _Demands) -> Array:
    none = 0 * demands.units["t"]
    if not names_in(node):
        return none
    if node.kind == "name":
        return demands.units[node.name]
    if _is_log_ratio(node):
        over, under = (_unit(arg.args[0], demands) for arg in node.args)
        demands.firm.append(over - under)
        return none
    if (terms := _terms(node)) != [node]:
        units = [_unit(term, demands) for term in terms if names_in(term)]
        # The 1 of 1 - N/K is a pure number. The 100 of 100 - N is not.
        common = none if ONE in terms else units[0]
        demands.firm += [unit - common for unit in units]
        if any(not names_in(term) and term != ZERO for term in terms):
            demands.soft.append(common)
        return common
    units = [_unit(arg, demands) for arg in node.args]
    if node.kind in "*/":
        return units[0] + units[1] if node.kind == "*" else units[0] - units[1]
    if node.kind == "sqrt":
        return units[0] / 2
    if node.kind != "^":
        (demands.soft if node.kind in ("log", "log10") else demands.firm).append(units[0])
        return none
    demands.firm.append(units[1])
    exponent = set(names_in(node.args[1]))
    power = constant(node.args[1])
    if exponent:
        demands.soft.append(units[0])
    # An unknown exponent is taken at its size with every parameter at 1.
    return (
        units[0] * power
        if abs(power) <= LARGEST_POWER and not exponent & demands.variables
        else none
    )


def _solve(demands: list[Array], unknowns: int) -> Array:
    """Gauss-Jordan elimination in the order given: the powers in each unknown unit."""
    rows = np.zeros((unknowns, len(demands[0])))
    for demand in demands:
        rest = demand - demand[:unknowns] @ rows
        rest[np.abs(rest) < NEGLIGIBLE] = 0
        if rest[:unknowns].any():
            pivot = np.abs(rest[:unknowns]).argmax()
            rest /= rest[pivot]
            rows -= np.outer(rows[:, pivot], rest)
            rows[pivot] = rest
    return -rows[:, unknowns:]


def _instants(formulas: Sequence[Node]) -> set[str]:
    """The names that are only ever subtracted from t or compared with it."""
    uses = Counter(name for formula in formulas for name in names_in(formula))
    beside = Counter(
        arg.name
        for formula in formulas
        for node in walk(formula)
        if node.kind in ("-", "min", "max") and TIME in node.args
        for arg in node.args
    )
    return {name for name in uses if uses[name] == beside[name]}
