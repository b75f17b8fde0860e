"""A forecast in words and tables."""

import math
from collections.abc import Sequence

from fitpop._text import DIGITS, exact, number, percent
from fitpop.analysis.forecast.paths import PAIRS
from fitpop.analysis.forecast.result import Forecast, forecast_details
from fitpop.fitting.results.fit import details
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
from fitpop.output.render.formatting import data_in_words, model_name
from fitpop.output.summaries.chances import (
    Chance,
    chance_block,
    chance_column,
    chance_records,
    key_labels,
    with_chances,
)
from fitpop.output.summaries.fit import UNDETERMINED

LEAST_NAMED = 0.01  # a model with less weight is left out of the sentence


def forecast_table(forecast: Forecast, chances: Sequence[Chance] = ()) -> Table:
    table = forecast.table
    data = forecast.data
    known = table["time"].dropna()
    when = dict(zip(known, formatting.times(known, data)))
    estimates, intervals = formatting.with_intervals(table)
    figures: list[Column] = [
        (formatting.time_heading(data), [when.get(time, "") for time in table["time"]]),
        ("estimate", estimates),
        (formatting.interval_name(forecast.level), intervals),
        *((name, list(map(exact, table[name]))) for name in _unlabelled_inputs(forecast)),
        *(chance_column(forecast, chance) for chance in chances),
    ]
    remarks = []
    if "observed" in table:
        seen = table["observed"]
        figures.append(("observed", list(map(exact, seen))))
        figures.append(("error", list(map(_miss, table["estimate"], seen))))
        remarks.append(("in interval", list(map(_inside, seen, table["lower"], table["upper"]))))
    if "reason" in table and any(table["reason"]):
        remarks.append(("reason", list(table["reason"])))
    return labelled_table(key_labels(forecast, table), figures, remarks)


def _unlabelled_inputs(forecast: Forecast) -> list[str]:
    """The inputs that need a column, as no scenario's label already gives their values."""
    made = forecast_details(forecast)
    if not made.scenarios:
        return made.inputs
    scenarios = forecast.table.groupby("scenario")
    return [name for name in made.inputs if scenarios[name].nunique().max() > 1]


def _miss(estimate: float, observed: float) -> str:
    return f"{estimate / observed - 1:+z.1%}" if observed > 0 else ""


def _inside(observed: float, lower: float, upper: float) -> str:
    if math.isnan(observed):
        return ""
    return "yes" if lower <= observed <= upper else "no"


def _parameter(name: str, value: float, error: float | None) -> str:
    if error is None:
        return f"{name} = {exact(value, 7)} (held)"
    if math.isinf(error):
        return f"{name} {UNDETERMINED}"
    return f"{name} = {number(value, min(formatting.digits_within(value, error), DIGITS))}"


def basis(forecast: Forecast) -> list[Block]:
    """The models behind the estimate: a fitted curve, or several with their weights."""
    if fit := forecast_details(forecast).fit:
        stepwise = details(fit).settings.error_model.stepwise
        values = (
            _parameter(name, value, fit.stderr.get(name))
            for name, value in fit.params.items()
            if not (stepwise and name in details(fit).model.initials)
        )
        how = "steps from the last observation by the model" if stepwise else "is the fitted curve"
        if details(fit).settings.error_model.estimates_states:
            how = "steps by the model from the estimate of the last true size"
        if forecast_details(forecast).simulated:
            how = "is the median of paths simulated from the fitted model"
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


def interval_in_words(forecast: Forecast) -> str:
    """Where the intervals and chances come from."""
    if forecast.interval == "calibrated":
        return "Intervals are scaled to the errors of forecasts from earlier in the series."
    made = forecast_details(forecast)
    if not made.simulated:
        return "Intervals are the model's own."
    words = (
        f"Intervals are the model's own, from {exact(2 * PAIRS)} simulated paths that allow for "
        "the uncertainty of its parameters."
    )
    if made.fit and details(made.fit).settings.error_model.estimates_states:
        words += " Intervals are for counts, and chances for the true size."
    return words


def describe_forecast(forecast: Forecast, chances: Sequence[Chance] = ()) -> list[Block]:
    data = forecast.data
    fit = forecast_details(forecast).fit
    titles = {"recommended": "Recommended forecast", "average": "Forecast averaged over models"}
    title = titles.get(
        forecast.model, f"Forecast by {model_name(details(fit).model) if fit else forecast.model}"
    )
    many = forecast_details(forecast).collection
    facts = [f"From {data_in_words(data)}"] if many is None else []
    facts.append(interval_in_words(forecast))
    whose = data.name if many is None else f"{exact(len(many))} series of {data.name}"
    return [
        Heading(f"{title} for {whose}"),
        Paragraph(" ".join(facts)),
        forecast_table(forecast, chances),
        *(chance_block(forecast, chance) for chance in chances),
        *basis(forecast),
        Warnings(forecast.notes),
    ]


def _sheet(forecast: Forecast, chances: Sequence[Chance] = ()) -> Sheet:
    return sheet_of(with_chances(forecast.table, chances))


def _record(forecast: Forecast, chances: Sequence[Chance] = ()) -> Record:
    return {
        **{name: getattr(forecast, name) for name in ("model", "level", "interval")},
        "table": sheet_of(forecast.table).records(),
        "weights": sheet_of(forecast.weights).records(),
        "chances": [record for chance in chances for record in chance_records(chance)],
        "notes": forecast.notes,
        "data": data_record(forecast.data),
    }


VIEW = View("forecast", describe_forecast, _record, _sheet)
