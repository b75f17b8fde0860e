"""The shape of a growth curve (no growth, growth, two phases or a decline), and its peak.

Each test compares a change of the smoothed curve with the noise, and with the size of the readings.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fitpop._typing import Array, Mask, Rows
from fitpop.data.growth.readings import FEW_TIMES, GrowthCurves

GROWING = ("growth", "two_phases", "decline")  # the shapes but for no_growth
CLEAR = 5.0  # standard deviations; smoothed noise spans about 3
# A reading may drift by this share with no growth behind it. That of a well drifts further, by
# evaporation, settling and condensation.
DRIFT = 0.05
DRIFT_OF_A_WELL = 0.2
SWING = 0.15  # of the reading: outside a well, a series that ranges wider is not flat
SURE = 20.0  # standard deviations; outside a well, a change so clear is real however small
LEAST_DECLINE = 1 / 6  # of the peak; settled cultures sag by up to about a tenth
GROWN = 0.25  # a fall counts from a peak that has made this share of the whole rise
DOUBLED = 2.0
LONGEST_WAY = 2.5  # times its range: a curve travels so far up, down and half way up again
PHASE_SHARE = 1 / 24  # of the record, over which the speed of growth is taken
PAUSE = 0.5  # between two phases, growth slows to this share of the slower one
LEAST_PHASES = (0.05, 0.15)  # the shares of the rise that the first and the second must make
LEAST_SPEED = 0.15  # of the faster phase; a slower one is the creep of a stationary culture


@dataclass(frozen=True, eq=False)
class Shapes:
    """The shape of each of some series. Every result is (series,).

    Attributes:
        wells: Whether these are readings of cultures, which drift.
        floor: A change of no more than this is drift, whatever the size of the readings.
        medium: The most that the medium alone may read. It is that which drifts, not the cells.
    """

    readings: GrowthCurves
    wells: bool = False
    floor: float = 0.0
    medium: float = np.inf

    @cached_property
    def grew(self) -> Mask:
        smooth = self.readings.smooth
        rose = self._clear(np.minimum.accumulate(smooth, axis=1), smooth).any(1)
        first, last, count = self._thirds
        return rose | self._clear(first, last, count)[:, 0]

    @cached_property
    def flat(self) -> Mask:
        """Neither a rise nor a fall. Outside a well, wide swings are changes, even if at random."""
        smooth = self.readings.smooth
        low = smooth.min(1, keepdims=True)
        high = smooth.max(1, keepdims=True)
        if self._far_apart(low, high).all():
            return np.zeros(len(smooth), bool)
        first, last, count = self._thirds
        still = ~self._clear(low, high)
        still &= ~self._clear(np.minimum(first, last), np.maximum(first, last), count)
        if not self.wells:
            signal = self.readings.signal
            reading = np.abs(low + self.readings.baseline)
            steady = (high - low <= DRIFT * reading) & (
                np.ptp(signal, 1)[:, None] <= SWING * reading
            )
            still &= steady | (signal < 0).any(1, keepdims=True)  # as only a blank's noise is
        return still[:, 0]

    @cached_property
    def decline(self) -> Array:
        """The greatest fall from an earlier peak, as a share of that peak; 0 if it is noise."""
        smooth = self.readings.smooth
        before = np.arange(self.readings.length) <= smooth.argmax(1)[:, None]
        start = np.where(before, smooth, np.inf).min(1, keepdims=True)
        # What stands before the lowest point is an artefact of the first readings, or a die-off.
        begun = np.logical_or.accumulate(smooth == start, axis=1)
        peaks = np.maximum.accumulate(np.where(begun, smooth, start), axis=1)
        counted = begun & (peaks - start >= GROWN * (peaks[:, -1:] - start)) & (peaks > 0)
        counted &= self.readings.noise.distance(smooth, peaks) > CLEAR
        falls = np.divide(peaks - smooth, peaks, out=np.zeros_like(peaks), where=counted)
        return np.minimum(falls.max(1), 1)

    @property
    def declined(self) -> Mask:
        return self.grew & (self.decline >= LEAST_DECLINE)

    @cached_property
    def paused(self) -> Mask:
        """Whether growth slowed clearly between two faster stretches."""
        times = self.readings.smooth_times
        smooth = self.readings.smooth
        step = max(round(PHASE_SHARE * self.readings.length), 1)
        if self.readings.length <= step:
            return np.zeros(len(times), bool)
        spans = times[:, step:] - times[:, :-step]
        speeds = (smooth[:, step:] - smooth[:, :-step]) / spans
        levels = (smooth[:, step:] + smooth[:, :-step]) / 2
        earlier = np.maximum.accumulate(speeds, axis=1)
        later = np.maximum.accumulate(speeds[:, ::-1], axis=1)[:, ::-1]
        slower = np.minimum(earlier, later)
        start = np.minimum.accumulate(levels, axis=1)
        top = np.maximum.accumulate(levels[:, ::-1], axis=1)[:, ::-1]
        pauses = (
            (speeds < PAUSE * slower)
            & ((slower - speeds) * spans > CLEAR * self.readings.noise.at(levels))
            & (slower > LEAST_SPEED * np.maximum(earlier, later))
            & (levels - start > LEAST_PHASES[0] * (top - start))
            & (top - levels > LEAST_PHASES[1] * (top - start))
            & self._clear(start, levels)
        )
        if not self.wells:  # any long record has slower years
            pauses &= (levels > DOUBLED * start) & self.orderly[:, None]
        return self.grew & pauses.any(1)

    @cached_property
    def orderly(self) -> Mask:
        """Whether it rose as a culture does, far and steadily, and not by swings or by chance."""
        smooth = self.readings.smooth
        troughs = np.minimum.accumulate(smooth, axis=1)
        rises = self.readings.noise.distance(troughs, smooth) > SURE
        return ~self.swings & (rises & (smooth > DOUBLED * troughs)).any(1)

    @cached_property
    def swings(self) -> Mask:
        """Whether it goes up and down again and again, as wild populations do."""
        smooth = self.readings.smooth
        # Steps within the noise would add up along a plateau.
        steps = np.abs(np.diff(smooth, axis=1)) - self.readings.noise.at(smooth[:, 1:]) / 2
        return np.maximum(steps, 0).sum(1) > LONGEST_WAY * np.ptp(smooth, axis=1)

    @property
    def names(self) -> NDArray[Any]:
        cases = [~self.grew, self.declined, self.paused]
        return np.select(cases, ["no_growth", "decline", "two_phases"], "growth").astype(object)

    @cached_property
    def _thirds(self) -> tuple[Array, Array, int]:
        """The means of the first and last third, which show a trend under a wide scatter."""
        count = max(self.readings.length // 3, 1)
        median = self.readings.median
        first = median[:, :count].mean(1, keepdims=True)
        return first, median[:, -count:].mean(1, keepdims=True), count

    def _far_apart(self, low: Array, high: Array) -> Mask:
        """A rough but sure test of a change, which spares most batches the cost of the noise."""
        steps = np.abs(np.diff(self.readings.signal, axis=1))
        noise = 2 * CLEAR * steps.mean(1, keepdims=True)
        rounding = CLEAR / 2 * steps.max(1, keepdims=True)
        drift = np.maximum(DRIFT_OF_A_WELL * np.abs(low + self.readings.baseline), self.floor)
        return high - low > np.maximum.reduce([noise, rounding, drift])

    def _clear(self, low: Array, high: Array, count: int = 1) -> Mask:
        """Whether a change between means of so many readings is more than noise and drift."""
        distance = self.readings.noise.distance(low, high)
        reading = np.abs(low + self.readings.baseline)
        if self.wells:
            drift = np.maximum(DRIFT_OF_A_WELL * np.minimum(reading, self.medium), DRIFT * reading)
            beyond_drift = high - low > np.maximum(drift, self.floor)
        else:
            beyond_drift = (high - low > DRIFT * reading) | (distance > SURE)
        return (distance * np.sqrt(count) > CLEAR) & beyond_drift


def peak_times(shapes: Shapes) -> Array:
    """Where each series peaks, told from its smoothed curve so that a spike is no peak.

    Infinite for a series that never grew, or never fell from its peak by more than its noise.
    """
    readings = shapes.readings
    smooth = readings.smooth
    series = np.arange(len(smooth))
    # The end of the greatest rise: first readings that are higher still are an artefact.
    top = (smooth - np.minimum.accumulate(smooth, axis=1)).argmax(1)
    later = np.arange(readings.length) > top[:, None]
    lowest = np.where(later, smooth, np.inf).min(1, keepdims=True)
    fall = readings.noise.distance(lowest, smooth[series, top][:, None])[:, 0]
    # In a short series the bend of the curve passes for noise, so any fall counts.
    cut = (top > 0) & (fall > 0) if readings.length < FEW_TIMES else shapes.grew & (fall > CLEAR)
    return np.where(cut, readings.times[series, _highest_beside(readings.signal, top)], np.inf)


def _highest_beside(signal: Array, top: Rows) -> Rows:
    """A running median shaves a sharp peak down to its neighbours, so look at them too."""
    near = np.clip(top[:, None] + np.array([0, -1, 1]), 0, signal.shape[1] - 1)
    series = np.arange(len(signal))
    return near[series, signal[series[:, None], near].argmax(1)]
