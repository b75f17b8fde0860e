"""Starts for differential equations, from matching their rates to the slopes of the data.

This regresses growth on abundance and needs no integration, so it has none of the false minima
of a curve that drifts out of phase with an oscillation.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitpop._numdiff import jacobian_table
from fitpop._typing import Array
from fitpop.fitting.optimize.levenberg_marquardt import LOOSE, minimize
from fitpop.fitting.optimize.starts import background, best_of, scattered
from fitpop.fitting.problem.problem import Problem, cross_products
from fitpop.fitting.problem.transforms import Coordinates
from fitpop.models.base import Model

STARTS, KEPT = 16, 2  # for each of the ways of matching
FLOOR = 1e-3  # of a species' scale: growth per head means little below it


@dataclass(frozen=True, eq=False)
class Matching:
    """Changes in the data against the model's rates at the data, by the trapezoid rule.

    Either step by step and per head, which suits fast cycles, or summed from the start, which
    averages noise away. `states` is (series, species, times).
    """

    model: Model
    coordinates: Coordinates
    times: Array
    states: Array
    per_head: bool

    def take(self, rows: Any) -> "Matching":
        coordinates = self.coordinates.take(rows)
        return replace(
            self, coordinates=coordinates, times=self.times[rows], states=self.states[rows]
        )

    def residuals(self, points: Array) -> Array:
        assert self.model.rate is not None
        states = self.states
        parts = self.model.rate(
            self.times, list(states.swapaxes(0, 1)), self.coordinates.decode(points)
        )
        rates = np.stack(
            [np.broadcast_to(part, (len(points), *self.times.shape)) for part in parts], 2
        )
        size = np.abs(states).max(2, keepdims=True)
        if self.per_head:
            rates, levels = rates / states, np.log(states)
        else:
            rates, levels = rates / size, states / size
        misses = (rates[..., 1:] + rates[..., :-1]) * np.diff(self.times)[:, None] / 2 - np.diff(
            levels
        )
        if self.per_head:  # the growth of a small count is the least sure
            misses *= np.sqrt(np.minimum(states[..., 1:], states[..., :-1]) / size)
        else:
            misses = np.cumsum(misses, -1)
            misses -= misses.mean(-1, keepdims=True)
        return misses.reshape(*misses.shape[:2], -1)

    def products(self, point: Array) -> Array:
        return cross_products(jacobian_table(self.residuals, point))


def _filled(problem: Problem) -> Array:
    """The states at every time: replicates averaged, gaps interpolated, the baseline removed."""
    states = np.empty_like(problem.values)
    seen = problem.seen
    if problem.error_model.stepwise:  # the first readings have no weight, but are known
        seen = seen | (problem.times == problem.begin)[:, None]
    for row, species in np.ndindex(states.shape[:2]):
        used = seen[row, species]
        times, group = np.unique(problem.times[row, used], return_inverse=True)
        means = np.bincount(group, problem.values[row, species, used]) / np.bincount(group)
        states[row, species] = np.interp(problem.times[row], times, means)
    states -= background(problem)[..., None]
    return np.maximum(states, FLOOR * problem.scales.sizes[..., None])


def matched(problem: Problem) -> Array:
    """Starting points (candidates, series, axes); none if a species is never observed."""
    starts = scattered(problem, STARTS)
    if not problem.seen.any(2).all() or problem.times.shape[1] < 3:
        return starts[:0]
    raw = _filled(problem)
    smooth = raw.copy()
    smooth[..., 1:-1] = np.sqrt(raw[..., 1:-1] * np.sqrt(raw[..., 2:] * raw[..., :-2]))
    rows, found = np.tile(np.arange(len(problem)), STARTS), []
    for states, per_head in ((raw, True), (smooth, True), (raw, False)):
        matching = Matching(problem.model, problem.coordinates, problem.times, states, per_head)
        flat = starts.reshape(len(rows), -1)
        solution = minimize(matching.take(rows), flat, iterations=20, tolerance=LOOSE)
        found.append(
            best_of(solution.point.reshape(starts.shape), solution.cost.reshape(STARTS, -1), KEPT)
        )
    points = np.concatenate(found)
    # Matching may switch a term off altogether, and from there no search can bring it back.
    tame = np.clip(points, starts.min(0), starts.max(0))
    return np.concatenate([points[::KEPT], tame])
