"""A time that is spread over several columns, such as year, month and day, to one column."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from fitpop._typing import Array
from fitpop.data.columns import names
from fitpop.data.columns.groups import coded, count
from fitpop.data.tables.kinds import HEAD, Kind, is_years, texts_of
from fitpop.data.tables.numbers import Cells, number_in
from fitpop.data.tables.table import RawTable, unused_name
from fitpop.data.tables.time_rows import carried
from fitpop.data.times.parse_numeric import week_starts
from fitpop.data.times.parse_text import duration_seconds, month_number

_SUBDIVISIONS = (("day", "hour", 24), ("hour", "minute", 60), ("minute", "second", 60))
_IN_YEAR = {"week": 53, "day": 366}
_LARGEST_COUNT = 10_000  # of days; a larger number may be a date


def joined_time(table: RawTable, kinds: dict[str, Kind], named: list[str]) -> RawTable | None:
    """One column from year, month and day, from date and time of day, and the like."""
    part = {names.time_unit_in(name) or names.folded(name): name for name in reversed(named)}
    spelled = [name for name in named if kinds[name] == Kind.TIME]
    if len(spelled) == 2 and len(named) == 2:
        return _date_and_clock(table, spelled)
    if "year" in part and is_years(table.columns[part["year"]]) and not spelled:
        if "month" in part:
            return _year_and_month(table, part)
        if "quarter" in part:
            parts = [part["year"], part["quarter"]]
            fields = zip(*(_texts(table, name) for name in parts))
            return _replaced(table, parts, [f"{y}-Q{q.lstrip('Qq')}" for y, q in fields])
        return _within_years(table, part)
    dated = len(spelled) == 1 and part.get("hour") != spelled[0]
    if dated and (timed := _with_hours(table, part, spelled, _texts(table, spelled[0]))):
        return timed
    return _summed(table, part, spelled)


def _date_and_clock(table: RawTable, spelled: list[str]) -> RawTable | None:
    """Dates with their times of day. A stopwatch beside the dates is the time on its own."""
    parts = sorted(spelled, key=lambda name: ":" in _texts(table, name)[0][:3])
    dates, clocks = (_texts(table, name) for name in parts)
    seconds = np.array([duration_seconds(text) for text in clocks], dtype=float)
    if ":" in dates[0][:3] or np.isnan(seconds[0]):
        return None
    rises_from_zero = seconds[0] == 0 and (np.diff(seconds) >= 0).all() and seconds[-1] > 0
    if rises_from_zero or np.nanmax(seconds) >= names.SECONDS["day"]:
        return replace(table, time=parts[1])
    return _replaced(table, parts, _at_clocks(dates, clocks))


def _year_and_month(table: RawTable, part: dict[str, str]) -> RawTable:
    """Dates from a year and a month, and from the day and its hour if those are given."""
    parts = [part[unit] for unit in ("year", "month", "day") if unit in part]
    fields = [_texts(table, name) for name in parts]
    numbers = {text: str(month_number(text) or text) for text in set(fields[1])}
    dates = [f"{y}-{numbers[m]}-{''.join(d) or 1}" for y, m, *d in zip(*fields)]
    if "day" in part and (timed := _with_hours(table, part, parts, dates)):
        return timed
    return _replaced(table, parts, dates)


def _at_clocks(dates: list[str], clocks: Iterable[str]) -> list[str]:
    return [f"{date.removesuffix(' 00:00:00')} {clock}" for date, clock in zip(dates, clocks)]


def unnamed_months(table: RawTable, kinds: dict[str, Kind]) -> RawTable | None:
    """One column from years and the names of months, in two first columns with no heading."""
    parts = list(table.columns)[:2]
    if len(parts) < 2 or not all(name in table.unnamed and name in kinds for name in parts):
        return None
    if not is_years(table.columns[parts[0]]) or kinds[parts[1]] != Kind.TEXT:
        return None
    years, months = (_texts(table, name) for name in parts)
    if not all(map(month_number, set(months))):
        return None
    texts = [f"{year}-{month_number(month)}" for year, month in zip(carried(years), months)]
    return _replaced(table, parts, texts)


def _replaced(table: RawTable, parts: list[str], times: Cells | list[str]) -> RawTable:
    """The table with one column of times in the place of its parts."""
    if isinstance(times, list):
        times = np.array(times, dtype=object)
    columns = {name: cells for name, cells in table.columns.items() if name not in parts}
    time = unused_name(" + ".join(parts), columns)
    return replace(table, columns={time: times, **columns}, time=time)


def _numbers(table: RawTable, name: str) -> Array:
    """A whole column, with NaN where there is no number. "W05" is 5."""
    codes, distinct = pd.factorize(table.columns[name], use_na_sentinel=False)
    return np.array([number_in(names.tidy(cell).lstrip("Ww")) for cell in distinct], float)[codes]


def _subdivides(large: Array, small: Array, size: int) -> bool:
    """Whether `small` counts within each `large`, and is not the same time in another unit."""
    known = np.isfinite(large + small)
    large = large[known]
    small = small[known]
    if not known.any() or (large % 1).any() or not np.ptp(large) or not np.ptp(small):
        return False
    ends = pd.Series(small).groupby(large).agg(["min", "max"]).to_numpy()
    starts_again = (ends[1:, 0] <= ends[:-1, 1]).any()
    # From hour 0 to hour 24 on each day are experiments of their own.
    in_cycle = small.min() >= 0 and small.max() <= size and not (np.ptp(ends, axis=1) == size).any()
    return bool(starts_again and in_cycle)


def _within_years(table: RawTable, part: dict[str, str]) -> RawTable | None:
    """Dates from a year and a week or a day of that year."""
    unit = "week" if "week" in part else "day"
    # A plain "day" beside a year is as likely that of each year's experiment.
    if unit not in part or ("day" in part and names.words(part["day"]) != ("doy",)):
        return None
    parts = [part["year"], part[unit]]
    years, counts = (_numbers(table, name) for name in parts)
    if not _subdivides(years, counts, _IN_YEAR[unit]) or (counts % 1 > 0).any():
        return None
    known = np.isfinite(years + counts)
    year, number = (np.where(known, column, 1).astype(np.int64) for column in (years, counts))
    known &= number > 0
    if unit == "week":
        dates = week_starts(year, number)
    else:
        dates = (year - 1970).astype("datetime64[Y]") + (number - 1) * np.timedelta64(1, "D")
    cells = np.datetime_as_string(dates, "D").astype(object)
    if (bad := ~known | np.isnat(dates)).any():  # as they were written, for the message
        written = np.array([_texts(table, name) for name in parts], dtype=object).T[bad]
        cells[bad] = [" + ".join(filter(None, fields)) for fields in written]
    return _replaced(table, parts, cells)


def _with_hours(
    table: RawTable, part: dict[str, str], sources: list[str], dates: list[str]
) -> RawTable | None:
    """The dates from the columns `sources`, with the hour and minute of the day added."""
    if "hour" not in part or any(":" in date.removesuffix(" 00:00:00") for date in dates[:HEAD]):
        return None
    parts = [part[unit] for unit in ("hour", "minute") if unit in part]
    hours, *rest = (_numbers(table, name) for name in parts)
    minutes = 60 * hours + sum(rest)
    days = coded(np.array(dates, dtype=object))
    # With one row a day, the hours may as well be those since the start.
    if count(days) == count(days, coded(minutes)) or not ((hours >= 0) & (hours < 24)).all():
        return None
    if not (minutes % 1 == 0).all():
        return None
    clocks = (f"{minute // 60:02.0f}:{minute % 60:02.0f}" for minute in minutes)
    return _replaced(table, [*sources, *parts], _at_clocks(dates, clocks))


def _summed(table: RawTable, part: dict[str, str], spelled: list[str]) -> RawTable | None:
    """Days and the hours or time of each day, or hours and minutes, in the largest unit."""
    if part.keys() & {"year", "month"} or len(spelled) > 1:
        return None
    if spelled:
        if "day" not in part or part["day"] in spelled:
            return None
        clocks = np.array([duration_seconds(text) for text in _texts(table, spelled[0])], float)
        days = _numbers(table, part["day"])
        length = int(names.SECONDS["day"])
        if not _subdivides(days, clocks, length) or np.nanmax(days) >= _LARGEST_COUNT:
            return None
        return _replaced(table, [part["day"], *spelled], days + clocks / length)
    steps = [step for step in _SUBDIVISIONS if step[0] in part and step[1] in part]
    if not steps:
        return None
    parts = [part[steps[0][0]]]
    per_first = 1
    total = _numbers(table, parts[0])
    for large, small, size in steps:
        numbers = _numbers(table, part[small])
        if part[large] != parts[-1] or not _subdivides(
            np.round(total * per_first, 6), numbers, size
        ):
            break
        per_first *= size
        parts = [*parts, part[small]]
        total = total + numbers / per_first
    joined = len(parts) > 1 and np.nanmax(total) < _LARGEST_COUNT
    return _replaced(table, parts, total) if joined else None


def _texts(table: RawTable, name: str) -> list[str]:
    return texts_of(table.columns[name]).tolist()
