import io

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import fitpop
from fitpop import InputError, analyze

HARVEST = {"r": 1, "K": 100, "h": 16, "N0": 30}
CYCLE = {"alpha": 2, "beta": 0.001, "gamma": 10, "delta": 0.002}


def drawn(analysis, **options):
    ax = Figure().add_subplot()
    assert analysis.plot(ax, **options) is ax
    return ax


def marked(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def test_growth_shows_the_rate_and_which_equilibria_attract():
    ax = drawn(analyze("harvest", HARVEST))
    size, rate = marked(ax, "curve")[0].get_data()
    assert_allclose(rate, size * (1 - size / 100) - 16, atol=1e-12)
    hollow = {
        m.get_xdata()[0]: m.get_markerfacecolor() == "white" for m in marked(ax, "equilibrium")
    }
    assert hollow == {0: False, 20: True, 80: False}


def test_the_arrows_of_a_field_have_the_slope_of_the_rate():
    (flow,) = marked(drawn(analyze("dp/dt = (sin(t) - p)*p")), "flow")
    assert_allclose(flow.V / flow.U, (np.sin(flow.X) - flow.Y) * flow.Y)


def test_a_phase_plane_has_its_nullclines_and_holds_its_orbits():
    ax = drawn(analyze("predator_prey", CYCLE))
    prey, predators = (lines.get_paths()[0].vertices for lines in marked(ax, "nullcline"))
    assert_allclose(prey[:, 1], 2000)
    assert_allclose(predators[:, 0], 5000)
    for orbit in marked(ax, "curve"):
        assert (orbit.get_xydata().max(0) < (ax.get_xlim()[1], ax.get_ylim()[1])).all()


def test_a_sweep_ends_where_the_stock_collapses():
    ax = drawn(analyze("harvest", HARVEST), parameter="h", values=[9, 24, 26])
    stable, unstable = (dots.get_xydata().tolist() for dots in marked(ax, "equilibrium"))
    assert (unstable, stable[-1]) == ([[9, 10], [24, 40]], [26, 0])


def test_a_fit_brings_its_data_and_units():
    analysis = analyze(fitpop.fit("us_census", "logistic"))
    assert drawn(analysis).get_ylabel() == "dN/dt (million people per year)"
    (dots,) = marked(drawn(analysis, kind="field"), "observed")
    assert_allclose(dots.get_ydata(), fitpop.load("us_census").frame.iloc[:, 0])


def test_dollars_are_drawn_as_they_stand_and_nothing_global_changes():
    data = fitpop.simulate("harvest", HARVEST, range(9)).rename(columns={"N": r"$\oops{$"})
    before = dict(matplotlib.rcParams), np.geterr()
    ax = drawn(analyze(fitpop.fit(data, "logistic")))
    ax.figure.savefig(io.BytesIO(), format="svg")
    assert ax.get_xlabel() == r"\$\oops{\$"
    assert (dict(matplotlib.rcParams), np.geterr()) == before


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    ("model", "params", "kind"),
    [
        ("exponential", {"r": 0, "N0": 0}, "growth"),
        ("gompertz", {"r": 1e-9, "K": 1e-9}, "field"),
        ("dN/dt = N^2", {"N0": 1}, "field"),
        ("dN/dt = log(-N)", {}, "growth"),
        ("N = a*t", {"a": -1}, None),
        ("predator_prey", CYCLE | {"N0": 0, "P0": 0}, None),
        ("x' = 1; y' = -1", {}, None),
        ("x' = y; y' = z; z' = -x", {}, None),
    ],
)
def test_odd_models_still_have_a_range(model, params, kind, log):
    ax = drawn(analyze(model, params), kind=kind, log=log)
    for low, high in (ax.get_xlim(), ax.get_ylim()):
        assert -np.inf < low < high < np.inf


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("x' = -x", {"kind": "phase"}, "two or more species"),
        ("x' = y; y' = x", {"kind": "field"}, "one species"),
        ("x' = t", {"kind": "growth"}, "free of t"),
        ("x' = -x", {"kind": "sweep"}, "needs a parameter"),
        ("x' = -x", {"kind": "feild"}, "Did you mean 'field'"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(InputError, match=message):
        drawn(analyze(model), **options)
