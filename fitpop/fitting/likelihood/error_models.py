"""The seam for error models: how errors join up in time.

Observation error   y[i] = h(x(t[i])) + e[i], where x is one exact run from the initial values.
Process error       y[i] = h(x(t[i])) + e[i], where x runs from the reading at t[i-1].
Both at once, the state-space model, have a folder of their own.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fitpop._numdiff import finite_differences
from fitpop._typing import Array, Mask, Values
from fitpop.errors import InputError
from fitpop.fitting.likelihood.observation import observation_of
from fitpop.fitting.likelihood.simulation import ProcessSimulator, Simulator
from fitpop.models.base import Model, Parameter
from fitpop.models.dynamics.runge_kutta import FINE, Accuracy
from fitpop.models.trajectory import advance, on_clock, trajectories, trajectory

if TYPE_CHECKING:
    from fitpop.fitting.inference.bands import Curves
    from fitpop.fitting.options import Settings
    from fitpop.fitting.problem.panel import Panel
    from fitpop.fitting.problem.problem import Problem

MOST_STEPS = 64  # into which the way from a reading to a later time is cut
FLOW_STEP = 1e-4  # relative, for the slopes of a step: well above the error of an integration


@dataclass(frozen=True, eq=False)
class Origin:
    """Where the way to each predicted reading starts.

    Attributes:
        begin: On the model's clock: (series, 1) for all times alike, or (series, times).
        states: The states there, (series, species, times); None for the initial values.
    """

    begin: Array
    states: Array | None = None

    def take(self, rows: Any) -> "Origin":
        return Origin(self.begin[rows], None if self.states is None else self.states[rows])

    def given(self, model: Model, params: Values, sizes: Array) -> "Origin":
        """With its states worked out, if they depend on the parameters."""
        return self

    @staticmethod
    def stacked(origins: Sequence["Origin"]) -> "Origin":
        """The series of several origins as one batch."""
        states = [origin.states for origin in origins if origin.states is not None]
        begin = np.concatenate([origin.begin for origin in origins])
        return Origin(begin, np.concatenate(states) if states else None)


class ErrorModel(ABC):
    """Where noise enters, and so what each reading is predicted from.

    Attributes:
        default_noise: The noise that goes with it unless the user names one.
        stepwise: Each reading is predicted from earlier ones, and the first from none.
        filtered: The likelihood is that of a Kalman filter.
        starts: What `initial` may be.
        place: Where the noise enters, in words.
        null_model: What a fit must beat to mean anything, in words.
        simulator: What draws random futures of a fit; None if its dynamics are exact.
    """

    name: ClassVar[str]
    default_noise: ClassVar[str]
    stepwise: ClassVar[bool]
    filtered: ClassVar[bool] = False
    starts: ClassVar[tuple[str, ...]] = ("estimate", "first")
    place: ClassVar[str]
    null_model: ClassVar[str]
    simulator: ClassVar[type[Simulator] | None] = None

    def parameters(self, model: Model, settings: "Settings") -> tuple[Parameter, ...]:
        """What it adds to the parameters of the dynamics."""
        return ()

    def check(self, model: Model, settings: "Settings") -> None:  # noqa: B027
        """Refuse options that it cannot take."""

    def inadmissible(
        self, values: Array, model: Model, settings: "Settings"
    ) -> Iterator[tuple[Mask, str]]:
        """Readings that it cannot take, and the reason, with {} for one of them."""
        return iter(())

    def why_no_curve(self, model: Model, settings: "Settings") -> str:
        """A cause of its own for which a search may find nothing; "" if it has none."""
        return ""

    @abstractmethod
    def origin(
        self, panel: "Panel", model: Model, settings: "Settings", times: Array, t0: Array
    ) -> Origin:
        """Where predictions for `times` (series, count) start. `t0` is (series, 1)."""

    @abstractmethod
    def states(
        self,
        model: Model,
        params: Values,
        origin: Origin,
        times: Array,
        sizes: Array,
        accuracy: Accuracy | None,
    ) -> Array:
        """The predicted states, (copies, series, species, times), as `predict` describes."""

    def relative_variance(self, panel: "Panel", origin: Origin, times: Array) -> Array | None:
        """The variance of each residual over the usual one, (series, times); None if all alike."""
        return None

    @abstractmethod
    def null_readings(self, problem: "Problem") -> Array:
        """What the null model expects, which broadcasts to the readings."""

    @abstractmethod
    def prediction_variance(self, curves: "Curves", times: Array, means: Array) -> Array:
        """The variance of a new reading about `means` (species, times), the parameters known."""


class ObservationError(ErrorModel):
    """The population follows the model exactly, and each reading has an error of its own."""

    name = "observation"
    default_noise = "normal"
    stepwise = False
    place = "the observations"
    null_model = "a constant"

    def origin(
        self, panel: "Panel", model: Model, settings: "Settings", times: Array, t0: Array
    ) -> Origin:
        return Origin(on_clock(model, t0, t0))

    def states(
        self,
        model: Model,
        params: Values,
        origin: Origin,
        times: Array,
        sizes: Array,
        accuracy: Accuracy | None,
    ) -> Array:
        if accuracy is not None:
            return trajectories(model, params, origin.begin, times, sizes, accuracy)
        numbers = {name: np.asarray(value).item() for name, value in params.items()}
        return trajectory(model, numbers, times[0], origin.begin.item())[None, None]

    def null_readings(self, problem: "Problem") -> Array:
        """The weighted mean of each species, on the noise's own scale."""
        values = problem.noise.transform(problem.values)
        if problem.weights is None:
            return problem.noise.back_transform(values.mean(2, keepdims=True))
        weights = problem.weights**2
        mean = (values * weights).sum(2, keepdims=True) / weights.sum(2, keepdims=True)
        return problem.noise.back_transform(mean)

    def prediction_variance(self, curves: "Curves", times: Array, means: Array) -> Array:
        return curves.scatter(times, means)


class ProcessError(ErrorModel):
    """Readings are exact, and noise moves the population between one and the next."""

    name = "process"
    simulator: ClassVar[type[Simulator] | None] = ProcessSimulator
    default_noise = "lognormal"
    stepwise = True
    place = "each step"
    null_model = "expecting no change"

    def check(self, model: Model, settings: "Settings") -> None:
        if model.readings:
            raise InputError(
                "--error process steps on from the observed states, and these equations observe "
                "something else. Use --error observation or state_space."
            )
        if not observation_of(model, settings).invertible:
            raise InputError("--error process needs a known baseline. Give --baseline a number.")
        for name in (*settings.named, *model.tied):
            if name in model.initials:
                raise InputError(
                    f"--error process starts from the observations, so {name} cannot be set. "
                    "Leave it out, or use --error observation."
                )

    def why_no_curve(self, model: Model, settings: "Settings") -> str:
        if not settings.noise_model.counts:
            return ""
        return (
            f"Under --error process a count of 0 means extinction, and {model.name} cannot give "
            "the counts that follow one. Use --error observation, or --noise normal."
        )

    def origin(
        self, panel: "Panel", model: Model, settings: "Settings", times: Array, t0: Array
    ) -> Origin:
        begin, readings = panel.latest_before(times)
        states = observation_of(model, settings).states(readings)
        least = 0 if model.absorbing else -np.inf
        return Origin(on_clock(model, begin, t0), np.maximum(states, least))

    def states(
        self,
        model: Model,
        params: Values,
        origin: Origin,
        times: Array,
        sizes: Array,
        accuracy: Accuracy | None,
    ) -> Array:
        assert origin.states is not None
        begin = np.broadcast_to(origin.begin, times.shape)
        states = np.broadcast_to(origin.states, (*origin.states.shape[:2], times.shape[1]))
        return advance(model, params, states, begin, times, sizes, accuracy or FINE)

    def relative_variance(self, panel: "Panel", origin: Origin, times: Array) -> Array | None:
        """As in a random walk, the variance of a step grows with its length."""
        return np.where(times > origin.begin, (times - origin.begin) / panel.typical_step(), 1)

    def null_readings(self, problem: "Problem") -> Array:
        """Wherever the population last was."""
        assert problem.previous is not None
        return problem.observation.readings(problem.previous, problem.observation.fixed)

    def prediction_variance(self, curves: "Curves", times: Array, means: Array) -> Array:
        """Each step on the way adds noise Q, and the flow F carries it on: P <- F P F' + Q."""
        problem = curves.problem
        model = problem.model
        params = curves.optimum.params
        origin = curves.origin(times)
        assert origin.states is not None
        now = origin.begin[0]
        states = origin.states[0]
        distance = on_clock(model, times, curves.t0) - now
        lead = np.abs(distance) / curves.panel.typical_step().item()
        steps = np.clip(np.round(lead), 1, MOST_STEPS)
        share = lead / steps
        if not problem.level_is_estimated:  # that of a count, or a stated one, is for any step
            share = np.maximum(share, 1)

        def stepped(starts: Array, begin: Array, end: Array) -> Array:
            """From states (copies, times, species) at `begin` to those at `end`."""
            ends = np.broadcast_to(end, starts.shape[:2])
            sizes = np.repeat(problem.scales.sizes, len(starts), 0)
            start = Origin(begin[None], starts.swapaxes(1, 2))
            return self.states(model, params, start, ends, sizes, FINE)[0].swapaxes(1, 2)

        eye = np.eye(len(states))
        covariance = np.zeros((len(times), *eye.shape))
        to_user_time = curves.t0 - on_clock(model, curves.t0, curves.t0)
        for step in range(int(steps.max(initial=0))):
            later = np.where(step < steps, now + distance / steps, now)
            nudges = FLOW_STEP * (np.abs(states.T) + 1e-9 * problem.scales.sizes)
            step_on = partial(stepped, begin=now, end=later)
            value, slopes = finite_differences(step_on, states.T, nudges)
            after = value.T
            flow = slopes.transpose(1, 2, 0)
            readings = problem.observation.readings(after, problem.observation.fixed)
            added = curves.scatter(later + to_user_time, readings) * share * (step < steps)
            covariance = flow @ covariance @ flow.swapaxes(1, 2) + added.T[:, None] * eye
            now = later
            states = after
        return np.einsum("tii->it", covariance)
