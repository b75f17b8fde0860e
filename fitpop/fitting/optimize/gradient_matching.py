"""Gradient matching: starts for a differential equation, from the slopes of the data.

With the data x in place of the states, the parameters p are fitted to the trapezoid rule

    x[i+1] - x[i] = (f(x[i], p) + f(x[i+1], p)) * (t[i+1] - t[i]) / 2.

That needs no integration, so it has none of the false minima of a curve that drifts out of phase
with an oscillation.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitpop._numdiff import jacobian_table
from fitpop._typing import Array
from fitpop.fitting.optimize.stages import Stage, refine
from fitpop.fitting.optimize.starts import background, sobol_starts
from fitpop.fitting.problem.problem import Problem, gram_matrix
from fitpop.fitting.problem.transforms import Transform
from fitpop.models.base import Model

STARTS = 16
KEPT = 2  # from each of the ways of matching
MATCH = Stage(iterations=20, keep=KEPT)
FLOOR = 1e-3  # of a species' scale: per-capita growth means little below it


@dataclass(frozen=True, eq=False)
class GradientMatching:
    """Changes in the data against the model's rates at the data, by the trapezoid rule.

    Either step by step and per capita, which suits fast cycles, or summed from the start, which
    averages noise away. `states` is (series, species, times).
    """

    model: Model
    transform: Transform
    times: Array
    states: Array
    per_capita: bool

    def take(self, rows: Any) -> "GradientMatching":
        transform = self.transform.take(rows)
        return replace(self, transform=transform, times=self.times[rows], states=self.states[rows])

    def residuals(self, points: Array) -> Array:
        states = self.states
        parts = self.model.dynamics.rate(
            self.times, list(states.swapaxes(0, 1)), self.transform.decode(points)
        )
        rates = np.stack(
            [np.broadcast_to(part, (len(points), *self.times.shape)) for part in parts], 2
        )
        size = np.abs(states).max(2, keepdims=True)
        rates = rates / (states if self.per_capita else size)
        levels = np.log(states) if self.per_capita else states / size
        trapezoids = (rates[..., 1:] + rates[..., :-1]) * np.diff(self.times)[:, None] / 2
        misses = trapezoids - np.diff(levels)
        if self.per_capita:  # the growth of a small count is the least sure
            misses *= np.sqrt(np.minimum(states[..., 1:], states[..., :-1]) / size)
        else:
            misses = np.cumsum(misses, -1)
            misses -= misses.mean(-1, keepdims=True)
        return misses.reshape(*misses.shape[:2], -1)

    def normal_equations(self, point: Array) -> Array:
        return gram_matrix(jacobian_table(self.residuals, point))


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


def matched_starts(problem: Problem) -> Array:
    """Starting points (candidates, series, axes); none if a species is never observed."""
    starts = sobol_starts(problem, STARTS)
    if not problem.seen.any(2).all() or problem.times.shape[1] < 3:
        return starts[:0]
    raw = _filled(problem)
    smooth = raw.copy()
    smooth[..., 1:-1] = np.sqrt(raw[..., 1:-1] * np.sqrt(raw[..., 2:] * raw[..., :-2]))
    found = []
    for states, per_capita in ((raw, True), (smooth, True), (raw, False)):
        matching = GradientMatching(
            problem.model, problem.transform, problem.times, states, per_capita
        )
        found.append(refine(matching, starts, MATCH))
    points = np.concatenate(found)
    # Matching may switch a term off altogether, and from there no search can bring it back.
    tame = np.clip(points, starts.min(0), starts.max(0))
    return np.concatenate([points[::KEPT], tame])
