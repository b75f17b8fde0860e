"""What holds of several columns is said once."""

import numpy as np
import pandas as pd

import fitpop

YEARS = np.array([0, 1, 2, 3, 6, 7, 8, 9, 10, 11])
COUNTS = np.array([20, 23, 25, 30, 41, 44, 52, 57, 66, 73])
RAIN = np.cos(YEARS)
SNOW = np.sin(YEARS)


def test_inputs_across_a_gap():
    table = pd.DataFrame({"year": YEARS, "N": COUNTS, "rain": RAIN, "snow": SNOW})
    note = fitpop.fit(table, "N[t+1] = N*exp(r + a*rain + b*snow)").data.note
    assert note.count("warning") == 1
    assert "between 3 and 6, so rain, snow are repeated" in note


def test_parameters_that_look_like_headings():
    table = pd.DataFrame({"year": YEARS, "N": COUNTS, "sea temp": RAIN, "air temp": SNOW})
    note = fitpop.fit(table, "N = sea_temp + air_temp*t").data.note
    assert "sea_temp, air_temp are fitted as parameters" in note
    assert "from 'sea temp', 'air temp'" in note


def test_points_that_may_part_thousands(tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text("year,a,b\n1,1.234,2.345\n2,1.456,2.567*\n3,1.678*,2.789\n")
    assert fitpop.load(path).note.count("read as a decimal") == 1
