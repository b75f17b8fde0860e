"""The true sizes of a state-space fit, in words and tables."""

import pandas as pd

from fitpop.fitting.results.fit import Fit, details
from fitpop.output.render import formatting
from fitpop.output.render.blocks import Block, Heading, Paragraph, Table, table_of
from fitpop.output.render.export import Record, Sheet, View, data_record, sheet_of
from fitpop.output.render.formatting import model_name
from fitpop.output.summaries.flags import fit_warnings

LEGEND = (
    "Each true size is estimated from all the counts, earlier and later. Its interval allows for "
    "counting error and for the uncertainty of the parameters, if the model is right."
)


def states_table(fit: Fit, states: pd.DataFrame, level: float) -> Table:
    """What `Fit.states` gave at that level."""
    data = fit.data
    estimates, intervals = formatting.with_intervals(states)
    several = states["species"].nunique() > 1
    columns = {
        "species": [str(name) if several else "" for name in states["species"]],
        formatting.time_heading(data): formatting.times(states["time"], data),
        "true size": estimates,
        formatting.interval_name(level): intervals,
    }
    return table_of(columns, text=("species",))


def describe_states(fit: Fit, states: pd.DataFrame, level: float) -> list[Block]:
    return [
        Heading(f"True sizes of {fit.data.name}, by {model_name(details(fit).model)}"),
        Paragraph(LEGEND),
        states_table(fit, states, level),
        fit_warnings(fit),
    ]


def _sheet(fit: Fit, states: pd.DataFrame, level: float) -> Sheet:
    return sheet_of(states)


def _record(fit: Fit, states: pd.DataFrame, level: float) -> Record:
    return {
        "model": fit.model,
        "level": level,
        "table": sheet_of(states).records(),
        "flags": fit.flags,
        "data": data_record(fit.data),
    }


VIEW = View("states", describe_states, _record, _sheet)
