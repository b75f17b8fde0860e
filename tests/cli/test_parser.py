import shlex
from pathlib import Path

import pytest

import fitpop
from fitpop.cli.commands import COMMANDS, EXAMPLES
from fitpop.cli.parser import parse
from fitpop.data.options import LoadOptions
from fitpop.fitting.options import FitOptions
from fitpop.spelling import options


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("fit x --fix K=400,r=1/50 --fix N0=-1e3", {"fix": {"K": 400, "r": 0.02, "N0": -1000}}),
        ("fit x --bounds K=300:,r=-1:1", {"bounds": {"K": (300, None), "r": (-1, 1)}}),
        ("fit x --bounds r=-inf:1", {"bounds": {"r": (None, 1)}}),
        ("fit x --baseline -1e-3 --t0 -.5", {"baseline": -0.001, "t0": "-.5"}),
        ("fit x --baseline estimate", {"baseline": "estimate"}),
        ("fit x --value a,b --value 'Korea, Rep.'", {"value": ["a", "b", "Korea, Rep."]}),
        (r"fit x --value 'a\,b,c'", {"value": ["a,b", "c"]}),
        ("fit x --value -,lynx", {"value": ["-", "lynx"]}),
        ("fit x --where 'land=Korea, Rep.,sex=f'", {"where": {"land": "Korea, Rep.", "sex": "f"}}),
        ("fit x --where well=A1 --where well=A2", {"where": {"well": ["A1", "A2"]}}),
        ("fit x --where dose==1", {"where": {"dose": "=1"}}),
        (
            "compare x --models 'logistic, dN/dt = max(r, 0)*N; dP/dt = -P' --models allee",
            {"models": ["logistic", "dN/dt = max(r, 0)*N; dP/dt = -P", "allee"]},
        ),
        ("simulate x --times -2,0,1e1", {"times": [-2, 0, 10]}),
        ("analyze x --reach P=9 --sweep h=-1:2", {"reach": {"P": 9}, "sweep": ("h", (-1, 2))}),
        ("fit --format=csv -o out x", {"format": "csv", "output": "out"}),
    ],
)
def test_values(line, expected):
    request = parse(shlex.split(line))
    assert (request.subject, request.options) == ("x", expected)


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("fitt us_census", "Did you mean 'fit'?"),
        ("--verison", "Did you mean '--version'?"),
        ("fit", "needs a SOURCE"),
        ("fit us_censu", "Did you mean 'us_census'?"),
        ("fit us_census --modle logistic", "Did you mean --model?"),
        ("fit us_census --mod logistic", "Did you mean --model?"),
        ("compare us_census --model logistic", "Did you mean --models?"),
        ("fit us_census --model logstic", "Did you mean 'logistic'?"),
        ("fit us_census --model", "--model needs a value"),
        ("fit us_census --format jsno", "Did you mean 'json'?"),
        ("fit us_census --fix K=400 r=1", "joined by commas"),
        ("fit us_census --fix K", "NAME=VALUE"),
        ("fit us_census --fix K=1,000", "'1,000' is not a number"),
        ("fit us_census --fix K=nan", "is not a number"),
        ("fit us_census --fix K=1/0", "is not a number"),
        ("fit us_census --bounds K=300,500", "LOW:HIGH"),
        ("fit us_census --seed 1.5", "whole number"),
        ("fit us_census --draws 100", "--method bootstrap"),
        ("fit us_census --share r", "Add --by"),
        ("fit us_census --log", "Add --plot"),
        ("fit us_census --by year --save f.json", "is for one series"),
        ("compare us_census --models ,", "empty"),
        ("simulate logistic --set r=1,K=2,N0=1", "--to"),
        ("simulate logistic --set r=1,K=2,N0=1 --to 0", "differ from the start"),
        ("simulate logistic --set r=1,K=2,N0=1 --to 1 --steps 0", "--steps must"),
        ("simulate logistic --set r=1,K=2,N0=1 --to 1 --times 0,1", "Drop --to"),
        ("analyze us_census", "--model"),
        ("analyze logistic --fix r=1", "--set"),
        ("analyze logistic --sweep r=2:1", "rising range"),
        ("report us_census", "-o report.html"),
    ],
)
def test_mistakes_get_a_short_remedy(run, line, remedy):
    outcome = run(line)
    assert (outcome.code, outcome.out) == (2, "")
    assert remedy in outcome.err
    assert len(outcome.err.splitlines()) <= 2


def test_version_and_overview(run):
    assert run("--version").out == f"fitpop {fitpop.__version__}\n"
    assert run("").out == run("help").out == run("-h").out
    assert all(f"\n  {name} " in run("--help").out for name in COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_lists_every_option(run, name):
    text = run(f"{name} --help").out
    assert all(f"{option.flag} " in text for option in COMMANDS[name].options)
    assert text == run(f"help {name}").out


def test_examples_parse():
    lines = [f"{name} {line}" for name, command in COMMANDS.items() for line in command.examples]
    for line in (*EXAMPLES, *lines):
        assert parse(shlex.split(line)).command == line.split()[0]


def test_options_carry_the_python_names():
    assert {option.name for option in options.LOADING} == LoadOptions.__optional_keys__
    assert {option.name for option in options.FITTING} == FitOptions.__optional_keys__


def test_the_reference_has_every_option():
    page = (Path(__file__).parents[2] / "docs" / "commands.md").read_text("utf-8")
    flags = {option.flag for command in COMMANDS.values() for option in command.options}
    assert [flag for flag in flags if f"`{flag} " not in page and f"`{flag}`" not in page] == []
