"""The steepest tangent to the logarithm of a growth curve: mu_max, and the lag that it implies.

A line is fitted by weighted least squares to ln y in every window of every width, with weights
(y / sd(y))². The window that is kept has the greatest lower bound of its slope b,

    b - z * se(b) - b * d / y,    z = 2.2 * sqrt(2 ln m),

where d is the doubt about the blank, and m such windows fill the record: the root is about what the
luckiest of them gains. So a window is as narrow as the noise allows, and none wins by chance.
The lag is where that line meets the level of the inoculum y0:

    lag = t - (ln y - ln y0) / b - t_first
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from fitpop._typing import Array, Mask
from fitpop.data.growth.readings import FEW_TIMES, GrowthCurves

CAUTION = 2.2  # the factor in z above; so large because the noise is itself estimated
WIDTH_RATIO = 1.3  # from one width to the next
NARROWEST = (3, 5)  # readings in a window, of a short series and of one of 35 or more
DETECTED = 2.0  # times the doubt about the blank, below which a logarithm is noise
SPIKE = 4.0  # standard deviations from the running median, beyond which a reading is replaced
SPIKED_TIMES = 20  # with fewer, a lone high reading may be the peak itself
BLANK_DOUBT = 0.02  # of the baseline: wells of one plate differ by about this much
RESTING = 1 / 3  # the share of the lag over which the inoculum is averaged
# Within so many doubts of the blank, the noise matters more than the early growth.
NEAR_BLANK = 3.0
RESTING_NEAR_BLANK = 2 / 3
UNSEEN = 1 / 3  # of the rise in logs; a gap that holds more may hide the steepest part


@dataclass(frozen=True, eq=False)
class Tangent:
    """The line ln y = height + slope * (t - time). Each is (series,), and NaN if none rises.

    Attributes:
        error: The standard error of the slope, with the doubt about the blank.
        bend: How much steeper the curve may be than a line across the window.
    """

    slope: Array
    error: Array
    time: Array
    height: Array
    bend: Array


def despiked(readings: GrowthCurves) -> Array:
    """The signal, with the running median in place of a lone spike such as a bubble makes."""
    if readings.length < SPIKED_TIMES:
        return readings.signal
    spikes = np.abs(readings.signal - readings.median) > SPIKE * readings.noise.at(readings.median)
    return np.where(spikes, readings.median, readings.signal)


def steepest_tangent(readings: GrowthCurves) -> Tangent:
    signal = despiked(readings)
    spread = readings.noise.at(readings.smooth)
    doubt = _blank_doubt(readings)
    usable = (readings.smooth > DETECTED * doubt) & (signal > 0)
    weights = np.where(usable, (readings.smooth / spread) ** 2, 0)
    logs = np.log(np.where(usable, signal, 1))
    rows = np.arange(len(signal))
    best_bound = np.full(len(signal), -np.inf)
    best = np.full((5, len(signal)), np.nan)
    for slope, error, time, height, reach in _lines(readings.times, logs, weights):
        shift = np.abs(slope) * doubt / np.exp(height)
        windows = np.ptp(readings.times, axis=1, keepdims=True) / (2 * reach)
        caution = CAUTION * np.sqrt(2 * np.log(np.maximum(windows, 1)))
        bound = np.where(slope > 0, slope - caution * error - shift, np.nan)
        bound = np.nan_to_num(bound, nan=-np.inf, neginf=-np.inf)
        at = bound.argmax(1)
        better = bound[rows, at] > best_bound
        found = [part[rows, at] for part in (slope, np.hypot(error, shift), time, height, reach)]
        best = np.where(better, found, best)
        best_bound = np.maximum(best_bound, bound[rows, at])
    slope, error, time, height, reach = best
    # Over twice the window, the bend of the curve flattens the line four times as much.
    inside = np.abs(readings.times - time[:, None]) <= 2 * reach[:, None]
    wider = _line(readings.times, logs, weights * inside)[0]
    bend = np.maximum(slope - wider, 0) / 3
    return Tangent(slope, error, time, height, bend)


def grew_unseen(readings: GrowthCurves) -> Mask:
    """Whether much of the growth fell in one gap, so that a line across it is only a floor."""
    floor = DETECTED * _blank_doubt(readings)
    logs = np.log(np.where(readings.median > floor, readings.median, np.nan))
    rise = np.fmax.reduce(logs - np.fmin.accumulate(logs, axis=1), axis=1, keepdims=True)
    return (readings.gaps & (np.diff(logs, axis=1) > UNSEEN * rise)).any(1)


def _blank_doubt(readings: GrowthCurves) -> Array:
    """How far each series' own blank may lie from the one taken off, (series, 1)."""
    blanked = (readings.signal <= 0).any(1, keepdims=True) | (readings.baseline != 0)
    at_blank = readings.noise.at(np.zeros((len(readings.signal), 1)))
    return np.where(blanked, np.maximum(at_blank, BLANK_DOUBT * abs(readings.baseline)), 0)


def _widths(length: int) -> Iterator[int]:
    width = 2 if length < FEW_TIMES else int(np.clip(length // 7, *NARROWEST))
    while width <= length:
        yield width
        width = max(width + 1, round(width * WIDTH_RATIO))


def _lines(times: Array, logs: Array, weights: Array) -> Iterator[tuple[Array, ...]]:
    """For each width: the slope, its error, and the centre (t, ln y) of each window's line."""
    for width in _widths(times.shape[1]):
        stride = max(width // 5, 1)  # wide windows that nearly coincide say the same
        t, y, w = (
            np.lib.stride_tricks.sliding_window_view(part, width, axis=1)[:, ::stride]
            for part in (times, logs, weights)
        )
        slope, error, time, height = _line(t, y, w)
        complete = 2 * np.count_nonzero(w, axis=2) > width
        reach = (t[..., -1] - t[..., 0]) / 2 * width / (width - 1)
        yield np.where(complete, slope, np.nan), error, time, height, reach


def _line(t: Array, y: Array, w: Array) -> tuple[Array, Array, Array, Array]:
    """Weighted least squares along the last axis: slope, its error, and the centre (t, y)."""
    total = w.sum(-1)
    time = (w * t).sum(-1) / total
    height = (w * y).sum(-1) / total
    t = t - time[..., None]
    y = y - height[..., None]
    leverage = (w * t * t).sum(-1)
    slope = (w * t * y).sum(-1) / leverage
    # A window that holds a jump or a bend is judged by its own scatter.
    misfit = (w * (y - slope[..., None] * t) ** 2).sum(-1) / max(t.shape[-1] - 2, 1)
    return slope, np.sqrt(np.maximum(misfit, 1) / leverage), time, height


def slope_interval(tangent: Tangent, length: int, level: float) -> tuple[Array, Array]:
    """By Student's t on the log of the slope. A reading gives the noise half a degree."""
    quantile = special.stdtrit(max((length - 2) / 2, 1), (1 + level) / 2)
    factor = np.exp(quantile * tangent.error / tangent.slope)
    return tangent.slope / factor, (tangent.slope + tangent.bend) * factor


def lag_of(readings: GrowthCurves, tangent: Tangent) -> tuple[Array, Array]:
    """The lag and the inoculum, each (series,); NaN where the inoculum is lost in the blank."""
    elapsed = readings.times - readings.times[:, :1]
    steepest = tangent.time - readings.times[:, 0]

    def lag_from(inoculum: Array) -> Array:
        return np.maximum(steepest - (tangent.height - np.log(inoculum)) / tangent.slope, 0)

    doubt = _blank_doubt(readings)[:, 0]
    first = readings.smooth[:, 0]
    rough = np.nan_to_num(lag_from(np.maximum(first, NEAR_BLANK * doubt)))
    share = np.where(first < NEAR_BLANK * doubt, RESTING_NEAR_BLANK, RESTING)
    resting = elapsed <= (share * rough)[:, None]
    inoculum = (despiked(readings) * resting).sum(1) / resting.sum(1)
    # Where the first readings fall, as when bubbles clear, growth starts from the trough.
    trough = np.where(elapsed <= steepest[:, None], readings.smooth, np.inf).min(1)
    fell = inoculum - trough > SPIKE * readings.noise.at(inoculum[:, None])[:, 0]
    inoculum = np.where(fell, trough, inoculum)
    inoculum = np.where(inoculum > doubt, inoculum, np.nan)
    return lag_from(inoculum), inoculum
