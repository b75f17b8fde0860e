"""A simulation in words and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from fitpop.models.base import Model
from fitpop.output.formats import View
from fitpop.output.render import formatting
from fitpop.output.render.blocks import Block, Equations, Heading, Paragraph, Table, Warnings
from fitpop.output.render.export import Record, Sheet, sheet_of
from fitpop.output.render.formatting import counted, exact, model_name, number

DIGITS = 6  # the solver is good to more, and Euler's error can be read in these


@dataclass(frozen=True, eq=False)
class Run:
    """What `simulate` returned, and what it was asked for."""

    table: pd.DataFrame
    model: Model
    params: Mapping[str, float]
    method: str
    noise: str | None
    notes: Sequence[str]


def _describe(run: Run) -> list[Block]:
    table = run.table
    facts = []
    if run.params:
        facts.append(f"With {formatting.settings(run.params)}.")
    if run.method == "euler":
        facts.append(f"By Euler's method in {counted(len(table) - 1, 'step')}.")
    if run.noise:
        facts.append(f"Observed with {run.noise} noise.")
    columns = [
        [exact(v) if column.dtype.kind == "i" else number(v, DIGITS) or "overflow" for v in column]
        for _, column in table.items()
    ]
    rows = list(zip(formatting.times(table.index), *columns))
    return [
        Heading(f"Simulation of {model_name(run.model)}"),
        Equations(run.model.equations),
        Paragraph(" ".join(facts)),
        Table(("time", *table.columns), rows, ">" * (len(columns) + 1)),
        Warnings(run.notes),
    ]


def _sheet(run: Run) -> Sheet:
    return sheet_of(run.table.rename(columns={"time": "time_"}).reset_index())


def _record(run: Run) -> Record:
    return {
        "model": run.model.name,
        "equations": run.model.equations,
        **{name: getattr(run, name) for name in ("params", "method", "noise")},
        "table": _sheet(run).records(),
        "notes": run.notes,
    }


VIEW = View("simulation", _describe, _record, _sheet)
