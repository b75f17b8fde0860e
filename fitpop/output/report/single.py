"""A report on one series: which sections it has."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

from fitpop.analysis.forecast.future_inputs import scenarios_of
from fitpop.analysis.forecast.horizon import distinct_times, later_times, steps_to
from fitpop.analysis.inputs import check_input_names
from fitpop.analysis.selection.result import Comparison
from fitpop.fitting.results.fit import Fit, details
from fitpop.output.render.blocks import Block, Heading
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
    inputs_section,
    risk_section,
)
from fitpop.output.report.page import Page, attempt
from fitpop.output.report.study import Asked, Study
from fitpop.output.report.summary import summary_section

# Its title, what to say that there is none of if it fails, and what makes it.
Section: TypeAlias = tuple[str, str, Callable[[Study], list[Block]]]


def series_sections(result: Fit | Comparison, asked: Asked, page: Page) -> list[Block]:
    if asked.to is not None:  # a bad option is refused, not explained in a section
        check_end = steps_to if len(distinct_times(result.data)) > 1 else later_times
        check_end(result.data, asked.to)
    fit, comparison = (result, None) if isinstance(result, Fit) else (result.best, result)
    study = Study(fit, comparison, asked, page)
    for given in scenarios_of(asked.inputs).values():
        check_input_names(list(given), [study.model])
    blocks = list[Block]()
    for title, what, make in _sections(study):
        blocks += [Heading(title), *attempt(what, partial(make, study))]
    return blocks


def _sections(study: Study) -> Iterator[Section]:
    fit = study.fit
    yield "Summary", "summary", summary_section
    yield "Data", "description of the data", data_section
    if is_culture(fit):
        yield "Growth", "summary of growth", growth_section
    yield "Model comparison", "comparison", comparison_section
    yield "Fitted curve", "table of estimates", curve_section
    yield "Residuals", "check of the residuals", residuals_section
    yield "Likelihood profiles", "profile", profiles_section
    if not study.is_regression:
        yield "Forecast", "forecast", forecast_section
        if study.model.inputs:
            yield "Forecast with inputs", "forecast", inputs_section
        if study.thresholds:
            yield "Risk", "risk", risk_section
        yield "Backtest", "backtest", backtest_section
        yield "Equilibria", "analysis of equilibria", equilibria_section
    if details(fit).settings.error_model.estimates_states or details(fit).model.readings:
        yield "True sizes", "table of true sizes", states_section
    if len(details(fit).species) == 2 and not study.model.readings:
        yield "Phase plane", "phase plane", phase_section
    yield "Observations", "table of observations", observations_section
