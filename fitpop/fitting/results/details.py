"""What a fit shares with the rest of fitpop, beyond its public attributes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from fitpop._typing import Array, Mask
from fitpop.data.observations import Data
from fitpop.errors import FitError, InputError
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.estimate.uncertainty import Uncertainty
from fitpop.fitting.inference import budget, intervals, quantities
from fitpop.fitting.inference.bands import Curves, StateCurves
from fitpop.fitting.inference.true_sizes import parameter_draws, smoothed_sizes
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.pipeline import optimum_at
from fitpop.fitting.problem.panel import panel_of
from fitpop.fitting.problem.rows import check_reach
from fitpop.models.base import Model


@dataclass(frozen=True, eq=False, repr=False)
class Figures:
    """The public attributes of a `Fit`, which describes them."""

    model: str
    data: Data
    params: dict[str, float]
    stderr: dict[str, float]
    derived: dict[str, float]
    flags: dict[str, str]
    t0: float
    observations: int
    rss: float
    rmse: float
    r_squared: float
    loglik: float
    aic: float
    aicc: float
    bic: float


@dataclass(frozen=True, eq=False)
class FitDetails:
    """The statistical model behind a `Fit`, and what follows from it on demand.

    Attributes:
        params: Every parameter by name. A copy, so that a caller cannot change predictions.
        undetermined: Whether the data set no limit to each estimated parameter.
        notes: The flags whose consequence the default intervals carry.
        ends: The default 95% intervals that the diagnosis has found already.
    """

    data: Data
    model: Model
    settings: Settings
    params: Mapping[str, float]
    t0: float
    errors: Uncertainty
    undetermined: Mask
    notes: frozenset[str]
    ends: Mapping[str, Array] = field(default_factory=dict)

    @property
    def default_method(self) -> str:
        """The kind of interval that is given unless another is asked for."""
        if self.optimum.has_robust_intervals:
            return "robust"
        return "profile" if self.has_default_profiles else "wald"

    @cached_property
    def has_default_profiles(self) -> bool:
        """Whether the likelihood has profiles that are quick enough to follow unasked."""
        with np.errstate(all="ignore"):
            return bool(budget.has_default_profiles(self.optimum)[0])

    def widening(self) -> Array:
        """How many times too small the standard error of each estimated parameter is."""
        if not len(self.undetermined):
            return np.empty(0)
        with np.errstate(all="ignore"):
            wanted = quantities.estimated(self.optimum.problem)
            return intervals.widening_of(self.optimum, wanted)[0]

    def confint(self, names: Sequence[str], level: float, method: str, draws: int) -> Array:
        """The ends for all estimated parameters and then some derived quantities, (names, 2)."""
        is_default = (method, level) == (self.default_method, intervals.LEVEL)
        if is_default and self.ends.keys() >= set(names):
            return np.array([self.ends[name] for name in names])
        with np.errstate(all="ignore"):
            problem = self.optimum.problem
            wanted = quantities.estimated(problem) + quantities.derived(problem, names)
            given = wanted, self.undetermined[None], level
            if method == "bootstrap":
                return intervals.bootstrap(self.curves, *given, draws)[0]
            return intervals.WITHOUT_DRAWS[method](self.optimum, *given)[0]

    @property
    def species(self) -> list[str]:
        """The name of each state: its column, or its symbol if it has none."""
        columns = list(self.data.frame.columns)
        return [*columns, *self.model.outputs[len(columns) :]]

    @property
    def shared(self) -> tuple[str, ...]:
        """The parameters that it has in common with the other series of a joint fit."""
        return self.settings.parameters.shared

    @cached_property
    def optimum(self) -> Optimum:
        with np.errstate(all="ignore"):
            panel = panel_of(self.data, self.model)
            return optimum_at(panel, self.model, self.settings, as_batch(self.params), self.errors)

    @cached_property
    def curves(self) -> Curves:
        return Curves(self.optimum, panel_of(self.data, self.model), self.t0)

    def means(self, times: Array) -> Array:
        """The fitted curve on the column's scale, (species, times)."""
        return self.settings.scale_model.reported(self.sizes(times))

    def sizes(self, times: Array) -> Array:
        """The same as the model has it, which differs for a column of logarithms."""
        check_reach(self.model, self.t0, times)
        with np.errstate(all="ignore"):
            means = self.curves.at(as_batch(self.params), times)
        if len(lost := times[~np.isfinite(means).all(0)]):
            raise FitError(
                f"The fitted curve overflows or is undefined at time {lost[0]:g}. Ask for times "
                "nearer to the data."
            )
        return means

    def smoothed(self, level: float, *, as_read: bool = False) -> Array:
        """The true sizes and their ends, (3, states, distinct times).

        With `as_read`, what each column would have shown without error, on its own scale.
        """
        if self.model.readings and not self.settings.error_model.estimates_states:
            with np.errstate(all="ignore"):
                curves = StateCurves(self.optimum, self.curves.panel, self.t0)
                return curves.sizes(self.undetermined, level)
        if not self.settings.error_model.estimates_states:
            raise InputError(
                "Only a state-space fit tells true sizes from counts. Fit with --error state_space."
            )
        with np.errstate(all="ignore"):
            sizes = smoothed_sizes(self.optimum, self._state_draws, level, as_read=as_read)
            return self.settings.scale_model.reported(sizes) if as_read else sizes

    @cached_property
    def _state_draws(self) -> Array:
        return parameter_draws(self.optimum, self.undetermined)

    def residuals(self) -> pd.DataFrame:
        """Columns `time`, `species`, `fitted`, and `residual`: observed less fitted, in units of
        the noise's standard deviation.
        """
        with np.errstate(all="ignore"):
            optimum = self.optimum
            seen = optimum.problem.seen[0]
            scaled = -optimum.residuals[0] / optimum.residual_variance**0.5
        species, column = np.nonzero(seen)
        return pd.DataFrame(
            {
                "time": self.data.frame.index.to_numpy(float)[column],
                "species": np.array(self.species)[species],
                "fitted": self.settings.scale_model.reported(optimum.means[0][seen]),
                "residual": scaled[seen],
            }
        )

    def profiles(self, level: float = 0.95) -> dict[str, pd.DataFrame]:
        """Points along each estimated parameter's profile, sorted: `value` and `height`.

        The height is 0 at the estimate and 1 at the ends of the interval. It rises in straight
        lines where a Wald interval would be exact.
        """
        if not len(self.undetermined) or self.shared:
            return {}
        with np.errstate(all="ignore"):
            wanted = quantities.estimated(self.optimum.problem)
            points = intervals.profile_points(self.optimum, wanted, self.undetermined[None], level)
        return {
            q.name: pd.DataFrame(p, columns=["value", "height"]) for q, p in zip(wanted, points)
        }


def as_batch(params: Mapping[str, float]) -> dict[str, Array]:
    """Parameters as a batch of one series."""
    return {name: np.array([[value]]) for name, value in params.items()}
