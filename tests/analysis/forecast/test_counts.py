"""Forecasts of records that only rise or fall, die out, or have readings near 0."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fitpop
from fitpop.analysis.forecast.risk import Threshold
from fitpop.output.summaries.chances import chances_of
from fitpop.output.summaries.forecast import VIEW

T = np.arange(30.0)
BLANKED = [-0.01, 0.002, -0.003, 0.01, 0.05, 0.2, 0.5, 0.8, 0.9, 0.92]
RISES = {
    "logistic": lambda u: 1 / (1 + np.exp(-14 * (u - 0.55))),
    "gompertz": lambda u: np.exp(-np.exp(-8 * (u - 0.45))),
    "saturation": lambda u: -np.expm1(-4 * u),
}


def forecast(values, **options):
    return fitpop.forecast((np.arange(len(values)), values), **options)


def cycle_weight(made):
    return made.weights.set_index("model")["weight"]["cycle"]


def text(made, *chances):
    return " ".join(VIEW.render("text", made, chances).split())


def test_a_blanked_curve_stays_near_its_plateau():
    made = forecast(BLANKED, horizon=4)
    assert made.table["estimate"].between(0.88, 1.1).all()
    assert made.table["upper"].iloc[0] < 2
    assert any("faint readings" in note for note in made.notes)


def test_a_plateau_after_long_gaps_has_no_waves():
    source = [0, 1, 2, 5, 10, 20, 21, 50], [2, 3, 5, 15, 60, 98, 101, 100]
    assert_allclose(fitpop.forecast(source, [53, 65, 80, 100]).table["estimate"], 100, rtol=0.05)


def test_a_decline_with_a_long_gap_does_not_turn():
    made = fitpop.forecast(([*range(10), 100], [*(100 * 0.9 ** T[:10]), 5]), horizon=3)
    assert made.table["estimate"].between(4, 5 + 1e-9).all()


@pytest.mark.parametrize(("count", "cycles"), [(7, False), (10, False), (30, True)])
def test_a_cycle_has_weight_only_once_it_has_repeated(count, cycles):
    weight = cycle_weight(forecast(np.exp(2 * np.sin(2 * np.pi * T[:count] / 8))))
    assert weight > 0.5 if cycles else weight == 0


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("curve", RISES)
def test_rises_from_additive_noise_are_continued(curve, uneven):
    rng, inside = np.random.default_rng(0), []
    for count in range(10, 31, 2):
        times = np.linspace(0, 1, count) + uneven * rng.uniform(-0.4, 0.4, count) / count
        times = np.append(times, 1 + np.array([1, 3]) / count)
        values = RISES[curve](times) + rng.normal(0, 0.01, len(times))
        made = fitpop.forecast((times, values), holdout=2)
        assert cycle_weight(made) == 0
        assert_allclose(made.table["estimate"], values[-2:], atol=0.15)
        assert (made.table["upper"] < 4).all()
        inside += list(made.table.eval("lower <= observed <= upper"))
    assert np.mean(inside) > 0.9


@pytest.mark.parametrize("noise", [0, 0.05])
def test_small_counts_are_kept_where_they_grow_like_the_rest(noise):
    assert not forecast(np.exp(0.3 * T + np.random.default_rng(0).normal(0, noise, 30))).notes


@pytest.mark.parametrize(
    "values", [[90, 50, 31, 16, 9, 5, 3, 1], [0.9, 0.5, 0.3, 0.15, 0.07, 0.03, 0.01, 0.02, 0.004]]
)
def test_zero_is_within_reach_of_a_decline_into_noise(values):
    assert forecast(values, horizon=2).table["lower"].iloc[-1] == 0


@pytest.mark.parametrize("baseline", [0, 7])
@pytest.mark.parametrize(
    "values",
    [
        [9000, 6000, 4100, 2000, 900, 400, 0, 0, 0, 0, 0, 0],
        [40, 31, 22, 9, 5, 2, 1, 0],
        [0, 0, 0, 0, 5, 40, 90, 30, 0, 0, 0],
        [30, 0, 45, 20, 0, 0, 38, 25, 0, 0, 0],
    ],
)
def test_a_population_that_died_out_is_not_revived(values, baseline):
    made = forecast(np.add(values, baseline), horizon=20, baseline=baseline)
    assert (made.table["estimate"] == baseline).all()
    least = min(value for value in values if value) + baseline
    assert any(f"smallest other value is {least}:" in note for note in made.notes)


def test_a_revival_grows_less_likely_with_each_zero():
    for zeros in (2, 6, 20):
        made = forecast([9000, 6000, 4100, 2000, 900, 400, *[0] * zeros], horizon=1)
        assert made.chance(above=1e-6).item() == pytest.approx(0.5 / (zeros + 1), abs=0.01)


@pytest.mark.parametrize(
    "values", [[30, 0, 0, 0, 45, 20, 0, 0, 38, 25, 0, 0], [3, 5, 2, 4, 1, 3, 6, 2, 4, 3, 0]]
)
def test_zeros_like_earlier_lows_are_no_extinction(values):
    assert forecast(values, horizon=3).table["estimate"].iloc[-1] > 0.5


def test_an_exact_fit_goes_on_from_the_last_count():
    made = forecast(100 - 10 * T[:10], horizon=3, model="emigration")
    assert not any("does not go on" in note for note in made.notes)


def test_process_error_is_said_to_step_from_the_last_observation():
    words = text(fitpop.forecast("us_census", model="logistic", error="process"))
    assert "steps from the last observation" in words
    assert "N0" not in words
    assert "fitted curve" not in words


@pytest.mark.parametrize(
    ("side", "size", "met"),
    [("below", 50, 1), ("above", 50, 1), ("below", 60, 1), ("above", 60, 0), ("below", 40, 0)],
)
def test_a_level_that_is_already_met_is_pointed_out(side, size, met):
    made = forecast([50] * 8)
    assert text(made, *chances_of(made, [Threshold(side, size)])).count("already") == met


def test_each_of_many_series_is_marked_where_the_level_is_met():
    frame = pd.DataFrame(
        {"site": np.repeat(["low", "high"], 8), "time": [*range(8)] * 2, "n": np.repeat([5, 90], 8)}
    )
    made = fitpop.forecast(frame, by="site")
    lines = VIEW.render("text", made, chances_of(made, [Threshold("above", 60)])).splitlines()
    assert [line.split()[0] for line in lines if "already" in line] == ["high"]
