from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fitpop.models.registry import BUILT_IN
from fitpop.models.trajectory import trajectory

TIMES = np.linspace(0, 10, 21)


def curve(name, times, **params):
    return trajectory(BUILT_IN[name], params, np.array(times, float), 0.0)[0]


@pytest.mark.parametrize("direction", [1, -0.01])
def test_solution_agrees_with_scipy(solved, reference, direction):
    model, params = solved
    times = direction * TIMES
    expected = reference(model, params, times)
    assert_allclose(trajectory(model, params, times, 0), expected, 1e-8)


@pytest.mark.parametrize("start", [0.01, 3, 8, 30])
def test_solution_obeys_its_rate_law(solved, start):
    model, params = solved
    params["N0"] *= start
    size, before, after = (trajectory(model, params, TIMES + h, 0)[0] for h in (0, -1e-6, 1e-6))
    alive = after > 0
    rate = model.dynamics.rate(TIMES[alive], [size[alive]], params)[0]
    assert_allclose((after - before)[alive] / 2e-6, rate, 1e-5, 1e-6)


def test_a_run_can_be_resumed(solved):
    model, params = solved
    middle, end = trajectory(model, params, np.array([2.0, 7.0]), 0)[0]
    assert model.dynamics.solution(params, [middle], 2.0, np.array([7.0])) == pytest.approx(
        end, 1e-12
    )


@pytest.mark.parametrize(("time", "size"), [(1e6, 1e9), (1e-6, 1e-9), (1, 1e150)])
def test_units_do_not_matter(example, rescaled, time, size):
    model, params = example
    sizes = (
        size * np.array([1.0] * 3 if model.shared_scale else [1, 1e-5, 1e3])[: len(model.states)]
    )
    scaled = trajectory(model, rescaled(model, params, time, sizes), TIMES * time, 0)
    assert_allclose(scaled / sizes[:, None], trajectory(model, params, TIMES, 0), 1e-8)


def test_calendar_years_do_not_matter(example):
    model, params = example
    later = trajectory(model, params, TIMES + 1990, 1990)
    assert_allclose(later, trajectory(model, params, TIMES, 0), 1e-10)


@pytest.mark.parametrize("name", [name for name in BUILT_IN if BUILT_IN[name].dynamics.gradient])
@pytest.mark.parametrize("start", [4.0, 150.0])
def test_gradient_agrees_with_differences(name, start):
    model = BUILT_IN[name]
    values = {"r": 0.6, "K": 90.0, "N0": start, "lag": 2.5, "theta": 2.2}
    params = {key: values[key] for key in model.names}
    with np.errstate(all="ignore"):
        size, slopes = model.dynamics.gradient(params, TIMES)
    assert_allclose(size, curve(name, TIMES, **params), 1e-12)
    for p in model.parameters:
        step = 1e-6 * (params[p.name] if p.domain == "positive" else 1)
        up, down = (
            curve(name, TIMES, **params | {p.name: params[p.name] + h}) for h in (step, -step)
        )
        assert_allclose(slopes[p.name], (up - down) / 2e-6, 1e-6, 1e-6)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("emigration", {"r": 0.3, "m": 2, "N0": 5}),
        ("emigration", {"r": -0.3, "m": 1, "N0": 5}),
        ("emigration", {"r": 0, "m": 1, "N0": 5.2}),
        ("allee", {"r": 0.8, "A": 20, "K": 100, "N0": 18}),
        ("harvest", {"r": 1, "K": 100, "h": 16, "N0": 19}),
        ("harvest", {"r": 1, "K": 100, "h": 25, "N0": 30}),
        ("harvest", {"r": 1, "K": 100, "h": 25.000001, "N0": 30}),
        ("harvest", {"r": 1, "K": 100, "h": 40, "N0": 150}),
    ],
)
def test_the_extinct_stay_extinct(name, params):
    times = np.linspace(0, 200, 801)
    exact = curve(name, times, **params)
    assert exact[-1] == 0
    ode = BUILT_IN[name].dynamics.numerical()
    assert_allclose(exact, ode.run(params, [params["N0"]], 0, times).states[0], 1e-7, 1e-8)


def test_the_far_future_is_the_capacity(solved):
    model, params = solved
    if "K" in params:
        level = 50 + np.sqrt(1250) if model.name == "harvest" else params["K"]
        assert_allclose(trajectory(model, params, np.array([1e4, 1e12]), 0), level, 1e-12)


def test_a_capacity_far_above_leaves_exponential_growth():
    growth = 5 * np.exp(0.5 * TIMES)
    assert_allclose(curve("logistic", TIMES, r=0.5, K=1e200, N0=5), growth, 1e-13)
    assert_allclose(curve("richards", TIMES, r=0.5, K=1e200, theta=3, N0=5), growth, 1e-13)
    assert_allclose(curve("harvest", TIMES, r=0.5, K=1e200, h=0, N0=5), growth, 1e-13)


def test_a_tiny_start_offsets_a_huge_factor():
    assert curve("exponential", [1000], r=1, N0=1e-300) == pytest.approx(1.970071114e134)
    halfway = 300 * np.log(10)
    assert curve("logistic", [halfway], r=1, K=1, N0=1e-300) == pytest.approx(0.5)


@given(ratio=st.floats(0.001, 0.99), digits=st.integers(1, 13), side=st.sampled_from([-1, 1]))
def test_threshold_is_accurate_beside_its_threshold(ratio, digits, side):
    """Against the implicit solution t(N) in 28-digit arithmetic."""
    start = ratio * (1 + side * (1 - ratio) * 10.0**-digits)
    target = (1 + ratio) / 2 if side > 0 else ratio / 2
    a = Decimal(ratio)

    def clock(size):
        n = Decimal(size)
        return -n.ln() + (abs(n - a).ln() - a * abs(1 - n).ln()) / (1 - a)

    time = float(clock(target) - clock(start))
    assert curve("threshold", [time], r=1, A=ratio, K=1, N0=start) == pytest.approx(target, 1e-9)


def test_relatives_draw_the_same_curves(solved):
    model, _ = solved
    values = {"r": 0.7, "K": 100.0, "A": 10.0, "N0": 15.0}
    for relative in model.relatives:
        params = {name: np.float64(values[name]) for name in BUILT_IN[relative.name].names}
        mine = trajectory(model, relative.embed(params), TIMES, 0)[0]
        # Gompertz nears the exponential only as 1 / log K, and K must stay a float.
        slack = (0.7 * max(TIMES)) ** 2 / 1000 if model.name == "gompertz" else 1e-7
        assert_allclose(mine, curve(relative.name, TIMES, **params), slack)


def test_fastest_growth_is_where_the_curve_is_steepest(solved):
    model, params = solved
    derived = {d.name: d.formula(params) for d in model.derived if d.name != "halving_time"}
    if "inflection" in derived:
        times = np.linspace(0, 20, 20001)
        slopes = np.gradient(trajectory(model, params, times, 0)[0], times)
        assert derived["inflection"] == pytest.approx(times[slopes.argmax()], abs=2e-3)
        assert derived["max_growth"] == pytest.approx(slopes.max(), 1e-5)
