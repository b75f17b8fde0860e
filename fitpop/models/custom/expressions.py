"""Arithmetic as a small tree of our own: printing it, and computing it with NumPy."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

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
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
}
BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "negative": 3, "^": 4}
ATOM = 5


@dataclass(frozen=True)
class Node:
    """A "number", a "name", or an operator or function of one or two `args`."""

    kind: str
    args: tuple["Node", ...] = ()
    name: str = ""
    number: float = 0.0


@dataclass(frozen=True)
class Equation:
    """A state's rate, or with `curve` its value, as a formula."""

    state: str
    formula: Node
    curve: bool

    def __str__(self) -> str:
        return f"{self.state if self.curve else f'd{self.state}/dt'} = {spelled(self.formula)}"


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
        return node.name or numeral(node.number)
    parts = [spelled(arg) for arg in node.args]
    if node.kind in FUNCTIONS:
        return f"{node.kind}({', '.join(parts)})"
    parts = [f"({part})" if needs_brackets(node, i) else part for i, part in enumerate(parts)]
    if node.kind == "negative":
        return f"-{parts[0]}"
    return (f" {node.kind} " if node.kind in "+-" else node.kind).join(parts)


def constant(node: Node) -> float:
    """The value of a formula with every name at 1."""
    with np.errstate(all="ignore"):
        return float(calculator(node)(dict.fromkeys(names_in(node), 1.0)))


def calculator(node: Node) -> Callable[[Values], Any]:
    """A function from values by name, which may be arrays, to the value of the formula.

    The tree is walked once, here, into nested closures.
    """
    if node.kind == "name":
        return operator.itemgetter(node.name)
    if node.kind == "number":
        number = node.number
        return lambda values: number
    apply = (OPERATORS | FUNCTIONS)[node.kind]
    first = calculator(node.args[0])
    if len(node.args) == 1:
        return lambda values: apply(first(values))
    if node.kind == "^" and node.args[1] == Node("number", number=2.0):
        return lambda values: np.square(first(values))  # many times as fast as a general power
    second = calculator(node.args[1])
    return lambda values: apply(first(values), second(values))
