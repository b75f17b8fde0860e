"""Replicates that are individuals followed over time, and so are not independent.

The curve soaks up the mean of their lasting differences, so no interval from its residuals can
allow for them. Their mark is a spread that is too steady. For independent replicates, the ratio of
the variances at two successive times follows an F distribution, whatever their sum. So a binomial
test counts the ratios that fall in the middle of that distribution.
"""

import numpy as np
from scipy import special

from fitpop._typing import Mask
from fitpop.fitting.diagnostics.finding import Finding
from fitpop.fitting.estimate.occasions import occasions
from fitpop.fitting.estimate.optimum import Optimum

MIDDLE = 0.25  # the share of the F distribution that counts as its middle
CENTRAL_SHARE = 0.5  # the share of ratios there that noise with short tails does not explain
TOO_STEADY = 0.002  # the chance of so many, if the replicates are independent
TIE = 1e-6  # variances this alike come from rounding
SENTENCE = (
    "The replicates stay about as far apart from one time to the next, as wells or individuals "
    "that are followed over time do. The intervals are then too narrow for their kind. Fit each on "
    "its own with --by, and compare groups with contrast."
)


def pooled_individuals(optimum: Optimum) -> Finding:
    problem = optimum.problem
    applies = np.zeros(len(optimum), bool)
    if problem.replicated and problem.settings.timed and optimum.has_robust_intervals:
        applies = _stay_apart(optimum) & optimum.has_noise
    return Finding("pooled_individuals", applies, lambda _: SENTENCE)


def _stay_apart(optimum: Optimum) -> Mask:
    """Whether they clearly do, and by enough to move their mean more than time does."""
    problem = optimum.problem
    when = occasions(problem)
    series = when.track // problem.values.shape[1]
    residuals = optimum.residuals[problem.seen]
    sizes = np.bincount(when.group)
    dof = np.maximum(sizes - 1, 1)
    means = np.bincount(when.group, residuals) / sizes
    variances = np.bincount(when.group, (residuals - means[when.group]) ** 2) / dof

    ratios = variances[1:] / variances[:-1]
    # A spread far below the usual one, as before growth, is only the noise of the readings.
    usual = np.bincount(series, variances) / np.bincount(series)
    tested = when.follows & (variances[1:] + variances[:-1] > usual[series[1:]])
    tested &= (sizes[1:] > 1) & (sizes[:-1] > 1) & (np.abs(ratios - 1) > TIE)
    central = np.abs(special.fdtr(dof[1:], dof[:-1], ratios) - 0.5) < MIDDLE / 2
    trials, hits = (
        np.bincount(series[1:][marks], minlength=len(optimum))
        for marks in (tested, tested & central)
    )
    steady = (hits > CENTRAL_SHARE * trials) & (
        special.bdtrc(hits - 1, trials, MIDDLE) < TOO_STEADY
    )
    return steady & (np.bincount(series, variances / sizes) > np.bincount(series, means**2))
