"""Estimates, intervals, times and units as people read them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta

import pandas as pd

from fitpop._text import DIGITS, MOST_DIGITS, counted, exact, fixed, number, plural
from fitpop.data.observations import Data
from fitpop.data.scales import unit_of_sizes
from fitpop.data.times.convert import to_dates
from fitpop.models.base import Derived, Model, Parameter

FEWEST_DIGITS = 2
TIME_DIGITS = 8
TIME_STEPS = 1000  # an estimated time is shown to this share of the record's length
LONG_RECORD = 21  # days; beyond three weeks, the hour of a turning point is of no interest
IN_AN_HOUR = {"second": 3600, "minute": 60}  # units in which no laboratory quotes a rate
POWERS: dict[float, str] = {0.5: "√{}", 1: "{}", 2: "{}²", 3: "{}³"}


def digits_within(value: float, error: float) -> int:
    """The digits of `value` down to the second digit of its `error`."""
    if not (error > 0 and 0 < abs(value) < math.inf):
        return DIGITS
    if error == math.inf:
        return FEWEST_DIGITS
    wanted = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return min(max(wanted, FEWEST_DIGITS), MOST_DIGITS)


def margin(value: float, lower: float, upper: float) -> float:
    """Half of an interval; or where one end is open, the distance to the other."""
    if math.isinf(upper - lower):
        return min(value - lower, upper - value) or math.inf
    return (upper - lower) / 2


def as_finely_as(value: float, error: float) -> str:
    """A number with the digits that its error supports."""
    return number(value, digits_within(value, error))


def supported(value: float, lower: float, upper: float) -> tuple[str, str, str]:
    """An estimate and the ends of its interval, with the digits that the interval supports."""
    error = margin(value, lower, upper)
    estimate, low, high = (as_finely_as(x, error) for x in (value, lower, upper))
    return estimate, low, high


def level_name(level: float) -> str:
    """95% for 0.95, and 99.9% for 0.999."""
    return f"{exact(100 * level)}%"


def interval_name(level: float) -> str:
    return f"{level_name(level)} interval"


def with_unit(amount: str, unit: str) -> str:
    """Such as "446.6 million people"; the amount alone if there is no unit."""
    return f"{amount} {unit}" if unit else amount


def with_aside(text: str, aside: str) -> str:
    """Such as "K (carrying capacity)"; the text alone if there is no aside."""
    return f"{text} ({aside})" if aside and not text.endswith(f"({aside})") else text


def times(values: Iterable[float], data: Data | None = None) -> list[str]:
    """Times that were observed or asked for; dates where the data had dates."""
    given = list(values)
    dates = to_dates(data, given) if data else None
    return dates or [exact(time, TIME_DIGITS).replace(",", "") for time in given]


def own_name(data: Data) -> str:
    """The heading of the axis where "time" would mislead, as for a dose or an age; else ""."""
    return data.time_column if not data.timed or data.time_column.casefold() == "age" else ""


def axis_name(data: Data) -> str:
    """The word before a place on the axis: "year", "time" or "dose"."""
    return own_name(data) or data.time_unit or "time"


def time_heading(data: Data) -> str:
    """What stands over a column of `times`."""
    return "date" if data.epoch else data.time_unit or "time"


def period(first: float, last: float, data: Data) -> str:
    """Such as "year 1790 to 2000", or two dates."""
    ends = " to ".join(times([first, last], data))
    return ends if data.epoch else f"{axis_name(data)} {ends}"


def time_in_words(time: float, data: Data) -> str:
    """Such as "year 1790", "time 0" or "2024-03-01"."""
    (text,) = times([time], data)
    return text if data.epoch else f"{axis_name(data)} {text}"


def data_in_words(data: Data) -> str:
    """How many observations of what, and when."""
    seen = data.frame.dropna(axis=1, how="all").columns
    what = with_aside(" and ".join(map(str, seen)), data.unit)
    count = counted(int(data.frame.count().sum()), "observation")
    span = period(data.frame.index[0], data.frame.index[-1], data)
    return f"{count} of {what}, from {span}."


def moment(value: float, data: Data, error: float = 0.0) -> str:
    """An estimated point in time, as finely as the record and its `error` warrant: 1977.6."""
    span = float(data.frame.index[-1] - data.frame.index[0])
    if not span or not abs(value - data.frame.index[0]) < TIME_STEPS * span:
        return number(value)
    if dates := to_dates(data, [value, *data.frame.index[[0, -1]]]):
        return _coarsened(*dates)
    step = max(span / TIME_STEPS, error / 10 if error < math.inf else 0)
    return fixed(value, max(-math.floor(math.log10(step)), 0))


def _coarsened(moment: str, first: str, last: str) -> str:
    """An ISO moment cut to its day, or in a short record to its minute or second."""
    try:
        days = (datetime.fromisoformat(last) - datetime.fromisoformat(first)) / timedelta(days=1)
    except ValueError:  # a year that Python's calendar lacks
        return moment
    return moment[: 10 if days > LONG_RECORD else 16 if days > 0.1 else 19].replace("T", " ")


def interval(lower: str, upper: str) -> str:
    """Two ends, as `number` or `moment` wrote them, with an open one put into words."""
    if not lower or not upper:
        return ""
    if lower == "-∞":
        return "any value" if upper == "∞" else f"at most {upper}"
    if upper == "∞":
        return "any value" if lower == "0" else f"at least {lower}"
    return f"{lower} to {upper}"


def with_intervals(table: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The cells of the estimates and of their intervals, from `estimate`, `lower` and `upper`."""
    rows = [supported(*row) for row in zip(table["estimate"], table["lower"], table["upper"])]
    return [row[0] for row in rows], [interval(*row[1:]) for row in rows]


def model_name(model: Model) -> str:
    """What to call a model in a heading, where its equations follow."""
    return plural("typed equation", len(model.equations)) if "=" in model.name else model.name


def settings(params: Mapping[str, float], digits: int = MOST_DIGITS) -> str:
    """Such as "r = 0.08, K = 1000"."""
    return ", ".join(f"{name} = {exact(value, digits)}" for name, value in params.items())


def observed_names(model: Model, data: Data) -> dict[str, str]:
    """The column of each state that was observed."""
    if model.readings:
        pairs = zip(model.readings.direct, data.frame.columns)
        return {model.states[i]: str(name) for i, name in pairs if i is not None}
    return {
        state: str(name)
        for state, (name, column) in zip(model.states, data.frame.items())
        if column.empty or column.notna().any()
    }


def unit_of(quantity: Parameter | Derived, model: Model, data: Data) -> str:
    """Such as "million people per year"; empty where it has none or it is not known."""
    if model.units_guessed and quantity.name not in (*model.initials, "baseline"):
        return ""
    if model.readings:  # the states need not be in the unit of any column
        return ""
    if quantity.instant:
        return "" if data.epoch else data.time_unit
    if data.unit or len(model.states) == 1 or quantity.name == "baseline":
        factors = [(unit_of_sizes(data.unit, data.scale), sum(quantity.states))]
    else:
        names = [observed_names(model, data).get(state, state) for state in model.states]
        factors = list(zip(names, quantity.states))
    return _product([*factors, (time_name(data, quantity.time), quantity.time)])


def time_name(data: Data, power: float = 1) -> str:
    """The unit of time after a number ("years"), or after "per" if `power` is negative."""
    if power < 0:
        return data.time_unit or "unit time"
    # An abbreviation such as h or min has no plural.
    spelled_out = len(data.time_unit) > 3 or data.time_unit == "day"
    return f"{data.time_unit}s" if spelled_out else data.time_unit


def to_per_hour(data: Data) -> float | None:
    """The factor that makes a rate one per hour, where time is in a smaller unit."""
    return IN_AN_HOUR.get(data.time_unit)


def is_rate(parameter: Parameter, model: Model) -> bool:
    """Whether it is known to be per head and per unit of time."""
    return parameter.time == -1 and not any(parameter.states) and not model.units_guessed


def rate(value: float, data: Data) -> str:
    """Such as "0.512 per hour", or "0.000142 per second (0.512 per hour)"."""
    hourly = to_per_hour(data)
    aside = f"{number(value * hourly, 3)} per hour" if hourly else ""
    return with_aside(f"{number(value, 3)} per {time_name(data, -1)}", aside)


def duration(value: float, data: Data) -> str:
    """Such as "1.35 hours", or "4860 seconds (1.35 hours)"."""
    hourly = to_per_hour(data)
    aside = f"{number(value / hourly, 3)} hours" if hourly else ""
    return with_aside(with_unit(number(value, 3), time_name(data)), aside)


def _product(factors: Sequence[tuple[str, float]]) -> str:
    words = []
    for name, power in sorted(factors, key=lambda factor: factor[1] < 0):
        if name and power:
            raised = POWERS.get(abs(power), f"{{}}^{abs(power):g}").format(name)
            words.append(f"per {raised}" if power < 0 else raised)
    return " ".join(words)
