import io
import json
import shlex
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from fitpop.cli.main import main


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} in JSON"))

    @property
    def csv(self):
        assert self.code == 0, self.err
        return pd.read_csv(io.StringIO(self.out))


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        code = main(shlex.split(line))
        return Outcome(code, *capsys.readouterr())

    return run


@pytest.fixture
def sites(tmp_path):
    """sites.csv: two logistic series with r = 0.7 and awkward names, and one too short to fit."""
    times, noise = np.arange(15.0), np.random.default_rng(0)
    rows = [
        (site, t, capacity / (1 + 40 * np.exp(-0.7 * t)) * noise.lognormal(0, 0.01))
        for site, capacity in (("=1+1", 50), ("Korea, Rep.", 80))
        for t in times
    ]
    table = pd.DataFrame([*rows, ("short", 0, 1)], columns=["site", "day", "count"])
    table.to_csv(tmp_path / "sites.csv", index=False)
