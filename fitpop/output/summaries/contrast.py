"""A contrast between groups in words and tables."""

from fitpop._text import number, p_value
from fitpop.analysis.cultures.results import Contrast, contrast_details
from fitpop.data.columns.names import tidy
from fitpop.output.render import formatting
from fitpop.output.render.blocks import Block, Heading, Paragraph, Table, Warnings
from fitpop.output.render.export import Record, Sheet, View, sheet_of

MEAN_DIGITS = 3
ESTIMATES = {"ratio": "geometric means", "difference": "means"}


def _table(contrast: Contrast) -> Table:
    rows = []
    for position, label, count, mean, *effect, p in contrast.table.itertuples():
        estimate, lower, upper = formatting.supported(*effect)
        rows.append(
            (
                tidy(label),
                str(count),
                number(mean, MEAN_DIGITS),
                estimate if position else "control",
                formatting.interval(lower, upper),
                p_value(p),
            )
        )
    effect_name = contrast_details(contrast).effect
    interval = formatting.interval_name(contrast.level)
    header = (contrast.group, "series", contrast.quantity, effect_name, interval, "p")
    return Table(header, rows, "<>>>>>")


def _method_in_words(contrast: Contrast) -> str:
    estimates = ESTIMATES[contrast_details(contrast).effect]
    words = f"Each series counts once. The {estimates} are compared by Welch's t test."
    if (tests := contrast.table["p_value"].count()) > 1:
        words += f" Intervals and p-values are adjusted for {tests} comparisons."
    return words


def describe_contrast(contrast: Contrast) -> list[Block]:
    title = f"{contrast.quantity} by {contrast.group}"
    subject = contrast_details(contrast).subject
    return [
        Heading(f"{title} in {subject}" if subject else title),
        Paragraph(_method_in_words(contrast)),
        _table(contrast),
        Paragraph(contrast.verdict),
        Warnings(contrast.notes),
    ]


def _sheet(contrast: Contrast) -> Sheet:
    return sheet_of(contrast.table)


def _record(contrast: Contrast) -> Record:
    names = ("quantity", "group", "control", "level", "verdict", "notes")
    return {name: getattr(contrast, name) for name in names} | {"table": _sheet(contrast).records()}


VIEW = View("contrast", describe_contrast, _record, _sheet)
