"""A fit in words and tables."""

import math
from dataclasses import dataclass

import pandas as pd

from fitpop.data.observations import Data
from fitpop.fitting.options import Settings, parameters_of
from fitpop.fitting.results.fit import Fit, details
from fitpop.models.base import Derived, Parameter
from fitpop.output.formats import View
from fitpop.output.render import formatting as notation
from fitpop.output.render.blocks import (
    Block,
    Equations,
    Heading,
    Paragraph,
    Table,
    Warnings,
    table_of,
)
from fitpop.output.render.export import Record, Sheet, data_record
from fitpop.output.render.formatting import counted, exact, fixed, model_name, number

UNDETERMINED = "not determined"
NOISE_NAMES = {"poisson": "Poisson", "negbin": "negative binomial"}
METHOD_NAMES = {"profile": "Profile-likelihood", "wald": "Wald", "bootstrap": "Bootstrap"}
STATISTICS = ("t0", "observations", "rss", "rmse", "r_squared", "loglik", "aic", "aicc", "bic")
RSS_NAMES = {"normal": "RSS", "lognormal": "RSS of logs"}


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
    method = method or ("wald" if details(fit).errors.shared else "profile")
    return Intervals(fit.confint(level, method, draws, derived=True), level, method)


def estimates(fit: Fit, intervals: Intervals) -> list[Estimate]:
    """The parameters in the model's order, then the derived quantities."""
    return [_estimate(fit, quantity, intervals.table) for quantity in _quantities(fit)]


def _quantities(fit: Fit) -> list[Parameter | Derived]:
    derived = [quantity for quantity in details(fit).model.derived if quantity.name in fit.derived]
    return [*parameters_of(details(fit).model, details(fit).settings), *derived]


def _estimate(fit: Fit, quantity: Parameter | Derived, ends: pd.DataFrame) -> Estimate:
    name, derived = quantity.name, isinstance(quantity, Derived)
    value, error = (fit.derived if derived else fit.params)[name], fit.stderr.get(name, math.nan)
    lower, upper = ends.loc[name] if name in ends.index and fit.stderr else (math.nan, math.nan)
    digits = notation.digits_within(value, (upper - lower) / 2)
    shown, low, high = (
        notation.moment(x, fit.data) if quantity.instant else number(x, digits)
        for x in (value, lower, upper)
    )
    spread, meaning = number(error, 3), quantity.meaning
    if math.isinf(error):
        shown, spread, low = UNDETERMINED, "", "-∞" if lower == 0 else low
    elif not derived and name not in fit.stderr:
        shown, spread = exact(value, 7), "held"
    if name in details(fit).model.initials:
        state = details(fit).model.states[details(fit).model.initials.index(name)]
        who = notation.observed_names(details(fit).model, fit.data).get(state, state)
        who = who if len(details(fit).model.states) > 1 else "population"
        meaning = f"{who} at {time_in_words(fit.t0, fit.data)}"
    if name in details(fit).errors.shared:
        meaning += " (shared)"
    span = "" if derived and lower == upper else notation.interval(low, high)
    return Estimate(
        name, shown, spread, span, notation.unit_of(quantity, details(fit).model, fit.data), meaning
    )


def time_in_words(time: float, data: Data) -> str:
    """Such as "year 1790", "time 0" or "2024-03-01"."""
    (text,) = notation.times([time], data)
    return text if data.epoch else f"{data.time_unit or 'time'} {text}"


def data_in_words(data: Data) -> str:
    """How many observations of what, and when."""
    first, last = notation.times(data.frame.index[[0, -1]], data)
    seen = data.frame.dropna(axis=1, how="all").columns
    what = " and ".join(map(str, seen)) + f" ({data.unit})" * bool(data.unit)
    axis = "" if data.epoch else f"{data.time_unit or 'time'} "
    count = counted(int(data.frame.count().sum()), "observation")
    return f"{count} of {what}, from {axis}{first} to {last}."


def noise_in_words(settings: Settings, data: Data) -> str:
    noise = f"{NOISE_NAMES.get(settings.noise, settings.noise)} noise"
    where = "each step" if settings.error == "process" else "the observations"
    size = ", with a level for each species" * (settings.noise_level == "species")
    size += ", of known size" * (data.sigma is not None)
    return f"{noise[0].upper()}{noise[1:]} in {where}{size}."


def estimate_tables(fit: Fit, intervals: Intervals) -> list[Table]:
    """The parameters and, if there are any, the derived quantities."""
    rows = estimates(fit, intervals)
    parts = {"parameter": rows[: len(fit.params)], "derived": rows[len(fit.params) :]}
    return [
        table_of(
            {
                title: [row.name for row in part],
                "estimate" if fit.stderr else "value": [row.value for row in part],
                "std. error": [row.error if fit.stderr else "" for row in part],
                f"{notation.level_name(intervals.level)} interval": [row.interval for row in part],
                "unit": [row.unit for row in part],
                "meaning": [row.meaning for row in part],
            },
            text=(title, "unit", "meaning"),
        )
        for title, part in parts.items()
        if part
    ]


def rss_name(settings: Settings, data: Data) -> str:
    """What the minimised sum of squares is a sum of."""
    weighted = data.sigma is not None or settings.noise_level == "species"
    return "weighted " * weighted + RSS_NAMES.get(settings.noise, "deviance")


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


def describe_fit(fit: Fit, intervals: Intervals | None = None) -> list[Block]:
    """By default with 95% profile intervals."""
    model, data = details(fit).model, fit.data
    columns = notation.observed_names(model, data)
    roles = ", ".join(f"{state} is {columns.get(state, 'not observed')}" for state in model.states)
    intervals = intervals or intervals_of(fit)
    facts = [
        data_in_words(data),
        *[f"{roles}."] * (len(model.states) > 1),
        noise_in_words(details(fit).settings, data),
        *[f"{METHOD_NAMES[intervals.method]} intervals."] * bool(fit.stderr),
    ]
    verb = "fitted to" if fit.stderr else "with every parameter held, on"
    return [
        Heading(f"{model_name(model)} {verb} {data.name}"),
        Paragraph(" ".join(facts)),
        Equations(model.equations),
        *estimate_tables(fit, intervals),
        statistics_table(fit),
        Warnings(fit.flags),
    ]


def settings_record(settings: Settings) -> Record:
    names = ("initial", "noise", "noise_level", "error", "baseline", "fix", "bounds", "seed")
    return {name: getattr(settings, name) for name in names}


def fit_summary(fit: Fit) -> Record:
    """What is known of a fit without computing its intervals."""
    return {
        "model": fit.model,
        "equations": details(fit).model.equations,
        "params": fit.params,
        "stderr": fit.stderr,
        "held": [name for name in fit.params if name not in fit.stderr],
        "undetermined": [name for name, error in fit.stderr.items() if math.isinf(error)],
        "derived": fit.derived,
        **{name: getattr(fit, name) for name in (*STATISTICS, "flags")},
    }


def _units(fit: Fit) -> dict[str, str]:
    return {q.name: notation.unit_of(q, details(fit).model, fit.data) for q in _quantities(fit)}


def _record(fit: Fit, intervals: Intervals) -> Record:
    return {
        **fit_summary(fit),
        "level": intervals.level,
        "method": intervals.method,
        "intervals": intervals.table.to_dict("index"),
        "units": _units(fit),
        "options": settings_record(details(fit).settings),
        "data": data_record(fit.data),
    }


def _sheet(fit: Fit, intervals: Intervals) -> Sheet:
    ends, rows = intervals.table.to_dict("index"), []
    for name, unit in _units(fit).items():
        error, span = fit.stderr.get(name), ends.get(name, {})
        role = "held" if error is None else "undetermined" if math.isinf(error) else "estimated"
        role, value = (
            (role, fit.params[name]) if name in fit.params else ("derived", fit.derived[name])
        )
        rows.append((name, role, value, error, span.get("lower"), span.get("upper"), unit))
    rows += [(name, "statistic", getattr(fit, name), None, None, None, "") for name in STATISTICS]
    return Sheet(("name", "role", "value", "stderr", "lower", "upper", "unit"), rows)


VIEW = View("fit", describe_fit, _record, _sheet)
