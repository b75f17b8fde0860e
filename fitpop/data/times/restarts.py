"""Times that start again with no label to say why: a clock that wraps, or a second series.

Shuffled rows and stacked replicates also go back in time, so the values must agree.
"""

from itertools import pairwise

import numpy as np

from fitpop._typing import Array

# For a unit: after how many it starts again, the next larger unit, and how much a cycle may vary.
_CYCLES = {
    "second": [(60, "minute", 0)],
    "minute": [(60, "hour", 0)],
    "hour": [(24, "day", 0)],
    "day": [(31, "month", 3), (366, "year", 1)],
    "week": [(53, "year", 1)],
    "month": [(12, "year", 0)],
}
_SHORTEST_RUN = 3  # rows between restarts, on average; shuffled rows have two
_APART = 10  # replicates may differ so much for a while, but not at every time
_CLEARLY = 4  # times as well must the values join up in one way as in the other
_WANDER = 2  # a trend travels less than this many times its net change, and noise more
_MOST_RUNS = 200  # that are compared


def runs_of(times: Array) -> list[slice]:
    """The stretches over which time does not fall, or none if the rows are in no order."""
    starts = np.flatnonzero(times[1:] < times[:-1]) + 1
    if not starts.size or len(times) < _SHORTEST_RUN * (len(starts) + 1):
        return []
    if (np.diff(starts) < _SHORTEST_RUN).any():
        return []
    return [slice(a, b) for a, b in pairwise([0, *starts.tolist(), len(times)][:_MOST_RUNS])]


def wrap(times: Array, values: Array, runs: list[slice], unit: str) -> str | None:
    """The larger unit, such as "day" for hours, if each run seems to lie in the next one."""
    steps = np.diff(times)
    for length, larger, slack in _CYCLES.get(unit, ()):
        across = steps[steps < 0] + length
        in_cycle = times.min() >= 0 and times.max() < length + 1
        if in_cycle and across.min() > 0 and across.max() <= 2 * steps.max() + slack:
            return larger if _carries_on(times, values, *runs[:2]) else None
    return None


def _carries_on(times: Array, values: Array, first: slice, second: slice) -> bool:
    """Whether the second run takes up where the first ends, rather than leading to its start."""
    levels = np.log(values) if values.min() > 0 else values
    before = levels[first]
    after = levels[second]
    as_written = abs(after[0] - before[-1])
    as_sorted = abs(np.interp(times[0], times[second], after) - before[0])
    if np.mean(times[first] <= times[second][-1]) < 0.5:
        return bool(as_written <= as_sorted)
    # The same times again are replicates, unless the values have clearly moved on.
    low, high = np.percentile(before, [25, 75])
    moved = not low <= np.median(after) <= high and 2 * as_sorted > np.ptp(before)
    steady = np.abs(np.diff(before)).sum() < _WANDER * abs(before[-1] - before[0])
    return bool(moved and steady and _CLEARLY * as_written < as_sorted)


def other_series(times: Array, values: Array, runs: list[slice]) -> tuple[int, float] | None:
    """The first row of a run on another scale than the one before, and the factor between."""
    positive = [run.start + np.flatnonzero(values[run] > 0) for run in runs]
    for one, other in pairwise(rows for rows in positive if len(rows) >= _SHORTEST_RUN):
        before = np.log(values[one])
        after = np.log(values[other])
        gaps = after - np.interp(times[other], times[one], before)
        shared = (times[other] >= times[one[0]]) & (times[other] <= times[one[-1]])
        needed = np.log(_APART)
        if shared.sum() < _SHORTEST_RUN:  # one may lead up to the other, by a step like its own
            needed += max(np.abs(np.diff(before)).max(), np.abs(np.diff(after)).max())
            away = np.maximum(times[one[0]] - times[other], 0)
            nearest = int(np.abs(times[other] - times[one[0]]).argmin())
            if away[nearest] > 2 * np.diff(times[other]).max():
                continue
            shared[nearest] = True
        if gaps[shared].min() > needed or gaps[shared].max() < -needed:
            return int(other[0]), float(np.exp(np.abs(np.median(gaps[shared]))))
    return None
