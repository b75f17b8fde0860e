"""The parameters of a user's own equation, whose signs are unknown.

Positive values are tried first: they are usual, and search best as logs. Any signs are allowed
where that fits clearly better, or where the data do not rule out 0.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np

from fitpop._typing import Array, Rows
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.optimize.levenberg_marquardt import minimize
from fitpop.fitting.optimize.lmfit_backend import polish
from fitpop.fitting.optimize.multistart import Known, optimize
from fitpop.fitting.options import Settings
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.problem import Problem, pose
from fitpop.models.base import Model

ILL_CONDITIONED = 1e6  # variance inflation
CLEARLY_BETTER = 1e-3  # in log-likelihood, or as a share of an RSS; less is the same curve
# A parameter that is firmly this many e-foldings from its natural size, such as the a of
# a*exp(r*t) on calendar years, can only be followed as a log.
REMOTE = 5.0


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
    positive = Optimum(*optimize(pose(panel, model, settings), wide=wide, known=known))
    everyone, names = np.arange(len(positive)), np.array(positive.problem.coordinates.names)
    trials, winner = [(everyone, positive)], np.where(positive.found, 0, -1)
    if (doubtful := np.isin(names, unsigned(model, settings))).any():
        best = np.where(positive.found, positive.loglik, -np.inf)
        reach = positive.plain_errors * positive.quantile(0.95)[:, None]  # of a log, so relative
        freed = doubtful & ~(np.abs(positive.solution.point) > REMOTE + reach)
        groups = [(p, everyone[(freed == p).all(1)]) for p in np.unique(freed, axis=0) if p.any()]
        partial = len(groups)
        groups += [(doubtful, rows)] if len(rows := everyone[(freed != doubtful).any(1)]) else []
        for turn, (pattern, rows) in enumerate(groups):
            problem = pose(panel.take(rows), model, any_sign(settings, names[pattern].tolist()))
            signed = _searched(problem, positive.take(rows), best[rows], wide)
            unsure = (reach[rows][:, pattern] > 1).any(1) & (turn < partial)
            margin = np.where(unsure, -CLEARLY_BETTER, CLEARLY_BETTER)
            won = signed.found & (signed.loglik > best[rows] + margin)
            winner[rows[won]], best[rows[won]] = len(trials), signed.loglik[won]
            trials.append((rows, signed))
    chosen = [(rows, optimum, winner[rows] == i) for i, (rows, optimum) in enumerate(trials)]
    return [(rows[own], o if own.all() else o.take(own)) for rows, o, own in chosen if own.any()]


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
    problem, better = signed.problem, signed.loglik > best + CLEARLY_BETTER
    kept = np.nan_to_num(problem.coordinates.encode(positive.params))
    solution = minimize(
        problem, np.where(better[:, None], signed.solution.point, kept), iterations=10
    )
    # The batched solver squares the condition number; lmfit does not.
    for row in np.flatnonzero((Optimum(problem, solution).inflation > ILL_CONDITIONED).any(1)):
        solution = solution.updated(
            np.array([row]), polish(problem.take([row]), solution.point[[row]])
        )
    return Optimum(problem, solution)
