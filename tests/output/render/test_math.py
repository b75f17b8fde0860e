from xml.etree import ElementTree

import pytest
from matplotlib.mathtext import MathTextParser

from fitpop.models.registry import BUILT_IN, find_model
from fitpop.output.render.math import latex, mathml


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("dN/dt = r*N*(1 - N/K)", r"\frac{dN}{dt} = r\,N\,\left(1 - \frac{N}{K}\right)"),
        ("N = (t/K)^theta", r"N = {\left(\frac{t}{K}\right)}^{\theta}"),
        ("N = a - (b - t)", r"N = a - \left(b - t\right)"),
        ("N = (-t)^2*3", r"N = {\left(-t\right)}^{2} \cdot 3"),
        ("N1 = t_mid*N1_0", r"N_{1} = t_{\mathrm{mid}}\,N_{1, 0}"),
        ("N = 2e-9^t", r"N = {\left(2 \cdot {10}^{-9}\right)}^{t}"),
        ("N = max(sqrt(t), abs(t))", r"N = \max\left(\sqrt{t}, \left|t\right|\right)"),
    ],
)
def test_latex(equation, expected):
    assert latex(equation) == expected


@pytest.mark.parametrize("name", [*BUILT_IN, "dx/dage = tanh(x); y = log10(change(x))"])
def test_equations_are_well_formed(name):
    for equation in find_model(name).equations:
        assert MathTextParser("path").parse(f"${latex(equation)}$").width > 0
        root = ElementTree.fromstring(mathml(equation))
        assert {len(e) for e in root.iter() if e.tag in ("mfrac", "msup", "msub")} == {2}


def test_mathml_reads_as_the_equation():
    root = ElementTree.fromstring(mathml("dP/dt = -gamma*P + a12*(N - 1.5)"))
    assert "".join(root.itertext()) == "dPdt=−γP+a12(N−1.5)"
