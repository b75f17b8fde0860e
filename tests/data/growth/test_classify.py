import numpy as np
import pytest

from fitpop.data.growth.classify import Shapes
from fitpop.data.growth.readings import readings_of

HOURS = np.arange(0, 24, 0.25)


def logistic(r=0.8, top=1.0, start=0.01, times=HOURS):
    return top / (1 + (top / start - 1) * np.exp(-r * times))


def readings(curves, times=HOURS, baseline=0.0):
    curves = np.atleast_2d(curves)
    owners = np.repeat(np.arange(len(curves)), len(times))
    (block,) = readings_of(owners, np.tile(times, len(curves)), curves.ravel(), baseline)
    return block


def noisy(curve, sd=0.003, count=40):
    return curve + np.random.default_rng(0).normal(0, sd, (count, len(curve)))


CURVES = {
    "no_growth": 0.0002 * HOURS,
    "growth": logistic(),
    "two_phases": logistic(1.2, 0.4) + logistic(1, 0.6, 1e-7),
    "decline": logistic() * np.exp(-0.05 * np.maximum(HOURS - 10, 0)),
}


@pytest.mark.parametrize("shape", CURVES)
@pytest.mark.parametrize("unit", [1, 1e6])
def test_each_shape_is_known_in_any_unit(shape, unit):
    block = readings(unit * noisy(0.09 + CURVES[shape]), 60 * HOURS, 0.09 * unit)
    assert set(Shapes(block, wells=True).names) == {shape}


@pytest.mark.parametrize("wells", [True, False])
def test_a_step_in_the_last_digit_is_no_growth(wells):
    shapes = Shapes(readings(np.where(HOURS < 9, 0.065, 0.066)), wells)
    assert shapes.flat[0]
    assert not shapes.grew[0]


@pytest.mark.parametrize("length", [12, 30, 300])
def test_noise_about_the_blank_is_no_growth(length):
    block = readings(noisy(np.zeros(length), count=500), np.arange(length, dtype=float))
    assert Shapes(block, wells=True).grew.mean() < 0.04


def test_a_bubble_is_neither_growth_nor_decline():
    curves = noisy(np.full(len(HOURS), 0.09), count=2) + np.array([0 * HOURS, logistic()])
    curves[:, 70] += 0.5
    assert list(Shapes(readings(curves, baseline=0.09), True).names) == ["no_growth", "growth"]


def test_a_slow_exact_census_grows_and_a_falling_one_is_not_flat():
    years = np.arange(20.0)
    shapes = Shapes(readings([1e6 * np.exp(0.001 * years), 1e6 * np.exp(-0.02 * years)], years))
    assert list(shapes.names) == ["growth", "no_growth"]
    assert not shapes.flat.any()


def test_a_trend_shows_under_a_wide_scatter():
    years = np.arange(45.0)
    counts = 100 * np.exp(noisy(0.03 * years, 0.3))
    assert Shapes(readings(counts, years)).grew.mean() > 0.9


def test_cycles_are_not_orderly():
    shapes = Shapes(readings(noisy(2 + 1.8 * np.sin(HOURS))))
    assert shapes.swings.all()
    assert not shapes.orderly.any()


def test_the_decline_is_the_share_that_was_lost():
    shapes = Shapes(readings(CURVES["decline"]))
    assert shapes.decline[0] == pytest.approx(
        1 - CURVES["decline"][-1] / CURVES["decline"].max(), abs=0.01
    )


@pytest.mark.parametrize(("constant", "relative"), [(0.004, 0), (0, 0.03)])
def test_the_noise_is_found_whether_constant_or_in_proportion(constant, relative):
    curve = logistic()
    truth = constant + relative * curve
    found = readings(noisy(curve, truth)).noise.at(curve[None])
    assert np.median(found, axis=0) == pytest.approx(truth, rel=0.15)


def test_replicates_are_averaged_and_gaps_dropped():
    owners = np.array([0, 0, 0, 0, 1, 1, 1])
    times = np.array([0, 0, 1, 2, 0, 1, 2.0])
    short, long = readings_of(owners, times, np.array([1, 3, np.nan, 5, 7, 8, 9]), 1.0)
    assert (short.times.tolist(), short.signal.tolist()) == ([[0, 2]], [[1, 4]])
    assert (long.positions.tolist(), long.signal.tolist()) == ([1], [[6, 7, 8]])
