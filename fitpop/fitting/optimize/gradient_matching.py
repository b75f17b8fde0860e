"""Gradient matching: starts for a differential equation, from the slopes of the data.

With the data x in place of the states, the parameters p are fitted to the trapezoid rule

    x[i+1] - x[i] = (f(x[i], p) + f(x[i+1], p)) * (t[i+1] - t[i]) / 2.

That needs no integration, so it has none of the false minima of a curve that drifts out of phase
with an oscillation. Matched to data that stay at their mean, it makes that mean an equilibrium,
about which cycles of any speed and phase can be tried.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitpop._numdiff import jacobian_table
from fitpop._typing import Array
from fitpop.fitting.optimize.schedules import BALANCE, EARLY_MATCH, MATCH
from fitpop.fitting.optimize.stages import refine
from fitpop.fitting.optimize.starts import background, sobol_starts
from fitpop.fitting.problem.arrays import gram_matrix
from fitpop.fitting.problem.problem import Problem
from fitpop.fitting.problem.transforms import Transform
from fitpop.models.base import Model

SPREAD_POINTS = 16  # enough to show the range of the Sobol points
TIMES_PER_SPEEDUP = 4  # cycles are sped up by at most the number of times over this
NEAR_FIRST = 0.3  # in standard deviations: the scatter of starts that follow the first reading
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


def _can_match(problem: Problem) -> bool:
    """Whether every state is itself observed, at enough times to show a slope."""
    if problem.model.readings or not problem.seen.any(2).all():
        return False
    return problem.times.shape[1] >= 3


def matched_starts(problem: Problem, count: int) -> Array:
    """Starting points (candidates, series, axes), each the best of `count` tries.

    There are none if a species is never observed.
    """
    starts = sobol_starts(problem, count)
    if not _can_match(problem):
        return starts[:0]
    raw = _filled(problem)
    smooth = raw.copy()
    smooth[..., 1:-1] = np.sqrt(raw[..., 1:-1] * np.sqrt(raw[..., 2:] * raw[..., :-2]))
    spread = sobol_starts(problem, SPREAD_POINTS)
    centre = np.median(spread, 0, keepdims=True)
    found = []
    for states, per_capita in ((raw, True), (smooth, True), (raw, False)):
        matching = GradientMatching(
            problem.model, problem.transform, problem.times, states, per_capita
        )
        best = refine(matching, starts, MATCH)
        # Matching may switch a term off altogether, and from there no search can bring it back.
        tame = np.clip(best, spread.min(0), spread.max(0))
        found += [best[:1], tame, refine(matching, centre, EARLY_MATCH)]
    return np.concatenate(found)


def balanced_starts(problem: Problem, count: int) -> Array:
    """Sobol points of many speeds and phases, each moved until the data's mean is at rest.

    Few points that are drawn blindly give a shallow cycle, since their equilibria lie anywhere.
    """
    points = sobol_starts(problem, count)
    if not _can_match(problem):
        return points[:0]
    states = _filled(problem)
    rng = np.random.default_rng(problem.settings.seed)
    params = problem.transform.decode(points)
    fastest = max(problem.times.shape[1] / TIMES_PER_SPEEDUP, 1)
    speed = fastest ** rng.random((count, 1, 1))
    for parameter in problem.model.parameters:
        if parameter.name in params:
            params[parameter.name] = params[parameter.name] * speed**-parameter.time
    for name, logs in zip(problem.model.initials, np.log(states).swapaxes(0, 1)):
        params[name] = np.exp(_phases(logs, count, rng))
    mean = states.mean(2, keepdims=True).repeat(2, 2)
    ends = problem.times[:, [0, -1]]
    at_rest = GradientMatching(problem.model, problem.transform, ends, mean, per_capita=True)
    return refine(at_rest, problem.transform.encode(params), BALANCE)


def _phases(logs: Array, count: int, rng: np.random.Generator) -> Array:
    """Logs of initial values, (count, series, 1), for one species' `logs` (series, times).

    Half lie between its mean and its first reading, and half anywhere within its range.
    """
    mean = logs.mean(1, keepdims=True)
    scatter = logs.std(1, keepdims=True) * rng.normal(size=(count, 1, 1))
    towards_first = (logs[:, :1] - mean) * rng.uniform(NEAR_FIRST, 1, (count, 1, 1))
    follows = np.arange(count)[:, None, None] % 2 == 0
    return mean + np.where(follows, towards_first + NEAR_FIRST * scatter, scatter)
