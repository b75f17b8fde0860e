"""A simulation in words and tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from fitpop._text import counted, exact, number
from fitpop.analysis.dynamics.runs import RunPlan
from fitpop.fitting.likelihood.registry import NOISES
from fitpop.output.render import formatting
from fitpop.output.render.blocks import Block, Equations, Heading, Paragraph, Table, Warnings
from fitpop.output.render.export import Record, Sheet, View, sheet_of
from fitpop.output.render.formatting import model_name

RUN_DIGITS = 6  # the solver is good to more, and Euler's error can be read in these


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` returned, and what it was asked for."""

    table: pd.DataFrame
    plan: RunPlan
    noise: str | None
    notes: Sequence[str]


def _describe(run: Simulation) -> list[Block]:
    table = run.table
    facts = []
    if run.plan.params:
        facts.append(f"With {formatting.settings(run.plan.params)}.")
    if run.plan.method == "euler":
        facts.append(f"By Euler's method in {counted(len(table) - 1, 'step')}.")
    if run.plan.process_sd:
        facts.append(f"With process noise, process_sd = {exact(run.plan.process_sd)}.")
    if run.noise or run.plan.observation_sd:
        facts.append(f"Observed with {run.noise or 'lognormal'} noise.")
    counts = run.noise is not None and NOISES[run.noise].counts
    missing = "overflow" if run.plan.method == "euler" else ""
    columns = [
        [
            exact(v) if counts or name in run.plan.inputs else number(v, RUN_DIGITS) or missing
            for v in column
        ]
        for name, column in table.items()
    ]
    rows = list(zip(formatting.times(table.index), *columns))
    return [
        Heading(f"Simulation of {model_name(run.plan.model)}"),
        Equations(run.plan.model.equations),
        Paragraph(" ".join(facts)),
        Table(("time", *table.columns), rows, ">" * (len(columns) + 1)),
        Warnings(run.notes),
    ]


def _sheet(run: Simulation) -> Sheet:
    return sheet_of(run.table.rename(columns={"time": "time_"}).reset_index())


def _record(run: Simulation) -> Record:
    return {
        "model": run.plan.model.name,
        "equations": run.plan.model.equations,
        "params": run.plan.params,
        "method": run.plan.method,
        "noise": run.noise,
        "process_sd": run.plan.process_sd,
        "table": _sheet(run).records(),
        "notes": run.notes,
    }


VIEW = View("simulation", _describe, _record, _sheet)
