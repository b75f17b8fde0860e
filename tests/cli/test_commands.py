import io
import json
import math
from pathlib import Path

import numpy as np
import pytest

import fitpop

LOGISTIC = "logistic --set r=0.08,K=1000,N0=100"
LINES = {
    "fit us_census": "fit",
    "fit sites.csv --by site": "fits",
    "compare paramecium --models logistic,richards": "comparison",
    "compare sites.csv --by site --models logistic,gompertz": "comparison",
    "forecast us_census --horizon 2 --below 250": "forecast",
    "forecast sites.csv --by site --horizon 1 --above 60": "forecast",
    "backtest us_census --models exponential --horizon 2": "backtest",
    "backtest sites.csv --by site --models drift --horizon 1": "backtest",
    f"simulate {LOGISTIC} --to 80": "simulation",
    f"analyze {LOGISTIC} --sweep K": "analysis",
    "datasets": "datasets",
    "models": "models",
    "models harvest": "model",
}


@pytest.mark.parametrize(("line", "kind"), LINES.items())
def test_four_formats(run, sites, line, kind):
    record = run(f"{line} --format json").json
    assert (record["format_version"], record["kind"]) == (1, kind)
    table = run(f"{line} --format csv").csv
    assert len(table) == len(record.get("table", table)) > 0
    assert "\n| ---" in run(f"{line} --format markdown").out
    assert 0 < max(map(len, run(line).out.splitlines())) <= 100


def test_the_textbook_census(run):
    record = run("fit us_census --model logistic --initial first --format json").json
    assert record["params"] == pytest.approx({"r": 0.02735277, "K": 342.4426, "N0": 3.9}, 1e-5)
    assert record["rss"] == pytest.approx(1224.893784)
    assert (record["held"], list(record["stderr"])) == (["N0"], ["r", "K"])
    assert "initial_sensitive" in record["flags"]
    table = run("forecast us_census --to 2030 --model logistic --initial first --format csv").csv
    assert list(table["estimate"]) == pytest.approx([282.7, 295.0, 305.1], abs=0.05)


def test_csv_has_every_digit_and_its_flags_go_to_stderr(run):
    outcome, fit = (
        run("fit us_census --format csv --method wald --level 0.9"),
        fitpop.fit("us_census"),
    )
    cells = next(line for line in outcome.out.splitlines() if line.startswith("K,")).split(",")
    ends = fit.confint(0.9, "wald").loc["K"]
    assert list(map(float, cells[2:6])) == [fit.params["K"], fit.stderr["K"], *ends]
    assert "autocorrelated" in outcome.err


def test_an_undetermined_value_is_marked_in_every_format(run):
    line = "mexico_census --until 1980 --model logistic"
    record = run(f"fit {line} --format json").json
    assert record["undetermined"] == ["K"]
    assert record["stderr"]["K"] is record["intervals"]["K"]["upper"] is None
    assert run(f"fit {line} --format csv").csv.set_index("name").loc["K", "role"] == "undetermined"
    assert "K not determined" in run(f"forecast {line}").out
    analysis = run(f"analyze {line}").out
    assert "do not determine K" in analysis
    assert "K = " not in analysis


def test_what_was_read_goes_to_stderr_alone(run):
    for line in ("fit", "compare --models logistic", "forecast"):
        outcome = run(f"{line} paramecium")
        assert outcome.err == fitpop.load("paramecium").note + "\n"
        assert outcome.err not in outcome.out


def test_simulated_counts_can_be_fitted_from_stdin(run, monkeypatch):
    line = f"simulate {LOGISTIC} --to 80 --noise poisson --format csv --seed"
    counts = run(f"{line} 1").out
    assert counts == run(f"{line} 1").out != run(f"{line} 2").out
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(counts.encode())))
    record = run("fit - --noise poisson --format json").json
    assert record["params"] == pytest.approx({"r": 0.08, "K": 1000, "N0": 100}, rel=0.1)


def test_simulation_times(run):
    def times(words):
        return list(run(f"simulate {LOGISTIC} {words} --format csv").csv["time"])

    assert times("--to 1 --steps 10") == [i / 10 for i in range(11)]
    assert times("--to 80") == list(range(0, 81, 2))
    assert times("--t0 1790 --to 1851") == [*range(1790, 1851, 2), 1851]
    assert times("--to -3") == [-i / 10 for i in range(31)]
    assert len(times("--to 7 --method euler")) == 101


def test_euler_shows_its_error(run):
    record = run(
        "simulate malthus --set r=1,N0=1 --to 1 --steps 2 --method euler --format json"
    ).json
    assert [row["N"] for row in record["table"]] == [1, 1.5, 2.25]
    assert f"{math.e:.6g}" in record["notes"][0]


def test_a_solution_that_overflows_exits_with_1(run):
    outcome = run("simulate exponential --set r=1,N0=200 --to 1000")
    assert (outcome.code, outcome.out) == (1, "")
    assert "overflows" in outcome.err


def test_analysis(run):
    record = run(f"analyze {LOGISTIC} --reach 900 --format json").json
    assert record["time_to_reach"] == pytest.approx(math.log(81) / 0.08)
    line = "analyze harvest --set r=1,K=100,h=16 --sweep h=0:40"
    table = run(f"{line} --format csv").csv
    assert table[table["N"] > 0]["h"].max() == 25  # rK/4
    assert "25  0 stable; 50 semistable" in run(line).out


def test_holdout_and_chances(run):
    text = run("forecast us_census_2020 --holdout 2 --model exponential --interval model").out
    assert [line.split()[-3::2] for line in text.splitlines() if line.startswith("2020")] == [
        ["331,449,281", "no"]
    ]
    table = run("forecast us_census --to 2030 --below 50 --above 290 --format csv").csv
    assert table["chance_below"].isna().tolist() == [True, True, False]
    assert table["chance_below"].iloc[-1] < 0.05 < 0.8 < table["chance_above"].iloc[-1]


def test_many_series(run, sites):
    table = run("fit sites.csv --by site --jobs -1 --format csv").csv
    assert list(table["site"]) == ["'=1+1", "Korea, Rep.", "short"]
    assert list(table["K"]) == pytest.approx([50, 80, np.nan], rel=0.02, nan_ok=True)
    assert "No fit for short. Too few points" in run("fit sites.csv --by site").out
    joint = run("fit sites.csv --by site --share r --format json").json
    assert joint["sharing"]["parameters"] == ["r"]
    assert joint["table"][0]["r"] == joint["table"][1]["r"] == pytest.approx(0.7, rel=0.03)
    one = run("fit sites.csv --where 'site=Korea, Rep.' --format json").json
    assert one["params"]["K"] == pytest.approx(table["K"][1], rel=1e-5)


def test_a_saved_fit_stands_in_for_its_data(run):
    options = "paramecium --model gompertz --noise poisson"
    assert run(f"fit {options} --save saved.json").out == run("fit saved.json").out
    for verb in ("forecast", "analyze"):
        assert run(f"{verb} saved.json").out == run(f"{verb} {options}").out != ""
    table = run("simulate saved.json --to 26 --steps 5 --format csv").csv
    curve = fitpop.load_fit("saved.json").predict(table["time"])
    assert list(table["N"]) == pytest.approx(list(curve.iloc[:, 0]))
    assert run("simulate saved.json --to 26 --noise poisson --seed 1").code == 0
    assert "26 observations" in run("compare saved.json --models logistic").out
    for option in ("--model logistic", "--fix K=1", "--since 3"):
        assert "saved fit" in run(f"fit saved.json {option}").err
    assert run("fit saved.json --save saved.json").code == 2


def test_output_takes_its_format_from_its_name(run):
    for name, form in (("a.json", "json"), ("a.CSV", "csv"), ("a.md", "markdown"), ("a", "table")):
        assert run(f"models -o {name}").out == ""
        assert Path(name).read_text("utf-8") == run(f"models --format {form}").out
    run("models -o a.csv --format json")
    assert json.loads(Path("a.csv").read_text())["kind"] == "models"
    assert run("models -o -").out == run("models").out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("fit -o ./bad.csv", "is the input file"),
        ("fit --save bad.csv", "is the input file"),
        ("forecast -o bad.csv", "is the input file"),
        ("fit -o a.json --save ./a.json", "same name"),
        ("fit --save -", "stdout"),
        ("compare --plot nowhere/a.png", "no folder"),
        ("backtest --plot a.jpg", ".png"),
        ("fit -o a.png", "--plot"),
        ("report -o a.pdf", ".html"),
    ],
)
def test_destinations_are_checked_before_the_data_are_read(run, tmp_path, words, cause):
    Path("bad.csv").write_text("no table")
    outcome = run(f"{words} bad.csv")
    assert outcome.code == 2
    assert cause in outcome.err
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [
        ("bad.csv", "no table")
    ]


@pytest.mark.parametrize(
    ("line", "name", "mark"),
    [
        ("fit paramecium --kind residuals", "a.png", b"\x89PNG"),
        ("forecast paramecium --log", "a.pdf", b"%PDF"),
        (f"simulate {LOGISTIC} --to 80 --method euler", "a.svg", b"<?xml"),
        (f"analyze {LOGISTIC} --sweep r=0.1:1", "a.svg", b"<?xml"),
    ],
)
def test_plots(run, line, name, mark):
    assert run(f"{line} --plot {name}").code == 0
    assert Path(name).read_bytes().startswith(mark)


def test_a_report_holds_its_command(run):
    line = "report paramecium --models logistic -o report.md --format json"
    outcome = run(line)
    assert (outcome.json["path"], outcome.err) == (
        "report.md",
        fitpop.load("paramecium").note + "\n",
    )
    assert f"fitpop {line}" in Path("report.md").read_text("utf-8")
