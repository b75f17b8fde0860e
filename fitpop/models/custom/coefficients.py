"""The regression coefficients of typed equations, whose signs are the data's to tell.

In a linear predictor b0 + b1*x, a negative b1 is a finding about the covariate x. Any other
parameter stands for a mechanism, which a negative value reverses. So does one that is subtracted.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

from fitpop.models.custom.clauses import Clauses
from fitpop.models.custom.expressions import Node, names_in


def coefficients(clauses: Clauses, inputs: Sequence[str]) -> frozenset[str]:
    """The parameters that the equations use only as slopes and intercepts."""
    formulas = [*clauses.laws.values(), *clauses.readings.values()]
    covariates = {"t", *inputs}
    variables = {*covariates, *clauses.states}

    def is_regressor(factor: Node) -> bool:
        """A covariate may be centred or scaled by parameters. A state may not."""
        names = set(names_in(factor))
        return names <= variables or (bool(names & covariates) and names.isdisjoint(clauses.states))

    def multiplier(term: Node) -> str:
        """The one parameter that multiplies the regressors of a term, if there is one."""
        rest = [factor for factor in _factors(term) if not is_regressor(factor)]
        return rest[0].name if len(rest) == 1 else ""

    def search(node: Node, exponent: bool, lost: bool) -> Iterator[str]:
        """`node` may be the argument of exp, or part of something that is subtracted."""
        terms = list(_terms(node))
        added = [term for term, minus in terms if not minus]
        # On a log scale the population's own size is a covariate too, as in exp(a + b*N).
        varying = variables if exponent else covariates
        slopes = [term for term in added if varying.intersection(names_in(term))]
        others = [term for term in added if term not in slopes and term.name not in variables]
        found = [name for term in slopes if (name := multiplier(term))]
        if found and (others or exponent):
            yield from found
            # Beside a flow of the states, a constant is a flow too, and no intercept.
            flows = not exponent and not set(clauses.states).isdisjoint(names_in(node))
            if not (lost or flows):
                yield from (term.name for term in others if term.name)
        for term, minus in terms:
            for arg in term.args:
                yield from search(arg, term.kind == "exp", lost or minus)

    found = Counter(name for formula in formulas for name in search(formula, False, False))
    uses = Counter(name for formula in formulas for name in names_in(formula))
    return frozenset(name for name, count in found.items() if count == uses[name])


def _terms(node: Node, minus: bool = False) -> Iterator[tuple[Node, bool]]:
    """The terms of a sum, and whether each is subtracted."""
    if node.kind in ("+", "-"):
        yield from _terms(node.args[0], minus)
        yield from _terms(node.args[1], minus != (node.kind == "-"))
    else:
        yield node, minus != any(factor.kind == "negative" for factor in _factors(node))


def _factors(node: Node) -> list[Node]:
    if node.kind in ("*", "/"):
        return [factor for arg in node.args for factor in _factors(arg)]
    return [node]
