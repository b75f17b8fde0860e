"""The sections of a report on one series."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from fitpop.analysis.cultures.summarize import summarize_collection
from fitpop.analysis.dynamics.analyze import analyze
from fitpop.analysis.forecast.backtest import Backtest, backtest
from fitpop.analysis.forecast.forecast import Forecast, forecast
from fitpop.analysis.forecast.future_inputs import scenarios_of
from fitpop.analysis.forecast.horizon import distinct_times, later_times, steps_to
from fitpop.analysis.inputs import check_input_names
from fitpop.analysis.selection.result import Comparison
from fitpop.data.observations import Data
from fitpop.data.scales import BASES, unit_of_sizes
from fitpop.data.shapes.cultures import as_collection
from fitpop.errors import FitpopError, InputError, listing
from fitpop.fitting.diagnostics.residual_tests import serial_correlation
from fitpop.fitting.diagnostics.shape import shape_rules
from fitpop.fitting.likelihood.observation import observation_of
from fitpop.fitting.results.fit import Fit, details
from fitpop.output.dispatch import plot
from fitpop.output.plots.course import course_of
from fitpop.output.render import formatting
from fitpop.output.render.blocks import Block, Heading, Paragraph, Table, Warnings, abridged
from fitpop.output.render.formatting import own_name
from fitpop.output.render.roles import is_regression
from fitpop.output.report import summary
from fitpop.output.report.outlook import Asked, Outlook, inputs_section, risk_in_words, risk_section
from fitpop.output.report.page import Page, attempt
from fitpop.output.summaries import states
from fitpop.output.summaries.analysis import equilibria_table
from fitpop.output.summaries.comparison import ranking_table, tests_table
from fitpop.output.summaries.cultures.growth import describe_summary
from fitpop.output.summaries.fit import (
    Intervals,
    data_in_words,
    describe_fit,
    fit_tables,
    intervals_of,
    time_in_words,
)
from fitpop.output.summaries.flags import fit_warnings, status_in_words
from fitpop.output.summaries.forecasts.backtest import summary_table
from fitpop.output.summaries.forecasts.forecast import basis, forecast_table
from fitpop.spelling.caller import as_written

APART = 8  # species whose peaks differ by this factor get a figure each
MOST_APART = 3  # figures; more species than this share one, on a log scale
MOST_PROFILES = 15  # each costs many refits, and more would not fit a page
RESIDUAL_FLAGS = ("poor_fit", "autocorrelated", "heteroscedastic")
NEED_DYNAMICS = ("Forecast", "Forecast with inputs", "Risk", "Backtest", "Equilibria")
PHASE_ALT = "Phase plane: one species against the other, with the fitted path and the observations."


def recommended(data: Data, baseline: float, seed: int, asked: Asked) -> Forecast:
    return forecast(
        data, to=asked.to, horizon=asked.horizon, level=asked.level, baseline=baseline, seed=seed
    )


@dataclass(frozen=True, eq=False)
class _Study:
    """What the sections share. A part that fails raises again for each section that needs it."""

    fit: Fit
    comparison: Comparison | None
    asked: Asked
    page: Page

    @property
    def name(self) -> str:
        return formatting.model_name(details(self.fit).model)

    @property
    def is_regression(self) -> bool:
        return is_regression(details(self.fit).model, self.fit.data)

    @property
    def shown(self) -> str:
        """What a plot of its curve shows."""
        return f"The observations against {own_name(course_of(self.fit).data) or 'time'}"

    @property
    def baseline(self) -> float:
        observation = observation_of(details(self.fit).model, details(self.fit).settings)
        return np.asarray(observation.background(self.fit.params)).item()

    @cached_property
    def intervals(self) -> Intervals:
        return intervals_of(self.fit, self.asked.level)

    @property
    def no_profiles(self) -> str:
        """Why they would cost minutes and say nothing, if they would."""
        fit = self.fit
        if len(fit.stderr) > MOST_PROFILES:
            return f"{len(fit.stderr)} parameters are too many to trace. Hold some with --fix."
        if fit.stderr and not details(fit).optimum.has_noise[0]:
            return "The curve passes through every observation, so there is no misfit to trace."
        if "not_converged" in fit.flags:
            return "A profile is measured from the best fit, which the search has not reached."
        if "poor_fit" in fit.flags and len(details(fit).species) > 1:
            return "The model fits too poorly for its parameters to be worth tracing."
        if not details(fit).has_default_profiles and not details(fit).errors.shared:
            return "The profiles of this system would take too long to trace."
        return ""

    @property
    def apart(self) -> bool:
        """Whether on one linear scale the large species would flatten the small."""
        peaks = self.fit.data.frame.abs().max()
        return bool(peaks.max() > APART * peaks.min())

    @property
    def forecast_notes(self) -> list[str]:
        """Less the advice to give a model, whose curve a report has already."""
        return [note for note in self.forecast.notes if "--model" not in as_written(note)]

    @cached_property
    def forecast(self) -> Forecast:
        return recommended(
            self.fit.data, self.baseline, details(self.fit).settings.seed, self.asked
        )

    @cached_property
    def outlook(self) -> Outlook:
        return Outlook(self.fit, self.asked, self.page)

    @property
    def risk_forecast(self) -> Forecast:
        """The forecast that chances come from."""
        return self.outlook.forecast if self.outlook.by_model else self.forecast

    @cached_property
    def backtest(self) -> Backtest:
        # Refits of interacting species take far longer than all the rest of a report.
        models = [details(self.fit).model] if len(details(self.fit).species) == 1 else []
        options = details(self.fit).settings.chosen if models else {"baseline": self.baseline}
        return backtest(self.fit.data, models, level=self.asked.level, **options)

    def figure(self, name: str, result: Any, alt: str, caption: str, **options: Any) -> list[Block]:
        draw = partial(plot, result, **options)
        return attempt("figure", lambda: [self.page.figure(name, draw, alt, caption)])

    def figures(self, name: str, result: Any, alt: str, caption: str, **more: Any) -> list[Block]:
        """One figure, or one for each species."""
        columns = self.fit.data.frame.columns
        if len(columns) > MOST_APART or not self.apart:
            return self.figure(name, result, alt, caption, log=self.apart, **more)
        return [
            block
            for i, species in enumerate(columns)
            for block in self.figure(
                f"{name}_{i + 1}",
                result,
                f"For {species}: {alt}",
                caption if i == len(columns) - 1 else "",
                species=i,
                **more,
            )
        ]


def series_sections(result: Fit | Comparison, asked: Asked, page: Page) -> list[Block]:
    if asked.to is not None:  # a bad option is refused, not explained in a section
        (steps_to if len(distinct_times(result.data)) > 1 else later_times)(result.data, asked.to)
    fit, comparison = (result, None) if isinstance(result, Fit) else (result.best, result)
    study = _Study(fit, comparison, asked, page)
    for given in scenarios_of(asked.inputs).values():
        check_input_names(list(given), [details(fit).model])
    blocks = list[Block]()
    sections: list[tuple[str, str, Callable[[_Study], list[Block]]]] = [
        ("Summary", "summary", _summary),
        ("Data", "description of the data", _data),
        *([("Growth", "summary of growth", _growth)] if _is_culture(fit) else []),
        ("Model comparison", "comparison", _comparison),
        ("Fitted curve", "table of estimates", _curve),
        ("Residuals", "check of the residuals", _residuals),
        ("Likelihood profiles", "profile", _profiles),
        ("Forecast", "forecast", _forecast),
    ]
    if study.outlook.inputs:
        sections.append(("Forecast with inputs", "forecast", lambda s: inputs_section(s.outlook)))
    if study.outlook.sizes:
        sections.append(("Risk", "risk", lambda s: risk_section(s.outlook, s.risk_forecast)))
    sections += [
        ("Backtest", "backtest", _backtest),
        ("Equilibria", "analysis of equilibria", _equilibria),
    ]
    if details(fit).settings.error_model.filtered or details(fit).model.readings:
        sections.append(("True sizes", "table of true sizes", _states))
    if study.is_regression:
        sections = [section for section in sections if section[0] not in NEED_DYNAMICS]
    if len(details(fit).species) == 2 and not details(fit).model.readings:
        sections.append(("Phase plane", "phase plane", _phase))
    sections.append(("Observations", "table of observations", _observations))
    for title, what, make in sections:
        blocks += [Heading(title), *attempt(what, partial(make, study))]
    return blocks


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


def _data(study: _Study) -> list[Block]:
    return [Paragraph(data_in_words(study.fit.data)), origin_of(study.fit.data)]


def _is_culture(fit: Fit) -> bool:
    series = as_collection(fit.data)
    rules = shape_rules(series, details(fit).model, details(fit).settings)
    return rules is not None and (rules.wells or fit.data.scale in BASES)


def _growth(study: _Study) -> list[Block]:
    growth = summarize_collection(as_collection(study.fit.data), study.baseline, study.asked.level)
    alt = "The readings on a log scale, with their steepest tangent."
    return [
        Paragraph("These figures are read from the observations, with no model."),
        *describe_summary(growth)[1:],
        *study.figure("tangent", growth, alt, ""),
    ]


def _summary(study: _Study) -> list[Block]:
    fit = study.fit
    doubts: dict[str, str] = {}

    def outlook() -> list[Block]:
        doubts["forecast"] = " ".join(study.forecast_notes)
        with suppress(Exception):  # its own section says why there is none
            doubts["backtest"] = summary.record_in_words(study.backtest)
        return [Paragraph(summary.forecast_in_words(study.forecast, fit)), *risk()]

    def risk() -> list[Block]:
        with suppress(FitpopError):  # its own section says why there is none
            if study.outlook.sizes:
                return risk_in_words(study.outlook, study.risk_forecast)
        return []

    return [
        Paragraph(summary.choice_in_words(fit, study.comparison)),
        *attempt("estimate", lambda: summary.estimates_in_words(fit, study.intervals)),
        *([] if study.is_regression else attempt("forecast", outlook)),
        *summary.distrust(
            status_in_words(fit),
            fit_warnings(fit),
            {code: text for code, text in doubts.items() if text},
        ),
    ]


def _comparison(study: _Study) -> list[Block]:
    if (comparison := study.comparison) is None:
        return [Paragraph("Only one fit was given. A report on its data compares several models.")]
    alt = f"{study.shown}, with the curves of the best models: {study.name} first."
    return [
        Paragraph(summary.RANKING_LEGEND[comparison.criterion == "backtest"]),
        ranking_table(comparison),
        *study.figure("models", comparison, alt, "", log=study.apart),
        *([tests_table(comparison)] if len(comparison.tests) else []),
    ]


def _curve(study: _Study) -> list[Block]:
    fit = study.fit
    level = formatting.level_name(study.asked.level)
    alt = f"{study.shown}, with the curve of {study.name} and its {level} bands."
    caption = (
        "The curve lies in a confidence band and a new count in a prediction band. Both allow for "
        "errors that persist."
    )
    if details(fit).settings.error_model.stepwise:
        caption = "Each count is predicted from the one before it."
    if details(fit).settings.error_model.filtered:
        alt = f"The observations against time, with the true sizes and their {level} band."
        caption = states.LEGEND
    _, facts, equations, *_ = describe_fit(fit, study.intervals)
    tables = fit_tables(fit, study.intervals)
    figures = study.figures(
        "curve", fit, alt, caption if fit.stderr else "", level=study.asked.level
    )
    return [facts, equations, *figures, *tables]


def _residuals(study: _Study) -> list[Block]:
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
        f"{int((sizes > 2).sum()):,} in {len(table):,}. The largest is "
        f"{worst['residual']:+.1f}, at "
        f"{time_in_words(worst['time'], fit.data)}{whose}. The correlation of each with "
        f"the next is {correlation:z.2f}; for independent errors it is near 0."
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


def _profiles(study: _Study) -> list[Block]:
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


def _forecast(study: _Study) -> list[Block]:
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


def _backtest(study: _Study) -> list[Block]:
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


def _equilibria(study: _Study) -> list[Block]:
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


def _supported_digits(study: _Study) -> int | None:
    """Those of the best-known parameter that an equilibrium can rest on; None if all are held."""
    fit = study.fit
    ends = study.intervals.table
    names = [name for name in fit.stderr if name not in details(fit).model.initials]
    margins = {name: formatting.margin(fit.params[name], *ends.loc[name]) for name in names}
    digits = (formatting.digits_within(fit.params[name], margins[name]) for name in names)
    return max(digits, default=None)


def _states(study: _Study) -> list[Block]:
    level = study.asked.level
    return abridged([states.states_table(study.fit, study.fit.states(level), level)])


def _phase(study: _Study) -> list[Block]:
    return study.figure("phase", study.fit, PHASE_ALT, "The arrows show time.", kind="phase")


def _observations(study: _Study, most: int = 60) -> list[Block]:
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
            columns.append(list(map(formatting.exact, fit.data.inputs[name].loc[times])))
    for (name, values), fitted in zip(frame.items(), means):
        header += [str(name), "fitted"]
        columns += [list(map(formatting.exact, values)), list(map(formatting.number, fitted))]
    rows = list(zip(*columns))
    if hidden > 0:
        rows.insert(most // 2, (f"({hidden:,} more)", *[""] * (len(header) - 1)))
    caption = f"In {fit.data.unit}." if fit.data.unit else ""
    return [Table(header, rows, ">" * len(header), caption)]
