"""The sections of a report on one series that describe its data and its fit."""

from functools import partial

import numpy as np

from fitpop._text import exact, fixed, number
from fitpop.analysis.cultures.summarize import summarize_collection
from fitpop.data.growth.cultures import as_collection
from fitpop.data.observations import Data
from fitpop.data.scales import BASES
from fitpop.errors import InputError, listing
from fitpop.fitting.diagnostics.shape import shape_rules
from fitpop.fitting.estimate.autocorrelation import serial_correlation
from fitpop.fitting.results.fit import Fit, details
from fitpop.output.dispatch import plot
from fitpop.output.render import formatting
from fitpop.output.render.blocks import Block, Paragraph, Table, Warnings, abridged
from fitpop.output.render.formatting import data_in_words, own_name, time_in_words
from fitpop.output.report.study import Study
from fitpop.output.summaries import states
from fitpop.output.summaries.comparison import ranking_table, tests_table
from fitpop.output.summaries.fit import fit_tables, setting_of
from fitpop.output.summaries.growth import describe_summary

RESIDUAL_FLAGS = ("poor_fit", "autocorrelated", "heteroscedastic")
CRITERION_LEGEND = (
    "The criterion weighs closeness of fit against the number of parameters, and lower is better. "
    "A difference under 2 means little, and one over 10 is decisive. The weight is each model's "
    "share of the support, among these models only."
)
BACKTEST_LEGEND = (
    "The models are ranked by the error of their forecasts from earlier in the series."
)
PHASE_ALT = "Phase plane: one species against the other, with the fitted path and the observations."


def origin_of(data: Data) -> Paragraph:
    """Where the numbers come from, and what was read."""
    origin = data.origin or (f"the file {data.path.name}" if data.path else "not recorded")
    facts = f"Origin: {origin.rstrip('.')}. {data.note}".strip()
    if data.note and not data.origin:  # the note names the file
        facts = data.note
    if data.path:
        facts = facts.replace(str(data.path.resolve()), data.path.name)
        facts = facts.replace(str(data.path), data.path.name)
    return Paragraph(facts)


def data_section(study: Study) -> list[Block]:
    return [Paragraph(data_in_words(study.fit.data)), origin_of(study.fit.data)]


def is_culture(fit: Fit) -> bool:
    series = as_collection(fit.data)
    rules = shape_rules(series, details(fit).model, details(fit).settings)
    return rules is not None and (rules.wells or fit.data.scale in BASES)


def growth_section(study: Study) -> list[Block]:
    growth = summarize_collection(as_collection(study.fit.data), study.baseline, study.asked.level)
    alt = "The readings on a log scale, with their steepest tangent."
    return [
        Paragraph("These figures are read from the observations, with no model."),
        *describe_summary(growth)[1:],
        *study.figure("tangent", growth, alt, ""),
    ]


def comparison_section(study: Study) -> list[Block]:
    if (comparison := study.comparison) is None:
        return [Paragraph("Only one fit was given. A report on its data compares several models.")]
    alt = f"{study.shown}, with the curves of the best models: {study.name} first."
    return [
        Paragraph(BACKTEST_LEGEND if comparison.criterion == "backtest" else CRITERION_LEGEND),
        ranking_table(comparison),
        *study.figure("models", comparison, alt, "", log=study.apart),
        *([tests_table(comparison)] if len(comparison.tests) else []),
    ]


def curve_section(study: Study) -> list[Block]:
    fit = study.fit
    level = formatting.level_name(study.asked.level)
    alt = f"{study.shown}, with the curve of {study.name} and its {level} bands."
    caption = (
        "The curve lies in a confidence band and a new count in a prediction band. Both allow for "
        "errors that persist."
    )
    if details(fit).settings.error_model.stepwise:
        caption = "Each count is predicted from the one before it."
    if details(fit).settings.error_model.estimates_states:
        alt = f"The observations against time, with the true sizes and their {level} band."
        caption = states.LEGEND
    tables = fit_tables(fit, study.intervals)
    figures = study.figures(
        "curve", fit, alt, caption if fit.stderr else "", level=study.asked.level
    )
    return [*setting_of(fit, study.intervals), *figures, *tables]


def residuals_section(study: Study) -> list[Block]:
    fit = study.fit
    if not details(fit).optimum.has_noise[0]:
        return [Paragraph("The curve passes through every observation, so there are no residuals.")]
    table = details(fit).residuals()
    with np.errstate(all="ignore"):
        correlation = serial_correlation(details(fit).optimum)[0][0]
    sizes = table["residual"].abs()
    worst = table.loc[sizes.idxmax()]
    whose = f", for {worst['species']}" if fit.data.frame.shape[1] > 1 else ""
    facts = (
        "About 1 residual in 20 should lie beyond 2 standard deviations. Here it is "
        f"{exact((sizes > 2).sum())} in {exact(len(table))}. The largest is "
        f"{worst['residual']:+.1f}, at "
        f"{time_in_words(worst['time'], fit.data)}{whose}. The correlation of each with "
        f"the next is {fixed(correlation, 2)}; for independent errors it is near 0."
    )
    along = own_name(fit.data) or "time"
    alt = f"Residuals in standard deviations against {along}, about a line at 0."
    caption = "If the model is right, these scatter evenly about 0, with no streaks and no funnel."
    return [
        Paragraph(facts),
        *study.figure("residuals", fit, alt, caption, kind="residuals"),
        Warnings(
            {code: fit.flags[code] for code in RESIDUAL_FLAGS if code in fit.flags},
            details(fit).notes,
        ),
    ]


def profiles_section(study: Study) -> list[Block]:
    fit = study.fit
    if study.no_profiles:
        raise InputError(study.no_profiles)
    alt = f"The misfit against each of {listing(fit.stderr)}, with the limit of its interval."
    caption = (
        "Each parameter is moved while the others are refitted. A sharp V means that the data "
        "settle it. A side that never reaches the dashed line means that they set no limit there."
    )
    draw = partial(plot, fit, kind="profile", level=study.asked.level)
    return [study.page.figure("profiles", draw, alt, caption)]


def states_section(study: Study) -> list[Block]:
    level = study.asked.level
    return abridged([states.states_table(study.fit, study.fit.states(level), level)])


def phase_section(study: Study) -> list[Block]:
    return study.figure("phase", study.fit, PHASE_ALT, "The arrows show time.", kind="phase")


def observations_section(study: Study, most: int = 60) -> list[Block]:
    """Beside the fitted values. Of a long series, the first and last."""
    fit = study.fit
    frame = study.fit.data.frame
    hidden = len(frame) - most
    if hidden > 0:
        frame = frame.iloc[np.r_[: most // 2, -(most // 2) : 0]]
    times = frame.index.to_numpy(float)
    means = details(fit).means(times)
    if details(fit).settings.error_model.stepwise:  # nothing predicts the first count
        means = np.where(times == times[0], np.nan, means)
    header = ["date" if fit.data.epoch else formatting.axis_name(fit.data)]
    columns = [formatting.times(times, fit.data)]
    if fit.data.inputs is not None:
        for name in details(fit).model.inputs:
            header.append(name)
            columns.append(list(map(exact, fit.data.inputs[name].loc[times])))
    for (name, values), fitted in zip(frame.items(), means):
        header += [str(name), "fitted"]
        columns += [list(map(exact, values)), list(map(number, fitted))]
    rows = list(zip(*columns))
    if hidden > 0:
        rows.insert(most // 2, (f"({exact(hidden)} more)", *[""] * (len(header) - 1)))
    caption = f"In {fit.data.unit}." if fit.data.unit else ""
    return [Table(header, rows, ">" * len(header), caption)]
