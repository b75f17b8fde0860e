import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import fitpop

DOSES = np.array([3, 0, 0.01, 10, 0.1, 0.03, 1, 0.3])
NOISE = np.random.default_rng(0).normal(0, 0.01, 8)
TABLE = pd.DataFrame({"dose": DOSES, "heat": np.arange(8) % 3, "y": 1 / (1 + DOSES) + NOISE})
HILL = "y = top/(1 + dose/half)"


def line(ax, gid):
    return next(line for line in ax.lines if line.get_gid() == gid).get_xydata().T


@pytest.mark.parametrize("table", [TABLE, TABLE.assign(year=range(2000, 2008))])
def test_a_curve_in_one_column_is_drawn_against_it(table):
    fit = fitpop.fit(table, HILL)
    ax = fit.plot(Figure().subplots())
    assert (ax.get_xlabel(), ax.get_xscale()) == ("dose", "symlog")
    assert_allclose(line(ax, "observed"), TABLE.sort_values("dose")[["dose", "y"]].T)
    x, y = line(ax, "curve")
    assert_allclose(y, fit.params["top"] / (1 + x / fit.params["half"]))


def test_a_curve_in_several_columns_is_drawn_against_itself():
    ax = fitpop.fit(TABLE, f"{HILL} + c*heat").plot(Figure().subplots())
    assert ax.get_xlabel() == "fitted"
    assert_allclose(*line(ax, "curve"))


def test_the_report_of_a_regression_has_no_forecast(tmp_path):
    text = fitpop.report(fitpop.fit(TABLE, HILL), tmp_path / "report.md").read_text()
    assert "from dose 0 to 10" in text
    assert "## Forecast" not in text


@pytest.mark.parametrize(
    ("table", "model", "axis"),
    [
        (TABLE, HILL, "dose"),
        (TABLE.assign(year=range(2000, 2008)), HILL, "dose"),
        (TABLE, f"{HILL} + c*heat", "fitted"),
    ],
)
def test_many_curves_in_columns_are_drawn_as_one_is(table, model, axis):
    both = pd.concat([table.assign(strain="a"), table.assign(strain="b", y=2 * table["y"])])
    results = (
        fitpop.fit_many(both, model, by="strain"),
        fitpop.compare(both, [model, f"{model} + floor"], by="strain"),
    )
    for result in results:
        ax = result.plot(Figure().subplots())
        assert ax.get_xlabel().startswith(f"{axis}: ")
        curves = next(part for part in ax.collections if part.get_gid() == "curve")
        x, y = curves.get_segments()[0].T
        dots = line(ax, "observed")[:, : len(table)]
        assert_allclose(np.interp(dots[0], x, y), dots[1], atol=0.03)
