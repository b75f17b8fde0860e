"""The chance that a forecast population passes a size, in words and tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from fitpop._text import exact, percent
from fitpop.analysis.forecast.result import Forecast, forecast_details
from fitpop.analysis.forecast.risk import Threshold
from fitpop.output.render.blocks import Column, Paragraph, Table, labelled_table
from fitpop.output.render.export import Record, sheet_of
from fitpop.output.render.formatting import time_in_words, with_unit


@dataclass(frozen=True, eq=False)
class Chance:
    """The chance of having passed a threshold by each time of a forecast.

    Attributes:
        table: Columns `species`, `time` and `chance`, after any keys.
    """

    threshold: Threshold
    table: pd.DataFrame

    @property
    def keys(self) -> list[str]:
        """The columns that tell one curve from another."""
        return list(self.table.columns[:-2])

    @property
    def final(self) -> pd.DataFrame:
        """The last row of each curve."""
        return self.table.drop_duplicates(self.keys, keep="last")

    def by_row(self, table: pd.DataFrame) -> pd.Series:
        """The chance that belongs in each row of a forecast's table."""
        return table.merge(self.table, how="left", on=[*self.keys, "time"])["chance"]


def chances_of(forecast: Forecast, thresholds: Sequence[Threshold]) -> list[Chance]:
    return [Chance(each, forecast_details(forecast).risk(each)) for each in thresholds]


def key_labels(forecast: Forecast, table: pd.DataFrame) -> list[Column]:
    """The leading key columns of `table`, and the species if there are several."""
    names = list(table.columns[: forecast_details(forecast).keys.shape[1]])
    if forecast.data.frame.shape[1] > 1:
        names.append("species")
    return [(str(name), ["" if pd.isna(v) else str(v) for v in table[name]]) for name in names]


def event_in_words(threshold: Threshold, unit: str = "") -> str:
    """Words that follow "the chance of"."""
    size = with_unit(exact(threshold.size), unit)
    return f"falling below {size}" if threshold.side == "below" else f"reaching {size}"


def chance_column(forecast: Forecast, chance: Chance) -> Column:
    """A heading and cells to set beside the forecast's table."""
    cells = ["" if pd.isna(value) else percent(value) for value in chance.by_row(forecast.table)]
    return f"{chance.threshold.side} {exact(chance.threshold.size)} by then", cells


def chance_block(forecast: Forecast, chance: Chance) -> Paragraph | Table:
    """The chance by the end of the forecast: a sentence, or a table if there are several."""
    data = forecast.data
    side = chance.threshold.side
    event = event_in_words(chance.threshold, data.unit)
    already = _already(forecast, chance.threshold)
    shares = [percent(value) for value in chance.final["chance"]]
    labels = key_labels(forecast, chance.final)
    if not labels:
        end = time_in_words(forecast.table["time"].max(), data)
        if not already[0]:
            return Paragraph(f"The chance of {event} by {end} is {shares[0]}.")
        size = with_unit(exact(chance.threshold.size), data.unit)
        sentence = (
            f"The last count is already at or {side} {size}. The chance that a later one is "
            f"{side} it by {end} is {shares[0]}."
        )
        return Paragraph(sentence)
    remarks = []
    if any(already):
        remarks.append(("last count", ["already there" if met else "" for met in already]))
    caption = f"The chance of {event} by the end of the forecast:"
    return labelled_table(labels, [("chance", shares)], remarks, caption)


def _already(forecast: Forecast, threshold: Threshold) -> list[bool]:
    """For each curve, whether the last count is at the size or beyond it."""
    return [
        bool(threshold.sign * (predictor.reported(counts.values)[-1] - threshold.size) <= 0)
        for part in forecast_details(forecast).parts.values() or [forecast]
        if (predictor := forecast_details(part).predictor)
        for counts in predictor.counts.values()
    ]


def with_chances(table: pd.DataFrame, chances: Sequence[Chance]) -> pd.DataFrame:
    """A forecast's table with each chance in the row of its last time, and then by each time."""
    final = {}
    rising = {}
    for chance in chances:
        name = f"chance_{chance.threshold.side}"
        values = chance.by_row(table).to_numpy()
        last = table["time"] == table.groupby(chance.keys, dropna=False)["time"].transform("max")
        final[name] = pd.Series(values, table.index).where(last)
        rising[f"{name}_by_time"] = values
    return table.assign(**final, **rising)


def chance_records(chance: Chance) -> list[Record]:
    """A record for each curve: its last chance, and under `by_time` all of them."""
    finals = sheet_of(chance.final.drop(columns="time")).records()
    curves = chance.table.groupby(chance.keys, sort=False, dropna=False, observed=True)
    return [
        {
            **final,
            chance.threshold.side: chance.threshold.size,
            "by_time": sheet_of(curve[["time", "chance"]]).records(),
        }
        for final, (_, curve) in zip(finals, curves)
    ]
