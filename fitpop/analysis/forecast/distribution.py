"""The predictive distribution of one species: the recommended one, or one about a model's curve."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fitpop._typing import Array
from fitpop.analysis.forecast.recommended.calibration import (
    LAGS,
    Doubts,
    Record,
    student,
    student_about_curve,
)
from fitpop.analysis.forecast.recommended.ensemble import (
    by_model,
    evidence,
    project,
    traits_of,
    uncertainty,
    weigh,
)
from fitpop.analysis.forecast.recommended.kalman import History
from fitpop.analysis.forecast.recommended.preprocess import (
    faint_start,
    final_zeros,
    shift_for_decline,
)
from fitpop.data.observations import Data
from fitpop.errors import InputError
from fitpop.fitting.options import Settings

# A model's forecasts of one species, refitted at each of (origins,), for times (origins, count).
Refitted = Callable[[Array, Array], Array]

FEWEST_TIMES = 3  # two to see growth, and one to see a forecast err
RECENT_GAPS = 10  # the step of a series is the median of this many of its last gaps
WINDOW = 100  # observations that a forecast looks back on, which bounds its time and memory
# A longer series is forecast far ahead from every 4th, 16th, ... observation, at leads of about
# REACH of those longer steps.
THINNING, REACH = 4, 10
FEWEST_THINNED = 8  # a sparser view with fewer observations adds nothing
CLOSEST = 0.25  # of a step; between nearer counts, counting error would pass for violent growth
REFITS = 30  # the latest origins at which a model is refitted
WORST_ERROR = np.log(1000)  # an extinct or exploding curve counts as wrong by this factor
LEAST_SHIFT = 0.01  # of the median, so that one tiny value does not make every zero an outlier
REVIVALS = 0.5  # after k zeros, a count is above 0 with a chance of this over k + 1 (Jeffreys)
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
        counts = Counts(seen.index.to_numpy(float), seen.to_numpy(float), settings.baseline)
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


def _spaced(times: Array, least: float) -> list[int]:
    """The positions of up to WINDOW times, back from the last, that lie over `least` apart."""
    rows = [len(times) - 1]
    while len(rows) < WINDOW and (row := int(times.searchsorted(times[rows[-1]] - least))):
        rows.append(row - 1)
    return rows[::-1]


def _view(times: Array, least: float) -> list[int]:
    """The same without those that are much nearer to the next than is usual among them."""
    rows = _spaced(times, least)
    if len(rows) <= FEWEST_TIMES:
        return rows
    apart = _spaced(times, max(least, CLOSEST * step_of(times[rows])))
    return apart if len(apart) >= FEWEST_TIMES else rows


@dataclass(frozen=True, eq=False)
class Law:
    """Student's t for the logs at some times. The arrays have shape (times,)."""

    centre: Array
    scale: Array
    degrees: Array

    def bounds(self, level: float) -> Array:
        """The lower and upper logs, shape (2, times)."""
        reach = -self.scale * special.stdtrit(self.degrees, (1 - level) / 2)
        return np.stack([self.centre - reach, self.centre + reach])


@dataclass(frozen=True, eq=False)
class Window:
    """The latest observations at one spacing, and the forecasts that would have been made in it."""

    times: Array
    logs: Array

    @cached_property
    def step(self) -> float:
        return step_of(self.times)

    @cached_property
    def past(self) -> History:
        return History.of((self.times - self.times[-1]) / self.step, self.logs)

    @cached_property
    def targets(self) -> NDArray[np.intp]:
        """The position LAGS after each origin, or the last where that lies beyond it."""
        count = len(self.times)
        return np.minimum(np.arange(count)[:, None] + LAGS, count - 1)

    @cached_property
    def leads(self) -> Array:
        return self.past.times[self.targets] - self.past.times[:, None]

    @cached_property
    def members(self) -> Array:
        """Shape (members, origins, LAGS)."""
        return project(self.past, self.leads)

    @cached_property
    def weights(self) -> Array:
        """Shape (members, origins, 1)."""
        return weigh(*evidence(self.past, self.members[..., 0]))

    @cached_property
    def forecasts(self) -> Array:
        """The recommended ones, shape (origins, LAGS)."""
        return (self.weights * self.members).sum(axis=0)

    def record(self, forecasts: Array, first: int, last: int) -> Record:
        """The errors of forecasts (origins, LAGS) from the `first` origin, known at the `last`."""
        errors = np.minimum(np.abs(forecasts - self.logs[self.targets]), WORST_ERROR)
        errors[np.arange(len(self.times))[:, None] + LAGS > last] = np.nan
        return Record(errors[first:last], self.leads[first:last])

    def judge(self, times: Array, origin: int) -> tuple[Array, Doubts]:
        """The logs expected at some times after the position `origin`, and their doubts."""
        now, leads = self.past.at(origin), (times - self.times[origin]) / self.step
        weights, members = self.weights[:, origin, 0], project(now, leads[None])[:, 0]
        centre = weights @ members
        disagreement = np.sqrt(weights @ (members - centre) ** 2)
        deviation, counting = uncertainty(now, leads[None])
        _, smoothness, roughness = traits_of(now).ravel()
        record = self.record(self.forecasts, 1, origin)
        return centre, Doubts(
            record, leads, disagreement, deviation[0], counting.item(), smoothness, roughness
        )


@dataclass(frozen=True, eq=False)
class Outlook:
    """What is to come for one species. With `refitted`, the errors are those of a model."""

    counts: Counts
    refitted: Refitted | None = None

    @cached_property
    def windows(self) -> list[Window]:
        """The latest observations, then ever sparser ones until they span the series."""
        counts = self.counts
        times, logs = counts.times[counts.start :], counts.scale.logs(counts.values[counts.start :])
        rows = _view(times, 0)
        windows = [Window(times[rows], logs[rows])]
        while times[-1] - times[0] >= WINDOW * windows[-1].step:
            rows = _view(times, (THINNING ** len(windows) - 0.5) * windows[0].step)
            if len(rows) < FEWEST_THINNED:
                break
            windows.append(Window(times[rows], logs[rows]))
        return windows

    def law(self, times: Array, curve: Array | None = None) -> Law:
        """The distribution at later times, about the values of a `curve` if there is one."""
        logs = None if curve is None else np.minimum(self.counts.scale.logs(curve), LARGEST_LOG)
        blend = np.zeros((3, len(times)))
        for window, share in zip(self.windows, self._shares(times)):
            if not share.any():
                continue
            centre, doubts = window.judge(times, len(window.times) - 1)
            if (np.diff(self.counts.amounts) <= 0).all():
                # A decline that slows may level off, but nothing in it foretells a recovery.
                centre = np.minimum(centre, window.logs[-1])
            if logs is None:
                blend += share * np.vstack([centre, student(doubts)])
            else:
                own = np.maximum(logs, centre - WORST_ERROR)
                errors = student_about_curve(doubts, np.abs(own - centre), *self._records(window))
                blend += share * np.vstack([own, errors])
        law = Law(*blend)
        return self._died_out(law) if curve is None and self.counts.zeros else law

    def band(self, times: Array, level: float, curve: Array | None = None) -> Array:
        """The estimate, lower and upper bounds in the data's unit, shape (3, times)."""
        law, scale = self.law(times, curve), self.counts.scale
        estimate = scale.values(law.centre) if curve is None else curve
        lower, upper = scale.values(law.bounds(level))
        return np.stack([estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)])

    def weights(self, time: float) -> Array:
        """The members' weights in the recommended forecast for one time."""
        shares = self._shares(np.array([time]))[:, 0]
        return shares @ np.array([by_model(w.past, w.weights[:, -1, 0]) for w in self.windows])

    def _died_out(self, law: Law) -> Law:
        """The law moved so far below the floor that only the chance of a revival lies above it."""
        floor = self.counts.scale.logs(np.array(self.counts.floor))
        depth = special.stdtrit(law.degrees, 1 - REVIVALS / (self.counts.zeros + 1))
        return Law(floor - depth * law.scale, law.scale, law.degrees)

    def _shares(self, times: Array) -> Array:
        """The say of each window at each time, shape (windows, times)."""
        leads = np.maximum((times - self.counts.times[-1]) / self.windows[0].step, REACH)
        position = np.minimum(np.log(leads / REACH) / np.log(THINNING), len(self.windows) - 1)
        return np.maximum(1 - np.abs(position - np.arange(len(self.windows))[:, None]), 0)

    def _records(self, window: Window) -> tuple[Record, Record]:
        """The latest errors of the refitted model in a window, and the recommended forecast's."""
        assert self.refitted is not None
        last = len(window.times) - 1
        first = max(last - REFITS, last // 3, 1)  # earlier fits rest on too little to be typical
        origins, forecasts = slice(first, last), window.forecasts.copy()
        curves = self.refitted(window.times[origins], window.times[window.targets[origins]])
        # Where there were too few points to fit the model, the recommended forecast stands in.
        logs = self.counts.scale.logs(curves)
        forecasts[origins] = np.where(np.isnan(logs), forecasts[origins], logs)
        return window.record(forecasts, first, last), window.record(window.forecasts, first, last)
