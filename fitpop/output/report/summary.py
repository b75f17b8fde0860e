"""The answer with which a report opens, and what to distrust in it."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from fitpop._text import counted, number, percent
from fitpop.analysis.forecast.backtest import Backtest
from fitpop.analysis.selection.result import Comparison
from fitpop.data.scales import BASES
from fitpop.errors import FitpopError, listing
from fitpop.fitting.results.fit import Fit, details
from fitpop.output.render import formatting
from fitpop.output.render.blocks import Block, Heading, Paragraph, Warnings
from fitpop.output.render.formatting import interval_name, time_in_words
from fitpop.output.report.future_sections import curve_beside, risk_in_words, species_in_words
from fitpop.output.report.page import attempt
from fitpop.output.report.study import Study
from fitpop.output.summaries.fit import HELD, Intervals, estimate_table, estimates
from fitpop.output.summaries.flags import fit_warnings, status_in_words

MOST_SPELLED = 8  # parameters or species; more are left to their own section
# One series has few origins, so only a large lapse of the backtest is worth a warning: coverage so
# far short of the level, or an error so many times a baseline's and too large to be rounding.
SHORTFALL = 0.15
WORSE = 1.5
SLIGHT = 0.01


def summary_section(study: Study) -> list[Block]:
    fit = study.fit
    doubts: dict[str, str] = {}

    def outlook() -> list[Block]:
        doubts["forecast"] = " ".join(study.forecast_notes)
        with suppress(Exception):  # its own section says why there is none
            doubts["backtest"] = _backtest_in_words(study.backtest)
        blocks: list[Block] = [Paragraph(_forecast_in_words(study))]
        with suppress(FitpopError):  # as above
            if study.thresholds:
                blocks += risk_in_words(study)
        return blocks

    return [
        Paragraph(_choice_in_words(fit, study.comparison)),
        *attempt("estimate", lambda: _estimates(fit, study.intervals)),
        *([] if study.is_regression else attempt("forecast", outlook)),
        *distrust(
            status_in_words(fit.status),
            fit_warnings(fit),
            {code: text for code, text in doubts.items() if text},
        ),
    ]


def _choice_in_words(fit: Fit, comparison: Comparison | None) -> str:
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


def _estimates(fit: Fit, intervals: Intervals) -> list[Block]:
    """The rows of the fit's own table that answer the question."""
    if len(fit.params) > MOST_SPELLED:
        return [Paragraph(f"Its {len(fit.params)} parameters are given under Fitted curve.")]
    if "poor_fit" in fit.flags and fit.stderr:
        words = "It fits poorly, so its parameters mean little. They are given under Fitted curve."
        return [Paragraph(words)]
    model = details(fit).model
    first_counts = set(model.initials) - {*fit.stderr, *details(fit).settings.fix}
    # What a user asks to be derived is often the point of the fit.
    wanted = (set(fit.params) - first_counts) | {
        quantity.name for quantity in model.typed_quantities
    }
    rows = [
        replace(row, interval=HELD) if row.error == HELD and fit.stderr else row
        for row in estimates(fit, intervals)
        if row.name in wanted
    ]
    table = estimate_table(fit, rows, intervals.level, "quantity")
    return [replace(table, caption=species_in_words(fit))] if rows else []


def _forecast_in_words(study: Study) -> str:
    """The last row of the forecast's table, for each species."""
    data = study.forecast.data
    table = study.forecast.table
    end = table["time"].max()
    rows = table[table["time"] == end]
    if len(rows) > MOST_SPELLED:
        return f"The forecasts of the {len(rows)} species are given under Forecast."
    # Parameters are in the population's own unit, so a forecast of its logs must say that it is.
    unit = data.unit or (f"in {data.scale}" if data.scale in BASES else "")
    parts = []
    for species, estimate, interval in zip(rows["species"], *formatting.with_intervals(rows)):
        amount = formatting.with_unit(estimate, unit)
        if len(rows) > 1:
            amount += f" for {species}"
        parts.append(f"{amount} ({interval_name(study.asked.level)} {interval})")
    words = f"The recommended forecast for {time_in_words(end, data)} is {' and '.join(parts)}."
    if inputs := listing(study.model.inputs):
        return f"{words} It knows nothing of {inputs}; for that, see Forecast with inputs."
    try:
        curve = f"gives {' and '.join(curve_beside(study.fit, rows))}"
    except FitpopError:
        curve = "has overflowed by then"
    return f"{words} The curve of {study.name} alone {curve}."


def _backtest_in_words(backtest: Backtest) -> str:
    """What is worrying in the recommended forecast's record on this series, if anything is."""
    means = backtest.table.groupby("model")[["error", "coverage"]].mean()
    (error, coverage) = means.loc["recommended"]
    baselines = means["error"][["last_value", "drift"]]
    sentences = []
    if coverage < backtest.level - SHORTFALL:
        sentences.append(
            f"Earlier in this series, the {interval_name(backtest.level)} of the "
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
