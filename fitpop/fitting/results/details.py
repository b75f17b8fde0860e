"""What a fit shares with the rest of fitpop, beyond its public attributes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fitpop._typing import Array, Mask
from fitpop.data.observations import Data
from fitpop.errors import FitError, InputError
from fitpop.fitting.inference import cost, intervals, quantities
from fitpop.fitting.inference.bands import Curves, StateCurves
from fitpop.fitting.inference.solution import (
    Optimum,
    Pooled,
    optimum_at,
    unconstrained_slopes,
    unit_slopes,
)
from fitpop.fitting.inference.stochastic.states import parameter_draws, smoothed_sizes
from fitpop.fitting.optimize.levenberg_marquardt import solve
from fitpop.fitting.options import Settings
from fitpop.fitting.problem.build import build_problem
from fitpop.fitting.problem.panel import panel_of
from fitpop.fitting.problem.rows import check_reach
from fitpop.models.base import Model


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The local uncertainty of the estimated parameters, in their order.

    Attributes:
        standard: Standard errors, finite even where they mean nothing.
        residual_variance: The variance of a weighted residual, with `dof` degrees of freedom.
        shared: The parameters that a joint fit shares with other series.
        noise: In a joint fit, the negative binomial's dispersion or the weight of each species.
        widening: In a joint fit, how many times wider each robust interval is than Wald's.
    """

    standard: Array
    correlation: Array
    dof: float
    residual_variance: float
    noise: tuple[float, ...] = ()
    shared: tuple[str, ...] = ()
    widening: Array | None = None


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
        if self.optimum.allows_for_streaks:
            return "robust"
        return "profile" if self.has_default_profiles else "wald"

    @cached_property
    def has_default_profiles(self) -> bool:
        """Whether the likelihood has profiles that are quick enough to follow unasked."""
        with np.errstate(all="ignore"):
            return bool(cost.has_default_profiles(self.optimum)[0])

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
            given = self.optimum, wanted, self.undetermined[None], level
            if method == "bootstrap":
                return intervals.bootstrap(*given, draws)[0]
            return intervals.WITHOUT_DRAWS[method](*given)[0]

    @property
    def species(self) -> list[str]:
        """The name of each state: its column, or its symbol if it has none."""
        columns = list(self.data.frame.columns)
        return [*columns, *self.model.outputs[len(columns) :]]

    @cached_property
    def optimum(self) -> Optimum:
        with np.errstate(all="ignore"):
            problem = build_problem(panel_of(self.data, self.model), self.model, self.settings)
            optimum = optimum_at(problem, as_batch(self.params), self.errors.noise)
            return pooled_with(optimum, self.errors) if self.errors.shared else optimum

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
        if self.model.readings and not self.settings.error_model.filtered:
            with np.errstate(all="ignore"):
                curves = StateCurves(self.optimum, self.curves.panel, self.t0)
                return curves.sizes(self.undetermined, level)
        if not self.settings.error_model.filtered:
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
        if not len(self.undetermined) or self.errors.shared:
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


def errors_of(optimum: Optimum, row: int) -> Uncertainty:
    plain = optimum.unconstrained_errors[row]
    correlation = np.nan_to_num(optimum.unconstrained_covariance[row] / np.outer(plain, plain))
    dof = float(optimum.dof[row])
    residual_variance = float(optimum.residual_variance[row])
    widening = optimum.pooled.widening if optimum.pooled else None
    return Uncertainty(
        optimum.errors[row],
        correlation,
        dof,
        residual_variance,
        optimum.pooled.noise if optimum.pooled else (),
        widening=None if widening is None else widening[row],
    )


def pooled_with(optimum: Optimum, errors: Uncertainty) -> Optimum:
    """The optimum of one series, with the errors that a joint fit found for it."""
    plain = errors.standard / unit_slopes(optimum.problem, optimum.params)[0]
    slopes = unconstrained_slopes(optimum.problem, optimum.solution.point)
    covariance = solve(
        slopes, solve(slopes, (errors.correlation * np.outer(plain, plain))[None]).swapaxes(1, 2)
    )
    widening = None if errors.widening is None else errors.widening[None]
    pooled = Pooled(covariance, errors.dof, errors.residual_variance, errors.noise, widening)
    return replace(optimum, pooled=pooled)
