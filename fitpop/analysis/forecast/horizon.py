"""The times that a forecast is for."""

import math
from bisect import bisect_right
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fitpop._typing import Array
from fitpop.analysis.forecast.counts import RECENT_GAPS, step_of
from fitpop.data.observations import Data
from fitpop.data.times.convert import off_axis, on_axis, period_of, to_dates, to_times
from fitpop.data.times.parse_text import MOMENT
from fitpop.errors import InputError

SHARE_AHEAD = 5  # by default a fifth of the record ahead
LONGEST_DEFAULT = 10  # steps
LONGEST_HORIZON = 100_000  # that may be asked for by number
MOST_TIMES = 1000  # on the way to a distant time
FARTHEST = 1e12  # steps ahead; beyond this their squares drown every other figure
SAME_TIME = 0.1  # of a step: a time this near to the last one asked for adds nothing
MONTH = np.timedelta64(1, "M")
DAY = np.timedelta64(1, "D")
MOST_MONTHS = 1e6  # further ahead, a date in microseconds overflows
MOST_DAYS = 30 * MOST_MONTHS
STEP_DIGITS = 10  # kept of a step, so that 1.1 + 0.1 is 1.2


def distinct_times(data: Data) -> Array:
    return np.unique(data.frame.index.to_numpy(float))


def check_timed(data: Data) -> None:
    """Refuse a table that has no time to go on from."""
    if not data.timed:
        raise InputError(
            "This curve is in other columns than time, so it has no future. For its value at new "
            "points, use fit.predict in Python, or simulate with --inputs."
        )


def whole_steps(option: str, given: Any) -> int:
    """`given` as a number of observation steps."""
    if (
        isinstance(given, bool)
        or not isinstance(given, Integral)
        or not 0 < int(given) <= LONGEST_HORIZON
    ):
        raise InputError(
            f"--{option} counts observation steps, so it must be a whole number from 1 to "
            f"{LONGEST_HORIZON}, not {given!r}."
        )
    return int(given)


def default_horizon(count: int) -> int:
    """Steps ahead for a series of so many times."""
    return min(max(count // SHARE_AHEAD, 1), LONGEST_DEFAULT)


def steps_ahead(data: Data, horizon: int | None) -> Array:
    """The next times at the series' latest spacing."""
    return _stepped(data, np.arange(1, (horizon or default_horizon(len(distinct_times(data)))) + 1))


def count_of_steps(data: Data, end: float) -> float:
    """How many steps a time lies after the last observation."""
    known = distinct_times(data)
    return float((end - known[-1]) / step_of(known))


def steps_to(data: Data, to: Any, most: int = MOST_TIMES) -> Array:
    """The same up to `to`, which is the last. Steps are joined where there are more than `most`."""
    known = distinct_times(data)
    end = end_time(data, to)
    step = step_of(known)
    count = (end - known[-1]) / step
    stride = math.ceil(count / most)
    times = _stepped(data, stride * np.arange(1, 2 * most))
    return np.append(times[times < end - SAME_TIME * step * stride], end)


def end_time(data: Data, to: Any) -> float:
    """The one later time that `to` stands for."""
    ends = later_times(data, _end(data, to))
    if len(ends) > 1:
        raise InputError(f"--to takes one time, not {len(ends)}. Give several as times.")
    return float(ends[0])


def _end(data: Data, to: Any) -> Any:
    """Of a year, month or day, the last step in it; or its last day, if the steps pass over it."""
    period = period_of(data, to)
    known = distinct_times(data)
    if period is None or len(known) < 2:
        return to
    start, last_day, end = period
    step = step_of(known)

    def after(steps: int) -> float:
        return float(_stepped(data, np.array([steps]))[0])

    beyond = int(2 * min(max(end - known[-1], 0) / step, FARTHEST)) + 2
    count = bisect_right(range(1, beyond), end, key=after)
    inside = count and after(count) >= start - step * 10.0 ** (1 - STEP_DIGITS)
    return np.array([after(count) if inside else last_day])


def _stepped(data: Data, steps: NDArray[np.intp]) -> Array:
    """The times so many steps after the last. Counts on one day of the month stay on that day,
    and dates with no time of day get none.
    """
    known = distinct_times(data)[-RECENT_GAPS - 1 :]
    step = step_of(known)
    if dates := to_dates(data, known):
        moments = np.array(dates, MOMENT)
        months = moments.astype("datetime64[M]")
        gap = int(np.median(np.diff(months).astype(int)))
        # The day is counted from the start of the month, or back from its end.
        for anchors in (months, months + MONTH):
            offsets = moments - anchors
            if 0 < gap <= MOST_MONTHS / steps[-1] and (offsets == offsets[-1]).all():
                return on_axis(
                    anchors[-1] + gap * steps * MONTH + offsets[-1], data.epoch, data.time_unit
                )
        days = float(np.median(np.diff(moments) / DAY))
        midnight = off_axis(known, data.epoch, data.time_unit) == moments.astype("datetime64[D]")
        if midnight.all() and days * steps[-1] <= MOST_DAYS:
            later = moments[-1] + np.floor(days * steps).astype(int) * DAY
            return on_axis(later, data.epoch, data.time_unit)
    return np.round(known[-1] + step * steps, STEP_DIGITS - math.floor(math.log10(step)))


def later_times(data: Data, given: Any) -> Array:
    """Times as given, which must all follow the data."""
    known = distinct_times(data)
    times = to_times(data, given)
    if not len(times):
        raise InputError("There are no times to forecast. Give some, or --to or --horizon.")
    if times.min() <= known[-1]:
        raise InputError(
            "A forecast is for times after the last observation, at "
            f"{named_time(data, known[-1])}, not {named_time(data, times.min())}. Ask for a later "
            "time, or hide rows with --holdout."
        )
    if times.max() - known[-1] > FARTHEST * step_of(known):
        raise InputError(f"Time {times.max():g} is too far ahead to forecast. Check its unit.")
    return times


def named_time(data: Data, time: float) -> str:
    """A time as a message gives it: as a date, if the data have dates."""
    return (to_dates(data, [time]) or [f"{time:.10g}"])[0]
