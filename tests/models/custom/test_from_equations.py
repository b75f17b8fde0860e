import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fitpop
from fitpop import InputError
from fitpop.models.custom.expressions import Node, spelled
from fitpop.models.custom.from_equations import parse_model
from fitpop.models.custom.parser import parse_equations


def units(model):
    return {p.name: (p.time, *p.states * any(p.states)) for p in model.parameters}


def test_built_in_equations_say_what_the_models_do(example):
    model, params = example
    typed = parse_model("; ".join(model.equations))
    t, states = np.linspace(0, 5, 4), np.random.default_rng(0).uniform(1, 9, (len(model.states), 4))
    assert_allclose(
        typed.dynamics.rate(t, states, params), model.dynamics.rate(t, states, params), 1e-12
    )
    assert typed.equations == model.equations
    assert (typed.absorbing, typed.shared_scale) == (model.absorbing, model.shared_scale)
    assert (typed.clock == "none") == (model.clock == "none")
    assert units(typed) == units(model)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-N^2", -9),
        ("2^N^2", 512),
        ("2**-N", 0.125),
        ("N - 1 - 1", 1),
        ("12/N/2", 2),
        ("min(N, 5, 2) + max(+N, 1)", 5),
        ("ln(exp(N))*abs(-007.)", 21),
        ("sqrt(N + 1)*cos(0) + sin(0)", 2),
        ("2 × N − .5e1", 1),
    ],
)
def test_arithmetic(formula, value):
    assert parse_model(f"dN/dt = {formula}").dynamics.rate(0, [3], {})[0] == pytest.approx(value)


def test_every_name_is_ordinary():
    model = parse_model("dS/dt = lambda - beta*S*I\n dI/dt = E*gamma*N*in*None*λ;")
    assert model.names == ("lambda", "beta", "E", "gamma", "N", "in", "None", "λ", "S0", "I0")


def test_one_model_has_one_name():
    model = parse_model("N'=(r*N)*(1-(N/K)**2.0)")
    assert model.name == "dN/dt = r*N*(1 - (N/K)^2)"
    assert parse_model(model.name) is model


LEAVES = st.sampled_from(["a", "N", "t"]).map(lambda name: Node("name", name=name))
TREES = st.recursive(
    LEAVES,
    lambda below: (
        st.builds(Node, st.sampled_from([*"+-*/^", "min"]), st.tuples(below, below))
        | st.builds(Node, st.sampled_from(["negative", "exp"]), st.tuples(below))
    ),
    max_leaves=10,
)


@settings(max_examples=100)
@given(TREES)
def test_spelling_keeps_the_tree(tree):
    assert parse_equations(f"dN/dt = {spelled(tree)}")[0].formula == tree
    assert parse_model(f"dN/dt = {spelled(tree)}").states == ("N",)


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from([*"Nat019.e+-*/^(),;= '[_\0²", "min(", "exp(", "1e308"]), max_size=9)
)
def test_any_text_gives_a_model_or_a_refusal(pieces):
    try:
        model = parse_model("dN/dt = " + "".join(pieces))
    except InputError:
        return
    assert parse_model(model.name) is model


def test_pickles():
    for text in ("dN/dt = r*N", "N = r*t"):
        model = pickle.loads(pickle.dumps(parse_model(text)))
        params = dict.fromkeys(model.names, 2)
        assert fitpop.simulate(model, params, [0, 1]).equals(fitpop.simulate(text, params, [0, 1]))


def test_rates_take_the_shape_of_the_states():
    rates = parse_model("x' = a; y' = 2").dynamics.rate(0, np.ones((2, 3, 4)), {"a": 1.0})
    assert np.shape(rates) == (2, 3, 4)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("N = K/(1 + exp(-r*(t - mid)))", {"K": (0, 1), "r": (-1,), "mid": (1,)}),
        ("N = K*t^n/(h^n + t^n)", {"K": (0, 1), "n": (0,), "h": (1,)}),
        ("N = a + b*t + c*t^2", {"a": (0, 1), "b": (-1, 1), "c": (-2, 1)}),
        ("N' = r*N*(log(K) - log(N))", {"r": (-1,), "K": (0, 1)}),
        ("N' = r*N*(1 - N/K) - 5", {"r": (-1,), "K": (0, 1)}),
        ("N' = a*sqrt(N) - b*N^2", {"a": (-1, 0.5), "b": (-1, -1)}),
        ("N' = r*N*(100 - N)", {"r": (-1, -1)}),
        ("N' = v*N/(k + N) - h*sin(2*pi*t/T)", {"v": (-1, 1), "k": (0, 1), "T": (1,)}),
    ],
)
def test_units(text, expected):
    assert expected.items() <= units(parse_model(text)).items()


def test_only_a_time_that_t_is_measured_from_is_an_instant():
    model = parse_model("N = K*(t - start)/(half + t) + max(t, end) + (t - both)*both")
    assert [p.name for p in model.parameters if p.instant] == ["start", "end"]


def test_compartments_share_a_scale():
    assert parse_model("S' = -b*S*I; I' = b*S*I - g*I").shared_scale


@pytest.mark.parametrize(
    ("text", "absorbing"),
    [
        ("N' = r*N - h*(1 + a*sin(t))", True),
        ("S' = -b*S*I; I' = b*S*I - g*I; R' = g*I", True),
        ("x' = cos(t)", False),
        ("x' = y; y' = mu*(1 - x^2)*y - x", False),
        ("N = a*t", False),
    ],
)
def test_absorbing(text, absorbing):
    assert parse_model(text).absorbing is absorbing


def test_pi_and_e_have_their_usual_values_unless_given():
    assert fitpop.simulate("N = pi*e^t", {}, [1]).N[1] == pytest.approx(np.pi * np.e)
    assert fitpop.simulate("N = pi*t", {"pi": 2}, [1]).N[1] == 2
    assert parse_model("N' = -e*N").parameters[0].default is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dN/dt = 2N", "2>>>N"),
        ("dN/dt = r*N(1 - N)", "Write N*("),
        ("dN/dt = tan(N)", "tan is not one of the functions"),
        ("dN/dt = r*(1 - N", "r*>>>(1 - N"),
        ("dN/dt = N)", "never opened"),
        ("dN/dt = N^2*/2", "N^2*>>>/2"),
        ("dN/dt = N +", "missing after '+'"),
        ("dN/dt = 0,5*N", "point for decimals"),
        ("dN/dt = N.real", "N>>>.real"),
        ("dN/dt = N[0]", "N>>>[0]"),
        ("dN/dt = __import__('os')", "cannot be part"),
        ("dN/dt = N if N else 1", "operator is missing"),
        ("dN/dt = exp", "is a function"),
        ("dN/dt = exp(1, N)", "takes one value"),
        ("dN/dt = min(N)", "two or more"),
        ("dN/dt = N*9^9^9", "not a finite number"),
        ("dN/dt = N^5000", "exponent"),
        ("dN/dt = N/0", "divides by 0"),
        ("dN/dt = " + "(" * 50 + "N" + ")" * 50, "nested"),
        ("dN/dt = " + "-" * 3000 + "N", "chains more than"),
        ("dN/dt = " + "N+" * 1900 + "N", "chains more than"),
        ("dN/dt = " + "N" * 5000, "too long"),
        ("2*N = N", "left side"),
        ("dN/dt = N = 2", "second ="),
        ("dN/dt = 1; dN/dt = 2", "defined 2 times"),
        ("dN/dt = r*N; R = 2", "Nothing uses R"),
        ("dN/dt = 1; dN0/dt = 2", "initial value of N"),
        ("dt/dt = 1", "cannot be called t"),
        ("N = r*N", "Write dN/dt"),
        ("y = a*x + b", "Call time t"),
    ],
    ids=lambda text: text[:24],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        parse_model(text)
    assert len(str(caught.value).splitlines()) <= 2
