import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fitpop
from fitpop import InputError, model_from_function

PARAMS, TIMES = {"r": 0.5, "K": 90.0, "N0": 4.0}, np.linspace(0, 10, 6)


def with_numpy(N, r, K):
    return r * N * np.log(K / N)


def with_math(t, N, r, K):
    return r * N * math.log(K / N) if N > 0 else 0


def in_place(K, r, N):
    r *= N
    return [r * np.log(K / N)]


def with_a_reduction(N, r, K):
    return np.prod([r, N, np.log(K / N)])


@pytest.mark.parametrize("function", [with_numpy, with_math, in_place, with_a_reduction])
def test_any_style_gives_the_same_model(function):
    model = pickle.loads(pickle.dumps(model_from_function(function)))
    assert_allclose(
        fitpop.simulate(model, PARAMS, TIMES), fitpop.simulate("gompertz", PARAMS, TIMES), 1e-8
    )
    assert model.clock == "none"
    assert {p.name: (p.time, *p.states) for p in model.parameters} == {
        "r": (-1,),
        "K": (0, 1),
        "N0": (0, 1),
    }
    sizes, rates = np.array([[1.0, 2, 3]]), np.array([[0.1], [0.2]])
    batch = model.dynamics.rate(0.0, [sizes], {"r": rates, "K": 9.0})
    assert_allclose(batch, [with_numpy(sizes, np.array([[0.1], [0.2]]), 9)])
    assert rates.tolist() == [[0.1], [0.2]]


def test_several_states():
    def rates(N, P, alpha, beta, gamma, delta=0.02):
        return np.array([N * (alpha - beta * P), P * (delta * N - gamma)])

    model = model_from_function(rates, states=("N", "P"))
    params = {"alpha": 0.9, "beta": 0.04, "gamma": 0.7, "N0": 30, "P0": 8}
    expected = fitpop.simulate("predator_prey", params | {"delta": 0.02}, TIMES)
    assert_allclose(fitpop.simulate(model, params, TIMES), expected, 1e-9)
    assert [p.states for p in model.parameters[:4]] == [(), (0, -1), (), (-1, 0)]
    assert fitpop.analyze(model, params).equilibria[1].state == pytest.approx((35, 22.5))


def test_a_curve_and_its_instant():
    model = model_from_function(lambda t, K, r, mid: K / (1 + math.exp(r * (mid - t))), curve=True)
    assert [p.name for p in model.parameters if p.instant] == ["mid"]
    run = fitpop.simulate(model, {"K": 8, "r": 1, "mid": 1990}, [1990, 1991])
    assert_allclose(run.N, [4, 8 / (1 + 1 / math.e)])


def test_a_late_use_of_time_is_seen():
    assert model_from_function(lambda t, N, r: r * N if t < 1950 else 0).clock == "absolute"


def test_a_domain_error_is_an_undefined_rate():
    model = model_from_function(lambda t, N: math.sqrt(2 - t))
    with pytest.raises(fitpop.FitError, match="at time 2"):
        fitpop.simulate(model, {"N0": 1}, [0, 3])


def test_it_can_be_fitted_in_any_unit():
    truth = {"r": 5e-4, "K": 9e8, "N0": 4e7}
    data = fitpop.simulate("gompertz", truth, np.linspace(0, 1e4, 12))
    assert fitpop.fit(data, model_from_function(with_numpy)).params == pytest.approx(truth, 1e-4)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (3, {}, "needs a Python function"),
        (lambda *args: 0, {}, "Name each argument"),
        (lambda t, x, r: r * x, {}, "no argument N"),
        (lambda N: None, {}, "returns 0"),
        (lambda N, P: N, {"states": ("N", "P")}, "returns 1"),
        (lambda N: N.size[0], {}, "fails on plain numbers with TypeError"),
        (lambda N, t: N, {"curve": True}, "A curve is a function of t"),
        (lambda N: N, {"states": 5}, "states must be"),
        (lambda N: N, {"name": "Logistic"}, "no built-in model"),
    ],
)
def test_refusals(function, options, message):
    with pytest.raises(InputError, match=message):
        model_from_function(function, **options)
