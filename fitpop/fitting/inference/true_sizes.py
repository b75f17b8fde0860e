"""The true sizes behind the counts of a state-space fit, by the smoother.

The estimate is the smoothed log size at the fitted parameters. Its interval also allows for their
uncertainty. With m and P the smoothed mean and variance at each of many draws of them, it is

    mean(m) +- z sqrt(mean(P) + var(m)).

So a counting error that is estimated as 0 does not make the counts seem exact.
"""

import numpy as np
from scipy import special

from fitpop._typing import Array, Mask
from fitpop.fitting.error_models.state_space.system import EXTINCT
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.inference.posterior import posterior_draws

DRAWS = 200  # the width of an interval then has a standard error of about 3%


def parameter_draws(optimum: Optimum, undetermined: Mask) -> Array:
    """Equally likely points of one series, (DRAWS, axes)."""
    rng = np.random.default_rng(optimum.problem.settings.seed)
    return posterior_draws(optimum, undetermined, DRAWS, rng).points


def smoothed_sizes(optimum: Optimum, draws: Array, level: float, *, as_read: bool = False) -> Array:
    """The estimate, lower and upper ends for one series, (3, states, distinct times).

    With `as_read` they are those of each reading without its error, in place of the states.
    """
    problem = optimum.problem
    (estimate,), _ = problem.smoothed(optimum.solution.point, as_read)
    means, variances = problem.fit_for_intervals(optimum.deviance).smoothed(draws, as_read)
    centre = np.nanmean(means, axis=0)
    variance = np.nanmean(variances + (means - centre) ** 2, axis=0)
    reach = special.ndtri((1 + level) / 2) * np.sqrt(variance)
    sizes = np.exp([estimate, np.fmin(centre - reach, estimate), np.fmax(centre + reach, estimate)])
    return np.where(sizes > 2 * EXTINCT, sizes, 0)
