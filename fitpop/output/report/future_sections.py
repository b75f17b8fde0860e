"""The sections of a report on one series that look ahead: forecast, backtest and equilibria."""

import math

from fitpop.analysis.dynamics.analyze import analyze
from fitpop.data.scales import unit_of_sizes
from fitpop.errors import FitpopError, InputError, listing
from fitpop.fitting.results.fit import details
from fitpop.output.render import formatting
from fitpop.output.render.blocks import Block, Paragraph, Table, Warnings, abridged
from fitpop.output.report import summary
from fitpop.output.report.study import Study
from fitpop.output.summaries.analysis import equilibria_table
from fitpop.output.summaries.backtest import summary_table
from fitpop.output.summaries.forecast import basis, forecast_table


def forecast_section(study: Study) -> list[Block]:
    made = study.forecast
    level = formatting.level_name(study.asked.level)
    table = forecast_table(made)
    times = made.table["time"].unique()
    try:
        curve = details(study.fit).means(times)[: made.data.frame.shape[1]].ravel()
        cells = summary.as_finely_as(curve, made.table)
        rows = [(*row, cell) for row, cell in zip(table.rows, cells)]
        table = Table((*table.header, f"curve of {study.name}"), rows, table.align + ">")
    except FitpopError:  # it overflows, as the summary says
        pass
    method = (
        "The recommended forecast combines several population models, and starts from where the "
        "population now is. Its intervals are scaled to its own errors earlier in the series."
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


def backtest_section(study: Study) -> list[Block]:
    tested = study.backtest
    alt = "The mean error of each method against the number of steps ahead."
    legend = (
        "Each method forecast from earlier times, knowing only what was known then. Error is the "
        "mean absolute error of the log: 0.05 is about 5%. Coverage is how often the "
        f"{formatting.level_name(tested.level)} interval held the count. Score is its width plus a "
        "penalty for misses, so lower is better. last_value and drift are baselines to beat."
    )
    return [
        Paragraph(legend),
        summary_table(tested),
        *study.figure("backtest", tested, alt, ""),
        Warnings(tested.notes),
    ]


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
        meaning = f"At these sizes the fitted model stands still.{unit} {summary.roles(fit)}"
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
