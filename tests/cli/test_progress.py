"""Long work shows itself on a terminal, and nowhere else."""

import io
import sys
import time

import pytest

from fitpop.cli import progress
from fitpop.cli.terminal import note


@pytest.fixture
def stderr(monkeypatch):
    def redirected(*, terminal):
        stream = io.StringIO()
        stream.isatty = lambda: terminal
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setattr(sys, "stderr", stream)
        return stream

    return redirected


def appears(text, stream):
    deadline = time.monotonic() + 20
    while text not in stream.getvalue() and time.monotonic() < deadline:
        time.sleep(0.01)
    return text in stream.getvalue()


def test_work_that_never_reports_still_shows_its_stage(stderr, monkeypatch):
    monkeypatch.setattr(progress, "PATIENCE", 0)
    stream = stderr(terminal=True)
    with progress.indicating():
        advance = progress.stage("Fitting")
        assert appears("Fitting", stream)
        advance(3, 7)
        assert appears("3/7", stream)
        note("Read it.")
    assert "Read it.\n" in stream.getvalue()


@pytest.mark.parametrize(("terminal", "patience"), [(False, 0), (True, 60)])
def test_nothing_shows_in_a_log_or_for_short_work(stderr, monkeypatch, terminal, patience):
    monkeypatch.setattr(progress, "PATIENCE", patience)
    stream = stderr(terminal=terminal)
    with progress.indicating():
        progress.stage("Fitting")(3, 7)
        time.sleep(0.05)
    assert not stream.getvalue()
