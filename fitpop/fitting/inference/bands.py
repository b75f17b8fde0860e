"""A fitted curve at any times, and the bands around it. Results are (species, times)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from fitpop._typing import Array, Mask
from fitpop.errors import FitError
from fitpop.fitting.inference.intervals import traced
from fitpop.fitting.inference.quantities import estimated
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.problem.noise import SMALLEST_MEAN, count_variance
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.problem import last_states, typical_step
from fitpop.models.integrate.runge_kutta import FINE
from fitpop.models.integrate.trajectory import advance, on_clock, trajectory

STEP = 1e-4  # for slopes: well above the error of an integration
# An undetermined parameter has no meaningful variance. It gets this standard deviation in its
# coordinate, and the band is widened to the curves at the ends of the profile intervals.
VAGUE = 3.0
MOST_STEPS = 64  # into which the way from an observation to a later time is cut


class Curves:
    """The curves of one fit, for any parameters."""

    def __init__(self, optimum: Optimum, panel: Panel, t0: float) -> None:
        self.optimum, self.problem, self.panel, self.t0 = optimum, optimum.problem, panel, t0

    def at(self, params: Mapping[str, Array], times: Array) -> Array:
        """Expected observations. Under process error, each steps from the latest earlier one."""
        model, baseline = self.problem.model, np.ravel(self.problem.baseline(params))[0]
        if self.problem.previous is None:
            numbers = {name: value.item() for name, value in params.items()}
            return trajectory(model, numbers, times, self.t0) + baseline
        begins, states = self._starts(times)
        return self._advance(params, states, begins, times) + baseline

    def _starts(self, times: Array) -> tuple[Array, Array]:
        begins, states = last_states(self.panel, times[None])
        floor = 0 if self.problem.model.absorbing else -np.inf
        return begins[0], np.maximum(states[0] - float(self.problem.settings.baseline), floor)

    def _advance(
        self, params: Mapping[str, Array], states: Array, begins: Array, ends: Array
    ) -> Array:
        model, sizes = self.problem.model, self.problem.scales.sizes
        begins, ends = (on_clock(model, times, self.t0)[None] for times in (begins, ends))
        return advance(model, params, states[None], begins, ends, sizes, FINE)[0, 0]

    def _near(self, point: Array, times: Array) -> Array:
        try:
            return self.at(self.problem.coordinates.decode(point[None]), times)
        except FitError:
            return np.full((len(self.problem.model.states), len(times)), np.nan)

    def band(
        self, times: Array, means: Array, undetermined: Mask, level: float, *, prediction: bool
    ) -> tuple[Array, Array]:
        """The lower and upper ends by the delta method, in logs unless the noise is normal."""
        problem, optimum = self.problem, self.optimum
        quantile, variance = (
            optimum.quantile(level)[0],
            self._curve_variance(times, means, undetermined),
        )
        extremes = [means]
        if undetermined.any() and not optimum.pooled:
            witnesses = traced(optimum, estimated(problem), undetermined, level).witness
            extremes += [self._near(point, times) for point in witnesses]
        away = np.array(extremes) - means
        if problem.settings.noise != "normal":
            away = np.log(np.array(extremes) / means) * means
        reaches = np.fmax.reduce(-away), np.fmax.reduce(away)
        noise = self._noise_variance(times, means) if prediction else 0.0
        lower, upper = (
            self._end(means, np.fmax(variance, (reach / quantile) ** 2), noise, side * quantile)
            for side, reach in zip((-1, 1), reaches)
        )
        if problem.model.absorbing:
            floor = np.ravel(problem.baseline(optimum.params))[0]
            if prediction:  # readings may be negative, if some were
                floor = 0 if (problem.values >= 0).all() else -np.inf
            lower = np.maximum(lower, np.minimum(floor, means))
        return lower, upper

    def _end(self, means: Array, variance: Array, noise: Array | float, quantile: float) -> Array:
        if self.problem.settings.noise == "normal":
            return means + quantile * np.sqrt(variance + noise)
        if self.problem.noise.counts and np.any(noise):
            from scipy.stats import nbinom

            means = np.maximum(means, SMALLEST_MEAN)
            size = means**2 / np.maximum(variance + noise - means, 1e-9 * means)
            return np.nan_to_num(nbinom.ppf(special.ndtr(quantile), size, size / (size + means)))
        return np.where(
            means > 0, means * np.exp(quantile * np.sqrt(variance + noise) / means), means
        )

    def _curve_variance(self, times: Array, means: Array, undetermined: Mask) -> Array:
        optimum, point = self.optimum, self.optimum.solution.point[0]
        if not len(point):
            return np.zeros_like(means)
        if undetermined.any() and not optimum.pooled:
            products = optimum.solution.products.copy()
            np.einsum("sii->si", products)[:, :-1] += optimum.dispersion[0] / VAGUE**2
            vague = replace(optimum, solution=replace(optimum.solution, products=products))
            covariance = vague.covariance[0]
        else:
            covariance = optimum.covariance[0]
        moves = STEP * np.eye(len(point))
        ahead, behind = (
            np.array([self._near(point + s * m, times) for m in moves]) for s in (1, -1)
        )
        slopes = (ahead - behind) / (2 * STEP)
        for one_sided in ((ahead - means) / STEP, (means - behind) / STEP):
            slopes = np.where(np.isfinite(slopes), slopes, one_sided)
        variance = np.einsum("int,ij,jnt->nt", slopes, covariance, slopes)
        return np.where(np.isnan(variance), np.inf, np.abs(variance))

    def _scatter(self, times: Array, means: Array) -> Array:
        """The variance of one observation, or under process error of one typical step."""
        problem = self.problem
        if problem.noise.counts:
            return count_variance(means, None if problem.size is None else problem.size.item())
        variance, own = np.full_like(means, self.optimum.dispersion[0]), self.panel.times
        for species, seen in enumerate(problem.seen[0]):
            if problem.weights is not None and seen.any():
                spreads = problem.weights[0, species] ** -2.0
                if problem.previous is not None and not problem.known_sigma:
                    spreads = spreads / ((problem.times - problem.begin) / typical_step(own))[0]
                variance[species] *= np.interp(times, own[0, seen], spreads[seen])
        return variance * means**2 if problem.settings.noise == "lognormal" else variance

    def _noise_variance(self, times: Array, means: Array) -> Array:
        """Under process error, every step on the way adds noise, and the flow carries it on."""
        if self.problem.previous is None:
            return self._scatter(times, means)
        params, baseline = self.optimum.params, float(self.problem.settings.baseline)
        now, states = self._starts(times)
        lead = np.abs(times - now) / typical_step(self.panel.times).item()
        steps = np.clip(np.round(lead), 1, MOST_STEPS)
        stride, eye = (times - now) / steps, np.eye(len(states))
        # The variance of a count, or a stated one, is that of a step of any length.
        share = lead / steps
        share = (
            np.maximum(share, 1) if self.problem.noise.counts or self.problem.known_sigma else share
        )
        covariance = np.zeros((len(times), *eye.shape))
        for step in range(int(steps.max(initial=0))):
            later = np.where(step < steps, now + stride, now)
            after = self._advance(params, states, now, later)
            nudges = STEP * (np.abs(states) + 1e-9 * self.problem.scales.sizes.T)
            moved = [self._advance(params, states + nudges * e[:, None], now, later) for e in eye]
            flow = ((np.array(moved) - after) / nudges[:, None]).T
            added = self._scatter(later, after + baseline) * share * (step < steps)
            covariance = flow @ covariance @ flow.swapaxes(1, 2) + added.T[:, None] * eye
            now, states = later, after
        return np.einsum("tii->it", covariance)
