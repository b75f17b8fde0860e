"""Dates and durations to and from the time axis of a series."""

import datetime
import re
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fitpop._typing import Array, Mask
from fitpop.data.columns.names import SECONDS, is_called_time
from fitpop.data.observations import Data
from fitpop.data.times.parse_text import MOMENT, Moments, duration_seconds, month_number, read_dates
from fitpop.errors import InputError, listing

CALENDAR = "calendar"
CALENDAR_YEARS = (1000, 2300)  # a count of years in this range is taken for a year AD
MONTH_DOT_YEAR = re.compile(r"(0[1-9]|1[0-2])\.(19|20)\d\d")
_NEAR_YEARS = 100  # a number this close to the years of some dates may be meant as a year
_NEAR_RECORDS = 2  # and one up to this many times the last time, as a time on their axis
_YEAR_LIKE = re.compile(r"\d{4}(\.\d*)?")
_ISO_WITH_ZONE = re.compile(r"\d{4}-\d\d-\d\d[T ][\d:.]+ ?[+-]\d\d:?\d\d")
_PERIOD_LETTER = re.compile(r"(?<![A-Z])([SHQW])\d")  # half a year, a quarter or a week
_PERIOD_LENGTHS = {"S": (6, "M"), "H": (6, "M"), "Q": (3, "M"), "W": (7, "D")}
_DAY = np.timedelta64(1, "D")
_SECOND = np.timedelta64(1, "s")
_FIRST = np.datetime64("0001-01-01", "us")
_LAST = np.datetime64("9999-12-31", "us")


def on_axis(moments: Moments, epoch: str, unit: str) -> Array:
    """Moments as decimal years, or as the time since the epoch. NaT gives NaN."""
    if epoch != CALENDAR:
        return (moments - np.datetime64(epoch, "us")) / _SECOND / SECONDS[unit]
    years = moments.astype("datetime64[Y]")
    begin = years.astype(MOMENT)
    end = (years + np.timedelta64(1, "Y")).astype(MOMENT)
    return 1970 + years.astype(float) + (moments - begin) / (end - begin)


def off_axis(times: Array, epoch: str, unit: str) -> Moments:
    """The inverse of `on_axis`, to the second. NaT outside the years 1 to 9999."""
    first, last = on_axis(np.array([_FIRST, _LAST]), epoch, unit)
    valid = (times >= first) & (times <= last)
    times = np.where(valid, times, first)
    if epoch == CALENDAR:
        years = (np.floor(times) - 1970).astype(np.int64).astype("datetime64[Y]")
        begin = years.astype(MOMENT)
        end = (years + np.timedelta64(1, "Y")).astype(MOMENT)
        seconds = times % 1 * ((end - begin) / _SECOND)
    else:
        begin = np.array(epoch, MOMENT)
        seconds = times * SECONDS[unit]
    moments = begin + np.rint(seconds).astype(np.int64) * _SECOND
    return np.where(valid, moments, np.datetime64("NaT", "us"))


def to_dates(data: Data, times: ArrayLike) -> list[str] | None:
    """ISO text for each time, or None if the data had no dates. "" past the year 9999."""
    if not data.epoch:
        return None
    moments = off_axis(np.asarray(times, dtype=float).ravel(), data.epoch, data.time_unit)
    known = ~np.isnat(moments)
    days = (moments + np.timedelta64(12, "h")).astype("datetime64[D]")
    # Mean months and years do not end at midnight, and the hour at which they do means nothing.
    whole_days = data.time_unit in ("month", "year") or (moments == days)[known].all()
    texts = np.datetime_as_string(days if whole_days else moments.astype("datetime64[s]"))
    return np.where(known, texts, "").tolist()


def to_times(data: Data, given: Any, date_order: str | None = None) -> Array:
    """Numbers, dates or durations, one or many, as times on the data's axis.

    Floats and arrays of numbers are on the axis already. Text or an integer may be a year.
    """
    if isinstance(given, pd.DataFrame):
        given = column_of_times(given)
    if isinstance(given, np.ndarray | pd.Series | pd.Index) and given.dtype.kind in "fiu":
        times = np.array(given, dtype=float).ravel()
    else:
        if isinstance(given, np.ndarray):
            given = given.ravel()
        items = list(given) if pd.api.types.is_list_like(given) else [given]
        items = _on_own_clock(data, items)
        if _mean_years(data, items):
            items = [datetime.date(int(x), 1, 1) if _is_number(x) else x for x in items]
        times = np.array([_time(data, item, date_order) for item in items], dtype=float)
    if not np.isfinite(times).all():
        raise InputError("Times must be finite.")
    return times


def column_of_times(frame: pd.DataFrame) -> pd.Series:
    """The only column of a frame, or the only one that is named as time."""
    named = [name for name in frame.columns if is_called_time(str(name))]
    if frame.shape[1] == 1:
        return frame.iloc[:, 0]
    if len(named) != 1:
        raise InputError(
            "Which column of this table holds the times? Give that one column, or its index. "
            f"The columns are: {listing(frame.columns)}."
        )
    return frame[named[0]]


def _on_own_clock(data: Data, items: list[Any]) -> list[Any]:
    """Among whole days, a moment with a zone is on its local date, as it was in the data.

    Finer records are in UTC, to which `read_dates` takes any zone that is left.
    """
    zoned = [_zoned(item) for item in items]
    if all(moment is None for moment in zoned) or not _in_whole_days(data):
        return items
    return [item if moment is None else _as_day(moment) for item, moment in zip(items, zoned)]


def _zoned(item: Any) -> pd.Timestamp | None:
    if isinstance(item, str) and _ISO_WITH_ZONE.fullmatch(item.strip()):
        item = pd.to_datetime(item.strip(), errors="coerce")
    return pd.Timestamp(item) if getattr(item, "tzinfo", None) else None


def _as_day(moment: pd.Timestamp) -> pd.Timestamp:
    """A record made at midnight in UTC is in whole days too, whatever zone it was written in."""
    universal = moment.tz_convert(None)
    return universal if universal == universal.normalize() else moment.tz_localize(None)


def _in_whole_days(data: Data) -> bool:
    dates = to_dates(data, data.frame.index.to_numpy(float))
    return dates is None or not any("T" in date for date in dates)


def _is_dotted_month(item: Any) -> bool:
    return isinstance(item, str) and bool(MONTH_DOT_YEAR.fullmatch(item.strip()))


def _is_number(item: Any) -> bool:
    if isinstance(item, np.datetime64 | np.timedelta64) or _is_dotted_month(item):
        return False
    try:
        float(item)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _mean_years(data: Data, items: list[Any]) -> bool:
    """Whether the numbers among these are years, on an axis that counts from a date."""
    if data.epoch in ("", CALENDAR):
        return False
    numbers = list(filter(_is_number, items))
    texts = [str(x).strip() if isinstance(x, str | Integral) else "" for x in numbers]
    if not texts or not all(map(_YEAR_LIKE.fullmatch, texts)):
        return False
    known = data.frame.index.to_numpy(float)
    values = np.array(texts, float)
    ends = np.array([0, known.max(initial=0)])
    first, last = on_axis(off_axis(ends, data.epoch, data.time_unit), CALENDAR, "year")
    if not max(first - _NEAR_YEARS, 1) <= values.min() <= values.max() <= last + _NEAR_YEARS:
        return False
    if values.min() <= _NEAR_RECORDS * ends[1] or not all(map(str.isdigit, texts)):
        year = texts[0][:4]
        count = f"{values[0]:g}{data.time_unit}s"
        raise InputError(
            f"{texts[0]} could be a year, or the {data.time_unit}s since {data.epoch}. "
            f"Write a date, such as {year}-01-01 or {year}-12-31, or write {count}."
        )
    return True


def _time(data: Data, item: Any, date_order: str | None) -> float:
    seconds = None
    if isinstance(item, datetime.timedelta | np.timedelta64):
        seconds = pd.Timedelta(item).total_seconds()
    elif not isinstance(item, datetime.date | np.datetime64) and not (
        data.epoch and _is_dotted_month(item)
    ):
        try:
            return float(item)
        except (TypeError, ValueError, OverflowError):
            seconds = duration_seconds(str(item).strip())
    if seconds is not None:
        if data.time_unit not in SECONDS or data.epoch == CALENDAR:
            raise InputError(
                f"The duration {str(item)!r} has no place among these times. "
                "Give a number, or name the data's unit with --time-unit."
            )
        return seconds / SECONDS[data.time_unit]
    text = str(item.start_time if isinstance(item, pd.Period) else item).strip()
    moments, _ = read_dates([text], date_order, "Write it as year-month-day.")
    if np.isnat(moments[0]):
        raise InputError(f"Cannot read {text!r} as a time. Give a number or a date (2030-01-31).")
    in_years = data.time_unit in ("year", "") and are_calendar_years(data.frame.index.to_numpy())
    if not data.epoch and not in_years:
        raise InputError(f"{text!r} is a date, but the data's times are not. Give a number.")
    return float(on_axis(moments, data.epoch or CALENDAR, data.time_unit)[0])


def are_calendar_years(times: Array) -> bool:
    """Whether all of these numbers could be years AD."""
    return times.size > 0 and bool(
        CALENDAR_YEARS[0] <= times.min() <= times.max() <= CALENDAR_YEARS[1]
    )


def period_of(data: Data, given: Any, date_order: str | None = None) -> Array | None:
    """If `given` is a year, quarter, month, week or day among dates, three times on the axis:
    its start, the start of its last day, and its last second.
    """
    if not data.epoch or pd.api.types.is_list_like(given):
        return None
    if isinstance(given, pd.Period):
        start, end = np.array([given.start_time, (given + 1).start_time], MOMENT)
    elif length := _length(data, given):
        start = off_axis(to_times(data, given, date_order), data.epoch, data.time_unit)[0]
        end = start.astype(f"datetime64[{length[1]}]") + np.timedelta64(*length)
    else:
        return None
    moments = np.array([start, max(start, end - _DAY), end - _SECOND], MOMENT)
    return None if np.isnat(moments).any() else on_axis(moments, data.epoch, data.time_unit)


def _length(data: Data, given: Any) -> tuple[int, Any] | None:
    """How many years, months or days are named, by the fields that are written."""
    text = str(given).strip()
    if _is_number(given):
        whole = isinstance(given, str | Integral) and re.fullmatch(r"\d{4}", text)
        return (1, "Y") if whole and (data.epoch == CALENDAR or _mean_years(data, [text])) else None
    if ":" in text or duration_seconds(text) is not None or isinstance(given, np.timedelta64):
        return None
    if part := _PERIOD_LETTER.search(text.upper()):
        return _PERIOD_LENGTHS[part[1]]
    named = any(map(month_number, re.findall(r"[^\W\d_]+", text)))
    return {2: (1, "M"), 3: (1, "D")}.get(len(re.findall(r"\d+", text)) + named)


def within(data: Data, times: Array, since: Any, until: Any, date_order: str | None) -> Mask:
    """Which times lie from `since` to `until`. Until a day, month or year means to its end."""
    first = -np.inf
    last = np.inf
    if since is not None:
        first = _one_time(data, since, "--since", date_order)
    if until is not None:
        period = period_of(data, until, date_order)
        last = _one_time(data, until, "--until", date_order) if period is None else period[-1]
    if first > last:
        raise InputError(f"--since {since} is later than --until {until}.")
    return ~((times < first) | (times > last))


def _one_time(data: Data, given: Any, option: str, date_order: str | None) -> float:
    times = to_times(data, given, date_order)
    if times.size != 1:
        raise InputError(f"{option} takes one time, not {times.size}.")
    return float(times[0])


def written_times(data: Data, times: ArrayLike) -> list[str]:
    """Times for a message: as dates if the data had them, and otherwise as numbers."""
    return to_dates(data, times) or [f"{time:g}" for time in np.asarray(times)]
