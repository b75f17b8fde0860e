"""Arithmetic as a small tree of our own: printing it, and computing it with NumPy."""

import operator
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from fitpop._typing import Values

# NumPy's own division and power give infinity or NaN where Python's floats would raise.
OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "^": np.float_power,
    "negative": operator.neg,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
}
CHANGE = "change"  # change(x) is x less its value at the row before,
EARLIER = "earlier "  # which is looked up with this before each name
CALLS = (*FUNCTIONS, CHANGE)
RESERVED = set(CALLS) - {"log10", "tanh", CHANGE}  # these three are names unless a bracket follows
BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "negative": 3, "^": 4}
ATOM = 5


@dataclass(frozen=True)
class Node:
    """A "number", a "name", or an operator or function of one or two `args`.

    The name in N[t+1] has the `index` "t" and the `shift` 1.
    """

    kind: str
    args: tuple["Node", ...] = ()
    name: str = ""
    number: float = 0.0
    index: str = ""
    shift: int = 0


@dataclass(frozen=True)
class Equation:
    """One clause: the rate of `name`, its value after a step, or its definition.

    Attributes:
        variable: What the left side calls time.
        shift: Of the index on the left side: 1 in N[t+1].
    """

    name: str
    formula: Node
    kind: Literal["rate", "step", "definition"]
    variable: str = "t"
    shift: int = 0

    def __str__(self) -> str:
        left = self.name
        if self.kind == "rate":
            left = f"d{self.name}/d{self.variable}"
        elif self.kind == "step" or self.variable != "t" or self.shift:
            left = indexed(self.name, self.variable, self.shift)
        return f"{left} = {spelled(self.formula)}"


class Formulas:
    """Formulas as one function of values by name. It pickles as its trees, unlike a closure."""

    def __init__(self, trees: tuple[Node, ...]) -> None:
        self.trees = trees
        self._calculators = [calculator(tree) for tree in trees]

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Formulas, (self.trees,)

    def __call__(self, values: Values) -> list[Any]:
        return [calculate(values) for calculate in self._calculators]


def symbol(name: str) -> Node:
    return Node("name", name=name)


def indexed(name: str, index: str, shift: int) -> str:
    """N, N[t] or N[t+1]."""
    if not index:
        return name
    return f"{name}[{index}{shift:+d}]" if shift else f"{name}[{index}]"


def substituted(node: Node, formulas: Mapping[str, Node]) -> Node:
    """The formula with these others in place of their names."""
    if node.kind == "name":
        return formulas.get(node.name, node)
    return replace(node, args=tuple([substituted(arg, formulas) for arg in node.args]))


def measure(node: Node, known: Mapping[str, tuple[int, int]]) -> tuple[int, int]:
    """The number of nodes and of levels, where some names stand for formulas of `known` size."""
    if not node.args:
        return known.get(node.name, (1, 1))
    counts, depths = zip(*[measure(arg, known) for arg in node.args])
    return 1 + sum(counts), 1 + max(depths)


def is_positive(node: Node) -> bool:
    """Whether the formula is above 0 wherever its names are."""
    if not names_in(node):
        return constant(node) > 0
    if node.kind in ("name", "exp"):
        return True
    parts = node.args[:1] if node.kind == "^" else node.args
    return node.kind in ("+", "*", "/", "^", "sqrt", "min", "max") and all(map(is_positive, parts))


def walk(node: Node) -> Iterator[Node]:
    """The node and all below it, from left to right."""
    yield node
    for arg in node.args:
        yield from walk(arg)


def names_in(node: Node) -> list[str]:
    """Every use of a name, from left to right."""
    return [part.name for part in walk(node) if part.kind == "name"]


def needs_brackets(parent: Node, position: int) -> bool:
    """Whether an argument, written on one line, must be bracketed to keep its place."""
    child = parent.args[position]
    inner = BINDING.get(child.kind, ATOM)
    outer = BINDING[parent.kind]
    if child.kind == "negative" and position == 1:
        return True
    loose_side = 0 if parent.kind in ("^", "negative") else 1
    return inner < outer or (inner == outer and position == loose_side)


def numeral(number: float) -> str:
    """The shortest text that reads back as this number."""
    return repr(number).removesuffix(".0").replace("e+", "e").replace("e-0", "e-")


def spelled(node: Node) -> str:
    """Text that reads back as the same tree."""
    if not node.args:
        return indexed(node.name, node.index, node.shift) or numeral(node.number)
    parts = [spelled(arg) for arg in node.args]
    if node.kind in CALLS:
        return f"{node.kind}({', '.join(parts)})"
    parts = [f"({part})" if needs_brackets(node, i) else part for i, part in enumerate(parts)]
    if node.kind == "negative":
        return f"-{parts[0]}"
    return (f" {node.kind} " if node.kind in "+-" else node.kind).join(parts)


def constant(node: Node) -> float:
    """The value of a formula with every name at 1."""
    with np.errstate(all="ignore"):
        return float(calculator(node)(defaultdict(lambda: 1.0)))


def calculator(node: Node) -> Callable[[Values], Any]:
    """A function from values by name, which may be arrays, to the value of the formula.

    The tree is walked once, here, into nested closures.
    """
    if node.kind == "name":
        return operator.itemgetter(node.name)
    if node.kind == "number":
        number = node.number
        return lambda values: number
    if node.kind == CHANGE:
        (now,) = node.args
        earlier = substituted(now, {name: symbol(EARLIER + name) for name in names_in(now)})
        return calculator(Node("-", (now, earlier)))
    if (
        node.kind == "-"
        and node.args[0] == Node("number", number=1.0)
        and node.args[1].kind == "exp"
    ):
        exponent = calculator(node.args[1].args[0])  # near 0, rounding would swamp the difference
        return lambda values: -np.expm1(exponent(values))
    apply = (OPERATORS | FUNCTIONS)[node.kind]
    first = calculator(node.args[0])
    if len(node.args) == 1:
        return lambda values: apply(first(values))
    if node.kind == "^" and node.args[1] == Node("number", number=2.0):
        return lambda values: np.square(first(values))  # many times as fast as a general power
    second = calculator(node.args[1])
    return lambda values: apply(first(values), second(values))
