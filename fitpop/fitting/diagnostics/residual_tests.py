"""Patterns in residuals e: autocorrelation, and a spread that follows the mean.

The second is Glejser's test: the correlation of |e| with the mean, by Fisher's z.
"""

import numpy as np
from scipy import special

from fitpop._typing import Array
from fitpop.data.scales import BASES
from fitpop.fitting.diagnostics.finding import Finding
from fitpop.fitting.estimate.autocorrelation import CLEAR, FEWEST, serial_correlation
from fitpop.fitting.estimate.optimum import Optimum

TOO_SCATTERED = 0.005  # the chance of so large a sum of squares, if the noise were as stated


def spread_trend(optimum: Optimum, serial: Array) -> Array:
    """1 where residuals clearly grow with the mean, -1 where they shrink, and otherwise 0.

    Glejser's test, with fewer effective points where residuals have the correlation `serial`.
    """
    problem = optimum.problem
    count = optimum.problem.points
    sizes = np.abs(optimum.residuals)
    level = problem.noise.transform(optimum.means)
    if problem.settings.noise_level == "species":  # differences between species are allowed for
        level = level - level.mean(2, keepdims=True)
    if problem.weights is not None:
        level = np.where(problem.seen, level, 0)
    sizes = sizes.reshape(len(count), -1)
    level = level.reshape(len(count), -1)
    x = np.einsum("sm->s", level) / count
    y = np.einsum("sm->s", sizes) / count
    covariance = np.einsum("sm,sm->s", level, sizes) / count - x * y
    variances = np.einsum("sm,sm->s", level, level) / count - x**2
    variances *= optimum.deviance / count - y**2
    correlation = np.clip(covariance / np.sqrt(variances), -0.999, 0.999)
    effective = count * (1 - serial**2) / (1 + serial**2)
    score = np.arctanh(correlation) * np.sqrt(effective - 3)
    return np.where(
        (np.abs(score) > CLEAR) & (count > FEWEST) & optimum.has_noise, np.sign(score), 0
    )


def residual_patterns(optimum: Optimum) -> list[Finding]:
    """The flags `autocorrelated` and `heteroscedastic`."""
    serial, streaks = serial_correlation(optimum)
    return [
        Finding(
            "autocorrelated",
            streaks,
            lambda row: _streaks(optimum, serial[row]),
            is_note=optimum.has_robust_intervals,
        ),
        _uneven_noise(optimum, np.where(streaks, serial, 0)),
    ]


def _streaks(optimum: Optimum, correlation: float) -> str:
    seen = f"The residuals run in streaks (lag-1 correlation {correlation:.2f})"
    if not optimum.problem.transform.axes:
        return f"{seen}: the curve with these values misses something."
    if not optimum.has_robust_intervals:
        return f"{seen}: the model misses something, and its intervals may be too narrow."
    return (
        f"{seen}. Robust intervals allow for that; standard errors and Wald or profile intervals "
        "are too narrow."
    )


def _uneven_noise(optimum: Optimum, serial: Array) -> Finding:
    problem = optimum.problem
    deviance = optimum.deviance
    dof = optimum.dof
    if optimum.problem.noise_is_known:
        stated = "--sigma"
        remedy = "Check those standard deviations, or drop --sigma."
        if not problem.known_sigma:
            stated = f"{problem.noise.label} noise"
            remedy = f"Use {problem.noise.if_spread_grows}."
        own = (
            np.maximum(problem.points - optimum.solution.point.shape[1], 1)
            if optimum.joint
            else dof
        )
        return Finding(
            "heteroscedastic",
            special.chdtrc(own, deviance) < TOO_SCATTERED,
            lambda row: (
                f"The residuals are {np.sqrt(deviance[row] / own[row]):.1f} times as large as "
                f"{stated} allows, so standard errors and Wald or profile intervals are too "
                f"narrow. {remedy}"
            ),
            is_note=optimum.has_robust_intervals & (not optimum.joint),
        )
    trend = spread_trend(optimum, serial) * problem.noise.scaled

    def sentence(row: int) -> str:
        noise = problem.noise
        allowed = "Robust intervals allow for that. " if optimum.has_robust_intervals else ""
        remedy = noise.if_spread_grows if trend[row] > 0 else noise.if_spread_shrinks
        if problem.settings.scale in BASES or not problem.error_model.other_noises:
            remedy = "--sigma"  # as there is no choice of noise
        if len(problem.model.states) > 1 and problem.settings.noise_level == "shared":
            remedy += ", or --noise-level species"
        return (
            f"The residuals {'grow' if trend[row] > 0 else 'shrink'} with the population, so some "
            f"points count for too much. {allowed}For better estimates, try {remedy}."
        )

    return Finding("heteroscedastic", trend != 0, sentence, is_note=optimum.has_robust_intervals)
