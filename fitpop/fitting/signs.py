"""The parameters of a user's own equation, whose signs are unknown.

Positive values are tried first: they are usual, and search best as logs. Any signs are allowed
where that fits clearly better, or where the data do not rule out 0.
"""

from dataclasses import replace

import numpy as np

from fitpop.fitting.optimum import Optimum
from fitpop.fitting.options import Settings
from fitpop.fitting.panel import Mask, Panel
from fitpop.fitting.polish import polish
from fitpop.fitting.problem import pose
from fitpop.fitting.search import Known, optimize
from fitpop.fitting.solver import minimize
from fitpop.models.definition import Model

ILL_CONDITIONED = 1e6  # variance inflation
CLEARLY_BETTER = 1e-3  # in log-likelihood, or as a share of an RSS; less is the same curve


def any_sign(model: Model, settings: Settings) -> Settings:
    """The settings with a user's own parameters free to be negative."""
    kept = {*model.initials, *settings.fix, *settings.bounds}
    free = [p.name for p in model.parameters if p.domain == "positive" and p.name not in kept]
    if not model.custom or not free:
        return settings
    return replace(settings, bounds={**settings.bounds, **dict.fromkeys(free, (-np.inf, np.inf))})


def best_signed(
    panel: Panel, model: Model, settings: Settings, *, wide: bool, known: Known | None = None
) -> list[tuple[Mask, Optimum]]:
    """Optima of all series under each choice of signs, and the series for which each is the one.

    A series with no finite curve is in none.
    """
    positive = Optimum(*optimize(pose(panel, model, settings), wide=wide, known=known))
    found, loosened = positive.found, any_sign(model, settings)
    if loosened == settings:
        return [(found, positive)]
    signed = Optimum(*optimize(pose(panel, model, loosened), wide=wide))
    better = signed.found & ~(found & (signed.loglik < positive.loglik + CLEARLY_BETTER))
    freed = np.isin(positive.problem.coordinates.names, list(loosened.bounds))
    reach = positive.plain_errors * positive.quantile(0.95)[:, None]  # of a log, so relative
    unsure = found & ~better & (reach[:, freed] > 1).any(1)
    # Among equal fits, keep the positive one's signs.
    problem = signed.problem
    kept = np.nan_to_num(problem.coordinates.encode(positive.params))
    point = np.where(better[:, None], signed.solution.point, kept)
    signed = Optimum(problem, minimize(problem, point, iterations=10))
    # The batched solver squares the condition number; lmfit does not.
    solution = signed.solution
    for row in np.flatnonzero((better | unsure) & (signed.inflation > ILL_CONDITIONED).any(1)):
        solution = solution.updated(row[None], polish(problem.take([row]), solution.point[[row]]))
    signed = Optimum(problem, solution)
    return [(found & ~better & ~unsure, positive), (better | unsure, signed)]
