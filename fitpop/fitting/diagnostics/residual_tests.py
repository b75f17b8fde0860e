"""Patterns in residuals: whether they run in streaks, and whether their size follows the mean."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fitpop._typing import Array
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.problem.problem import Problem

CLEAR = 2.58  # standard errors: one sound fit in 200 passes it by chance
FEWEST = 6  # residuals; fewer show no pattern
EXACT = 1e6  # times the rounding error: integration error, not noise, fills such residuals


@dataclass(frozen=True, eq=False)
class Occasions:
    """The observations of a batch, grouped by series, species and time.

    Attributes:
        group: The occasion of each observation, in the order of `values[seen]`.
        track: For each occasion, series * species count + species.
    """

    group: NDArray[np.intp]
    track: NDArray[np.intp]

    @property
    def follows(self) -> NDArray[np.bool_]:
        """Whether each occasion after the first continues the track of the one before."""
        return self.track[1:] == self.track[:-1]


def occasions(problem: Problem) -> Occasions:
    series, species, column = np.nonzero(problem.seen)
    track, times = series * problem.values.shape[1] + species, problem.times[series, column]
    new = np.append(True, (track[1:] != track[:-1]) | (times[1:] != times[:-1]))
    return Occasions(np.cumsum(new) - 1, track[new])


def serial_correlation(optimum: Optimum, bar: float = CLEAR) -> tuple[Array, NDArray[np.bool_]]:
    """The correlation of each residual with the next, and whether it is `bar` errors above 0.

    Replicates are averaged first, and each species counts alike whatever its scale.
    """
    problem, residuals = optimum.problem, optimum.residuals
    shape = residuals.shape[:2]
    if problem.weights is None and not problem.replicated:
        lagged = np.einsum("snt,snt->sn", residuals[..., 1:], residuals[..., :-1])
        squares = np.einsum("snt,snt->sn", residuals, residuals)
        counts = np.full(shape, residuals.shape[2])
    else:
        when = occasions(problem)
        means = np.bincount(when.group, residuals[problem.seen]) / np.bincount(when.group)
        pairs = np.append(0, means[1:] * means[:-1] * when.follows)
        lagged, squares, counts = (
            np.bincount(when.track, terms, shape[0] * shape[1]).reshape(shape)
            for terms in (pairs, means**2, None)
        )
    count = counts.sum(1)
    correlation = (np.where(squares > 0, lagged / squares, 0) * counts).sum(1) / count
    # Fitting pulls the correlation of independent errors down by about one part per parameter.
    score = (correlation + optimum.solution.point.shape[1] / count) * np.sqrt(count)
    clear = (score > bar) & (correlation > 0) & (count >= FEWEST) & has_noise(optimum)
    return correlation, clear


def has_noise(optimum: Optimum) -> NDArray[np.bool_]:
    return optimum.solution.cost > EXACT * optimum.rounding


def spread_trend(optimum: Optimum, serial: Array) -> Array:
    """1 where residuals clearly grow with the mean, -1 where they shrink, and otherwise 0.

    Glejser's test, with fewer effective points where residuals have the correlation `serial`.
    """
    problem, count = optimum.problem, optimum.problem.points
    sizes = np.abs(optimum.residuals)
    level = problem.noise.transform(optimum.means)
    if problem.settings.noise_level == "species":  # differences between species are allowed for
        level = level - level.mean(2, keepdims=True)
    if problem.weights is not None:
        level = np.where(problem.seen, level, 0)
    sizes, level = sizes.reshape(len(count), -1), level.reshape(len(count), -1)
    x, y = np.einsum("sm->s", level) / count, np.einsum("sm->s", sizes) / count
    covariance = np.einsum("sm,sm->s", level, sizes) / count - x * y
    variances = np.einsum("sm,sm->s", level, level) / count - x**2
    variances *= optimum.solution.cost / count - y**2
    correlation = np.clip(covariance / np.sqrt(variances), -0.999, 0.999)
    effective = count * (1 - serial**2) / (1 + serial**2)
    score = np.arctanh(correlation) * np.sqrt(effective - 3)
    return np.where(
        (np.abs(score) > CLEAR) & (count > FEWEST) & has_noise(optimum), np.sign(score), 0
    )
