"""A fitted curve at any times, and its bands by the delta method.

    Var curve(t) = g(t)' C g(t),   g the gradient of the curve and C the estimate's covariance.

A robust band multiplies that by the square of the widening along g(t).
A prediction band adds the variance of a new reading. The noise says on which scale it is symmetric.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from fitpop._numdiff import finite_differences
from fitpop._typing import Array, Mask, Values
from fitpop.errors import FitError
from fitpop.fitting.inference.cost import has_default_profiles
from fitpop.fitting.inference.intervals import traced
from fitpop.fitting.inference.quantities import estimated
from fitpop.fitting.inference.robust.ends import widening_of
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.likelihood.error_models import Origin
from fitpop.fitting.likelihood.predict import predict_series
from fitpop.fitting.problem.panel import Panel
from fitpop.models.integrate.trajectory import trajectory

STEP = 1e-4  # for slopes: well above the error of an integration
# An undetermined parameter has no meaningful variance. It gets this standard deviation in its
# coordinate, and the band is widened to the curves at the ends of the profile intervals.
VAGUE = 3.0


class Curves:
    """The curves of one fit, for any parameters. Results are (species, times)."""

    def __init__(self, optimum: Optimum, panel: Panel, t0: float) -> None:
        self.optimum = optimum
        self.problem = optimum.problem
        self.panel = panel
        self.t0 = t0

    @property
    def count(self) -> int:
        """How many curves there are."""
        return self.problem.values.shape[1]

    def at(self, params: Values, times: Array) -> Array:
        """The expected readings."""
        return predict_series(self.panel, self.problem.model, self.problem.settings, params, times)

    def origin(self, times: Array) -> Origin:
        """Where the way to each of these times starts."""
        problem = self.problem
        t0 = np.array([[self.t0]])
        return problem.error_model.origin(
            self.panel, problem.model, problem.settings, times[None], t0
        )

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
        robust = robust and self.optimum.allows_for_streaks
        variance = self._curve_variance(times, means, undetermined, level if robust else None)
        reaches = self._reaches(times, means, undetermined, level, robust)
        noise = problem.error_model.prediction_variance(self, times, means) if prediction else 0.0
        if prediction and robust and problem.noise.scaled:
            noise = noise * self.optimum.mixture.relative_variance(means, self.optimum.means)
        lower, upper = (
            problem.noise.band_end(
                means, np.fmax(variance, (reach / quantile) ** 2), noise, side * quantile
            )
            for side, reach in zip((-1, 1), reaches)
        )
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
        if undetermined.any() and has_default_profiles(self.optimum):
            wanted = estimated(self.problem)
            factors = widening_of(self.optimum, wanted, level)[0] if robust else 1.0
            ends = traced(self.optimum, wanted, undetermined, level, factors).last_inside
            extremes = np.concatenate([extremes, self._near(ends[:, None], times)[:, 0]])
        away = extremes - means
        if not self.problem.noise.additive:
            away = np.log(extremes / means) * means
        return np.fmax.reduce(-away), np.fmax.reduce(away)

    def _curve_variance(
        self, times: Array, means: Array, undetermined: Mask, robust_level: float | None
    ) -> Array:
        optimum = self.optimum
        if not self.problem.transform.axes:
            return np.zeros_like(means)
        if undetermined.any() and not optimum.pooled:
            gram = optimum.solution.gram.copy()
            np.einsum("sii->si", gram)[:, :-1] += optimum.residual_variance[0] / VAGUE**2
            optimum = replace(optimum, solution=replace(optimum.solution, gram=gram))
        curves = partial(self._near, times=times)
        slopes = finite_differences(curves, optimum.solution.point, STEP, central=True).slopes[:, 0]
        variance = np.einsum("int,ij,jnt->nt", slopes, optimum.covariance[0], slopes)
        if robust_level is not None:
            gradients = slopes.reshape(len(slopes), 1, -1).T
            variance *= self.optimum.widening(gradients, robust_level).reshape(means.shape) ** 2
        return np.where(np.isnan(variance), np.inf, np.abs(variance))

    def scatter(self, times: Array, means: Array) -> Array:
        """The variance of one reading, or of one typical step from the reading before."""
        problem = self.problem
        variance = problem.noise.variance(
            means, None if problem.shape is None else problem.shape[0]
        )
        if not problem.noise.scaled:
            return variance
        level = np.full_like(means, self.optimum.residual_variance[0])
        if problem.weights is not None:
            spreads = problem.weights[0] ** -2.0
            origin = Origin(problem.begin, problem.previous)
            by_step = problem.error_model.relative_variance(self.panel, origin, problem.times)
            if by_step is not None and problem.level_is_estimated:
                spreads = spreads / by_step
            for species, seen in enumerate(problem.seen[0]):
                if seen.any():
                    own = self.panel.times[0, seen]
                    level[species] *= np.interp(times, own, spreads[species, seen])
        return level * variance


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
