"""Refitting series that are drawn afresh from a fit, with the serial correlation that it shows."""

from dataclasses import replace

import numpy as np
from scipy import signal, special, stats

from fitpop._typing import Array, Mask
from fitpop.fitting.diagnostics.residual_tests import Occasions, occasions, serial_correlation
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.optimize.levenberg_marquardt import minimize
from fitpop.fitting.problem.noise import SMALLEST_MEAN

BLOCK = 100_000  # observations refitted at a time, which bounds the memory
TOLERANCE = 1e-4  # of the sum of squares: each refit ends within a few percent of a standard error
# Errors are taken to be forgotten at least this many times over within a record. Slower ones look
# like part of the curve, so the data say nothing of their size.
RENEWALS = 4.0
HINT = 1.28  # standard errors: missing a correlation costs far more coverage than imagining one
TRIALS = 200  # series drawn to see what a fit leaves of errors with each of them
FEWEST_DOF = 4.0  # keeps the quantiles of the draws within reach of a thousand of them
TAME = 3.0  # a second start pulls undetermined parameters back to within this of their usual size


def refits(optimum: Optimum, undetermined: Mask, draws: int) -> tuple[Array, float]:
    """The points fitted to `draws` resampled series, and the degrees of freedom behind them."""
    problem = optimum.problem.fit_for_intervals(optimum.solution.cost)
    rng, when = np.random.default_rng(problem.settings.seed), occasions(problem)
    memory, kept = _memory(optimum, when, rng)
    best = optimum.solution.point
    starts = [best, np.where(undetermined, np.clip(best, -TAME, TAME), best)]
    starts = starts if undetermined.any() else starts[:1]
    width, points = max(BLOCK // problem.values.size, 1), []
    for first in range(0, draws, width):
        count = min(width, draws - first)
        values = np.repeat(problem.values, count, 0)
        values[:, problem.seen[0]] = _observations(optimum, when, memory, kept, count, rng)
        batch = replace(problem.take(np.zeros(count, int)), values=values)
        found = [
            minimize(
                batch,
                np.clip(start, batch.coordinates.lower, batch.coordinates.upper),
                tolerance=TOLERANCE,
                iterations=40,
            )
            for start in starts
        ]
        solution = found[0].updated(np.arange(count), found[-1])
        points.append(solution.point[np.isfinite(solution.cost)])
    effective = optimum.dof[0] * (1 - memory**2) / (1 + memory**2)
    return np.concatenate(points), min(optimum.dof[0], max(effective, FEWEST_DOF))


def _carried(shocks: Array, when: Occasions, memory: float) -> Array:
    """AR(1) series of unit variance along each track, from shocks (draws, occasions)."""
    tracks = np.split(shocks, np.flatnonzero(~when.follows) + 1, axis=1)
    fresh = np.sqrt(1 - memory**2)
    return np.hstack(
        [signal.lfilter([fresh], [1, -memory], t, zi=(1 - fresh) * t[:, :1])[0] for t in tracks]
    )


def _memory(optimum: Optimum, when: Occasions, rng: np.random.Generator) -> tuple[float, float]:
    """The correlation of the errors, and the share of their variance that the residuals keep.

    A fitted curve soaks up slow errors, so residuals understate both. The correlation is the one
    whose errors, once the fit's tangent plane is projected out, look like the residuals.
    """
    problem = optimum.problem
    observed, clear = serial_correlation(optimum, HINT)
    if not clear[0]:
        return 0.0, max(1 - optimum.solution.point.shape[1] / len(when.track), 1 / len(when.track))
    slopes = problem.linearize(optimum.solution.point)[:-1, 0, problem.seen.ravel()]
    slopes = np.array([np.bincount(when.group, slope) for slope in slopes]) / np.bincount(
        when.group
    )
    plane = np.linalg.qr(slopes.T)[0]
    trials = max(min(TRIALS, 10 * BLOCK // len(when.track)), 2)
    shocks, left, kept = rng.standard_normal((trials, len(when.track))), [], []
    longest = np.exp(-RENEWALS / np.bincount(when.track).max())
    memories = np.tanh(np.linspace(0, np.arctanh(max(longest, min(observed[0], 0.999))), 12))
    for memory in memories:
        errors = _carried(shocks, when, memory)
        errors -= errors @ plane @ plane.T
        lagged = (errors[:, 1:] * errors[:, :-1] * when.follows).sum(1)
        left.append(np.mean(lagged / (errors**2).sum(1)))
        kept.append(np.mean(errors**2))
    memory = float(np.interp(observed[0], np.maximum.accumulate(left), memories))
    return memory, float(np.interp(memory, memories, kept))


def _observations(
    optimum: Optimum,
    when: Occasions,
    memory: float,
    kept: float,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """New values for the observations that the fit saw, (count, observations)."""
    problem, seen = optimum.problem, optimum.problem.seen
    means = optimum.means[seen]
    if problem.noise.counts or problem.known_sigma:
        errors = rng.standard_normal((count, len(means)))
        if memory:  # replicates share the part that is carried over
            errors = _carried(errors[:, : len(when.track)], when, memory)[:, when.group]
    else:
        errors = _resampled(-optimum.residuals[seen], when, memory, kept, count, rng)
    if problem.noise.counts:
        means = np.maximum(means, SMALLEST_MEAN)
        size = None if problem.size is None else problem.size.item()
        law = stats.poisson(means) if size is None else stats.nbinom(size, size / (size + means))
        return law.ppf(special.ndtr(errors)) if memory else law.rvs(errors.shape, rng)
    errors = errors if problem.weights is None else errors / problem.weights[seen]
    return means * np.exp(errors) if problem.settings.noise == "lognormal" else means + errors


def _resampled(
    residuals: Array,
    when: Occasions,
    memory: float,
    kept: float,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Errors drawn from each species' own residuals, and scaled up by what the fit took away."""
    errors, sizes = np.empty((count, len(residuals))), np.bincount(when.group)
    if not memory:
        shrink = 1 - (1 - kept) * len(sizes) / len(residuals)
        for track in np.unique(when.track):
            own = when.track[when.group] == track
            errors[:, own] = rng.choice(residuals[own] - residuals[own].mean(), (count, own.sum()))
        return errors / np.sqrt(shrink)
    means = np.bincount(when.group, residuals) / sizes
    scatter = (residuals - means[when.group]) * np.sqrt(sizes / np.maximum(sizes - 1, 1))[
        when.group
    ]
    shocks, scale = np.empty((count, len(means))), np.empty(len(means))
    for track in np.unique(when.track):
        own = when.track == track
        fresh = means[own] - memory * np.append(0, means[own][:-1])
        fresh = (fresh - fresh.mean()) / (fresh.std() or 1)
        shocks[:, own] = rng.choice(fresh, (count, own.sum()))
        scale[own] = np.sqrt(np.mean(means[own] ** 2) / kept)
        errors[:, own[when.group]] = rng.choice(
            scatter[own[when.group]], (count, own[when.group].sum())
        )
    return errors + (_carried(shocks, when, memory) * scale)[:, when.group]
