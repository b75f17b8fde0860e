"""The likelihood of a Kalman filter, in a form that the least-squares solver can use.

With n innovations v of variances S, the deviance is D = sum(v^2 / S + log S). The cost

    C = n exp(D / n - 1)

falls with it, and stands to the likelihood just as a sum of squares does. At the optimum it is the
sum of the squared innovations, each rescaled to their geometric-mean variance. The normal equations
are those of Fisher scoring, with the information sum(dv dv' / S + dlogS dlogS' / 2).
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from fitpop._numdiff import jacobian_table
from fitpop._typing import Array, Mask, Values
from fitpop.fitting.error_models.state_space.kalman import (
    LEAST_VARIANCE,
    Filtered,
    kalman_filter,
    reading_moments,
    smooth,
)
from fitpop.fitting.error_models.state_space.record import Record, record_of
from fitpop.fitting.error_models.state_space.search import split_starts
from fitpop.fitting.error_models.state_space.system import (
    System,
    observation_deviations,
    process_deviations,
)
from fitpop.fitting.likelihood.parameter_model import Deviation
from fitpop.fitting.optimize.schedules import FILTERED, FILTERED_SYSTEM
from fitpop.fitting.optimize.stages import best_of, costs_at, run
from fitpop.fitting.optimize.starts import user_starts
from fitpop.fitting.problem.arrays import gram_matrix
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.problem import Problem
from fitpop.fitting.problem.rows import start_time
from fitpop.fitting.problem.scales import Scales
from fitpop.models.base import Derived, Parameter
from fitpop.models.dynamics.runge_kutta import FAIR

# A variance is sought as a log down to the square of this share of the series' roughness, and on a
# straight scale from there to 0.
SMALL_NOISE = 0.3
LEAST_ROUGHNESS = 1e-4  # exact data have none
COUNTING_SHARES = np.array([0, 0.3, 0.6, 0.85, 0.97, 1])  # of the variance of one usual step
FEWEST_DOF = 4.0  # a variance that is estimated as 0 would have none, and every interval be open
# In the search coordinate of a variance: about half of the series' roughness, and next to nothing.
USUAL_NOISE = 2.0
FAINT_NOISE = 1e-3  # keeps the weights bounded, as the prior's density is infinite at 0


@dataclass(frozen=True, eq=False)
class NoiseScales(Scales):
    """Also the natural size of log noise, `roughness`, over the usual `step`; both (series, 1)."""

    roughness: Array
    step: Array

    def of(self, quantity: Parameter | Derived) -> Array:
        if isinstance(quantity, Deviation):
            return SMALL_NOISE * self.roughness * self.step**quantity.time
        return super().of(quantity)

    def take(self, rows: Any) -> Self:
        return replace(super().take(rows), roughness=self.roughness[rows], step=self.step[rows])


class DevianceTerms(NamedTuple):
    """What each term of the deviance counts for, in a batch.

    Attributes:
        counted: Whether each occasion's innovation counts, (series, readings, occasions).
        within: The root mean square of the replicates about their means, (series, readings).
        counts: How often each term counts: the occasions, then the replicates' degrees of freedom.
        constant: What the readings' weights add to the deviance, (series,).
    """

    counted: Mask
    within: Array
    counts: Array
    constant: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class FilteredProblem(Problem):
    """A problem whose readings are predicted by the filter. Its `weights` are only 0 or 1."""

    panel: Panel
    record: Record

    @classmethod
    def of(cls, problem: Problem, panel: Panel) -> "FilteredProblem":
        record = record_of(panel, problem.model, start_time(panel, problem.model, problem.settings))
        usual = problem.scales
        scales = NoiseScales(**vars(usual), roughness=_roughness(record), step=record.step)
        parts = {field.name: getattr(problem, field.name) for field in fields(problem)}
        parts |= {"scales": scales, "weights": problem.seen * 1.0, "known_sigma": False}
        filtered = cls(**parts, panel=panel, record=record)
        return filtered.with_model(problem.model, problem.settings)

    def take(self, rows: Any) -> Self:
        return replace(
            super().take(rows), panel=self.panel.take(rows), record=self.record.take(rows)
        )

    @property
    def is_least_squares(self) -> bool:
        return False

    @property
    def noise_is_fitted(self) -> bool:
        return False

    @property
    def noise_parameters(self) -> Array:
        """None beyond the axes."""
        return np.zeros(len(self))

    def system(self, params: Values) -> System:
        step = self.record.step
        return System(self.model, self.settings, params, step, self.scales.sizes, self.accuracy)

    def filter(self, points: Array) -> tuple[System, Filtered]:
        """The model at points (copies, series, axes), and its pass over the record."""
        system = self.system(self.transform.decode(points))
        return system, kalman_filter(system, self.record)

    def means(self, points: Array) -> Array:
        return self.record.by_column(np.exp(self.filter(points)[1].expected))

    def residuals(self, points: Array) -> Array:
        """Standardised innovations, scaled so that their squares sum to the cost.

        Replicates share their occasion's innovation, and each adds its own departure from it.
        """
        record = self.record
        system, filtered = self.filter(points)
        innovations, log_variances = self._terms_at(system, filtered)
        standardised = (filtered.expected - record.logs) / np.sqrt(filtered.variances)
        share = record.weights / record.by_column(record.precision)
        level = self._observation_variance(system)[..., None]
        scores = record.by_column(standardised) * np.sqrt(share)
        scores -= record.scatter * np.sqrt(record.weights / level)
        scores = np.where(self.seen, scores, 0).reshape(*scores.shape[:2], -1)
        squares = np.maximum((scores**2).sum(-1), np.finfo(float).tiny)
        return scores * np.sqrt(self._cost(innovations, log_variances) / squares)[..., None]

    def residuals_at(self, point: Array, means: Array) -> Array:
        return self.residuals(point[None]).reshape(means.shape)

    def mean_square(self, points: Array) -> Array:
        """Of the standardised innovations: the factor that the variances lack, (copies, series)."""
        innovations, log_variances = self._terms_at(*self.filter(points))
        return (self._terms.counts * innovations**2 / np.exp(log_variances)).sum(-1) / self.points

    def deviance_equations(self, point: Array, *, central: bool = False) -> Array:
        def terms(points: Array) -> Array:
            return np.stack(self._terms_at(*self.filter(points)), axis=2)

        table = jacobian_table(terms, point, central=central)
        innovations, log_variances = table[-1].swapaxes(0, 1)
        cost = self._cost(innovations, log_variances)
        # The score and the information are those of a regression with two rows for each term.
        by_mean = table[:, :, 0] * np.exp(-log_variances / 2)
        by_variance = table[:, :, 1] / np.sqrt(2)
        by_variance[-1] = (1 - by_mean[-1] ** 2) / np.sqrt(2)
        weights = np.sqrt(self._terms.counts * (cost / self.points)[:, None])
        gram = gram_matrix(np.concatenate([by_mean * weights, by_variance * weights], axis=-1))
        gram[:, -1, -1] = cost
        return gram

    def null_deviance(self) -> Array:
        """About the mean of the occasion before: no change, and no counting error."""
        record = self.record
        latest = np.maximum.accumulate(np.arange(record.logs.shape[2]) * record.seen, axis=2)
        before = np.concatenate([latest[..., :1], latest[..., :-1]], axis=2)
        times = np.broadcast_to(record.times[:, None], before.shape)
        lead = record.by_column(times - np.take_along_axis(times, before, 2)) / record.step[:, None]
        lead = np.where(self.seen & (lead > 0), lead, 1)
        changes = record.by_column(record.logs - np.take_along_axis(record.logs, before, 2))
        squares = (self.seen * (changes + record.scatter) ** 2 / lead).sum(2)
        return squares * np.exp(np.log(lead).sum((1, 2)) / self.points)[:, None]

    def smoothed(self, points: Array, as_read: bool) -> tuple[Array, Array]:
        problem = self.take(np.zeros(len(points), int))
        system, filtered = problem.filter(points[None])
        moments = []
        for belief, time in zip(smooth(filtered), problem.record.times.T):
            if as_read:
                readings = range(problem.values.shape[1])
                means, _, variances = zip(
                    *(reading_moments(system, belief, i, time) for i in readings)
                )
                moments.append(np.array([means, variances]))
            else:
                moments.append(np.array([belief.mean, np.einsum("ii...->i...", belief.covariance)]))
        logs, spreads = np.array(moments)[:, :, :, 0].transpose(1, 3, 2, 0)
        return logs, np.maximum(spreads, 0)

    def own_search(self, nested: Array, search: Callable[[Problem], Array]) -> Array:
        splits = split_starts(self, self.panel, search)
        starts = np.concatenate([splits, user_starts(self, splits), nested])
        schedule = FILTERED_SYSTEM if self.model.dynamics.costly else FILTERED
        return run(replace(self, accuracy=FAIR), starts, schedule).point

    def variants(self, points: Array) -> Array:
        """For each share of counting error, the best point with its noise split so and rescaled."""
        count, series, axes = points.shape
        transform = self.transform
        scales = self.scales
        assert isinstance(scales, NoiseScales)
        shares = COUNTING_SHARES.repeat(count)[:, None, None]
        params = transform.decode(np.tile(points, (len(COUNTING_SHARES), 1, 1)))
        process = process_deviations(self.model, self.settings)
        counting = observation_deviations(self.model, self.settings)

        def at_size(size: Array) -> Array:
            split = {each.name: size * np.sqrt((1 - shares) / scales.step) for each in process}
            split |= {each.name: size * np.sqrt(shares) for each in counting}
            return transform.encode({**params, **split})

        flat = self.take(np.tile(np.arange(series), len(shares)))
        lacking = flat.mean_square(at_size(scales.roughness).reshape(1, -1, axes))
        trials = at_size(scales.roughness * np.sqrt(np.nan_to_num(lacking)).reshape(-1, series, 1))
        costs = costs_at(self, trials).reshape(-1, count, series)
        by_share = zip(trials.reshape(-1, count, series, axes), costs)
        return np.concatenate([best_of(own, cost, 1) for own, cost in by_share])

    def least_quantile(self, point: Array, errors: Array, dof: Array, level: float) -> Array:
        """Satterthwaite's cut-off; 0 if no process variance is estimated.

        Rates and ceilings are judged against the process variance V. Beside counting error, the
        data tell of V only as much as a plain sample with nu = 2 V^2 / Var(V) degrees of freedom
        would, and the fitted dynamics soak up part of that. So twice the log-likelihood may fall by
        as much as in a regression with nu degrees of freedom and the p parameters of a state:
        (nu + p) log(1 + t^2 / nu). With no counting error, that is about the usual cut-off.
        """
        names = [each.name for each in process_deviations(self.model, self.settings)]
        process = np.isin(self.transform.names, names)
        if not process.any():
            return np.zeros(len(self))
        # V is sinh(u) in its own unit, so its relative error is that of u over tanh(u).
        precision = np.tanh(point) / errors
        nu = np.fmin(np.fmax(2 * precision[:, process].min(1) ** 2, FEWEST_DOF), dof)
        per_state = (~self.transform.is_variance).sum() / len(self.model.states)
        fall = (nu + per_state) * np.log1p(special.stdtrit(nu, (1 + level) / 2) ** 2 / nu)
        return np.sqrt(dof * np.expm1(fall / self.points))

    def posterior_terms(
        self, points: Array, estimate: Array, variance: float
    ) -> tuple[Array, Array | float, Array]:
        """Jeffreys' prior for the dynamics, at one fixed mix of the two noises.

        The vector of standard deviations has a flat prior for its length and its direction.
        Jeffreys' prior for all parameters at once would favour no process noise, where the counts
        say most about the dynamics, and so make forecasts too sure.
        """
        noisy = self.transform.is_variance
        usual = estimate[noisy].max(initial=USUAL_NOISE)
        gram = self.normal_equations(np.where(noisy, usual, points))
        information = gram[:, :-1, :-1] * self.points[0] / gram[:, -1:, -1:]
        log_prior = _flat_in_polar(points[:, noisy] + FAINT_NOISE) if noisy.any() else 0.0
        return information[:, ~noisy][:, :, ~noisy], log_prior, costs_at(self, points[None])[0]

    @cached_property
    def _terms(self) -> DevianceTerms:
        record = self.record
        counted = record.seen
        if self.settings.skips_first:
            counted[..., 0] = False
        freedom = self.seen.sum(2) - counted.sum(2)
        squares = (self.seen * record.weights * record.scatter**2).sum(2)
        pooled = np.log(np.where(counted, record.precision, 1)).sum((1, 2))
        single = np.log(np.where(self.seen, record.weights, 1)).sum((1, 2))
        return DevianceTerms(
            counted,
            within=np.sqrt(squares / np.maximum(freedom, 1)),
            counts=np.hstack([counted.reshape(len(self), -1), freedom]),
            constant=pooled - single,
        )

    def _observation_variance(self, system: System) -> Array:
        """Shape (copies, series, readings)."""
        level = system.observation_variance(self.record.logs.shape[1])
        return np.moveaxis(level, 0, -1) + LEAST_VARIANCE

    def _terms_at(self, system: System, filtered: Filtered) -> tuple[Array, Array]:
        """The v and the log S of each term, both (copies, series, terms)."""
        terms = self._terms
        flat = (*system.shape, -1)
        innovations = np.where(terms.counted, filtered.expected - self.record.logs, 0).reshape(flat)
        variances = np.where(terms.counted, filtered.variances, 1).reshape(flat)
        level = self._observation_variance(system)
        return (
            np.concatenate([innovations, np.broadcast_to(terms.within, level.shape)], axis=-1),
            np.log(np.concatenate([variances, level], axis=-1)),
        )

    def _cost(self, innovations: Array, log_variances: Array) -> Array:
        each = innovations**2 * np.exp(-log_variances) + log_variances
        deviance = (self._terms.counts * each).sum(-1) + self._terms.constant
        return self.points * np.exp(deviance / self.points - 1)


def _roughness(record: Record) -> Array:
    """The root mean square of the logs' departures from the mean of their neighbours."""
    logs = np.where(record.seen, record.logs, np.nan)
    departures = np.concatenate([np.diff(logs, 2) / 2, record.scatter], axis=2)
    known = np.isfinite(departures) & (departures != 0)
    squares = np.where(known, departures**2, 0).sum((1, 2)) / np.maximum(known.sum((1, 2)), 1)
    return np.maximum(np.sqrt(squares), LEAST_ROUGHNESS)[:, None]


def _flat_in_polar(points: Array) -> Array:
    """The log prior of k deviations s, p(s) = |s|^(1 - k), in coordinates u with s^2 = sinh(u)."""
    variances = np.sinh(points)
    slopes = np.cosh(points) / np.sqrt(variances)
    return np.log(slopes).sum(1) + (1 - points.shape[1]) * np.log(variances.sum(1)) / 2
