"""A command that has nothing to show for its work says so to the shell."""

from pathlib import Path

import pytest

SHORT = "well,t,n\nA1,0,1\nA1,1,2\nA2,0,1\nA2,1,3\n"


@pytest.mark.parametrize("command", ["fit", "compare", "forecast", "backtest", "report -o r.md"])
def test_no_series_could_be_fitted(run, command):
    Path("short.csv").write_text(SHORT)
    outcome = run(f"{command} short.csv --by well")
    assert outcome.code in (1, 2)
    assert "Too few points" in outcome.out + outcome.err


def test_the_layout_is_not_overwritten(run):
    Path("short.csv").write_text(SHORT)
    Path("map.csv").write_text("well,strain\nA1,x\n")
    outcome = run("fit short.csv --by well --layout map.csv -o map.csv")
    assert (outcome.code, Path("map.csv").read_text()[:11]) == (2, "well,strain")
