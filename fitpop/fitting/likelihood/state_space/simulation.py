"""Random paths of the state-space model. Each copy of the system's parameters gives one."""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from fitpop._typing import Array
from fitpop.fitting.likelihood.simulation import Simulator
from fitpop.fitting.likelihood.state_space.record import Record
from fitpop.fitting.likelihood.state_space.system import Gaussian, System
from fitpop.models.dynamics.runge_kutta import FAIR
from fitpop.models.trajectory import on_clock

BLOCK = 256  # parameter sets that are filtered at once, which bounds the memory


def draw_state(belief: Gaussian, rng: np.random.Generator) -> Array:
    """Log states, shaped as the mean. The covariance may be singular."""
    values, vectors = np.linalg.eigh(np.nan_to_num(belief.covariance.T))
    shocks = np.sqrt(np.maximum(values, 0)) * rng.standard_normal(values.shape)
    return belief.mean + np.einsum("...ij,...j->...i", vectors, shocks).T


def draw_paths(system: System, logs: Array, times: Array, rng: np.random.Generator) -> Array:
    """The log readings, without counting error, of paths from `logs` at the first of `times`.

    `times` is (series, count), and the result (copies, series, readings, count).
    """
    states = [logs]
    for begin, end in pairwise(times.T):
        mean, slopes = system.flow(states[-1], begin, end)
        variance = system.added_variance(slopes, (end - begin) / system.step)
        states.append(mean + np.sqrt(variance) * rng.standard_normal(mean.shape))
    readings = [system.reading(state, time)[0] for state, time in zip(states, times.T)]
    return np.transpose(readings, (2, 3, 1, 0))


class StateSpaceSimulator(Simulator):
    """Each path starts from a draw of what the filter, at its parameters, last believed."""

    counting_error = True

    def start(self, rng: np.random.Generator) -> tuple[float, Array]:
        mean, covariance = self._last_belief
        half = len(self.points) // 2
        departures = draw_state(Gaussian(0 * mean[:, :half], covariance[:, :, :half]), rng)
        logs = mean + np.hstack([departures, -departures])
        return self.user_time(self._record.times[0, -1]), np.exp(logs).swapaxes(0, 1)

    def step(self, states: Array, begin: float, end: float, rng: np.random.Generator) -> Array:
        system = self._system
        variance = system.process_variance
        lead = (end - begin) / system.step
        if not np.isclose(lead, 1):
            ends = on_clock(system.model, np.array([[begin], [end]]), self.curves.t0)
            _, slopes = system.flow(np.log(states).swapaxes(0, 1), *ends)
            added = system.added_variance(slopes, lead)
            variance = np.where(np.isfinite(added), added, variance * lead)
        shocks = np.sqrt(variance).swapaxes(0, 1) * self.shocks(states.shape[1], rng)
        return self.bounded(self.flow(states, begin, end) * np.exp(shocks))

    def counts(self, states: Array, time: float, rng: np.random.Generator) -> Array:
        sizes = self.sizes(states, time)
        variance = self._system.observation_variance(sizes.shape[1]).swapaxes(0, 1)
        # A stated sigma is that of the last reading.
        weights = [row[row > 0][-1] if row.any() else 1.0 for row in self._record.weights[0]]
        deviations = np.sqrt(variance / np.array(weights)[:, None])
        return sizes * np.exp(deviations * self.shocks(sizes.shape[1], rng))

    @property
    def _filtered(self) -> Any:
        """The problem, which is a `FilteredProblem`."""
        return self.problem

    @property
    def _record(self) -> Record:
        return self._filtered.record

    @cached_property
    def _system(self) -> System:
        shape = (len(self.points), 1)
        params = {name: np.broadcast_to(v, shape)[:, None] for name, v in self.params.items()}
        return replace(self._filtered, accuracy=FAIR).system(params)

    @cached_property
    def _last_belief(self) -> Gaussian:
        """Its batch is (paths, 1). Many paths share their parameters, and so their filter."""
        distinct, places = np.unique(self.points, axis=0, return_inverse=True)
        blocks = np.split(distinct, range(BLOCK, len(distinct), BLOCK))
        beliefs = [self._filtered.filter(block[:, None])[1].updated[-1] for block in blocks]
        parts = (np.concatenate(part, -2)[..., places.ravel(), :] for part in zip(*beliefs))
        return Gaussian(*parts)
