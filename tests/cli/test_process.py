"""What only a real process shows: its imports, its streams and its exit code."""

import os
import subprocess
import sys

import pytest

import fitpop

PROGRAM = [sys.executable, "-m", "fitpop"]
PROBE = """
import sys
from fitpop.cli.main import main
assert main(sys.argv[1:]) == 0
print(*sys.modules)
"""
# lmfit itself imports the top of matplotlib, but nothing that draws.
DRAWING = {"matplotlib.figure", "sympy", "jinja2", "rich", "python_calamine"}


@pytest.mark.parametrize(
    ("line", "absent"),
    [
        ("fit --help", {"numpy"}),
        ("datasets", {"numpy"}),
        ("models logistic", {"pandas", "lmfit"}),
        ("compare paramecium --models logistic", DRAWING),
    ],
)
def test_imports(line, absent):
    done = subprocess.run(
        [sys.executable, "-c", PROBE, *line.split()], capture_output=True, check=True
    )
    assert not absent & set(done.stdout.splitlines()[-1].decode().split())


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*PROGRAM, "datasets"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_a_terminal_that_is_not_unicode():
    def printed(*words):
        environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
        line = [*PROGRAM, "models", "dN/dt = λ*N", *words]
        return subprocess.run(line, capture_output=True, check=True, env=environment).stdout

    assert rb"\u03bb*N" in printed()
    assert "λ".encode() in printed("--format", "csv")


@pytest.mark.skipif(not os.path.exists("/dev/stdin"), reason="needs /dev/stdin")
def test_redirected_input_is_not_overwritten(tmp_path):
    (path := tmp_path / "counts.csv").write_text("t,n\n0,1\n1,2\n2,4\n3,7\n4,9\n")
    with path.open() as file:
        done = subprocess.run(
            [*PROGRAM, "forecast", "-", "-o", path], stdin=file, capture_output=True
        )
    assert (done.returncode, path.read_text()[:3]) == (2, "t,n")


def test_ctrl_c(run, monkeypatch):
    def interrupted(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(fitpop, "fit", interrupted)
    outcome = run("fit us_census -o out.csv")
    assert (outcome.code, outcome.out, outcome.err) == (130, "", "Interrupted.\n")
    assert not os.listdir()
