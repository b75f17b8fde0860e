"""Flags and status, as they bear on the intervals beside which they are shown."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fitpop
from fitpop.cli.main import main
from fitpop.output.summaries.fit import VIEW, intervals_of

TIMES = np.arange(40.0)
SCATTER = np.random.default_rng(0).normal(0, 1, 40)
CURVE = 300 / (1 + 36.5 * np.exp(-0.3 * TIMES))
STREAKY = CURVE + 3 * np.sin(TIMES / 1.5) + SCATTER


@pytest.fixture(scope="module")
def streaky():
    return fitpop.fit((TIMES, STREAKY))


@pytest.mark.parametrize(("method", "status"), [("robust", "ok"), ("wald", "doubtful")])
def test_the_status_is_that_of_the_intervals_shown(streaky, method, status):
    shown = streaky, intervals_of(streaky, method=method)
    assert json.loads(VIEW.render("json", *shown))["status"] == status
    assert f"Status: {status}" in VIEW.render("table", *shown)


def test_a_profile_is_not_advised_beside_a_profile():
    fit = fitpop.fit((TIMES, CURVE + 3 * SCATTER))
    fit = replace(fit, flags={"symmetric_intervals": "Ask for a profile."})
    assert "Ask for" in VIEW.render("table", fit, intervals_of(fit))
    text = VIEW.render("table", fit, intervals_of(fit, method="profile"))
    assert "Ask for" not in text
    assert "Status: ok" in text


def test_a_note_casts_no_doubt_on_an_analysis(streaky):
    assert "autocorrelated" in streaky.flags
    assert not any("flagged" in note for note in fitpop.analyze(streaky).notes)
    early = fitpop.fit((TIMES[:4], STREAKY[:4]))
    assert any("few_points" in note for note in fitpop.analyze(early).notes)


def test_a_models_own_forecast_interval_claims_no_allowance_for_streaks(streaky):
    notes = " ".join(fitpop.forecast(streaky, horizon=2, interval="model").notes)
    assert "streaks, which this interval does not allow for" in notes
    assert "Robust" not in notes


def test_a_table_of_many_names_its_intervals_and_doubts_its_standard_errors(tmp_path, capsys):
    path = tmp_path / "counts.csv"
    pd.DataFrame({"time": TIMES, "a": STREAKY, "b": CURVE + 3 * SCATTER}).to_csv(path, index=False)
    main(["fit", str(path), "--by", "run", "--format", "json"])
    record = json.loads(capsys.readouterr().out)
    assert (record["method"], record["level"]) == ("robust", 0.95)
    main(["fit", str(path), "--by", "run", "--format", "csv"])
    assert "which 1 series lack" in " ".join(capsys.readouterr().err.split())


def test_a_curve_that_is_held_has_no_intervals_to_doubt():
    held = {"r": 0.3, "K": 300, "N0": 8}
    comparison = fitpop.compare((TIMES, STREAKY), ["logistic", "gompertz"], fix=held)
    assert "autocorrelated" in comparison.best.flags
    assert "interval" not in str(comparison)


def test_logs_that_scatter_more_at_the_top_are_not_sent_to_normal_noise():
    values = CURVE * np.exp(SCATTER * (0.001 + 0.2 * (CURVE / 300) ** 4))
    sentence = fitpop.fit((TIMES, values), noise="lognormal").flags["heteroscedastic"]
    assert "grow" in sentence
    assert "normal" not in sentence
