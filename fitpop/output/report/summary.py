"""The answer with which a report opens, in plain sentences."""

import math

from fitpop.analysis.forecast.backtest import Backtest
from fitpop.analysis.forecast.result import Forecast
from fitpop.analysis.selection.compare import Comparison
from fitpop.errors import FitpopError
from fitpop.fitting.results.fit import Fit, details
from fitpop.output.render import formatting as notation
from fitpop.output.render.blocks import Block, Heading, Paragraph, Warnings
from fitpop.output.render.formatting import counted, model_name, number
from fitpop.output.summaries import fit as estimates

MOST_SPELLED = 8  # parameters or species; more are read better in a table
# One series has few origins, so only a large lapse of the backtest is worth a warning: coverage so
# far short of the level, or an error so many times a baseline's and too large to be rounding.
SHORTFALL, WORSE, SLIGHT = 0.15, 1.5, 0.01
RANKING_LEGEND = (
    "The criterion weighs closeness of fit against the number of parameters, and lower is better. "
    "A difference under 2 means little, and one over 10 is decisive. The weight is each model's "
    "share of the support, among these models only.",
    "The models are ranked by the error of their forecasts from earlier in the series.",
)


def choice_in_words(fit: Fit, comparison: Comparison | None) -> str:
    """Which model, and how firmly."""
    model, data = details(fit).model, fit.data
    first, last = notation.times(data.frame.index[[0, -1]], data)
    axis = "" if data.epoch else f"{data.time_unit or 'time'} "
    record = f"{counted(int(data.frame.count().sum()), 'observation')}, {axis}{first} to {last}"
    name = model.name + f" ({model.summary[0].lower()}{model.summary[1:].rstrip('.')})" * (
        not model.custom
    )
    if comparison is not None and len(comparison.table) > 1:
        count = counted(len(comparison.table), "model")
        return f"Of {count} fitted to {record}, the best is {name}. {comparison.verdict}"
    verb = "fitted to" if fit.stderr else "held at the given values and set against"
    explained = f" It explains {notation.percent(max(fit.r_squared, 0), 1)} of the variation."
    return f"The model {name} was {verb} {record}." + explained * math.isfinite(fit.r_squared)


def estimates_in_words(fit: Fit, intervals: estimates.Intervals) -> list[Block]:
    """Each parameter with its unit and interval."""
    if len(fit.params) > MOST_SPELLED:
        return [Paragraph(f"Its {len(fit.params)} parameters are given under Fitted curve.")]
    if "poor_fit" in fit.flags and fit.stderr:
        return [
            Paragraph(
                "It fits poorly, so its parameters mean little. They are given under Fitted curve."
            )
        ]
    level, sentences = notation.level_name(intervals.level), [roles(fit)]
    for row in estimates.estimates(fit, intervals)[: len(fit.params)]:
        subject = row.name if row.meaning in ("", row.name) else f"{row.name} ({row.meaning})"
        unit = f" {row.unit}" * bool(row.unit)
        if row.name not in fit.stderr:
            sentences.append(f"{subject} is held at {row.value}{unit}.")
        elif math.isinf(fit.stderr[row.name]):
            limit = f"; it is {row.interval}{unit}" * row.interval.startswith("at ")
            sentences.append(f"{subject} is not determined by these data{limit}.")
        else:
            span = f" ({level} interval {row.interval})" * bool(row.interval)
            sentences.append(f"{subject} is {row.value}{unit}{span}.")
    return [Paragraph(sentence) for sentence in sentences if sentence]


def roles(fit: Fit) -> str:
    """Which symbol is which species, if there are several."""
    pairs = [
        f"{a} is {b}" for a, b in zip(details(fit).model.states, fit.data.frame.columns) if a != b
    ]
    return f"Here {', '.join(pairs)}." if pairs and len(details(fit).species) > 1 else ""


def forecast_in_words(forecast: Forecast, fit: Fit) -> str:
    """The forecast at its last time, and beside it the fitted curve."""
    data, table, level = forecast.data, forecast.table, notation.level_name(forecast.level)
    end = table["time"].max()
    rows, unit = table[table["time"] == end], f" {data.unit}" * bool(data.unit)
    if len(rows) > MOST_SPELLED:
        return f"The forecasts of the {len(rows)} species are given under Forecast."
    parts = []
    for row in rows.itertuples():
        digits = notation.digits_within(row.estimate, (row.upper - row.lower) / 2)
        value, lower, upper = (number(x, digits) for x in (row.estimate, row.lower, row.upper))
        whose = f" for {row.species}" * (len(rows) > 1)
        parts.append(f"{value}{unit}{whose} ({level} interval {notation.interval(lower, upper)})")
    try:
        values = details(fit).means(rows["time"].to_numpy(float)[:1])[: len(rows), 0]
        curve = f"gives {' and '.join(map(number, values))}"
    except FitpopError:
        curve = "has overflowed by then"
    return (
        f"The recommended forecast for {estimates.time_in_words(end, data)} is "
        f"{' and '.join(parts)}. The curve of {model_name(details(fit).model)} alone {curve}."
    )


def record_in_words(backtest: Backtest) -> str:
    """What is worrying in the recommended forecast's record on this series, if anything is."""
    means = backtest.table.groupby("model")[["error", "coverage"]].mean()
    (error, coverage), baselines = means.loc["recommended"], means["error"][["last_value", "drift"]]
    sentences = []
    if coverage < backtest.level - SHORTFALL:
        sentences.append(
            f"Earlier in this series, the {notation.level_name(backtest.level)} interval of the "
            f"recommended forecast held the count only {notation.percent(coverage)} of the time."
        )
    if error > max(WORSE * baselines.min(), SLIGHT):
        sentences.append(
            f"The recommended forecast had a mean error of {number(error, 2)}, and the simpler "
            f"{baselines.idxmin()} only {number(baselines.min(), 2)}."
        )
    return " ".join(sentences)


def distrust(doubts: Warnings) -> list[Block]:
    sound = Paragraph(
        "No check raised a doubt. The intervals of the parameters still assume that the model is "
        "right, and the forecast that the future is like the past."
    )
    return [Heading("What to distrust", 3), doubts if doubts.sentences else sound]
