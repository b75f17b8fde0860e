"""Fixed points, cycles and chaos, against the classical results for these maps."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fitpop import InputError, analyze, simulate

LOGISTIC_MAP = "x[n+1] = r*x*(1 - x)"
DELAYED = "x[t+1] = r*x*(1 - y); y[t+1] = x"
NICHOLSON_BAILEY = "H[t+1] = R*H*exp(-a*P); P[t+1] = H*(1 - exp(-a*P))"


def says(analysis, words):
    return any(words in note for note in analysis.notes)


@pytest.mark.parametrize(
    ("r", "stable"), [(0.5, True), (1, True), (1.999, True), (2, True), (2.001, False)]
)
def test_rickers_capacity_is_stable_inside_the_unit_circle(r, stable):
    analysis = analyze("ricker", {"r": r, "K": 100})
    empty, full = analysis.equilibria
    assert (empty.stable, full.state, full.stable) == (False, (100,), stable)
    assert_allclose([*empty.eigenvalues, *full.eigenvalues], [math.exp(r), 1 - r], atol=1e-8)
    assert not (stable and analysis.notes)


def test_a_two_cycle_has_its_exact_points():
    r = 3.2
    rows = analyze(LOGISTIC_MAP, {"r": r}).sweep("r", [r])
    cycle = rows[rows["kind"] == "cycle"]
    exact = (r + 1 + np.array([-1, 1]) * math.sqrt((r - 3) * (r + 1))) / (2 * r)
    assert_allclose(cycle["x"], exact)
    assert list(cycle["period"]) == [2, 2]


def test_a_sweep_shows_the_road_to_chaos():
    rows = analyze(LOGISTIC_MAP, {"r": 3}).sweep("r", [2.9, 3.4, 3.5, 3.56, 3.7, 3.835])
    last = rows[~rows.index.duplicated(keep="last")]
    assert list(last["kind"]) == ["stable", "cycle", "cycle", "cycle", "chaos", "cycle"]
    assert_allclose(last["period"], [np.nan, 2, 4, 8, np.nan, 3])


def test_full_chaos_doubles_an_error_at_each_step():
    assert says(analyze(LOGISTIC_MAP, {"r": 4, "x0": 0.3}), "exponent is about 0.69")


@pytest.mark.parametrize("r", [1.02, 1.5])
def test_steady_growth_is_no_chaos(r):
    assert not says(analyze("N[t+1] = r*N", {"r": r, "N0": 1}), "chaotic")


@pytest.mark.parametrize(("r", "stable"), [(1.9, True), (2.1, False)])
def test_the_delayed_logistic_spirals_onto_a_loop(r, stable):
    analysis = analyze(DELAYED, {"r": r})
    inner = analysis.equilibria[-1]
    multiplier = complex(0.5, math.sqrt(r - 1.25))
    assert (inner.kind, inner.stable) == ("spiral", stable)
    assert_allclose(inner.eigenvalues, [multiplier, multiplier.conjugate()], 1e-7)
    assert inner.period == pytest.approx(2 * math.pi / np.angle(multiplier))
    assert says(analysis, "die away" if stable else "circles for ever")


def test_host_and_parasitoid_never_settle():
    empty, inner = analyze(NICHOLSON_BAILEY, {"R": 2, "a": 0.1}).equilibria
    assert_allclose(inner.state, [20 * math.log(2), 10 * math.log(2)])
    assert (empty.kind, inner.kind, inner.stable) == ("saddle", "spiral", False)


def test_a_map_can_jump_past_its_capacity():
    params = {"r": 1.8, "K": 100, "N0": 5}
    run = simulate("ricker", params, range(10))["N"]
    assert analyze("ricker", params, reach=101).time_to_reach == run.index[run >= 101][0]


def test_the_cobweb_follows_the_orbit():
    params = {"r": 2.3, "K": 100, "N0": 5}
    ax = analyze("ricker", params).plot()
    (orbit,) = (line for line in ax.lines if line.get_gid() == "orbit")
    assert_allclose(orbit.get_ydata()[1:11:2], simulate("ricker", params, range(6))["N"][1:])
    with pytest.raises(InputError, match="needs a map"):
        analyze("logistic", params).plot(kind="cobweb")


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [([0, 0.5], {}, "whole steps"), ([0, 1], {"method": "euler"}, "already goes in steps")],
)
def test_a_map_runs_only_in_its_own_steps(times, options, message):
    with pytest.raises(InputError, match=message):
        simulate("ricker", {"r": 1, "K": 100, "N0": 5}, times, **options)
