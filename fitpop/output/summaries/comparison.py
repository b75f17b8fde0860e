"""A comparison of models in words and tables."""

import pandas as pd

from fitpop._text import counted, fixed, number, p_value, percent
from fitpop.analysis.selection.ranking import NAMES
from fitpop.analysis.selection.result import Comparison, comparison_details
from fitpop.data.observations import Collection
from fitpop.fitting.results.fit import details
from fitpop.output.render.blocks import (
    Block,
    Equations,
    Heading,
    Paragraph,
    Table,
    table_of,
)
from fitpop.output.render.export import Record, Sheet, View, data_record, sheet_of
from fitpop.output.render.formatting import data_in_words
from fitpop.output.summaries.fit import (
    METHOD_NAMES,
    closing,
    estimate_tables,
    fit_summary,
    intervals_of,
    noise_in_words,
)
from fitpop.output.summaries.fits import key_columns, no_fit, reason_groups
from fitpop.output.summaries.flags import flag_counts, status_and_warnings


def _differences(table: pd.DataFrame, criterion: str) -> tuple[str, list[str]]:
    if criterion == "backtest":
        return "Δ error", [number(delta, 3) for delta in table["delta"]]
    return f"Δ{NAMES[criterion]}", [fixed(delta, 2) for delta in table["delta"]]


def _remarks(table: pd.DataFrame, *, brief: bool = False) -> list[str]:
    """The status of each row, or the reason why it is not ranked."""
    rows = zip(table["reason"], table["status"], table["flags"])
    return [
        (no_fit(why) if brief else why) if why else status_and_warnings(status, flags)
        for why, status, flags in rows
    ]


def ranking_table(comparison: Comparison) -> Table:
    """A row for each model of one series, best first."""
    table = comparison.table
    criterion = comparison.criterion
    if criterion == "backtest":
        scores = [number(error, 3) for error in table["backtest_error"]]
    else:
        scores = [fixed(score, 2) for score in table[criterion]]
    columns = {
        "model": list(table.index),
        "params": ["" if pd.isna(count) else str(count) for count in table["parameters"]],
        "RSS": [number(rss, 5) for rss in table["rss"]],
        "R²": [fixed(share, 4) for share in table["r_squared"]],
        NAMES[criterion]: scores,
        **dict([_differences(table, criterion)]),
        "weight": [percent(weight) for weight in table["weight"]],
        "status": _remarks(table),
    }
    return table_of(columns, text=("model", "status"))


def tests_table(comparison: Comparison) -> Table:
    rows = [
        (test.simpler, test.fuller, fixed(test.statistic, 2), p_value(test.p_value))
        for test in comparison.tests.itertuples()
    ]
    caption = (
        "Likelihood-ratio tests. A small p means that the fuller model's extra parameter is needed."
    )
    if comparison.criterion == "qaicc":
        caption += " It allows for errors that persist, and the statistic does not."
    return Table(("simpler", "fuller", "statistic", "p"), rows, "<<>>", caption)


def describe_comparison(comparison: Comparison) -> list[Block]:
    """The ranking and its verdict, then the best fit's estimates."""
    if (collection := comparison_details(comparison).collection) is not None:
        return _describe_many(comparison, collection)
    data = comparison.data
    best = comparison.best
    intervals = intervals_of(best)
    noises = {noise_in_words(details(fit).settings, data) for fit in comparison.fits.values()}
    return [
        Heading(f"{counted(len(comparison.table), 'model')} compared on {data.name}"),
        Paragraph(" ".join([data_in_words(data), *(() if len(noises) > 1 else noises)])),
        ranking_table(comparison),
        Paragraph(comparison.verdict),
        *([tests_table(comparison)] if len(comparison.tests) else []),
        Heading(f"Ranked first: {comparison.table.index[0]}", 3),
        Equations(details(best).model.equations),
        *([Paragraph(f"{METHOD_NAMES[intervals.method]}.")] if best.stderr else []),
        *estimate_tables(best, intervals, derived=False),
        *closing(best, intervals),
    ]


def _describe_many(comparison: Comparison, collection: Collection) -> list[Block]:
    models = len(comparison.table) // len(collection)
    first = comparison.table.iloc[::models]
    second = comparison.table.iloc[1::models]

    def ranked(rows: pd.DataFrame) -> list[str]:
        return [label if pd.notna(delta) else "" for label, delta in rows["delta"].items()]

    keys = key_columns(collection)
    columns = [("best", ranked(first)), ("weight", [percent(w) for w in first["weight"]])]
    if models > 1:
        columns += [("next", ranked(second)), _differences(second, comparison.criterion)]
    align = "<" * len(keys) + "<>" * (len(columns) // 2) + "<"
    header, cells = zip(*keys, *columns, ("status of the best", _remarks(first, brief=True)))
    series = counted(len(collection), "series")
    return [
        Heading(f"{counted(models, 'model')} compared on {series} of {comparison.data.name}"),
        Table(header, list(zip(*cells)), align),
        Paragraph(comparison.verdict),
        flag_counts(first["flags"], first["status"]),
        reason_groups(collection, first["reason"]),
    ]


def _sheet(comparison: Comparison) -> Sheet:
    return sheet_of(comparison.table.rename(columns={"model": "model_"}).reset_index())


def _record(comparison: Comparison) -> Record:
    single = comparison_details(comparison).collection is None
    fits = comparison.fits if single else {}
    return {
        "criterion": comparison.criterion,
        "best": comparison.table.index[0] if single else None,
        "verdict": comparison.verdict,
        "table": _sheet(comparison).records(),
        "tests": sheet_of(comparison.tests).records(),
        "fits": {label: fit_summary(fit) for label, fit in fits.items()},
        "data": data_record(comparison.data),
    }


VIEW = View("comparison", describe_comparison, _record, _sheet)
