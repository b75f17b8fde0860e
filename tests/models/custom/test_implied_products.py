import math
import re

import pytest

import fitpop
from fitpop.models.custom.from_equations import parse_model


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("dN/dt = rN", "r*N"),
        ("dN/dt = rN*(1 - N/K)", "r*N"),
        ("dN/dt = r*(1 - aN)", "a*N"),
        ("dN/dt = r*N*(1 - N/K) - hN", "h*N"),
        ("dN/dt = r*N - aN^2", "a*N"),
        ("dS/dt = -βSI; dI/dt = βSI - g*I", "β*S*I"),
        ("dS/dt = -b*SI; dI/dt = b*SI - g*I", "S*I"),
        ("P = a*e^(rt)", "r*t"),
    ],
)
def test_a_product_without_its_sign_is_refused(text, meant):
    with pytest.raises(fitpop.InputError, match=re.escape(f"Did you mean {meant}?")):
        parse_model(text)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("dA/dt = rA*A*(1 - A/KA)", "rA"),
        ("dA/dt = rA*A*(1 - A/KA) - hA", "hA"),
        ("dN/dt = r*N*(1 - N/KN)", "KN"),
        ("dA/dt = A*(rA - aAB*B); dB/dt = rB*B", "aAB"),
        ("dI/dt = -kR*I; dR/dt = kR*I", "kR"),
        ("dN/dt = r_N", "r_N"),
        ("du/dt = mu - k*u", "mu"),
        ("N = a*exp(kt*t)", "kt"),
    ],
)
def test_a_subscript_is_part_of_its_name(text, name):
    assert name in parse_model(text).names


def test_a_fit_holds_e():
    fit = fitpop.fit("us_census", "P = a*e^(r*t)")
    assert (fit.params["e"], list(fit.stderr)) == (math.e, ["a", "r"])
