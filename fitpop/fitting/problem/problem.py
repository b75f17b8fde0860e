"""A batch of weighted least-squares problems.

    minimise  sum_i (w[i] * residual(mean[i](parameters), y[i]))^2 + penalty(parameters)

The dynamics, the observation and the error model give the means, the noise the residuals, and the
parameter model any penalty. An error model with another likelihood has a subclass.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fitpop._numdiff import jacobian_table
from fitpop._typing import Array, Mask, Rows
from fitpop.fitting.likelihood.noise import Noise
from fitpop.fitting.likelihood.observation import Observation, observation_of
from fitpop.fitting.likelihood.settings import ErrorTraits, Settings
from fitpop.fitting.problem.arrays import gram_matrix, take_rows
from fitpop.fitting.problem.parameters import fixed_values
from fitpop.fitting.problem.predict import Origin, predict
from fitpop.fitting.problem.scales import Scales
from fitpop.fitting.problem.transforms import (
    Transform,
    build_transform,
    unconstrained_slope,
)
from fitpop.models.base import Model
from fitpop.models.dynamics.runge_kutta import FAIR, FINE, Accuracy
from fitpop.models.inputs import SERIES

# Residuals below this share of the values are rounding, not noise.
RESOLUTION = 1e-9
PRECISE_DATA = 3e-3  # with less relative noise than this, FAIR integration errors would show
CACHED = 30_000  # observations whose intermediate arrays stay in the cache together
_BY_ROW = ("times", "begin", "values", "weights", "previous", "first", "dispersion")


@dataclass(frozen=True, eq=False)
class Problem:
    """Each row is one series. Points are (series, axes), and may have an axis of copies in front.

    Attributes:
        times: On the model's clock, shape (series, times).
        begin: Where each curve starts, (series, 1); under process error each step, as `times`.
        values: Shape (series, species, times). A gap holds a nearby value and has no weight.
        weights: What each residual is multiplied by, as `values`; None if by 1 throughout.
        previous: Under process error, the state that each step starts from, as `values`.
        first: The states at the first time, (series, species); NaN if not observed.
        dispersion: The noise's own parameter, if it has one, (series, 1, 1).
        known_sigma: The weights are the inverses of known standard deviations.
    """

    model: Model
    settings: Settings
    transform: Transform
    scales: Scales
    times: Array
    begin: Array
    values: Array
    weights: Array | None
    previous: Array | None
    first: Array
    dispersion: Array | None
    known_sigma: bool
    accuracy: Accuracy = FINE

    def __len__(self) -> int:
        return len(self.times)

    @property
    def noise(self) -> Noise:
        return self.settings.noise_model

    @property
    def error_model(self) -> ErrorTraits:
        return self.settings.error_model

    @cached_property
    def observation(self) -> Observation:
        return observation_of(self.model, self.settings)

    @property
    def level_is_estimated(self) -> bool:
        """Whether the sum of squares tells how large the noise is."""
        return self.noise.scaled and not self.known_sigma

    @property
    def noise_is_known(self) -> bool:
        """Whether the noise has no estimated parameter."""
        return self.known_sigma or not self.noise.has_parameter

    @property
    def noise_parameters(self) -> Array:
        """How many are estimated beside the axes, for each series."""
        if self.settings.noise_level == "species":
            return self.seen.any(2).sum(1)
        return np.full(len(self), 0 if self.noise_is_known else 1)

    @property
    def is_least_squares(self) -> bool:
        """Whether the normal equations are those of `jacobian`."""
        return True

    @property
    def is_ordered(self) -> bool:
        """Whether neighbouring readings are near in time, or in the one variable of a curve."""
        return self.settings.timed or len(self.model.inputs) < 2

    @property
    def seen(self) -> Mask:
        return np.ones(self.values.shape, bool) if self.weights is None else self.weights > 0

    @property
    def points(self) -> Array:
        """The number of observations in each series."""
        if self.weights is None:
            return np.full(len(self), float(self.values[0].size))
        return self.seen.sum((1, 2), dtype=float)

    @cached_property
    def replicated(self) -> bool:
        return bool((self.times[:, 1:] == self.times[:, :-1]).any())

    def take(self, rows: Any) -> Self:
        arrays: dict[str, Any] = {
            k: take_rows(v, rows) for k in _BY_ROW if (v := getattr(self, k)) is not None
        }
        scales = self.scales.take(rows)
        return replace(self, transform=self.transform.take(rows), scales=scales, **arrays)

    def at_times(self, columns: Any) -> "Problem":
        """The same problem on only some of its times."""
        names = ["times", "values", "weights"]
        if self.previous is not None:
            names += ["previous", "begin"]
        arrays = {k: v[..., columns] for k in names if (v := getattr(self, k)) is not None}
        return replace(self, **arrays)

    def with_model(self, model: Model, settings: Settings) -> Self:
        """The same observations and weights under another model, or other held values."""
        held = fixed_values(model, settings, self.first)
        if SERIES in self.transform.fixed:
            held[SERIES] = self.transform.fixed[SERIES]
        coordinates = build_transform(model, settings, self.scales, held)
        return replace(self, model=model, settings=settings, transform=coordinates)

    def holding(self, held: Mask, point: Array) -> Self:
        """The same problem, whose bounds keep the marked axes where they are at `point`."""
        space = self.transform
        lower = np.where(held, point, space.lower)
        upper = np.where(held, point, space.upper)
        return replace(self, transform=replace(space, lower=lower, upper=upper))

    def means(self, points: Array) -> Array:
        """The expected readings at points (copies, series, axes)."""
        params = self.transform.decode(points)
        origin = Origin(self.begin, self.previous)
        sizes = self.scales.sizes
        return predict(self.model, self.settings, params, origin, self.times, sizes, self.accuracy)

    def misfit(self, means: Array) -> Array:
        """Weighted residuals, shaped as `means`."""
        residuals = self.noise.residuals(means, self.values, self.dispersion)
        if self.weights is None:
            return residuals
        return np.where(self.weights > 0, residuals * self.weights, 0)

    def residuals(self, points: Array) -> Array:
        """Shape (copies, series, observations)."""
        residuals = self.misfit(self.means(points))
        return residuals.reshape(*residuals.shape[:2], -1)

    def residuals_at(self, point: Array, means: Array) -> Array:
        """The residuals at a point (series, axes) whose means are known, shaped as those."""
        return self.misfit(means)

    def jacobian(self, point: Array, *, central: bool = False) -> Array:
        """The derivatives of the residuals by each axis, then the residuals themselves.

        Shape (axes + 1, series, observations).
        """
        if self._has_gradient:
            return self._exact_jacobian(point)
        return jacobian_table(self.residuals, point, central=central)

    @property
    def _has_gradient(self) -> bool:
        return self.model.dynamics.gradient is not None and not self.error_model.stepwise

    def _exact_jacobian(self, point: Array) -> Array:
        assert self.model.dynamics.gradient is not None
        params = self.transform.decode(point)
        states, slopes = self.model.dynamics.gradient(params, self.times)
        means = self.observation.readings(states[:, None], params)
        slopes = self.observation.slopes(states, slopes)
        table = np.empty((point.shape[1] + 1, *self.times.shape))
        table[-1] = self.misfit(means)[:, 0]
        for i, axis in enumerate(self.transform.axes):
            table[i] = slopes[axis.name]
            if axis.kind != "log":
                table[i] *= unconstrained_slope(
                    axis.kind, params[axis.name], self.transform.unit[:, [i]]
                )
        if (by_mean := self.noise.slope(means, self.values, self.dispersion)) is not None:
            table[:-1] *= by_mean[:, 0]
        if self.weights is not None:
            table[:-1] = np.where(self.weights[:, 0] > 0, table[:-1] * self.weights[:, 0], 0)
        return table

    def normal_equations(self, point: Array, *, central: bool = False) -> Array:
        """Those of the objective: the deviance, and any penalty."""
        if len(self) > self._block:
            return self.normal_equations_of(np.arange(len(self)), point, central=central)
        gram = self.deviance_equations(point, central=central)
        if self.is_penalized:
            gram += gram_matrix(jacobian_table(self.penalties, point, central=central))
        return gram

    def deviance_equations(self, point: Array, *, central: bool = False) -> Array:
        return gram_matrix(self.jacobian(point, central=central))

    def normal_equations_of(self, series: Rows, point: Array, *, central: bool = False) -> Array:
        """At points (rows, axes), each of one of the series."""
        gram = np.empty((len(point), point.shape[1] + 1, point.shape[1] + 1), order="F")
        for first in range(0, len(point), self._block):
            rows = slice(first, first + self._block)
            gram[rows] = self.take(series[rows]).normal_equations(point[rows], central=central)
        return gram

    @property
    def _block(self) -> int:
        """How many series to evaluate at a time. An integration or a filter gains by taking all."""
        if self.model.dynamics.costly or not self.is_least_squares:
            return sys.maxsize
        curves = 1 if self._has_gradient else len(self.transform.axes) + 1
        return max(CACHED // (curves * self.values[0].size), 1)

    def penalties(self, points: Array) -> Array:
        """The parameter model's residuals at points (..., series, axes), with a last axis."""
        terms = self.settings.parameters.penalties(self.transform.decode(points))
        return np.concatenate([points[..., :0], *terms], axis=-1)

    def penalty(self, points: Array) -> Array | float:
        """What the parameter model adds to the deviance at points (..., series, axes)."""
        return (self.penalties(points) ** 2).sum(-1) if self.is_penalized else 0.0

    @property
    def is_penalized(self) -> bool:
        return bool(self.settings.parameters.penalized)

    def rounding(self) -> Array:
        """The sum of squares below which a fit is exact, for each series."""
        squares = self.noise.magnitude(self.values)
        squares = squares if self.weights is None else squares * self.weights**2
        return np.maximum(RESOLUTION**2 * squares.sum((1, 2)), 1e-300)

    def reported_rss(self, cost: Any) -> Any:
        """A sum of squares in the column's own unit. Over known deviations it has none."""
        return cost if self.known_sigma else cost / self.settings.scale_model.residual_unit**2

    def null_deviance(self) -> Array:
        """The sum of squares of each species if nothing changed, (series, species)."""
        residuals = self.misfit(self._unchanged())
        return np.einsum("snt,snt->sn", residuals, residuals)

    def _unchanged(self) -> Array:
        """Where each step starts; with no steps, each species' mean on the noise's own scale."""
        if self.previous is not None:
            return self.observation.readings(self.previous, self.observation.fixed)
        values = self.noise.transform(self.values)
        if self.weights is None:
            return self.noise.back_transform(values.mean(2, keepdims=True))
        weights = self.weights**2
        mean = (values * weights).sum(2, keepdims=True) / weights.sum(2, keepdims=True)
        return self.noise.back_transform(mean)

    def fit_for_intervals(self, cost: Array) -> Self:
        """The problem with integration no more accurate than this much noise calls for."""
        precise = (cost < self.rounding() * (PRECISE_DATA / RESOLUTION) ** 2).any()
        return replace(self, accuracy=FINE if precise else FAIR)

    def own_search(self, nested: Array, search: Callable[["Problem"], Array]) -> Array | None:
        """The best point of each series, if this kind of problem has a search of its own.

        `nested` are the fits of nested models, and `search` gives the best of a plain problem.
        """
        return None

    def variants(self, points: Array) -> Array:
        """The best of these points in each mode that this kind of likelihood is known to have."""
        return points[:0]

    def smoothed(self, points: Array, as_read: bool) -> tuple[Array, Array]:
        """The means and variances of the true log sizes, if the error model estimates them.

        For one series at points (count, axes), both are (count, states, times). With `as_read`
        they are of each reading without its error, in place of the states.
        """
        raise NotImplementedError

    def least_quantile(self, point: Array, errors: Array, dof: Array, level: float) -> Array:
        """In standard errors, the cut-off where the data tell less of the noise than `dof` says."""
        return np.zeros(len(self))

    def posterior_terms(
        self, points: Array, estimate: Array, variance: float
    ) -> tuple[Array, Array | float, Array]:
        """The information for Jeffreys' prior, the log prior of the noise, and the objective."""
        gram = self.normal_equations(points)
        return gram[:, :-1, :-1] / variance, 0.0, gram[:, -1, -1]

    @property
    def noise_is_fitted(self) -> bool:
        """Whether the residuals themselves depend on estimated parameters of the noise."""
        return self.dispersion is not None or self.settings.noise_level == "species"

    def with_noise_fitted(self, point: Array) -> "Problem":
        """The most likely dispersion, or noise level of each species, for these curves."""
        means = self.means(point[None])[0]
        if self.dispersion is not None:
            return replace(
                self, dispersion=self.noise.best_dispersion(means, self.values, self.seen)
            )
        squares = (self.misfit(means) ** 2).sum(2, keepdims=True)
        return self.with_levels(squares + self.rounding()[:, None, None])

    def common_noise(self, point: Array) -> tuple[float, ...]:
        """The dispersion, or the weight of each species, that best suits all series together."""
        if not self.noise_is_fitted:
            return ()
        means = self.means(point[None])[0]
        if self.dispersion is not None:
            flat = (part.reshape(1, 1, -1) for part in (means, self.values, self.seen))
            return (self.noise.best_dispersion(*flat).item(),)
        squares = (self.misfit(means) ** 2).sum((0, 2))
        counts = self.seen.sum((0, 2))
        levels = np.where(counts > 0, np.log((squares + self.rounding().sum()) / counts) / 2, 0)
        return tuple(np.exp(np.average(levels, weights=counts) - levels).tolist())

    def with_noise(self, noise: tuple[float, ...]) -> "Problem":
        """The problem as posed, with what `common_noise` gave."""
        if not noise:
            return self
        if self.dispersion is not None:
            return replace(self, dispersion=np.full_like(self.dispersion, noise[0]))
        weights = np.ones_like(self.values) if self.weights is None else self.weights
        return replace(self, weights=weights * np.array(noise)[:, None])

    def with_levels(self, squares: Array) -> "Problem":
        """Reweighted so that these sums of squares, (series, species, 1), become alike."""
        counts = self.seen.sum(2, keepdims=True)
        levels = np.where(counts > 0, np.log(squares / counts) / 2, 0)
        levels -= (levels * counts).sum(1, keepdims=True) / counts.sum(1, keepdims=True)
        weights = np.ones_like(self.values) if self.weights is None else self.weights
        return replace(self, weights=weights * np.exp(-levels))
