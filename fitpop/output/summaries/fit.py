"""A fit in words and tables."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitpop._text import counted, exact, fixed, number
from fitpop.data.observations import Data
from fitpop.data.scales import BASES
from fitpop.errors import listing
from fitpop.fitting.options import Settings, parameters_of
from fitpop.fitting.results.fit import Fit, details
from fitpop.models.base import Derived, Parameter
from fitpop.output.render import formatting
from fitpop.output.render.blocks import (
    Block,
    Equations,
    Heading,
    Paragraph,
    Table,
    Warnings,
    table_of,
)
from fitpop.output.render.export import Record, Sheet, View, data_record
from fitpop.output.render.formatting import model_name
from fitpop.output.render.roles import roles_in_words
from fitpop.output.summaries.flags import fit_warnings, status_beside, status_in_words

UNDETERMINED = "not determined"
METHOD_NAMES = {
    "robust": "Robust intervals, which allow for errors that persist",
    "profile": "Profile-likelihood intervals",
    "wald": "Wald intervals",
    "bootstrap": "Bootstrap intervals",
}
TOO_SMALL = 1.5  # a standard error that is out by this factor is marked as such
STATISTICS = ("t0", "observations", "rss", "rmse", "r_squared", "loglik", "aic", "aicc", "bic")


@dataclass(frozen=True, eq=False)
class Intervals:
    """What `Fit.confint` gave for parameters and derived quantities, and how."""

    table: pd.DataFrame
    level: float
    method: str


@dataclass(frozen=True)
class Estimate:
    """One parameter or derived quantity, in words."""

    name: str
    value: str
    error: str
    interval: str
    unit: str
    meaning: str


def intervals_of(
    fit: Fit, level: float = 0.95, method: str | None = None, draws: int = 1000
) -> Intervals:
    method = method or details(fit).default_method
    return Intervals(fit.confint(level, method, draws, derived=True), level, method)


def estimates(fit: Fit, intervals: Intervals) -> list[Estimate]:
    """The parameters in the model's order, then the derived quantities."""
    rows = [_estimate(fit, quantity, intervals.table) for quantity in _quantities(fit)]
    lost = [
        quantity for quantity in details(fit).model.requested if quantity.name not in fit.derived
    ]
    return rows + [Estimate(q.name, UNDETERMINED, "", "", "", q.meaning) for q in lost]


def _quantities(fit: Fit) -> list[Parameter | Derived]:
    model = details(fit).model
    derived = [quantity for quantity in model.derived if quantity.name in fit.derived]
    return [*parameters_of(model, details(fit).settings), *derived]


def _estimate(fit: Fit, quantity: Parameter | Derived, ends: pd.DataFrame) -> Estimate:
    name = quantity.name
    derived = isinstance(quantity, Derived)
    value = (fit.derived if derived else fit.params)[name]
    error = fit.stderr.get(name, math.nan)
    lower, upper = ends.loc[name] if name in ends.index and fit.stderr else (math.nan, math.nan)
    shown, low, high = formatting.supported(value, lower, upper)
    if quantity.instant:
        margin = formatting.margin(value, lower, upper)
        shown, low, high = (formatting.moment(x, fit.data, margin) for x in (value, lower, upper))
    spread = number(error, 2)

    if math.isinf(error):
        shown = UNDETERMINED
        spread = ""
        low = "-∞" if lower == 0 else low
    elif not derived and name not in fit.stderr:
        shown = exact(value, 7)
        spread = "held"
    span = "" if derived and lower == upper else formatting.interval(low, high)
    unit = formatting.unit_of(quantity, details(fit).model, fit.data)
    return Estimate(name, shown, spread, span, unit, _meaning(fit, quantity))


def _meaning(fit: Fit, quantity: Parameter | Derived) -> str:
    model = details(fit).model
    meaning = quantity.meaning
    if quantity.name in model.initials:
        state = model.states[model.initials.index(quantity.name)]
        who = "population"
        if len(model.states) > 1 or model.readings:
            who = formatting.observed_names(model, fit.data).get(state, state)
        settings = details(fit).settings
        given = quantity.name in (*fit.stderr, *settings.fix)
        if settings.error_model.filtered and not given:  # which is not the true size
            who = f"count of {who}" if who != "population" else "count"
        meaning = f"{who} at {time_in_words(fit.t0, fit.data)}"
    if quantity.name in details(fit).errors.shared:
        meaning += " (shared)"
    return meaning


def time_in_words(time: float, data: Data) -> str:
    """Such as "year 1790", "time 0" or "2024-03-01"."""
    (text,) = formatting.times([time], data)
    return text if data.epoch else f"{formatting.axis_name(data)} {text}"


def data_in_words(data: Data) -> str:
    """How many observations of what, and when."""
    seen = data.frame.dropna(axis=1, how="all").columns
    what = formatting.with_aside(" and ".join(map(str, seen)), data.unit)
    count = counted(int(data.frame.count().sum()), "observation")
    period = formatting.period(data.frame.index[0], data.frame.index[-1], data)
    return f"{count} of {what}, from {period}."


def noise_in_words(settings: Settings, data: Data) -> str:
    noise = f"{settings.noise_model.label} noise"
    where = settings.error_model.place
    size = ""
    if settings.noise_level == "species":
        size += ", with a level for each species"
    if data.sigma is not None:
        size += ", of known size"
    sentence = f"{noise[0].upper()}{noise[1:]} in {where}{size}."
    if settings.scale in BASES:
        sentence += f" The model describes the population, and the values are its {settings.scale}."
    return sentence


def estimate_tables(fit: Fit, intervals: Intervals, *, derived: bool = True) -> list[Block]:
    """The parameters and, if there are any, the derived quantities."""
    rows = estimates(fit, intervals)
    parts = {"parameter": rows[: len(fit.params)], "derived": rows[len(fit.params) :]}
    level = formatting.level_name(intervals.level)
    footnote = _on_standard_errors(fit)
    error_heading = "std. error*" if footnote else "std. error"
    tables: list[Block] = [
        table_of(
            {
                title: [row.name for row in part],
                "estimate" if fit.stderr else "value": [row.value for row in part],
                error_heading: [row.error if fit.stderr else "" for row in part],
                f"{level} interval": [row.interval for row in part],
                "unit": [row.unit for row in part],
                "meaning": [row.meaning for row in part],
            },
            text=(title, "unit", "meaning"),
        )
        for title, part in parts.items()
        if part
    ]
    return [*tables[:1], *footnote, *(tables[1:] if derived else [])]


def _on_standard_errors(fit: Fit) -> list[Block]:
    """A footnote, if they are known to be too small."""
    factor = details(fit).widening()[~details(fit).undetermined].max(initial=1)
    if factor < TOO_SMALL:
        return []
    times = number(factor, 2)
    return [
        Paragraph(f"* These assume independent errors, and here may be {times} times too small.")
    ]


def warnings_beside(fit: Fit, intervals: Intervals) -> Warnings:
    """The flags as they bear on these intervals, which need not be the default ones."""
    return fit_warnings(fit, intervals.method, **_unflagged_open_ends(fit, intervals))


def _unflagged_open_ends(fit: Fit, intervals: Intervals) -> dict[str, str]:
    """Another level or method may open what the fit's own check did not."""
    if {"unidentified", "open_interval", "no_growth"} & set(fit.flags):
        return {}
    ends = intervals.table.loc[list(fit.stderr)]
    names = ends.index[np.isinf(ends).any(axis=1)]
    sentence = f"The interval of {listing(names)} is open: the data set no limit on one side."
    return {"open_interval": sentence} if len(names) else {}


def rss_name(settings: Settings, data: Data) -> str:
    """What the minimised sum of squares is a sum of."""
    weighted = data.sigma is not None or settings.noise_level == "species"
    name = settings.noise_model.misfit_name
    return f"weighted {name}" if weighted else name


def statistics_table(fit: Fit) -> Table:
    nines = -math.floor(math.log10(1 - fit.r_squared)) if 0 < fit.r_squared < 1 else 0
    cells = {
        rss_name(details(fit).settings, fit.data): number(fit.rss, 6),
        "RMSE": number(fit.rmse),
        "R²": fixed(fit.r_squared, min(max(nines + 1, 4), 8)),
        "AIC": fixed(fit.aic, 2),
        "AICc": fixed(fit.aicc, 2),
        "BIC": fixed(fit.bic, 2),
    }
    return Table(list(cells), [[cell or "n/a" for cell in cells.values()]], ">" * len(cells))


def closing(fit: Fit, intervals: Intervals) -> list[Block]:
    """The status, and the warnings and notes behind it."""
    warnings = warnings_beside(fit, intervals)
    return [status_in_words(fit, warnings), warnings]


def fit_tables(fit: Fit, intervals: Intervals) -> list[Block]:
    return [*estimate_tables(fit, intervals), statistics_table(fit)]


def describe_fit(fit: Fit, intervals: Intervals | None = None) -> list[Block]:
    """By default with 95% intervals of the fit's default kind."""
    model = details(fit).model
    data = fit.data
    intervals = intervals or intervals_of(fit)
    facts = [data_in_words(data), *roles_in_words(model, data)]
    facts.append(noise_in_words(details(fit).settings, data))
    if fit.stderr:
        facts.append(f"{METHOD_NAMES[intervals.method]}.")
    verb = "fitted to" if fit.stderr else "with every parameter held, on"
    return [
        Heading(f"{model_name(model)} {verb} {data.name}"),
        Paragraph(" ".join(facts)),
        Equations(model.equations),
        *fit_tables(fit, intervals),
        *closing(fit, intervals),
    ]


def settings_record(settings: Settings) -> Record:
    names = ("initial", "noise", "noise_level", "error", "baseline", "fix", "bounds", "seed")
    return {name: getattr(settings, name) for name in names}


def fit_summary(fit: Fit) -> Record:
    """What is known of a fit without computing its intervals."""
    return {
        "model": fit.model,
        "equations": details(fit).model.equations,
        "inputs": details(fit).model.inputs,
        "params": fit.params,
        "stderr": fit.stderr,
        "held": [name for name in fit.params if name not in fit.stderr],
        "undetermined": [name for name, error in fit.stderr.items() if math.isinf(error)],
        "derived": fit.derived,
        **{name: getattr(fit, name) for name in (*STATISTICS, "flags", "status")},
    }


def _units(fit: Fit) -> dict[str, str]:
    return {q.name: formatting.unit_of(q, details(fit).model, fit.data) for q in _quantities(fit)}


def _record(fit: Fit, intervals: Intervals) -> Record:
    warnings = warnings_beside(fit, intervals)
    return {
        **fit_summary(fit),
        "flags": dict(warnings.items()),
        "status": status_beside(warnings),
        "level": intervals.level,
        "method": intervals.method,
        "intervals": intervals.table.to_dict("index"),
        "widening": dict(zip(fit.stderr, details(fit).widening())),
        "units": _units(fit),
        "options": settings_record(details(fit).settings),
        "data": data_record(fit.data),
    }


def _sheet(fit: Fit, intervals: Intervals) -> Sheet:
    ends = intervals.table.to_dict("index")
    rows = []
    for name, unit in _units(fit).items():
        error = fit.stderr.get(name)
        span = ends.get(name, {})
        role = "held" if error is None else "undetermined" if math.isinf(error) else "estimated"
        if name not in fit.params:
            role = "derived"
        value = (fit.derived if role == "derived" else fit.params)[name]
        rows.append((name, role, value, error, span.get("lower"), span.get("upper"), unit))
    rows += [(name, "statistic", getattr(fit, name), None, None, None, "") for name in STATISTICS]
    factors = dict(zip(fit.stderr, details(fit).widening().tolist()))
    header = ("name", "role", "value", "stderr", "lower", "upper", "unit")
    return Sheet(
        (*header, "method", "widening"),
        [(*row, intervals.method if row[0] in ends else "", factors.get(row[0])) for row in rows],
    )


VIEW = View("fit", describe_fit, _record, _sheet)
