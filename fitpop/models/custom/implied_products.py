"""Names that are really products, typed as a textbook prints them: rN for r*N."""

import re
from collections.abc import Iterator, Sequence

from fitpop.errors import InputError
from fitpop.models.custom.clauses import Clauses
from fitpop.models.custom.expressions import Node, names_in

GREEK = ("mu", "nu", "xi", "pi")  # a letter each, whatever the states are called


def check_products(clauses: Clauses, names: Sequence[str]) -> None:
    """Refuse a name that is one letter run together with states or t, where those are missing.

    A subscript, as in rA*A*(1 - A/KA), stands beside a real use of its state, and passes.
    """
    states = () if clauses.kind == "curve" else clauses.states
    formulas = clauses.laws.values()
    used = {name for formula in formulas for name in names_in(formula)}
    symbol = "|".join(map(re.escape, sorted([*states, "t"], key=len, reverse=True)))
    parts = {
        name: [name[0], *re.findall(symbol, name[1:])]
        for name in names
        if name in used
        and name not in (*GREEK, *clauses.constants)
        and re.fullmatch(f".(?:{symbol})+", name)
    }
    # The factors of the terms that no state multiplies.
    terms = [set(_factors(term)) for formula in formulas for term in _terms(formula)]
    alone = {name for factors in terms if factors.isdisjoint(states) for name in factors}
    subscripts = any(
        name not in alone and used.issuperset(rest) for name, (_, *rest) in parts.items()
    )
    for name, (letter, *rest) in parts.items():
        if rest == ["t"] and clauses.kind == "step" and letter in states:
            raise InputError(
                f"{name} would be one parameter. Did you mean {letter}[t]? If it is a parameter, "
                "give it another name."
            )
        if rest == ["t"]:
            slip = letter.islower() and "t" not in used
        else:
            unused = used.isdisjoint(states) and bool(states)
            slip = unused or (
                name in alone and not subscripts and letter in (letter.lower(), *states)
            )
        if slip:
            raise InputError(
                f"{name} would be one parameter. Did you mean {'*'.join(parts[name])}? "
                f"If it is a parameter, call it {letter}_{name[1:]}."
            )


def _terms(node: Node) -> Iterator[Node]:
    if node.kind in ("+", "-", "negative"):
        for arg in node.args:
            yield from _terms(arg)
    else:
        yield node


def _factors(node: Node) -> Iterator[str]:
    """The names that multiply a term, alone or raised to a power."""
    if node.kind == "name":
        yield node.name
    elif node.kind in ("*", "/", "^", "negative"):
        for arg in node.args if node.kind == "*" else node.args[:1]:
            yield from _factors(arg)
