"""The sandwich variance of a joint fit, whose series share one allowance for streaks.

With P the textbook covariance of one series' parameters and J its Jacobian, they err by

    P (J'e + the scores of the other series for the shared parameters) / s^2,

where a series' score is what remains of its J'e once its own parameters have adjusted.
"""

import numpy as np

from fitpop._typing import Array, Mask
from fitpop.fitting.estimate.occasions import LagSums
from fitpop.fitting.estimate.optimum import Optimum, unconstrained_slopes
from fitpop.fitting.estimate.robust import peak_signals, persistence_factor
from fitpop.fitting.optimize.levenberg_marquardt import invert


def common_persistence(optimum: Optimum, parameters: float) -> float:
    """The allowance for streaks of all series together, which have so many parameters in all."""
    if not (optimum.has_noise.any() and optimum.problem.is_ordered):
        return 1.0
    lags = LagSums(*(sums.reshape(1, -1) for sums in vars(optimum.lags).values()))
    peaks = peak_signals(optimum.problem, optimum.means, optimum.params).reshape(1, -1)
    return persistence_factor(lags, peaks, parameters).item()


def joint_widening(optimum: Optimum, shared: Mask) -> Array:
    """How many times wider than Wald's each parameter's robust interval is, (series, axes)."""
    parameters = shared.sum() + len(optimum) * (~shared).sum()
    slopes = optimum.problem.jacobian(optimum.solution.point)[:-1]
    meat = optimum.score_covariance(slopes, parameters / len(optimum))

    curvature = optimum.solution.gram[:, :-1, :-1]
    own = np.flatnonzero(~shared)
    at = np.flatnonzero(shared)
    to_score = np.zeros_like(curvature)
    to_score[:, at, at] = 1
    adjustment = curvature[:, at[:, None], own] @ invert(curvature[:, own[:, None], own])
    to_score[:, at[:, None], own] = -adjustment
    scores = to_score @ meat @ to_score.swapaxes(1, 2)
    meat += scores.sum(0) - scores

    bread = unconstrained_slopes(optimum.problem, optimum.solution.point) @ optimum.covariance
    bread /= optimum.residual_variance[:, None, None]
    robust = np.einsum("sai,sij,saj->sa", bread, meat, bread)
    effects = np.fmax(robust / optimum.unconstrained_errors**2, 1)
    return common_persistence(optimum, parameters) * np.sqrt(effects)
