"""One text reaches Python as keyword arguments, and the command as flags."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import fitpop
from fitpop.cli.main import main
from fitpop.spelling.caller import called_by_command

TIMES = list(range(8))
DOUBLING = [1.0, 2.1, 3.9, 8.2, 15.8, 32.5, 63.0, 129.0]
SITES = pd.DataFrame(
    {"--site": ["a"] * 8 + ["--fix"] * 2, "time": [*TIMES, 0, 1], "n": [*DOUBLING, 1, 2]}
)


@pytest.fixture(scope="module")
def unbounded():
    return fitpop.fit((TIMES, DOUBLING), until=6)


def test_an_exception(capsys):
    with pytest.raises(fitpop.InputError, match='error="process" needs') as caught:
        fitpop.fit("us_census", error="process", baseline="estimate")
    assert pickle.loads(pickle.dumps(caught.value)).args == caught.value.args
    assert main(["fit", "us_census", "--error", "process", "--baseline", "estimate"]) == 2
    assert "--error process needs" in capsys.readouterr().err


def test_a_fit_and_all_that_shows_it(unbounded, tmp_path):
    assert 'fix={"K": ...}' in unbounded.flags["unidentified"]
    assert "since= and until=" in unbounded.data.note
    report = fitpop.report(unbounded, tmp_path / "report.md").read_text()
    for shown in (repr(unbounded), unbounded._repr_html_(), report):
        assert "fix={" in shown
        assert "--fix" not in shown


def test_a_saved_fit_serves_both(unbounded, tmp_path, capsys):
    unbounded.save(path := tmp_path / "fit.json")
    assert fitpop.load_fit(path).flags == unbounded.flags
    assert main(["fit", str(path), "--format", "json", "--method", "wald"]) == 0
    assert "--fix K=..." in json.loads(capsys.readouterr().out)["flags"]["unidentified"]


@pytest.mark.parametrize("verb", [fitpop.fit_many, fitpop.compare])
def test_reasons_in_tables(verb):
    table = verb(SITES, "logistic", by="--site").table
    short = table[table["--site"] == "--fix"].iloc[0]
    assert "fix=" in short["reason"]


def test_workers_spell_for_the_command():
    with called_by_command(), ThreadPoolExecutor(1) as pool:
        table = fitpop.backtest(SITES, by="--site", horizon=3, executor=pool).table
    assert "lower --horizon" in table["reason"].iloc[-1]


def test_notes():
    notes = fitpop.forecast((TIMES, DOUBLING), initial="first").notes
    assert "Without model=, these change nothing: initial=." in notes


def test_the_name_of_a_file_is_not_taken_for_options(tmp_path):
    path = tmp_path / "run --by well.csv"
    for read in (fitpop.load, fitpop.load_fit):
        with pytest.raises(fitpop.InputError, match="run --by well.csv"):
            read(path)
    path.write_text("t,n\n0,1\n1,2\n")
    assert "run --by well.csv" in fitpop.load(path).note
