"""Dates and durations to and from the time axis of a series."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from fitpop.data.names import SECONDS, tidy
from fitpop.data.observations import Data
from fitpop.data.spellings import MOMENT, Moments, duration_seconds, read_dates
from fitpop.errors import InputError

CALENDAR = "calendar"
CALENDAR_YEARS = (1000, 2300)  # a count of years in this range is taken for a year AD
_SECOND = np.timedelta64(1, "s")
_FIRST, _LAST = np.datetime64("0001-01-01", "us"), np.datetime64("9999-12-31", "us")


def on_axis(moments: Moments, epoch: str, unit: str) -> NDArray[np.float64]:
    """Moments as decimal years, or as the time since the epoch. NaT gives NaN."""
    if epoch != CALENDAR:
        return (moments - np.datetime64(epoch, "us")) / _SECOND / SECONDS[unit]
    years = moments.astype("datetime64[Y]")
    begin, end = years.astype(MOMENT), (years + np.timedelta64(1, "Y")).astype(MOMENT)
    return 1970 + years.astype(float) + (moments - begin) / (end - begin)


def off_axis(times: NDArray[np.float64], epoch: str, unit: str) -> Moments:
    """The inverse of `on_axis`, to the second. NaT outside the years 1 to 9999."""
    first, last = on_axis(np.array([_FIRST, _LAST]), epoch, unit)
    valid = (times >= first) & (times <= last)
    times = np.where(valid, times, first)
    if epoch == CALENDAR:
        years = (np.floor(times) - 1970).astype(np.int64).astype("datetime64[Y]")
        begin, end = years.astype(MOMENT), (years + np.timedelta64(1, "Y")).astype(MOMENT)
        seconds = times % 1 * ((end - begin) / _SECOND)
    else:
        begin, seconds = np.array(epoch, MOMENT), times * SECONDS[unit]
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


def to_times(data: Data, given: Any, date_order: str | None = None) -> NDArray[np.float64]:
    """Numbers, dates or durations, one or many, as times on the data's axis."""
    if isinstance(given, np.ndarray | pd.Series | pd.Index) and given.dtype.kind in "fiu":
        times = np.array(given, dtype=float).ravel()
    else:
        if isinstance(given, np.ndarray):
            given = given.ravel()
        items = given if pd.api.types.is_list_like(given) else [given]
        times = np.array([_time(data, item, date_order) for item in items], dtype=float)
    if not np.isfinite(times).all():
        raise InputError("Times must be finite.")
    return times


def _time(data: Data, item: Any, date_order: str | None) -> float:
    seconds = None
    if isinstance(item, datetime.timedelta | np.timedelta64):
        seconds = pd.Timedelta(item).total_seconds()
    elif not isinstance(item, datetime.date | np.datetime64):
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


def are_calendar_years(times: NDArray[np.float64]) -> bool:
    """Whether all of these numbers could be years AD."""
    return times.size > 0 and bool(
        CALENDAR_YEARS[0] <= times.min() <= times.max() <= CALENDAR_YEARS[1]
    )


def within(
    data: Data, times: NDArray[np.float64], since: Any, until: Any, date_order: str | None
) -> NDArray[np.bool_]:
    """Which times lie from `since` to `until`. Until a day, month or year means to its end."""
    first, last = -np.inf, np.inf
    if since is not None:
        first = _one_time(data, since, "--since", date_order)
    if until is not None:
        last = _one_time(data, until, "--until", date_order)
        text = tidy(until)
        period = r"\d{4}(-\d\d){0,2}" if data.epoch == CALENDAR else r"\d{4}(-\d\d){1,2}"
        if data.epoch and re.fullmatch(period, text):
            start = np.datetime64(text)
            end = start + np.timedelta64(1, np.datetime_data(start.dtype)[0])  # type: ignore[call-overload]
            last = on_axis(np.array([end - _SECOND], MOMENT), data.epoch, data.time_unit)[0]
    if first > last:
        raise InputError(f"--since {since} is later than --until {until}.")
    return ~((times < first) | (times > last))


def _one_time(data: Data, given: Any, option: str, date_order: str | None) -> float:
    times = to_times(data, given, date_order)
    if times.size != 1:
        raise InputError(f"{option} takes one time, not {times.size}.")
    return float(times[0])
