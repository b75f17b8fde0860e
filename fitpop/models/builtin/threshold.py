"""The threshold model, dN/dt = -r N (1 - N/A) (1 - N/K), by inverting its implicit solution t(N).

With a = A/K and q = a(K - N)/(N - A), the quantity |q|^(A/(K - A)) |1 + q| decays as exp(-rt).
In each of the three regions this is rewritten as a convex equation for Newton's or Halley's method.
Unlike an ODE solver, it keeps its accuracy however close N0 is to A.
"""

from typing import Any

import numpy as np

from fitpop._typing import Array, States, Values
from fitpop.models.base import OFFSET, Model, Parameter
from fitpop.models.builtin._common import (
    CAPACITY,
    LARGEST_EXPONENT,
    LEVEL_OFF,
    NO_THRESHOLD,
    START,
    growth_figures,
    softplus,
)
from fitpop.models.builtin._shapes import (
    log_uniform,
)
from fitpop.models.dynamics.formula import ClosedForm

# Fixed counts, so that one curve never depends on the others in its batch. From the first
# guesses below they reach 12 digits for A/K anywhere from 1e-12 to 1 - 1e-9.
NEWTON_STEPS = 5
HALLEY_STEPS = 2
SETTLED = 50.0  # at -log(1 - K/N) beyond this, N equals K to rounding


def _threshold_rate(t: Any, n: States, p: Values) -> States:
    return (-abs(p["r"]) * n[0] * (1 - n[0] / p["A"]) * (1 - n[0] / p["K"]),)


def _threshold_solution(p: Values, state: States, begin: Any, end: Any) -> Array:
    lower = p["A"]
    upper = p["K"]
    start = state[0]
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
    a = lower / upper
    b = (upper - lower) / upper
    rising = offset > 0
    slope = np.where(rising, a / b, b / a)
    first = np.log(np.where(rising, a * (upper - start), -b * start) / offset)
    level = slope * first + softplus(first) - decay * np.where(rising, 1, slope)
    q = np.exp(np.minimum(_solve_softplus(slope, level), LARGEST_EXPONENT))
    return np.where(rising, lower + (upper - lower) * (a / (q + a)), lower * (q / (q + b)))


def _solve_softplus(slope: Array, level: Array) -> Array:
    """The x at which slope * x + softplus(x) equals level."""
    # For a small slope the root follows Lambert's W, here by Winitzki's approximation.
    argument = level / slope - np.log(slope)
    rough = softplus(argument)
    part = slope * rough * (1 - np.log1p(rough) / (2 + rough))
    lambert = np.where(argument > -5, part + np.log(-np.expm1(-part)), np.inf)
    x = np.minimum(np.minimum(level / slope, level / (1 + slope)), lambert)
    for _ in range(HALLEY_STEPS):
        odds = np.exp(np.minimum(x, LARGEST_EXPONENT))
        excess = slope * x + np.maximum(np.log1p(odds), x) - level
        rest = 1 / (1 + odds)
        rise = odds * rest
        gradient = slope + rise
        x -= excess / (gradient - 0.5 * excess * rise * rest / gradient)
    return x


def _above_capacity(lower: Array, upper: Array, start: Array, decay: Array) -> Array:
    a = lower / upper
    b = (upper - lower) / upper

    def clock(y: Array) -> Array:
        """Grows linearly with time, where y = -log(1 - K/N). Each form cancels at one end of a."""
        small_a = y + np.log1p(a * np.expm1(-y)) / a
        return np.where(a < 0.5, small_a, (np.log1p(b * np.expm1(y)) - b * y) / a)

    level = np.minimum(clock(-np.log1p(-upper / start)) + decay * b / a, SETTLED)
    y = level + np.log1p(level / b + np.sqrt(2 * level / b))
    for _ in range(NEWTON_STEPS):
        y = y - (clock(y) - level) * (1 + 1 / (b * np.expm1(y)))
    return np.where(level > 0, -upper / np.expm1(-y), np.inf)


def threshold_shapes(cube: Array) -> Values:
    """A rise from just above A, a fall from just below it, or a start far from A."""
    rising = cube[3] < 0.45
    near = cube[3] < 0.8
    ratio = log_uniform(cube[2], 0.004, 0.97)  # A/K
    when = 1.15 * cube[0]
    # The offset from A grows as exp(r t), and a float holds no less than about exp(-32).
    escape = np.minimum(log_uniform(cube[1], 0.3, 60), 30 / when)
    closeness = np.exp(-escape * when)
    start = np.where(rising, 1 + closeness * (1 - ratio), 1 / (1 + closeness))
    far = log_uniform(cube[0], 0.1, 30) / ratio
    r = np.where(near, escape / (1 - ratio), log_uniform(cube[1], 0.02, 200) * ratio)
    return {"r": r, "A": ratio, "K": np.ones_like(r), "N0": ratio * np.where(near, start, far)}


def _threshold_peak(p: Values) -> Any:
    ratio = p["A"] / p["K"]
    return p["K"] * (1 + ratio + np.sqrt(1 - ratio + ratio**2)) / 3


def _threshold_inflection(p: Values) -> Any:
    lower = p["A"]
    upper = p["K"]
    start = p["N0"]
    peak = _threshold_peak(p)
    away = np.log((1 - lower / peak) / (1 - lower / start))
    closer = np.log((upper / peak - 1) / (upper / start - 1))
    return (upper * away - lower * closer) / (p["r"] * (upper - lower))


def _threshold_fastest(p: Values) -> Any:
    return _threshold_rate(0, (_threshold_peak(p),), p)[0]


THRESHOLD = Model(
    name="threshold",
    summary="Dies out below a threshold, and grows to a carrying capacity above it",
    equations=("dN/dt = -r*N*(1 - N/A)*(1 - N/K)",),
    states=("N",),
    parameters=(
        Parameter("r", "rate of decline per head when rare", time=-1, either_sign=True),
        Parameter("A", "threshold below which it dies out", states=(1,)),
        CAPACITY,
        *START,
    ),
    dynamics=ClosedForm(_threshold_rate, _threshold_solution),
    shapes=threshold_shapes,
    derived=growth_figures(_threshold_inflection, _threshold_fastest),
    ordered=("A", "K"),
    repeller="A",
    remedy={**LEVEL_OFF, "A": NO_THRESHOLD},
)
