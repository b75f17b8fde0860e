"""The search for a joint fit, by variable projection from many starts of the shared parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitpop._typing import Array, Mask
from fitpop.errors import FitError
from fitpop.fitting.inference.solution import Optimum, Pooled
from fitpop.fitting.joint.robust import joint_widening
from fitpop.fitting.joint.variable_projection import VariableProjection, fit_own, schur_complement
from fitpop.fitting.optimize.alternation import alternate
from fitpop.fitting.optimize.horizon import HORIZON, SAME_FIT, at_horizon, may_have_run_away
from fitpop.fitting.optimize.levenberg_marquardt import LOOSE, Solution, invert, minimize
from fitpop.fitting.optimize.multistart import optimize
from fitpop.fitting.optimize.starts import costs_at, sobol_starts, unit_cube, with_user_start
from fitpop.fitting.options import no_curve
from fitpop.fitting.problem.problem import Problem

SAMPLE = 12  # series on which starts for the shared parameters are tried
SCREENED = 32
FINALISTS = 6
# Iterations from every start, from the finalists, and from the winner on all series.
FIRST_DESCENT = 4
SECOND_DESCENT = 30
FULL_DESCENT = 100
TAME = 8.0  # a series alone may send a parameter far past this coordinate, where no search returns
NOISE_ROUNDS = 4  # the noise and the curves are fitted in turn, and hardly move each other


@dataclass(frozen=True, eq=False)
class JointOptimum:
    """The best fit with sharing, and under the same noise the best without."""

    joint: Optimum
    separate: Optimum

    @property
    def rss(self) -> float:
        return float(self.joint.solution.cost.sum())


def fit_jointly(posed: Problem, names: Sequence[str]) -> JointOptimum:
    """The best fit of all series with these parameters, and the noise, in common."""
    apart = optimize(posed, wide=False)[1].point
    noise = posed.common_noise(apart)
    together = replace(posed, scales=posed.scales.common()).with_model(
        posed.model, posed.settings, names
    )
    joint = together.with_noise(noise)
    shared = np.isin(together.transform.names, names)
    alone = _carried_over(posed, apart, joint)

    sample = np.unique(np.linspace(0, len(joint) - 1, SAMPLE).round().astype(int))
    few = joint.take(sample)
    trials = _descend(
        few, shared, _shared_starts(few, alone[sample])[:, shared], alone[sample], FIRST_DESCENT
    )
    trials = _descend(few, shared, trials[:FINALISTS, 0, shared], alone[sample], SECOND_DESCENT)
    point = _descend(joint, shared, trials[:1, 0, shared], alone, FULL_DESCENT)[0]
    point = _descend(
        joint, shared, point[:1, shared], _searched_own(joint, names, point), FULL_DESCENT
    )[0]

    def refit(noise: tuple[float, ...], start: Array) -> Solution:
        problem = together.with_noise(noise)
        found = _descend(problem, shared, start[:1, shared], start, FULL_DESCENT)[0]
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
    return JointOptimum(_pooled(optimum, shared, noise), separate)


def _shared_at_horizon(problem: Problem, solution: Solution, shared: Mask) -> Solution:
    """With each shared axis that has run away at the horizon, if all series fit as well there."""
    for axis in np.flatnonzero(shared & may_have_run_away(problem, solution).all(0)):
        point = solution.point.copy()
        point[:, axis] = np.copysign(HORIZON, point[:, axis])
        point = np.clip(point, problem.transform.lower, problem.transform.upper)
        found = fit_own(problem, shared, point[None])
        if found.cost.sum() <= (1 + SAME_FIT) * solution.cost.sum():
            solution = found
    return solution


def _carried_over(source: Problem, point: Array, target: Problem) -> Array:
    """The same parameters as a point of another problem."""
    return np.nan_to_num(target.transform.encode(source.transform.decode(point)))


def _searched_own(problem: Problem, names: Sequence[str], point: Array) -> Array:
    """`point`, where no search of a series' own parameters finds a better valley for them."""
    params = problem.transform.decode(point)
    settings = problem.settings
    fix = {**settings.fix, **{name: params[name][0].item() for name in names}}
    held = problem.with_model(problem.model, replace(settings, fix=fix))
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
    tame = np.clip(np.clip(alone, -TAME, TAME), one.transform.lower, one.transform.upper)
    points = np.concatenate([np.median([alone, tame], axis=1), tame, spread[:, 0]])
    if problem.settings.start:
        points = np.concatenate([with_user_start(one, points[:FINALISTS, None])[:, 0], points])
    return points


def _descend(problem: Problem, shared: Mask, starts: Array, alone: Array, iterations: int) -> Array:
    """From values of the shared axes (attempts, shared): points for all series, best first."""
    space = problem.transform
    points = np.where(shared, 0, alone) + np.zeros((len(starts), 1, 1))
    points[..., shared] = starts[:, None]
    params = space.decode(points)
    mirror = [-1 if axis.relation == "near" else 1 for axis in space.axes]
    # Each series starts from its own fit, from its first observation, from there with the
    # others' typical parameters, and from the far side of an unstable equilibrium, which no descent
    # can cross.
    fitted = space.decode(alone)
    first = {
        n: problem.first[:, [i]] for i, n in enumerate(problem.model.initials) if n in space.names
    }
    options = [
        space.encode(
            params | {n: fitted[n] for n, common in zip(space.names, shared) if not common}
        ),
        space.encode(params | {n: np.where(v > 0, v, params[n]) for n, v in first.items()}),
    ]
    usual = {n: np.median(v) + 0 * v for n, v in fitted.items() if n in space.names}
    usual = {n: v for n, v in usual.items() if not shared[space.names.index(n)]}
    options += [
        space.encode(space.decode(options[1]) | {n: v for n, v in usual.items() if n not in first})
    ]
    options += [np.clip(options[1] * mirror, space.lower, space.upper)] if -1 in mirror else []
    tried = np.where(shared, points, np.nan_to_num(options))
    found = fit_own(problem, shared, np.concatenate(tried))
    choice = found.cost.reshape(tried.shape[:3]).argmin(0)
    points = np.take_along_axis(found.point.reshape(tried.shape), choice[None, ..., None], 0)[0]
    costs = costs_at(problem, points).sum(1)
    search = VariableProjection(problem, shared, points, costs, np.arange(len(starts)))
    minimize(search, starts, iterations=iterations, tolerance=1e-10 if len(starts) == 1 else LOOSE)
    return search.points[np.argsort(search.costs, kind="stable")]


def _pooled(optimum: Optimum, shared: Mask, noise: tuple[float, ...]) -> Optimum:
    """With the joint errors: each series gains what the others know of the shared axes."""
    problem = optimum.problem
    solution = optimum.solution
    dof = problem.points.sum() - shared.sum() - len(problem) * (~shared).sum()
    dispersion = max(solution.cost.sum(), optimum.rounding.sum()) / dof
    if not problem.level_is_estimated:
        dispersion = 1.0 if optimum.problem.noise_is_known else problem.points.sum() / dof
    information = schur_complement(problem.transform, solution, shared)[:, :-1, :-1]
    curvature = solution.gram[:, :-1, :-1].copy()
    at = np.flatnonzero(shared)
    curvature[:, at[:, None], at] += information.sum(0) - information
    pooled = Pooled(invert(curvature) * dispersion, dof, dispersion, noise)
    widening = joint_widening(replace(optimum, pooled=pooled), shared)
    return replace(optimum, pooled=replace(pooled, widening=widening))
