"""The residual bootstrap with AR(1) errors.

    y*[i] = mean[i] + e[i],   e[i] = phi e[i-1] + sqrt(1 - phi^2) shock[i]

Shocks are resampled from the residuals, or drawn from the noise where that has no free level.
"""

from dataclasses import replace

import numpy as np
from scipy import signal

from fitpop._typing import Array, Mask
from fitpop.fitting.error_models.base import FittedSeries
from fitpop.fitting.estimate.autocorrelation import serial_correlation
from fitpop.fitting.estimate.occasions import Occasions, occasions
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.inference.refits import parametric_refits
from fitpop.fitting.optimize.levenberg_marquardt import minimize

BLOCK = 100_000  # observations refitted at a time, which bounds the memory
TOLERANCE = 1e-4  # of the sum of squares: each refit ends within a few percent of a standard error
# Errors are taken to be forgotten at least this many times over within a record. Slower ones look
# like part of the curve, so the data say nothing of their size.
RENEWALS = 4.0
HINT = 1.28  # standard errors: missing a correlation costs far more coverage than imagining one
TRIALS = 200  # series drawn to see what a fit leaves of errors with each of them
FEWEST_DOF = 4.0  # keeps the quantiles of the draws within reach of a thousand of them
# A second start pulls undetermined parameters back to within this of their usual size.
SECOND_START = 3.0


def bootstrap_refits(fitted: FittedSeries, undetermined: Mask, draws: int) -> tuple[Array, float]:
    """The points fitted to `draws` resampled series, and the degrees of freedom behind them."""
    optimum = fitted.optimum
    if not optimum.problem.is_least_squares:  # so there are no residuals to resample
        return parametric_refits(fitted, draws), optimum.dof[0]
    problem = optimum.problem.fit_for_intervals(optimum.deviance)
    rng = np.random.default_rng(problem.settings.seed)
    when = occasions(problem)
    phi, kept = _estimate_phi(optimum, when, rng)
    best = optimum.solution.point
    starts = [best, np.where(undetermined, problem.transform.pulled_in(best, SECOND_START), best)]
    starts = starts if undetermined.any() else starts[:1]
    width = max(BLOCK // problem.values.size, 1)
    points = []
    for first in range(0, draws, width):
        count = min(width, draws - first)
        values = np.repeat(problem.values, count, 0)
        values[:, problem.seen[0]] = _observations(optimum, when, phi, kept, count, rng)
        batch = replace(problem.take(np.zeros(count, int)), values=values)
        found = [
            minimize(
                batch,
                np.clip(start, batch.transform.lower, batch.transform.upper),
                tolerance=TOLERANCE,
                iterations=40,
            )
            for start in starts
        ]
        solution = found[0].updated(np.arange(count), found[-1])
        points.append(solution.point[np.isfinite(solution.cost)])
    effective = optimum.dof[0] * (1 - phi**2) / (1 + phi**2)
    return np.concatenate(points), min(optimum.dof[0], max(effective, FEWEST_DOF))


def _ar1(shocks: Array, when: Occasions, phi: float) -> Array:
    """AR(1) series of unit variance along each track, from shocks (draws, occasions)."""
    tracks = np.split(shocks, np.flatnonzero(~when.follows) + 1, axis=1)
    fresh = np.sqrt(1 - phi**2)
    return np.hstack(
        [signal.lfilter([fresh], [1, -phi], t, zi=(1 - fresh) * t[:, :1])[0] for t in tracks]
    )


def _estimate_phi(
    optimum: Optimum, when: Occasions, rng: np.random.Generator
) -> tuple[float, float]:
    """The correlation of the errors, and the share of their variance that the residuals keep.

    A fitted curve soaks up slow errors, so residuals understate both. The correlation is the one
    whose errors, once the fit's tangent plane is projected out, look like the residuals.
    """
    problem = optimum.problem
    observed, clear = serial_correlation(optimum, HINT)
    if not clear[0]:
        return 0.0, max(1 - optimum.solution.point.shape[1] / len(when.track), 1 / len(when.track))
    slopes = problem.jacobian(optimum.solution.point)[:-1, 0, problem.seen.ravel()]
    slopes = np.array([np.bincount(when.group, slope) for slope in slopes]) / np.bincount(
        when.group
    )
    plane = np.linalg.qr(slopes.T)[0]
    trials = max(min(TRIALS, 10 * BLOCK // len(when.track)), 2)
    shocks = rng.standard_normal((trials, len(when.track)))
    left = []
    kept = []
    longest = np.exp(-RENEWALS / np.bincount(when.track).max())
    phis = np.tanh(np.linspace(0, np.arctanh(max(longest, min(observed[0], 0.999))), 12))
    for phi in phis:
        errors = _ar1(shocks, when, phi)
        errors -= errors @ plane @ plane.T
        lagged = (errors[:, 1:] * errors[:, :-1] * when.follows).sum(1)
        left.append(np.mean(lagged / (errors**2).sum(1)))
        kept.append(np.mean(errors**2))
    phi = float(np.interp(observed[0], np.maximum.accumulate(left), phis))
    return phi, float(np.interp(phi, phis, kept))


def _observations(
    optimum: Optimum,
    when: Occasions,
    phi: float,
    kept: float,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """New values for the observations that the fit saw, (count, observations)."""
    problem = optimum.problem
    seen = problem.seen
    means = optimum.means[seen]
    if problem.level_is_estimated:
        errors = _resampled(-optimum.residuals[seen], when, phi, kept, count, rng)
    else:
        errors = rng.standard_normal((count, len(means)))
        if phi:  # replicates share the part that is carried over
            errors = _ar1(errors[:, : len(when.track)], when, phi)[:, when.group]
    if problem.weights is not None:
        errors = errors / problem.weights[seen]
    dispersion = None if problem.dispersion is None else problem.dispersion.item()
    return problem.noise.resample(means, errors, dispersion, None if phi else rng)


def _resampled(
    residuals: Array,
    when: Occasions,
    phi: float,
    kept: float,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Errors drawn from each species' own residuals, and scaled up by what the fit took away."""
    errors = np.empty((count, len(residuals)))
    sizes = np.bincount(when.group)
    if not phi:
        shrink = 1 - (1 - kept) * len(sizes) / len(residuals)
        for track in np.unique(when.track):
            own = when.track[when.group] == track
            errors[:, own] = rng.choice(residuals[own] - residuals[own].mean(), (count, own.sum()))
        return errors / np.sqrt(shrink)
    means = np.bincount(when.group, residuals) / sizes
    scatter = (residuals - means[when.group]) * np.sqrt(sizes / np.maximum(sizes - 1, 1))[
        when.group
    ]
    shocks = np.empty((count, len(means)))
    scale = np.empty(len(means))
    for track in np.unique(when.track):
        own = when.track == track
        fresh = means[own] - phi * np.append(0, means[own][:-1])
        fresh = (fresh - fresh.mean()) / (fresh.std() or 1)
        shocks[:, own] = rng.choice(fresh, (count, own.sum()))
        scale[own] = np.sqrt(np.mean(means[own] ** 2) / kept)
        errors[:, own[when.group]] = rng.choice(
            scatter[own[when.group]], (count, own[when.group].sum())
        )
    return errors + (_ar1(shocks, when, phi) * scale)[:, when.group]
