"""The search for a joint fit, by variable projection from many starts of the shared parameters."""

from dataclasses import dataclass, replace

import numpy as np

from fitpop._typing import Array, Mask
from fitpop.errors import FitError, InputError
from fitpop.fitting.error_models.base import build_problem
from fitpop.fitting.estimate.optimum import JointErrors, Optimum
from fitpop.fitting.joint.robust import joint_widening
from fitpop.fitting.joint.variable_projection import VariableProjection, fit_own, schur_complement
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.optimize.horizon import HORIZON, as_good_as, at_horizon, may_have_run_away
from fitpop.fitting.optimize.levenberg_marquardt import Solution, invert, minimize
from fitpop.fitting.optimize.multistart import alternate, optimize
from fitpop.fitting.optimize.schedules import SHARED, SHARED_BASINS, Stage
from fitpop.fitting.optimize.stages import costs_at
from fitpop.fitting.optimize.starts import sobol_starts, unit_cube, with_user_start
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.problem import Problem
from fitpop.fitting.problem.validation import no_curve
from fitpop.models.base import Model

SAMPLE = 12  # series on which starts for the shared parameters are tried
SCREENED = 32
COMPLETIONS = 6  # the user's start is completed from so many others
# A series alone may send a parameter far past this coordinate, where no search returns.
FURTHEST_START = 8.0
NOISE_ROUNDS = 4  # the noise and the curves are fitted in turn, and hardly move each other


@dataclass(frozen=True, eq=False)
class JointOptimum:
    """The best fit with sharing, and under the same noise the best without."""

    joint: Optimum
    separate: Optimum

    @property
    def rss(self) -> float:
        return float(self.joint.deviance.sum())


def fit_jointly(panel: Panel, model: Model, settings: Settings) -> JointOptimum:
    """The best fit of all series with the shared parameters, and the noise, in common."""
    names = settings.parameters.shared
    posed = build_problem(panel, model, settings.apart())
    free = len(names) + len(posed) * (len(posed.transform.axes) - len(names))
    if posed.points.sum() <= free:
        raise InputError(
            f"Too few points: the joint fit has {free} parameters and {posed.points.sum():g} "
            "observations. Add data, or share or hold more parameters."
        )
    apart = optimize(posed, wide=False)[1].point
    noise = posed.common_noise(apart)
    together = replace(posed, scales=posed.scales.common()).with_model(posed.model, settings)
    joint = together.with_noise(noise)
    shared = np.isin(together.transform.names, names)
    alone = _carried_over(posed, apart, joint)

    sample = np.unique(np.linspace(0, len(joint) - 1, SAMPLE).round().astype(int))
    few = joint.take(sample)
    trials = _shared_starts(few, alone[sample])[:, None]
    for stage in SHARED_BASINS:
        trials = _descend(few, shared, trials[:, 0, shared], alone[sample], stage)
    point = _descend(joint, shared, trials[:, 0, shared], alone, SHARED)[0]
    point = _descend(joint, shared, point[:1, shared], _searched_own(joint, point), SHARED)[0]

    def refit(noise: tuple[float, ...], start: Array) -> Solution:
        problem = together.with_noise(noise)
        found = _descend(problem, shared, start[:1, shared], start, SHARED)[0]
        return fit_own(problem, shared, found[None])

    if noise:
        noise, solution = alternate(point, together.common_noise, refit, NOISE_ROUNDS)
        joint = together.with_noise(noise)
    else:
        solution = fit_own(joint, shared, point[None])
    optimum = Optimum(joint, at_horizon(joint, _shared_at_horizon(joint, solution, shared), shared))
    if not optimum.found.all():
        raise FitError(no_curve(posed.model, posed.settings))

    # A series may do better from the joint fit than from its own search.
    problem = posed.with_noise(noise)
    again = minimize(problem, _carried_over(joint, point, problem))
    separate = Optimum(problem, minimize(problem, apart).updated(np.arange(len(problem)), again))
    return JointOptimum(_with_joint_errors(optimum, shared, noise), separate)


def _shared_at_horizon(problem: Problem, solution: Solution, shared: Mask) -> Solution:
    """With each shared axis that has run away at the horizon, if all series fit as well there."""
    for axis in np.flatnonzero(shared & may_have_run_away(problem, solution).all(0)):
        point = solution.point.copy()
        point[:, axis] = np.copysign(HORIZON, point[:, axis])
        point = np.clip(point, problem.transform.lower, problem.transform.upper)
        found = fit_own(problem, shared, point[None])
        if found.cost.sum() <= as_good_as(problem, solution.cost).sum():
            solution = found
    return solution


def _carried_over(source: Problem, point: Array, target: Problem) -> Array:
    """The same parameters as a point of another problem."""
    return np.nan_to_num(target.transform.encode(source.transform.decode(point)))


def _searched_own(problem: Problem, point: Array) -> Array:
    """`point`, where no search of a series' own parameters finds a better valley for them."""
    params = problem.transform.decode(point)
    settings = problem.settings
    values = {name: params[name][0].item() for name in settings.parameters.shared}
    held = problem.with_model(
        problem.model, settings.with_parameters(settings.parameters.holding(values))
    )
    found = _carried_over(held, optimize(held, wide=False, fit_noise=False)[1].point, problem)
    costs = costs_at(problem, np.stack([point, found]))
    return np.where((costs[1] < costs[0])[:, None], found, point)


def _shared_starts(problem: Problem, alone: Array) -> Array:
    """Points (starts, axes): each series' own fit, their median, and a spread over the model."""
    one = problem.take([0])
    model = problem.model
    spread = sobol_starts(one, SCREENED)
    if model.shapes:
        cube = unit_cube(5, SCREENED, problem.settings.seed)
        shapes = model.shapes(cube * [[1], [0.6], [1], [1], [1]])  # none so steep as to be a step
        params = {
            p.name: shapes[p.name][:, None, None] * one.scales.of(p) for p in model.parameters
        }
        spread = np.nan_to_num(one.transform.encode(one.transform.decode(spread) | params))
    nearer = one.transform.pulled_in(alone, FURTHEST_START)
    points = np.concatenate([np.median([alone, nearer], axis=1), nearer, spread[:, 0]])
    if problem.settings.start:
        points = np.concatenate([with_user_start(one, points[:COMPLETIONS, None])[:, 0], points])
    return points


def _descend(problem: Problem, shared: Mask, starts: Array, alone: Array, stage: Stage) -> Array:
    """From values of the shared axes (attempts, shared): points for all series, best first."""
    points = np.where(shared, 0, alone) + np.zeros((len(starts), 1, 1))
    points[..., shared] = starts[:, None]
    tried = np.where(shared, points, _own_starts(problem, points, alone))
    found = fit_own(problem, shared, np.concatenate(tried))
    choice = found.cost.reshape(tried.shape[:3]).argmin(0)
    points = np.take_along_axis(found.point.reshape(tried.shape), choice[None, ..., None], 0)[0]
    costs = costs_at(problem, points).sum(1)
    search = VariableProjection(problem, shared, points, costs, np.arange(len(starts)))
    minimize(search, starts, iterations=stage.iterations, tolerance=stage.tolerance)
    return search.points[np.argsort(search.costs, kind="stable")][: stage.keep]


def _own_starts(problem: Problem, points: Array, alone: Array) -> Array:
    """Several ways to start each series' own parameters beside the shared ones of `points`."""
    space = problem.transform
    params = space.decode(points)
    fitted = space.decode(alone)
    own = [name for name in space.names if name not in problem.settings.parameters.shared]
    from_own_fit = space.encode(params | {name: fitted[name] for name in own})

    initials = {n: problem.first[:, [i]] for i, n in enumerate(problem.model.initials)}
    first = {n: np.where(v > 0, v, params[n]) for n, v in initials.items() if n in space.names}
    from_first_reading = space.encode(params | first)

    medians = {n: np.median(fitted[n]) + 0 * fitted[n] for n in own if n not in first}
    starts = [
        from_own_fit,
        from_first_reading,
        space.encode(space.decode(from_first_reading) | medians),
    ]
    # No descent can cross an unstable equilibrium, so its far side is tried too.
    mirror = [-1 if axis.relation == "near" else 1 for axis in space.axes]
    if -1 in mirror:
        starts.append(np.clip(from_first_reading * mirror, space.lower, space.upper))
    return np.nan_to_num(starts)


def _with_joint_errors(optimum: Optimum, shared: Mask, noise: tuple[float, ...]) -> Optimum:
    """With the joint errors: each series gains what the others know of the shared axes."""
    problem = optimum.problem
    solution = optimum.solution
    dof = problem.points.sum() - shared.sum() - len(problem) * (~shared).sum()
    variance = max(optimum.deviance.sum(), optimum.rounding.sum()) / dof
    if not problem.level_is_estimated:
        variance = 1.0 if optimum.problem.noise_is_known else problem.points.sum() / dof
    information = schur_complement(problem.transform, solution, shared)[:, :-1, :-1]
    curvature = solution.gram[:, :-1, :-1].copy()
    at = np.flatnonzero(shared)
    curvature[:, at[:, None], at] += information.sum(0) - information
    errors = JointErrors(invert(curvature) * variance, dof, variance, noise)
    widening = joint_widening(replace(optimum, joint=errors), shared)
    return replace(optimum, joint=replace(errors, widening=widening))
