"""Exact solutions of the one-species models, in forms that neither overflow nor cancel.

Each takes (parameters, states at begin, begin, end) and broadcasts over all of them. Callers
silence floating-point warnings: an impossible parameter set gives NaN or infinity.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fitpop._typing import Array, Values
from fitpop.models.base import OFFSET


def softplus(x: Any) -> Array:
    """log(1 + exp(x)); several times as fast as `np.logaddexp`."""
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def _accrued(rate: Any, elapsed: Any) -> Array:
    """(exp(rate * elapsed) - 1) / rate, which is `elapsed` at a rate of 0."""
    return np.where(rate == 0, elapsed, np.expm1(rate * elapsed) / rate)


def exponential(p: Values, state: Sequence[Any], begin: Any, end: Any) -> Array:
    half = np.exp(0.5 * p["r"] * (end - begin))  # in halves, as a tiny N0 may offset a huge factor
    return np.where(state[0] == 0, 0.0, state[0] * half * half)


def exponential_gradient(p: Values, elapsed: Array) -> tuple[Array, Values]:
    growth = p["r"] * elapsed
    size = np.exp(growth + np.log(p["N0"]))
    return size, {"r": size * elapsed, "N0": size}


def _logistic(start: Any, capacity: Any, growth: Any) -> Array:
    divisor = np.exp(-growth) - (start / capacity) * np.expm1(-growth)
    # Run backwards from above K, the solution passes through infinity.
    return np.where(start == 0, 0.0, start / np.maximum(divisor, 0))


def logistic(p: Values, state: Sequence[Any], begin: Any, end: Any) -> Array:
    return _logistic(state[0], p["K"], p["r"] * (end - begin))


def logistic_gradient(p: Values, elapsed: Array) -> tuple[Array, Values]:
    # Written in place: this is the inner loop of fitting many curves.
    filled = p["N0"] / p["K"]
    by_rate = -p["r"] * elapsed
    by_start, by_capacity = np.exp(by_rate), np.expm1(by_rate)
    by_capacity *= -filled
    share = 1 / (by_start + by_capacity)
    size = p["N0"] * share
    by_start *= share
    by_start *= size
    by_capacity *= share
    by_capacity *= size
    by_rate *= by_start
    by_rate *= filled - 1
    return size, {"r": by_rate, "K": by_capacity, "N0": by_start}


def gompertz(p: Values, state: Sequence[Any], begin: Any, end: Any) -> Array:
    decay = -p["r"] * (end - begin)
    size = np.exp(np.log(state[0]) * np.exp(decay) - np.log(p["K"]) * np.expm1(decay))
    return np.where(state[0] == 0, 0.0, size)


def gompertz_gradient(p: Values, elapsed: Array) -> tuple[Array, Values]:
    decay, first, last = -p["r"] * elapsed, np.log(p["N0"]), np.log(p["K"])
    left, gone = np.exp(decay), -np.expm1(decay)
    size = np.exp(first * left + last * gone)
    by_start = size * left
    return size, {"r": by_start * decay * (first - last), "K": size * gone, "N0": by_start}


def richards(p: Values, state: Sequence[Any], begin: Any, end: Any) -> Array:
    theta, first = p["theta"], np.log(state[0])
    decay, filled = -p["r"] * theta * (end - begin), theta * (first - np.log(p["K"]))
    gone = -np.expm1(decay)
    excess, crowded = gone * np.expm1(filled), filled + np.log(gone)
    # Two forms of log(exp(decay) + gone * exp(filled)): one holds as theta goes to 0, and the
    # other where both terms are tiny or the second is huge.
    divisor = np.where(
        (np.isfinite(excess) & (excess > -0.5)) | (decay > 0),
        np.log1p(excess),
        np.maximum(decay, crowded) + softplus(-np.abs(decay - crowded)),
    )
    return np.where(state[0] == 0, 0.0, np.exp(first - divisor / theta))


def saturation(p: Values, state: Sequence[Any], begin: Any, end: Any) -> Array:
    decay = -p["r"] * (end - begin)
    return state[0] * np.exp(decay) - p["K"] * np.expm1(decay)


def emigration(p: Values, state: Sequence[Any], begin: Any, end: Any) -> Array:
    r, m, start, elapsed = p["r"], p["m"], state[0], end - begin
    accrued, surplus = _accrued(r, elapsed), r * start - m
    decaying = start * np.exp(r * elapsed) - m * accrued
    growing = np.where(surplus == 0, start, start + surplus * accrued)
    return np.maximum(np.where(r < 0, decaying, growing), 0)


def _between_roots(offset: Any, lower: Any, gap: Any, crowding: Any, elapsed: Any) -> Array:
    """Solves N' = crowding (N - lower)(lower + gap - N) from lower + offset, stopping at 0."""
    rate = crowding * gap
    divisor = np.exp(-rate * elapsed) + crowding * offset * _accrued(-rate, elapsed)
    size = np.maximum(lower + offset / np.maximum(divisor, 0), 0)
    return np.where(offset == 0, lower, size)


def allee(p: Values, state: Sequence[Any], begin: Any, end: Any) -> Array:
    lower, upper = p["A"], p["K"]
    offset = p.get(OFFSET, state[0] - lower)
    size = _between_roots(offset, lower, upper - lower, p["r"] / upper, end - begin)
    return np.where(lower < upper, size, np.nan)


def harvest(p: Values, state: Sequence[Any], begin: Any, end: Any) -> Array:
    r, capacity, h, start, elapsed = p["r"], p["K"], p["h"], state[0], end - begin
    slack = 1 - 4 * h / (r * capacity)
    root = np.sqrt(np.abs(slack))
    lower = 2 * h / (r * (1 + root))
    sustained = _between_roots(start - lower, lower, capacity * root, r / capacity, elapsed)
    # Past the largest sustainable harvest the roots are complex, and the stock falls as a tangent.
    angle, height = 0.5 * r * root * elapsed, (2 * start / capacity - 1) / root
    tangent = np.tan(angle)
    change = (r * start * (1 - start / capacity) - h) * 2 * tangent / (r * root)
    falling = np.maximum(start + change / (1 + height * tangent), 0)
    phase = np.arctan(height) - angle
    falling = np.where(phase <= -np.pi / 2, 0.0, np.where(phase >= np.pi / 2, np.inf, falling))
    return np.where(slack >= 0, sustained, falling)


def _growth_after_lag(r: Any, lag: Any, elapsed: Any) -> Array:
    """The integral of r times Baranyi and Roberts' adjustment function."""
    growth, work = r * elapsed, r * lag
    forward = softplus(growth - work + np.log(-np.expm1(-growth)))
    return np.where(growth > 0, forward, np.log1p(np.exp(-work) * np.expm1(growth)))


def baranyi(p: Values, state: Sequence[Any], begin: Any, end: Any) -> Array:
    growth = _growth_after_lag(p["r"], p["lag"], end) - _growth_after_lag(p["r"], p["lag"], begin)
    return _logistic(state[0], p["K"], growth)
