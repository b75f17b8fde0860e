"""The parameters of a user's own equation, whose signs are unknown.

Positive values are tried first: they are usual, and search best as logs. Any signs are allowed
where that fits clearly better, or where the data do not rule out 0.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np

from fitpop._typing import Array, Rows
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.optimize.levenberg_marquardt import minimize
from fitpop.fitting.optimize.lmfit_backend import polish
from fitpop.fitting.optimize.multistart import Known, optimize
from fitpop.fitting.options import Settings
from fitpop.fitting.problem.build import build_problem
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.problem import Problem
from fitpop.models.base import Model

ILL_CONDITIONED = 1e6  # variance inflation
CLEARLY_BETTER = 1e-3  # in log-likelihood, or as a share of an RSS; less is the same curve
# A parameter that is firmly this many e-foldings from its natural size, such as the a of
# a*exp(r*t) on calendar years, can only be followed as a log.
REMOTE = 5.0
SETTLING_ITERATIONS = 10


class _HasRss(Protocol):
    @property
    def rss(self) -> float: ...


Solved = TypeVar("Solved", bound=_HasRss)


def unsigned(model: Model, settings: Settings) -> list[str]:
    """The parameters that are positive only by assumption."""
    kept = {*model.initials, *settings.fix, *settings.bounds}
    free = [p for p in model.parameters if p.default is None or p.name in settings.start]
    return [p.name for p in free if model.custom and p.domain == "positive" and p.name not in kept]


def any_sign(settings: Settings, names: Iterable[str]) -> Settings:
    """The settings with these parameters free to be negative."""
    return replace(settings, bounds={**settings.bounds, **dict.fromkeys(names, (-np.inf, np.inf))})


def best_signed(
    panel: Panel, model: Model, settings: Settings, *, wide: bool, known: Known | None = None
) -> list[tuple[Rows, Optimum]]:
    """Groups of series and their optima, each under the signs that suit it.

    A series with no possible curve is in none.
    """
    positive = Optimum(*optimize(build_problem(panel, model, settings), wide=wide, known=known))
    trials = [(np.arange(len(positive)), positive)]
    winner = np.where(positive.found, 0, -1)
    for rows, names, margin in _sign_trials(positive):
        best = _best_loglik(trials, winner)[rows]
        problem = build_problem(panel.take(rows), model, any_sign(settings, names))
        signed = _searched(problem, positive.take(rows), best, wide)
        winner[rows[signed.found & (signed.loglik > best + margin)]] = len(trials)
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


def _sign_trials(positive: Optimum) -> Iterator[tuple[Rows, list[str], Array | float]]:
    """Series, the parameters to free for them, and the gain in log-likelihood that must result."""
    problem = positive.problem
    names = np.array(problem.transform.names)
    doubtful = np.isin(names, unsigned(problem.model, problem.settings))
    if not doubtful.any():
        return
    reach = (
        positive.unconstrained_errors * positive.quantile(0.95)[:, None]
    )  # of a log, so relative
    freed = doubtful & ~(np.abs(positive.solution.point) > REMOTE + reach)
    for pattern in np.unique(freed, axis=0):
        if pattern.any():
            rows = np.flatnonzero((freed == pattern).all(1))
            # Where 0 is not ruled out, an equal fit wins too, so that intervals may cross it.
            unsure = (reach[rows][:, pattern] > 1).any(1)
            yield rows, names[pattern].tolist(), np.where(unsure, -CLEARLY_BETTER, CLEARLY_BETTER)
    rows = np.flatnonzero((freed != doubtful).any(1))
    if len(rows):
        yield rows, names[doubtful].tolist(), CLEARLY_BETTER


def best_signed_together(
    model: Model, settings: Settings, solve: Callable[[Settings], Solved]
) -> Solved:
    """For a fit of several series at once, which must all take the same signs."""
    positive = solve(settings)
    if not (names := unsigned(model, settings)):
        return positive
    signed = solve(any_sign(settings, names))
    return signed if signed.rss < positive.rss * (1 - CLEARLY_BETTER) else positive


def _searched(problem: Problem, positive: Optimum, best: Array, wide: bool) -> Optimum:
    """The optimum of a problem with free signs. Among equal fits, that nearest the positive one."""
    signed = Optimum(*optimize(problem, wide=wide))
    problem = signed.problem
    better = signed.loglik > best + CLEARLY_BETTER
    kept = np.nan_to_num(problem.transform.encode(positive.params))
    start = np.where(better[:, None], signed.solution.point, kept)
    solution = minimize(problem, start, iterations=SETTLING_ITERATIONS)
    # The batched solver squares the condition number; lmfit does not.
    for row in np.flatnonzero((Optimum(problem, solution).inflation > ILL_CONDITIONED).any(1)):
        solution = solution.updated(
            np.array([row]), polish(problem.take([row]), solution.point[[row]])
        )
    return Optimum(problem, solution)
