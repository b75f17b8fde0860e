"""Random paths of the state-space model. Each copy of the system's parameters gives one."""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from fitpop._typing import Array
from fitpop.fitting.error_models.base import Simulator
from fitpop.fitting.error_models.state_space.problem import FilteredProblem
from fitpop.fitting.error_models.state_space.system import EXTINCT, Gaussian, System
from fitpop.models.dynamics.runge_kutta import FAIR

BLOCK = 256  # parameter sets that are filtered at once, which bounds the memory


def _drawn(belief: Gaussian, rng: np.random.Generator) -> Array:
    """Log states, shaped as the mean. The covariance may be singular."""
    values, vectors = np.linalg.eigh(np.nan_to_num(belief.covariance.T))
    shocks = np.sqrt(np.maximum(values, 0)) * rng.standard_normal(values.shape)
    return belief.mean + np.einsum("...ij,...j->...i", vectors, shocks).T


class StateSpaceSimulator(Simulator):
    """Each path starts from a draw of what the filter believes at its parameters."""

    problem: FilteredProblem

    def last(self, rng: np.random.Generator) -> tuple[float, Array]:
        mean, covariance = self._last_belief
        half = len(self.points) // 2
        departures = _drawn(Gaussian(0 * mean[:, :half], covariance[:, :, :half]), rng)
        logs = mean + np.hstack([departures, -departures])
        return self.fitted.user_time(self.problem.record.times[0, -1]), np.exp(logs).swapaxes(0, 1)

    def step(
        self, states: Array, begin: float, end: float, shocks: Array, rng: np.random.Generator
    ) -> Array:
        system = self._system
        variance = system.process_variance
        lead = (end - begin) / system.step
        if not np.isclose(lead, 1):
            ends = self.fitted.clock(np.array([[begin], [end]]))
            _, slopes = system.flow(np.log(states).swapaxes(0, 1), *ends)
            added = system.added_variance(slopes, lead)
            variance = np.where(np.isfinite(added), added, variance * lead)
        changes = np.sqrt(variance).swapaxes(0, 1) * shocks
        return self.bounded(self.flow(states, begin, end) * np.exp(changes))

    def record(self, rng: np.random.Generator) -> Array:
        """True sizes from the filter's first belief onwards, and then a count of each."""
        record = self.problem.record
        copies = self.problem.take(np.zeros(len(self.points), int))
        first = _drawn(copies.filter(self.points[None])[1].predicted[0], rng)
        states = [np.exp(first).T]
        times = self.fitted.user_time(record.times[0])
        for begin, end in pairwise(times):
            shocks = rng.standard_normal(first.shape).T
            states.append(self.step(states[-1], begin, end, shocks, rng))
        sizes = np.concatenate([self.sizes(*each) for each in zip(states, times)], axis=2)
        sizes = np.maximum(sizes[..., record.occasion[0]], EXTINCT)
        level = self._system.observation_variance(sizes.shape[1]).swapaxes(0, 1)
        return sizes * np.exp(np.sqrt(level / record.weights) * rng.standard_normal(sizes.shape))

    def counts(self, states: Array, time: float, rng: np.random.Generator) -> Array:
        sizes = self.sizes(states, time)
        variance = self._system.observation_variance(sizes.shape[1]).swapaxes(0, 1)
        # A stated sigma is that of the last reading.
        weights = [row[row > 0][-1] if row.any() else 1.0 for row in self.problem.record.weights[0]]
        deviations = np.sqrt(variance / np.array(weights)[:, None])
        return sizes * np.exp(deviations * self.paired_shocks(sizes.shape[1], rng))

    @cached_property
    def _system(self) -> System:
        shape = (len(self.points), 1)
        params = {name: np.broadcast_to(v, shape)[:, None] for name, v in self.params.items()}
        return replace(self.problem, accuracy=FAIR).system(params)

    @cached_property
    def _last_belief(self) -> Gaussian:
        """Its batch is (paths, 1). Many paths share their parameters, and so their filter."""
        distinct, places = np.unique(self.points, axis=0, return_inverse=True)
        blocks = np.split(distinct, range(BLOCK, len(distinct), BLOCK))
        beliefs = [self.problem.filter(block[:, None])[1].updated[-1] for block in blocks]
        parts = (np.concatenate(part, -2)[..., places.ravel(), :] for part in zip(*beliefs))
        return Gaussian(*parts)
