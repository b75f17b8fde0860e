"""The chance that a population passes a size, and when, by Monte Carlo.

A stochastic fit is followed along simulated `Paths`. Any other
forecast has its errors simulated, in `first_passage_probability`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, special

from fitpop._typing import Array
from fitpop._validation import number

# For simulated errors.
ERROR_PATHS = 20_000  # the chance then has a standard error of 0.004 at most
MOST_ERROR_STEPS = 200  # a longer run is taken in this many longer steps, to bound the memory
NEARLY_NORMAL = 1e6  # degrees of freedom that stand in for infinitely many
SCALE_LIMITS = (1e-150, 1e150)  # whose squares are floats above 0


@dataclass(frozen=True)
class Threshold:
    """`side` is "below" or "above"."""

    side: str
    size: float

    @property
    def sign(self) -> int:
        """A value is beyond the threshold where sign * (value - size) is negative."""
        return 1 if self.side == "below" else -1


def thresholds_of(below: Any, above: Any) -> list[Threshold]:
    """Those of the two options that were given."""
    sizes = {"below": below, "above": above}
    return [
        Threshold(side, number(f"--{side}", size))
        for side, size in sizes.items()
        if size is not None
    ]


def first_passage_probability(distances: Array, scales: Array, degrees: Array, seed: int) -> Array:
    """The chance that by each step an error has been below `distances` times its scale.

    The errors are a moving average of shocks, e[k] = sum over j <= k of psi[k - j] z[j], divided by
    one chi variate for each path. The weights psi[k]^2 = scale[k]^2 - scale[k - 1]^2 give each step
    its own scale: where it stays level the errors are independent, and where it grows as the root
    of time they add up.
    """
    degrees = np.minimum(degrees, NEARLY_NORMAL)
    single = special.stdtr(degrees, distances)
    variances = np.maximum.accumulate(np.clip(scales, *SCALE_LIMITS)) ** 2
    psi = np.sqrt(np.diff(variances, prepend=0))  # how much a shock acts so many steps later
    rng = np.random.default_rng(seed)
    spreads = np.sqrt(rng.chisquare(degrees[0], ERROR_PATHS) / degrees[0])
    shocks = rng.standard_normal((len(scales), ERROR_PATHS))
    errors = np.tril(linalg.toeplitz(psi)) @ shocks / np.sqrt(variances)[:, None] / spreads
    crossed = np.logical_or.accumulate(errors < distances[:, None])
    # The likeliest single step is an exact lower limit, which matters where no path crosses.
    return np.maximum(crossed.mean(axis=1), np.maximum.accumulate(single))
