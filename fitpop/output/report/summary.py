"""The answer with which a report opens, in plain sentences."""

import math
from collections.abc import Iterable, Mapping

import pandas as pd

from fitpop._text import counted, number, percent
from fitpop.analysis.forecast.backtest import Backtest
from fitpop.analysis.forecast.result import Forecast
from fitpop.analysis.selection.result import Comparison
from fitpop.data.scales import BASES
from fitpop.errors import FitpopError, listing
from fitpop.fitting.results.fit import Fit, details
from fitpop.output.render import formatting
from fitpop.output.render.blocks import Block, Heading, Paragraph, Warnings
from fitpop.output.render.formatting import model_name
from fitpop.output.summaries.fit import UNDETERMINED, Intervals, estimates, time_in_words

MOST_SPELLED = 8  # parameters or species; more are read better in a table
# One series has few origins, so only a large lapse of the backtest is worth a warning: coverage so
# far short of the level, or an error so many times a baseline's and too large to be rounding.
SHORTFALL = 0.15
WORSE = 1.5
SLIGHT = 0.01
RANKING_LEGEND = (
    "The criterion weighs closeness of fit against the number of parameters, and lower is better. "
    "A difference under 2 means little, and one over 10 is decisive. The weight is each model's "
    "share of the support, among these models only.",
    "The models are ranked by the error of their forecasts from earlier in the series.",
)


def choice_in_words(fit: Fit, comparison: Comparison | None) -> str:
    """Which model, and how firmly."""
    model = details(fit).model
    data = fit.data
    period = formatting.period(data.frame.index[0], data.frame.index[-1], data)
    record = f"{counted(int(data.frame.count().sum()), 'observation')}, {period}"
    name = model.name
    if not model.custom:
        name += f" ({model.summary[0].lower()}{model.summary[1:].rstrip('.')})"
    if comparison is not None and len(comparison.table) > 1:
        count = counted(len(comparison.table), "model")
        return f"Of {count} fitted to {record}, the best is {name}. {comparison.verdict}"
    verb = "fitted to" if fit.stderr else "held at the given values and set against"
    words = f"The model {name} was {verb} {record}."
    if math.isfinite(fit.r_squared):
        subject = "It explains"
        if details(fit).settings.error_model.stepwise:
            subject = "Its predictions of each count from the earlier ones explain"
        words += f" {subject} {percent(max(fit.r_squared, 0), 1)} of the variation."
    return words


def estimates_in_words(fit: Fit, intervals: Intervals) -> list[Block]:
    """Each parameter with its unit and interval."""
    if len(fit.params) > MOST_SPELLED:
        return [Paragraph(f"Its {len(fit.params)} parameters are given under Fitted curve.")]
    if "poor_fit" in fit.flags and fit.stderr:
        return [
            Paragraph(
                "It fits poorly, so its parameters mean little. They are given under Fitted curve."
            )
        ]
    level = formatting.level_name(intervals.level)
    sentences = [roles(fit)]
    rows = estimates(fit, intervals)
    given = details(fit).settings.fix
    # What a user asks to be derived is often the point of the fit.
    for row in rows if details(fit).model.custom else rows[: len(fit.params)]:
        subject = row.name if row.meaning in ("", row.name) else f"{row.name} ({row.meaning})"
        value = formatting.with_unit(row.value, row.unit)
        if row.name in fit.params and row.name not in fit.stderr:
            if row.name in details(fit).model.initials and row.name not in given:
                continue  # it is only the first count
            predicate = f"is held at {value}"
        elif row.value == UNDETERMINED:
            predicate = "is not determined by these data"
            if row.interval.startswith("at "):
                predicate += f"; it is {formatting.with_unit(row.interval, row.unit)}"
        else:
            predicate = f"is {value}"
            if row.interval:
                predicate += f" ({level} interval {row.interval})"
        sentences.append(f"{subject} {predicate}.")
    return [Paragraph(sentence) for sentence in sentences if sentence]


def roles(fit: Fit) -> str:
    """Which symbol is which species, if there are several."""
    outputs = details(fit).model.outputs
    pairs = [f"{a} is {b}" for a, b in zip(outputs, fit.data.frame.columns) if a != b]
    return f"Here {', '.join(pairs)}." if pairs and len(details(fit).species) > 1 else ""


def forecast_in_words(forecast: Forecast, fit: Fit) -> str:
    """The forecast at its last time, and beside it the fitted curve."""
    data = forecast.data
    table = forecast.table
    level = formatting.level_name(forecast.level)
    end = table["time"].max()
    rows = table[table["time"] == end]

    if len(rows) > MOST_SPELLED:
        return f"The forecasts of the {len(rows)} species are given under Forecast."
    # Parameters are in the population's own unit, so a forecast of its logs must say that it is.
    unit = data.unit or (f"in {data.scale}" if data.scale in BASES else "")
    parts = []
    for row in rows.itertuples():
        value, lower, upper = formatting.supported(row.estimate, row.lower, row.upper)
        amount = formatting.with_unit(value, unit)
        if len(rows) > 1:
            amount += f" for {row.species}"
        parts.append(f"{amount} ({level} interval {formatting.interval(lower, upper)})")
    words = f"The recommended forecast for {time_in_words(end, data)} is {' and '.join(parts)}."
    if inputs := listing(details(fit).model.inputs):
        return f"{words} It knows nothing of {inputs}; for that, see Forecast with inputs."
    try:
        values = details(fit).means(rows["time"].to_numpy(float)[:1])[: len(rows), 0]
        curve = f"gives {' and '.join(as_finely_as(values, rows))}"
    except FitpopError:
        curve = "has overflowed by then"
    return f"{words} The curve of {model_name(details(fit).model)} alone {curve}."


def as_finely_as(values: Iterable[float], forecasts: pd.DataFrame) -> list[str]:
    """Each value with the digits that the interval in its row of `forecasts` supports."""
    margins = (formatting.margin(r.estimate, r.lower, r.upper) for r in forecasts.itertuples())
    return [number(x, formatting.digits_within(x, error)) for x, error in zip(values, margins)]


def record_in_words(backtest: Backtest) -> str:
    """What is worrying in the recommended forecast's record on this series, if anything is."""
    means = backtest.table.groupby("model")[["error", "coverage"]].mean()
    (error, coverage) = means.loc["recommended"]
    baselines = means["error"][["last_value", "drift"]]
    sentences = []
    if coverage < backtest.level - SHORTFALL:
        sentences.append(
            f"Earlier in this series, the {formatting.level_name(backtest.level)} interval of the "
            f"recommended forecast held the count only {percent(coverage)} of the time."
        )
    if error > max(WORSE * baselines.min(), SLIGHT):
        sentences.append(
            f"The recommended forecast had a mean error of {number(error, 2)}, and the simpler "
            f"{baselines.idxmin()} only {number(baselines.min(), 2)}."
        )
    return " ".join(sentences)


def distrust(status: Paragraph, flags: Warnings, others: Mapping[str, str]) -> list[Block]:
    """The status and the warnings behind it, then other doubts, and last the notes."""
    every = dict(flags.items())
    warnings = {code: text for code, text in every.items() if code not in flags.notes}
    doubts = Warnings({**warnings, **others, **every}, flags.notes)
    sound = Paragraph(
        "No check raised a doubt. The parameters still mean only what the model says they do, and "
        "the forecast assumes that the future is like the past."
    )
    return [
        Heading("What to distrust", 3),
        status,
        *([] if warnings or others else [sound]),
        doubts,
    ]
