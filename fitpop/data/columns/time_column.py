"""Which column of a long table holds the times."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fitpop.data.columns import names
from fitpop.data.columns.groups import coded, count
from fitpop.data.tables.numbers import Cells, readings
from fitpop.data.tables.table import Kind, Table, distinct_names
from fitpop.data.times.convert import are_calendar_years
from fitpop.data.times.parse_numeric import week_starts
from fitpop.data.times.parse_text import duration_seconds, month_number
from fitpop.errors import InputError, listing

_HEAD = 200  # rows that show whether a column is ordered like an axis
_PARTS = (("day", "hour", 24), ("hour", "minute", 60), ("minute", "second", 60))
_IN_YEAR = {"week": 53, "day": 366}
_LARGEST_COUNT = 10_000  # of days; a larger number may be a date


def head_numbers(cells: Cells) -> NDArray[np.float64]:
    """Roughly the numbers at the top of a column, for judging its shape."""
    if cells.dtype.kind in "fiu":
        numbers = cells[:_HEAD].astype(float)
    else:
        pairs = map(readings, cells[:_HEAD].astype(object))
        numbers = np.array([comma if point is None else point for point, comma in pairs], float)
    return numbers[np.isfinite(numbers)]


def is_evenly_stepped(cells: Cells) -> bool:
    """Whether the distinct numbers are a ladder, as times often are and counts hardly ever."""
    steps = np.diff(np.unique(head_numbers(cells)))
    return len(steps) > 2 and bool(np.allclose(steps, steps[0], rtol=1e-6, atol=0))


def counts_rows(cells: Cells) -> bool:
    """Whether a column runs 0, 1, 2 or 1, 2, 3."""
    numbers = head_numbers(cells)
    return len(numbers) > 1 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def _is_ordered(cells: Cells) -> bool:
    steps = np.diff(pd.unique(head_numbers(cells)))
    return bool((steps > 0).all() or (steps < 0).all())


def _is_years(cells: Cells) -> bool:
    numbers = head_numbers(cells)
    return are_calendar_years(numbers) and bool((numbers % 1 == 0).all())


def with_time(table: Table, kinds: dict[str, Kind], given: Any, species: int | None) -> Table:
    """The table with its `time` set. `kinds` has the columns that are free to be it."""
    if given is not None and not table.across:
        return replace(table, time=table.require(given, "--time"))
    if table.time:
        return table
    usable = [name for name, kind in kinds.items() if kind >= Kind.NUMBER]
    named = [name for name in kinds if kinds[name] and names.time_rank(name) == 3]
    if len(named) > 1 and (joined := _joined(table, kinds, named)):
        return joined
    named = [name for name in named if name in usable] or named[: len(usable) < 2]
    named = named or [name for name in usable if kinds[name] == Kind.TIME]
    if not named and not usable:
        raise InputError(f"No column holds times. The columns are: {listing(table.columns)}.")
    time = _agreed(table, named) if named else _guessed(table, usable, species)
    _check_alone(table, time, [n for n in table.columns if n in usable or n not in kinds])
    return replace(table, time=time)


def _check_alone(table: Table, time: str, usable: list[str]) -> None:
    """In "time, A, time, B" each series has times of its own, which must not serve for another."""
    if time not in usable or time in table.unnamed:
        return
    stem, cells = names.words(time)[:1], table.columns[time]
    later = usable[usable.index(time) + 1 :]
    twins = [name for name in later[1:-1] if names.words(name)[:1] == stem]
    interleaved = twins and names.words(later[0])[:1] != stem
    if interleaved and not all(np.array_equal(cells, table.columns[name]) for name in twins):
        raise _ask([time, *twins])


def _ask(choices: list[str]) -> InputError:
    return InputError(f"Which column holds the times? Choose with --time: {listing(choices)}.")


def _agreed(table: Table, named: list[str]) -> str:
    """The first of several columns of time, if they all say the same."""
    if len(named) == 1:
        return named[0]
    codes = {name: coded(table.columns[name]) for name in named}
    varying = [name for name in named if codes[name].max() > 0] or named
    if not all(np.array_equal(codes[name], codes[varying[0]]) for name in varying):
        raise _ask(varying)
    return varying[0]


def _guessed(table: Table, usable: list[str], species: int | None) -> str:
    """With no plain name for time, the first column of numbers, unless something speaks against."""
    by_name = {names.folded(names.without_unit(name)): name for name in usable}
    if "t" in by_name and (by_name["t"].startswith("t") or by_name["t"] == usable[0]):
        return by_name["t"]
    keys = names.IDENTIFIER | names.SERIES | names.REPLICATE
    usable = [name for name in usable if not names.is_one_of(name, keys)] or usable
    first, *rest = usable
    cells = table.columns[first]
    hinted = [name for name in usable if names.time_rank(name) == 2]
    if "x" in by_name and "y" in by_name and not hinted and not _is_years(cells):
        return by_name["x"] if first in table.unnamed or first == by_name["y"] else first
    if names.time_rank(first) or not rest:
        return first
    if first in table.unnamed and rest[0] not in table.unnamed and len(rest) > 1:
        if _is_years(cells) or (head_numbers(cells) % 1).any():
            return first
        if hinted or names.time_rank(rest[0]):  # under row numbers from R or pandas
            return (hinted or rest)[0]
        if is_evenly_stepped(cells) and not _is_ordered(table.columns[rest[0]]):
            return first
        raise _ask(usable)
    if is_evenly_stepped(cells):
        return first
    if hinted and not _is_years(cells):
        return hinted[0]
    rivals = [
        name
        for name in rest[:_HEAD]
        if is_evenly_stepped(table.columns[name]) or _is_years(table.columns[name])
    ]
    alone = len(rest) == 1 and (species or 1) == 1 and first in table.unnamed
    if _is_years(cells) or (not rivals and (alone or _is_ordered(cells))):
        return first
    raise _ask(usable)


def _joined(table: Table, kinds: dict[str, Kind], named: list[str]) -> Table | None:
    """One column from year, month and day, from date and time of day, and the like."""
    part = {names.time_unit_in(name) or names.folded(name): name for name in reversed(named)}
    spelled = [name for name in named if kinds[name] == Kind.TIME]
    if len(spelled) == 2 and len(named) == 2:
        parts = sorted(spelled, key=lambda name: ":" in _texts(table, name)[0][:3])
        dates, clocks = (_texts(table, name) for name in parts)
        seconds = np.array([duration_seconds(text) for text in clocks], dtype=float)
        if ":" in dates[0][:3] or np.isnan(seconds[0]):
            return None
        if np.nanmax(seconds) >= names.SECONDS["day"] or (
            seconds[0] == 0 and (np.diff(seconds) >= 0).all() and seconds[-1] > 0
        ):
            return replace(table, time=parts[1])  # a stopwatch, not a clock
        texts = [f"{date.removesuffix(' 00:00:00')} {clock}" for date, clock in zip(dates, clocks)]
    elif "year" in part and _is_years(table.columns[part["year"]]) and not spelled:
        if "month" in part:
            parts = [part[unit] for unit in ("year", "month", "day") if unit in part]
            fields = [_texts(table, name) for name in parts]
            numbers = {text: str(month_number(text) or text) for text in set(fields[1])}
            fields[1] = [numbers[text] for text in fields[1]]
            texts = [f"{y}-{m}-{''.join(d) or 1}" for y, m, *d in zip(*fields)]
            if "day" in part and (timed := _with_hours(table, part, texts)):
                parts, texts = [*parts, *timed[0]], timed[1]
        elif "quarter" in part:
            parts = [part["year"], part["quarter"]]
            fields = [_texts(table, name) for name in parts]
            texts = [f"{year}-Q{quarter.lstrip('Qq')}" for year, quarter in zip(*fields)]
        else:
            return _within_years(table, part)
    elif (
        len(spelled) == 1
        and part.get("hour") != spelled[0]
        and (timed := _with_hours(table, part, _texts(table, spelled[0])))
    ):
        parts, texts = [*spelled, *timed[0]], timed[1]
    else:
        return _summed(table, part, spelled)
    return _replaced(table, parts, np.array(texts, dtype=object))


def _replaced(table: Table, parts: list[str], cells: Cells) -> Table:
    columns = {name: cells for name, cells in table.columns.items() if name not in parts}
    time = distinct_names([*columns, " + ".join(parts)])[0][-1]
    return replace(table, columns={time: cells, **columns}, time=time)


def _numbers(table: Table, name: str) -> NDArray[np.float64]:
    """A whole column, with NaN where there is no number. "W05" is 5."""
    codes, distinct = pd.factorize(table.columns[name], use_na_sentinel=False)
    pairs = (readings(names.tidy(cell).lstrip("Ww")) for cell in distinct)
    return np.array([comma if point is None else point for point, comma in pairs], float)[codes]


def _subdivides(large: NDArray[np.float64], small: NDArray[np.float64], size: int) -> bool:
    """Whether `small` counts within each `large`, and is not the same time in another unit."""
    known = np.isfinite(large + small)
    large, small = large[known], small[known]
    if not known.any() or (large % 1).any() or not np.ptp(large) or not np.ptp(small):
        return False
    ends = pd.Series(small).groupby(large).agg(["min", "max"]).to_numpy()
    starts_again = (ends[1:, 0] <= ends[:-1, 1]).any()
    # From hour 0 to hour 24 on each day are experiments of their own.
    in_cycle = small.min() >= 0 and small.max() <= size and not (np.ptp(ends, axis=1) == size).any()
    return bool(starts_again and in_cycle)


def _within_years(table: Table, part: dict[str, str]) -> Table | None:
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
    table: Table, part: dict[str, str], dates: list[str]
) -> tuple[list[str], list[str]] | None:
    """The columns of the hour and minute of the day, and the dates with those added."""
    if "hour" not in part or any(":" in date.removesuffix(" 00:00:00") for date in dates[:_HEAD]):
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
    return parts, [f"{day.removesuffix(' 00:00:00')} {at}" for day, at in zip(dates, clocks)]


def _summed(table: Table, part: dict[str, str], spelled: list[str]) -> Table | None:
    """Days and the hours or time of each day, or hours and minutes, in the largest unit."""
    if part.keys() & {"year", "month"} or len(spelled) > 1:
        return None
    if spelled:
        if "day" not in part or part["day"] in spelled:
            return None
        clocks = np.array([duration_seconds(text) for text in _texts(table, spelled[0])], float)
        days, length = _numbers(table, part["day"]), int(names.SECONDS["day"])
        if not _subdivides(days, clocks, length) or np.nanmax(days) >= _LARGEST_COUNT:
            return None
        return _replaced(table, [part["day"], *spelled], days + clocks / length)
    steps = [step for step in _PARTS if step[0] in part and step[1] in part]
    if not steps:
        return None
    parts, per_first = [part[steps[0][0]]], 1
    total = _numbers(table, parts[0])
    for large, small, size in steps:
        numbers = _numbers(table, part[small])
        if part[large] != parts[-1] or not _subdivides(
            np.round(total * per_first, 6), numbers, size
        ):
            break
        per_first *= size
        parts, total = [*parts, part[small]], total + numbers / per_first
    joined = len(parts) > 1 and np.nanmax(total) < _LARGEST_COUNT
    return _replaced(table, parts, total) if joined else None


def _texts(table: Table, name: str) -> list[str]:
    codes, distinct = pd.factorize(pd.Index(table.columns[name]), use_na_sentinel=False)
    return np.array([names.tidy(cell) for cell in distinct], dtype=object)[codes].tolist()
