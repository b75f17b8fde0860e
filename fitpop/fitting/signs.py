"""The parameters of a user's own equation, whose signs are unknown.

Positive values are tried first: they are usual, and search best as logs. Any signs are allowed
where that fits clearly better. Where the data do not rule out 0, the fit stays as it is, but its
intervals may cross 0 if the model has a meaning there.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from fitpop._typing import Array, Mask, Rows, Values
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.optimize.levenberg_marquardt import minimize
from fitpop.fitting.optimize.lmfit_backend import polish
from fitpop.fitting.optimize.multistart import Known, optimize
from fitpop.fitting.optimize.stages import costs_at, keeping_signs
from fitpop.fitting.problem.problem import Problem
from fitpop.models.base import Model

ILL_CONDITIONED = 1e6  # variance inflation
CLEARLY_BETTER = 1e-3  # in log-likelihood, or as a share of an RSS; less is the same curve
# A parameter that is firmly this many e-foldings from its natural size, such as the a of
# a*exp(r*t) on calendar years, can only be followed as a log.
REMOTE = 5.0
SETTLING_ITERATIONS = 10
PROBE = 0.1  # of a standard error, or of the natural size if that is less: how far below 0 to look


class AnySign(NamedTuple):
    """The bounds of a parameter that the search has freed, where the user said nothing."""

    low: float = -np.inf
    high: float = np.inf


class _HasRss(Protocol):
    @property
    def rss(self) -> float: ...


Solved = TypeVar("Solved", bound=_HasRss)


def unsigned(model: Model, settings: Settings) -> list[str]:
    """The parameters that are positive only by assumption."""
    kept = {*model.initials, *settings.fix, *settings.bounds}
    free = [p for p in model.parameters if p.default is None or p.name in settings.start]
    return [
        p.name
        for p in free
        if model.signs_assumed and p.domain == "positive" and p.name not in kept
    ]


def any_sign(settings: Settings, names: Iterable[str]) -> Settings:
    """The settings with these parameters free to be negative."""
    return settings.with_bounds({**settings.bounds, **dict.fromkeys(names, AnySign())})


def freed_names(settings: Settings) -> list[str]:
    """The parameters that `any_sign` has freed."""
    return [name for name, bounds in settings.bounds.items() if isinstance(bounds, AnySign)]


def all_positive(settings: Settings) -> Settings:
    """The settings as they were before `any_sign`."""
    freed = freed_names(settings)
    return settings.with_bounds({k: v for k, v in settings.bounds.items() if k not in freed})


def best_signed(
    posed: Problem, *, wide: bool, known: Known | None = None
) -> list[tuple[Rows, Optimum]]:
    """Groups of series and their optima, each under the signs that suit it.

    A series with no possible curve is in none.
    """
    model = posed.model
    positive = Optimum(*optimize(posed, wide=wide, known=known))
    trials = [(np.arange(len(positive)), positive)]
    winner = np.where(positive.found, 0, -1)
    for rows, names in _sign_trials(positive):
        best = _best_loglik(trials, winner)[rows]
        problem = posed.take(rows).with_model(model, any_sign(posed.settings, names))
        problem, found = optimize(problem, wide=wide and not model.dynamics.costly)
        signed = _settled(problem, found.point, found.rivals)
        better = signed.found & (signed.loglik > best + CLEARLY_BETTER)
        better &= ~_overdrawn(problem, signed.params) | _overdrawn(
            problem, positive.take(rows).params
        )
        winner[rows[better]] = len(trials)
        trials.append((rows, signed))
    for rows, names in _crossing_zero(positive, winner == 0):
        own = positive.take(rows)
        signed = _with_any_sign(own, names)
        winner[rows[signed.found & (signed.loglik > own.loglik - CLEARLY_BETTER)]] = len(trials)
        trials.append((rows, signed))
    groups = []
    for i, (rows, optimum) in enumerate(trials):
        won = winner[rows] == i
        if won.any():
            groups.append((rows[won], optimum if won.all() else optimum.take(won)))
    return groups


def _best_loglik(trials: list[tuple[Rows, Optimum]], winner: Rows) -> Array:
    best = np.full(len(winner), -np.inf)
    for i, (rows, optimum) in enumerate(trials):
        best[rows] = np.where(winner[rows] == i, optimum.loglik, best[rows])
    return best


def _relative_reach(positive: Optimum) -> Array:
    """Half of each 95% interval. That of a log is a share of the estimate."""
    return positive.unconstrained_errors * positive.quantile(0.95)[:, None]


def _doubtful(positive: Optimum) -> tuple[Mask, Mask]:
    """The axes that are positive by assumption, and for each series those that are not remote."""
    problem = positive.problem
    doubtful = np.isin(problem.transform.names, unsigned(problem.model, problem.settings))
    remote = np.abs(positive.solution.point) > REMOTE + _relative_reach(positive)
    return doubtful, doubtful & ~remote


def _by_pattern(positive: Optimum, freed: Mask) -> Iterator[tuple[Rows, list[str]]]:
    """Groups of series for which the same parameters are marked, and their names."""
    names = np.array(positive.problem.transform.names)
    for pattern in np.unique(freed[freed.any(1)], axis=0):
        yield np.flatnonzero((freed == pattern).all(1)), names[pattern].tolist()


def _sign_trials(positive: Optimum) -> Iterator[tuple[Rows, list[str]]]:
    """Series, and the parameters to free in a new search of them."""
    if unsigned(positive.problem.model, positive.problem.settings):
        doubtful, nearby = _doubtful(positive)
        yield from _by_pattern(positive, nearby)
        yield from _by_pattern(positive, doubtful & (nearby != doubtful).any(1, keepdims=True))


def _crossing_zero(positive: Optimum, eligible: Mask) -> Iterator[tuple[Rows, list[str]]]:
    """Series in which 0 is not ruled out for some parameter, and the parameters to free."""
    if unsigned(positive.problem.model, positive.problem.settings):
        freed = _doubtful(positive)[1] & eligible[:, None]
        unsure = freed & (_relative_reach(positive) > 1)
        if unsure.any():
            freed &= ~unsure | _can_cross(positive)
            yield from _by_pattern(positive, freed & (freed & unsure).any(1, keepdims=True))


def _can_cross(positive: Optimum) -> Mask:
    """Whether each parameter could pass through 0, (series, axes).

    There must be a curve a little below 0. And a remote value must not matter: if it does, it is a
    factor far out on a ridge such as xy = c, which only logs can follow.
    """
    problem = positive.problem
    below = -PROBE * np.fmin(positive.errors, problem.transform.unit)
    defined = np.isfinite(_costs_with_each(positive, below))
    for i, name in enumerate(problem.transform.names):
        overdrawn = _overdrawn(problem, positive.params | {name: below[:, [i]]})
        defined[:, i] &= ~overdrawn | _overdrawn(problem, positive.params)
    estimates = np.hstack([positive.params[name] for name in problem.transform.names])
    rise = _costs_with_each(positive, -estimates) - positive.solution.cost[:, None]
    matters = rise > positive.residual_variance[:, None]
    return defined & ~(matters & (np.abs(positive.solution.point) > REMOTE))


def _overdrawn(problem: Problem, params: Values) -> Mask:
    """Whether a system draws on an unseen state even when that is empty, (series,).

    The state is then held at 0, which bends the curve in a way that the equations do not say.
    """
    model = problem.model
    overdrawn = np.zeros(len(problem), bool)
    if len(model.states) > 1 and model.absorbing:
        for i, unseen in enumerate(np.isnan(problem.first).T):
            states = problem.scales.sizes.T[:, :, None].copy()
            states[i] = 0
            rate = model.dynamics.rate(problem.times[:, :1], list(states), params)[i]
            overdrawn |= unseen & (np.broadcast_to(rate, states[i].shape)[:, 0] < 0)
    return overdrawn


def _costs_with_each(positive: Optimum, values: Array) -> Array:
    """The sums of squares with each parameter in turn at its value; both are (series, axes)."""
    problem = positive.problem
    names = unsigned(problem.model, problem.settings)
    signed = problem.with_model(problem.model, any_sign(problem.settings, names))
    points = [
        signed.transform.encode(positive.params | {name: values[:, [i]]})
        for i, name in enumerate(problem.transform.names)
    ]
    return costs_at(signed, np.array(points)).T


def _with_any_sign(positive: Optimum, names: list[str]) -> Optimum:
    """The same fits, in coordinates in which these parameters may be negative."""
    problem = positive.problem
    signed = problem.with_model(problem.model, any_sign(problem.settings, names))
    rivals = positive.solution.rivals
    if rivals is not None:
        params = problem.transform.decode(rivals.swapaxes(0, 1))
        rivals = signed.transform.encode(params).swapaxes(0, 1)
    return _settled(signed, np.nan_to_num(signed.transform.encode(positive.params)), rivals)


def best_signed_together(
    model: Model, settings: Settings, solve: Callable[[Settings], Solved]
) -> Solved:
    """For a fit of several series at once, which must all take the same signs."""
    positive = solve(settings)
    if not (names := unsigned(model, settings)):
        return positive
    signed = solve(any_sign(settings, names))
    return signed if signed.rss < positive.rss * (1 - CLEARLY_BETTER) else positive


def _settled(problem: Problem, start: Array, rivals: Array | None) -> Optimum:
    """The optimum beside `start`, which signed coordinates may leave ill-conditioned."""
    before = minimize(problem, start, iterations=0)
    solution = keeping_signs(
        problem, before, minimize(problem, start, iterations=SETTLING_ITERATIONS)
    )
    # The batched solver squares the condition number; lmfit does not.
    ill_conditioned = (Optimum(problem, solution).inflation > ILL_CONDITIONED).any(1)
    for row in np.flatnonzero(ill_conditioned & (not problem.model.dynamics.costly)):
        solution = solution.updated(
            np.array([row]), polish(problem.take([row]), solution.point[[row]])
        )
    return Optimum(problem, replace(solution, rivals=rivals))
