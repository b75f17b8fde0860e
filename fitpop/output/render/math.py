"""Equations as MathML and LaTeX, from the text in `Model.equations`."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from fitpop.models.custom.expressions import CALLS, Node, needs_brackets, numeral
from fitpop.models.custom.parser import parse_equations

GREEK = dict(
    re.findall(
        r"(\w+):(\w)",
        "alpha:α beta:β gamma:γ delta:δ epsilon:ε zeta:ζ eta:η theta:θ iota:ι kappa:κ lambda:λ "
        "mu:μ nu:ν xi:ξ pi:π rho:ρ sigma:σ tau:τ upsilon:υ phi:φ chi:χ psi:ψ omega:ω Gamma:Γ "
        "Delta:Δ Theta:Θ Lambda:Λ Xi:Ξ Pi:Π Sigma:Σ Phi:Φ Psi:Ψ Omega:Ω",
    )
)
UNBRACKETED = ("abs", "sqrt")  # functions with signs of their own
SPELLED = {letter: word for word, letter in GREEK.items()}


@dataclass(frozen=True)
class _Notation:
    """Templates by construct, in which each %s is a part, and how to write a word."""

    forms: dict[str, str]
    word: Callable[[str], str]


def _latex_word(word: str) -> str:
    word = SPELLED.get(word, word)
    if word in GREEK:
        return f"\\{word}"
    return (
        word if len(word) == 1 or word.isdigit() else "\\mathrm{" + word.replace("_", "\\_") + "}"
    )


def _mathml_word(word: str) -> str:
    return f"<mn>{word}</mn>" if word.isdigit() else f"<mi>{GREEK.get(word, word)}</mi>"


LATEX = _Notation(
    {
        "number": "%s",
        "+": "%s + %s",
        "-": "%s - %s",
        "*": r"%s\,%s",
        "dot": r"%s \cdot %s",
        "/": r"\frac{%s}{%s}",
        "^": "{%s}^{%s}",
        "subscript": "%s_{%s}",
        "negative": "-%s",
        "brackets": r"\left(%s\right)",
        "abs": r"\left|%s\right|",
        "sqrt": r"\sqrt{%s}",
        "function": r"\%s",
        "log10": r"\log_{10}",
        "change": r"\operatorname{change}",
        "call": "%s%s",
        "index": "{%s}_{%s}",
        "comma": "%s, %s",
        "rate": r"\frac{d%s}{d%s}",
        "equation": "%s = %s",
    },
    _latex_word,
)
MATHML = _Notation(
    {
        "number": "<mn>%s</mn>",
        "+": "<mrow>%s<mo>+</mo>%s</mrow>",
        "-": "<mrow>%s<mo>−</mo>%s</mrow>",
        "*": '<mrow>%s<mspace width="0.17em"></mspace>%s</mrow>',
        "dot": "<mrow>%s<mo>·</mo>%s</mrow>",
        "/": "<mfrac>%s%s</mfrac>",
        "^": "<msup>%s%s</msup>",
        "subscript": "<msub>%s%s</msub>",
        "negative": "<mrow><mo>−</mo>%s</mrow>",
        "brackets": "<mrow><mo>(</mo>%s<mo>)</mo></mrow>",
        "abs": "<mrow><mo>|</mo>%s<mo>|</mo></mrow>",
        "sqrt": "<msqrt>%s</msqrt>",
        "function": "<mi>%s</mi>",
        "log10": "<msub><mi>log</mi><mn>10</mn></msub>",
        "call": "<mrow>%s%s</mrow>",
        "index": "<msub>%s%s</msub>",
        "comma": "<mrow>%s<mo>,</mo>%s</mrow>",
        "rate": "<mfrac><mrow><mi>d</mi>%s</mrow><mrow><mi>d</mi>%s</mrow></mfrac>",
        "equation": '<math display="block"><mrow>%s<mo>=</mo>%s</mrow></math>',
    },
    _mathml_word,
)


def latex(equation: str) -> str:
    """One equation as LaTeX, without dollar signs."""
    return _equation(equation, LATEX)


def mathml(equation: str) -> str:
    """One equation as a <math> element. It is safe in HTML: names hold only letters and digits."""
    return _equation(equation, MATHML)


def _equation(text: str, notation: _Notation) -> str:
    (equation,) = parse_equations(text)
    left = _name(equation.name, notation)
    if equation.kind == "rate":
        left = notation.forms["rate"] % (left, _name(equation.variable, notation))
    elif equation.kind == "step":
        left = _indexed(left, equation.variable, equation.shift, notation)
    return notation.forms["equation"] % (left, _formula(equation.formula, notation))


def _name(name: str, notation: _Notation) -> str:
    """What follows an underscore, or digits at the end, are a subscript."""
    parts = re.fullmatch(r"([^_]+)_(.+)", name) or re.fullmatch(r"([^\d_]+)(\d+)", name)
    if parts is None:
        return notation.word(name)
    base = parts[1]
    if numbered := re.fullmatch(r"(\D+)(\d+)", base):  # N1_0
        index = notation.forms["comma"] % (notation.word(numbered[2]), notation.word(parts[2]))
        return notation.forms["subscript"] % (notation.word(numbered[1]), index)
    return notation.forms["subscript"] % (notation.word(base), notation.word(parts[2]))


def _indexed(name: str, index: str, shift: int, notation: _Notation) -> str:
    forms = notation.forms
    when = notation.word(index)
    if shift:
        when = forms["+" if shift > 0 else "-"] % (when, forms["number"] % abs(shift))
    return forms["index"] % (name, when)


def _number(number: float, notation: _Notation) -> str:
    digits, _, power = numeral(number).partition("e")
    forms = notation.forms
    if not power:
        return forms["number"] % digits
    scale = forms["^"] % (forms["number"] % "10", forms["number"] % power)
    return forms["dot"] % (forms["number"] % digits, scale)


def _starts_with_number(node: Node) -> bool:
    return node.kind == "number" or (node.kind in "^/*" and _starts_with_number(node.args[0]))


def _formula(node: Node, notation: _Notation) -> str:
    forms = notation.forms
    if node.index:
        return _indexed(_name(node.name, notation), node.index, node.shift, notation)
    if not node.args:
        return _name(node.name, notation) if node.name else _number(node.number, notation)
    parts = [_formula(arg, notation) for arg in node.args]
    if node.kind in CALLS and node.kind not in UNBRACKETED:
        inside = parts[0] if len(parts) == 1 else forms["comma"] % tuple(parts)
        name = forms.get(node.kind) or forms["function"] % node.kind
        return forms["call"] % (name, forms["brackets"] % inside)
    parts = [forms["brackets"] % p if _bracketed(node, i) else p for i, p in enumerate(parts)]
    dotted = node.kind == "*" and _starts_with_number(node.args[1])
    return forms["dot" if dotted else node.kind] % tuple(parts)


def _bracketed(parent: Node, position: int) -> bool:
    """Bars, roots and raised exponents group by themselves."""
    child = parent.args[position]
    if parent.kind == "^":
        return position == 0 and (bool(child.args) or "e" in numeral(child.number))
    if parent.kind in ("/", "sqrt", "abs") or child.kind == "/":
        return False
    return needs_brackets(parent, position)
