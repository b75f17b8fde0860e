import numpy as np
import pandas as pd
import pytest

import fitpop
from fitpop.cli.main import main

TIMES = np.arange(40.0)
SCATTER = np.random.default_rng(0).normal(0, 1, 40)
CURVE = 300 / (1 + 36.5 * np.exp(-0.3 * TIMES))
SERIES = {
    "clean": (CURVE + 3 * SCATTER, "ok"),
    "streaks": (CURVE + 3 * np.sin(TIMES / 1.5) + SCATTER, "ok"),
    "no ceiling": (5 * np.exp(0.1 * TIMES) + SCATTER, "doubtful"),
    "noise": (100 + 5 * SCATTER, "unusable"),
}


@pytest.mark.parametrize("name", SERIES)
def test_status_of_one_fit(name):
    values, status = SERIES[name]
    assert fitpop.fit((TIMES, values)).status == status


def test_a_table_has_the_same_statuses_and_calls_no_fit_unusable():
    columns = {name: values for name, (values, _) in SERIES.items()}
    table = pd.DataFrame({"time": TIMES, **columns, "negative": -CURVE})
    statuses = list(fitpop.fit_many(table, by="run").table["status"])
    assert statuses == [status for _, status in SERIES.values()] + ["unusable"]


@pytest.mark.parametrize(
    ("method", "lead"), [("robust", "Note ("), ("bootstrap", "Note ("), ("profile", "! ")]
)
def test_streaks_are_a_warning_only_beside_intervals_that_ignore_them(
    tmp_path, capsys, method, lead
):
    path = tmp_path / "counts.csv"
    pd.DataFrame({"time": TIMES, "count": SERIES["streaks"][0]}).to_csv(path, index=False)
    main(["fit", str(path), "--method", method])
    text = capsys.readouterr().out
    assert f"{lead}autocorrelated" in text
    assert "--method bootstrap" not in text
    assert "assume independent errors" in text


def test_every_open_interval_is_flagged(shared_data):
    table = pd.read_csv(shared_data / "series/countries.csv")
    for _, series in list(table.groupby("series"))[::12]:
        fit = fitpop.fit(series)
        ends = fit.confint().loc[["r", "K"]]
        if np.isinf(ends.upper).any() or (ends.lower == 0).any():
            assert {"open_interval", "unidentified"} & set(fit.flags)


@pytest.mark.parametrize("model", ["exponential", "N = a + b*t"])
def test_no_trend_is_not_ok_where_the_series_has_a_shape(model):
    times = np.arange(25.0)
    values = 10 + (times - 12) ** 2 + np.random.default_rng(0).normal(0, 1, 25)
    assert fitpop.fit((times, values), model).status != "ok"


def test_a_ceiling_that_is_as_good_as_open_is_not_ok(shared_data):
    fit = fitpop.fit(shared_data / "published/chickweight.csv", where={"chick": 14}, value="weight")
    assert fit.confint().upper["K"] > 30 * fit.params["K"]
    assert (fit.status, next(iter(fit.flags))) == ("doubtful", "open_interval")
