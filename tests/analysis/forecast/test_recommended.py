"""The recommended forecast, its intervals and its chances, against known truths."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import fitpop
from fitpop.analysis.forecast.recommended.distribution import Window
from fitpop.analysis.forecast.recommended.ensemble import FORECASTS, uncertainty
from fitpop.analysis.forecast.recommended.kalman import (
    DIFFUSE,
    FAMILY,
    LEVEL_VARIANCE,
    OBSERVATION_VARIANCE,
    RATE,
    SLOPE_VARIANCE,
    FilteredHistory,
)
from fitpop.analysis.forecast.risk import first_passage_probability

BAND = ["estimate", "lower", "upper"]
T = np.arange(30.0)
NOISY = 50 * np.exp(np.random.default_rng(0).normal(0.02, 0.1, 30).cumsum())
CURVES = {
    "constant": lambda t: 7 + 0 * t,
    "growth": lambda t: np.exp(0.1 * t),
    "decline": lambda t: 1e4 * np.exp(-0.2 * t),
    "logistic": lambda t: 100 / (1 + 50 * np.exp(-0.15 * t)),
    "gompertz": lambda t: 100 * np.exp(-3 * np.exp(-0.1 * t)),
    "cycle": lambda t: np.exp(np.sin(2 * np.pi * t / 6)),
}


def band(times, values, ahead, **options):
    return fitpop.forecast((times, values), ahead, **options).table[BAND].to_numpy().T


@pytest.mark.parametrize(
    ("member", "curve", "tolerance"),
    [
        ("state_space", "constant", 1e-9),
        ("state_space", "growth", 1e-4),
        ("state_space", "gompertz", 0.02),
        ("state_space", "logistic", 0.01),
        ("damped_growth", "decline", 1e-6),
        ("recent_logistic", "logistic", 1e-3),
        ("latest_logistic", "logistic", 1e-3),
        ("cycle", "cycle", 0.25),
    ],
)
def test_each_member_continues_its_own_curve(member, curve, tolerance):
    leads, past = (
        np.array([[1.0, 2.5, 5.0]]),
        FilteredHistory.of(T, np.log(CURVES[curve](T))).at(29),
    )
    truth = np.log(CURVES[curve](T[-1] + leads))
    assert_allclose(FORECASTS[member](past, leads), truth, atol=tolerance, rtol=0)


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("curve", ["constant", "growth", "decline", "logistic", "gompertz"])
def test_exact_curves_are_continued(curve, uneven):
    times, ahead = (T[(T % 3 != 1) & (T % 7 != 2)] if uneven else T), np.array([30.0, 35.0])
    estimate, lower, upper = band(times, CURVES[curve](times), ahead) / CURVES[curve](ahead)
    assert_allclose(estimate, 1, rtol=0.01)
    assert (lower < 1).all()
    assert (upper > 1).all()


def test_linear_filters_agree_with_conditioning_the_joint_normal():
    times, logs = np.array([0, 1, 1.5, 4, 5, 7, 8, 11.0]), np.log(NOISY[:7])
    past, lead = FilteredHistory.of(times[:-1], logs).at(6), np.array([[3.0]])
    earlier, apart = np.minimum.outer(times, times), np.abs(np.subtract.outer(times, times))
    for row in np.flatnonzero(FAMILY != "logistic"):
        rate = max(RATE[row].item(), 1e-12)
        # The first count's error, unknown growth, shocks that fade, and integrated Brownian growth.
        gain = -np.expm1(-rate * times) / rate
        shocks = np.exp(-rate * apart) * -np.expm1(-2 * rate * earlier) / (2 * rate)
        joint = (
            OBSERVATION_VARIANCE[row] * (1 + np.eye(len(times)))
            + DIFFUSE * (FAMILY[row] != "random_walk") * np.outer(gain, gain)
            + LEVEL_VARIANCE[row] * shocks
            + SLOPE_VARIANCE[row] * earlier**2 * (earlier / 3 + apart / 2)
        )[1:, 1:]
        slopes = np.linalg.solve(joint[:-1, :-1], joint[:-1, -1])
        mean = past.state.log[row] + past.state.growth[row] * -np.expm1(-3 * rate) / rate
        assert_allclose(mean, logs[0] + slopes @ (logs[1:] - logs[0]), rtol=1e-6)
        assert_allclose(past.variances(lead)[row], joint[-1, -1] - slopes @ joint[:-1, -1], 1e-6)


def test_counting_error_is_told_from_real_change():
    shocks = np.random.default_rng(2).normal(0, 0.1, (20, 60))
    counted, walked = (
        [
            uncertainty(past.at(59), past.phase(59), np.array([[4.0]]))
            for past in (FilteredHistory.of(np.arange(60.0), v) for v in logs)
        ]
        for logs in (shocks, shocks.cumsum(axis=1))
    )
    assert np.median([share for _, share in counted]) > 0.7
    assert np.median([share for _, share in walked]) < 0.3
    assert np.median([deviation for deviation, _ in counted]) == pytest.approx(0.1, rel=0.2)
    assert np.median([deviation for deviation, _ in walked]) == pytest.approx(0.2, rel=0.2)


def test_filters_that_do_not_suit_a_series_leave_its_deviation_alone():
    times = np.arange(100.0)
    logs = 0.2 * times + np.random.default_rng(0).normal(0, 0.05, 100).cumsum()
    past = FilteredHistory.of(times, logs)
    deviations, _ = uncertainty(past, past, np.ones((100, 1)))
    assert deviations[10:].max() < 0.1


@pytest.mark.parametrize("options", [{}, {"model": "logistic"}])
def test_counting_error_about_a_true_curve_does_not_get_a_far_too_wide_interval(options):
    noises = np.random.default_rng(3).normal(0, 0.05, (10, len(T)))
    bands = [band(T, np.exp(v) / (1 + 20 * np.exp(-0.4 * T)), [32], **options) for v in noises]
    half_width = np.mean([np.log(upper / lower) / 2 for _, lower, upper in bands])
    assert 1 < half_width / (1.96 * 0.05) < 2.5


@pytest.mark.parametrize("seed", range(3))
def test_a_plateau_is_judged_by_its_own_noise_and_not_by_the_growth_before_it(seed):
    rng = np.random.default_rng(seed)
    noise = 0.03
    half_widths = []
    inside = []
    for _ in range(30):
        # Fifteen steps of fast and erratic growth, then twenty of counting error about a level.
        growth = np.append(rng.normal(0.3, 0.15, 15), np.zeros(20))
        values = np.exp(growth.cumsum() + rng.normal(0, noise, 35))
        _, lower, upper = band(T, values[:30], [34]).ravel()
        half_widths.append(np.log(upper / lower) / 2)
        inside.append(lower <= values[34] <= upper)
    assert np.median(half_widths) < 4.5 * 1.96 * noise
    assert np.mean(inside) >= 0.9


def test_a_cycle_keeps_all_its_past_in_view():
    times = np.arange(70.0)
    outbreaks = np.log1p(30 * np.maximum(np.sin(2 * np.pi * times / 24), 0) ** 4)
    assert_allclose(FilteredHistory.of(times, outbreaks).phase(69).relevance, 1)
    assert FilteredHistory.of(times, outbreaks).phase(23).relevance[1] < 0.1


def test_weights_go_to_the_model_that_made_the_series():
    noise = np.random.default_rng(0).normal(0, 0.01, len(T))
    made = fitpop.forecast((T, np.exp(noise) / (1 + 50 * np.exp(-0.3 * T))))
    weights = made.weights.set_index("model")["weight"]
    assert weights.sum() == pytest.approx(1)
    assert weights.filter(like="logistic").sum() > 0.8


def test_past_forecasts_within_a_window_use_nothing_later():
    whole, early = Window(T, np.log(NOISY)), Window(T[:15], np.log(NOISY[:15]))
    assert_allclose(whole.members[:, :14, 0], early.members[:, :14, 0], atol=1e-4)
    assert_allclose(whole.weights[:, :15], early.weights, atol=1e-4)


@pytest.mark.parametrize("values", [NOISY, np.maximum(NOISY - 45, 0)])
def test_units_and_origin_change_nothing(values):
    ahead = np.array([30.0, 40.0])
    other = band(1e6 + 3600 * T, 1e-30 * values, 1e6 + 3600 * ahead)
    assert_allclose(other * 1e30, band(T, values, ahead), rtol=1e-6)


def test_a_baseline_is_taken_off_and_put_back():
    assert_allclose(band(T, NOISY - 500, [35], baseline=-500), band(T, NOISY, [35]) - 500)


def test_replicates_are_averaged():
    twice = band(np.repeat(T, 2), np.outer(NOISY, [0.9, 1.1]).ravel(), [35])
    assert_allclose(twice, band(T, NOISY, [35]))


@pytest.mark.parametrize("recounts", [1, 12])
def test_recounts_soon_after_each_other_are_not_taken_for_violent_growth(recounts):
    times = np.append(T, T[-1] + 0.002 * np.arange(1, recounts + 1))
    values = np.append(NOISY, NOISY[-1] * (1 + 0.03 * np.cos(np.arange(recounts))))
    assert_allclose(band(times, values, [32]), band(T, NOISY, [32]), rtol=0.15)


@given(
    st.lists(
        st.tuples(st.floats(1e-3, 1e3), st.just(0.0) | st.floats(1e-100, 1e100) | st.floats(1, 9)),
        min_size=3,
        max_size=40,
    ),
    st.floats(1e-3, 1e6),
    st.floats(0.01, 0.999999),
)
def test_never_negative_undefined_or_infinite(rows, lead, level):
    gaps, values = np.array(rows).T
    estimate, lower, upper = band(gaps.cumsum(), values, [gaps.sum() + lead], level=level)
    assert 0 <= lower <= estimate <= upper < np.inf


def test_a_short_series_gets_a_wider_interval():
    widths = [np.ptp(band(T[-n:], CURVES["growth"](T[-n:]), [31])) for n in (4, 8, 30)]
    assert widths[0] > 3 * widths[1] > 6 * widths[2]


def test_a_long_series_is_forecast_near_and_far():
    times, ahead = np.arange(100_000.0), np.array([100_000.0, 101_000.0, 130_000.0])
    noise = np.random.default_rng(0).normal(0, 0.01, len(times))
    estimate, lower, upper = band(times, np.exp(times / 2e4 + noise), ahead) / np.exp(ahead / 2e4)
    assert_allclose(estimate, 1, rtol=0.2)
    assert (lower < 1).all()
    assert (upper > 1).all()
    assert upper[0] < 1.05


@pytest.mark.parametrize("kind", ["walk", "counting", "counts"])
def test_coverage_on_simulated_series(kind):
    rng, inside = np.random.default_rng(1), []
    for _ in range(120):
        shocks = rng.normal(0, 0.2, 33)
        values = {
            "walk": np.exp(shocks.cumsum()),
            "counting": np.exp(shocks),
            "counts": rng.poisson(3, 33),
        }[kind]
        _, lower, upper = band(T, values[:30], [30, 32], level=0.8)
        inside += list((lower <= values[[30, 32]]) & (values[[30, 32]] <= upper))
    assert 0.72 < np.mean(inside) < 0.93


@pytest.mark.parametrize(("name", "ahead"), [("countries", 20), ("animals", 3)])
def test_real_series_are_covered_and_beat_the_last_value(shared_data, name, ahead):
    frame = pd.read_csv(shared_data / "series" / f"{name}.csv")
    table = fitpop.forecast(frame, holdout=ahead, by="series").table
    last = frame.groupby("series")["value"].nth(-ahead - 1).to_numpy().repeat(ahead)
    assert 0.9 < table["observed"].between(table["lower"], table["upper"]).mean() < 0.985
    errors = [np.abs(np.log(v / table["observed"])).mean() for v in (table["estimate"], last)]
    assert errors[0] < 0.95 * errors[1]


def test_chance_of_independent_counts_is_one_less_the_product():
    chance = first_passage_probability(np.full(10, -1.5), np.ones(10), np.full(10, np.inf), 0)[-1]
    assert chance == pytest.approx(1 - special.ndtr(1.5) ** 10, abs=0.012)


def test_chance_of_a_random_walk_follows_the_reflection_principle():
    scales = np.sqrt(np.arange(1.0, 101))
    chance = first_passage_probability(-10 / scales, scales, np.full(100, np.inf), 0)[-1]
    # 0.5826 is Siegmund's correction for looking only at whole steps.
    assert chance == pytest.approx(2 * stats.norm.cdf(-10.5826 / 10), abs=0.012)


@pytest.mark.parametrize(
    "options", [{}, {"model": "exponential"}, {"model": "exponential", "interval": "model"}]
)
def test_chances_agree_with_the_interval_and_grow_with_time(options):
    made = fitpop.forecast((T, NOISY), horizon=1, level=0.8, **options)
    _, lower, upper = made.table[BAND].iloc[0]
    assert made.chance(below=lower).item() == pytest.approx(0.1, abs=0.01)
    assert made.chance(above=upper).item() == pytest.approx(0.1, abs=0.01)
    assert 0.15 < made.chance(above=upper, to=32).item() < made.chance(above=upper, to=40).item()


@pytest.mark.parametrize(
    "options", [{}, {"below": 1, "above": 2}, {"below": 0}, {"above": 5, "to": 3}]
)
def test_chances_that_make_no_sense_are_refused(options):
    with pytest.raises(fitpop.InputError):
        fitpop.forecast((T, NOISY)).chance(**options)
