"""The sandwich variance of a joint fit, whose series share one kind of error covariance.

With P the textbook covariance of one series' parameters and J its Jacobian, they err by

    P (J'e + the scores of the other series for the shared parameters) / s^2,

where a series' score is what remains of its J'e once its own parameters have adjusted.
"""

import numpy as np

from fitpop._typing import Array, Mask
from fitpop.fitting.inference.robust.mixture import expected_jacobian
from fitpop.fitting.inference.robust.widening import widening
from fitpop.fitting.inference.solution import Optimum, unconstrained_slopes
from fitpop.fitting.optimize.levenberg_marquardt import invert

LEVEL = 0.95  # one factor, found at this level, serves all


def joint_widening(optimum: Optimum, shared: Mask) -> Array:
    """How many times wider than Wald's each parameter's robust interval is, (series, axes)."""
    mixture = optimum.mixture
    jacobian = expected_jacobian(optimum.problem, optimum.solution.point, optimum.means)
    meat = mixture.sandwich(np.nan_to_num(jacobian[:-1]))

    curvature = optimum.solution.gram[:, :-1, :-1]
    own = np.flatnonzero(~shared)
    at = np.flatnonzero(shared)
    to_score = np.zeros_like(curvature)
    to_score[:, at, at] = 1
    adjustment = curvature[:, at[:, None], own] @ invert(curvature[:, own[:, None], own])
    to_score[:, at[:, None], own] = -adjustment
    scores = np.einsum("sai,ijsk,sbj->absk", to_score, meat, to_score, optimize=True)
    meat += scores.sum(2, keepdims=True) - scores

    variance = optimum.residual_variance[:, None, None]
    bread = unconstrained_slopes(optimum.problem, optimum.solution.point) @ optimum.covariance
    robust = np.einsum("sai,ijsk,saj->ask", bread / variance, meat, bread, optimize=True)
    effects = robust / optimum.unconstrained_errors.T[..., None] ** 2
    effects = np.where(effects > 0, effects, 1.0)
    return widening(effects, mixture.common_weights, optimum.reference_dof, LEVEL).T
