"""A contrast between groups in words and tables."""

from fitpop._text import number, p_value
from fitpop.analysis.cultures.results import Contrast, contrast_details
from fitpop.data.columns.names import tidy
from fitpop.output.render import formatting
from fitpop.output.render.blocks import Block, Heading, Paragraph, Table, Warnings
from fitpop.output.render.export import Record, Sheet, View, sheet_of

DIGITS = 3  # of a group's mean
ESTIMATES = {"ratio": "geometric means", "difference": "means"}


def contrast_table(contrast: Contrast) -> Table:
    rows = [
        (
            tidy(label),
            str(count),
            number(estimate, DIGITS),
            formatting.supported(effect, *ends)[0] if position else "control",
            formatting.interval(*formatting.supported(effect, *ends)[1:]),
            p_value(p),
        )
        for position, label, count, estimate, effect, *ends, p in contrast.table.itertuples()
    ]
    interval = f"{formatting.level_name(contrast.level)} interval"
    effect = contrast_details(contrast).effect
    return Table(
        (contrast.group, "series", contrast.quantity, effect, interval, "p"), rows, "<>>>>>"
    )


def method_in_words(contrast: Contrast) -> str:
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
        Paragraph(method_in_words(contrast)),
        contrast_table(contrast),
        Paragraph(contrast.verdict),
        Warnings(contrast.notes),
    ]


def _sheet(contrast: Contrast) -> Sheet:
    return sheet_of(contrast.table)


def _record(contrast: Contrast) -> Record:
    names = ("quantity", "group", "control", "level", "verdict", "notes")
    return {name: getattr(contrast, name) for name in names} | {"table": _sheet(contrast).records()}


VIEW = View("contrast", describe_contrast, _record, _sheet)
