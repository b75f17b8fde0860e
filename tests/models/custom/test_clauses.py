import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fitpop import InputError
from fitpop.models.custom.clauses import Columns
from fitpop.models.custom.from_equations import parse_model
from fitpop.models.inputs import Inputs

SIR = "dS/dt = -beta*S*I; dI/dt = beta*S*I - gamma*I; dR/dt = gamma*I"
STOCK = "B[t+1] = B + r*B*(1 - B/K) - catch[t]; index = q*B; B(0) = K; MSY = r*K/4  # Schaefer"


def test_each_clause_has_its_role():
    model = pickle.loads(pickle.dumps(parse_model(STOCK, Columns(inputs=("catch",)))))
    params = {"r": 0.4, "K": 100, "q": 2}
    assert (model.names, model.inputs, model.outputs) == (("r", "K", "q"), ("catch",), ("index",))
    assert model.start(params) == [100]
    assert {d.name: d.formula(params) for d in model.derived} == {"B0": 100, "MSY": 10}


def test_without_a_table_an_input_is_a_parameter():
    assert parse_model(STOCK).names == ("r", "K", "catch", "q")


def test_definitions_are_written_out_and_numbers_are_held():
    model = parse_model("dN/dt = growth*N; growth = r*room; room = 1 - N/K; K = 50; N0 = 2")
    assert {p.name: p.default for p in model.parameters} == {"r": None, "K": 50, "N0": 2}
    assert model.dynamics.rate(0, [10.0], {"r": 2, "K": 50}) == [16]
    assert model.readings is None


@pytest.mark.parametrize(
    ("reading", "held"), [("change(R)", 0), ("R", None), ("change(R^2)", None)]
)
def test_a_tally_starts_at_0_only_if_its_level_is_immaterial(reading, held):
    assert parse_model(f"{SIR}; deaths = {reading}").parameters[-1].default == held


def test_a_change_spans_the_interval_of_its_row():
    readings = parse_model("dN/dt = r*N; born = change(N)").with_inputs(Inputs.of([2, 3, 6], {}))
    times = np.array([[2.0, 3, 3, 6, 9]])
    found = readings.readings.of(lambda t: (t**2)[:, None], {}, times)
    assert_allclose(found.ravel(), [4 - 1, 9 - 4, 9 - 4, 36 - 9, 81 - 36])


def test_the_newer_functions_are_names_too():
    model = parse_model("N = tanh*tanh(t) + log10*log10(t) + change")
    value = model.dynamics.value(dict.fromkeys(model.names, 2), [], 0, 100.0)
    assert (model.names, value) == (("tanh", "log10", "change"), 8)


DOUBLING = "; ".join(f"a{i} = a{i + 1} + a{i + 1}" for i in range(60))
CHAIN = "; ".join(f"a{i} = a{i + 1}{'*b' * 50}" for i in range(20))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dN/dt = N; P[t+1] = P", "cannot be mixed"),
        ("N[t+1] = N[t-1]", "last[t+1] = N[t]"),
        ("N[t+1] = N - catch[t+1]", "Shift that column"),
        ("dN/dt = a; a = b; b = a", "defined by each other"),
        ("dN/dt = change(N)", "change() says what was observed"),
        ("dN/dt = N; y = change(change(N))", "change() says what was observed"),
        ("dN/dt = N; N0 = 2*N", "is an initial value"),
        ("dN/dt = r*N; N_0 = r", "initial value of N is N0"),
        ("dN/dt = r*N; y = r*t", "Nothing uses y"),
        ("x = a*t; y = b*t", "one curve"),
        (f"{SIR}; R0 = beta*S0/gamma", "reproduction number"),
        (f"{SIR}; R0 = beta/gamma", "reproduction number"),
        (f"dN/dt = a0; {DOUBLING}", "too large"),
        (f"dN/dt = a0; {CHAIN}", "too large"),
        ("a=1;" * 101, "limit is 100"),
        ("N[t+1] = N[__import__('os')]", "cannot be part"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_model(text)


LEFT = ["dN/dt", "N[t+1]", "N[n]", "P(t+1)", "dP/dx", "N0", "N[0]", "y", "a", "t", "y(t)"]
RIGHT = ["N", "P", "a", "y", "t", "2", "N[t]", "a(t)", "N[n-1]", "P[t+1]", "N0", "change(N)"]
CLAUSES = st.builds(
    "{} = {}{}{}".format, *map(st.sampled_from, (LEFT, RIGHT, ["+", "*", "/", "^"], RIGHT))
)


@settings(max_examples=300, derandomize=True)
@given(st.lists(CLAUSES, min_size=1, max_size=3))
def test_any_clauses_give_a_model_or_a_refusal(clauses):
    try:
        model = parse_model("; ".join(clauses))
    except InputError:
        return
    assert parse_model(model.name) is model
