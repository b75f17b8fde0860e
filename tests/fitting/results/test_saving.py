"""A saved fit opens whole, and a file that is not one is refused."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fitpop
from fitpop.fitting.results.fit import details
from fitpop.spelling.caller import spelled

SAVED = Path(__file__).parents[1] / "saved"
CYCLE = {"alpha": 0.6, "beta": 0.03, "gamma": 0.8, "delta": 0.025, "N0": 30, "P0": 6}


def cycling():
    table = fitpop.simulate("predator_prey", CYCLE, range(14), noise="lognormal", spread=0.1)
    table.iloc[3, 1] = np.nan
    return table


def dated():
    days = pd.date_range("2024-03-01", periods=8).strftime("%Y-%m-%d")
    return pd.DataFrame({"date": days, "n": [2, 4, 9, 15, 24, 28, 31, 31], "sd": 1.5})


def joint():
    curves = {
        n0: fitpop.simulate("logistic", {"r": 0.5, "K": 90, "N0": n0}, range(15), noise="poisson")[
            "N"
        ]
        for n0 in (3, 20)
    }
    return fitpop.fit_many(pd.concat(curves, names=["series"]).reset_index(), share=["r", "K"])[3]


FITS = {
    "plain": lambda: fitpop.fit("us_census", bounds={"K": (100, None)}),
    "undetermined": lambda: fitpop.fit("mexico_census", until=1980),
    "counts": lambda: fitpop.fit("gause_paramecium", "gompertz", noise="negbin", seed=4),
    "process": lambda: fitpop.fit("paramecium", error="process"),
    "typed": lambda: fitpop.fit("paramecium", "N = a + b*t + c*t^2"),
    "dated": lambda: fitpop.fit(dated(), sigma="sd", baseline=0.5),
    "species": lambda: fitpop.fit(cycling(), "predator_prey", noise_level="species"),
    "joint": joint,
    "state_space": lambda: fitpop.fit("paramecium", error="state_space"),
    "stationary": lambda: fitpop.fit(
        dated(), "gompertz", sigma="sd", error="state_space", initial="stationary"
    ),
}


@pytest.mark.parametrize("name", FITS)
def test_a_saved_fit_opens_whole(name, tmp_path):
    fit = FITS[name]()
    fit.save(tmp_path / "fit.json")
    json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail)
    opened, times = fitpop.load_fit(tmp_path / "fit.json"), fit.data.frame.index[-2:] + 1
    assert repr(opened) == repr(fit)
    assert (opened.params, opened.stderr, opened.flags) == (fit.params, fit.stderr, fit.flags)
    pd.testing.assert_frame_equal(opened.data.frame, fit.data.frame, check_column_type=False)
    pd.testing.assert_frame_equal(
        opened.band(times, kind="prediction"), fit.band(times, kind="prediction")
    )


@pytest.mark.parametrize("path", sorted(SAVED.glob("v2_*.json")), ids=lambda path: path.stem)
def test_files_of_format_2_open(path):
    """The files in saved/ are never rewritten. A new format version adds its own."""
    record = json.loads(path.read_text())
    fit = fitpop.load_fit(path)
    assert (fit.params, fit.derived, list(fit.flags)) == (
        record["params"],
        record["derived"],
        list(record["flags"]),
    )
    assert details(fit).notes == set(record["notes"])
    with np.errstate(all="ignore"):
        figures = details(fit).optimum.statistics()
    assert figures["rss"].item() == pytest.approx(record["rss"], rel=1e-5)
    assert figures["rmse"].item() == pytest.approx(record["rmse"], rel=1e-5)
    assert list(fit.confint(method="wald").index) == list(record["stderr"])


@pytest.mark.parametrize("path", sorted(SAVED.glob("v1_*.json")), ids=lambda path: path.stem)
def test_files_of_format_1_open(path):
    record, fit = json.loads(path.read_text()), fitpop.load_fit(path)
    assert (fit.params, fit.rss) == (record["params"], record["rss"])
    assert list(fit.flags) == list(record["flags"])
    for code, sentence in fit.flags.items():
        if code in ("autocorrelated", "heteroscedastic"):
            assert "bootstrap" not in sentence
            assert "intervals are off" not in sentence
        else:
            assert sentence == spelled(record["flags"][code])
    misses = fit.predict(fit.data.frame.index).to_numpy() - fit.data.frame.to_numpy()
    skipped = record["options"]["error"] == "process"
    assert np.sqrt(np.nanmean(misses[int(skipped) :] ** 2)) == pytest.approx(
        record["rmse"], rel=1e-5
    )
    assert list(fit.confint().index) == list(record["stderr"])


@pytest.mark.parametrize("path", sorted(SAVED.glob("v1_*.json")), ids=lambda path: path.stem)
def test_an_old_file_is_saved_again_in_the_current_format(path, tmp_path):
    old = json.loads(path.read_text())
    fitpop.load_fit(path).save(tmp_path / "again.json")
    new = json.loads((tmp_path / "again.json").read_text())
    assert (old["format_version"], new["format_version"]) == (1, 2)
    assert new["errors"]["residual_variance"] == old["errors"]["dispersion"]
    assert repr(fitpop.load_fit(tmp_path / "again.json").stderr) == repr(
        fitpop.load_fit(path).stderr
    )


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:200], "not JSON"),
        (lambda text: "[]", "not a saved fit"),
        (lambda text: text.replace('"format_version": 2', '"format_version": 99'), "Upgrade"),
        (lambda text: text.replace('"rss"', '"rs"'), "'rss' is missing"),
        (lambda text: text.replace('"model": "logistic"', '"model": "richards"'), "parameters"),
        (lambda text: text.replace("   1800.0,\n", ""), "damaged"),
        (lambda text: text.replace("   1800.0,\n", "   2800.0,\n"), "not in order"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(damage, words, tmp_path):
    path = tmp_path / "fit.json"
    fitpop.fit("us_census").save(path)
    path.write_text(damage(path.read_text()))
    with pytest.raises(fitpop.InputError, match=words):
        fitpop.load_fit(path)


def test_a_fit_is_never_saved_over_its_input(tmp_path):
    path = tmp_path / "counts.csv"
    dated().to_csv(path, index=False)
    before = path.read_bytes()
    with pytest.raises(fitpop.InputError, match="input"):
        fitpop.fit(path, value="n").save(path)
    assert path.read_bytes() == before
