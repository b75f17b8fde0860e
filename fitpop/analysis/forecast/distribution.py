"""The calibrated predictive distribution of one species: Student's t on the log scale.

    log count = centre + scale t(degrees)

The centre is the recommended forecast, or a model's curve. Far ahead in a long series, the three
are blended from windows of ever sparser observations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from fitpop._typing import Array
from fitpop.analysis.forecast.counts import LARGEST_LOG, Counts
from fitpop.analysis.forecast.recommended.calibration import (
    PastErrors,
    student,
    student_about_curve,
)
from fitpop.analysis.forecast.recommended.ensemble import by_model
from fitpop.analysis.forecast.recommended.window import THINNING, WORST_ERROR, Window, windows_of

# A model's forecasts of one species, refitted at each of (origins,), for times (origins, count).
Refitted = Callable[[Array, Array], Array]

REACH = 10  # a window has the whole say at a lead of this many of its own steps
BLOCK = 256  # times forecast at once: each holds the state of every filter
REFITS = 30  # the latest origins at which a model is refitted
REVIVALS = 0.5  # after k zeros, a count is above 0 with a chance of this over k + 1 (Jeffreys)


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
        return windows_of(self.counts)

    def student_t(self, times: Array, curve: Array | None = None) -> StudentT:
        """The distribution at later times, about the values of a `curve` if there is one."""
        blend = np.empty((3, len(times)))
        for first in range(0, len(times), BLOCK):
            block = slice(first, first + BLOCK)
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
        leads = np.maximum((times - self.counts.times[-1]) / self.windows[0].step, REACH)
        position = np.minimum(np.log(leads / REACH) / np.log(THINNING), len(self.windows) - 1)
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
