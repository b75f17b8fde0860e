"""Random paths of the state-space model. Each copy of the system's parameters gives one."""

import numpy as np

from fitpop._typing import Array
from fitpop.fitting.likelihood.state_space.system import Gaussian, System


def draw_state(belief: Gaussian, rng: np.random.Generator) -> Array:
    """Log states, shaped as the mean. The covariance may be singular."""
    values, vectors = np.linalg.eigh(np.nan_to_num(belief.covariance.T))
    shocks = np.sqrt(np.maximum(values, 0)) * rng.standard_normal(values.shape)
    return belief.mean + np.einsum("...ij,...j->...i", vectors, shocks).T


def draw_paths(
    system: System, logs: Array, times: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The log states at `times` (series, count), which start from `logs` at the first of them.

    Returns them and the log readings without error, both (copies, series, ..., count).
    """
    states = [logs]
    for begin, end in zip(times.T, times.T[1:]):
        mean, slopes = system.flow(states[-1], begin, end)
        variance = system.added_variance(slopes, (end - begin) / system.step)
        states.append(mean + np.sqrt(variance) * rng.standard_normal(mean.shape))
    readings = [system.reading(state, time)[0] for state, time in zip(states, times.T)]
    order = (2, 3, 1, 0)
    return np.transpose(states, order), np.transpose(readings, order)
