import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fitpop
from fitpop.output.summaries.flags import FLAG_MEANINGS


def row(result, name):
    """The cells of a table's row in the text of a result."""
    line = next(line for line in repr(result).splitlines() if line.startswith(f"{name}  "))
    return re.split(r"  +", line)[1:]


def test_a_fit_shows_estimates_units_and_flags():
    fit = fitpop.fit("us_census")
    value, error, interval, *words = row(fit, "r")
    assert float(value) == pytest.approx(0.02155, abs=5e-4)
    assert float(error) == pytest.approx(0.001, rel=0.02)
    ends = [float(end) for end in interval.split(" to ")]
    assert ends == pytest.approx(list(fit.confint().loc["r"]), abs=5e-4)
    assert words == ["per year", "growth rate per head when rare"]
    assert row(fit, "inflection")[0] == "1978"
    text = " ".join(repr(fit).split())
    assert all(part in text for part in ("dN/dt = r*N*(1 - N/K)", "139.56", *fit.flags.values()))
    assert max(map(len, repr(fit).splitlines())) <= 100


def test_held_values_are_marked():
    assert row(fitpop.fit("us_census", initial="first"), "N0")[:2] == ["3.9", "held"]
    own = fitpop.fit("gause_paramecium", fix={"r": 0.7944, "K": 64, "N0": 2})
    assert "every parameter held" in repr(own)
    assert "interval" not in repr(own)


def test_an_undetermined_value_is_not_shown():
    fit = fitpop.fit("mexico_census", until=1980)
    value, interval = row(fit, "K")[:2]
    assert value == "not determined"
    least = float(interval.removeprefix("at least ").replace(",", ""))
    assert least == pytest.approx(fit.confint().lower["K"], rel=0.05)
    assert "K = " not in repr(fitpop.analyze(fit))


@pytest.mark.parametrize(
    "make",
    [
        fitpop.fit,
        fitpop.forecast,
        lambda table: fitpop.compare(table, ["logistic"]),
        lambda table: fitpop.backtest(table, ["drift"]),
        lambda table: fitpop.fit_many(table.assign(other=table.iloc[:, 1]), by="well"),
    ],
)
def test_jupyter_gets_tables_with_names_escaped(make):
    frame = fitpop.load("paramecium").frame
    html = make(frame.set_axis(["<i>n</i>"], axis=1).reset_index())._repr_html_()
    assert "<table>" in html
    assert "&lt;i&gt;n" in html
    assert "<i>" not in html


def test_a_long_table_is_abridged_in_python():
    times = np.arange(8.0)
    wide = pd.DataFrame({"time": times, **{f"w{i}": (i + 1) * 1.5**times for i in range(70)}})
    assert "(10 more)" in repr(fitpop.fit_many(wide, "exponential", by="well"))


def test_every_flag_has_a_meaning_for_many_series():
    source = "".join(path.read_text("utf-8") for path in Path(fitpop.__path__[0]).rglob("*.py"))
    codes = set(re.findall(r'Finding\(\s*"(\w+)"', source))
    assert {"poor_fit", "no_growth", "open_interval"} <= codes <= set(FLAG_MEANINGS)
