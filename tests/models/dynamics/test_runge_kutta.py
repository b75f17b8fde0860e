import numpy as np
import pytest
from numpy.testing import assert_allclose

from fitpop.models.dynamics.runge_kutta import FAIR, FINE, ROUGH, integrate
from fitpop.models.registry import BUILT_IN, find_model
from fitpop.models.trajectory import advance, trajectories, trajectory

TIMES = np.linspace(0, 10, 11)


def run(model, rows, times=TIMES, accuracy=FINE, begin=0.0):
    """The states (rows, states, times) of a list of parameter sets."""
    params = {name: np.array([[row[name] for row in rows]], float) for name in model.names}
    state = np.array([params[name] for name in model.initials])
    given = np.full(len(rows), begin), np.tile(times, (len(rows), 1)), np.abs(state[:, 0])
    with np.errstate(all="ignore"):
        return integrate(model.dynamics.numerical(), params, state, *given, accuracy)[0]


@pytest.mark.parametrize(("accuracy", "error"), [(ROUGH, 3e-3), (FAIR, 2e-4), (FINE, 1e-7)])
def test_agrees_with_scipy(example, reference, accuracy, error):
    model, params = example
    rng = np.random.default_rng(0)
    rows = [{k: v * rng.uniform(0.95, 1.05) for k, v in params.items()} for _ in range(3)]
    for row, states in zip(rows, run(model, rows, accuracy=accuracy)):
        assert_allclose(states, reference(model, row, TIMES), error)


def test_units_do_not_matter(example, rescaled):
    model, params = example
    sizes = np.full(len(model.states), 1e-9)
    scaled = run(model, [rescaled(model, params, 1e5, sizes)], 1e5 * TIMES)
    assert_allclose(scaled * 1e9, run(model, [params]), 1e-8)


def test_runs_backwards(example, reference):
    model, params = example
    assert_allclose(
        run(model, [params], -TIMES / 100)[0], reference(model, params, -TIMES / 100), 1e-7
    )


def test_a_blow_up_spoils_only_its_own_row():
    calm, wild = run(find_model("dN/dt = a*N^2"), [{"a": 0.05, "N0": 1}, {"a": 0.4, "N0": 1}])[:, 0]
    assert_allclose(calm, 1 / (1 - 0.05 * TIMES), 1e-7)
    assert_allclose(wild[:3], 1 / (1 - 0.4 * TIMES[:3]), 1e-7)
    assert np.isnan(wild[3:]).all()


def test_repeated_times_and_a_start_before_them():
    times = np.array([2.0, 2.0, 3.0, 3.0, 7.0])
    states = run(find_model("dN/dt = cos(t)*N"), [{"N0": 2}], times, begin=1.0)
    assert_allclose(states[0, 0], 2 * np.exp(np.sin(times) - np.sin(1)), 1e-7)


@pytest.mark.parametrize(("accuracy", "error"), [(ROUGH, 1e-2), (FAIR, 1e-3), (FINE, 1e-6)])
@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("emigration", {"r": 0.3, "m": 2, "N0": 5}),
        ("harvest", {"r": 1, "K": 100, "h": 30, "N0": 50}),
        ("allee", {"r": 0.8, "A": 20, "K": 100, "N0": 18}),
    ],
)
def test_a_typed_population_stops_at_zero(name, params, accuracy, error):
    states = run(find_model(BUILT_IN[name].equations[0]), [params], accuracy=accuracy)[0]
    assert states[0, -1] == 0
    assert_allclose(states, trajectory(BUILT_IN[name], params, TIMES, 0), error)


def test_copies_give_smooth_differences():
    model = find_model("dN/dt = r*N")
    params = {"r": np.array([0.5, 0.5 + 1e-7])[:, None, None], "N0": np.ones((1, 1))}
    with np.errstate(all="ignore"):
        both = trajectories(model, params, np.zeros((1, 1)), TIMES[None], np.ones((1, 1)), FAIR)
    assert_allclose((both[1] - both[0]).ravel() / 1e-7, TIMES * np.exp(0.5 * TIMES), 1e-4)


def test_steps_from_a_run_land_on_it(example):
    model, params = example
    states = model.dynamics.numerical().run(params, model.start(params), 0, TIMES).states[None]
    batch = {name: np.full((1, 1), value) for name, value in params.items()}
    given = states[..., :-1], TIMES[None, :-1], TIMES[None, 1:], states.max(-1)
    with np.errstate(all="ignore"):
        assert_allclose(advance(model, batch, *given, FINE)[0], states[..., 1:], 1e-7)


def test_long_series_agree_too(reference):
    model, times = BUILT_IN["predator_prey"], np.linspace(0, 10, 500)
    params = {"alpha": 0.9, "beta": 0.04, "gamma": 0.7, "delta": 0.02, "N0": 30.0, "P0": 8.0}
    states = trajectories(model, params, np.zeros((1, 1)), times[None], np.ones((1, 2)), FINE)
    assert_allclose(states[0, 0], reference(model, params, times), 1e-7)
