"""The sections of a report on one series that look ahead: forecasts, risk, backtest, equilibria."""

import math
import re
from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd

from fitpop.analysis.dynamics.analyze import analyze
from fitpop.analysis.forecast.paths import is_stochastic
from fitpop.analysis.forecast.result import Forecast
from fitpop.data.scales import unit_of_sizes
from fitpop.errors import FitpopError, InputError, listing
from fitpop.fitting.results.fit import Fit, details
from fitpop.output.dispatch import plot
from fitpop.output.render import formatting
from fitpop.output.render.blocks import Block, Paragraph, Table, Warnings, abridged
from fitpop.output.report.study import Study
from fitpop.output.summaries.analysis import equilibria_table
from fitpop.output.summaries.backtest import legend_of, summary_table
from fitpop.output.summaries.chances import chance_block
from fitpop.output.summaries.fit import symbols_in_words
from fitpop.output.summaries.forecast import basis, forecast_table, interval_in_words
from fitpop.spelling.caller import as_written

_ON_INTERVAL = re.compile(r"(?<=\.) [^.]*--interval [^.]*\.")  # a later sentence that names it


def curve_beside(fit: Fit, rows: pd.DataFrame) -> list[str]:
    """The fitted curve in each row of a forecast, with the digits that its interval supports."""
    curve = details(fit).means(rows["time"].unique())[: fit.data.frame.shape[1]].ravel()
    margins = map(formatting.margin, rows["estimate"], rows["lower"], rows["upper"])
    return list(map(formatting.as_finely_as, curve, margins))


def forecast_section(study: Study) -> list[Block]:
    made = study.forecast
    level = formatting.level_name(study.asked.level)
    table = forecast_table(made)
    with suppress(FitpopError):  # it overflows, as the summary says
        rows = [(*row, cell) for row, cell in zip(table.rows, curve_beside(study.fit, made.table))]
        table = Table((*table.header, f"curve of {study.name}"), rows, table.align + ">")
    method = (
        "The recommended forecast combines several population models, and starts from where the "
        f"population now is. {interval_in_words(made)}"
    )
    if made.data.frame.shape[1] > 1:
        method += " Each species is forecast from its own past."
    alt = f"The observations, then the forecast in a fan of intervals up to {level}."
    return [
        Paragraph(method),
        *study.figures("forecast", made, alt, ""),
        *abridged([table]),
        *basis(made),
        Warnings(study.forecast_notes),
    ]


def inputs_section(study: Study) -> list[Block]:
    made = study.model_forecast
    alt = "The observations, then the model's forecast under each set of inputs."
    return [
        Paragraph(
            f"This forecast is the fitted model's, and allows for {listing(study.model.inputs)}. "
            f"{interval_in_words(made)}"
        ),
        study.page.figure("inputs", partial(plot, made), alt),
        *abridged([forecast_table(made)]),
        Warnings(_own_notes(made, study.fit)),
    ]


def risk_section(study: Study) -> list[Block]:
    made = study.risk_forecast
    alt = "The chance of having passed the size, which rises with time."
    sizes: dict[str, Any] = {each.side: each.size for each in study.thresholds}
    return [
        *risk_in_words(study),
        Paragraph(interval_in_words(made)),
        study.page.figure("risk", partial(plot, made, kind="risk", **sizes), alt),
        *abridged([forecast_table(made, study.chances)]),
        Warnings(_own_notes(made, study.fit) if is_stochastic(study.fit) else []),
    ]


def _own_notes(made: Forecast, fit: Fit) -> list[str]:
    """Less what the report says of the fit elsewhere, and advice that only `forecast` can take."""
    notes = (as_written(note) for note in made.notes if note not in fit.flags.values())
    return [_ON_INTERVAL.sub("", note) for note in notes if "--model" not in note]


def risk_in_words(study: Study) -> list[Block]:
    """The chances by the end of the forecast, and whose they are."""
    blocks = [chance_block(study.risk_forecast, chance) for chance in study.chances]
    source = "the fitted model" if study.risk_by_model else "the recommended forecast"
    words = f"This risk comes from {source}."
    if study.asked.below is None and study.asked.above is None:
        words += " That size is half of the last count; --below chooses another."
    if len(blocks) == 1 and isinstance(blocks[0], Paragraph):
        return [Paragraph(f"{blocks[0].text} {words}")]
    return [*blocks, Paragraph(words)]


def backtest_section(study: Study) -> list[Block]:
    tested = study.backtest
    alt = "The mean error of each method against the number of steps ahead."
    return [
        Paragraph(f"{legend_of(tested)} last_value and drift are baselines to beat."),
        summary_table(tested),
        *study.figure("backtest", tested, alt, ""),
        Warnings(tested.notes),
    ]


def species_in_words(fit: Fit) -> str:
    """Which symbol is which species, if there are several."""
    symbols = symbols_in_words(details(fit).model, fit.data)
    return f"Here {symbols}" if symbols and len(details(fit).species) > 1 else ""


def equilibria_section(study: Study) -> list[Block]:
    fit = study.fit
    loose = [k for k, error in fit.stderr.items() if math.isinf(error)]
    if loose := [name for name in loose if name not in (*details(fit).model.initials, "baseline")]:
        raise InputError(f"It would rest on {listing(loose)}, which the data do not determine.")
    analysis = analyze(fit)
    blocks = list[Block]()
    if analysis.equilibria:
        of_sizes = unit_of_sizes(fit.data.unit, details(fit).settings.scale)
        unit = f" They are in {of_sizes}." if of_sizes else ""
        meaning = f"At these sizes the fitted model stands still.{unit} {species_in_words(fit)}"
        table = equilibria_table(analysis, _supported_digits(study))
        blocks += [Paragraph(meaning.strip()), table]
    if analysis.notes:
        blocks.append(Paragraph(" ".join(analysis.notes)))
    if analysis.equilibria and len(details(fit).species) == 1:
        alt = "The fitted rate of growth against the population. It is 0 at each equilibrium."
        blocks += study.figure("growth", analysis, alt, "")
    return blocks


def _supported_digits(study: Study) -> int | None:
    """Those of the best-known parameter that an equilibrium can rest on; None if all are held."""
    fit = study.fit
    ends = study.intervals.table
    names = [name for name in fit.stderr if name not in details(fit).model.initials]
    margins = {name: formatting.margin(fit.params[name], *ends.loc[name]) for name in names}
    digits = (formatting.digits_within(fit.params[name], margins[name]) for name in names)
    return max(digits, default=None)
