"""The threshold model, by inverting its exact implicit solution t(N).

With a = A/K and q = a(K - N)/(N - A), the quantity |q|^(A/(K - A)) |1 + q| decays as exp(-rt).
In each of the three regions this is rewritten as a convex equation for Newton's method. Unlike an
ODE solver, it keeps its accuracy however close N0 is to A.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fitpop._typing import Array, Values
from fitpop.models.base import OFFSET
from fitpop.models.builtin.solutions import softplus

# A fixed count, so that one curve never depends on the others in its batch. From the first
# guesses below it reaches rounding error for A/K anywhere from 1e-12 to 1 - 1e-9.
NEWTON_STEPS = 5
SETTLED = 50.0  # at -log(1 - K/N) beyond this, N equals K to rounding


def threshold(p: Values, state: Sequence[Any], begin: Any, end: Any) -> Array:
    lower, upper, start = p["A"], p["K"], state[0]
    offset = p.get(OFFSET, start - lower)
    decay = np.abs(p["r"]) * (end - begin)  # texts differ on the sign of r
    size = _below_capacity(lower, upper, start, offset, decay)
    above = np.broadcast_to(start > upper, size.shape)
    if above.any():
        parts = (np.broadcast_to(part, size.shape)[above] for part in (lower, upper, start, decay))
        size[above] = _above_capacity(*parts)
    size = np.where((offset == 0) | (start == upper) | (start == 0), start, size)
    return np.where(lower < upper, size, np.nan)


def _below_capacity(lower: Any, upper: Any, start: Any, offset: Any, decay: Any) -> Array:
    a, b, rising = lower / upper, (upper - lower) / upper, offset > 0
    slope = np.where(rising, a / b, b / a)
    first = np.log(np.where(rising, a * (upper - start), -b * start) / offset)
    level = slope * first + softplus(first) - decay * np.where(rising, 1, slope)
    q = np.exp(np.minimum(_solve_softplus(slope, level), 700))
    return np.where(rising, lower + (upper - lower) * (a / (q + a)), lower * (q / (q + b)))


def _solve_softplus(slope: Array, level: Array) -> Array:
    """The x at which slope * x + softplus(x) equals level."""
    # For a small slope the root follows Lambert's W, here by Winitzki's approximation.
    argument = level / slope - np.log(slope)
    rough = softplus(argument)
    part = slope * rough * (1 - np.log1p(rough) / (2 + rough))
    lambert = np.where(argument > -5, part + np.log(-np.expm1(-part)), np.inf)
    x = np.minimum(np.minimum(level / slope, level / (1 + slope)), lambert)
    for _ in range(NEWTON_STEPS):
        soft = softplus(x)
        x = x - (slope * x + soft - level) / (slope - np.expm1(-soft))
    return x


def _above_capacity(lower: Array, upper: Array, start: Array, decay: Array) -> Array:
    a, b = lower / upper, (upper - lower) / upper

    def clock(y: Array) -> Array:
        """Grows linearly with time, where y = -log(1 - K/N). Each form cancels at one end of a."""
        small_a = y + np.log1p(a * np.expm1(-y)) / a
        return np.where(a < 0.5, small_a, (np.log1p(b * np.expm1(y)) - b * y) / a)

    level = np.minimum(clock(-np.log1p(-upper / start)) + decay * b / a, SETTLED)
    y = level + np.log1p(level / b + np.sqrt(2 * level / b))
    for _ in range(NEWTON_STEPS):
        y = y - (clock(y) - level) * (1 + 1 / (b * np.expm1(y)))
    return np.where(level > 0, -upper / np.expm1(-y), np.inf)
