"""The calibrated predictive distribution of one species: Student's t on the log scale.

    log count = centre + scale t(degrees)

The centre is the recommended forecast, or a model's curve. Far ahead in a long series, the three
are blended from windows of ever sparser observations. A window holds the recommended forecast
from every origin in it, whose errors set the scale.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fitpop._typing import Array
from fitpop.analysis.forecast.counts import FEWEST_TIMES, LARGEST_LOG, WINDOW, Counts, step_of
from fitpop.analysis.forecast.recommended.calibration import (
    LAGS,
    ErrorComponents,
    PastErrors,
    student,
    student_about_curve,
)
from fitpop.analysis.forecast.recommended.ensemble import (
    by_model,
    evidence,
    features_of,
    project,
    uncertainty,
    weigh,
)
from fitpop.analysis.forecast.recommended.kalman import FilteredHistory

THINNING = 4  # a longer series is forecast far ahead from every 4th, 16th, ... observation
FEWEST_THINNED = 8  # a sparser view with fewer observations adds nothing
CLOSEST = 0.25  # of a step; between nearer counts, counting error would pass for violent growth
WORST_ERROR = np.log(1000)  # an extinct or exploding curve counts as wrong by this factor

# A model's forecasts of one species, refitted at each of (origins,), for times (origins, count).
Refitted = Callable[[Array, Array], Array]

WINDOW_LEAD = 10  # a window has the whole say at a lead of this many of its own steps
TIMES_AT_ONCE = 256  # in one block of a forecast: each holds the state of every filter
REFITS = 30  # the latest origins at which a model is refitted
REVIVALS = 0.5  # after k zeros, a count is above 0 with a chance of this over k + 1 (Jeffreys)


@dataclass(frozen=True, eq=False)
class Window:
    """The latest observations at one spacing, and the forecasts that would have been made in it."""

    times: Array
    logs: Array

    @cached_property
    def step(self) -> float:
        return step_of(self.times)

    @cached_property
    def past(self) -> FilteredHistory:
        return FilteredHistory.of((self.times - self.times[-1]) / self.step, self.logs)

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

    def record(self, forecasts: Array, first: int, last: int) -> PastErrors:
        """The errors of forecasts (origins, LAGS) from the `first` origin, known at the `last`."""
        errors = np.minimum(np.abs(forecasts - self.logs[self.targets]), WORST_ERROR)
        errors[np.arange(len(self.times))[:, None] + LAGS > last] = np.nan
        relevance = self.past.phase(last).relevance
        return PastErrors(errors[first:last], self.leads[first:last], relevance[first:last])

    def judge(self, times: Array, origin: int) -> tuple[Array, ErrorComponents]:
        """The logs expected at some times after the position `origin`, and their error terms."""
        now = self.past.at(origin)
        leads = (times - self.times[origin]) / self.step
        weights = self.weights[:, origin, 0]
        members = project(now, leads[None])[:, 0]
        centre = weights @ members
        disagreement = np.sqrt(weights @ (members - centre) ** 2)
        phase = self.past.phase(origin)
        deviation, counting = uncertainty(now, phase, leads[None])
        _, smoothness, roughness = features_of(phase).ravel()
        record = self.record(self.forecasts, 1, origin)
        return centre, ErrorComponents(
            record, leads, disagreement, deviation[0], counting.item(), smoothness, roughness
        )


def _windows_of(counts: Counts) -> list[Window]:
    """The latest observations, then ever sparser ones until they span the series."""
    times = counts.times[counts.start :]
    logs = counts.scale.logs(counts.values[counts.start :])
    rows = _view(times, 0)
    windows = [Window(times[rows], logs[rows])]
    while times[-1] - times[0] >= WINDOW * windows[-1].step:
        rows = _view(times, (THINNING ** len(windows) - 0.5) * windows[0].step)
        if len(rows) < FEWEST_THINNED:
            break
        windows.append(Window(times[rows], logs[rows]))
    return windows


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
class StudentT:
    """Student's t for the logs at some times. The arrays have shape (times,)."""

    centre: Array
    scale: Array
    degrees: Array

    def bounds(self, level: float) -> Array:
        """The lower and upper logs, shape (2, times)."""
        reach = -self.scale * special.stdtrit(self.degrees, (1 - level) / 2)
        return np.stack([self.centre - reach, self.centre + reach])


@dataclass(frozen=True, eq=False)
class PredictiveDistribution:
    """What is to come for one species. With `refitted`, the errors are those of a model."""

    counts: Counts
    refitted: Refitted | None = None

    @cached_property
    def windows(self) -> list[Window]:
        return _windows_of(self.counts)

    def student_t(self, times: Array, curve: Array | None = None) -> StudentT:
        """The distribution at later times, about the values of a `curve` if there is one."""
        blend = np.empty((3, len(times)))
        for first in range(0, len(times), TIMES_AT_ONCE):
            block = slice(first, first + TIMES_AT_ONCE)
            blend[:, block] = self._blend(times[block], None if curve is None else curve[block])
        student_t = StudentT(*blend)
        return self._died_out(student_t) if curve is None and self.counts.zeros else student_t

    def _blend(self, times: Array, curve: Array | None) -> Array:
        """The centre, scale and degrees of freedom, (3, times), from all the windows."""
        logs = None if curve is None else np.minimum(self.counts.scale.logs(curve), LARGEST_LOG)
        blend = np.zeros((3, len(times)))
        for window, share in zip(self.windows, self._shares(times)):
            if not share.any():
                continue
            centre, components = window.judge(times, len(window.times) - 1)
            if (np.diff(self.counts.amounts) <= 0).all():
                # A decline that slows may level off, but nothing in it foretells a recovery.
                centre = np.minimum(centre, window.logs[-1])
            if logs is None:
                blend += share * np.vstack([centre, student(components)])
            else:
                own = np.maximum(logs, centre - WORST_ERROR)
                errors = student_about_curve(
                    components, np.abs(own - centre), *self._records(window)
                )
                blend += share * np.vstack([own, errors])
        return blend

    def band(self, times: Array, level: float, curve: Array | None = None) -> Array:
        """The estimate, lower and upper bounds in the data's unit, shape (3, times)."""
        student_t = self.student_t(times, curve)
        scale = self.counts.scale
        estimate = scale.values(student_t.centre) if curve is None else curve
        lower, upper = scale.values(student_t.bounds(level))
        return np.stack([estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)])

    def weights(self, time: float) -> Array:
        """The members' weights in the recommended forecast for one time."""
        shares = self._shares(np.array([time]))[:, 0]
        return shares @ np.array([by_model(w.past, w.weights[:, -1, 0]) for w in self.windows])

    def _died_out(self, student_t: StudentT) -> StudentT:
        """Moved so far below the floor that only the chance of a revival lies above it."""
        floor = self.counts.scale.logs(np.array(self.counts.floor))
        depth = special.stdtrit(student_t.degrees, 1 - REVIVALS / (self.counts.zeros + 1))
        return StudentT(floor - depth * student_t.scale, student_t.scale, student_t.degrees)

    def _shares(self, times: Array) -> Array:
        """The say of each window at each time, shape (windows, times)."""
        leads = np.maximum((times - self.counts.times[-1]) / self.windows[0].step, WINDOW_LEAD)
        position = np.minimum(np.log(leads / WINDOW_LEAD) / np.log(THINNING), len(self.windows) - 1)
        return np.maximum(1 - np.abs(position - np.arange(len(self.windows))[:, None]), 0)

    def _records(self, window: Window) -> tuple[PastErrors, PastErrors]:
        """The latest errors of the refitted model in a window, and the recommended forecast's."""
        assert self.refitted is not None
        last = len(window.times) - 1
        first = max(last - REFITS, last // 3, 1)  # earlier fits rest on too little to be typical
        origins = slice(first, last)
        forecasts = window.forecasts.copy()
        curves = self.refitted(window.times[origins], window.times[window.targets[origins]])
        # Where there were too few points to fit the model, the recommended forecast stands in.
        logs = self.counts.scale.logs(curves)
        forecasts[origins] = np.where(np.isnan(logs), forecasts[origins], logs)
        return window.record(forecasts, first, last), window.record(window.forecasts, first, last)
