"""The units of a typed model's parameters, by dimensional analysis.

A unit is a vector of powers: first of each parameter's unknown unit, then of time and of each
state. Every sum and every function asks that some such vector be 0. Numbers in an equation can
hide units, so the demands are met in turn, and one that contradicts the earlier ones is dropped.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fitpop._typing import Array
from fitpop.models.custom.expressions import Equation, Node, constant, names_in, walk

NEGLIGIBLE = 1e-9  # powers are small fractions, so anything less is rounding
LARGEST_POWER = 12  # the data's scale to a higher power is no natural size, and may overflow
ONE = Node("number", number=1.0)
ZERO = Node("number")
TIME = Node("name", name="t")


@dataclass(frozen=True)
class Units:
    """What is known of the parameters' units.

    Attributes:
        powers: For each parameter, the power of time and then of each state.
        instants: The parameters that are points on the time axis.
        shared: The states must be in one unit, as where a term moves from one to another.
    """

    powers: dict[str, tuple[float, ...]]
    instants: frozenset[str]
    shared: bool


@dataclass
class _Demands:
    """The unit of each symbol, and the vectors that should be 0: firmly, or if nothing objects."""

    units: dict[str, Array]
    variables: set[str]
    firm: list[Array] = field(default_factory=list)
    soft: list[Array] = field(default_factory=list)


def infer_units(
    equations: Sequence[Equation], names: Sequence[str], known: dict[str, str]
) -> Units:
    """The units of `names`. `known` maps other names to the state whose unit they have, or ""."""
    variables = ["t", *(equation.state for equation in equations)]
    axes = np.eye(len(names) + len(variables))
    units = dict(zip([*names, *variables], axes))
    units |= {name: units[state] if state else 0 * axes[0] for name, state in known.items()}
    demands = _Demands(units, set(variables))
    for equation in equations:
        wanted = units[equation.state] - (0 if equation.curve else units["t"])
        for term in _terms(equation.formula):
            unit = _unit(term, demands)
            demands.firm.append(unit - wanted)
    # Of parameters that only occur as a product, the first carries the unit.
    spare = list(axes[: len(names)][::-1])
    solved = _solve([*demands.firm, *demands.soft, *spare], len(names))
    # A firm demand that is left to weigh one state against another, and nothing else.
    unmet = np.array(demands.firm) @ np.vstack([solved, np.eye(len(variables))])
    balanced = (np.abs(unmet[:, 0]) + np.abs(unmet.sum(1))) < NEGLIGIBLE
    shared = bool((np.abs(unmet[balanced]) > NEGLIGIBLE).any())
    powers = {
        name: tuple(row.tolist() if np.abs(row).max() <= LARGEST_POWER else [0.0] * len(row))
        for name, row in zip(names, np.round(solved, 6) + 0.0)
    }
    return Units(powers, _instants(equations) & set(names), shared)


def _is_log_ratio(node: Node) -> bool:
    return node.kind == "-" and all(arg.kind == "log" for arg in node.args)


def _terms(node: Node) -> list[Node]:
    """The parts of a sum, or of anything else whose parts share its unit."""
    if node.kind in ("+", "-", "negative", "abs", "min", "max") and not _is_log_ratio(node):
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
        (demands.soft if node.kind == "log" else demands.firm).append(units[0])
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


def _instants(equations: Sequence[Equation]) -> frozenset[str]:
    """The names that are only ever subtracted from t or compared with it."""
    uses = Counter(name for equation in equations for name in names_in(equation.formula))
    beside = Counter(
        arg.name
        for equation in equations
        for node in walk(equation.formula)
        if node.kind in ("-", "min", "max") and TIME in node.args
        for arg in node.args
    )
    return frozenset(name for name in uses if uses[name] == beside[name])
