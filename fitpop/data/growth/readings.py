"""Series as arrays with no gaps and no replicates, with their noise and a smooth curve.

The noise has a part that is constant and a part in proportion to the signal y,

    sd(y) = s * sqrt(y² + c²),

so that it is s throughout on the scale z = asinh(y / c), the generalised logarithm. There s comes
from how far each reading lies off the curve through its neighbours, and c is whichever of a few
values gives these misses the greatest likelihood.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fitpop._typing import Array, Mask, Rows

# Values of c, as shares of the largest signal: from a noise in proportion to a constant one.
CROSSOVERS = (1e-12, 1e-3, 0.03, 0.3, 10.0)
MEAN_TO_SD = np.sqrt(np.pi / 2)  # of the absolute value of a normal variable
OUTLIER = 3.0  # standard deviations, at which a miss is cut off
LEAST_NOISE = 1e-9  # of the largest signal, so that an exact curve divides by no zero
FEWEST_TIMES = 4  # with fewer, there is no telling a change from the noise
# With fewer times, a bend cannot be told from noise, nor a peak from a spike.
FEW_TIMES = 8
NOISE_OF_FEW = 0.1  # the most that is then put down to noise, as a share of the signal
SMOOTHED_SHARE = 1 / 30  # of the record, over which the running mean is taken
GAP = 3.0  # times the usual step between readings; a longer one is a gap, such as a night
BLOCK_READINGS = 200_000  # readings that are worked on at once


@dataclass(frozen=True, eq=False)
class Scatter:
    """s and c of the equation above, and the step to which readings were rounded: (series, 1)."""

    scale: Array
    crossover: Array
    resolution: Array

    def at(self, signal: Array) -> Array:
        """The standard deviation of readings of this size."""
        return np.maximum(self.scale * np.hypot(signal, self.crossover), self.resolution / 2)

    def distance(self, low: Array, high: Array) -> Array:
        """How many standard deviations `high` lies above `low`."""
        rise = np.arcsinh(high / self.crossover) - np.arcsinh(low / self.crossover)
        steps = np.divide(
            high - low, self.resolution, out=np.full(rise.shape, np.inf), where=self.resolution > 0
        )
        return np.minimum(rise / self.scale, 2 * steps)


@dataclass(frozen=True, eq=False)
class GrowthCurves:
    """Series of one length. `times` rise strictly; they and `signal` are (series, times).

    Attributes:
        positions: Which series these are, among those that were given.
        signal: The readings less the `baseline`.
    """

    positions: Rows
    times: Array
    signal: Array
    baseline: float

    @property
    def length(self) -> int:
        return self.times.shape[1]

    @cached_property
    def noise(self) -> Scatter:
        largest = np.abs(self.signal).max(1, keepdims=True)
        largest = np.where(largest > 0, largest, 1)
        # A background has noise too, even if all noise is in proportion to the reading.
        crossovers = np.maximum(np.multiply.outer(CROSSOVERS, largest), abs(self.baseline))
        scales = np.array([_local_sd(self.times, np.arcsinh(self.signal / c)) for c in crossovers])
        scales = np.maximum(scales, LEAST_NOISE)
        jacobians = [np.log(np.hypot(self.signal, c)).mean(1, keepdims=True) for c in crossovers]
        misfits = np.log(scales) + jacobians
        # Readings about 0 are too near it for a noise in proportion to them.
        misfits[0, (self.signal <= 0).any(1)] = np.inf
        if not self.baseline:  # a noise above the least of positive readings would have sunk some
            least = self.signal.min(1, keepdims=True)
            excessive = (scales * np.hypot(least, crossovers) > least) & (least > 0)
            misfits[1:][excessive[1:]] = np.inf
        best = misfits.argmin(0)[None]
        scale = np.take_along_axis(scales, best, 0)[0]
        crossover = np.take_along_axis(crossovers, best, 0)[0]
        if self.length < FEW_TIMES:
            scale = np.minimum(scale, NOISE_OF_FEW * largest / np.hypot(largest, crossover))
        return Scatter(scale, crossover, _resolution(self.signal))

    @cached_property
    def median(self) -> Array:
        """The running median of three, with Tukey's rule for the ends. It ignores lone spikes."""
        if self.length < FEW_TIMES:
            return self.signal
        inner = _middle(self.signal[:, :-2], self.signal[:, 1:-1], self.signal[:, 2:])
        first = _middle(self.signal[:, 0], inner[:, 0], 3 * inner[:, 0] - 2 * inner[:, 1])
        last = _middle(self.signal[:, -1], inner[:, -1], 3 * inner[:, -1] - 2 * inner[:, -2])
        return np.column_stack([first, inner, last])

    @cached_property
    def gaps(self) -> Mask:
        """Which steps between readings are gaps, (series, times - 1)."""
        steps = np.diff(self.times, axis=1)
        if not steps.size:
            return steps > 0
        return steps > GAP * np.median(steps, axis=1, keepdims=True)

    @cached_property
    def smooth(self) -> Array:
        """The running mean of `median`, over fewer readings towards the ends."""
        return self._running_mean(self.median)

    @cached_property
    def smooth_times(self) -> Array:
        """The times that `smooth` stands for. Beside a gap, they lie within it."""
        return self._running_mean(self.times)

    def _running_mean(self, values: Array) -> Array:
        centres = np.arange(self.length)
        reach = np.minimum(round(SMOOTHED_SHARE * self.length / 2), centres)
        reach = np.minimum(reach, centres[::-1])
        if not reach.any():
            return values
        # A sum from the start would lose the small values of a series that has fallen far.
        total = values.copy()
        for step in range(1, reach.max() + 1):
            total[:, step:-step] += values[:, : -2 * step] + values[:, 2 * step :]
        return total / (2 * reach + 1)


def readings_of(
    owners: Rows, times: Array, values: Array, baseline: float
) -> Iterator[GrowthCurves]:
    """Flat rows, sorted by their series and then by time, as blocks of series of one length.

    Gaps are dropped, and replicates averaged.
    """
    seen = np.isfinite(values)
    owners = owners[seen]
    times = times[seen]
    if not len(times):
        return
    firsts = np.flatnonzero(np.append(True, (np.diff(owners) != 0) | (np.diff(times) != 0)))
    means = np.add.reduceat(values[seen], firsts) / np.diff(firsts, append=len(times))
    times = times[firsts]
    positions, starts, lengths = np.unique(owners[firsts], return_index=True, return_counts=True)
    for length in np.unique(lengths):
        alike = np.flatnonzero(lengths == length)
        for block in np.array_split(
            alike, min(-(-len(alike) * length // BLOCK_READINGS), len(alike))
        ):
            rows = starts[block, None] + np.arange(length)
            yield GrowthCurves(positions[block], times[rows], means[rows] - baseline, baseline)


def _middle(a: Array, b: Array, c: Array) -> Array:
    return np.clip(b, np.minimum(a, c), np.maximum(a, c))


def _local_sd(times: Array, values: Array) -> Array:
    """The standard deviation, from how far each value lies off the curve through its neighbours.

    That is a cubic, which follows a bend, or in a short series a line.
    """
    length = times.shape[1]
    if length < 3:
        return np.zeros((len(times), 1))
    reach = 1 if length < FEW_TIMES else 2
    neighbours = [slice(k, length - 2 * reach + k) for k in range(2 * reach + 1) if k != reach]
    inner = slice(reach, -reach)
    if (times == times[:1]).all():  # as on a plate, where one set of weights serves all
        times = times[:1]
    misses = values[:, inner]
    variance = 1.0
    for one in neighbours:  # Lagrange's interpolation
        factors = [
            (times[:, inner] - times[:, other]) / (times[:, one] - times[:, other])
            for other in neighbours
            if other != one
        ]
        weight = np.prod(factors, axis=0)
        misses = misses - weight * values[:, one]
        variance += weight**2
    misses = np.abs(misses) / np.sqrt(variance)
    scatter = MEAN_TO_SD * misses.mean(1, keepdims=True)
    for _ in range(2):
        scatter = MEAN_TO_SD * np.minimum(misses, OUTLIER * scatter).mean(1, keepdims=True)
    return scatter


def _resolution(values: Array) -> Array:
    """The last decimal place, if some readings repeat as rounded ones do; otherwise 0."""
    steps = np.diff(np.sort(values, axis=1), axis=1)
    tied = steps <= LEAST_NOISE * np.abs(values[:, :1])
    least = np.where(tied, 1, steps).min(1, keepdims=True, initial=1)
    place = 10 ** np.floor(np.log10(least).round(6))
    return np.where(tied.any(1, keepdims=True), place, 0)
