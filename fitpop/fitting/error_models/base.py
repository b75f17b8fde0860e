"""The seam for error models: how errors join up in time.

Each case says where its predictions start, and builds its own problem, which may have its own
search. If noise moves its population, it has a simulator too.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from fitpop._typing import Array, Mask, Values
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.likelihood.observation import observation_of
from fitpop.fitting.likelihood.settings import ErrorTraits, Settings
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.parameters import fixed_values
from fitpop.fitting.problem.predict import Origin, predict
from fitpop.fitting.problem.problem import Problem
from fitpop.fitting.problem.rows import driven_by, start_time
from fitpop.fitting.problem.scales import natural_scales
from fitpop.fitting.problem.transforms import build_transform
from fitpop.models.base import Model
from fitpop.models.dynamics.run import LARGEST
from fitpop.models.dynamics.runge_kutta import FAIR
from fitpop.models.trajectory import advance, on_clock


class ErrorModel(ErrorTraits, ABC):
    """Where noise enters, and so what each reading is predicted from.

    Attributes:
        simulator: What draws random paths of a fit; None if its dynamics are exact.
    """

    simulator: ClassVar["type[Simulator] | None"] = None

    @abstractmethod
    def origin(
        self, panel: Panel, model: Model, settings: Settings, times: Array, t0: Array
    ) -> Origin:
        """Where predictions for `times` (series, count) start. `t0` is (series, 1)."""

    def relative_variance(self, panel: Panel, origin: Origin, times: Array) -> Array | None:
        """The variance of each residual over the usual one, (series, times); None if all alike."""
        return None

    @abstractmethod
    def prediction_variance(self, fitted: "FittedSeries", times: Array, means: Array) -> Array:
        """The variance of a new reading about `means` (species, times), the parameters known."""

    def problem(self, panel: Panel, model: Model, settings: Settings) -> Problem:
        """The problems of fitting a model to series that `validation_errors` has passed."""
        model, series = driven_by(model, panel)
        noise = settings.noise_model
        observation = observation_of(model, settings)
        t0 = start_time(panel, model, settings)
        times = on_clock(model, panel.times, t0)
        origin = self.origin(panel, model, settings, panel.times, t0)
        scales = natural_scales(panel, model, settings, t0)
        first = observation.states(panel.at_first_time())

        seen = ~np.isnan(panel.values)
        values = panel.values
        weights = None
        if not seen.all():
            values = _fill_gaps(values, seen)
            weights = seen.astype(float)
        if panel.sigma is not None:
            weights = np.where(seen, 1 / noise.residual_sd(panel.sigma, values), 0)
        if settings.skips_first:
            later = panel.times > panel.times[:, :1]
            weights = (seen if weights is None else weights) * later[:, None] * 1.0
        if noise.scaled and panel.sigma is None:
            variance = self.relative_variance(panel, origin, times)
            if variance is not None:
                weights = (seen if weights is None else weights) / np.sqrt(variance)[:, None]
        dispersion = None
        if noise.first_dispersion is not None:
            dispersion = np.full((len(times), 1, 1), noise.first_dispersion)

        return Problem(
            model=model,
            settings=settings,
            transform=build_transform(
                model, settings, scales, fixed_values(model, settings, first) | series
            ),
            scales=scales,
            times=times,
            begin=origin.begin,
            values=values,
            weights=weights,
            previous=origin.states,
            first=first,
            dispersion=dispersion,
            known_sigma=panel.sigma is not None,
        )


def _fill_gaps(values: Array, seen: Mask) -> Array:
    latest = np.maximum.accumulate(np.where(seen, np.arange(seen.shape[2]), -1), axis=2)
    nearest = np.where(latest < 0, seen.argmax(2)[..., None], latest)
    return np.nan_to_num(np.take_along_axis(values, nearest, 2), nan=1.0)


def error_model_of(settings: Settings) -> ErrorModel:
    """The whole of the error model, of which settings know only the traits."""
    assert isinstance(settings.error_model, ErrorModel)
    return settings.error_model


def build_problem(panel: Panel, model: Model, settings: Settings) -> Problem:
    return error_model_of(settings).problem(panel, model, settings)


def predict_series(
    panel: Panel, model: Model, settings: Settings, params: Values, times: Array
) -> Array:
    """The expected readings of a panel of one at any of the user's times, (species, times)."""
    model = driven_by(model, panel)[0]
    t0 = start_time(panel, model, settings)
    origin = error_model_of(settings).origin(panel, model, settings, times[None], t0)
    sizes = panel.sizes(model, observation_of(model, settings))
    batch = {name: np.reshape(value, (1, 1)) for name, value in params.items()}
    clock_times = on_clock(model, times[None], t0)
    return predict(model, settings, batch, origin, clock_times, sizes, None)[0, 0]


@dataclass(frozen=True, eq=False)
class FittedSeries:
    """The optimum of one series, with its readings. Times are the user's."""

    optimum: Optimum
    panel: Panel
    t0: float

    @property
    def problem(self) -> Problem:
        return self.optimum.problem

    @property
    def error_model(self) -> ErrorModel:
        return error_model_of(self.problem.settings)

    def clock(self, times: Any) -> Any:
        """Times as the model counts them."""
        return on_clock(self.problem.model, times, self.t0)

    def user_time(self, clock_time: Any) -> Any:
        return clock_time + (self.t0 - self.clock(self.t0))

    def origin(self, times: Array) -> Origin:
        """Where the way to each of these times starts."""
        problem = self.problem
        t0 = np.array([[self.t0]])
        return self.error_model.origin(self.panel, problem.model, problem.settings, times[None], t0)

    def scatter(self, times: Array, means: Array) -> Array:
        """The variance of one reading, or of one typical step from the reading before."""
        problem = self.problem
        variance = problem.noise.variance(
            means, None if problem.dispersion is None else problem.dispersion[0]
        )
        if not problem.noise.scaled:
            return variance
        level = np.full_like(means, self.optimum.residual_variance[0])
        if problem.weights is not None:
            spreads = problem.weights[0] ** -2.0
            origin = Origin(problem.begin, problem.previous)
            by_step = self.error_model.relative_variance(self.panel, origin, problem.times)
            if by_step is not None and problem.level_is_estimated:
                spreads = spreads / by_step
            for species, seen in enumerate(problem.seen[0]):
                if seen.any():
                    own = self.panel.times[0, seen]
                    level[species] *= np.interp(times, own, spreads[species, seen])
        return level * variance

    def replicas(self, count: int, rng: np.random.Generator) -> Panel:
        """Series that a stochastic fit might have given: the draws of a parametric bootstrap.

        Each has the times, gaps and relative standard deviations of the real series, and its first
        readings too where the likelihood takes those as given. A blow-up leaves a gap.
        """
        simulator = self.error_model.simulator
        assert simulator is not None
        points = self.optimum.solution.point.repeat(count, 0)
        drawn = simulator(self, points, self.optimum.residual_variance.repeat(count)).record(rng)
        copies = self.panel.take(np.zeros(count, int))
        values = np.where(self.problem.seen, drawn, copies.values)
        sigma = self.panel.sigma
        if sigma is None:
            return replace(copies, values=values)
        before = self.problem.noise.residual_sd(sigma, self.panel.values)
        after = self.problem.noise.residual_sd(sigma, values)
        return replace(copies, values=values, sigma=sigma * before / after)


class Simulator(ABC):
    """Random paths of a fitted population, one for each of the `points` (paths, axes).

    A forecast goes on from the `last` state, `step` by step, and a bootstrap draws a new `record`
    with the same flow and noise. States, readings and standard normal `shocks` are (paths, species,
    1), and times are the user's. `variances` are those of a weighted residual.
    """

    def __init__(self, fitted: FittedSeries, points: Array, variances: Array) -> None:
        self.fitted = fitted
        self.problem = fitted.problem
        self.points = points
        self.variances = variances
        params = self.problem.transform.decode(points[None])
        self.params = {name: np.reshape(value, (-1, 1)) for name, value in params.items()}

    @abstractmethod
    def last(self, rng: np.random.Generator) -> tuple[float, Array]:
        """The time of the last state that the data tell of, and that state."""

    @abstractmethod
    def step(
        self, states: Array, begin: float, end: float, shocks: Array, rng: np.random.Generator
    ) -> Array:
        """The states at `end`."""

    @abstractmethod
    def record(self, rng: np.random.Generator) -> Array:
        """New readings at the series' own times, (paths, species, times)."""

    def sizes(self, states: Array, time: float) -> Array:
        """The readings that these states give without counting error."""
        when = np.array([[self.fitted.clock(time)]])
        return self.problem.observation.read(lambda _: states, self.params, when)

    def counts(self, states: Array, time: float, rng: np.random.Generator) -> Array:
        """Readings as they would be taken."""
        return self.sizes(states, time)

    def paired_shocks(self, species: int, rng: np.random.Generator) -> Array:
        """Antithetic: the second half of the paths has those of the first with signs turned."""
        half = rng.standard_normal((len(self.points) // 2, species, 1))
        return np.concatenate([half, -half])

    def flow(self, states: Array, begin: float, end: float) -> Array:
        """Where the dynamics alone lead; NaN for a path that blows up or is undefined."""
        begins, ends = (np.full((len(states), 1), self.fitted.clock(time)) for time in (begin, end))
        sizes = np.repeat(self.problem.scales.sizes, len(states), 0)
        after = advance(self.problem.model, self.params, states, begins, ends, sizes, FAIR)[0]
        return self.bounded(after)

    def bounded(self, states: Array) -> Array:
        """Within the range of a float, and for a population not below 0."""
        return np.clip(states, 0 if self.problem.model.absorbing else -LARGEST, LARGEST)
