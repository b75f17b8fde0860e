"""A column of numbers, dates or durations to a time axis."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fitpop._typing import Array
from fitpop.data.columns import names
from fitpop.data.columns.names import SECONDS
from fitpop.data.options import LoadRequest
from fitpop.data.tables.kinds import sample
from fitpop.data.tables.numbers import Cells, Notation, Numbers, is_missing, is_number, read_numbers
from fitpop.data.times.convert import CALENDAR, CALENDAR_YEARS, MONTH_DOT_YEAR, off_axis, on_axis
from fitpop.data.times.parse_numeric import names_dates, read_stamps
from fitpop.data.times.parse_text import (
    LONGEST,
    MOMENT,
    Moments,
    counted_time,
    duration_seconds,
    is_time,
    month_number,
    read_dates,
    season_start,
    why_no_time,
)
from fitpop.errors import InputError

# Dates get the unit in which the rates of such a study are usually quoted.
_YEARS_FROM = np.timedelta64(730, "D")
_DAYS_FROM = np.timedelta64(3, "D")
_DAY_DOT_MONTH = re.compile(r"(\d\d?)\.(\d\d?)")
_PADDED = re.compile(r"0\d")
_SHORT_MONTH = re.compile(r"([^\W\d]{3,4})[- ](\d\d)")
_YEAR_DOT_MONTH = re.compile(r"(1[6-9]|20)\d\d\.(0?[1-9]|1[0-2])")


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Times as floats, NaN where a cell is no time. `unit` and `epoch` are those of `Data`.

    `clock` is true if every time is written like a time of day, and `ordered` if the order
    of day, month and year had to be chosen.
    """

    times: Array
    unit: str = ""
    epoch: str = ""
    remarks: tuple[str, ...] = ()
    clock: bool = False
    ordered: bool = False


def read_times(
    cells: Cells, heading: str, notation: Notation, request: LoadRequest, *, bare: bool
) -> TimeAxis:
    """A whole column on one axis, in the unit that is asked for. `heading` may name a unit.

    `bare` numbers, which come from an array and not from a table, are dates only if so named.
    """
    unit = request.time_unit
    date_order = request.date_order
    if cells.dtype.kind == "M":
        return date_axis(cells.astype(MOMENT), unit)
    if cells.dtype.kind == "m":
        return in_unit(TimeAxis(cells / np.timedelta64(1, "h"), "hour"), unit or "hour")
    seen = (
        [names.tidy(c) for c in sample(cells) if not is_missing(c)] if cells.dtype == object else []
    )
    if _are_short_months(seen):
        cells = np.array([f"1-{names.tidy(cell)}" for cell in cells], dtype=object)
        seen = [f"1-{text}" for text in seen]
    dotted = _are_dotted_months(seen, heading)
    spelled = [text for text in seen if is_time(text) and not _is_numeral(text)]
    if not dotted and 2 * len(spelled) <= len(seen):
        if cells.dtype.kind == "f" and not bare and names.mentions(heading, names.DATE):
            seen = [names.tidy(cell) for cell in sample(cells).tolist() if cell == cell]
        if not bare and _lack_years(seen, heading, date_order):
            raise no_times(heading, seen[0])
        numbers = read_numbers(cells, heading, notation)
        literal = bare and not names_dates(heading)
        stamped = None if literal else _numbered(numbers, seen, heading, request)
        remarks = numbers.remarks
        if names.mentions(heading, names.DATE) and (numbers.values > CALENDAR_YEARS[1]).any():
            remarks = (*remarks, "times read as plain numbers, not as dates")
        plain = TimeAxis(numbers.values, names.time_unit_in(heading), remarks=remarks)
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
) -> TimeAxis:
    if all(map(season_start, seen)) and len(set(seen)) > 1:
        years = np.array([season_start(text) for text in texts], dtype=float)
        return in_unit(TimeAxis(years, "year", remarks=("seasons by their first year",)), unit)
    if first := counted_time(seen[0]):
        pairs = [counted_time(text) for text in texts]
        counts = [pair[0] if pair and pair[1] == first[1] else np.nan for pair in pairs]
        return in_unit(TimeAxis(np.array(counts), first[1] or names.time_unit_in(heading)), unit)
    if duration_seconds(seen[0]) is not None:
        return _durations(texts, seen, heading, unit)
    moments, order = read_dates(texts, date_order, "Give --date-order dmy, mdy or ymd.")
    axis = date_axis(moments, unit)
    first_field = {"d": "day", "m": "month", "y": "year"}.get(order[:1])
    remarks = (*axis.remarks, f"{first_field} first")
    return replace(axis, remarks=remarks, ordered=True) if order else axis


def _durations(texts: list[str], seen: list[str], heading: str, unit: str | None) -> TimeAxis:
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
    return TimeAxis(
        seconds / _length(unit), unit, remarks=(f"times read as {remark}",), clock=clock
    )


def no_times(name: str, cell: object) -> InputError:
    """The refusal of a column in which no cell is a time."""
    text = names.tidy(cell)[:LONGEST]
    return InputError(f"Cannot read the times in {name!r}: {text!r} {why_no_time(text)}")


def _lack_years(seen: list[str], heading: str, date_order: str | None) -> bool:
    """Days and months that look like decimal numbers: 01.03, 04.03."""
    pairs = [found.groups() for text in seen if (found := _DAY_DOT_MONTH.fullmatch(text))]
    if len(pairs) < max(len(seen), 1):
        return False
    left, right = np.array(pairs, dtype=int).T
    in_full = all(len(second) == 2 for _, second in pairs)
    day_first = left.max() <= 31 and right.max() <= 12
    month_first = in_full and left.max() <= 12 and right.max() <= 31
    if min(left.min(), right.min()) < 1 or not (day_first or month_first):
        return False
    if in_full and any(map(_PADDED.match, seen)):
        return names.time_unit_in(heading) in ("", "day") or bool(date_order)
    if not date_order and not names.mentions(heading, names.DATE):
        return False
    falls = (np.diff(np.array(seen, dtype=float)) < 0).any()
    only_as_dates = falls and (np.diff(32 * right + left) >= 0).all()
    return in_full or bool(only_as_dates) or any(_PADDED.match(second) for _, second in pairs)


def _numbered(
    numbers: Numbers, seen: list[str], heading: str, request: LoadRequest
) -> TimeAxis | None:
    """The axis, if the numbers are dates."""
    padded = any(map(_PADDED.match, seen))
    found = read_stamps(numbers.values, heading, padded, request.date_order)
    if not found:
        return None
    moments, remark, order = found
    axis = date_axis(moments, request.time_unit)
    return replace(axis, remarks=(remark, *axis.remarks), ordered=bool(order))


def date_axis(moments: Moments, unit: str | None) -> TimeAxis:
    """Decimal years, or for a short span the days or hours since the first moment."""
    known = moments[~np.isnat(moments)]
    if not known.size:
        return TimeAxis(np.full(len(moments), np.nan))
    first = known.min()
    span = known.max() - first
    if unit is None:
        hourly = span < _DAYS_FROM and (known != known.astype("datetime64[D]")).any()
        unit = "year" if span >= _YEARS_FROM else "hour" if hourly else "day"
    _length(unit)
    if unit == "year":
        return TimeAxis(
            on_axis(moments, CALENDAR, unit), unit, CALENDAR, ("dates as decimal years",)
        )
    epoch = pd.Timestamp(first).isoformat().removesuffix("T00:00:00")
    return TimeAxis(
        on_axis(moments, epoch, unit), unit, epoch, (f"dates as {unit}s since {epoch}",)
    )


def in_unit(axis: TimeAxis, unit: str | None) -> TimeAxis:
    """The axis converted to another unit, or given one if it had none."""
    if unit is None or unit == axis.unit:
        return axis
    if axis.epoch:
        return date_axis(off_axis(axis.times, axis.epoch, axis.unit), unit)
    if not axis.unit:
        return replace(axis, unit=unit)
    times = axis.times * _length(axis.unit) / _length(unit)
    return TimeAxis(times, unit, remarks=(*axis.remarks, f"{axis.unit}s converted to {unit}s"))


def _length(unit: str) -> float:
    if unit not in SECONDS:
        raise InputError(
            f"Cannot convert times to or from {unit!r}. "
            f"Leave out --time-unit, or choose from: {', '.join(SECONDS)}."
        )
    return SECONDS[unit]
