"""Covariances of errors over time, as spectra in the cosine basis.

A Matérn process with reflecting ends has independent cosine coefficients. Over m times, taken in
order as if evenly spaced, coefficient j has the variance

    (1 + (2 range sin(pi j / 2m))^2)^-order, scaled to a mean of 1, plus a nugget.

Order 1 is the exponential covariance of AR(1) errors, and order 3 the smooth Matérn 5/2. So one
cosine transform of the data serves every covariance.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from scipy import fft

from fitpop._typing import Array, Mask, Rows

# Pairs of an order and a nugget: a reading's own error, beside the variance of the slow departure.
KERNELS = ((1, 1e-8), (1, 0.015), (3, 1e-8), (3, 3e-4), (3, 0.015))
REPLICATE_WAYS = 3
SHORTEST_RANGE = 1.5  # steps
LONGEST_RANGE = 1.4  # records
RANGE_RATIO = 4.0  # the most by which a range exceeds the one before
FEWEST_RANGES = 4
LONGER_RANGE_ODDS = 0.65  # the prior odds of each range against the one before
SHORT_RECORD = 200  # up to so many times, a matrix product is quicker than a fast transform


def range_count(times: int) -> int:
    """How many ranges a record of so many times is tried with."""
    steps = np.log(LONGEST_RANGE * times / SHORTEST_RANGE) / np.log(RANGE_RATIO)
    return max(FEWEST_RANGES, int(np.ceil(steps)) + 1)


def range_priors(ranges: int) -> Array:
    """The prior probability of each persistent spectrum, given that errors persist."""
    odds = np.repeat(LONGER_RANGE_ODDS ** np.arange(ranges), len(KERNELS))
    return odds / odds.sum()


@lru_cache(maxsize=64)
def spectra(times: int, ranges: int) -> Array:
    """The variance of each coefficient, (spectra, times). Independent errors come first."""
    frequency = 2 * np.sin(np.pi * np.arange(times) / (2 * times))
    lengths = np.geomspace(SHORTEST_RANGE, LONGEST_RANGE * times, ranges)
    rows = [np.ones(times)]
    for length, (order, nugget) in product(lengths, KERNELS):
        power = (1 + (length * frequency) ** 2) ** -order
        rows.append(power / power.mean() + nugget)
    return np.array(rows)


def _cosine_transform(values: Array) -> Array:
    """The orthonormal DCT-II along the last axis."""
    times = values.shape[-1]
    if times > SHORT_RECORD:
        return fft.dct(values, norm="ortho")
    return values @ _cosines(times).astype(values.dtype)


@lru_cache(maxsize=16)
def _cosines(times: int) -> Array:
    return fft.dct(np.eye(times), norm="ortho")


@dataclass(frozen=True, eq=False)
class Track:
    """The observations of one species: their `columns`, and where each time's replicates start."""

    columns: Rows
    starts: Rows

    @property
    def contrasts(self) -> int:
        """The degrees of freedom among replicates."""
        return len(self.columns) - len(self.starts)

    def coefficients(self, vectors: Array) -> Iterator[Array]:
        """The cosine coefficients of the times' means, then any deviations from those means."""
        values = vectors if len(self.columns) == vectors.shape[-1] else vectors[..., self.columns]
        if not self.contrasts:
            yield _cosine_transform(values)
            return
        sizes = np.diff(self.starts, append=len(self.columns))
        means = np.add.reduceat(values, self.starts, axis=-1) / sizes
        yield _cosine_transform(means * np.sqrt(sizes))
        yield values - np.repeat(means, sizes, axis=-1)


@dataclass(frozen=True, eq=False)
class Design:
    """Series that are observed alike, and the covariances of their errors.

    Attributes:
        rows: Which series.
        variances: Of each coefficient under each covariance, (covariances, coefficients). It is 0
            for one that is left out.
        log_determinant: Of each covariance.
    """

    rows: Rows | slice
    tracks: tuple[Track, ...]
    variances: Array
    log_determinant: Array

    @property
    def left_out(self) -> Array:
        """The degrees of freedom among replicates that each covariance leaves out."""
        return (self.variances == 0).any(1) * float(sum(track.contrasts for track in self.tracks))

    def blocks(self, series: int, width: int) -> list[Rows | slice]:
        """Its rows among so many series, at most `width` at a time."""
        if isinstance(self.rows, slice):
            return [slice(first, first + width) for first in range(0, series, width)]
        return [self.rows[first : first + width] for first in range(0, len(self.rows), width)]

    def coefficients(self, vectors: Array) -> Array:
        """Vectors (..., observations) in the cosine basis, with their lengths kept."""
        parts = [part for track in self.tracks for part in track.coefficients(vectors)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, -1)


def designs(seen: Mask, times: Array, ranges: int, *, replicated: bool) -> list[Design]:
    """Group series (series, species, times) by their gaps and replicates.

    With replicates each spectrum is tried in three ways. They may be readings of one population,
    which differ only by the nugget; or of several, which differ as much as errors do over time; or
    they may have a variance of their own, and are then left out here.
    """
    new_time = np.diff(times, prepend=-np.inf) > 0
    pattern = np.concatenate([seen.reshape(len(seen), -1), new_time], 1)
    if (pattern == pattern[0]).all():
        return [_design(slice(None), seen[0], times[0], ranges, replicated)]
    packed = np.packbits(pattern, axis=1)
    firsts, group = np.unique(packed, axis=0, return_index=True, return_inverse=True)[1:]
    return [
        _design(np.flatnonzero(group.ravel() == i), seen[row], times[row], ranges, replicated)
        for i, row in enumerate(firsts)
    ]


def _design(rows: Rows | slice, seen: Mask, times: Array, ranges: int, replicated: bool) -> Design:
    tracks = []
    variances = []
    log_determinant: Array | float = 0.0
    for species in np.flatnonzero(seen.any(1)):
        own = np.flatnonzero(seen[species])
        starts = np.flatnonzero(np.diff(times[own], prepend=-np.inf) > 0)
        track = Track(own + species * len(times), starts)
        power = spectra(len(starts), ranges)
        among_replicates = np.concatenate([power[:, -1], power.mean(1), np.zeros(len(power))])
        if replicated:
            power = np.tile(power, (REPLICATE_WAYS, 1))
        tracks.append(track)
        variances.append(power)
        log_determinant = log_determinant + np.log(power).sum(1)
        if track.contrasts:
            variances.append(np.repeat(among_replicates[:, None], len(own), 1))
            logs = np.log(np.where(among_replicates > 0, among_replicates, 1))
            log_determinant = log_determinant + track.contrasts * logs
    return Design(rows, tuple(tracks), np.hstack(variances), np.asarray(log_determinant))
