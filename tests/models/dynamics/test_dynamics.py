import numpy as np
import pytest
from numpy.testing import assert_allclose

from fitpop.models.dynamics.run import NO_VALUE, OUT_OF_RANGE
from fitpop.models.dynamics.runge_kutta import FINE
from fitpop.models.registry import find_model
from fitpop.models.trajectory import advance, run


@pytest.mark.parametrize("spec", ["emigration", "dN/dt = r*N - m"])
def test_a_formula_and_an_integrator_time_an_extinction_alike(spec):
    found = run(find_model(spec), {"r": 0.5, "m": 10, "N0": 10}, np.array([1991.0, 1995]), 1990)
    assert found.extinctions == {0: pytest.approx(1990 + 2 * np.log(2), abs=1e-8)}
    assert_allclose(found.states, [[20 - 10 * np.exp(0.5), 0]])


@pytest.mark.parametrize(
    ("spec", "params", "failure", "time"),
    [
        ("exponential", {"r": 100, "N0": 1}, OUT_OF_RANGE, np.log(np.finfo(float).max) / 100),
        ("N = sqrt(a - t)", {"a": 4}, NO_VALUE, 4),
    ],
)
def test_a_formula_says_when_it_fails(spec, params, failure, time):
    found = run(find_model(spec), params, np.array([1.0, 9]), 0)
    assert (found.failure, found.failed_at) == (failure, pytest.approx(time))


@pytest.mark.parametrize(
    ("spec", "reason"), [("N = a*t", "no rate law"), ("dN/dt = a*t - N", "depends on t")]
)
def test_says_why_it_has_no_rest(spec, reason):
    assert reason in find_model(spec).dynamics.why_no_rest


@pytest.mark.parametrize(
    "spec", ["exponential", "dN/dt = r*N", "N[t+1] = exp(r)*N[t]", "N = 7*exp(r*t)"]
)
def test_separate_steps_each_start_from_their_own_state(spec):
    rates = np.array([[0.1, -0.2], [0.3, 0.4], [0.0, 0.2]])[..., None]  # copies, rows
    states = np.array([[[1.0, 2, 3, 4]], [[5, 6, 7, 8]]])
    begins = np.array([[0.0, 1, 3, 4], [2, 2, 5, 0]])
    gaps = np.array([[1, 2, 1, 5], [0, 3, 1, 2]])
    given = states, begins, begins + gaps, np.ones((2, 1))
    with np.errstate(all="ignore"):
        found = advance(find_model(spec), {"r": rates}, *given, FINE)
    assert_allclose(found, states * np.exp(rates * gaps)[:, :, None], 1e-7)
