"""Readings grouped into occasions: those of one series and species at one time.

Replicates may share an error, so it is occasions that are taken to be independent, or to follow
one another.
"""

from dataclasses import dataclass

import numpy as np

from fitpop._typing import Array, Mask, Rows
from fitpop.fitting.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Occasions:
    """The occasions of a batch, in the order of series, species and time.

    Attributes:
        group: The occasion of each observation, in the order of `values[seen]`.
        track: For each occasion, series * species count + species.
    """

    group: Rows
    track: Rows

    @property
    def follows(self) -> Mask:
        """Whether each occasion after the first continues the track of the one before."""
        return self.track[1:] == self.track[:-1]


def occasions(problem: Problem) -> Occasions:
    series, species, column = np.nonzero(problem.seen)
    track = series * problem.values.shape[1] + species
    times = problem.times[series, column]
    new = np.append(True, (track[1:] != track[:-1]) | (times[1:] != times[:-1]))
    return Occasions(np.cumsum(new) - 1, track[new])


def occasion_sums(problem: Problem, terms: Array) -> tuple[Array, Array]:
    """The sums of `terms` (..., series, species, times) over each occasion, and their sizes.

    Both keep the readings' shape. Each track's occasions come first, and zeros follow.
    """
    shape = problem.values.shape
    if problem.weights is None and not problem.replicated:
        return terms, np.broadcast_to(1.0, shape)
    when = occasions(problem)
    rank = np.arange(len(when.track)) - np.searchsorted(when.track, when.track)
    cells = (when.track * shape[2] + rank)[when.group]
    seen = problem.seen
    sums = [np.bincount(cells, each[seen], seen.size) for each in terms.reshape(-1, *shape)]
    sizes = np.bincount(cells, minlength=seen.size)
    return np.reshape(sums, terms.shape), sizes.reshape(shape).astype(float)


@dataclass(frozen=True, eq=False)
class LagSums:
    """Sums along each track of its occasions' mean residuals e. All are (series, species).

    Attributes:
        counts: The number of occasions.
        squares: sum e[i]^2
        products: sum e[i] e[i-1]
        steps: sum (e[i] - e[i-1])^2
    """

    counts: Array
    squares: Array
    products: Array
    steps: Array


def lag_sums(problem: Problem, residuals: Array) -> LagSums:
    means, sizes = occasion_sums(problem, residuals)
    if problem.replicated:
        means = means / np.maximum(sizes, 1)
    counts = np.count_nonzero(sizes, axis=2)
    squares = np.einsum("snt,snt->sn", means, means)
    products = np.einsum("snt,snt->sn", means[..., 1:], means[..., :-1])
    last = np.take_along_axis(means, counts[..., None] - 1, 2)[..., 0]
    steps = 2 * (squares - products) - means[..., 0] ** 2 - last**2
    return LagSums(counts.astype(float), squares, products, steps)
