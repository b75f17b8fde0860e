"""What the filter believes at the first time.

By default a state that is counted starts at its first reading, with that reading's variance, which
is the limit of knowing nothing before. Any other starts exactly at its initial value. A stationary
start is the distribution about the stable equilibrium x = f(x), with covariance V = F V F' + Q.
"""

import numpy as np

from fitpop._typing import Array
from fitpop.fitting.error_models.state_space.record import Record
from fitpop.fitting.error_models.state_space.system import EXTINCT, Gaussian, System
from fitpop.models.base import Model

NEWTON_STEPS = 30
LONGEST_MOVE = 2.0  # of one Newton step, in logs; a longer one may pass another equilibrium
AT_REST = 1e-10  # a move in logs below which the next would be rounding


def is_hidden(model: Model) -> bool:
    """Whether no column is a state itself, so that all start from their initial values."""
    return model.readings is not None and all(state is None for state in model.readings.direct)


def from_first_readings(system: System, record: Record, reading_variance: Array) -> Gaussian:
    """`reading_variance` is that of the first occasion, (readings, copies, series)."""

    def log_states(logs: Array) -> Array:
        readings = np.where(record.seen[..., 0], np.exp(np.moveaxis(logs, 0, -1)), np.nan)
        states = system.observation.states(readings.reshape(-1, len(logs), 1))
        return np.log(states[..., 0].T).reshape(-1, *system.shape)

    logs = np.broadcast_to(record.logs[..., 0].T[:, None], reading_variance.shape)
    counted = log_states(logs)
    deviation = log_states(logs + np.sqrt(reading_variance)) - counted
    unseen = np.isnan(counted)
    mean = np.where(unseen, _initial_values(system), counted)
    belief = Gaussian(mean, system.identity * np.where(unseen, 0, deviation**2))
    if (record.begin < record.times[:, :1]).any():  # inputs, such as catches, begin earlier
        return system.predict_far(belief, record.begin[:, 0], record.times[:, 0])
    return belief


def _initial_values(system: System) -> Array:
    sizes = [np.broadcast_to(s, (*system.shape, 1)) for s in system.model.start(system.params)]
    return np.log(np.maximum(np.array(sizes)[..., 0], EXTINCT))


def stationary(system: System, record: Record) -> Gaussian:
    """NaN where Newton's method finds no stable equilibrium from the largest readings."""
    highest = np.fmax.reduce(np.where(record.seen, record.logs, np.nan), axis=2, keepdims=True)
    mean = np.log(system.observation.states(np.exp(highest)))[..., 0].T[:, None]
    mean = np.where(np.isnan(mean), _initial_values(system), mean)
    begin = record.times[:, 0]
    for _ in range(NEWTON_STEPS):
        after, slopes = system.flow(mean, begin, begin + system.step)
        move = _solve(system.identity - slopes, after - mean)
        mean = mean + np.clip(move, -LONGEST_MOVE, LONGEST_MOVE)
        moving = (np.abs(move) > AT_REST).any(0)
        if not moving.any():
            break
    covariance = _lyapunov(slopes, system.identity * system.process_variance)
    growth = np.abs(np.linalg.eigvals(np.nan_to_num(slopes.T))).max(-1).T
    return Gaussian(np.where((growth < 1) & ~moving, mean, np.nan), covariance)


def _lyapunov(slopes: Array, added: Array) -> Array:
    """The V with V = F V F' + Q, from the linear system (I - F x F) vec V = vec Q."""
    size = len(slopes) ** 2
    batch = slopes.shape[2:]
    kronecker = np.einsum("ik...,jl...->ijkl...", slopes, slopes).reshape(size, size, *batch)
    matrix = np.eye(size)[..., None, None] - kronecker
    return _solve(matrix, added.reshape(size, *batch)).reshape(added.shape)


def _solve(matrix: Array, right: Array) -> Array:
    """Linear systems with the batch last; NaN where one is singular."""
    matrix = np.moveaxis(matrix, (0, 1), (-2, -1))
    sound = np.abs(np.linalg.det(matrix)) > 0
    matrix = np.where(sound[..., None, None], matrix, np.eye(len(right)))
    solution = np.linalg.solve(matrix, np.moveaxis(right, 0, -1)[..., None])[..., 0]
    return np.where(sound, np.moveaxis(solution, -1, 0), np.nan)
