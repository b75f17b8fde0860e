"""A summary of growth curves in words and tables."""

import math
from collections.abc import Iterable

import pandas as pd

from fitpop._text import counted, exact, joined, number, percent, plural
from fitpop.analysis.cultures.results import Summary, summary_details
from fitpop.data.blanks import BLANK
from fitpop.output.render import formatting
from fitpop.output.render.blocks import (
    Block,
    Heading,
    Paragraph,
    Table,
    Warnings,
    labelled_table,
    table_of,
)
from fitpop.output.render.export import Record, Sheet, View, data_record, sheet_of
from fitpop.output.render.formatting import with_aside
from fitpop.output.summaries.fits import key_columns, reason_groups, treatment_columns

SHAPE_WORDS = {
    "growth": "grew",
    "two_phases": "grew in two phases",
    "decline": "grew and then declined",
    "no_growth": "did not grow",
}
MEANINGS = {
    "mu_max": "greatest growth per head",
    "mu_max_time": "when it was reached",
    "doubling_time": "doubling time at that rate",
    "lag": "from the first reading to where the tangent meets the inoculum",
    "peak": "highest reading, less the baseline",
    "auc": "area between the readings and the baseline",
    "decline": "greatest fall from an earlier peak",
}
MEASURE_DIGITS = 3


def growth_in_words(summary: Summary) -> str:
    """What grew, and above which baseline."""
    baseline = f"A baseline of {exact(summary.baseline, 4)}" if summary.baseline else "No baseline"
    return f"{_shapes_in_words(summary)} {baseline} was taken off."


def _shapes_in_words(summary: Summary) -> str:
    """Such as "Of 96 series, 60 grew and 36 did not grow."."""
    shapes = summary_details(summary).measures["shape"]
    if len(shapes) == 1:
        return f"It {SHAPE_WORDS[shapes[0]]}."
    counts = shapes.value_counts()
    parts = [f"{exact(counts[s])} {words}" for s, words in SHAPE_WORDS.items() if s in counts]
    blanks = _blanks(summary).sum()
    if blanks:
        parts.append(f"{blanks} served as {plural('blank', blanks)}")
    if unread := counts.get("", 0) - blanks:
        parts.append(f"{unread} could not be used")
    return f"Of {counted(len(shapes), 'series')}, {joined(parts)}."


def _blanks(summary: Summary) -> pd.Series:
    return summary_details(summary).measures["reason"].str.startswith(BLANK)


def _numbers(values: Iterable[float], factor: float = 1) -> list[str]:
    return [number(value * factor, MEASURE_DIGITS) for value in values]


def _cells(summary: Summary) -> dict[str, list[str]]:
    """Each measure of each series, in words."""
    inside = summary_details(summary)
    measures = inside.measures
    ends = zip(_numbers(measures["mu_max_lower"]), _numbers(measures["mu_max_upper"]))
    cells = {name: _numbers(measures[name]) for name in MEANINGS}
    cells["interval"] = [formatting.interval(*pair) for pair in ends]
    cells["hourly"] = _numbers(measures["mu_max"], formatting.to_per_hour(summary.data) or math.nan)
    cells["decline"] = [percent(share) for share in measures["decline"]]
    cells["mu_max_time"] = [
        "" if math.isnan(time) else formatting.moment(time, inside.collection.series(position))
        for position, time in enumerate(measures["mu_max_time"])
    ]
    return cells


def measures_table(summary: Summary) -> Table:
    """A row for each series; or for one series, a row for each measure."""
    return _many_table(summary) if len(summary.table) > 1 else _single_table(summary)


def _single_table(summary: Summary) -> Table:
    data = summary.data
    cells = {name: column[0] for name, column in _cells(summary).items()}
    duration = formatting.time_name(data)
    unit = data.unit
    units = {
        "mu_max": f"per {formatting.time_name(data, -1)}",
        "mu_max_time": "" if data.epoch else data.time_unit,
        "doubling_time": duration,
        "lag": duration,
        "peak": unit,
        "auc": f"{unit} × {duration}" if unit and duration else "",
    }
    measures = summary_details(summary).measures.iloc[0]
    hourly = formatting.to_per_hour(data)
    rows = []
    for name, meaning in MEANINGS.items():
        if not cells[name]:
            continue
        interval = cells["interval"] if name == "mu_max" else ""
        rows.append((name, cells[name], interval, units.get(name, ""), meaning))
        if hourly and name == "mu_max":
            rows.append(("", cells["hourly"], "", "per hour", ""))
        elif hourly and name in ("doubling_time", "lag"):
            rows.append(("", number(measures[name] / hourly, MEASURE_DIGITS), "", "hours", ""))
    header = ("measure", "value", formatting.interval_name(summary.level), "unit", "meaning")
    return table_of(dict(zip(header, zip(*rows))), text=("measure", "unit", "meaning"))


def _many_table(summary: Summary) -> Table:
    inside = summary_details(summary)
    cells = _cells(summary)
    headings = {
        "mu_max": "mu_max",
        "interval": formatting.interval_name(summary.level),
        "hourly": "per hour",
        "mu_max_time": "at",
        "doubling_time": "doubling",
        **{name: name for name in ("lag", "peak", "auc", "decline")},
    }
    if not _any_fell(summary):  # a column of 0% is not worth its width
        del headings["decline"]
    labels = [
        *key_columns(inside.collection),
        *treatment_columns(inside.collection),
        ("shape", list(inside.measures["shape"].mask(_blanks(summary), "blank"))),
    ]
    figures = [(heading, cells[name]) for name, heading in headings.items() if any(cells[name])]
    return labelled_table(labels, figures)


def legend_of(summary: Summary) -> str:
    """What the columns of the table of many series mean."""
    data = summary.data
    lag = with_aside("The lag", formatting.time_name(data))
    peak = with_aside("The peak", data.unit)
    rate = f"the steepest slope of the logarithm, per {formatting.time_name(data, -1)}"
    legend = (
        f"mu_max is {rate}. {lag} ends where that tangent meets the inoculum. {peak} and the area "
        "auc are above the baseline."
    )
    if _any_fell(summary):
        legend += " The decline is the greatest fall from an earlier peak."
    return legend


def _any_fell(summary: Summary) -> bool:
    return bool((summary_details(summary).measures["decline"] > 0).any())


def describe_summary(summary: Summary) -> list[Block]:
    inside = summary_details(summary)
    facts = [growth_in_words(summary)]
    if len(summary.table) > 1:
        facts.append(legend_of(summary))
    return [
        Heading(f"Growth in {summary.data.name}, with no model"),
        Paragraph(" ".join(facts)),
        measures_table(summary),
        Warnings(summary.notes),
        reason_groups(
            inside.collection, inside.measures["reason"].mask(_blanks(summary), ""), "summary"
        ),
    ]


def _sheet(summary: Summary) -> Sheet:
    return sheet_of(summary.table)


def _record(summary: Summary) -> Record:
    return {
        "baseline": summary.baseline,
        "level": summary.level,
        "table": _sheet(summary).records(),
        "notes": summary.notes,
        "data": data_record(summary.data),
    }


VIEW = View("summary", describe_summary, _record, _sheet)
