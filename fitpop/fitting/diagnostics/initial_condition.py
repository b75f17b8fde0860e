"""Whether the way in which the curve is started changes the answer."""

from dataclasses import replace

import numpy as np

from fitpop._text import joined, rounded
from fitpop._typing import Array, Mask
from fitpop.fitting.diagnostics.finding import Finding
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.optimize.levenberg_marquardt import minimize
from fitpop.fitting.optimize.multistart import optimize
from fitpop.fitting.problem.problem import Problem
from fitpop.fitting.problem.transforms import to_unconstrained
from fitpop.models.dynamics.runge_kutta import FAIR

MATTERS = 0.1  # a change by this share, if it also leaves the 95% interval
WORTH_A_REFIT = 0.04  # the change that a linear model of the fit predicts


def other_initial(problem: Problem) -> Problem:
    """The problem with the other choice of `initial`."""
    other = "first" if problem.settings.initial == "estimate" else "estimate"
    return problem.with_model(problem.model, replace(problem.settings, initial=other))


def cost_from_first_time(problem: Problem) -> Array:
    """The least sum of squares without a `t0` that only relabels the curves; else infinite.

    From far down a tail or out on a plateau, no float may start the best curve.
    """
    model = problem.model
    settings = problem.settings
    moved = (
        settings.t0 is not None and not problem.error_model.stepwise and model.clock != "elapsed"
    )
    if (
        not moved
        or not model.initials
        or set(model.initials) & {*settings.named, *problem.transform.fixed, *model.tied}
    ):
        return np.full(len(problem), np.inf)
    start = problem.times[:, :1]
    shift = 0 if model.clock == "absolute" else start
    problem = replace(problem, times=problem.times - shift, begin=start - shift)
    return optimize(
        problem.with_model(model, replace(settings, t0=None)), wide=False, fit_noise=False
    )[1].cost


def initial_shifts(optimum: Optimum, determined: Mask) -> Array:
    """The headline parameters under the other choice where that matters, else NaN; (series, axes).

    They are from a short descent, and so only approximate.
    """
    problem = optimum.problem
    space = optimum.problem.transform
    result = np.full(optimum.solution.point.shape, np.nan)
    headline: Mask = _headline(problem) & determined
    rows = np.flatnonzero(_has_a_choice(optimum) & headline.any(1))
    if len(rows) and problem.settings.initial == "estimate":
        rows = rows[((np.abs(_linear_shifts(optimum)) > WORTH_A_REFIT) & headline).any(1)[rows]]
    if not len(rows):
        return result
    other = other_initial(replace(problem, accuracy=FAIR).take(rows))
    params = {name: value[rows] for name, value in optimum.params.items()}
    own = np.hstack([params[name] for name in space.names])
    margin = np.maximum(MATTERS * np.abs(own), (optimum.errors.T * optimum.quantile(0.95)).T[rows])

    found = minimize(other, other.transform.encode(params), iterations=10, tolerance=1e-3)
    moved = other.transform.decode(found.point)
    values = np.hstack([moved[name] for name in space.names])
    result[rows] = np.where(headline[rows] & (np.abs(values - own) > margin), values, np.nan)
    return result


def _under_other_start(optimum: Optimum, name: str) -> float:
    """A parameter of one series, as the other choice itself would give it."""
    other = other_initial(optimum.problem.fit_for_intervals(optimum.deviance))
    # A system's full search would double the cost of its fit, so it only descends.
    if other.model.dynamics.costly:
        start = other.transform.encode(optimum.params)
        found = minimize(other, start, tolerance=1e-8, iterations=30)
    else:
        found = optimize(other)[1]
    return other.transform.decode(found.point)[name].item()


def _headline(problem: Problem) -> Mask:
    """The levels that a fit arrives at, such as K; for a model without one, its rates."""
    model = problem.model
    free = [p for p in model.parameters if p.name not in (*model.initials, model.repeller)]
    levels = [p for p in free if p.time == 0 and sum(p.states) == 1]
    return np.isin(problem.transform.names, [p.name for p in levels or free])


def _has_a_choice(optimum: Optimum) -> Mask:
    problem = optimum.problem
    settings = optimum.problem.settings
    initials = problem.model.initials
    settled = settings.skips_first or not problem.observation.invertible
    held = {p.name for p in problem.model.parameters if p.default is not None}
    given = {*settings.named, *problem.model.tied, *held}
    if settled or optimum.joint or not initials or given.intersection(initials):
        return np.zeros(len(optimum), bool)
    usable = (problem.first > 0) | ~problem.seen.any(2)
    spare = optimum.dof > len(initials) * (settings.initial == "first")
    return usable.all(1) & (problem.times[:, 0] == problem.begin[:, 0]) & spare


def _linear_shifts(optimum: Optimum) -> Array:
    """How far unconstrained coordinates would follow the initial values to the first reading."""
    problem = optimum.problem
    space = optimum.problem.transform
    covariance = optimum.unconstrained_covariance
    total = np.zeros(optimum.solution.point.shape)
    for species, name in enumerate(problem.model.initials):
        i = space.names.index(name)
        kind = space.axes[i].kind
        unit = space.unit[:, i]
        move = to_unconstrained(kind, problem.first[:, species], unit)
        move = np.nan_to_num(move - to_unconstrained(kind, optimum.params[name][:, 0], unit))
        total += np.abs(covariance[:, :, i] * (move / covariance[:, i, i])[:, None])
    return total


def initial_sensitive(optimum: Optimum, determined: Mask, ends: Array) -> Finding:
    """It is only a note where the other start stays within the default intervals, `ends`."""
    problem = optimum.problem
    values = initial_shifts(optimum, determined)

    def sentence(row: int) -> str:
        own = np.array([optimum.params[name][row, 0] for name in problem.transform.names])
        i = int(np.nanargmax(np.abs(values[row] / own - 1)))
        name = problem.transform.names[i]
        starts = joined(list(problem.model.initials))
        how = f"holding {starts} at the first observation (--initial first)"
        if problem.settings.initial == "first":
            how = f"estimating {starts} (--initial estimate)"
        value = _under_other_start(optimum.take([row]), name)
        other = f"{name} = {rounded(value)}"
        if abs(value) > 1e6 * abs(own[i]):
            other = f"no limit to {name}"
        return (
            f"The result depends on how the curve starts: {how} gives {other} instead of "
            f"{rounded(own[i])}. Hold the start only if the first count is exact."
        )

    outside = (values < ends[..., 0]) | (values > ends[..., 1])
    return Finding("initial_sensitive", ~np.isnan(values).all(1), sentence, ~outside.any(1))
