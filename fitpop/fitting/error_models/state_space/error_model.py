"""State-space error: lognormal noise moves the population, and more of it blurs each count."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitpop._typing import Array, Mask, Rows, Values
from fitpop.errors import InputError
from fitpop.fitting.error_models.base import ErrorModel, FittedSeries
from fitpop.fitting.error_models.state_space.kalman import kalman_filter, reading_moments
from fitpop.fitting.error_models.state_space.problem import FilteredProblem
from fitpop.fitting.error_models.state_space.record import Record, record_of
from fitpop.fitting.error_models.state_space.simulation import StateSpaceSimulator
from fitpop.fitting.error_models.state_space.start import is_hidden
from fitpop.fitting.error_models.state_space.system import (
    Gaussian,
    System,
    observation_deviations,
    process_deviations,
)
from fitpop.fitting.likelihood.observation import observation_of
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.predict import Origin
from fitpop.fitting.problem.problem import Problem
from fitpop.models.base import Model, Parameter
from fitpop.models.dynamics.runge_kutta import FINE
from fitpop.models.trajectory import on_clock


@dataclass(frozen=True, eq=False, kw_only=True)
class FilteredOrigin(Origin):
    """Starts from what the filter believes at `occasions` (series, times) of a record.

    That depends on the parameters, so `given` must supply them.
    """

    settings: Settings
    record: Record
    occasions: Rows

    def take(self, rows: Any) -> "FilteredOrigin":
        record = self.record.take(rows)
        return replace(self, begin=self.begin[rows], record=record, occasions=self.occasions[rows])

    def belief(self, model: Model, params: Values, sizes: Array) -> Gaussian:
        """For one copy of the parameters. Its batch is (1, series * times)."""
        system = System(model, self.settings, params, self.record.step, sizes, FINE)
        return kalman_filter(system, self.record).at(self.occasions)

    def given(self, model: Model, params: Values, sizes: Array) -> Origin:
        logs = self.belief(model, params, sizes).mean.reshape(-1, *self.occasions.shape)
        return Origin(self.begin, np.exp(logs).swapaxes(0, 1))


class StateSpaceError(ErrorModel):
    """As process error, but each step starts from the filter's estimate of the true size."""

    name = "state_space"
    default_noise = "lognormal"
    other_noises = False
    starts = ("estimate", "first", "stationary")
    stepwise = True
    counting_error = True
    estimates_states = True
    describes_streaks = True
    fits_jointly = False
    place = "each step and in the observations"
    null_model = "expecting no change"
    must_beat_null = False  # little gain is here an estimate near 0, with an interval that says so
    simulator = StateSpaceSimulator

    def problem(self, panel: Panel, model: Model, settings: Settings) -> Problem:
        return FilteredProblem.of(super().problem(panel, model, settings), panel)

    def starts_unseen(self, model: Model) -> bool:
        return is_hidden(model)

    def parameters(self, model: Model, settings: Settings) -> tuple[Parameter, ...]:
        return *process_deviations(model, settings), *observation_deviations(model, settings)

    def check(self, model: Model, settings: Settings) -> None:
        if settings.noise != self.default_noise:
            raise InputError(
                f"--error state_space works on logs, so its noise is lognormal, not "
                f"{settings.noise}. Drop --noise, or use --error observation or --error process."
            )
        if not model.dynamics.has_state:
            raise InputError(
                "A curve has no state for noise to move. Type its rate as dN/dt = ..., or use "
                "--error observation."
            )
        if model.readings and model.readings.over_intervals:
            raise InputError(
                "--error state_space moves each state up or down at random, so the change() of a "
                "running total could be negative. Use --error observation."
            )
        if settings.baseline == "estimate":
            raise InputError(
                "--error state_space needs a known baseline. Give --baseline a number."
            )
        for name in (parameter.name for parameter in self.parameters(model, settings)):
            if name in model.names:
                raise InputError(f"--error state_space adds {name}. Rename the equation's own.")
            if min(settings.fix.get(name, 0), settings.start.get(name, 0)) < 0:
                raise InputError(f"{name} must be 0 or more. Change --fix or --start.")
        if settings.initial == "stationary" and model.dynamics.clock != "none":
            raise InputError(
                f"{model.name} changes with time, so it has no stationary distribution. Drop "
                "--initial."
            )

    def inadmissible(
        self, values: Array, model: Model, settings: Settings
    ) -> Iterator[tuple[Mask, str]]:
        yield (
            values <= 0,
            "--error state_space works on logs, so it needs values above 0, but there is {}. Where "
            "0 means that nobody counted, leave the cell empty. For true zeros use --error "
            "observation with --noise negbin, or --error process with --noise normal.",
        )
        first = np.arange(values.shape[2]) == 0
        observation = observation_of(model, settings)
        yield (
            first & (values <= observation.background(observation.fixed)),
            "--error state_space starts from the first value, {}, which is not above the baseline. "
            "Start later with --since, or lower --baseline.",
        )
        counted: Mask = ~np.isnan(observation.states(values)).all((0, 2))
        for name, seen in zip(model.initials, counted):
            if seen and name in (*settings.named, *model.tied):
                yield (
                    np.ones(values.shape, bool),
                    f"--error state_space starts from the observations, so {name} cannot be set. "
                    "Leave it out, or use --error observation.",
                )
        if settings.noise_level == "species":
            yield (
                np.any(np.isnan(values).all(2), axis=1).reshape(-1, 1, 1),
                "--noise-level species needs a column for each species under --error state_space. "
                "Add the missing one, or drop --noise-level.",
            )

    def why_no_curve(self, model: Model, settings: Settings) -> str:
        if settings.initial != "stationary":
            return ""
        return (
            f"--initial stationary needs a stable equilibrium above 0, and none was found for "
            f"{model.name}. Drop --initial, or choose a model with a ceiling, such as gompertz."
        )

    def origin(
        self, panel: Panel, model: Model, settings: Settings, times: Array, t0: Array
    ) -> FilteredOrigin:
        record = record_of(panel, model, t0)
        occasions = record.latest_before(on_clock(model, times, t0))
        begin = np.take_along_axis(record.times, occasions, 1)
        return FilteredOrigin(begin, settings=settings, record=record, occasions=occasions)

    def prediction_variance(self, fitted: FittedSeries, times: Array, means: Array) -> Array:
        """The filter's variance carried on to each time, and the counting error."""
        problem = fitted.problem
        params = fitted.optimum.params
        origin = fitted.origin(times)
        assert isinstance(origin, FilteredOrigin)
        record = origin.record
        belief = origin.belief(problem.model, params, problem.scales.sizes)

        each = np.zeros(len(times), int)  # every time runs as a series of its own
        sizes = problem.scales.sizes[each]
        system = System(problem.model, problem.settings, params, record.step[each], sizes, FINE)
        ends = fitted.clock(times)
        belief = system.predict_far(belief, origin.begin[0], ends)
        carried = [reading_moments(system, belief, i, ends)[2] for i in range(len(means))]

        counting = system.observation_variance(len(means))[:, 0].copy()
        for row, weights in zip(counting, record.weights[0]):
            if (seen := weights > 0).any():  # a stated sigma is that of the nearest readings
                row *= np.interp(times, fitted.panel.times[0, seen], 1 / weights[seen])
        return (np.array(carried)[:, 0] + counting) * means**2
