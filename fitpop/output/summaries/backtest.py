"""A backtest in words and tables."""

from collections.abc import Callable

import pandas as pd

from fitpop._text import exact, number, percent
from fitpop.analysis.forecast.backtest import Backtest, backtest_details
from fitpop.data.observations import Collection
from fitpop.output.render.blocks import Block, Heading, Paragraph, Table, Warnings
from fitpop.output.render.export import Record, Sheet, View, data_record, sheet_of
from fitpop.output.render.formatting import data_in_words, interval_name
from fitpop.output.summaries.fits import key_columns

LONGEST_HEADING = 24  # a longer name heads its column by a number


def _log_size(value: float) -> str:
    return number(value, 3)


MEASURES: dict[str, Callable[[float], str]] = {
    "error": _log_size,
    "coverage": percent,
    "score": _log_size,
}


def _means(table: pd.DataFrame) -> pd.DataFrame:
    """Each model's measures over all horizons, least error first."""
    means = table.groupby("model", sort=False)[list(MEASURES)].mean()
    return means.sort_values("error", kind="stable")


def _numbered(table: pd.DataFrame) -> dict[str, str]:
    """A short label for each model whose equations would not fit above a column."""
    long = [name for name in table["model"].dropna().unique() if len(name) > LONGEST_HEADING]
    return {name: f"typed {place}" for place, name in enumerate(long, 1)}


def summary_table(backtest: Backtest) -> Table:
    means = _means(backtest.table)
    columns = [list(map(words, means[name])) for name, words in MEASURES.items()]
    labels = _numbered(backtest.table)
    names = [f"{labels[name]}: {name}" if name in labels else name for name in means.index]
    rows = list(zip(names, *columns))
    return Table(("model", *MEASURES), rows, "<>>>", "Means over all horizons, least error first:")


def _by_horizon(table: pd.DataFrame, measure: str) -> Table:
    wide = table.pivot(index="horizon", columns="model", values=measure)[_means(table).index]
    origins = table.groupby("horizon")["origins"].max()
    rows = [
        (exact(horizon), exact(origins[horizon]), *map(MEASURES[measure], values))
        for horizon, *values in wide.itertuples(name=None)
    ]
    header = ("steps", "origins", *wide.rename(columns=_numbered(table)).columns)
    return Table(header, rows, ">" * len(header), f"{measure.capitalize()} by steps ahead:")


def _by_series(backtest: Backtest, collection: Collection) -> Table:
    keys = key_columns(collection)
    table = backtest.table
    # A series with no test has one row, and these come in the order of the series.
    reasons = iter(table["reason"][table["reason"] != ""])
    rows = []
    for position, key in enumerate(zip(*(cells for _, cells in keys))):
        if part := backtest_details(backtest).parts.get(position):
            errors = _means(part.table)["error"]
            rows.append(
                (*key, _log_size(errors["recommended"]), _log_size(errors.iloc[0]), errors.index[0])
            )
        else:
            rows.append((*key, "", "", next(reasons)))
    header = (*(name for name, _ in keys), "recommended", "least", "least by")
    return Table(header, rows, "<" * len(keys) + ">><", "Mean error by series:")


def legend_of(backtest: Backtest) -> str:
    """What the measures mean."""
    return (
        "Each forecast used only what was known at its origin. Error is the mean absolute error of "
        f"the log: 0.05 is about 5%. Coverage is how often the {interval_name(backtest.level)} "
        "held the count. Score is its width plus a penalty for misses: lower is better."
    )


def describe_backtest(backtest: Backtest) -> list[Block]:
    data = backtest.data
    many = backtest_details(backtest).collection
    legend = legend_of(backtest)
    if many is None:
        whose = data.name
        legend = f"{data_in_words(data)} {legend}"
        tables = [_by_horizon(backtest.table, measure) for measure in MEASURES]
    else:
        whose = f"{exact(len(many))} series of {data.name}"
        tables = [_by_series(backtest, many)]
    return [
        Heading(f"Backtest on {whose}"),
        Paragraph(legend),
        summary_table(backtest),
        *tables,
        Warnings(backtest.notes),
    ]


def _sheet(backtest: Backtest) -> Sheet:
    return sheet_of(backtest.table)


def _record(backtest: Backtest) -> Record:
    return {
        "level": backtest.level,
        "table": _sheet(backtest).records(),
        "notes": backtest.notes,
        "data": data_record(backtest.data),
    }


VIEW = View("backtest", describe_backtest, _record, _sheet)
