"""Where each series peaks, told from its smoothed curve so that a spike does not pass for a peak.

A series that never grew, or never fell from its peak by more than its noise, is kept whole.
"""

import numpy as np

from fitpop._typing import Array, Mask, Rows
from fitpop.data.observations import Collection
from fitpop.data.shapes.classify import CLEAR, Shapes
from fitpop.data.shapes.cultures import shapes_of
from fitpop.data.shapes.readings import FEW_TIMES


def before_peaks(collection: Collection) -> Mask:
    """The rows of a collection of one species that lie no later than the peak of their series."""
    ends = np.full(len(collection), np.inf)
    with np.errstate(all="ignore"):
        for shapes in shapes_of(collection, 0.0):
            ends[shapes.readings.positions] = peak_times(shapes)
    return collection.times <= np.repeat(ends, np.diff(collection.offsets))


def peak_times(shapes: Shapes) -> Array:
    """Infinite for a series that is kept whole."""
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
