"""Equilibria and their stability in words and tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from fitpop._text import exact, number, plural, significant
from fitpop.analysis.dynamics.attractors import ORBIT_KINDS
from fitpop.analysis.dynamics.result import Analysis, analysis_details
from fitpop.output.render import formatting
from fitpop.output.render.blocks import Block, Equations, Heading, Paragraph, Table, labelled_table
from fitpop.output.render.export import Record, Sheet, View, sheet_of
from fitpop.output.render.formatting import model_name

EQUILIBRIUM_DIGITS = 6
FITTED_DIGITS = 4  # what rests on estimates is seldom known more closely
SWEEP_ROWS = 10  # evenly spread; the rows on both sides of each change come on top


@dataclass(frozen=True, eq=False)
class Sweep:
    """What `Analysis.sweep` gave for these values of the parameter that names its index."""

    table: pd.DataFrame
    values: Sequence[float]


def equilibria_table(analysis: Analysis, digits: int | None = None) -> Table:
    """With sizes to so many significant `digits`; by default as they are."""
    model = analysis_details(analysis).model
    found = analysis.equilibria
    sizes = [[significant(x, digits) if digits else x for x in e.state] for e in found]
    figures = [
        (state, [exact(row[i], EQUILIBRIUM_DIGITS) for row in sizes])
        for i, state in enumerate(model.states)
    ]
    remarks = [("kind", [str(e.kind) for e in found])]
    if len(model.states) > 1:
        remarks.append(("attracts", ["yes" if e.stable else "no" for e in found]))
    if any(e.period for e in found):
        remarks.append(("period", [number(e.period or math.nan) for e in found]))
    word = "multiplier" if model.dynamics.discrete else "eigenvalue"
    remarks.append((plural(word, len(model.states)), list(analysis.table.iloc[:, -1])))
    return labelled_table([], figures, remarks)


def _sweep_table(sweep: Sweep, species: int) -> Table:
    found: dict[float, list[tuple[str, str]]] = {value: [] for value in sweep.values}
    moving = sweep.table.iloc[:, species].isin(ORBIT_KINDS).to_numpy()
    for value, *row in sweep.table[~moving].itertuples(name=None):
        place = ", ".join(exact(x, 4) for x in row[:species])
        (kind, stable) = row[species:][:2]
        if species > 1:
            place = f"({place})"
            kind = f"stable {kind}" if stable else kind
        found[value].append((place, kind))
    for value, orbit in sweep.table[moving].groupby(level=0):
        found[value].append(_orbit_in_words(orbit, species))
    kinds = [[kind for _, kind in equilibria] for equilibria in found.values()]
    stride = max((len(kinds) - 1) // SWEEP_ROWS, 1)
    rows = [
        (exact(value, EQUILIBRIUM_DIGITS), "; ".join(map(" ".join, equilibria)) or "none")
        for i, (value, equilibria) in enumerate(found.items())
        if i % stride == 0 or any(near != kinds[i] for near in kinds[i - 1 : i + 2])
    ]
    name = str(sweep.table.index.name)
    caption = f"As {name} varies, with the values on both sides of each change:"
    return Table(
        (name, "equilibria and orbits" if moving.any() else "equilibria"), rows, "><", caption
    )


def _orbit_in_words(rows: pd.DataFrame, species: int) -> tuple[str, str]:
    """The range of the first species, and the kind of orbit."""
    sizes = rows.iloc[:, 0]
    kind = rows.iloc[0, species]
    place = f"{exact(sizes.min(), 4)} to {exact(sizes.max(), 4)}"
    return place, f"cycle of {len(rows)}" if kind == "cycle" else kind


def describe_analysis(analysis: Analysis, sweep: Sweep | None = None) -> list[Block]:
    subject = analysis_details(analysis)
    model = subject.model
    data = subject.data
    known = {k: v for k, v in analysis.params.items() if k not in subject.undetermined}
    digits = FITTED_DIGITS if data else None
    if digits:
        known = {name: significant(value, digits) for name, value in known.items()}
    return [
        Heading(f"Equilibria of {model_name(model)}" + (f" fitted to {data.name}" if data else "")),
        Equations(model.equations),
        Paragraph(
            f"With {formatting.settings(known, digits=EQUILIBRIUM_DIGITS)}." if known else ""
        ),
        *([equilibria_table(analysis, digits)] if analysis.equilibria else []),
        Paragraph(" ".join(analysis.notes)),
        *([_sweep_table(sweep, len(model.states))] if sweep else []),
    ]


def _sheet(analysis: Analysis, sweep: Sweep | None) -> Sheet:
    return sheet_of(sweep.table.reset_index(allow_duplicates=True) if sweep else analysis.table)


def _record(analysis: Analysis, sweep: Sweep | None) -> Record:
    subject = analysis_details(analysis)
    return {
        "model": analysis.model,
        "equations": subject.model.equations,
        "states": subject.model.states,
        "params": analysis.params,
        "undetermined": subject.undetermined,
        "equilibria": [
            {**vars(e), "eigenvalues": [{"real": z.real, "imag": z.imag} for z in e.eigenvalues]}
            for e in analysis.equilibria
        ],
        "time_to_reach": analysis.time_to_reach,
        "sweep": sweep and _sheet(analysis, sweep).records(),
        "notes": analysis.notes,
    }


VIEW = View("analysis", describe_analysis, _record, _sheet)
