"""Random futures of a fitted population, a step at a time, for many parameter sets at once.

Under process error a path starts from the last reading. Each step follows the dynamics, and then
takes the noise that the fit's own steps had:  y(t + h) ~ noise(f(y(t), h)).
"""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fitpop._typing import Array
from fitpop.errors import FitError
from fitpop.fitting.likelihood.count_noise import LARGEST_COUNT
from fitpop.models.dynamics.run import LARGEST
from fitpop.models.dynamics.runge_kutta import FAIR
from fitpop.models.trajectory import advance, on_clock

if TYPE_CHECKING:
    from fitpop.fitting.inference.bands import Curves
    from fitpop.fitting.inference.posterior import Draws

MOST_LOST = 0.05  # of the paths in one step; fewer than this stay where they were


class Simulator(ABC):
    """A path for each draw of the parameters. States and readings are (paths, species, 1).

    Times are the user's. Paths come in antithetic pairs: the second half has the shocks of the
    first with their signs turned, which steadies the median.

    Attributes:
        counting_error: Readings differ from the population's true size.
    """

    counting_error: ClassVar[bool] = False

    def __init__(self, curves: "Curves", draws: "Draws") -> None:
        self.curves = curves
        self.problem = curves.problem
        self.points = np.tile(draws.points, (2, 1))
        self.variances = np.tile(draws.variances, 2)
        params = self.problem.transform.decode(self.points[None])
        self.params = {name: np.reshape(value, (-1, 1)) for name, value in params.items()}

    @abstractmethod
    def start(self, rng: np.random.Generator) -> tuple[float, Array]:
        """The time of the last state that the data tell of, and that state."""

    @abstractmethod
    def step(self, states: Array, begin: float, end: float, rng: np.random.Generator) -> Array:
        """The states at `end`."""

    def sizes(self, states: Array, time: float) -> Array:
        """The readings that these states give without counting error."""
        when = np.array([[on_clock(self.problem.model, time, self.curves.t0)]])
        return self.problem.observation.read(lambda _: states, self.params, when)

    def counts(self, states: Array, time: float, rng: np.random.Generator) -> Array:
        """Readings as they would be taken."""
        return self.sizes(states, time)

    def shocks(self, species: int, rng: np.random.Generator) -> Array:
        """Standard normal, (paths, species, 1)."""
        half = rng.standard_normal((len(self.variances) // 2, species, 1))
        return np.concatenate([half, -half])

    def flow(self, states: Array, begin: float, end: float) -> Array:
        """Where the dynamics alone lead."""
        model = self.problem.model
        begins, ends = (
            np.full((len(states), 1), on_clock(model, time, self.curves.t0))
            for time in (begin, end)
        )
        sizes = np.repeat(self.problem.scales.sizes, len(states), 0)
        after = advance(model, self.params, states, begins, ends, sizes, FAIR)[0]
        lost = np.isnan(after).any(1, keepdims=True)
        if lost.mean() > MOST_LOST:
            raise FitError(
                f"Many simulated paths blow up or are undefined by time {end:g}. Ask for times "
                "nearer to the data."
            )
        return self.bounded(np.where(lost, states, after))

    def user_time(self, clock_time: float) -> float:
        """A time on the model's clock, as the user counts it."""
        t0 = self.curves.t0
        return clock_time + t0 - on_clock(self.problem.model, t0, t0)

    def bounded(self, states: Array) -> Array:
        """Within the range of a float, and for a population not below 0."""
        return np.clip(states, 0 if self.problem.model.absorbing else -LARGEST, LARGEST)


class ProcessSimulator(Simulator):
    """Readings are exact, so each is the state from which the next step starts."""

    def start(self, rng: np.random.Generator) -> tuple[float, Array]:
        origin = self.curves.origin(np.array([np.inf]))
        assert origin.states is not None
        return self.user_time(origin.begin.item()), np.repeat(origin.states, len(self.variances), 0)

    def step(self, states: Array, begin: float, end: float, rng: np.random.Generator) -> Array:
        problem = self.problem
        means = self.sizes(self.flow(states, begin, end), end)
        errors = self._deviations(begin, end) * self.shocks(states.shape[1], rng)
        if problem.noise.counts:
            means = np.minimum(means, LARGEST_COUNT)
        shape = None if problem.shape is None else problem.shape.item()
        readings = problem.noise.resample(means, errors, shape, rng)
        return self.bounded(problem.observation.states(readings))

    def _deviations(self, begin: float, end: float) -> Any:
        """The standard deviation of a step's residual, if the noise has a level."""
        problem = self.problem
        if not problem.noise.scaled:
            return 1.0
        ones = np.ones((problem.values.shape[1], 1))
        usual = self.curves.scatter(np.array([end]), ones) / problem.noise.variance(ones, None)
        if not problem.level_is_estimated:  # a stated level is for any step
            return np.sqrt(usual)
        steps = (end - begin) / self.curves.panel.typical_step().item()
        ratios = self.variances / self.curves.optimum.residual_variance[0]
        return np.sqrt(usual * steps * ratios[:, None, None])
