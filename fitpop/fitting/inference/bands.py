"""A fitted curve at any times, and its bands by the delta method.

    Var curve(t) = g(t)' C g(t),   g the gradient of the curve and C the estimate's covariance.

A robust band multiplies that by the square of the widening along g(t).
Where a parameter is undetermined, it also spans the curves at the ends of the intervals.
A prediction band adds the variance of a new reading. The noise says on which scale it is symmetric.
"""

from contextlib import suppress
from functools import partial

import numpy as np

from fitpop._numdiff import finite_differences
from fitpop._typing import Array, Mask, Values
from fitpop.errors import FitError
from fitpop.fitting.error_models.base import FittedSeries, predict_series
from fitpop.fitting.inference.budget import has_default_profiles
from fitpop.fitting.inference.intervals import cutoffs, widening_of
from fitpop.fitting.inference.profile import profile_ends
from fitpop.fitting.inference.quantities import estimated
from fitpop.models.trajectory import trajectory

STEP = 1e-4  # for slopes: well above the error of an integration


class Curves(FittedSeries):
    """The curves of one fit, for any parameters. Results are (species, times)."""

    @property
    def count(self) -> int:
        """How many curves there are."""
        return self.problem.values.shape[1]

    def at(self, params: Values, times: Array) -> Array:
        """The expected readings."""
        return predict_series(self.panel, self.problem.model, self.problem.settings, params, times)

    def _near(self, points: Array, times: Array) -> Array:
        """The curves at points (count, 1, axes), as (count, 1, species, times); NaN on failure."""
        curves = np.full((len(points), 1, self.count, len(times)), np.nan)
        for curve, point in zip(curves, points):
            with suppress(FitError):
                curve[0] = self.at(self.problem.transform.decode(point), times)
        return curves

    def band(
        self,
        times: Array,
        means: Array,
        undetermined: Mask,
        level: float,
        *,
        prediction: bool,
        robust: bool,
    ) -> tuple[Array, Array]:
        """The lower and upper ends of the confidence or prediction band about `means`."""
        problem = self.problem
        quantile = self.optimum.quantile(level)[0]
        robust = robust and self.optimum.has_robust_intervals
        variance = self._curve_variance(times, means, undetermined, robust)
        reaches = self._reaches(times, means, undetermined, level, robust)
        variances = [np.fmax(variance, (reach / quantile) ** 2) for reach in reaches]
        lower = problem.noise.band_end(means, variances[0], 0.0, -quantile)
        upper = problem.noise.band_end(means, variances[1], 0.0, quantile)
        if prediction:  # whole counts, unlike their mean, may fall short of the confidence band
            noise = self.error_model.prediction_variance(self, times, means)
            lower = np.minimum(lower, problem.noise.band_end(means, variances[0], noise, -quantile))
            upper = np.maximum(upper, problem.noise.band_end(means, variances[1], noise, quantile))
        if problem.model.absorbing and (problem.model.populations or (problem.values >= 0).all()):
            floor = np.ravel(problem.observation.background(self.optimum.params))[0]
            if prediction:  # readings may be negative, if some were
                floor = 0 if (problem.values >= 0).all() else -np.inf
            lower = np.maximum(lower, np.minimum(floor, means))
        return lower, upper

    def _reaches(
        self, times: Array, means: Array, undetermined: Mask, level: float, robust: bool
    ) -> tuple[Array, Array]:
        """How far below and above `means` the curves at the ends of open intervals lie."""
        extremes = means[None]
        if undetermined.any() and has_default_profiles(self.optimum)[0]:
            wanted = estimated(self.problem)
            factors = widening_of(self.optimum, wanted) if robust else 1.0
            rises = cutoffs(self.optimum, undetermined[None], level, factors)
            points = profile_ends(self.optimum, wanted, rises).reached[:, None]
            extremes = np.concatenate([extremes, self._near(points, times)[:, 0]])
        away = extremes - means
        if not self.problem.noise.additive:
            away = np.log(extremes / means) * means
        return np.fmax.reduce(-away), np.fmax.reduce(away)

    def _curve_variance(
        self, times: Array, means: Array, undetermined: Mask, robust: bool
    ) -> Array:
        optimum = self.optimum
        if not self.problem.transform.axes:
            return np.zeros_like(means)
        covariance = optimum.bounded_covariance if undetermined.any() else optimum.covariance
        curves = partial(self._near, times=times)
        slopes = finite_differences(curves, optimum.solution.point, STEP, central=True).slopes[:, 0]
        variance = np.einsum("int,ij,jnt->nt", slopes, covariance[0], slopes)
        if robust:
            gradients = slopes.reshape(len(slopes), 1, -1).T
            variance *= optimum.widening(gradients).reshape(means.shape) ** 2
        return np.where(np.isnan(variance), np.inf, np.abs(variance))


class StateCurves(Curves):
    """The states behind a typed model's readings, where they follow one exact run."""

    @property
    def count(self) -> int:
        return len(self.problem.model.states)

    def at(self, params: Values, times: Array) -> Array:
        numbers = {name: np.asarray(value).item() for name, value in params.items()}
        return trajectory(self.problem.model, numbers, times, self.t0)

    def sizes(self, undetermined: Mask, level: float) -> Array:
        """The estimate and its confidence band at the observed times, (3, states, times)."""
        times = np.unique(self.panel.times)
        means = self.at(self.optimum.params, times)
        ends = self.band(times, means, undetermined, level, prediction=False, robust=True)
        # A state that is held at 0 has no band on a log scale, and needs none.
        return np.array([means, *np.where((means == 0) & np.isnan(ends), 0, ends)])
