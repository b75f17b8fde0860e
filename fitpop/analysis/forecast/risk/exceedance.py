"""The first-passage probability of a run of forecast counts, by Monte Carlo.

The errors are a moving average of shocks, e[k] = sum over j <= k of psi[k - j] z[j], divided by one
chi variate for each path. The weights psi[k]^2 = scale[k]^2 - scale[k - 1]^2 give each step its own
scale: where it stays level the errors are independent, and where it grows as the root of time they
add up.
"""

import numpy as np
from scipy import linalg, special

from fitpop._typing import Array

PATHS = 20_000  # the chance then has a standard error of 0.004 at most
MOST_STEPS = 200  # a longer run is looked at in this many longer steps, which bounds the memory
NEARLY_NORMAL = 1e6  # degrees of freedom that stand in for infinitely many
SCALES = (1e-150, 1e150)  # whose squares are floats above 0


def first_passage_probability(distances: Array, scales: Array, degrees: Array, seed: int) -> Array:
    """The chance that by each step an error has been below `distances` times its scale."""
    degrees = np.minimum(degrees, NEARLY_NORMAL)
    single = special.stdtr(degrees, distances)
    variances = np.maximum.accumulate(np.clip(scales, *SCALES)) ** 2
    psi = np.sqrt(np.diff(variances, prepend=0))  # how much a shock acts so many steps later
    rng = np.random.default_rng(seed)
    spreads = np.sqrt(rng.chisquare(degrees[0], PATHS) / degrees[0])
    shocks = rng.standard_normal((len(scales), PATHS))
    errors = np.tril(linalg.toeplitz(psi)) @ shocks / np.sqrt(variances)[:, None] / spreads
    crossed = np.logical_or.accumulate(errors < distances[:, None])
    # The likeliest single step is an exact lower limit, which matters where no path crosses.
    return np.maximum(crossed.mean(axis=1), np.maximum.accumulate(single))
