"""Helpers for the starts of a one-species search. Time runs over [0, 1] and values are near 1.

A model's `guess` reads parameters off the data. Its `shapes` maps the unit cube onto the curves
that it can draw, in terms of when the change happens (first coordinate) and how fast (second),
since local optima differ in just those. The search sets each shape's height itself.
"""

import numpy as np

from fitpop._typing import Array

STEEPEST = 400.0  # a rise within a hundredth of the record: a step, for all practical purposes
RISING = 0.7  # the share of shapes that are S-curves; the rest start near or above K


def log_uniform(unit: Array, low: float, high: float) -> Array:
    """Spread evenly in the logarithm."""
    return low * (high / low) ** unit


def weighted_line(x: Array, y: Array, weight: Array) -> tuple[Array, Array]:
    """The intercept and slope of a weighted regression along the last axis."""
    total = weight.sum(-1)
    moment = weight * x
    x_mean = moment.sum(-1) / total
    y_mean = np.einsum("...t,...t", weight, y) / total
    covariance = np.einsum("...t,...t", moment, y) / total - x_mean * y_mean
    slope = covariance / (np.einsum("...t,...t", moment, x) / total - x_mean**2)
    return y_mean - slope * x_mean, slope


def plateau(values: Array) -> Array:
    """The level that a rising curve ends on, shape (series, 1)."""
    return np.maximum(values[:, -max(values.shape[1] // 10, 1) :].mean(-1, keepdims=True), 0.3)


def midpoint(unit: Array) -> Array:
    """When an S-curve is half way, for the rising share of the first coordinate."""
    return -0.05 + 1.25 * unit / RISING


def unsettled_start(unit: Array) -> Array:
    """N0/K for the remaining share of the first coordinate."""
    return log_uniform((unit - RISING) / (1 - RISING), 0.05, 200)
