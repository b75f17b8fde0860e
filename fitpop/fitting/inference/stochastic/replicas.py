"""Series that a stochastic fit might have given: the draws of a parametric bootstrap.

A replica has the times, gaps and relative standard deviations of the real series, and its first
readings too where the likelihood takes those as given.
"""

from dataclasses import replace

import numpy as np

from fitpop._typing import Array
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.likelihood.state_space.kalman import kalman_filter
from fitpop.fitting.likelihood.state_space.simulation import draw_paths, draw_state
from fitpop.fitting.problem.filtered import FilteredProblem
from fitpop.fitting.problem.panel import Panel
from fitpop.models.trajectory import advance


def replicas(optimum: Optimum, panel: Panel, count: int, rng: np.random.Generator) -> Panel:
    """So many for the fit of a panel of one, whose error model must be stepwise."""
    problem = optimum.problem
    copies = panel.take(np.zeros(count, int))
    draw = _under_state_space if problem.error_model.filtered else _under_process_error
    values = np.where(problem.seen, draw(optimum, count, rng), copies.values)
    if panel.sigma is None:
        return replace(copies, values=values)
    before, after = (problem.noise.residual_sd(panel.sigma, v) for v in (panel.values, values))
    return replace(copies, values=values, sigma=panel.sigma * before / after)


def _under_process_error(optimum: Optimum, count: int, rng: np.random.Generator) -> Array:
    """Each step starts from the mean of the readings that the step before it gave."""
    problem = optimum.problem
    assert problem.previous is not None
    assert problem.weights is not None
    observation = problem.observation
    times = problem.times[0]
    deviations = np.where(problem.seen, optimum.residual_variance[0] ** 0.5 / problem.weights, 0)
    errors = deviations * rng.standard_normal((count, *deviations.shape[1:]))
    shape = None if problem.shape is None else problem.shape.item()
    sizes = problem.scales.sizes.repeat(count, 0)
    least = 0 if problem.model.absorbing else -np.inf

    values = np.empty(errors.shape)
    begin = np.full((count, 1), times[0])
    states = problem.previous[..., :1].repeat(count, 0)
    for time in np.unique(times[times > times[0]]):
        now = times == time
        end = np.full((count, 1), time)
        after = advance(problem.model, optimum.params, states, begin, end, sizes, problem.accuracy)
        means = observation.readings(after[0], observation.fixed).repeat(now.sum(), 2)
        values[..., now] = problem.noise.resample(means, errors[..., now], shape, rng)
        seen = problem.seen[..., now]
        if seen.any(2).all():
            mean = values[..., now].mean(2, where=seen, keepdims=True)
            states = np.maximum(observation.states(mean), least)
            begin = end
    return values


def _under_state_space(optimum: Optimum, count: int, rng: np.random.Generator) -> Array:
    """True sizes from the filter's first belief onwards, and then a count of each."""
    problem = optimum.problem.take(np.zeros(count, int))
    assert isinstance(problem, FilteredProblem)
    record = problem.record
    system = problem.system(problem.transform.decode(optimum.solution.point[None]))
    first = draw_state(kalman_filter(system, record).predicted[0], rng)
    logs = record.by_column(draw_paths(system, first, record.times, rng)[0])
    level = system.observation_variance(logs.shape[1])[:, 0].T[..., None]
    return np.exp(logs + np.sqrt(level / record.weights) * rng.standard_normal(logs.shape))
