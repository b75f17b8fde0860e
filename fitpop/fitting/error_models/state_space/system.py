"""The state-space model in logs, linearised about any state.

    x[k] = f(x[k-1]) + w[k],   w ~ N(0, Q),   f: the log of the model's step
    y[k] = h(x[k]) + e[k],     e ~ N(0, R),   h: the log of the reading

Over the usual step D, Q = process_sd^2 D. Over n such steps, older shocks have faded by the slope c
of each, so Q = process_sd^2 D (1 + c^2 + ... + c^(2n-2)), with c^n the slope of the whole step.
For exponential and Gompertz growth f is linear, and this is exact for any n, whole or not.

Arrays have the batch last, (..., copies, series), so that one step is a few elementwise operations.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fitpop._typing import Array, Values
from fitpop.fitting.likelihood.observation import observation_of
from fitpop.fitting.likelihood.parameter_model import Deviation
from fitpop.fitting.likelihood.settings import Settings
from fitpop.models.base import Model
from fitpop.models.dynamics.base import batch_shape
from fitpop.models.dynamics.runge_kutta import Accuracy

# The half-width of central differences in logs. It is wide because the slopes are differenced
# again by the parameters; their error, a sixth of its square, is far below the linearisation's.
NUDGE = 3e-3
EXTINCT = 1e-100  # stands for a size of 0, whose log would end the filter
MOST_PIECES = 64  # into which the way to a distant time is cut


def process_deviations(model: Model, settings: Settings) -> tuple[Deviation, ...]:
    """One for all states, or one for each."""
    return tuple(
        Deviation(
            f"process_sd{suffix}",
            f"real change in log {whose}, beyond the model",
            time=-0.5,
            domain="nonnegative",
            if_zero=f"counting error alone explains how {whose} departs from the model",
        )
        for suffix, whose in _levels(model.states, settings)
    )


def observation_deviations(model: Model, settings: Settings) -> tuple[Deviation, ...]:
    """One for all readings, or one for each; none where `sigma` states them."""
    if settings.known_sigma:
        return ()
    return tuple(
        Deviation(
            f"observation_sd{suffix}",
            f"counting error in log {whose}",
            domain="nonnegative",
            if_zero=f"real change alone explains how {whose} departs from the model",
        )
        for suffix, whose in _levels(model.outputs, settings)
    )


def _levels(names: tuple[str, ...], settings: Settings) -> list[tuple[str, str]]:
    """For each level of noise, the end of its name and what it belongs to."""
    if settings.noise_level == "species" and len(names) > 1:
        return [(f"_{name}", name) for name in names]
    return [("", "size")]


def _variances(deviations: tuple[Deviation, ...], params: Values, shape: tuple[int, ...]) -> Array:
    """Their squares, broadcast to `shape`, (levels, copies, series). With none, 1."""
    squares = [np.broadcast_to(params[each.name], (*shape[1:], 1)) ** 2 for each in deviations]
    return np.broadcast_to(np.array(squares)[..., 0] if squares else 1.0, shape)


class Gaussian(NamedTuple):
    """A belief about the log states: `mean` (states, ...), `covariance` (states, states, ...)."""

    mean: Array
    covariance: Array


class System:
    """One model at a batch of parameters, each of which broadcasts to (copies, series, 1).

    Attributes:
        shape: (copies, series).
        step: The usual step of each series, (series,).
        process_variance: That of one usual step, (states, copies, series).
    """

    def __init__(
        self,
        model: Model,
        settings: Settings,
        params: Values,
        step: Array,
        sizes: Array,
        accuracy: Accuracy,
    ) -> None:
        count = len(model.states)
        self.model = model
        self.settings = settings
        self.params = params
        self.observation = observation_of(model, settings)
        self.shape = batch_shape(params, len(step))[:2]
        self.step = step[:, 0]
        self.identity = np.eye(count)[..., None, None]
        per_time = _variances(process_deviations(model, settings), params, (count, *self.shape))
        self.process_variance = per_time * self.step
        self._sizes = sizes
        self._accuracy = accuracy
        # The state and its displacements run as further copies, and so share their steps.
        nudges = NUDGE * np.hstack([np.zeros((count, 1)), np.eye(count), -np.eye(count)])
        self._nudges = nudges[..., None, None]
        self._nudged_params = {
            name: np.tile(np.broadcast_to(value, (*self.shape, 1)), (2 * count + 1, 1, 1))
            for name, value in params.items()
        }

    def observation_variance(self, readings: int) -> Array:
        """That of a reading of weight 1, (readings, copies, series)."""
        deviations = observation_deviations(self.model, self.settings)
        return _variances(deviations, self.params, (readings, *self.shape))

    def flow(self, mean: Array, begin: Array, end: Array) -> tuple[Array, Array]:
        """f and its Jacobian, between times (series,) on the model's clock."""

        def advanced(sizes: Array) -> Array:
            return self.model.dynamics.paths(
                self._nudged_params,
                list(sizes),
                begin[:, None],
                end[:, None],
                self._sizes,
                self._accuracy,
            )

        return self._linearised(advanced, mean)

    def reading(self, mean: Array, time: Array) -> tuple[Array, Array]:
        """h and its Jacobian, at times (series,)."""

        def read(sizes: Array) -> Array:
            states = sizes.transpose(1, 2, 0, 3)
            return self.observation.read(lambda _: states, self._nudged_params, time[:, None])

        return self._linearised(read, mean)

    def _linearised(self, function: Callable[[Array], Array], mean: Array) -> tuple[Array, Array]:
        """The log of a function of sizes, and its slopes by their logs, (results, states, ...).

        It maps (states, copies, series, 1) to (copies, series, results, 1). This is the filter's
        inner loop, where `finite_differences` would cost more than the step itself.
        """
        count = len(mean)
        sizes = np.exp(mean[:, None] + self._nudges).reshape(count, -1, self.shape[1], 1)
        sizes[sizes < 2 * EXTINCT] = 0
        logs = np.log(np.maximum(function(sizes), EXTINCT))
        logs = logs.reshape(2 * count + 1, *self.shape, -1).transpose(3, 0, 1, 2)
        return logs[:, 0], (logs[:, 1 : count + 1] - logs[:, count + 1 :]) / (2 * NUDGE)

    def added_variance(self, slopes: Array, lead: Array) -> Array:
        """The diagonal of Q, for steps with this Jacobian that are `lead` usual steps long."""
        fading = np.log(np.einsum("ij...,ij...->i...", slopes, slopes))  # the log of c^2n
        geometric_sum = np.expm1(fading) / np.expm1(fading / lead)
        return self.process_variance * np.where((fading == 0) | (lead == 0), lead, geometric_sum)

    def predict(
        self, belief: Gaussian, begin: Array, end: Array, *, usual: bool = False
    ) -> tuple[Gaussian, Array]:
        """The belief at `end`, and the Jacobian. `usual` says that every step is the usual one."""
        mean, slopes = self.flow(belief.mean, begin, end)
        if usual:
            added = self.process_variance
        else:
            added = self.added_variance(slopes, np.abs(end - begin) / self.step)
        carried = np.einsum("ij...,jk...,lk...->il...", slopes, belief.covariance, slopes)
        return Gaussian(mean, carried + self.identity * added), slopes

    def predict_far(self, belief: Gaussian, begin: Array, end: Array) -> Gaussian:
        """The same in about usual steps, each linearised anew."""
        steps = np.clip(np.round(np.abs(end - begin) / self.step), 1, MOST_PIECES)
        now = begin
        for done in range(1, int(steps.max()) + 1):
            later = begin + (end - begin) * np.minimum(done / steps, 1)
            belief, _ = self.predict(belief, now, later)
            now = later
        return belief
