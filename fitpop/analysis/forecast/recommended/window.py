"""Rolling windows of a series, with the recommended forecast from every origin in each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fitpop._typing import Array
from fitpop.analysis.forecast.counts import FEWEST_TIMES, WINDOW, Counts, step_of
from fitpop.analysis.forecast.recommended.calibration import LAGS, ErrorComponents, PastErrors
from fitpop.analysis.forecast.recommended.ensemble import (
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


def windows_of(counts: Counts) -> list[Window]:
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
