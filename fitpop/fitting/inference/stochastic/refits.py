"""The parametric bootstrap of a state-space fit: its replicas, each fitted again."""

import numpy as np

from fitpop._typing import Array
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.inference.stochastic.replicas import replicas
from fitpop.fitting.optimize.stages import Stage, best_of, refine
from fitpop.fitting.optimize.starts import costs_at
from fitpop.fitting.optimize.variance_search import best_splits
from fitpop.fitting.problem.build import build_problem
from fitpop.fitting.problem.filtered import FilteredProblem

BLOCK = 10_000  # observations refitted at a time, which bounds the memory
SPLITS = 2  # the best splits of the noise that descend, beside the fit's own
DESCENT = Stage(iterations=30, keep=1, tolerance=1e-5)


def parametric_refits(optimum: Optimum, draws: int) -> Array:
    """The points fitted to so many replicas, less those that failed, in the fit's coordinates."""
    problem = optimum.problem.fit_for_intervals(optimum.solution.cost)
    assert isinstance(problem, FilteredProblem)
    rng = np.random.default_rng(problem.settings.seed)
    width = max(BLOCK // problem.values.size, 1)
    found = []
    for first in range(0, draws, width):
        panel = replicas(optimum, problem.panel, min(width, draws - first), rng)
        batch = build_problem(panel, problem.model, problem.settings)
        batch = batch.fit_for_intervals(optimum.solution.cost)
        assert isinstance(batch, FilteredProblem)
        own = batch.transform.encode(optimum.params)[None]
        splits = best_splits(batch, own)
        starts = np.concatenate([own, best_of(splits, costs_at(batch, splits), SPLITS)])
        points = refine(batch, starts, DESCENT)
        sound = np.isfinite(costs_at(batch, points))[0]
        found.append(problem.transform.encode(batch.transform.decode(points[0]))[sound])
    return np.concatenate(found)
