"""Dates that are written as one number, such as 20240131, 202405, 45322 or 1706659200."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fitpop._typing import Array
from fitpop.data.columns import names
from fitpop.data.tables.kinds import sample
from fitpop.data.times.convert import CALENDAR_YEARS, off_axis
from fitpop.data.times.parse_text import DOUBTFUL_YEARS, MOMENT, Moments
from fitpop.errors import InputError

_NAT = np.datetime64("NaT", "us")
_DAY = np.timedelta64(1, "D")
_SPREADSHEET_DAYS = (10_000, 80_000)  # 1927 to 2119; no date of any kind is a smaller number
_YEARS = (1600, 2199)
_FEWEST = 5  # uneven numbers that are all dates are then no accident
_TRIAL_NUMBERS = 100  # numbers that rule out most layouts, however long the column
_TYPOS = 0.1  # the share of a column that may fail to be dates, and is then reported
_LATE_WEEK = 48  # a column of weeks that passes New Year gets at least this far
_WEEKLY = re.compile(r"week|woche|semaine|semana|ww|\b[kc]w\b|\bwk", re.IGNORECASE)
_CALENDAR_WORDS = frozenset({"day", "month", "period"})
_NO_CALENDAR = ("millisecond", "second", "minute", "hour", "generation")
# A year in full at the front is hardly ever chance, so the first of these that fits is taken.
_PLAIN_LAYOUTS = ("YYYYMMDD", "YYYYMM", "YYYYMMDDhh", "YYYYMMDDhhmm", "YYYYMMDDhhmmss")
_ORDERED_LAYOUTS = {
    "DDMMYYYY": "dmy",
    "MMDDYYYY": "mdy",
    "YYMMDD": "ymd",
    "DDMMYY": "dmy",
    "MMDDYY": "mdy",
}
_LAYOUTS = (*_PLAIN_LAYOUTS, *_ORDERED_LAYOUTS, "YYYYWW", "YYYYQ", "MMYYYY", "YYYYDDD")
_TICKS = {"nanoseconds": 1e9, "microseconds": 1e6, "milliseconds": 1e3, "seconds": 1.0}
_UNIX_SECONDS = (1e8, 5e9)  # from three years on either side of 1970, to 1811 and 2128
_UNIX_MILLISECONDS = (1e10, 1e13)  # from four months, to 1653 and 2286


def names_dates(heading: str) -> bool:
    """Whether a heading speaks of the calendar."""
    return names.mentions(heading, names.DATE | _CALENDAR_WORDS)


def read_stamps(
    numbers: Array, heading: str, padded: bool, order: str | None
) -> tuple[Moments, str, str] | None:
    """The moments, how they were written, and the order of their fields if that mattered.

    None if the numbers are plain ones. `padded` says that some were written with a leading zero.
    """
    dated = names.mentions(heading, names.DATE)
    if (np.abs(numbers[[0, -1]]) < _SPREADSHEET_DAYS[0]).all() or (
        not dated and names.time_unit_in(heading) in _NO_CALENDAR
    ):
        return None
    if not dated and len(numbers) > _TRIAL_NUMBERS and not _may_be_dates(sample(numbers)):
        return None
    codes, distinct = pd.factorize(numbers)
    if not distinct.size:
        return None
    days = _SPREADSHEET_DAYS[0] <= distinct.min() and distinct.max() <= _SPREADSHEET_DAYS[1]
    found = _packed(distinct, heading, padded, order)
    if found:
        layout, moments = found
        used = _ORDERED_LAYOUTS.get(layout, "")
        return np.append(moments, _NAT)[codes], f"{layout} read as dates", used
    if dated and days:
        return off_axis(numbers, "1899-12-30", "day"), "spreadsheet day numbers read as dates", ""
    if tick := _unix_tick(distinct, dated):
        moments = off_axis(numbers / _TICKS[tick], "1970-01-01", "second")
        return moments, f"Unix {tick} read as dates", ""
    return None


def _may_be_dates(some: Array) -> bool:
    """A quick look that spares a long axis of plain numbers the full one."""
    some = some[~np.isnan(some)]
    if not some.size or np.abs(some).max() >= _UNIX_MILLISECONDS[0]:
        return True
    if (some % 1).any() or (some < _SPREADSHEET_DAYS[0]).any():
        return False
    return any(_mostly_fits(some.astype(np.int64), layout) for layout in _LAYOUTS)


def _mostly_fits(digits: NDArray[np.int64], layout: str) -> bool:
    return bool(np.isnat(_unpacked(digits[:_TRIAL_NUMBERS], layout)).mean() < 0.5)


def _unix_tick(distinct: Array, dated: bool) -> str | None:
    """What is counted from 1970. Near that year the size does not tell, but midnights do."""
    least = np.abs(distinct).min()
    most = np.abs(distinct).max()
    reach = (1970 - CALENDAR_YEARS[0]) * names.SECONDS["year"]
    if most >= (_UNIX_SECONDS if dated else _UNIX_MILLISECONDS)[0]:
        for tick, per_second in _TICKS.items():
            midnights = not (distinct % (per_second * names.SECONDS["day"])).any()
            if midnights and most / per_second < reach and (dated or tick != "seconds"):
                return tick
    for tick, (low, high) in (("seconds", _UNIX_SECONDS), ("milliseconds", _UNIX_MILLISECONDS)):
        # A stopwatch, unlike a calendar, starts near 0 and never runs before it.
        if dated and low <= most <= high and (least >= low or distinct.min() < -low):
            return tick
    return None


def _packed(
    distinct: Array, heading: str, padded: bool, order: str | None
) -> tuple[str, Moments] | None:
    """The layout of digits in which the numbers are dates, and those dates."""
    if distinct.min() < 0 or distinct.max() >= 1e14 or (distinct % 1).any():
        return None
    digits = distinct.astype(np.int64)
    told = names_dates(heading) or bool(order)
    uneven = len(digits) >= _FEWEST and np.ptp(np.diff(np.sort(digits))) > 0
    first = ["YYYYWW"] if _WEEKLY.search(heading) else []
    if names.mentions(heading, frozenset({"quarter"})):
        first.append("YYYYQ")
    plain = [*first, *(_PLAIN_LAYOUTS if told or len(digits) > 2 else ())]
    # Five digits are a spreadsheet's day, unless their last two stay put as only a year's do.
    one_year = names.mentions(heading, names.DATE) and uneven and np.ptp(digits % 100) <= 1
    last = []
    rare = []
    if (told or uneven) and (digits.max() > _SPREADSHEET_DAYS[1] or padded or one_year):
        last = [layout for layout, own in _ORDERED_LAYOUTS.items() if order in (None, own)]
        rare = ["YYYYDDD"]
        if len(digits) > 2 and np.ptp(digits % 10_000) < 100:  # or 031624, 031724 would fit
            plain.append("MMYYYY")
    if uneven and np.ptp(digits // 100) and (digits % 100).max() >= _LATE_WEEK:
        rare.append("YYYYWW")
    tried = {
        layout: _unpacked(digits, layout)
        for layout in (*plain, *last, *rare)
        if _mostly_fits(digits, layout)
    }
    failures = {layout: int(np.isnat(moments).sum()) for layout, moments in tried.items()}
    fewest = min(failures.values(), default=0)
    fits = [layout for layout in tried if failures[layout] == fewest]
    if fewest:
        fits = [x for x in fits if x in ("YYYYMMDD", *first) or (told and x in (*last, "YYYYMM"))]
        sure = uneven or (told and fits == ["YYYYMMDD"])
        if not sure or fewest > max(1, _TYPOS * len(digits)):
            return None
    if not fits:
        return None
    rivals = {layout: tried[layout] for layout in fits if layout in last}
    layout = _settled(digits, rivals) if rivals and (order or fits[0] in rivals) else fits[0]
    if layout.count("Y") == 2:
        years = _field(digits, layout, "Y")
        for at in np.flatnonzero(np.isin(years, DOUBTFUL_YEARS))[:1]:
            raise InputError(
                f"The date {digits[at]:06} could be in 19{years[at]} or 20{years[at]}. "
                "Write years in full."
            )
    return layout, tried[layout]


def _settled(digits: NDArray[np.int64], rivals: dict[str, Moments]) -> str:
    """Of layouts that all fit, the only one that has the rows in order, if it is the briefest."""
    known = ~np.any([np.isnat(moments) for moments in rivals.values()], axis=0)
    dates = {layout: moments[known] for layout, moments in rivals.items()}
    best, *others = sorted(dates, key=lambda layout: np.ptp(dates[layout]))
    others = [layout for layout in others if (dates[layout] != dates[best]).any()]
    ordered = [x for x in (best, *others) if len(set(np.diff(dates[x]) > 0 * _DAY)) == 1]
    if not others or ordered == [best]:
        return best
    at = int((dates[best] != dates[others[0]]).argmax())
    choices = " or ".join(
        f"{dates[layout][at].astype('datetime64[D]')} ({_ORDERED_LAYOUTS[layout]})"
        for layout in (best, others[0])
    )
    raise InputError(
        f"The date {digits[known][at]:0{len(best)}} could be {choices}. "
        "Give --date-order dmy, mdy or ymd."
    )


def _field(digits: NDArray[np.int64], layout: str, letter: str) -> NDArray[np.int64]:
    """The digits under a letter, or the field's first value if the layout has none."""
    if letter not in layout:
        return np.full(len(digits), int(letter.isupper()))
    below = digits // 10 ** (len(layout) - 1 - layout.rindex(letter))
    return np.asarray(below % 10 ** layout.count(letter))


def _unpacked(digits: NDArray[np.int64], layout: str) -> Moments:
    """The numbers as moments, NaT where the layout does not fit."""
    year, month, day, hour, minute, second = (_field(digits, layout, x) for x in "YMDhms")
    if layout.count("Y") == 2:
        year = year + np.where(year < DOUBTFUL_YEARS.start, 2000, 1900)
    valid = (digits < 10 ** len(layout)) & (year >= _YEARS[0]) & (year <= _YEARS[1])
    if "W" in layout:
        return np.where(valid, week_starts(year, _field(digits, layout, "W")), _NAT)
    if "h" in layout:  # Unix seconds since 2020 begin with 16, 17 or 18
        valid &= year >= 1900
    if "Q" in layout:
        month = 3 * _field(digits, layout, "Q") - 2
    start = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    dates = start + (day - 1) * _DAY
    within = "datetime64[Y]" if "DDD" in layout else "datetime64[M]"
    valid &= (month >= 1) & (month <= 12) & (dates.astype(within) == start.astype(within))
    valid &= (hour <= 24) & (minute < 60) & (second < 60)
    clock = (3600 * hour + 60 * minute + second) * np.timedelta64(1, "s")
    return np.where(valid, (dates + clock).astype(MOMENT), _NAT)


def week_starts(years: NDArray[np.int64], weeks: NDArray[np.int64]) -> Moments:
    """The Monday of each ISO week, NaT if there is none.

    Epidemiological weeks begin on Sunday and have a 53rd in other years, which gives them away.
    """
    january = (years - 1970).astype("datetime64[Y]")
    fourth = january + 3 * _DAY  # always in week 1
    tried = []
    for thursday in (3, 4):  # its place in the week, for 1970 began on one
        starts = fourth + (7 * (weeks - 1) - (fourth.astype(np.int64) + thursday) % 7) * _DAY
        valid = (starts + 3 * _DAY).astype("datetime64[Y]") == january
        tried.append(np.where(valid, starts.astype(MOMENT), _NAT))
    return min(tried, key=lambda moments: int(np.isnat(moments).sum()))
