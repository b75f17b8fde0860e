"""The errors of one series' estimates, in the form in which a fit keeps and saves them."""

from dataclasses import dataclass, replace

import numpy as np

from fitpop._typing import Array
from fitpop.fitting.estimate.optimum import JointErrors, Optimum, unconstrained_slopes, unit_slopes
from fitpop.fitting.optimize.levenberg_marquardt import solve


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The local uncertainty of the estimated parameters, in their order.

    Attributes:
        standard: Standard errors, finite even where they mean nothing.
        residual_variance: The variance of a weighted residual, with `dof` degrees of freedom.
        noise: In a joint fit, the negative binomial's dispersion or the weight of each species.
        widening: In a joint fit, how many times wider each robust interval is than Wald's.
    """

    standard: Array
    correlation: Array
    dof: float
    residual_variance: float
    noise: tuple[float, ...] = ()
    widening: Array | None = None


def errors_of(optimum: Optimum, row: int) -> Uncertainty:
    plain = optimum.unconstrained_errors[row]
    correlation = np.nan_to_num(optimum.unconstrained_covariance[row] / np.outer(plain, plain))
    dof = float(optimum.dof[row])
    residual_variance = float(optimum.residual_variance[row])
    widening = optimum.joint.widening if optimum.joint else None
    return Uncertainty(
        optimum.errors[row],
        correlation,
        dof,
        residual_variance,
        optimum.joint.noise if optimum.joint else (),
        widening=None if widening is None else widening[row],
    )


def with_joint_errors(optimum: Optimum, errors: Uncertainty) -> Optimum:
    """The optimum of one series, with the errors that a joint fit found for it."""
    plain = errors.standard / unit_slopes(optimum.problem, optimum.params)[0]
    slopes = unconstrained_slopes(optimum.problem, optimum.solution.point)
    covariance = solve(
        slopes, solve(slopes, (errors.correlation * np.outer(plain, plain))[None]).swapaxes(1, 2)
    )
    widening = None if errors.widening is None else errors.widening[None]
    joint = JointErrors(covariance, errors.dof, errors.residual_variance, errors.noise, widening)
    return replace(optimum, joint=joint)
