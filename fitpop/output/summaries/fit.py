"""A fit in words and tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitpop._text import exact, fixed, number
from fitpop.data.columns.terms import columns_named
from fitpop.data.observations import Data
from fitpop.data.scales import BASES
from fitpop.errors import listing
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.problem.parameters import parameters_of
from fitpop.fitting.results.fit import Fit, details
from fitpop.models.base import Derived, Model, Parameter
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
from fitpop.output.render.formatting import data_in_words, model_name, time_in_words
from fitpop.output.summaries.flags import fit_warnings, status_beside, status_in_words

UNDETERMINED = "not determined"
HELD = "held"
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
        spread = HELD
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
        if settings.error_model.estimates_states and not given:  # which is not the true size
            who = f"count of {who}" if who != "population" else "count"
        meaning = f"{who} at {time_in_words(fit.t0, fit.data)}"
    if quantity.name in details(fit).shared:
        meaning += " (shared)"
    return meaning


def symbols_in_words(model: Model, data: Data) -> str:
    """Such as "N is hare, P is lynx."; empty where the names say it all."""
    pairs = []
    if model.readings:
        pairs = list(zip(model.readings.names, map(str, data.frame.columns)))
    elif len(model.states) > 1:
        columns = formatting.observed_names(model, data)
        pairs = [(state, columns.get(state, "not observed")) for state in model.states]
    renamed = [f"{symbol} is {column}" for symbol, column in pairs if symbol != column]
    return f"{', '.join(renamed)}." if renamed else ""


def _how_to_choose(model: Model, data: Data) -> str:
    """Where a user's system took its first states for the columns, only for want of a name."""
    columns = [str(column) for column in data.frame.columns]
    if not model.custom or model.readings or len(columns) >= len(model.states):
        return ""
    if not data.frame.notna().any().all() or columns_named(model.states, columns):
        return ""
    other = model.states[len(columns)]
    return f"If {columns[-1]} is {other}, give --value {','.join(['-', *columns])}."


def _inputs_in_words(model: Model) -> str:
    inputs = [name for name in model.inputs if name != "t"]
    source = "are read from their columns" if len(inputs) > 1 else "is read from its column"
    return f"{listing(inputs)} {source}." if inputs else ""


def _namesakes_in_words(model: Model, data: Data) -> str:
    """The typed parameters that a reader might take for columns of the same name."""
    if not (model.equations and model.custom):
        return ""
    namesakes = columns_named([name for name in model.names if len(name) > 1], data.unread)
    are = "is a parameter, not the column"
    if len(namesakes) > 1:
        are = "are parameters, not the columns"
    columns = listing(map(repr, namesakes.values()))
    return f"{listing(namesakes)} {are} {columns}." if namesakes else ""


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


def estimate_table(
    fit: Fit, rows: Sequence[Estimate], level: float, title: str, error_heading: str = ""
) -> Table:
    """With a column of standard errors if it has a heading."""
    columns = {
        title: [row.name for row in rows],
        "estimate" if fit.stderr else "value": [row.value for row in rows],
        error_heading: [row.error for row in rows] if error_heading and fit.stderr else [],
        formatting.interval_name(level): [row.interval for row in rows],
        "unit": [row.unit for row in rows],
        "meaning": [row.meaning for row in rows],
    }
    return table_of(columns, text=(title, "unit", "meaning"))


def estimate_tables(fit: Fit, intervals: Intervals, *, derived: bool = True) -> list[Block]:
    """The parameters and, if there are any, the derived quantities."""
    rows = estimates(fit, intervals)
    parts = {"parameter": rows[: len(fit.params)], "derived": rows[len(fit.params) :]}
    footnote = _on_standard_errors(fit)
    error_heading = "std. error*" if footnote else "std. error"
    tables = [
        estimate_table(fit, part, intervals.level, title, error_heading)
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
    """The flags as they bear on these intervals, which need not be the default ones.

    Another level or method may open an interval that the fit's own check did not.
    """
    more = {}
    if not {"unidentified", "open_interval", "no_growth"} & set(fit.flags):
        ends = intervals.table.loc[list(fit.stderr)]
        if names := listing(ends.index[np.isinf(ends).any(axis=1)]):
            more["open_interval"] = (
                f"The interval of {names} is open: the data set no limit on one side."
            )
    return fit_warnings(fit, intervals.method, **more)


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
    return [status_in_words(status_beside(warnings)), warnings]


def fit_tables(fit: Fit, intervals: Intervals) -> list[Block]:
    return [*estimate_tables(fit, intervals), statistics_table(fit)]


def setting_of(fit: Fit, intervals: Intervals) -> list[Block]:
    """What was fitted to what, and how: a paragraph, and the equations."""
    model = details(fit).model
    data = fit.data
    facts = [
        data_in_words(data),
        symbols_in_words(model, data),
        _how_to_choose(model, data),
        _inputs_in_words(model),
        _namesakes_in_words(model, data),
        noise_in_words(details(fit).settings, data),
        f"{METHOD_NAMES[intervals.method]}." if fit.stderr else "",
    ]
    return [Paragraph(" ".join(filter(None, facts))), Equations(model.equations)]


def describe_fit(fit: Fit, intervals: Intervals | None = None) -> list[Block]:
    """By default with 95% intervals of the fit's default kind."""
    intervals = intervals or intervals_of(fit)
    verb = "fitted to" if fit.stderr else "with every parameter held, on"
    return [
        Heading(f"{model_name(details(fit).model)} {verb} {fit.data.name}"),
        *setting_of(fit, intervals),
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
