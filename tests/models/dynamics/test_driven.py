import numpy as np
import pytest
from numpy.testing import assert_allclose

from fitpop.models.custom.clauses import Columns
from fitpop.models.dynamics.runge_kutta import FINE
from fitpop.models.inputs import SERIES, Inputs
from fitpop.models.registry import find_model
from fitpop.models.trajectory import advance, run, trajectories, trajectory

MODEL = find_model("dN/dt = (r - cull)*N", columns=Columns(inputs=("cull",)))
PARAMS = {"r": 0.1, "N0": 5.0}
# A cull of a thousandth of the record, which free steps would pass over.
ROWS = np.array([[0, 3, 3.01, 10], [0, 1, 6, 6]])
CULLS = np.array([[0, 70, 0, 0], [0.2, 0, 0.5, 0.5]])
TIMES = np.array([2, 3.005, 7, 10])


def exact(series):
    ends = np.append(ROWS[series, 1:], np.inf)
    lengths = np.clip(TIMES[:, None], ROWS[series], ends) - ROWS[series]
    return 5 * np.exp(0.1 * TIMES - lengths @ CULLS[series])


def test_one_run_stops_at_each_change():
    model = MODEL.with_inputs(Inputs.of(ROWS[0], {"cull": CULLS[0]}))
    assert_allclose(trajectory(model, PARAMS, TIMES[::-1], 0)[0], exact(0)[::-1], 1e-7)
    assert_allclose(run(model, PARAMS, TIMES, 0).states[0], exact(0), 1e-8)
    *_, last = model.dynamics.steps(PARAMS, [5.0], 0, 10)
    assert (last.end, last.curve()(10.0)[0]) == pytest.approx((10, exact(0)[-1]))


def test_each_row_of_a_batch_has_the_inputs_of_its_series():
    model = MODEL.with_inputs(Inputs(ROWS, {"cull": CULLS}))
    order = [1, 0, 1]
    params = {**PARAMS, SERIES: np.array(order, float)[:, None]}
    wanted = np.array([exact(series) for series in order])[:, None]
    times = np.tile(TIMES, (3, 1))
    scale = np.ones((3, 1))
    assert_allclose(trajectories(model, params, 0 * scale, times, scale, FINE)[0], wanted, 1e-7)
    stepped = advance(model, params, wanted[..., :-1], times[:, :-1], times[:, 1:], scale, FINE)
    assert_allclose(stepped[0], wanted[..., 1:], 1e-7)


def test_a_stock_that_is_fished_out_stays_out():
    model = find_model("dN/dt = -catch", columns=Columns(inputs=("catch",)))
    found = run(model.with_inputs(Inputs.of([0, 1, 5], {"catch": [1, 2, 0]})), PARAMS, TIMES, 0)
    assert_allclose(found.states[0], [2, 0, 0, 0], atol=1e-9)
    assert found.extinctions == {0: pytest.approx(3)}
