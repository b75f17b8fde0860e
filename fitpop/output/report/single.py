"""A report on one series: which sections it has, and its summary."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from fitpop.analysis.forecast.future_inputs import scenarios_of
from fitpop.analysis.forecast.horizon import distinct_times, later_times, steps_to
from fitpop.analysis.inputs import check_input_names
from fitpop.analysis.selection.result import Comparison
from fitpop.errors import FitpopError
from fitpop.fitting.results.fit import Fit, details
from fitpop.output.render.blocks import Block, Heading, Paragraph
from fitpop.output.report import summary
from fitpop.output.report.fit_sections import (
    comparison_section,
    curve_section,
    data_section,
    growth_section,
    is_culture,
    observations_section,
    phase_section,
    profiles_section,
    residuals_section,
    states_section,
)
from fitpop.output.report.future_sections import (
    backtest_section,
    equilibria_section,
    forecast_section,
)
from fitpop.output.report.outlook import Asked, inputs_section, risk_in_words, risk_section
from fitpop.output.report.page import Page, attempt
from fitpop.output.report.study import Study
from fitpop.output.summaries.flags import fit_warnings, status_in_words

NEED_DYNAMICS = ("Forecast", "Forecast with inputs", "Risk", "Backtest", "Equilibria")


def series_sections(result: Fit | Comparison, asked: Asked, page: Page) -> list[Block]:
    if asked.to is not None:  # a bad option is refused, not explained in a section
        (steps_to if len(distinct_times(result.data)) > 1 else later_times)(result.data, asked.to)
    fit, comparison = (result, None) if isinstance(result, Fit) else (result.best, result)
    study = Study(fit, comparison, asked, page)
    for given in scenarios_of(asked.inputs).values():
        check_input_names(list(given), [details(fit).model])
    blocks = list[Block]()
    sections: list[tuple[str, str, Callable[[Study], list[Block]]]] = [
        ("Summary", "summary", _summary),
        ("Data", "description of the data", data_section),
        *([("Growth", "summary of growth", growth_section)] if is_culture(fit) else []),
        ("Model comparison", "comparison", comparison_section),
        ("Fitted curve", "table of estimates", curve_section),
        ("Residuals", "check of the residuals", residuals_section),
        ("Likelihood profiles", "profile", profiles_section),
        ("Forecast", "forecast", forecast_section),
    ]
    if study.outlook.inputs:
        sections.append(("Forecast with inputs", "forecast", lambda s: inputs_section(s.outlook)))
    if study.outlook.sizes:
        sections.append(("Risk", "risk", lambda s: risk_section(s.outlook, s.risk_forecast)))
    sections += [
        ("Backtest", "backtest", backtest_section),
        ("Equilibria", "analysis of equilibria", equilibria_section),
    ]
    if details(fit).settings.error_model.estimates_states or details(fit).model.readings:
        sections.append(("True sizes", "table of true sizes", states_section))
    if study.is_regression:
        sections = [section for section in sections if section[0] not in NEED_DYNAMICS]
    if len(details(fit).species) == 2 and not details(fit).model.readings:
        sections.append(("Phase plane", "phase plane", phase_section))
    sections.append(("Observations", "table of observations", observations_section))
    for title, what, make in sections:
        blocks += [Heading(title), *attempt(what, partial(make, study))]
    return blocks


def _summary(study: Study) -> list[Block]:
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
