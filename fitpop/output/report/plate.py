"""The sections with which a report on cultures opens: what grew, how fast, and the treatments."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from fitpop._text import joined, number
from fitpop.analysis.cultures.contrast import contrast
from fitpop.analysis.cultures.results import Contrast, Summary, summary_details
from fitpop.analysis.cultures.treatments import treatments_of
from fitpop.data.columns.names import tidy
from fitpop.data.growth.cultures import plate_places
from fitpop.errors import InputError, listing
from fitpop.output.dispatch import plot
from fitpop.output.plots.cultures import plot_heat_map
from fitpop.output.plots.facets import is_dense
from fitpop.output.render import formatting
from fitpop.output.render.blocks import Block, Heading, Paragraph, Table, Warnings, table_of
from fitpop.output.render.formatting import with_unit
from fitpop.output.report.fit_sections import origin_of
from fitpop.output.report.page import Page, attempt
from fitpop.output.summaries.contrast import describe_contrast
from fitpop.output.summaries.growth import (
    MEASURE_DIGITS,
    growth_in_words,
    legend_of,
    measures_table,
)

TESTED = ("mu_max", "auc")
MOST_STRATA = 6  # groups of one column, within each of which another is tested
OTHER_TESTS = (
    "A column is tested over all the series named, whatever their other columns. For another "
    "control, quantity or choice of series, use fitpop contrast."
)


@dataclass(frozen=True, eq=False)
class Treatment:
    """A column that puts the series in groups.

    Attributes:
        table: The measures of the series, and their group in a column called `name`.
        contrasts: For each quantity of TESTED, its contrast, or why there is none.
        within: Which series these are, such as "strain wt"; "" for all.
    """

    name: str
    table: pd.DataFrame
    contrasts: dict[str, Contrast | str]
    within: str = ""


def treatments_in(summary: Summary, level: float) -> list[Treatment]:
    """Of two crossed columns, such as strain and dose, each is tested with the other held fixed."""
    inside = summary_details(summary)
    columns = treatments_of(inside.collection)
    columns = columns.rename(columns=lambda name: f"{name}_" if name in inside.measures else name)
    table = pd.concat([inside.measures, columns], axis=1)
    table = table[table["reason"] == ""]
    pair = _crossed(table[columns.columns])
    treatments = [_tested(table, name, level) for name in columns if name not in pair]
    if not pair:
        return treatments
    outer, inner = pair
    strata = [
        _tested(part, inner, level, f"{outer} {tidy(label)}")
        for label, part in table.groupby(outer, sort=False)
        if part[inner].nunique() > 1
    ]
    rates = [stratum.contrasts["mu_max"] for stratum in strata]
    for control in [found.control for found in rates if isinstance(found, Contrast)][:1]:
        untreated = table[table[inner] == control]
        strata.append(_tested(untreated, outer, level, f"{inner} {tidy(control)}"))
    return [*strata, *treatments]


def _crossed(columns: pd.DataFrame) -> tuple[str, ...]:
    """The first two columns whose groups meet in replicated cells, that with fewer first."""
    for pair in combinations(columns, 2):
        outer, inner = sorted(pair, key=lambda name: columns[name].nunique())
        cells = pd.crosstab(columns[outer], columns[inner]) > 1
        tested = cells[cells.sum(axis=1) > 1]  # a group of blanks or controls may meet just one
        if 1 < len(tested) <= MOST_STRATA and tested.all().any():
            return outer, inner
    return ()


def _tested(table: pd.DataFrame, name: str, level: float, within: str = "") -> Treatment:
    replicated = table[table.duplicated(name, keep=False)]
    contrasts: dict[str, Contrast | str] = {}
    control = None
    for quantity in TESTED:
        try:
            found = contrast(replicated, quantity, group=name, control=control, level=level)
        except InputError as error:
            contrasts[quantity] = f"There is no test of {quantity} by {name}. {error}"
        else:
            contrasts[quantity] = found
            control = found.control
    return Treatment(name, table, contrasts, within)


def opening(summary: Summary, treatments: list[Treatment], page: Page) -> list[Block]:
    """The answer in a few sentences with its doubts, over a picture of the plate and a heat map."""
    sentences = [
        growth_in_words(summary),
        *_rates_in_words(summary),
        *map(_finding, treatments),
    ]
    pictures = attempt("figure", lambda: list(_pictures(summary, page)))
    return [*map(Paragraph, sentences), Warnings(summary.notes), *pictures]


def _rates_in_words(summary: Summary) -> Iterator[str]:
    inside = summary_details(summary)
    rates = inside.measures["mu_max"].dropna()
    if rates.empty:
        return
    data = summary.data
    median = formatting.rate(rates.median(), data)
    if len(rates) == 1:
        yield f"The greatest growth per head, mu_max, is {median}."
        return
    slowest, fastest = (
        f"{formatting.rate(rates[at], data)} in {inside.collection.label(at)}"
        for at in (rates.idxmin(), rates.idxmax())
    )
    yield (
        f"The greatest growth per head, mu_max, has a median of {median}. It runs from {slowest} "
        f"to {fastest}."
    )
    medians = inside.measures.loc[rates.index, ["doubling_time", "lag", "peak"]].median()
    doubling = formatting.duration(medians["doubling_time"], data)
    words = {
        "doubling_time": f"the doubling time is {doubling}",
        "lag": f"the lag is {formatting.duration(medians['lag'], data)}",
        "peak": f"the peak is {with_unit(number(medians['peak'], MEASURE_DIGITS), data.unit)}",
    }
    known = [text for name, text in words.items() if not np.isnan(medians[name])]
    yield f"At the median of the series that grew, {joined(known)}."


def _finding(treatment: Treatment) -> str:
    """The verdict on the rate, and the groups in which nothing grew."""
    found = treatment.contrasts["mu_max"]
    sentences = [found.verdict] if isinstance(found, Contrast) else []
    grew = (treatment.table["shape"] != "no_growth").groupby(treatment.table[treatment.name]).any()
    if not grew.all():
        sentences.append(
            f"Nothing grew with {treatment.name} {listing(map(tidy, grew.index[~grew]))}."
        )
    finding = " ".join(sentences) or f"The groups of {treatment.name} cannot be tested."
    return f"With {treatment.within}: {finding}" if treatment.within else finding


def _pictures(summary: Summary, page: Page) -> Iterator[Block]:
    inside = summary_details(summary)
    alt = "A panel for each series, with its readings on a log scale and its steepest tangent."
    yield page.figure("growth", partial(plot, summary), alt, dense=is_dense(inside.collection))
    rates = inside.measures["mu_max"].to_numpy(float)
    if (places := plate_places(inside.collection.keys)) and np.isfinite(rates).any():
        hourly = formatting.to_per_hour(summary.data)
        label = f"mu_max (per {'hour' if hourly else formatting.time_name(summary.data, -1)})"
        draw = partial(plot_heat_map, places, rates * (hourly or 1), label)
        alt = "The plate, with each well coloured by its greatest growth per head."
        yield page.figure("rates", draw, alt, "A grey well has no rate.")


def plate_sections(summary: Summary, treatments: list[Treatment], page: Page) -> Iterator[Block]:
    """The treatments one by one, and the measures of every series."""
    if treatments:
        yield Heading("Treatments")
    if len(treatments) > 1:
        yield Paragraph(OTHER_TESTS)
    for position, treatment in enumerate(treatments, 1):
        within = f", with {treatment.within}" if treatment.within else ""
        yield Heading(f"By {treatment.name}{within}", 3)
        yield _medians(summary, treatment)
        for quantity, found in treatment.contrasts.items():
            if isinstance(found, str):
                yield Paragraph(found)
            else:
                figure = f"treatment_{position}" if quantity == TESTED[0] else ""
                yield from contrast_blocks(found, page, figure)
    yield Heading("Growth of each series")
    yield Paragraph(f"These figures rest on no model. {legend_of(summary)}")
    yield measures_table(summary)


def contrast_blocks(found: Contrast, page: Page, figure: str) -> Iterator[Block]:
    """The verdict first, and with its plot if `figure` names one."""
    _, method, table, verdict, warnings = describe_contrast(found)
    yield from (verdict, table, method)
    if figure:
        alt = f"The {found.quantity} of each series against the control's, by {found.group}."
        yield page.figure(figure, partial(plot, found), alt)
    yield warnings


def summary_sections(summary: Summary, page: Page) -> list[Block]:
    """A whole report on a summary."""
    treatments = treatments_in(summary, summary.level)
    return [
        Heading("Summary"),
        *opening(summary, treatments, page),
        *plate_sections(summary, treatments, page),
        Heading("Data"),
        origin_of(summary.data),
    ]


def _medians(summary: Summary, treatment: Treatment) -> Table:
    table = treatment.table.assign(grew=treatment.table["shape"] != "no_growth")
    groups = table.groupby(treatment.name)
    medians = groups[["mu_max", "doubling_time", "lag", "peak", "auc"]].median()
    medians.insert(
        1, "per hour", medians["mu_max"] * (formatting.to_per_hour(summary.data) or np.nan)
    )
    columns = {
        treatment.name: list(map(tidy, medians.index)),
        "grew": [f"{grew} of {size}" for grew, size in zip(groups["grew"].sum(), groups.size())],
        **{
            name: [number(value, MEASURE_DIGITS) for value in column]
            for name, column in medians.items()
        },
    }
    return table_of(columns, text=[treatment.name], caption="The median of each group:")
