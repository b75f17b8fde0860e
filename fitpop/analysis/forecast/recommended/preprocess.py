"""The course that a record has taken: its swings, and readings near 0 at its start or its end.

Values are amounts above the baseline, never negative, in the order of time.
"""

import numpy as np

from fitpop._typing import Array

# The share of a record's range that makes a swing. It is taken in square roots, where neither the
# noise of small readings nor one great outbreak hides the rest.
SWING = 0.25
FEWEST_SWINGS = 4  # up and down twice; a steep rise, a gap or one crash is rough, but is no cycle
ROUNDING = 1e-9  # a relative change that is no change
FAINT = 0.1  # of the highest value; below it, an instrument's noise can rule the logs
ERRATIC = 2.0  # times the later changes of growth, which marks faint readings as another regime
CALM = 0.15  # a smaller mean change of growth between steps does no harm to a forecast
FEWEST_KEPT = 5  # observations left after a faint start, so that some forecasts can be checked
NOISE_SHIFTS = 3.0  # a shift of so many times the noise keeps that noise modest in logs


def _swings(values: Array, enough: int) -> int:
    """How many rises and falls alternate, each over SWING of the range, counted up to `enough`."""
    roots = np.sqrt(values).tolist()
    least = SWING * (max(roots) - min(roots)) + ROUNDING * max(roots)
    count = 0
    way = 0  # of the last swing: 1 up, -1 down
    low = high = roots[0]
    for root in roots:
        low = min(low, root)
        high = max(high, root)
        rose = way <= 0 and root - low > least
        fell = way >= 0 and high - root > least
        if rose or fell:
            count += 1
            way = 1 if rose else -1
            low = high = root
            if count == enough:
                break
    return count


def _one_way(values: Array) -> bool:
    return _swings(values, 2) == 1


def has_cycled(values: Array) -> bool:
    """Whether the record has gone up and down repeatedly."""
    return _swings(values, FEWEST_SWINGS) == FEWEST_SWINGS


def _faint_before_rise(values: Array) -> int:
    """How many faint values come first, if the record then rose and stayed up; otherwise 0."""
    count = int(np.argmax(values > FAINT * values.max()))
    return count if count and _one_way(np.maximum(values, FAINT * values.max())) else 0


def faint_start(times: Array, values: Array) -> int:
    """How many first readings to leave out, as their logs say nothing of the growth since."""
    count = min(_faint_before_rise(values), len(values) - FEWEST_KEPT)
    if count <= 0:
        return 0
    if values.min() == 0:
        return count
    gaps = np.diff(times)
    changes = np.abs(np.diff(np.diff(np.log(values)) / gaps)) * np.median(gaps)
    return count if changes[:count].mean() > max(ERRATIC * changes[count:].mean(), CALM) else 0


def shift_for_decline(values: Array) -> float:
    """What to add before logs are taken, where a record has only fallen, and into its noise."""
    count = _faint_before_rise(values[::-1])
    if not count:
        return 0.0
    tail = values[-count:]
    noise = float((tail - np.minimum.accumulate(tail)).max())
    # Whole numbers move by 1 at least, so that 0 is within reach of a small count.
    return max(NOISE_SHIFTS * noise, float((values % 1 == 0).all()))


def final_zeros(values: Array) -> int:
    """How many zeros end the record, unless it has come back from as many; otherwise 0."""
    alive = np.flatnonzero(values)
    if not len(alive):
        return len(values)
    count = len(values) - 1 - int(alive[-1])
    survived = (np.diff(alive) - 1).max(initial=0)
    # Among counts that go up and down, a single zero is one more low count.
    if count <= survived or (count == 1 and not _one_way(values)):
        return 0
    return count
