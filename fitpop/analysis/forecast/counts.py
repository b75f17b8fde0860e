"""One species' counts as a forecast takes them: a value for each time, on a shifted log scale.

The scale and the start depend on the course that the record has taken: its swings, and readings
near 0 at its start or its end. The functions that judge these take amounts above the baseline,
never negative, in the order of time.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fitpop._typing import Array
from fitpop.data.observations import Data
from fitpop.data.scales import populations, settled
from fitpop.errors import InputError
from fitpop.fitting.likelihood.settings import Settings

FEWEST_TIMES = 3  # two to see growth, and one to see a forecast err
RECENT_GAPS = 10  # the step of a series is the median of this many of its last gaps
WINDOW = 100  # observations that a forecast looks back on, which bounds its time and memory
LEAST_SHIFT = 0.01  # of the median, so that one tiny value does not make every zero an outlier
LARGEST_LOG = np.log(1e300)  # keeps every bound a float

# The share of a record's range that makes a swing. It is taken in square roots, where neither the
# noise of small readings nor one great outbreak hides the rest.
LEAST_SWING = 0.25
FEWEST_SWINGS = 4  # up and down twice; a steep rise, a gap or one crash is rough, but is no cycle
NO_CHANGE = 1e-9  # a relative change that is no change
FAINT_SHARE = 0.1  # of the highest value; below it, an instrument's noise can rule the logs
ERRATIC = 2.0  # times the later changes of growth, which marks faint readings as another regime
CALM = 0.15  # a smaller mean change of growth between steps does no harm to a forecast
FEWEST_KEPT = 5  # observations left after a faint start, so that some forecasts can be checked
NOISE_SHIFTS = 3.0  # a shift of so many times the noise keeps that noise modest in logs


@dataclass(frozen=True)
class LogScale:
    """Logs of values above `floor`, in a `unit` near them. A `shift` above 0 admits zeros."""

    floor: float
    shift: float
    unit: float

    def logs(self, values: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(values - self.floor, 0) + self.shift) - np.log(self.unit)

    def values(self, logs: Array) -> Array:
        sizes = np.exp(np.minimum(logs + np.log(self.unit), LARGEST_LOG))
        return np.maximum(sizes - self.shift, 0) + self.floor


@dataclass(frozen=True, eq=False)
class Counts:
    """One species at its distinct times, with replicates averaged and gaps left out."""

    times: Array
    values: Array
    baseline: float | str

    @cached_property
    def floor(self) -> float:
        """The value of no population."""
        return min(self.values.min(), 0) if isinstance(self.baseline, str) else self.baseline

    @cached_property
    def amounts(self) -> Array:
        """How far each value lies above the floor."""
        return np.maximum(self.values - self.floor, 0)

    @cached_property
    def scale(self) -> LogScale:
        above = self.amounts[self.amounts > 0]
        if not len(above):
            return LogScale(self.floor, 1.0, 1.0)
        shift = _shift_for_decline(self.amounts[-WINDOW:])
        if len(above) < len(self.values):
            shift = max(shift, above.min(), LEAST_SHIFT * float(np.median(above)))
        return LogScale(self.floor, shift, above[-1])

    @cached_property
    def start(self) -> int:
        """The position of the first observation that the forecast rests on."""
        return _faint_start(self.times, self.amounts)

    @cached_property
    def zeros(self) -> int:
        """How many zeros show that the population has died out; 0 if it has not."""
        return _final_zeros(self.amounts)

    def until(self, time: float) -> "Counts":
        known = self.times <= time
        return Counts(self.times[known], self.values[known], self.baseline)


def counts_of(data: Data, settings: Settings) -> dict[str, Counts]:
    """Each species of a series, which must be a population that is long enough to forecast."""
    found = {}
    for name, column in data.frame.groupby(level=0).mean().items():
        seen = column.dropna()
        sizes = populations(seen.to_numpy(float), settled(data.scale))
        counts = Counts(seen.index.to_numpy(float), sizes, settings.baseline)
        if len(seen) < FEWEST_TIMES:
            raise InputError(
                f"Too few points: a forecast of {name} needs observations at {FEWEST_TIMES} "
                f"different times, not {len(seen)}. Add data, or hold fewer back."
            )
        if 2 * (counts.values < counts.floor).sum() > len(seen):
            raise InputError(
                f"Most values of {name} are negative, after any baseline, so this is no "
                "population. Check the column and its sign, or set --baseline."
            )
        found[str(name)] = counts
    return found


def step_of(times: Array) -> float:
    """The usual gap between the latest of some distinct times."""
    return float(np.median(np.diff(times[-RECENT_GAPS - 1 :])))


def _swings(values: Array, enough: int) -> int:
    """How many rises and falls alternate, each over LEAST_SWING of the range, up to `enough`."""
    roots = np.sqrt(values).tolist()
    least = LEAST_SWING * (max(roots) - min(roots)) + NO_CHANGE * max(roots)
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
    count = int(np.argmax(values > FAINT_SHARE * values.max()))
    return count if count and _one_way(np.maximum(values, FAINT_SHARE * values.max())) else 0


def _faint_start(times: Array, values: Array) -> int:
    """How many first readings to leave out, as their logs say nothing of the growth since."""
    count = min(_faint_before_rise(values), len(values) - FEWEST_KEPT)
    if count <= 0:
        return 0
    if values.min() == 0:
        return count
    gaps = np.diff(times)
    changes = np.abs(np.diff(np.diff(np.log(values)) / gaps)) * np.median(gaps)
    return count if changes[:count].mean() > max(ERRATIC * changes[count:].mean(), CALM) else 0


def _shift_for_decline(values: Array) -> float:
    """What to add before logs are taken, where a record has only fallen, and into its noise."""
    count = _faint_before_rise(values[::-1])
    if not count:
        return 0.0
    tail = values[-count:]
    noise = float((tail - np.minimum.accumulate(tail)).max())
    # Whole numbers move by 1 at least, so that 0 is within reach of a small count.
    return max(NOISE_SHIFTS * noise, float((values % 1 == 0).all()))


def _final_zeros(values: Array) -> int:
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
