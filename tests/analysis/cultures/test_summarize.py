import json

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import trapezoid

import fitpop
from fitpop.cli.main import main
from fitpop.output.plots import axes

HOURS = np.arange(0, 24, 1 / 6)
BLANK = 0.09


def baranyi(r=0.8, lag=3.0, start=0.01, top=1.0, times=HOURS):
    return top / (1 + (top / start - 1) / (1 + np.expm1(r * times) * np.exp(-r * lag)))


def true_tangent(sizes):
    slopes = np.gradient(np.log(sizes), HOURS)
    at = slopes.argmax()
    return slopes[at], HOURS[at] - np.log(sizes[at] / sizes[0]) / slopes[at]


def plate(curves, sd=0.002):
    rng = np.random.default_rng(1)
    wells = {f"{'ABCDEFGH'[i // 12]}{i % 12 + 1}": curve for i, curve in enumerate(curves)}
    return pd.DataFrame(
        {"hour": HOURS} | {k: BLANK + v + rng.normal(0, sd, len(HOURS)) for k, v in wells.items()}
    )


def row(source, **options):
    return fitpop.summarize(source, **options).table.iloc[0]


def test_a_lag_and_then_exponential_growth_come_out_exactly():
    times = np.arange(100.0, 130)
    sizes = 5 * np.exp(0.3 * np.maximum(times - 108, 0))
    found = row((times, sizes))
    assert found["shape"] == "growth"
    assert (found.mu_max, found.lag) == pytest.approx((0.3, 8))
    assert found.doubling_time == pytest.approx(np.log(2) / 0.3)
    assert (found.peak, found.peak_time, found.decline) == (sizes[-1], 129, 0)
    assert found.auc == pytest.approx(trapezoid(sizes, times))


def test_noisy_wells_give_their_rates_and_lags_and_intervals_that_hold():
    settings = np.random.default_rng(0).uniform([0.4, 1, 0.005], [1.2, 5, 0.02], (96, 3))
    curves = [baranyi(*each) for each in settings]
    rates, lags = np.transpose([true_tangent(curve) for curve in curves])
    table = fitpop.summarize(plate(curves), by="well", baseline=BLANK).table
    assert np.quantile(np.abs(table.mu_max / rates - 1), 0.9) < 0.08
    assert np.quantile(np.abs(table.lag - lags), 0.9) < 0.6
    assert ((table.mu_max_lower < rates) & (rates < table.mu_max_upper)).mean() > 0.88


def test_noise_near_the_blank_does_not_pass_for_fast_growth():
    summary = fitpop.summarize(plate([baranyi(start=1e-5)] * 48), by="well", baseline=BLANK)
    assert summary.table.mu_max.between(0.68, 0.9).all()
    assert summary.table.lag.isna().mean() > 0.9
    assert "cannot be told from the blank" in summary.notes[0]


def test_in_slow_growth_no_short_run_of_readings_wins_by_chance():
    curve = baranyi(r=0.06, start=0.02)
    table = fitpop.summarize(plate([curve] * 96), by="well", baseline=BLANK).table
    assert table.mu_max.to_numpy() == pytest.approx(true_tangent(curve)[0], rel=0.2)


def test_logarithms_are_summarised_as_sizes():
    sizes = 1e4 * baranyi(top=1e5)
    logs = row(pd.DataFrame({"hour": HOURS, "log10 CFU/ml": np.log10(sizes)}))
    measures = ["mu_max", "peak", "auc"]
    assert list(logs[measures]) == pytest.approx(list(row((HOURS, sizes))[measures]), rel=1e-3)


def test_units_scale_the_results():
    sizes = plate([baranyi()])["A1"].to_numpy()
    hours = row((HOURS, sizes), baseline=BLANK)
    seconds = row((3600 * HOURS, 1000 * sizes), baseline=1000 * BLANK)
    assert 3600 * seconds.mu_max == pytest.approx(hours.mu_max)
    assert (seconds.lag, seconds.peak) == pytest.approx((3600 * hours.lag, 1000 * hours.peak))


def test_an_empty_well_has_an_area_but_no_rate():
    table = fitpop.summarize(plate([baranyi(), 0 * HOURS]), by="well", baseline=BLANK).table
    empty = table.iloc[1]
    assert empty["shape"] == "no_growth"
    assert empty[["mu_max", "doubling_time", "lag"]].isna().all()
    assert empty.auc == pytest.approx(0, abs=0.02)


def test_drift_on_a_plate_that_was_blanked_before_is_no_growth():
    frame = plate([baranyi(), 0.0005 * HOURS], sd=0.0005).set_index("hour") - BLANK
    shapes = fitpop.summarize(frame.reset_index(), by="well").table["shape"]
    assert list(shapes) == ["growth", "no_growth"]


def test_a_dense_culture_that_gains_a_little_is_no_blank():
    summary = fitpop.summarize(plate([baranyi(), baranyi(start=0.5, top=0.6)]), by="well")
    assert list(summary.table["shape"]) == ["growth", "growth"]


def test_a_likely_background_is_named_until_it_is_given():
    frame = plate([baranyi()] * 4 + [0 * HOURS] * 2)
    assert "baseline=0.0" in fitpop.summarize(frame, by="well").notes[0]
    assert "background is likely" in fitpop.summarize(frame[["hour", "A1"]]).notes[0]
    blanked = fitpop.summarize(frame, by="well", blanks=["A5", "A6"])
    assert blanked.baseline == pytest.approx(BLANK, abs=0.001)
    assert blanked.notes == ()
    assert "too high" in fitpop.summarize(frame, by="well", baseline=0.15).notes[0]
    assert fitpop.summarize("us_census").notes == ()


def test_readings_at_the_limit_of_the_reader_are_noted():
    frame = plate([baranyi(top=5)] * 3).set_index("hour").clip(upper=3.5).reset_index()
    assert "stop at 3.5" in fitpop.summarize(frame, by="well", baseline=BLANK).notes[0]


def test_each_column_is_a_series_and_a_short_one_keeps_its_row():
    frame = pd.DataFrame({"time": range(9), "a": 2.0 ** np.arange(9), "b": [1, 2] + [None] * 7})
    table = fitpop.summarize(frame, value=["a", "b"]).table
    assert list(table["species"]) == ["a", "b"]
    assert table.doubling_time[0] == pytest.approx(1)
    assert table.reason[1].startswith("Too few times")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"baseline": "estimate"}, "cannot be told from the inoculum"),
        ({"blanks": ["A1"]}, "names some of many series"),
        ({"by": "well", "blanks": ["A1"], "baseline": 1}, "both set the baseline"),
        ({"until": 0.2}, "Too few times"),
        ({"noise": "poisson"}, "Unknown option"),
    ],
)
def test_what_cannot_be_done_is_refused(options, cause):
    with pytest.raises(fitpop.InputError, match=cause):
        fitpop.summarize(plate([baranyi()]), **options)


def test_the_plot_has_the_tangent_from_the_end_of_the_lag():
    summary = fitpop.summarize(plate([baranyi()]), baseline=BLANK)
    lines = {line.get_gid(): line.get_xydata() for line in summary.plot(axes.file_axes()).lines}
    times, sizes = lines["curve"].T
    assert np.polyfit(times, np.log(sizes), 1)[0] == pytest.approx(summary.table.mu_max[0])
    assert lines["curve"][0] == pytest.approx(lines["lag"][-1])


def test_the_command_gives_the_table_and_rates_per_hour(tmp_path, capsys):
    frame = plate([baranyi()] * 6).assign(hour=3600 * HOURS).rename(columns={"hour": "Time [s]"})
    frame.to_csv(path := tmp_path / "plate.csv", index=False)
    words = ["summarize", str(path), "--by", "well", "--baseline", str(BLANK)]
    assert main([*words, "--format", "json", "--plot", str(tmp_path / "plate.png")]) == 0
    rate = json.loads(capsys.readouterr().out)["table"][0]["mu_max"]
    assert 3600 * rate == pytest.approx(true_tangent(baranyi())[0], rel=0.1)
    main(words)
    assert f" {3600 * rate:.3f} " in capsys.readouterr().out


def test_growth_in_a_gap_is_a_floor_on_the_rate_and_no_second_phase():
    table = plate([baranyi()])
    summary = fitpop.summarize(table[(HOURS < 4) | (HOURS > 12)], baseline=BLANK)
    found = summary.table.iloc[0]
    assert found["shape"] == "growth"
    assert found.mu_max_lower < true_tangent(baranyi())[0] < found.mu_max_upper
    assert ["gap" in note for note in summary.notes] == [True]
    assert "at least" in str(summary)
    assert not fitpop.summarize(table[(HOURS < 10) | (HOURS > 20)], baseline=BLANK).notes


def test_a_missing_replicate_is_noted():
    table = pd.concat(
        (pd.DataFrame({"hour": HOURS, "cells": size * baranyi()}) for size in (500, 1500)),
        ignore_index=True,
    )
    assert not fitpop.summarize(table).notes
    assert "lack a replicate" in fitpop.summarize(table.drop(index=30)).notes[0]


def test_the_columns_of_a_plate_are_wells_even_without_by():
    assert fitpop.summarize(plate([baranyi()] * 6)).table.columns[0] == "well"
