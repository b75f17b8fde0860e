from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fitpop import FitError, model_from_function
from fitpop.models.registry import find_model
from fitpop.models.trajectory import run as follow
from fitpop.models.trajectory import trajectory


def solve_ode(model, params, times, begin):
    return trajectory(replace(model, dynamics=model.dynamics.numerical()), params, times, begin)


def solve(model, times, begin=0.0, **params):
    return solve_ode(find_model(model), params, np.array(times, float), begin)


def test_agrees_with_lsoda(example, reference):
    model, params = example
    times = np.linspace(0, 10, 21)
    assert_allclose(solve_ode(model, params, times, 0), reference(model, params, times), 1e-8)


def test_times_may_be_unsorted_repeated_and_early():
    times = np.array([5, -2, 1, 5, 0.5, 1, 3])
    expected = 2 * np.exp(np.sin(times) - np.sin(1))
    assert_allclose(solve("dN/dt = cos(t)*N", times, 1, N0=2)[0], expected, 1e-9)


def test_robertsons_stiff_reactions():
    """Rates that span 18 orders of magnitude. Late on, x tends to 1/(4.8e-4 t)."""
    text = "x' = -0.04*x + 1e4*y*z; y' = 0.04*x - 1e4*y*z - 3e7*y^2; z' = 3e7*y^2"
    end = solve(text, [1e11], x0=1, y0=0, z0=0)[:, 0]
    assert_allclose(end, [1 / 4.8e7, 4e-6 / 4.8e7, 1], 1e-5)


def test_a_stiff_rate_that_follows_time():
    assert_allclose(solve("x' = 1e9*(2 + sin(t) - x)", [3], x0=0), 2 + np.sin(3), 1e-7)


def test_a_deep_trough_is_climbed_out_of():
    states = solve("dN/dt = (t - 20)*N", [20, 40], N0=1e-9)[0]
    assert_allclose(states, [1e-9 * np.exp(-200), 1e-9], 1e-7)


def test_predator_and_prey_keep_their_invariant_through_troughs():
    params = {"alpha": 1, "beta": 1, "gamma": 1, "delta": 1, "N0": 1, "P0": 60}
    prey, predators = solve("predator_prey", np.linspace(0, 200, 400), **params)
    assert prey.min() < 1e-20
    assert_allclose(prey - np.log(prey) + predators - np.log(predators), 61 - np.log(60), 1e-8)


@pytest.mark.parametrize(
    ("rate", "time"), [("-2", 0.5), ("-sqrt(N)", 2), ("-1/N", 0.5), ("N - 2", np.log(2))]
)
def test_extinction_is_an_event(rate, time):
    run = follow(find_model(f"dN/dt = {rate}"), {"N0": 1}, np.array([0.99 * time, 9]), 0)
    assert run.states[0, 0] > 0 == run.states[0, 1]
    assert run.extinctions == {0: pytest.approx(time, 1e-8)}


def test_a_survivor_carries_on_alone():
    states = solve("x' = -1; y' = x*y", [5], x0=2, y0=1)
    assert_allclose(states[:, 0], [0, np.exp(2)], 1e-9)


def test_an_oscillator_passes_through_zero():
    assert_allclose(solve("x' = y; y' = -x", [4], x0=0, y0=1)[:, 0], [np.sin(4), np.cos(4)], 1e-9)


def test_a_jump_in_the_rate_is_crossed():
    model = model_from_function(lambda t, N: 1.0 if t > 5 else 0.0)
    assert_allclose(solve(model, [4, 10], N0=0)[0], [0, 5], 1e-9)


def test_a_pulse_is_not_stepped_over():
    end = solve("dN/dt = exp(-(10*(t - 61))^2)", [100], N0=1)
    assert_allclose(end, 1 + np.sqrt(np.pi) / 10, 1e-8)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("N^2", "without bound 1 units of time after"),
        ("N^5", "without bound 0.25 units"),
        ("2*t*N^2", "without bound at time 1\\."),
        ("sqrt(1.5 - t)", "no finite rate at time 1.5"),
        ("log(N - 2)", "no finite rate 0 units"),
    ],
)
def test_a_failure_gives_its_time(rate, message):
    with pytest.raises(FitError, match=message):
        solve(f"dN/dt = {rate}", [5], N0=1)


def test_chattering_at_a_switch_ends():
    with pytest.raises(FitError, match="too fast or too often to follow 5"):
        solve(model_from_function(lambda N: 1.0 if N < 5 else -1.0), [10], N0=0)
