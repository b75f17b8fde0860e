"""Choosing series and blanks, and the hints where a choice fails."""

import io
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fitpop
from fitpop.models.registry import find_model
from fitpop.spelling.values import wells

HOURS = np.arange(12.0)
COUNTRIES = """Country Name,Country Code,2000,2001,2002,2003,2004
Germany,DEU,10,11,12,13.4,14.6
France,FRA,5,6,7.1,8.6,10.4
"Korea, Rep.",KOR,1,2,3,4,5
"Korea, Dem. Rep.",PRK,2,3,4,5,6
"""


@pytest.fixture
def plate(run):
    """plate.csv, and long.csv with the same readings. The median of A1 to A3 is 0.2."""
    table = pd.DataFrame({"hour": HOURS, "A1": 0.1, "A2": 0.2, "A3": 0.4})
    for well, rate in (("C5", 0.7), ("C6", 0.9), ("C7", 1.1)):
        table[well] = 0.2 + 1 / (1 + 50 * np.exp(-rate * HOURS)) + 1e-4 * (-1) ** HOURS
    table.to_csv("plate.csv", index=False)
    table.melt("hour", var_name="well", value_name="od").to_csv("long.csv", index=False)


@pytest.mark.parametrize(
    "choice",
    [
        "plate.csv --value C5,C6 --blanks A1,A2,A3",
        "plate.csv --value A1,C5,C6 --blanks A1-A3",
        "long.csv --value C5,C6 --blanks A1:A3",
        "long.csv --value od --where well=C5,C6 --blanks A1-3",
    ],
)
def test_blanks_are_read_whichever_series_are_chosen(run, plate, choice):
    table = run(f"fit {choice} --by well --format csv").csv.set_index("well")
    assert sorted(table.index) == ["A1", "A2", "A3", "C5", "C6"]
    assert table.loc["C5", ["baseline", "r"]].tolist() == pytest.approx([0.2, 0.7], rel=1e-2)


@pytest.mark.parametrize(
    "command",
    [
        "compare --models logistic,gompertz",
        "forecast",
        "backtest --models drift",
        "report --models logistic -o r.md",
    ],
)
def test_every_command_reads_its_blanks(run, plate, command):
    assert run(f"{command} plate.csv --value C5 --by well --blanks A1-A2").code == 0


def test_blanks_come_from_a_stream_that_can_be_read_only_once(run, plate, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(Path("plate.csv").read_bytes())))
    assert run("fit - --value C5 --by well --blanks A1").code == 0


def test_a_block_of_wells(run, plate):
    assert wells("B02:A01") == ["A01", "A02", "B01", "B02"]
    assert wells("A9-A11") == ["A9", "A10", "A11"]
    assert "'A4'" in run("fit plate.csv --by well --blanks A1-A4").err
    Path("plate.csv").write_text(Path("plate.csv").read_text().replace("A3", "A1-A2"))
    assert run("fit plate.csv --by well --blanks A1-A2 --format csv").csv["baseline"].max() == 0.4


def test_the_doubling_time_leads_the_table(run, plate):
    shown = run("fit plate.csv --by well --blanks A1-A3").out
    assert re.search(r"well +doubling +r ", shown)
    assert float(re.search(r"C6 +(\S+)", shown)[1]) == pytest.approx(math.log(2) / 0.9, rel=1e-2)


@pytest.mark.parametrize(
    "choice",
    ["Germany,France --by country", "DEU,FRA --by country", "Germany,France --by 'Country Name'"],
)
def test_labels_with_by_are_a_row_each(run, choice):
    Path("w.csv").write_text(COUNTRIES)
    made = run(f"fit w.csv --model exponential --value {choice} --format csv").csv
    assert list(made.iloc[:, 0]) == ["Germany", "France"]
    assert list(made["N0"]) == pytest.approx([10, 5], rel=0.02)


@pytest.mark.parametrize("choice", ["--value korea", "--where 'Country Name=Korea'"])
def test_part_of_a_name_suggests_every_name_that_has_it(run, choice):
    Path("w.csv").write_text(COUNTRIES)
    assert "'Korea, Rep.' or 'Korea, Dem. Rep.'" in run(f"fit w.csv {choice}").err


def test_years_across_the_top_have_their_unit():
    assert fitpop.load(io.StringIO(COUNTRIES), value="France").time_unit == "year"
    assert fitpop.load(io.StringIO("site,0,1000,2000\nA,1,2,3\n")).time_unit == ""


@pytest.mark.parametrize("count", [2, 3, 4])
def test_several_columns_are_offered_models_of_as_many_species(count):
    with pytest.raises(fitpop.InputError, match=f"model of {count} species") as caught:
        fitpop.fit((HOURS, np.outer(HOURS + 1, np.arange(1, count + 1))))
    for name in re.search(r"such as (.+)\.", str(caught.value))[1].split(" or "):
        assert len(find_model(name, species=count).states) == count
