"""One species' counts as a forecast takes them: a value for each time, on a shifted log scale."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fitpop._typing import Array
from fitpop.analysis.forecast.recommended.preprocess import (
    faint_start,
    final_zeros,
    shift_for_decline,
)
from fitpop.data.observations import Data
from fitpop.data.scales import populations, settled
from fitpop.errors import InputError
from fitpop.fitting.likelihood.settings import Settings

FEWEST_TIMES = 3  # two to see growth, and one to see a forecast err
RECENT_GAPS = 10  # the step of a series is the median of this many of its last gaps
WINDOW = 100  # observations that a forecast looks back on, which bounds its time and memory
LEAST_SHIFT = 0.01  # of the median, so that one tiny value does not make every zero an outlier
LARGEST_LOG = np.log(1e300)  # keeps every bound a float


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
        shift = shift_for_decline(self.amounts[-WINDOW:])
        if len(above) < len(self.values):
            shift = max(shift, above.min(), LEAST_SHIFT * float(np.median(above)))
        return LogScale(self.floor, shift, above[-1])

    @cached_property
    def start(self) -> int:
        """The position of the first observation that the forecast rests on."""
        return faint_start(self.times, self.amounts)

    @cached_property
    def zeros(self) -> int:
        """How many zeros show that the population has died out; 0 if it has not."""
        return final_zeros(self.amounts)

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
