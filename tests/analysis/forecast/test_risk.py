"""Simulated forecasts, against the exact results for a random walk with drift."""

import json
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fitpop
from fitpop import InputError
from fitpop.analysis.forecast.risk import Threshold
from fitpop.output.summaries.chances import chances_of
from fitpop.output.summaries.forecast import VIEW

BAND = ["estimate", "lower", "upper"]
SIEGMUND = 0.5826  # standard deviations of a step by which whole steps put a barrier further off


def walk(count, drift=-0.02, sd=0.1, gap=1.0, seed=0):
    steps = np.random.default_rng(seed).normal(drift * gap, sd * gap**0.5, count - 1)
    return gap * np.arange(count), 500 * np.exp(np.append(0, steps.cumsum()))


def ahead(series, model="exponential", **options):
    return fitpop.forecast(series, model=model, error="process", interval="model", **options)


def inverse_gaussian(distance, drift, sd, steps):
    """The chance that Brownian motion with drift has fallen so far by then."""
    distance = distance + SIEGMUND * sd
    spread = sd * np.sqrt(steps)
    direct = stats.norm.cdf((-distance - drift * steps) / spread)
    mirrored = stats.norm.logcdf((-distance + drift * steps) / spread)
    return direct + np.exp(mirrored - 2 * drift * distance / sd**2)


@pytest.mark.parametrize("gap", [1, 0.25])
def test_the_interval_of_a_random_walk_is_students(gap):
    times, counts = walk(12, gap=gap)
    changes = np.diff(np.log(counts))
    steps = np.arange(1, 9)
    spread = changes.std(ddof=1) * np.sqrt(steps * (1 + steps / len(changes)))
    table = ahead((times, counts), horizon=8, level=0.9).table
    scores = (np.log(table[BAND].to_numpy().T / counts[-1]) - steps * changes.mean()) / spread
    expected = stats.t.ppf([[0.5], [0.05], [0.95]], len(changes) - 1)
    assert_allclose(scores, np.broadcast_to(expected, scores.shape), atol=0.08)


def test_with_known_parameters_the_risk_is_inverse_gaussian():
    times, counts = walk(5000, drift=0)
    sd = np.sqrt(np.mean((np.diff(np.log(counts)) + 0.02) ** 2))
    made = ahead((times, counts), horizon=60, fix={"r": -0.02})
    risk = made.chance(below=counts[-1] / 2, to=made.table["time"])
    assert_allclose(risk, inverse_gaussian(np.log(2), -0.02, sd, np.arange(1, 61)), atol=0.015)


@pytest.mark.parametrize(("side", "sign"), [("below", 1), ("above", -1)])
def test_the_risk_is_averaged_over_what_the_parameters_may_be(side, sign):
    times, counts = walk(15, drift=0.01)
    changes = sign * np.diff(np.log(counts))
    rng = np.random.default_rng(1)
    sd = changes.std(ddof=1) * np.sqrt(13 / rng.chisquare(13, 100_000))
    drift = rng.normal(changes.mean(), sd / np.sqrt(14))
    expected = inverse_gaussian(np.log(3), drift, sd, 40).mean()
    chance = ahead((times, counts), horizon=40).chance(**{side: counts[-1] / 3.0**sign}).item()
    assert chance == pytest.approx(expected, abs=0.015)
    assert abs(expected - inverse_gaussian(np.log(3), changes.mean(), sd.mean(), 40)) > 0.03


def test_a_capacity_without_limit_leaves_the_forecast_near_that_of_a_random_walk():
    series = walk(30, drift=0.05, sd=0.03, seed=3)
    assert np.isinf(fitpop.fit(series, "logistic", error="process").stderr["K"])
    logistic, exponential = (ahead(series, m, horizon=3).table for m in ("logistic", "exponential"))
    assert_allclose(logistic[BAND], exponential[BAND], rtol=0.08)


def test_typed_equations_give_the_forecast_of_the_built_in_model():
    series = walk(20)
    typed, built_in = (ahead(series, m, horizon=4).table for m in ("N' = r*N", "exponential"))
    assert_allclose(typed[BAND], built_in[BAND], rtol=0.03)


def test_counts_branch_and_die_out_as_a_galton_watson_process():
    counts = [9, 8, 10, 7, 6, 7, 5, 4, 4, 3]
    made = ahead((range(10), counts), horizon=5, noise="poisson", fix={"r": 0})
    extinct = 0
    for _ in range(5):
        extinct = np.exp(extinct - 1)
    assert made.chance(below=0.5).item() == pytest.approx(extinct**3, abs=0.015)


def counted(held):
    """A fit to a walk that was counted with error, and the filter's last log and variance."""
    times, sizes = walk(30)
    counts = sizes * np.random.default_rng(5).lognormal(0, 0.3, 30)
    fit = fitpop.fit((times, counts), "exponential", error="state_space", fix=held)
    log = np.log(counts[0])
    variance = 0.3**2
    for count in counts[1:]:
        log -= 0.02
        variance += 0.1**2
        gain = variance / (variance + 0.3**2)
        log += gain * (np.log(count) - log)
        variance *= 1 - gain
    return fit, log, variance


def test_a_state_space_interval_is_for_counts_and_its_risk_for_the_true_size():
    fit, log, variance = counted({"r": -0.02, "process_sd": 0.1, "observation_sd": 0.3})
    made = fitpop.forecast(fit, [30, 32.5, 69], interval="model")
    steps = made.table["time"].to_numpy() - 29
    spread = np.sqrt(variance + 0.1**2 * steps + 0.3**2)
    scores = (np.log(made.table[BAND].to_numpy().T) - log + 0.02 * steps) / spread
    assert_allclose(scores, np.tile([[0], [-1.96], [1.96]], 3), atol=0.07)
    distances = np.random.default_rng(0).normal(1, np.sqrt(variance), 100_000)
    expected = inverse_gaussian(distances, -0.02, 0.1, 40).mean()
    assert made.chance(below=np.exp(log - 1)).item() == pytest.approx(expected, abs=0.015)


def test_process_noise_that_is_estimated_as_0_is_not_taken_for_none():
    counts = 100 * np.exp(0.2 * np.cos(2.0 * np.arange(20)))
    fit = fitpop.fit((range(20), counts), "exponential", error="state_space", fix={"r": 0})
    assert fit.params["process_sd"] == 0
    assert 0.005 < fitpop.forecast(fit, horizon=50, interval="model").chance(below=60).item() < 0.4


@pytest.mark.parametrize("interval", ["calibrated", "model"])
def test_the_risk_curve_rises_to_the_chance_at_its_end(interval):
    options = {"model": "exponential", "error": "process", "interval": interval}
    series = walk(20)
    size = 0.8 * series[1][-1]
    made = fitpop.forecast(series, horizon=10, **options)
    risk = made.chance(below=size, to=made.table["time"])
    assert risk.index.names == ["species", "time"]
    assert (np.diff(risk) > 0).all()
    assert risk.iloc[-1] == made.chance(below=size).item()
    assert risk.iloc[3] == pytest.approx(made.chance(below=size, to=23).item(), abs=0.015)


def test_a_time_between_steps_leaves_the_others_alone():
    series = walk(20)
    whole = ahead(series, horizon=3).table[BAND].to_numpy()
    mixed = ahead(series, times=[22, 20.5, 20]).table[BAND].to_numpy()
    assert_allclose(mixed[[0, 2]], whole[[2, 0]])
    assert whole[1, 1] < mixed[1, 1] < whole[0, 1]


def test_every_format_gives_the_risk_by_time():
    made = ahead(walk(20), horizon=3)
    size = made.table["lower"].iloc[1]
    risk = made.chance(below=size, to=[20, 21, 22]).tolist()
    chances = chances_of(made, [Threshold("below", size)])
    (record,) = json.loads(VIEW.render("json", made, chances))["chances"]
    assert [row["chance"] for row in record["by_time"]] == risk
    assert record["chance"] == risk[-1]
    header, *rows = (line.split(",") for line in VIEW.render("csv", made, chances).splitlines())
    assert header[-2:] == ["chance_below", "chance_below_by_time"]
    assert [float(row[-1]) for row in rows] == risk
    assert [bool(row[-2]) for row in rows] == [False, False, True]
    assert "by then" in VIEW.render("table", made, chances)


def test_a_column_of_logs_has_the_risk_of_its_population():
    times, counts = walk(20)
    size = 0.8 * counts[-1]
    logged = ahead((times, np.log10(counts)), horizon=5, scale="log10")
    expected = ahead((times, counts), horizon=5).chance(below=size).item()
    assert logged.chance(below=np.log10(size)).item() == pytest.approx(expected, abs=0.002)
    chances = chances_of(logged, [Threshold("above", np.log10(2 * size))])
    assert "already" not in VIEW.render("table", logged, chances)


def test_the_risk_is_drawn():
    made = ahead(walk(20), horizon=5)
    size = made.table["lower"].iloc[0]
    ax = made.plot(below=size)
    assert_allclose(ax.lines[0].get_ydata(), made.chance(below=size, to=made.table["time"]))
    assert len(ax.figure.axes) == 2
    with pytest.raises(InputError, match="needs a size"):
        made.plot(kind="risk")


@pytest.mark.parametrize(("horizon", "said"), [(20, False), (21, True)])
def test_a_forecast_beyond_the_tests_says_so(horizon, said):
    notes = fitpop.forecast(walk(60), horizon=horizon).notes
    assert any("untested" in note for note in notes) == said


def test_a_long_forecast_needs_little_memory():
    fitpop.forecast("us_census")
    tracemalloc.start()
    fitpop.forecast("us_census", horizon=5000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * 5000


def test_a_chance_beyond_the_table_says_how_far_it_can_be_trusted():
    made = ahead(walk(30), horizon=5)
    assert made.chance(below=100).attrs["notes"] == ()
    assert "this forecast goes 50" in made.chance(below=100, to=[40, 79]).attrs["notes"][0]
    with pytest.raises(InputError, match="would take too long"):
        made.chance(below=100, to=5000)
