"""Where the search for a one-species fit begins. Time runs over [0, 1] and values are near 1.

A `guess` reads parameters off the data. A `shapes` function maps the unit cube onto the curves
that a model can draw, in terms of when the change happens (first coordinate) and how fast
(second), since local optima differ in just those. The search sets each shape's height itself.
"""

import numpy as np

from fitpop._typing import Array, Values

STEEPEST = 400.0  # a rise within a hundredth of the record: a step, for all practical purposes
RISING = 0.7  # the share of shapes that are S-curves; the rest start near or above K


def _between(unit: Array, low: float, high: float) -> Array:
    """Spread evenly in the logarithm."""
    return low * (high / low) ** unit


def _line(x: Array, y: Array, weight: Array) -> tuple[Array, Array]:
    """The intercept and slope of a weighted regression along the last axis."""
    total, moment = weight.sum(-1), weight * x
    x_mean, y_mean = moment.sum(-1) / total, np.einsum("...t,...t", weight, y) / total
    covariance = np.einsum("...t,...t", moment, y) / total - x_mean * y_mean
    slope = covariance / (np.einsum("...t,...t", moment, x) / total - x_mean**2)
    return y_mean - slope * x_mean, slope


def _plateau(values: Array) -> Array:
    """The level that a rising curve ends on, shape (series, 1)."""
    return np.maximum(values[:, -max(values.shape[1] // 10, 1) :].mean(-1, keepdims=True), 0.3)


def exponential_guess(times: Array, values: Array) -> Values:
    positive = np.maximum(values, 1e-6)
    intercept, slope = _line(times, np.log(positive), positive)
    return {"r": slope, "N0": np.exp(intercept)}


def logistic_guess(times: Array, values: Array) -> Values:
    """A straight line through the logits, weighted to where they are well measured."""
    capacity = _plateau(values)
    filled = np.clip(values / capacity, 0.02, 0.98)
    empty = 1 - filled
    weight = np.maximum(filled * empty - 0.06, 1e-3) ** 2
    intercept, slope = _line(times, np.log(filled / empty), weight)
    return {"r": slope, "K": capacity[:, 0], "N0": capacity[:, 0] / (1 + np.exp(-intercept))}


def gompertz_guess(times: Array, values: Array) -> Values:
    capacity = _plateau(values)
    filled = np.clip(values / capacity, 0.02, 0.98)
    depth = -np.log(filled)
    intercept, slope = _line(times, np.log(depth), np.maximum(filled * depth - 0.1, 1e-3) ** 2)
    return {"r": -slope, "K": capacity[:, 0], "N0": capacity[:, 0] * np.exp(-np.exp(intercept))}


def exponential_shapes(cube: Array) -> Values:
    r = np.sinh(np.arcsinh(STEEPEST) * (2 * cube[0] - 1))
    return {"r": r, "N0": np.exp(-np.maximum(r, 0))}


def _midpoint(unit: Array) -> Array:
    """When an S-curve is half way, for the rising share of the first coordinate."""
    return -0.05 + 1.25 * unit / RISING


def _unsettled(unit: Array) -> Array:
    """N0/K for the remaining share of the first coordinate."""
    return _between((unit - RISING) / (1 - RISING), 0.05, 200)


def logistic_shapes(cube: Array) -> Values:
    rising = cube[0] < RISING
    r = np.where(rising, _between(cube[1], 1, STEEPEST), _between(cube[1], 0.02, STEEPEST))
    start = np.where(rising, 1 / (1 + np.exp(r * _midpoint(cube[0]))), _unsettled(cube[0]))
    return {"r": r, "K": np.ones_like(r), "N0": start}


def gompertz_shapes(cube: Array) -> Values:
    rising = cube[0] < RISING
    # N0/K = exp(-depth) must stay within a float, which limits how sharp a late rise can be.
    depth = _between(cube[1], 1.2, 550)
    r = np.log(depth) / np.maximum(_midpoint(cube[0]) + 0.05, 0.005)
    r = np.where(rising, r, _between(cube[1], 0.1, STEEPEST))
    start = np.where(rising, np.exp(-depth), _unsettled(cube[0]))
    return {"r": r, "K": np.ones_like(r), "N0": start}


def richards_shapes(cube: Array) -> Values:
    theta, rising = _between(cube[2], 0.05, 200), cube[0] < RISING
    pace = np.where(rising, _between(cube[1], 0.2, STEEPEST), _between(cube[1], 0.02, STEEPEST))
    r = pace / np.minimum(theta, 1)
    depth = np.logaddexp(0, r * theta * _midpoint(cube[0]) + np.log(theta)) / theta
    start = np.where(rising, np.exp(-np.minimum(depth, 550)), _unsettled(cube[0]))
    return {"r": r, "K": np.ones_like(r), "theta": theta, "N0": start}


def saturation_shapes(cube: Array) -> Values:
    r = _between(cube[1], 0.02, STEEPEST)
    return {"r": r, "K": np.ones_like(r), "N0": _between(cube[0], 1e-3, 100)}


def emigration_shapes(cube: Array) -> Values:
    r = np.sinh(np.arcsinh(100) * (1.8 * cube[1] - 1))
    change = np.sinh(10 * cube[0] - 4)  # over the record, in units of N0; below -1 it dies out
    return {"r": r, "m": r - change * r / np.expm1(r), "N0": np.ones_like(r)}


def threshold_shapes(cube: Array) -> Values:
    """A rise from just above A, a fall from just below it, or a start far from A."""
    rising, near = cube[3] < 0.45, cube[3] < 0.8
    ratio = _between(cube[2], 0.004, 0.97)  # A/K
    when = 1.15 * cube[0]
    # The offset from A grows as exp(r t), and a float holds no less than about exp(-32).
    escape = np.minimum(_between(cube[1], 0.3, 60), 30 / when)
    closeness = np.exp(-escape * when)
    start = np.where(rising, 1 + closeness * (1 - ratio), 1 / (1 + closeness))
    far = _between(cube[0], 0.1, 30) / ratio
    r = np.where(near, escape / (1 - ratio), _between(cube[1], 0.02, 200) * ratio)
    return {"r": r, "A": ratio, "K": np.ones_like(r), "N0": ratio * np.where(near, start, far)}


def allee_shapes(cube: Array) -> Values:
    shapes = threshold_shapes(cube)
    return {**shapes, "r": np.where(cube[3] < 0.8, shapes["r"], shapes["r"] / shapes["A"])}


def harvest_shapes(cube: Array) -> Values:
    r = _between(cube[1], 0.3, 100)
    start = _between(cube[0], 0.02, 5)
    return {"r": r, "K": np.ones_like(r), "h": r / 4 * 2 * cube[2], "N0": start}


def baranyi_shapes(cube: Array) -> Values:
    r, start = _between(cube[1], 1, STEEPEST), _between(cube[2], 1e-4, 10)
    return {"r": r, "K": np.ones_like(r), "lag": cube[0], "N0": start}
