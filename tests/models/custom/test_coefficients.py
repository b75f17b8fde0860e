import pytest

from fitpop.models.custom.clauses import Columns
from fitpop.models.custom.from_equations import parse_model


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("N[t+1] = N*exp(a + b*N + c*x)", "a b c"),
        ("N[t+1] = N*exp(r*(1 - N/K) + c*x)", "c"),
        ("dN/dt = (a + b*t)*N", "a b"),
        ("dN/dt = r*(1 + b*x)*N", "b"),
        ("dN/dt = r*exp(b*(x - m))*N", "b"),
        ("dN/dt = r*N*(1 - N/(K + b*x)) + m", "b"),
        ("dN/dt = r*N - (death + b*x)*N", "b"),
        ("dN/dt = r*N; index = q*N*exp(b*x)", "b"),
        ("dN/dt = r*N*(1 - N/K) - q*x*N", ""),
        ("dN/dt = -q*x*N + r*N", ""),
        ("dN/dt = birth*x*N - death*N", ""),
        ("N[t+1] = N + released*x", ""),
        ("dS/dt = -beta*x*S*I; dI/dt = beta*x*S*I + m", ""),
    ],
)
def test_coefficients_are_told_from_mechanisms(text, names):
    assert parse_model(text, Columns(inputs=("x",))).coefficients == set(names.split())
