"""Reading typed equations. The text is never run.

Python's parser sees only operators, brackets and placeholders: every name and number is masked
first, so `lambda` is a name like any other. A whitelist then turns its tree into ours.
"""

import ast
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

from fitpop.errors import InputError
from fitpop.models.base import initial_name
from fitpop.models.custom.expressions import (
    CALLS,
    FUNCTIONS,
    RESERVED,
    Equation,
    Node,
    constant,
    indexed,
    names_in,
    walk,
)

MAX_LENGTH = 4000  # characters; ten species that all interact take about 1,500
MAX_CLAUSES = 100
MAX_NESTING = 20  # brackets within brackets
MAX_DEPTH = 100  # operations on top of each other, well within Python's limit on recursion
MAX_EXPONENT = 1000  # 2 to a larger power is no float
CONTEXT = 30  # characters shown on each side of a fault

NAME = r"[^\W\d_]\w*"
# [t+1], (t+1) or _{t+1}
INDEX = rf"(?:\s*\[|\s*\(|_\{{)\s*(?P<index>{NAME}|0)\s*(?P<shift>[-+]\s*[0-9]{{1,3}})?\s*[\])}}]"
INDEXED = re.compile(rf"(?P<name>{NAME}){INDEX}")
TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME}|\*\*|\S")
LEFT_SIDE = re.compile(
    rf"\s*(?:d\s*(?P<rate>{NAME})\s*(?:\(\s*t\s*\)\s*)?/\s*d(?P<by>{NAME})"
    rf"|(?P<prime>{NAME})\s*'|(?P<name>{NAME}))(?:{INDEX})?\s*"
)
CALLED = re.compile(rf"\s*({NAME})\s*\(")
SUBSCRIPTED = re.compile(r"\w_\{?([^\W\d_])\s*\+\s*1\s*\}?\s*=")  # as in N_{t+1} = r*N_t
# What a word processor or a PDF makes of the signs.
PLAIN_SIGNS = str.maketrans("−–×·⋅÷′’\t", "--***/'' ")
SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
ALIASES = {"ln": "log"}
# Functions that fitpop lacks, so that tan(t) is not read as a column called tan.
UNSUPPORTED = (
    "tan",
    "atan",
    "asin",
    "acos",
    "sinh",
    "cosh",
    "log2",
    "floor",
    "ceil",
    "sign",
    "erf",
)
ALLOWED = f"Use + - * / ^, round brackets, and {', '.join(FUNCTIONS)}."
EXAMPLE = 'such as "dN/dt = r*N", "N[t+1] = R*N[t]" or "N = a*exp(r*t)"'


@dataclass(frozen=True)
class _Source:
    """One equation's text, and its tokens, with their positions, by offset in the masked text."""

    text: str
    tokens: dict[int, tuple[str, int]]

    def at(self, offset: int) -> tuple[str, int]:
        return self.tokens[max(start for start in self.tokens if start <= max(offset, 0))]


def parse_equations(text: str) -> tuple[Equation, ...]:
    """The equations of a text, which are separated by semicolons or new lines."""
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"The equations are too long: {len(text)} characters, and the limit is {MAX_LENGTH}. "
            "Use fitpop.model_from_function for a larger model."
        )
    lines = [line.partition("#")[0] for line in text.translate(PLAIN_SIGNS).splitlines()]
    parts = [part.strip() for part in _bracketed(";".join(lines)).split(";") if part.strip()]
    if not parts:
        raise InputError(f"There is no equation. Type one, {EXAMPLE}.")
    if len(parts) > MAX_CLAUSES:
        raise InputError(f"There are {len(parts)} equations, and the limit is {MAX_CLAUSES}.")
    return tuple(map(_equation, parts))


def _bracketed(text: str) -> str:
    """A map that is typed with subscripts, with brackets instead."""
    if not (found := SUBSCRIPTED.search(text)):
        return text
    text = re.sub(rf"_({found[1]}\s*\+\s*1)(?=\s*=)", r"[\1]", text)
    return re.sub(rf"_({found[1]})\b", r"[\1]", text)


def _fault(text: str, position: int, problem: str) -> InputError:
    """The problem, then the text around it with a marker, which survives any re-wrapping."""
    before = text[:position]
    after = text[position:]
    before = "..." + before[-CONTEXT:] if len(before) > CONTEXT else before
    after = after[:CONTEXT] + "..." if len(after) > CONTEXT else after
    place = "".join(c if c.isprintable() else "?" for c in f"{before}>>>{after}")
    return InputError(f"{problem}\nAt character {position + 1}: {place}")


def _equation(text: str) -> Equation:
    left, equals, _ = text.partition("=")
    if not equals:
        raise _fault(text, 0, f"An equation needs an = sign, {EXAMPLE}.")
    if (call := CALLED.match(left)) and ALIASES.get(call[1], call[1]) in CALLS:
        problem = (
            f"The left side must be a plain name, with no {call[1]}(). Solve the equation for "
            "it. To fit on a log scale, give --noise lognormal."
        )
        raise _fault(text, 0, problem)
    side = LEFT_SIDE.fullmatch(left)
    name = side and (side["rate"] or side["prime"] or side["name"])
    if side is None or not name or not name.isidentifier():
        raise _fault(text, 0, f"The left side must be a rate, a step or a name, {EXAMPLE}.")
    variable = side["by"] or side["index"] or "t"
    if variable == "0":
        name = initial_name(name)
        variable = "t"
    if not variable.isidentifier() or variable == name:
        variable = "t"
    tokens = list(_tokens(text, len(left) + 1, variable))
    _check_tokens(text, tokens)
    masked = ""
    places = {}
    for token, position in tokens:
        places[len(masked)] = (token, position)
        masked += "x " if _is_operand(token) else "** " if token == "^" else f"{token} "
    source = _Source(text, places)
    try:
        tree = ast.parse(masked, mode="eval").body
    except SyntaxError as error:
        token, position = source.at((error.offset or 1) - 1)
        raise _fault(text, position, f"{token!r} makes no sense here. {ALLOWED}") from None
    except (RecursionError, MemoryError):
        raise _too_deep(text, 0) from None
    formula = _node(tree, source, 0)
    if not side["name"]:
        return Equation(name, formula, "rate", variable)
    shift = _shift(side)
    # N[t+1] is a step, and so is N[t] where it follows from any value at t - 1.
    earlier = any(node.index and node.shift < shift for node in walk(formula))
    steps = bool(side["index"]) and side["index"] != "0" and (shift == 1 or earlier)
    return Equation(name, formula, "step" if steps else "definition", variable, shift)


def _shift(found: re.Match[str]) -> int:
    return int("".join((found["shift"] or "0").split()))


def _tokens(text: str, position: int, variable: str) -> Iterator[tuple[str, int]]:
    """Each token and its position. A name with its index is one, in the form N[t+1]."""
    while token := TOKEN.search(text, position):
        found = INDEXED.match(text, token.start())
        if found and _is_index(found, variable, text):
            token = found
            yield indexed(found["name"], found["index"], _shift(found)), found.start()
        else:
            yield token[0], token.start()
        position = token.end()


def _is_index(found: re.Match[str], variable: str, text: str) -> bool:
    """Round brackets may instead hold a function's argument, or follow a forgotten *."""
    name = found["name"]
    if not name.isidentifier() or not found["index"].isidentifier():
        return False
    if not found[0].endswith(")"):
        return True
    left_is_indexed = bool(INDEXED.match(text))
    near = found["index"] == variable and abs(_shift(found)) <= left_is_indexed
    return near and ALIASES.get(name, name) not in CALLS and name not in UNSUPPORTED


def _is_number(token: str) -> bool:
    return token != "." and token[0] in "0123456789."


def _is_operand(token: str) -> bool:
    return _is_number(token) or (token.partition("[")[0].isidentifier() and token != "_")


def _check_tokens(text: str, tokens: list[tuple[str, int]]) -> None:
    """The common slips, for which Python's parser has no helpful words."""
    opened: list[int] = []
    previous = "="
    for token, position in tokens:
        after_value = previous == ")" or _is_operand(previous)
        problem = ""
        if token == "=":
            problem = "There is a second = sign. Separate equations with a semicolon."
        elif not _is_operand(token) and token not in (*"+-*/^(),", "**"):
            problem = f"{token!r} cannot be part of an equation. {ALLOWED}"
        elif token == "(" and after_value and ALIASES.get(previous, previous) not in CALLS:
            problem = f"Write {previous}*( to multiply."
            if previous.isidentifier():
                problem += f" {previous} is not one of the functions: {', '.join(FUNCTIONS)}."
        elif after_value and _is_operand(token):
            called = ALIASES.get(previous, previous) in FUNCTIONS
            problem = f"Write {previous}({token})." if called else "An operator is missing: add *."
        elif not after_value and token in (*"*/^),", "**"):
            problem = f"A name or a number is missing before {token!r}."
        elif token == ")" and not opened:
            problem = "This bracket was never opened."
        elif token == "," and not opened:
            problem = "Use a point for decimals, and a semicolon between equations."
        elif token == "(" and len(opened) == MAX_NESTING:
            problem = f"Brackets are nested more than {MAX_NESTING} deep. Simplify the equation."
        if problem:
            raise _fault(text, position, problem)
        opened = [*opened, position] if token == "(" else opened[:-1] if token == ")" else opened
        previous = token
    if previous != ")" and not _is_operand(previous):
        raise _fault(text, len(text), f"A name or a number is missing after {previous!r}.")
    if opened:
        raise _fault(text, opened[-1], "This bracket is never closed.")


def _too_deep(text: str, position: int) -> InputError:
    problem = f"The equation chains more than {MAX_DEPTH} operations. Simplify it."
    return _fault(text, position, problem)


def _node(tree: ast.expr, source: _Source, depth: int) -> Node:
    token, position = source.at(tree.col_offset)
    if depth > MAX_DEPTH:
        raise _too_deep(source.text, position)

    def refuse(problem: str) -> InputError:
        return _fault(source.text, position, problem)

    match tree:
        case ast.Name() if _is_number(token):
            node = Node("number", number=float(token))
        case ast.Name() if found := INDEXED.fullmatch(token):
            node = Node("name", name=found["name"], index=found["index"], shift=_shift(found))
        case ast.Name() if ALIASES.get(token, token) in RESERVED:
            raise refuse(f"{token} is a function: write {token}(...), or choose another name.")
        case ast.Name():
            node = Node("name", name=token)
        case ast.UnaryOp(op=ast.UAdd()):
            node = _node(tree.operand, source, depth + 1)
        case ast.UnaryOp(op=ast.USub()):
            node = Node("negative", (_node(tree.operand, source, depth + 1),))
        case ast.BinOp() if type(tree.op) in SIGNS:
            args = (_node(tree.left, source, depth + 1), _node(tree.right, source, depth + 1))
            node = Node(SIGNS[type(tree.op)], args)
        case ast.Call(func=ast.Name(), keywords=[]) if ALIASES.get(token, token) in CALLS:
            kind = ALIASES.get(token, token)
            several = token in ("min", "max")
            if several != (len(tree.args) > 1):
                raise refuse(f"{token} takes {'two or more values' if several else 'one value'}.")
            below = depth + max(len(tree.args) - 1, 1)
            parts = [_node(arg, source, below) for arg in tree.args]
            pairs = reduce(lambda left, right: Node(kind, (left, right)), parts)
            node = pairs if several else Node(kind, (parts[0],))
        case _:
            raise refuse("A comma belongs only in min or max. Use a point for decimals.")
    if problem := _out_of_range(node):
        raise refuse(problem)
    return node


def _out_of_range(node: Node) -> str:
    if not names_in(node) and not math.isfinite(constant(node)):
        return "This is not a finite number. Check it for an overflow or a division by 0."
    if node.kind in "^/" and not names_in(node.args[1]):
        number = constant(node.args[1])
        if node.kind == "^" and abs(number) > MAX_EXPONENT:
            return f"The exponent is beyond {MAX_EXPONENT}. Use a smaller one."
        if node.kind == "/" and number == 0:
            return "This divides by 0."
    return ""
