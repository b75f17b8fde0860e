import numpy as np
import pytest
from numpy.testing import assert_allclose

from fitpop.models.dynamics.run import OUT_OF_RANGE
from fitpop.models.dynamics.runge_kutta import FINE
from fitpop.models.registry import find_model
from fitpop.models.trajectory import advance, run, trajectories, trajectory

RICKER = find_model("ricker")
PARAMS = {"r": 2.7, "K": 100.0, "N0": 20.0}


def by_hand(steps):
    sizes = [20.0]
    for _ in range(steps):
        sizes.append(sizes[-1] * np.exp(2.7 * (1 - sizes[-1] / 100)))
    return np.array(sizes)


@pytest.mark.parametrize(
    "spec",
    [
        "ricker",
        RICKER.equations[0],
        "N(n+1) = N(n)*exp(r*(1 - N/K))",
        "N_{t+1} = N_t*exp(r*(1 - N_t/K))",
        "N[y] = N[y-1]*exp(r*(1 - N[y-1]/K))",
    ],
)
def test_every_spelling_steps_alike(spec):
    model = find_model(spec)
    assert_allclose(trajectory(model, PARAMS, 1990.1 + np.arange(9), 1990.1)[0], by_hand(8))
    assert find_model(model.name).equations == model.equations


def test_batches_skip_steps_and_join_them_by_lines():
    sizes = by_hand(5)
    wanted = [sizes[1], (sizes[2] + sizes[3]) / 2, sizes[5]]
    times = np.array([[1, 2.5, 5]])
    found = trajectories(RICKER, PARAMS, np.zeros((1, 1)), times, np.ones((1, 1)), FINE)
    assert_allclose(found.ravel(), wanted)
    begins = np.array([[0.0, 1, 2]])
    found = advance(RICKER, PARAMS, sizes[None, None, :3], begins, times, np.ones((1, 1)), FINE)
    assert_allclose(found.ravel(), wanted)


def test_beverton_holt_is_the_logistic_at_whole_steps():
    typed = find_model("N[t+1] = R*N[t]/(1 + (R - 1)*N[t]/K); R = exp(r)")
    times = np.arange(8.0)
    assert_allclose(
        trajectory(typed, PARAMS, times, 0), trajectory(find_model("logistic"), PARAMS, times, 0)
    )


def test_time_is_that_of_the_index():
    for spec, after in (("N[n+1] = N + n", 5), ("N[n] = N[n-1] + n", 6)):
        assert trajectory(find_model(spec), {"N0": 0}, np.array([6.0]), 5).item() == after


def test_a_state_may_use_the_next_value_of_another():
    model = find_model("A[t+1] = 2*A[t]; B[t+1] = A[t+1] + 1")
    assert_allclose(trajectory(model, {"A0": 1, "B0": 0}, np.array([3.0]), 0), [[8], [9]])


def test_a_run_says_how_it_ends():
    fished = run(find_model("N[t+1] = N - h"), {"h": 4, "N0": 10}, np.array([5.0]), 0)
    assert (fished.states.item(), fished.extinctions) == (0, {0: 3})
    exploded = run(find_model("N[t+1] = N^2"), {"N0": 10}, np.array([20.0]), 0)
    assert (exploded.failure, exploded.failed_at) == (OUT_OF_RANGE, 9)
    assert "backwards" in run(RICKER, PARAMS, np.array([-1.0]), 0).failure
    assert "steps" in run(RICKER, PARAMS, np.array([1e12]), 0).failure
