"""One model fitted to many series, in words and tables."""

import math
from collections.abc import Iterable
from dataclasses import asdict

import numpy as np

from fitpop._text import counted, exact, fixed, number
from fitpop.analysis.cultures.treatments import treatments_of
from fitpop.data.blanks import BLANK
from fitpop.data.columns.names import tidy
from fitpop.data.observations import Collection
from fitpop.errors import listing
from fitpop.fitting.diagnostics.finding import ALLOWED_FOR
from fitpop.fitting.diagnostics.shape import NO_GROWTH
from fitpop.fitting.inference.intervals import LEVEL
from fitpop.fitting.problem.parameters import parameters_of
from fitpop.fitting.results.fits import Fits, batch_details
from fitpop.output.render import formatting
from fitpop.output.render.blocks import (
    Block,
    Column,
    Equations,
    Heading,
    Paragraph,
    Table,
    Warnings,
    labelled_table,
)
from fitpop.output.render.export import Record, Sheet, View, data_record, sheet_of
from fitpop.output.render.formatting import model_name
from fitpop.output.summaries.fit import UNDETERMINED, noise_in_words, settings_record
from fitpop.output.summaries.flags import flag_counts, status_and_warnings, status_counts

MOST_TREATMENTS = 2  # columns, for the sake of the width; CSV and JSON have them all
# The one derived quantity in the table, as a plate is read for it; and a heading that saves width.
DOUBLING = "doubling_time"
DOUBLING_HEADING = "doubling"


def key_columns(collection: Collection) -> list[Column]:
    return [(str(name), list(map(str, column))) for name, column in collection.keys.items()]


def treatment_columns(collection: Collection) -> list[Column]:
    """What a layout or the data say of each series, beside its keys."""
    treatments = treatments_of(collection).drop(columns=collection.keys.columns, errors="ignore")
    shown = treatments.iloc[:, :MOST_TREATMENTS]
    return [(str(name), list(map(tidy, column))) for name, column in shown.items()]


def no_fit(reason: str) -> str:
    """What a table says of a series that has this reason."""
    if reason.startswith(BLANK):
        return "blank"
    return "no growth" if reason == NO_GROWTH else "no fit"


def reason_groups(collection: Collection, reasons: Iterable[str], result: str = "fit") -> Warnings:
    """Each reason for having no result once, after the series that it applies to."""
    groups: dict[str, list[str]] = {}
    labels = zip(*(cells for _, cells in key_columns(collection)))
    for label, reason in zip(labels, reasons):
        if reason and reason != NO_GROWTH:  # its flag is counted, and the table names the series
            groups.setdefault(reason, []).append(" ".join(label))
    return Warnings([f"No {result} for {listing(names)}. {why}" for why, names in groups.items()])


def column_of(fits: Fits, part: str, name: str) -> list[float]:
    """Not from the table, where a parameter may have had to give up its name."""
    columns = batch_details(fits).results.columns
    return columns.get((part, name), np.full(len(fits), math.nan)).tolist()


def _cell(value: float, error: float, lower: float, upper: float) -> str:
    if math.isinf(error):
        return UNDETERMINED
    if math.isnan(error):
        return exact(value, 7)
    shown, low, high = formatting.supported(value, lower, upper)
    return f"{shown} [{low}, {high}]"


def _derived_cell(value: float, lower: float, upper: float) -> str:
    has_interval = lower < upper
    return _cell(value, 0 if has_interval else math.nan, lower, upper)


def _parameters(fits: Fits) -> tuple[Table, list[Column]]:
    """What each parameter is, with its value if all series have one; and the others' columns."""
    batch = batch_details(fits)
    data = batch.collection.template
    rows = []
    own: list[Column] = []
    for quantity in batch.model.derived:
        cells = [number(value, 3) for value in column_of(fits, "derived", quantity.name)]
        if quantity.name == DOUBLING and quantity not in batch.model.requested and any(cells):
            unit = formatting.unit_of(quantity, batch.model, data)
            rows.append((DOUBLING_HEADING, "by series", unit, quantity.meaning))
            own.append((DOUBLING_HEADING, cells))
    for p in parameters_of(batch.model, batch.settings):
        parts = (column_of(fits, part, p.name) for part in ("params", "stderr", "lower", "upper"))
        pairs = list(zip(*parts))
        cells = [_cell(*figures) for figures in pairs]
        found = list(dict.fromkeys(filter(None, cells)))
        if fits.sharing and p.name in fits.sharing.parameters:
            value = f"{found[0]} (shared)"
        elif len(found) == 1 and ("stderr", p.name) not in batch.results.columns:
            value = f"{found[0]} (held)"
        else:
            value = "by series"
            own.append((p.name, cells))
            if (hourly := formatting.to_per_hour(data)) and formatting.is_rate(p, batch.model):
                rates = (hourly * v if math.isfinite(e) else math.nan for v, e, *_ in pairs)
                own.append((f"{p.name} per hour", [number(rate, 3) for rate in rates]))
        rows.append((p.name, value, formatting.unit_of(p, batch.model, data), p.meaning))
    for quantity in batch.model.requested:
        ends = (column_of(fits, part, quantity.name) for part in ("derived", "lower", "upper"))
        rows.append((quantity.name, "by series", "", quantity.meaning))
        own.append((quantity.name, [_derived_cell(*figures) for figures in zip(*ends)]))
    return Table(("parameter", "value", "unit", "meaning"), rows, "<<<<"), own


def _method(fits: Fits) -> str:
    return "profile" if batch_details(fits).settings.error_model.describes_streaks else "robust"


def _intervals_in_words(fits: Fits) -> str:
    kind = "profile-likelihood" if _method(fits) == "profile" else "robust"
    return f"{kind} {formatting.level_name(LEVEL)} intervals"


def sheet_warnings(fits: Fits) -> list[str]:
    """What a reader of the CSV must know, and its columns do not say."""
    sentences = [fits.sharing.verdict] if fits.sharing else []
    count = sum(not ALLOWED_FOR.isdisjoint(codes.split(", ")) for codes in fits.table["flags"])
    if count and _method(fits) == "robust":
        sentences.append(
            f"The _stderr columns assume independent errors of one size, which {exact(count)} "
            f"series lack. Use _lower and _upper, the {_intervals_in_words(fits)}."
        )
    return sentences


def describe_fits(fits: Fits) -> list[Block]:
    batch = batch_details(fits)
    data = batch.collection.template
    legend, columns = _parameters(fits)
    flags = list(fits.table["flags"])
    reasons = list(fits.table["reason"])
    columns.append(("R²", [fixed(share, 3) for share in column_of(fits, "figure", "r_squared")]))
    statuses = list(batch.results.statuses())
    remarks = [
        no_fit(reason) if reason else status_and_warnings(status, codes)
        for reason, status, codes in zip(reasons, statuses, flags)
    ]
    noise = noise_in_words(batch.settings, data)
    series = counted(len(fits), "series")
    return [
        Heading(f"{model_name(batch.model)} fitted to {series} of {data.name}"),
        Paragraph(f"{noise} Estimates are given with their {_intervals_in_words(fits)}."),
        Equations(batch.model.equations),
        legend,
        labelled_table(key_columns(batch.collection), columns, [("status", remarks)]),
        *([Paragraph(fits.sharing.verdict)] if fits.sharing else []),
        status_counts(statuses),
        flag_counts(flags, statuses),
        reason_groups(batch.collection, reasons),
    ]


def _sheet(fits: Fits) -> Sheet:
    return sheet_of(fits.table)


def _record(fits: Fits) -> Record:
    batch = batch_details(fits)
    return {
        "model": fits.model,
        "equations": batch.model.equations,
        "table": _sheet(fits).records(),
        "level": LEVEL,
        "method": _method(fits),
        "sharing": fits.sharing and asdict(fits.sharing),
        "options": settings_record(batch.settings),
        "data": data_record(batch.collection.template),
    }


VIEW = View("fits", describe_fits, _record, _sheet)
