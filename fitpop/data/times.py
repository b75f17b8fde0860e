"""A column of numbers, dates or durations to a time axis."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fitpop.data import names
from fitpop.data.dates import CALENDAR, MONTH_DOT_YEAR, off_axis, on_axis
from fitpop.data.names import SECONDS
from fitpop.data.numerals import Cells, Notation, is_missing, is_number, read_numbers
from fitpop.data.spellings import (
    LONGEST,
    MOMENT,
    Moments,
    counted_time,
    duration_seconds,
    is_time,
    month_number,
    read_dates,
    season_start,
)
from fitpop.data.table import sample
from fitpop.errors import InputError

# Dates get the unit in which the rates of such a study are usually quoted.
_YEARS_FROM = np.timedelta64(730, "D")
_DAYS_FROM = np.timedelta64(3, "D")
# Numbers in a column called "date": their range, the moment they count from, and their unit.
_STAMPS = (
    (10_000, 80_000, "1899-12-30", "day", "spreadsheet day numbers"),
    (1e8, 5e9, "1970-01-01", "second", "Unix seconds"),
    (1e11, 5e12, "1970-01-01", "millisecond", "Unix milliseconds"),
)
_PACKED = re.compile(r"(1[6-9]\d\d|2[01]\d\d)(0[1-9]|1[0-2])([0-3]\d)?")
_SHORT_MONTH = re.compile(r"([^\W\d]{3,4})[- ](\d\d)")
_YEAR_DOT_MONTH = re.compile(r"(1[6-9]|20)\d\d\.(0?[1-9]|1[0-2])")


@dataclass(frozen=True, eq=False)
class Axis:
    """Times as floats, NaN where a cell is no time. `unit` and `epoch` are those of `Data`.

    `clock` is true if every time is written like a time of day.
    """

    times: NDArray[np.float64]
    unit: str = ""
    epoch: str = ""
    remarks: tuple[str, ...] = ()
    clock: bool = False


def read_times(
    cells: Cells, heading: str, notation: Notation, unit: str | None, date_order: str | None
) -> Axis:
    """A whole column on one axis, in `unit` if that is given. `heading` may name a unit."""
    if cells.dtype.kind == "M":
        return date_axis(cells.astype(MOMENT), unit)
    if cells.dtype.kind == "m":
        return in_unit(Axis(cells / np.timedelta64(1, "h"), "hour"), unit or "hour")
    seen = (
        [names.tidy(c) for c in sample(cells) if not is_missing(c)] if cells.dtype == object else []
    )
    if _are_short_months(seen):
        cells = np.array([f"1-{names.tidy(cell)}" for cell in cells], dtype=object)
        seen = [f"1-{text}" for text in seen]
    dotted = _are_dotted_months(seen, heading)
    spelled = [text for text in seen if is_time(text) and not _is_numeral(text)]
    if not dotted and 2 * len(spelled) <= len(seen):
        numbers = read_numbers(cells, heading, notation)
        stamped = _stamps(numbers.values, heading, unit)
        plain = Axis(numbers.values, names.time_unit_in(heading), remarks=numbers.remarks)
        return stamped or in_unit(plain, unit)
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    texts = [cell.strip() if isinstance(cell, str) else names.tidy(cell) for cell in distinct]
    if max(map(len, texts)) > LONGEST:
        texts = [text if len(text) <= LONGEST else "" for text in texts]
    axis = _spelled(texts, seen if dotted else spelled, heading, unit, date_order)
    return replace(axis, times=axis.times[codes])


def _are_short_months(seen: list[str]) -> bool:
    """Excel writes January 2020 as Jan-20. Days, unlike months, would share their month."""
    found = [_SHORT_MONTH.fullmatch(text) for text in seen]
    months = {month_number(each[1]) if each else None for each in found}
    years = {each[2] for each in found if each}
    return None not in months and len(months) > 2 and (len(months) > 6 or len(years) < 3)


def _are_dotted_months(seen: list[str], heading: str) -> bool:
    """Months that look like decimal numbers: 01.2020, or 2020.01 to 2020.12."""
    if not seen or all(map(MONTH_DOT_YEAR.fullmatch, seen)):
        return bool(seen)
    if not all(map(_YEAR_DOT_MONTH.fullmatch, seen)):
        return False
    months = {text[5:] for text in seen}
    padded = len(months) > 2 and all(len(month) == 2 for month in months)
    return padded or names.time_unit_in(heading) == "month"


def _is_numeral(text: str) -> bool:
    """True of "2020.5", which is also a month, but not of "600 s", which is also a status."""
    return is_number(text) and duration_seconds(text) is None


def _spelled(
    texts: list[str], seen: list[str], heading: str, unit: str | None, date_order: str | None
) -> Axis:
    if all(map(season_start, seen)) and len(set(seen)) > 1:
        years = np.array([season_start(text) for text in texts], dtype=float)
        return in_unit(Axis(years, "year", remarks=("seasons by their first year",)), unit)
    if first := counted_time(seen[0]):
        pairs = [counted_time(text) for text in texts]
        counts = [pair[0] if pair and pair[1] == first[1] else np.nan for pair in pairs]
        return in_unit(Axis(np.array(counts), first[1] or names.time_unit_in(heading)), unit)
    if duration_seconds(seen[0]) is not None:
        return _durations(texts, seen, heading, unit)
    moments, order = read_dates(texts, date_order, "Give --date-order dmy, mdy or ymd.")
    axis = date_axis(moments, unit)
    first_field = {"d": "day", "m": "month", "y": "year"}.get(order[:1])
    return replace(axis, remarks=(*axis.remarks, f"{first_field} first")) if order else axis


def _durations(texts: list[str], seen: list[str], heading: str, unit: str | None) -> Axis:
    seconds = np.array([0 if text == "0" else duration_seconds(text) for text in texts], float)
    remark = "durations"
    if any(short := [text.count(":") == 1 for text in texts]):
        # SoftMax drops the hours under one, and Excel drops the seconds under a day.
        full = seconds[np.array([text.count(":") == 2 for text in texts])]
        hourless = (full < SECONDS["day"]).any() and full.min() >= SECONDS["hour"]
        told = names.time_unit_in(heading) == "minute" or re.search(r"(?<![h:m])m+:s", heading)
        remark = "m:ss" if hourless or told else "h:mm"
        seconds[np.array(short)] /= 60 if hourless or told else 1
    clock = all(":" in text for text in seen) and not (seconds >= SECONDS["day"]).any()
    shortest = min(
        (names.time_unit_in(text) or "hour" for text in seen), key=lambda u: SECONDS.get(u, 0)
    )
    unit = unit or (shortest if shortest in ("week", "month", "year") else "hour")
    return Axis(seconds / _length(unit), unit, remarks=(f"times read as {remark}",), clock=clock)


def _stamps(numbers: NDArray[np.float64], heading: str, unit: str | None) -> Axis | None:
    """Dates that are written as one number, such as 20240131 or 45322."""
    dated = names.mentions(heading, names.DATE)
    if not dated and not names.mentions(heading, frozenset({"day", "month", "period"})):
        return None
    distinct = pd.unique(numbers[~np.isnan(numbers)])
    if not distinct.size:
        return None
    if all(_PACKED.fullmatch(names.tidy(float(number))) for number in distinct):
        texts = ["-".join(filter(None, re.split(_PACKED, f"{n:.0f}"))) for n in distinct]
        moments = np.append(read_dates(texts, None, "")[0], np.datetime64("NaT", "us"))
        return date_axis(moments[pd.Index(distinct).get_indexer(numbers)], unit)
    for low, high, epoch, step, what in _STAMPS if dated else ():
        if low <= distinct.min() and distinct.max() <= high:
            axis = date_axis(off_axis(numbers, epoch, step), unit)
            return replace(axis, remarks=(f"{what} read as dates", *axis.remarks))
    return None


def date_axis(moments: Moments, unit: str | None) -> Axis:
    """Decimal years, or for a short span the days or hours since the first moment."""
    known = moments[~np.isnat(moments)]
    if not known.size:
        return Axis(np.full(len(moments), np.nan))
    first = known.min()
    span = known.max() - first
    if unit is None:
        hourly = span < _DAYS_FROM and (known != known.astype("datetime64[D]")).any()
        unit = "year" if span >= _YEARS_FROM else "hour" if hourly else "day"
    _length(unit)
    if unit == "year":
        return Axis(on_axis(moments, CALENDAR, unit), unit, CALENDAR, ("dates as decimal years",))
    epoch = pd.Timestamp(first).isoformat().removesuffix("T00:00:00")
    return Axis(on_axis(moments, epoch, unit), unit, epoch, (f"dates as {unit}s since {epoch}",))


def in_unit(axis: Axis, unit: str | None) -> Axis:
    """The axis converted to another unit, or given one if it had none."""
    if unit is None or unit == axis.unit:
        return axis
    if axis.epoch:
        return date_axis(off_axis(axis.times, axis.epoch, axis.unit), unit)
    if not axis.unit:
        return replace(axis, unit=unit)
    times = axis.times * _length(axis.unit) / _length(unit)
    return Axis(times, unit, remarks=(*axis.remarks, f"{axis.unit}s converted to {unit}s"))


def _length(unit: str) -> float:
    if unit not in SECONDS:
        raise InputError(
            f"Cannot convert times to or from {unit!r}. "
            f"Leave out --time-unit, or choose from: {', '.join(SECONDS)}."
        )
    return SECONDS[unit]


def passes_midnight(axis: Axis, times: NDArray[np.float64]) -> bool:
    """Whether times of day, in the order of their rows, run on into the next day."""
    if not axis.clock or len(times) < 3 or times[0] == times.min():
        return False
    steps = np.diff(times) * SECONDS[axis.unit] / SECONDS["day"]
    return bool((steps > 0).any() and (steps[steps < 0] <= -0.5).all())
