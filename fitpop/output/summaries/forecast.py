"""A forecast in words and tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from fitpop.analysis.forecast.result import Forecast, forecast_details
from fitpop.fitting.results.fit import details
from fitpop.output.formats import View
from fitpop.output.render import formatting
from fitpop.output.render.blocks import Block, Equations, Heading, Paragraph, Table, Warnings
from fitpop.output.render.export import Record, Sheet, data_record, sheet_of
from fitpop.output.render.formatting import exact, model_name, number, percent
from fitpop.output.summaries.fit import UNDETERMINED, data_in_words, time_in_words

LEAST_NAMED = 0.01  # a model with less weight is left out of the sentence


@dataclass(frozen=True, eq=False)
class Chance:
    """What `Forecast.chance` gave for one size. `side` is "below" or "above"."""

    side: str
    size: float
    values: pd.Series


def _labels(forecast: Forecast, table: pd.DataFrame) -> list[tuple[str, list[str]]]:
    """The leading key columns of `table`, and the species if there are several."""
    collection = forecast_details(forecast).collection
    keys = 0 if collection is None else collection.keys.shape[1]
    names = list(table.columns[:keys])
    if forecast.data.frame.shape[1] > 1:
        names.append("species")
    return [(str(name), ["" if pd.isna(v) else str(v) for v in table[name]]) for name in names]


def forecast_table(forecast: Forecast) -> Table:
    table = forecast.table
    data = forecast.data
    known = table["time"].dropna()
    when = dict(zip(known, formatting.times(known, data)))
    rows = list(zip(table["estimate"], table["lower"], table["upper"]))
    texts = [
        [number(value, formatting.digits_within(row[0], (row[2] - row[1]) / 2)) for value in row]
        for row in rows
    ]
    labels = _labels(forecast, table)
    columns = [
        (
            "date" if data.epoch else data.time_unit or "time",
            [when.get(t, "") for t in table["time"]],
        ),
        ("estimate", [estimate for estimate, *_ in texts]),
        (
            f"{formatting.level_name(forecast.level)} interval",
            [formatting.interval(lower, upper) for _, lower, upper in texts],
        ),
    ]
    remarks = []
    if "observed" in table:
        pairs = list(zip(rows, table["observed"]))
        columns += [
            ("observed", [exact(seen) for _, seen in pairs]),
            ("error", [_miss(row[0], seen) for row, seen in pairs]),
        ]
        inside = ["" if math.isnan(y) else "yes" if r[1] <= y <= r[2] else "no" for r, y in pairs]
        remarks.append(("in interval", inside))
    if "reason" in table and any(table["reason"]):
        remarks.append(("reason", list(table["reason"])))
    header, cells = zip(*labels, *columns, *remarks)
    align = "<" * len(labels) + ">" * len(columns) + "<" * len(remarks)
    return Table(header, list(zip(*cells)), align)


def _miss(estimate: float, observed: float) -> str:
    return f"{estimate / observed - 1:+z.1%}" if observed > 0 else ""


def basis(forecast: Forecast) -> list[Block]:
    """The models behind the estimate: a fitted curve, or several with their weights."""
    if fit := forecast_details(forecast).fit:
        stepwise = details(fit).settings.error_model.stepwise
        values = (
            f"{name} {UNDETERMINED}"
            if math.isinf(fit.stderr.get(name, 0))
            else f"{name} = {number(value) if name in fit.stderr else exact(value, 7) + ' (held)'}"
            for name, value in fit.params.items()
            if not (stepwise and name in details(fit).model.initials)
        )
        how = "steps from the last observation by the model" if stepwise else "is the fitted curve"
        sentence = f"The estimate {how}, with {', '.join(values)}."
        return [Paragraph(sentence), Equations(details(fit).model.equations)]
    if forecast_details(forecast).collection is not None:
        return []
    blocks: list[Block] = []
    for species, rows in forecast.weights.groupby("species", sort=False):
        named = rows[rows["weight"] >= LEAST_NAMED]
        shares = ", ".join(f"{m} {percent(w)}" for m, w in zip(named["model"], named["weight"]))
        whose = f" for {species}" if forecast.data.frame.shape[1] > 1 else ""
        blocks.append(Paragraph(f"Models and their weights{whose}: {shares}."))
    return blocks


def _already(forecast: Forecast, chance: Chance) -> list[bool]:
    """For each of the chances, whether the last count is at the size or beyond it."""
    sign = 1 if chance.side == "above" else -1
    return [
        bool(sign * (counts.values[-1] - chance.size) >= 0)
        for part in forecast_details(forecast).parts.values() or [forecast]
        if (predictor := forecast_details(part).predictor)
        for counts in predictor.counts.values()
    ]


def _chance_blocks(forecast: Forecast, chance: Chance) -> list[Block]:
    data = forecast.data
    size = f"{exact(chance.size)} {data.unit}".strip()
    event = f"falling below {size}" if chance.side == "below" else f"reaching {size}"
    already = _already(forecast, chance)
    shares = [percent(value) for value in chance.values]
    if forecast_details(forecast).collection is None and len(shares) == 1:
        end = time_in_words(forecast.table["time"].max(), data)
        sentence = (
            f"The last count is already at or {chance.side} {size}. The chance that a later one "
            f"is {chance.side} it by {end} is {shares[0]}."
            if already[0]
            else f"The chance of {event} by {end} is {shares[0]}."
        )
        return [Paragraph(sentence)]
    labels = _labels(forecast, chance.values.reset_index())
    remarks = []
    if any(already):
        remarks.append(("last count", ["already there" if met else "" for met in already]))
    header, cells = zip(*labels, ("chance", shares), *remarks)
    caption = f"The chance of {event} by the end of the forecast:"
    return [Table(header, list(zip(*cells)), "<" * len(labels) + ">" + "<" * len(remarks), caption)]


def describe_forecast(forecast: Forecast, chances: Sequence[Chance] = ()) -> list[Block]:
    data = forecast.data
    fit = forecast_details(forecast).fit
    titles = {"recommended": "Recommended forecast", "average": "Forecast averaged over models"}
    title = titles.get(
        forecast.model, f"Forecast by {model_name(details(fit).model) if fit else forecast.model}"
    )
    many = forecast_details(forecast).collection
    facts = [f"From {data_in_words(data)}"] if many is None else []
    facts.append(
        "Intervals are scaled to the errors of forecasts from earlier in the series."
        if forecast.interval == "calibrated"
        else "Intervals are the model's own."
    )
    whose = data.name if many is None else f"{exact(len(many))} series of {data.name}"
    return [
        Heading(f"{title} for {whose}"),
        Paragraph(" ".join(facts)),
        forecast_table(forecast),
        *(block for chance in chances for block in _chance_blocks(forecast, chance)),
        *basis(forecast),
        Warnings(forecast.notes),
    ]


def _sheet(forecast: Forecast, chances: Sequence[Chance] = ()) -> Sheet:
    """A chance stands in the row of its series' last time."""
    table = forecast.table
    for chance in chances:
        keys = list(chance.values.index.names)
        name = f"chance_{chance.side}"
        table = table.merge(chance.values.rename(name).reset_index(), how="left", on=keys)
        last = table["time"] == table.groupby(keys, dropna=False)["time"].transform("max")
        table[name] = table[name].where(last)
    return sheet_of(table)


def _record(forecast: Forecast, chances: Sequence[Chance] = ()) -> Record:
    return {
        **{name: getattr(forecast, name) for name in ("model", "level", "interval")},
        "table": sheet_of(forecast.table).records(),
        "weights": sheet_of(forecast.weights).records(),
        "chances": [
            {**row, chance.side: chance.size}
            for chance in chances
            for row in sheet_of(chance.values.reset_index()).records()
        ],
        "notes": forecast.notes,
        "data": data_record(forecast.data),
    }


VIEW = View("forecast", describe_forecast, _record, _sheet)
