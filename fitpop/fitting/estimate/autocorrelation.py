"""The lag-1 autocorrelation of residuals e, which flags and the bootstrap both test.

r1 = sum e[i] e[i-1] / sum e[i]^2,   about N(-p/n, 1/n) if errors are independent.
"""

import numpy as np

from fitpop._typing import Array, Mask
from fitpop.fitting.estimate.optimum import Optimum

CLEAR = 2.58  # standard errors: one sound fit in 200 passes it by chance
FEWEST = 6  # residuals; fewer show no pattern


def serial_correlation(optimum: Optimum, bar: float = CLEAR) -> tuple[Array, Mask]:
    """The correlation of each residual with the next, and whether it is `bar` errors above 0.

    Replicates are averaged first, and each species counts alike whatever its scale.
    """
    lags = optimum.lags
    count = lags.counts.sum(1)
    by_species = np.where(lags.squares > 0, lags.products / lags.squares, 0)
    correlation = (by_species * lags.counts).sum(1) / count
    # Fitting pulls the correlation of independent errors down by about one part per parameter.
    score = (correlation + optimum.solution.point.shape[1] / count) * np.sqrt(count)
    clear = (score > bar) & (correlation > 0) & (count >= FEWEST) & optimum.has_noise
    return correlation, clear & optimum.problem.is_ordered
