"""The sections of a report on many series."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from fitpop._text import counted, exact, fixed, number
from fitpop._typing import Mask
from fitpop.analysis.cultures.results import Summary, summary_details
from fitpop.analysis.cultures.summarize import summarize_collection
from fitpop.analysis.forecast.result import Forecast
from fitpop.analysis.groupby import summary
from fitpop.analysis.selection.result import Comparison
from fitpop.data.growth.classify import GROWING
from fitpop.data.growth.cultures import are_cultures
from fitpop.data.observations import Collection
from fitpop.data.times.convert import to_times
from fitpop.errors import FitError, FitpopError, InputError
from fitpop.fitting.joint.sharing import SIGNIFICANT
from fitpop.fitting.likelihood.observation import observation_of
from fitpop.fitting.problem.parameters import parameters_of
from fitpop.fitting.results.fits import Fits, batch_details
from fitpop.output.dispatch import plot
from fitpop.output.plots.facets import MOST_PANELS, is_dense
from fitpop.output.plots.forecast import plot_forecasts
from fitpop.output.render import formatting
from fitpop.output.render.blocks import Block, Heading, Paragraph, Table, Warnings
from fitpop.output.report.fit_sections import origin_of
from fitpop.output.report.page import Page, attempt
from fitpop.output.report.plate import opening, plate_sections, treatments_in
from fitpop.output.report.study import Asked, is_regression, recommended
from fitpop.output.report.summary import MOST_SPELLED, distrust
from fitpop.output.summaries.comparison import describe_comparison
from fitpop.output.summaries.fits import column_of, describe_fits, reason_groups
from fitpop.output.summaries.flags import flag_counts, status_counts
from fitpop.output.summaries.forecast import forecast_table

WORST = 5  # series that are named for their poor fit
LEFT_OUT = (
    "These medians and ranges leave out a series that is flagged poor_fit or not_converged, or in "
    "which the parameter is not determined or has a standard error beyond its estimate."
)
ONE_SERIES = (
    "Likelihood profiles, backtests and equilibria belong to one series. For those, report on that "
    "series alone: with --where, or in Python on one of the fits."
)


def many_sections(result: Fits | Comparison, asked: Asked, page: Page) -> list[Block]:
    """The estimates of all series come from one model, so that they can be set side by side."""
    comparison = result if isinstance(result, Comparison) and len(result.fits) > 1 else None
    fits = result if isinstance(result, Fits) else _commonest(result)
    collection = batch_details(fits).collection
    if asked.to is not None:  # a bad option is refused, not explained in a section
        to_times(replace(collection.template, frame=pd.DataFrame(index=collection.times)), asked.to)
    made = cache(partial(_forecasts, fits, asked))
    ranking: list[Block] = [Paragraph("Only one model was fitted. Give several with --models.")]
    if comparison:
        ranking = attempt("comparison", partial(_ranking, comparison, collection, page))
    models = [
        Paragraph(_choice_in_words(fits, comparison)),
        *attempt("estimate", lambda: _estimates_in_words(fits)),
    ]
    growth = _growth(fits, asked)
    timeless = is_regression(batch_details(fits).model, collection.template)
    reasons = batch_details(fits).results.reasons
    if growth is None and len(reasons) == len(fits):
        raise FitError(f"No series has a fit. {collection.label(0)}: {reasons[0]}")
    if growth is not None:
        treatments = treatments_in(growth, asked.level)
        grown = summary_details(growth).measures["shape"].isin(GROWING).to_numpy()
        front = [
            *opening(growth, treatments, page),
            *_distrust(fits, grown),
            *attempt("table", lambda: list(plate_sections(growth, treatments, page))),
        ]
    else:
        front = list(models)
        if not timeless:
            front += attempt("forecast", lambda: [Paragraph(_forecasts_in_words(made()[0]))])
        front += _distrust(fits)
    future: list[Block] = []
    if not timeless:
        outlook = attempt("forecast", lambda: _outlook(collection, *made(), page))
        future = [Heading("Forecast"), *outlook]
    return [
        Heading("Summary"),
        *front,
        Heading("Data"),
        Paragraph(_data_in_words(collection)),
        origin_of(collection.template),
        Heading("Fitted curves"),
        *(models if growth is not None else []),  # otherwise the summary has them
        *attempt("figure", partial(_curves, fits, page)),
        *attempt("table of estimates", lambda: describe_fits(fits)[1:]),
        Heading("Model comparison"),
        *ranking,
        Heading("Poorest fits"),
        *attempt("list of the poorest fits", partial(_poorest, fits, page)),
        *future,
        Heading("One series in depth"),
        Paragraph(ONE_SERIES),
    ]


def _growth(fits: Fits, asked: Asked) -> Summary | None:
    """What the series did, with no model, if they are cultures."""
    batch = batch_details(fits)
    if not batch.model.populations:
        return None
    observation = observation_of(batch.model, batch.settings)
    baseline = observation.fixed.get("baseline", 0.0)
    if batch.collection.values.shape[1] == 1 and are_cultures(batch.collection, baseline):
        with suppress(InputError):  # too short for it, which the fits' reasons say
            return summarize_collection(batch.collection, baseline, asked.level)
    return None


def _commonest(comparison: Comparison) -> Fits:
    """The model that wins most often, of those whose parameters most series determine."""
    table = comparison.table[["delta", "flags"]].reset_index(names="model")
    table["series"] = table.index // len(comparison.fits)
    if (ranked := table.dropna()).empty:
        return next(iter(comparison.fits.values()))
    loose = (
        ranked["flags"]
        .str.contains("unidentified|at_bound")
        .groupby(ranked["model"])
        .transform("mean")
    )
    rivals = ranked[loose <= max(loose.min(), 0.5)]
    return comparison.fits[rivals.groupby("series")["model"].first().mode()[0]]


def _choice_in_words(fits: Fits, comparison: Comparison | None) -> str:
    name = formatting.model_name(batch_details(fits).model)
    total = counted(len(fits), "series")
    if comparison:
        return (
            f"{counted(len(comparison.fits), 'model')} were fitted to each of {total}. "
            f"{comparison.verdict} The estimates given here are those of {name}, which wins most "
            "often among the models whose parameters the series mostly determine."
        )
    joint = f" {fits.sharing.verdict}" if fits.sharing else ""
    return f"The model {fits.model} was fitted to {total}.{joint}"


def _estimates_in_words(fits: Fits) -> list[Block]:
    """Each parameter's median and range over the series that determine it and fit passably."""
    batch = batch_details(fits)
    data = batch.collection.template
    columns = batch.results.columns
    sound = ~fits.table["flags"].str.contains("poor_fit|not_converged").to_numpy(bool)
    sentences = []
    left_out = False
    for parameter in parameters_of(batch.model, batch.settings):
        if (errors := columns.get(("stderr", parameter.name))) is None:
            continue
        estimates = columns["params", parameter.name]
        kept = sound & np.isfinite(errors)
        # Where 0 is a value like any other, a small one is no vaguer.
        if parameter.domain != "real":
            kept &= errors <= np.abs(estimates)
        values = estimates[kept]
        unit = formatting.unit_of(parameter, batch.model, data)
        subject = formatting.with_aside(parameter.name, parameter.meaning)
        if not len(values):
            sentences.append(f"{subject} is determined by none of the series.")
        elif fits.sharing and parameter.name in fits.sharing.parameters:
            value = formatting.with_unit(formatting.as_finely_as(values[0], errors[kept][0]), unit)
            error = number(errors[kept][0], 2)
            sentences.append(f"{subject} is {value} for all (standard error {error}).")
        else:
            low, middle, high = map(number, np.quantile(values, [0, 0.5, 1]))
            median = formatting.with_unit(middle, unit)
            if formatting.to_per_hour(data) and formatting.is_rate(parameter, batch.model):
                median = formatting.rate(float(np.median(values)), data)
            sentences.append(
                f"{subject} has a median of {median} in the "
                f"{counted(len(values), 'series')} that determine it, from {low} to {high}."
            )
        left_out |= bool((np.isfinite(estimates) & ~kept).any())
    if len(sentences) > MOST_SPELLED:
        return []
    if left_out:
        sentences.append(LEFT_OUT)
    return list(map(Paragraph, sentences))


def _distrust(fits: Fits, grown: Mask | None = None) -> list[Block]:
    """Of cultures, only the fits of those that have `grown` are in doubt."""
    batch = batch_details(fits)
    chosen = np.ones(len(fits), bool) if grown is None else grown
    doubts = {}
    if fits.sharing and fits.sharing.p_value < SIGNIFICANT:
        doubts["sharing"] = fits.sharing.verdict
    if reasons := [why for at, why in sorted(batch.results.reasons.items()) if chosen[at]]:
        reason, count = Counter(reasons).most_common(1)[0]
        share = "" if count == len(reasons) else f", {count} of them for this reason"
        doubts["no fit"] = f"For {counted(len(reasons), 'series')}{share}: {reason}"
    if not chosen.any():
        return [Warnings(doubts)]
    statuses = batch.results.statuses()[chosen]
    status = status_counts(statuses)
    if grown is not None:
        status = Paragraph(
            f"The figures above rest on no model. Further down, {fits.model} is fitted to the "
            f"{counted(int(grown.sum()), 'series')} that grew. {status.text}"
        )
    return distrust(status, flag_counts(fits.table["flags"][chosen], statuses), doubts)


def _data_in_words(collection: Collection) -> str:
    data = collection.template
    count = int(np.isfinite(collection.values).sum())
    what = formatting.with_aside(" and ".join(map(str, data.frame.columns)), data.unit)
    keys = " and ".join(map(str, collection.keys.columns))
    words = f"{counted(count, 'observation')} of {what} in {counted(len(collection), 'series')}"
    if not count:
        return f"{words}."
    period = formatting.period(collection.times.min(), collection.times.max(), data)
    return f"{words}, by {keys}, from {period}."


def _curves(fits: Fits, page: Page) -> list[Block]:
    alt = f"A panel for each series, with its observations and the curve of {fits.model}."
    dense = is_dense(batch_details(fits).collection)
    return [page.figure("curves", partial(plot, fits), alt, dense=dense)]


def _ranking(comparison: Comparison, collection: Collection, page: Page) -> list[Block]:
    tables = describe_comparison(comparison)[1:]
    if is_dense(collection):  # panels so small show no difference between models
        return tables
    alt = "A panel for each series, with its observations and the curve of its best model."
    return [page.figure("models", partial(plot, comparison), alt), *tables]


def _poorest(fits: Fits, page: Page) -> list[Block]:
    """The series to look at first, and the residuals of the worst."""
    batch = batch_details(fits)
    shares = pd.Series(column_of(fits, "figure", "r_squared"), dtype=float).dropna()
    if shares.empty:
        raise InputError("No series has both a fit and any variation to explain.")
    worst = shares.nsmallest(WORST)
    flags = fits.table["flags"]
    rows = [
        (batch.collection.label(at), fixed(share, 4), flags.iloc[at]) for at, share in worst.items()
    ]
    table = Table(("series", "R²", "flags"), rows, "<><", "The curve explains least of these:")
    draw = partial(plot, batch.open(worst.index[0]), kind="residuals")
    alt = f"Residuals of {rows[0][0]} in standard deviations against time."
    return [table, page.figure("residuals", draw, alt)]


def _forecasts(fits: Fits, asked: Asked) -> tuple[dict[int, Forecast], dict[int, str]]:
    """Each takes about as long as a hundred fits, so many are made only on request."""
    batch = batch_details(fits)
    collection = batch.collection
    settings = batch.settings
    if len(collection) > MOST_PANELS and asked.to is None and asked.horizon is None:
        raise InputError(f"For more than {MOST_PANELS} series, ask for it with --to or --horizon.")
    parts = {}
    reasons = dict(collection.reasons)
    for position in sorted(set(range(len(collection))) - set(reasons)):
        baseline = settings.baseline
        if baseline == "estimate":
            baseline = float(np.nan_to_num(batch.params(position).get("baseline", 0)))
        try:
            parts[position] = recommended(
                collection.series(position), baseline, settings.seed, asked
            )
        except FitpopError as error:
            reasons[position] = str(error)
    summary(collection, reasons)
    return parts, reasons


def _forecasts_in_words(parts: dict[int, Forecast]) -> str:
    rises = 0
    falls = 0
    for part in parts.values():
        last = part.table.groupby("species", sort=False).last()
        now = part.data.frame.ffill().iloc[-1].to_numpy()
        rises += (last["lower"] > now).any()
        falls += (last["upper"] < now).any()
    level = formatting.level_name(next(iter(parts.values())).level)
    return (
        f"The {level} interval at the end of the forecast lies above the last count in "
        f"{exact(rises)} of {counted(len(parts), 'series')}, and below it in {exact(falls)}. In "
        "the rest, it allows both a rise and a fall."
    )


def _outlook(
    collection: Collection, parts: dict[int, Forecast], reasons: dict[int, str], page: Page
) -> list[Block]:
    rows: list[tuple[str, ...]] = []
    for position, part in parts.items():
        ends = part.table[part.table["time"] == part.table["time"].max()]
        table = forecast_table(replace(part, table=ends))
        rows += [(collection.label(position), *row) for row in table.rows]
    caption = "The recommended forecast of each series, at its last time:"
    alt = "A panel for each series, with its observations, its forecast and the interval."
    failures = [reasons.get(position, "") for position in range(len(collection))]
    return [
        page.figure("forecasts", partial(plot_forecasts, collection, parts), alt),
        Table(("series", *table.header), rows, f"<{table.align}", caption),
        reason_groups(collection, failures, "forecast"),
    ]
