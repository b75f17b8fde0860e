"""The analysis of a fit whose parameters have run off to 0 or infinity."""

import math

import numpy as np
import pytest

import fitpop
from fitpop import InputError, analyze

T = np.arange(20.0)
WOBBLE = 1 + 0.01 * (-1) ** T


@pytest.fixture(scope="module")
def unbounded():
    fit = fitpop.fit((T, (20 + 5 * np.exp(0.1 * T + 0.002 * T**2)) * WOBBLE), "harvest")
    assert [name for name, error in fit.stderr.items() if math.isinf(error)] == ["K"]
    return fit


@pytest.mark.parametrize("model", ["logistic", "dN/dt = r*N*(1 - N/K)"])
@pytest.mark.parametrize("tiny", [1e-12, 1e-40, 1e-120])
def test_a_level_is_reached_where_rate_and_capacity_vanish_together(model, tiny):
    # Then dN/dt = -N^2/1000, so that 1/N grows by a thousandth in each unit of time.
    analysis = analyze(model, {"r": tiny, "K": 1000 * tiny, "N0": 100}, reach=20)
    assert analysis.time_to_reach == pytest.approx(40, rel=1e-6)


def test_a_crossing_within_the_record_is_given_although_its_parameters_are_not():
    fit = fitpop.fit((T, 1000 / (1 + 0.2 * T) ** 1.3 * WOBBLE))
    assert math.isinf(fit.stderr["K"])
    analysis = analyze(fit, reach=400)
    assert fit.predict(analysis.time_to_reach).iloc[0, 0] == pytest.approx(400)
    assert [(e.state, e.eigenvalues) for e in analysis.equilibria] == [((0,), ())]


def test_what_rests_on_an_undetermined_capacity_is_left_out(unbounded):
    analysis = analyze(unbounded, reach=1e4)
    assert [e.state for e in analysis.equilibria] == [(0,)]
    assert math.isnan(analysis.time_to_reach)
    notes = " ".join(analysis.notes)
    assert "of the equilibria" in notes
    assert "rK/4" not in notes


def test_a_given_value_brings_it_back(unbounded):
    analysis = analyze(unbounded, {"K": 1000})
    assert sum(e.state[0] for e in analysis.equilibria) == pytest.approx(1000)
    assert "rK/4" in analysis.notes[0]


def test_a_sweep_needs_determined_values(unbounded):
    analysis = analyze(unbounded)
    with pytest.raises(InputError, match='params={"K"'):
        analysis.sweep("h")
    with pytest.raises(InputError, match="Give one: values="):
        analysis.sweep("K")
    assert analysis.sweep("K", [1000])["N"].sum() == pytest.approx(1000)


def test_a_capacity_is_kept_where_only_the_rate_is_undetermined():
    fit = fitpop.fit((T, np.where(T > 0, 100, 1) / WOBBLE), initial="first")
    assert math.isinf(fit.stderr["r"])
    analysis = analyze(fit, reach=200)
    assert analysis.equilibria[-1].state == pytest.approx([100], rel=1e-2)
    assert analysis.equilibria[-1].eigenvalues == ()
    assert analysis.time_to_reach == math.inf
