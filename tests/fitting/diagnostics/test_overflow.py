"""The flag for readings above an instrument's range."""

import numpy as np
import pandas as pd

import fitpop

HOURS = np.arange(20)
CURVE = np.round(2 / (1 + 50 * np.exp(-0.5 * HOURS)) + 0.01 * np.sin(2.0 * HOURS), 3)
PLATE = pd.DataFrame({"hour": HOURS, "A1": CURVE, "A2": [*CURVE[:17], *["OVRFLW"] * 3]})


def test_only_the_well_that_overflowed_is_flagged():
    fits = fitpop.fit_many(PLATE, by="well")
    assert ["overflow" in flags for flags in fits.table["flags"]] == [False, True]
    assert fits.table["status"].tolist() == ["ok", "doubtful"]
    assert "3 readings were above" in fits["A2"].flags["overflow"]


def test_the_other_readings_are_fitted_as_if_the_cells_were_empty():
    fit = fitpop.fit(PLATE, value="A2")
    assert fit.status == "doubtful"
    assert fit.params == fitpop.fit(PLATE[:17], value="A1").params


def test_a_summary_and_a_comparison_have_the_tables_status():
    assert "1 ok, 1 doubtful" in repr(fitpop.fit_many(PLATE, by="well"))
    compared = fitpop.compare(PLATE, ["logistic"], by="well").table
    assert compared["status"].tolist() == ["ok", "doubtful"]
