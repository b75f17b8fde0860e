"""Process error: y[i] = h(x(t[i])) + e[i], where x runs from the reading at t[i-1]."""

from functools import partial
from typing import Any

import numpy as np

from fitpop._numdiff import finite_differences
from fitpop._typing import Array
from fitpop.errors import InputError
from fitpop.fitting.error_models.base import ErrorModel, FittedSeries, Simulator
from fitpop.fitting.likelihood.count_noise import LARGEST_COUNT
from fitpop.fitting.likelihood.observation import observation_of
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.predict import Origin
from fitpop.models.base import Model
from fitpop.models.dynamics.runge_kutta import FINE
from fitpop.models.trajectory import on_clock

MOST_PIECES = 64  # into which the way from a reading to a later time is cut
FLOW_STEP = 1e-4  # relative, for the slopes of a step: well above the error of an integration


class ProcessSimulator(Simulator):
    """Each step follows the dynamics and takes the fit's noise. Its reading starts the next."""

    def last(self, rng: np.random.Generator) -> tuple[float, Array]:
        origin = self.fitted.origin(np.array([np.inf]))
        assert origin.states is not None
        return self.fitted.user_time(origin.begin.item()), origin.states.repeat(len(self.points), 0)

    def step(
        self, states: Array, begin: float, end: float, shocks: Array, rng: np.random.Generator
    ) -> Array:
        errors = self._deviations(begin, end) * shocks
        return self._states(self._readings(states, begin, end, errors, rng))

    def record(self, rng: np.random.Generator) -> Array:
        """Replicates each have an error of their own, and the next step starts from their mean."""
        problem = self.problem
        assert problem.previous is not None
        assert problem.weights is not None
        deviations = np.where(problem.seen, self.variances[0] ** 0.5 / problem.weights, 0)
        errors = deviations * rng.standard_normal((len(self.points), *deviations.shape[1:]))
        values = np.empty(errors.shape)
        times = self.fitted.panel.times[0]
        begin = times[0]
        states = problem.previous[..., :1].repeat(len(self.points), 0)
        for time in np.unique(times[times > begin]):
            now = times == time
            values[..., now] = self._readings(states, begin, time, errors[..., now], rng)
            seen = problem.seen[..., now]
            if seen.any(2).all():
                states = self._states(values[..., now].mean(2, where=seen, keepdims=True))
                begin = time
        return values

    def _readings(
        self, states: Array, begin: float, end: float, errors: Array, rng: np.random.Generator
    ) -> Array:
        problem = self.problem
        means = self.sizes(self.flow(states, begin, end), end).repeat(errors.shape[2], 2)
        if problem.noise.counts:
            means = np.minimum(means, LARGEST_COUNT)
        dispersion = None if problem.dispersion is None else problem.dispersion.item()
        drawn = problem.noise.resample(np.nan_to_num(means), errors, dispersion, rng)
        return np.where(np.isnan(means), np.nan, drawn)

    def _states(self, readings: Array) -> Array:
        return self.bounded(self.problem.observation.states(readings))

    def _deviations(self, begin: float, end: float) -> Any:
        """The standard deviation of a step's residual, if the noise has a level."""
        problem = self.problem
        if not problem.noise.scaled:
            return 1.0
        ones = np.ones((problem.values.shape[1], 1))
        usual = self.fitted.scatter(np.array([end]), ones) / problem.noise.variance(ones, None)
        if not problem.level_is_estimated:  # a stated level is for any step
            return np.sqrt(usual)
        steps = (end - begin) / self.fitted.panel.typical_step().item()
        ratios = self.variances / self.fitted.optimum.residual_variance[0]
        return np.sqrt(usual * steps * ratios[:, None, None])


class ProcessError(ErrorModel):
    """Readings are exact, and noise moves the population between one and the next."""

    name = "process"
    default_noise = "lognormal"
    stepwise = True
    counting_error = False
    place = "each step"
    null_model = "expecting no change"
    simulator = ProcessSimulator

    def check(self, model: Model, settings: Settings) -> None:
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

    def why_no_curve(self, model: Model, settings: Settings) -> str:
        if not settings.noise_model.counts:
            return ""
        return (
            f"Under --error process a count of 0 means extinction, and {model.name} cannot give "
            "the counts that follow one. Use --error observation, or --noise normal."
        )

    def origin(
        self, panel: Panel, model: Model, settings: Settings, times: Array, t0: Array
    ) -> Origin:
        begin, readings = panel.latest_before(times)
        states = observation_of(model, settings).states(readings)
        least = 0 if model.absorbing else -np.inf
        return Origin(on_clock(model, begin, t0), np.maximum(states, least))

    def relative_variance(self, panel: Panel, origin: Origin, times: Array) -> Array | None:
        """As in a random walk, the variance of a step grows with its length."""
        return np.where(times > origin.begin, (times - origin.begin) / panel.typical_step(), 1)

    def prediction_variance(self, fitted: FittedSeries, times: Array, means: Array) -> Array:
        """Each step on the way adds noise Q, and the flow F carries it on: P <- F P F' + Q."""
        problem = fitted.problem
        model = problem.model
        params = fitted.optimum.params
        origin = fitted.origin(times)
        assert origin.states is not None
        now = origin.begin[0]
        states = origin.states[0]
        distance = fitted.clock(times) - now
        lead = np.abs(distance) / fitted.panel.typical_step().item()
        steps = np.clip(np.round(lead), 1, MOST_PIECES)
        share = lead / steps
        if not problem.level_is_estimated:  # that of a count, or a stated one, is for any step
            share = np.maximum(share, 1)

        def stepped(starts: Array, begin: Array, end: Array) -> Array:
            """From states (copies, times, species) at `begin` to those at `end`."""
            ends = np.broadcast_to(end, starts.shape[:2])
            sizes = np.repeat(problem.scales.sizes, len(starts), 0)
            start = Origin(begin[None], starts.swapaxes(1, 2))
            return start.states_at(model, params, ends, sizes, FINE)[0].swapaxes(1, 2)

        eye = np.eye(len(states))
        covariance = np.zeros((len(times), *eye.shape))
        for step in range(int(steps.max(initial=0))):
            later = np.where(step < steps, now + distance / steps, now)
            nudges = FLOW_STEP * (np.abs(states.T) + 1e-9 * problem.scales.sizes)
            step_on = partial(stepped, begin=now, end=later)
            value, slopes = finite_differences(step_on, states.T, nudges)
            after = value.T
            flow = slopes.transpose(1, 2, 0)
            readings = problem.observation.readings(after, problem.observation.fixed)
            added = fitted.scatter(fitted.user_time(later), readings) * share * (step < steps)
            covariance = flow @ covariance @ flow.swapaxes(1, 2) + added.T[:, None] * eye
            now = later
            states = after
        return np.einsum("tii->it", covariance)
