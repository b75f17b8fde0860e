import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fitpop
from fitpop import InputError, analyze
from fitpop.models.registry import find_model

LOGISTIC = {"r": 0.08, "K": 1000, "N0": 100}
CYCLE = {"alpha": 2, "beta": 0.001, "gamma": 10, "delta": 0.002}
HOLLING = "N' = r*N*(1 - N/K) - a*N*P/(1 + a*h*N); P' = c*a*N*P/(1 + a*h*N) - m*P"


def check(analysis, *expected):
    """Each expected equilibrium is its states, then its kind."""
    assert [e.kind for e in analysis.equilibria] == [row[-1] for row in expected]
    assert_allclose([e.state for e in analysis.equilibria], [row[:-1] for row in expected], 1e-6)


def says(analysis, words):
    return any(words in note for note in analysis.notes)


@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
@pytest.mark.parametrize("name", ["logistic", "gompertz", "dN/dt = r*N*(1 - N/K)"])
def test_a_capacity_at_any_scale(name, size):
    analysis = analyze(name, {"r": 0.3, "K": 7 * size})
    check(analysis, (0, "unstable"), (7 * size, "stable"))
    assert analysis.equilibria[1].eigenvalues == pytest.approx([-0.3])
    assert analysis.equilibria[0].eigenvalues == pytest.approx([] if name == "gompertz" else [0.3])


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("p*(1 - p)^2", [(0, "unstable"), (1, "semistable")]),
        ("(2 - p)^3", [(2, "stable")]),
        ("-p^2", [(0, "stable")]),
        ("(p - 3)*(3.0001 - p)*p", [(0, "stable"), (3, "unstable"), (3.0001, "stable")]),
        ("(p - 3)^2 + 1e-9", []),
        ("p*exp(-p)", [(0, "unstable")]),
        ("1 - exp(-p) - p/2", [(0, "unstable"), (1.59362426, "stable")]),
        ("p*log(3/p)", [(0, "unstable"), (3, "stable")]),
        ("p*(1 - p/1e14)", [(0, "unstable"), (1e14, "stable")]),
        ("1/(2 - p)", []),
        ("sqrt(p - 1)*(3 - p)", [(1, "unstable"), (3, "stable")]),
    ],
)
def test_one_typed_species(rate, expected):
    check(analyze(f"dp/dt = {rate}"), *expected)


@given(st.lists(st.integers(-40, 40), min_size=1, max_size=5, unique=True))
def test_every_factor_gives_an_equilibrium(powers):
    roots = sorted(1.5**power for power in powers)
    analysis = analyze("dp/dt = " + "*".join(f"({root!r} - p)" for root in roots))
    check(analysis, *((root, "unstable" if i % 2 else "stable") for i, root in enumerate(roots)))


@pytest.mark.parametrize(
    ("h", "expected"),
    [(16, [(20, "unstable"), (80, "stable")]), (25, [(50, "semistable")]), (30, [])],
)
def test_harvest(h, expected):
    analysis = analyze("harvest", {"r": 1, "K": 100, "h": h})
    check(analysis, (0, "stable"), *expected)
    assert says(analysis, "once h exceeds rK/4 = 25")


def test_a_lag_does_not_hide_the_capacity():
    check(analyze("baranyi", {"r": 1, "K": 9, "lag": 2000}), (0, "unstable"), (9, "stable"))


def test_predator_and_prey_circle_a_center():
    analysis = analyze("predator_prey", CYCLE)
    check(analysis, (0, 0, "saddle"), (5000, 2000, "center"))
    assert not analysis.equilibria[1].stable
    assert analysis.equilibria[1].period == pytest.approx(2 * math.pi / math.sqrt(20))
    assert analysis.table.eigenvalues.tolist() == ["2, -10", "0 ± 4.472i"]


@pytest.mark.parametrize(("K", "kind"), [(1e12, "spiral"), (5100, "node")])
def test_any_crowding_damps_the_cycle(K, kind):
    (stable,) = (
        e for e in analyze("predator_prey_logistic", CYCLE | {"K": K}).equilibria if e.stable
    )
    assert (stable.kind, stable.state) == (kind, pytest.approx((5000, 2000 * (1 - 5000 / K))))


@pytest.mark.parametrize("unit", [1, 1e-15])
@pytest.mark.parametrize(
    ("a12", "a21", "words", "stable"),
    [
        (0.5, 0.5, "Coexistence", [(6, 6)]),
        (2, 2, "depends on the start", [(0, 9), (9, 0)]),
        (0.5, 2, "N1 drives out N2", [(9, 0)]),
        (2, 0.5, "N2 drives out N1", [(0, 9)]),
        (-2, -2, "without bound", []),
        (1, 1, "whole line", []),
    ],
)
def test_competition(a12, a21, words, stable, unit):
    params = {"r1": 1, "r2": 2, "K1": 9, "K2": 9 * unit, "a12": a12 / unit, "a21": a21 * unit}
    analysis = analyze("competition", params)
    assert says(analysis, words)
    assert_allclose(
        [np.divide(e.state, (1, unit)) for e in analysis.equilibria if e.stable], stable
    )


@given(st.integers(0, 1000))
def test_a_search_finds_what_linear_algebra_does(seed):
    """The factor changes no equilibrium, but hides the linear form."""
    rng = np.random.default_rng(seed)
    model = find_model("glv")
    params = {name: rng.normal(-0.5 * (name[0] == "a")) for name in model.names[:-2]}
    hidden = "; ".join(f"{equation}/(1 + N1 + N2)" for equation in model.equations)
    check(analyze(hidden, params), *((*e.state, e.kind) for e in analyze("glv", params).equilibria))


@pytest.mark.parametrize(("K", "stable"), [(4.6, True), (4.7, False)])
def test_enrichment_destabilises(K, stable):
    """The Hopf bifurcation is at K = 2 N + 1/(a h) = 14/3."""
    inner = analyze(HOLLING, {"r": 1, "K": K, "a": 1, "h": 0.5, "c": 0.5, "m": 0.4}).equilibria[1]
    assert (inner.kind, inner.stable, inner.state[0]) == ("spiral", stable, pytest.approx(4 / 3))


def test_an_endemic_disease():
    text = "S' = L - m*S - b*S*I; I' = b*S*I - (g + m)*I; R' = g*I - m*R"
    analysis = analyze(text, {"L": 2e4, "m": 0.02, "b": 5e-4, "g": 49.98})
    check(analysis, (1e5, 360, 899_640, "spiral"), (1e6, 0, 0, "saddle"))


def test_a_switch_has_two_stable_states():
    analysis = analyze("u' = 3/(1 + v^2) - u; v' = 3/(1 + u^2) - v")
    low, high = (3 - math.sqrt(5)) / 2, (3 + math.sqrt(5)) / 2
    check(analysis, (low, high, "node"), (1.2134117, 1.2134117, "saddle"), (high, low, "node"))


@pytest.mark.parametrize(
    ("model", "params", "words"),
    [
        ("dp/dt = (sin(t) - p)*p", {}, "depends on t"),
        ("N = a*t", {"a": 1}, "no rate law"),
        ("exponential", {"r": 0}, "Every N from 0 up"),
        ("dp/dt = max(2 - p, 0)", {}, "Every p from 2 up"),
        ("S' = -b*S*I; I' = b*S*I - g*I; R' = g*I", {"b": 0.001, "g": 0.1}, "with I = 0"),
        ("x' = y - x; y' = x - y", {}, "whole line"),
        ("x' = 1 - 2*x + 3*y; y' = 1 + 3*x - 2*y", {}, "x = -1, y = -1"),
        ("dp/dt = 1", {}, "no equilibrium"),
    ],
)
def test_a_statement_instead_of_a_wrong_list(model, params, words):
    analysis = analyze(model, params)
    assert analysis.equilibria == ()
    assert analysis.table.empty
    assert says(analysis, words)


def test_a_large_community_says_what_was_left_out():
    names = [f"a{i}_{j}" for i in range(1, 14) for j in range(1, 14)]
    params = {name: -float(len(set(name[1:].split("_"))) == 1) for name in names}
    analysis = analyze("glv", params | {f"b{i}": i for i in range(1, 14)})
    assert [e.state for e in analysis.equilibria if e.stable] == [tuple(range(1, 14))]
    assert says(analysis, "With 13 species")


@pytest.mark.parametrize(
    ("model", "params", "reach", "time"),
    [
        ("logistic", LOGISTIC, 900, math.log(81) / 0.08),
        ("dN/dt = r*N*(1 - N/K)", LOGISTIC, 999.9, math.log(9 * 9999) / 0.08),
        ("logistic", LOGISTIC, 100, 0),
        ("logistic", LOGISTIC, 1000, math.inf),
        ("logistic", LOGISTIC, 2000, math.inf),
        ("logistic", LOGISTIC, 50, math.inf),
        ("exponential", {"r": -1, "N0": 1}, 0, math.inf),
        ("exponential", {"r": 1e-9, "N0": 1}, 2, math.log(2) * 1e9),
        ("emigration", {"r": 1, "m": 2, "N0": 1}, 0, math.log(2)),
        ("dN/dt = N^2", {"N0": 1}, 100, 0.99),
        ("dN/dt = cos(t)*N", {"N0": 1}, math.exp(-0.5), 7 * math.pi / 6),
        ("x' = y; y' = -x", {"x0": 0, "y0": 1}, {"y": 0}, math.pi / 2),
        ("x' = 1 - x; y' = x - y", {"x0": 0, "y0": 0}, {"y": 1}, math.inf),
        ("N = 8/(1 + exp(mid - t))", {"mid": 1950}, 4, 1950),
        ("N = 8/(1 + exp(mid - t))", {"mid": 5}, 8, math.inf),
    ],
)
def test_time_to_reach(model, params, reach, time):
    assert analyze(model, params, reach=reach).time_to_reach == pytest.approx(time, 1e-6)


def test_a_fit_keeps_its_time_axis_and_baseline():
    data = fitpop.simulate("logistic", LOGISTIC, np.arange(1900, 1990, 5)) + 40
    fit = fitpop.fit(data, "logistic", baseline=40)
    analysis = analyze(fit, reach=940)
    check(analysis, (0, "unstable"), (1000, "stable"))
    assert says(analysis, "reaches 940 at time 1954.9.")
    assert says(analysis, "baseline of 40")
    check(analyze(fit, {"K": 5}), (0, "unstable"), (5, "stable"))
    assert fit.params["baseline"] == 40


def test_a_sweep_follows_both_branches():
    table = analyze("harvest", {"r": 1, "K": 100, "h": 16}).sweep("h")
    alive = table[table.N > 0]
    assert 24.5 < alive.index.max() <= 25
    assert_allclose(alive.N, 50 + np.where(alive.stable, 1, -1) * np.sqrt(2500 - 100 * alive.index))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: analyze("logistic"), "no value for r, K"),
        (lambda: analyze("logistic", {"r": 1, "K": 2}, reach=1), "no value for N0"),
        (lambda: analyze("dN/dt = N0 - N"), "uses N0"),
        (lambda: analyze(fitpop.model_from_function(lambda N, N0: N0 - N)), "uses N0"),
        (lambda: analyze("logistic", LOGISTIC, reach={"P": 1}), "Unknown state"),
        (lambda: analyze("logistic", LOGISTIC, reach="soon"), "finite number"),
        (lambda: analyze("logistic", LOGISTIC).sweep("N0"), "Unknown parameter"),
        (lambda: analyze("logistic", LOGISTIC).sweep("K", [-1, 1]), "above 0"),
        (lambda: analyze("dN/dt = a*t", {"a": 1}).sweep("a"), "nothing to sweep"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(InputError, match=message):
        action()


def test_an_invader_does_not_make_a_neutral_cycle_grow():
    rates = {"ra": 2, "la": 0.1, "lb": 0.1, "lc": 0.1, "rc": 1, "e": 0.1}
    (note,) = fitpop.analyze("food_chain", rates).notes
    assert "neither grow nor shrink" in note
    assert "repels in another direction" in note


def test_dated_data_reach_a_level_on_a_date():
    doubling = pd.Series(2.0 ** np.arange(8), pd.date_range("2024-03-01", periods=8))
    assert "2024-03-1" in fitpop.analyze(fitpop.fit(doubling, "exponential"), reach=1500).notes[0]
