"""Joint fits: some parameters are shared by all series, and the rest are each series' own.

The shared ones are searched alone. At each trial the own ones are refitted, series by series in
one batch, and eliminated, so that time and memory grow only in proportion to the series.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fitpop._typing import Array, Mask
from fitpop.errors import FitError
from fitpop.fitting.diagnostics.residual_tests import EXACT, serial_correlation
from fitpop.fitting.inference.solution import Optimum, Pooled
from fitpop.fitting.optimize.levenberg_marquardt import LOOSE, Solution, invert, minimize
from fitpop.fitting.optimize.multistart import optimize
from fitpop.fitting.optimize.starts import costs_at, scattered, unit_cube, with_user_start
from fitpop.fitting.options import no_curve
from fitpop.fitting.problem.problem import Problem
from fitpop.fitting.problem.transforms import Coordinates, Scales

SAMPLE = 12  # series on which starts for the shared parameters are tried
SCREENED, FINALISTS = 32, 6
TAME = 8.0  # a series alone may send a parameter far past this coordinate, where no search returns
NOISE_ROUNDS = 4  # the noise and the curves are fitted in turn, and hardly move each other
SIGNIFICANT = 0.05


@dataclass(frozen=True)
class Sharing:
    """Whether the series of a joint fit agree on the shared parameters.

    Attributes:
        parameters: Their names.
        rss, separate_rss: The sums of squares over all series, with and without sharing.
        p_value: The chance of so large a difference if they do agree: by the F test, or by
            chi-square where the noise is known. NaN if the series are too short to fit apart.
        verdict: That in a sentence.
    """

    parameters: tuple[str, ...]
    rss: float
    separate_rss: float
    p_value: float
    verdict: str


@dataclass(frozen=True, eq=False)
class Eliminated:
    """The joint problem as one of the shared axes alone. Each row is one attempt at it.

    `points` (attempts, series, axes) and `costs` hold the best that each attempt has met so far.
    """

    problem: Problem
    shared: Mask
    points: Array
    costs: Array
    attempts: NDArray[np.intp]

    @property
    def coordinates(self) -> Coordinates:
        space = self.problem.coordinates.take(0 * self.attempts)
        axes = tuple(axis for axis, shared in zip(space.axes, self.shared) if shared)
        return replace(
            space, axes=axes, lower=space.lower[:, self.shared], upper=space.upper[:, self.shared]
        )

    def take(self, rows: Any) -> "Eliminated":
        return replace(self, attempts=self.attempts[rows])

    def products(self, point: Array) -> Array:
        starts = self.points[self.attempts]
        starts[..., self.shared] = point[:, None]
        solution = _fit_own(self.problem, self.shared, starts)
        costs = solution.cost.reshape(starts.shape[:2]).sum(1)
        better = costs < self.costs[self.attempts]
        self.costs[self.attempts[better]] = costs[better]
        self.points[self.attempts[better]] = solution.point.reshape(starts.shape)[better]
        reduced = _reduced(self.problem.coordinates, solution, self.shared)
        total = reduced.reshape(*starts.shape[:2], *reduced.shape[1:]).sum(1)
        total[:, -1, -1] = costs
        return total


def _fit_own(problem: Problem, shared: Mask, starts: Array) -> Solution:
    """From (attempts, series, axes), with the shared axes held; the rows come back flat."""
    flat = problem.take(np.tile(np.arange(len(problem)), len(starts)))
    start, space = starts.reshape(len(flat), -1), flat.coordinates
    held = replace(
        space,
        lower=np.where(shared, start, space.lower),
        upper=np.where(shared, start, space.upper),
    )
    return minimize(replace(flat, coordinates=held), start, iterations=20, tolerance=1e-10)


def _reduced(space: Coordinates, solution: Solution, shared: Mask) -> Array:
    """Schur's complement: each series' products over the shared axes, once its own adjust."""
    own, kept = np.flatnonzero(~shared), np.flatnonzero(np.append(shared, True))
    inside = (solution.point > space.lower[0]) & (solution.point < space.upper[0])
    free = np.pad(inside | shared, ((0, 0), (0, 1)), constant_values=True)
    products = solution.products * free[:, :, None] * free[:, None, :]
    cross = products[:, own][:, :, kept]
    adjusted = cross.swapaxes(1, 2) @ invert(products[:, own][:, :, own]) @ cross
    return products[:, kept][:, :, kept] - adjusted


def fit_jointly(posed: Problem, names: Sequence[str]) -> tuple[Optimum, Sharing]:
    """The best fit of all series with these parameters, and the noise, in common."""
    apart = optimize(posed, wide=False)[1].point
    noise, sizes, origin = posed.common_noise(apart), posed.scales.sizes, posed.scales.origin
    common = (
        origin.min() + 0 * origin,
        posed.scales.span.max() + 0 * origin,
        sizes.max(0) + 0 * sizes,
    )
    together = replace(posed, scales=Scales(*common)).recast(posed.model, posed.settings, names)
    joint, shared = together.with_noise(noise), np.isin(together.coordinates.names, names)
    alone = _carried_over(posed, apart, joint)

    sample = np.unique(np.linspace(0, len(joint) - 1, SAMPLE).round().astype(int))
    few = joint.take(sample)
    trials = _descend(few, shared, _shared_starts(few, alone[sample])[:, shared], alone[sample], 4)
    trials = _descend(few, shared, trials[:FINALISTS, 0, shared], alone[sample], 30)
    point = _descend(joint, shared, trials[:1, 0, shared], alone, 100)[0]
    point = _descend(joint, shared, point[:1, shared], _searched_own(joint, names, point), 100)[0]
    for _ in range(NOISE_ROUNDS if noise else 0):
        noise = together.common_noise(point)
        joint = together.with_noise(noise)
        point = _descend(joint, shared, point[:1, shared], point, 100)[0]
    optimum = Optimum(joint, _fit_own(joint, shared, point[None]))
    if not optimum.found.all():
        raise FitError(no_curve(posed.model, posed.settings))

    # A series may do better from the joint fit than from its own search.
    problem = posed.with_noise(noise)
    again = minimize(problem, _carried_over(joint, point, problem))
    separate = Optimum(problem, minimize(problem, apart).updated(np.arange(len(problem)), again))
    optimum = _pooled(optimum, shared, noise)
    return optimum, _test_sharing(optimum, separate, tuple(names))


def _carried_over(source: Problem, point: Array, target: Problem) -> Array:
    """The same parameters as a point of another problem."""
    return np.nan_to_num(target.coordinates.encode(source.coordinates.decode(point)))


def _searched_own(problem: Problem, names: Sequence[str], point: Array) -> Array:
    """`point`, where no search of a series' own parameters finds a better valley for them."""
    params, settings = problem.coordinates.decode(point), problem.settings
    fix = {**settings.fix, **{name: params[name][0].item() for name in names}}
    held = problem.recast(problem.model, replace(settings, fix=fix))
    found = _carried_over(held, optimize(held, wide=False, fit_noise=False)[1].point, problem)
    costs = costs_at(problem, np.stack([point, found]))
    return np.where((costs[1] < costs[0])[:, None], found, point)


def _shared_starts(problem: Problem, alone: Array) -> Array:
    """Points (starts, axes): each series' own fit, their median, and a spread over the model."""
    one, model = problem.take([0]), problem.model
    spread = scattered(one, SCREENED)
    if model.shapes:
        cube = unit_cube(5, SCREENED, problem.settings.seed)
        shapes = model.shapes(cube * [[1], [0.6], [1], [1], [1]])  # none so steep as to be a step
        params = {
            p.name: shapes[p.name][:, None, None] * one.scales.of(p) for p in model.parameters
        }
        spread = np.nan_to_num(one.coordinates.encode(one.coordinates.decode(spread) | params))
    tame = np.clip(np.clip(alone, -TAME, TAME), one.coordinates.lower, one.coordinates.upper)
    points = np.concatenate([np.median([alone, tame], axis=1), tame, spread[:, 0]])
    if problem.settings.start:
        points = np.concatenate([with_user_start(one, points[:FINALISTS, None])[:, 0], points])
    return points


def _descend(problem: Problem, shared: Mask, starts: Array, alone: Array, iterations: int) -> Array:
    """From values of the shared axes (attempts, shared): points for all series, best first."""
    space = problem.coordinates
    points = np.where(shared, 0, alone) + np.zeros((len(starts), 1, 1))
    points[..., shared] = starts[:, None]
    params, mirror = space.decode(points), [-1 if axis.link == "near" else 1 for axis in space.axes]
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
    found = _fit_own(problem, shared, np.concatenate(tried))
    choice = found.cost.reshape(tried.shape[:3]).argmin(0)
    points = np.take_along_axis(found.point.reshape(tried.shape), choice[None, ..., None], 0)[0]
    costs = costs_at(problem, points).sum(1)
    search = Eliminated(problem, shared, points, costs, np.arange(len(starts)))
    minimize(search, starts, iterations=iterations, tolerance=1e-10 if len(starts) == 1 else LOOSE)
    return search.points[np.argsort(search.costs, kind="stable")]


def _pooled(optimum: Optimum, shared: Mask, noise: tuple[float, ...]) -> Optimum:
    """With the joint errors: each series gains what the others know of the shared axes."""
    problem, solution = optimum.problem, optimum.solution
    dof = problem.points.sum() - shared.sum() - len(problem) * (~shared).sum()
    dispersion = max(solution.cost.sum(), optimum.rounding.sum()) / dof
    if not problem.level_is_estimated:
        dispersion = 1.0 if optimum.problem.noise_is_known else problem.points.sum() / dof
    information = _reduced(problem.coordinates, solution, shared)[:, :-1, :-1]
    curvature, at = solution.products[:, :-1, :-1].copy(), np.flatnonzero(shared)
    curvature[:, at[:, None], at] += information.sum(0) - information
    return replace(optimum, pooled=Pooled(invert(curvature) * dispersion, dof, dispersion, noise))


def _test_sharing(joint: Optimum, separate: Optimum, names: tuple[str, ...]) -> Sharing:
    rss, apart = joint.solution.cost.sum(), separate.solution.cost.sum()
    extra, dof = (len(joint) - 1) * len(names), separate.dof.sum()
    rise, what = max(rss - apart, 0), ", ".join(names)
    if (separate.dof < 0).any() or (dof <= 0 and not joint.problem.noise_is_known):
        chance, verdict = np.nan, f"The series are too short to test whether they agree on {what}."
    else:
        variance = max(apart, joint.rounding.sum() * EXACT) / dof
        known = joint.problem.noise_is_known
        chance = (
            special.chdtrc(extra, rise)
            if known
            else special.fdtrc(extra, dof, rise / extra / variance)
        )
        p = "p < 0.0001" if chance < 1e-4 else f"p = {chance:.2g}"
        verdict = f"The series are consistent with sharing {what} ({p})."
        if chance < SIGNIFICANT:
            verdict = (
                f"The series differ in {what} ({p}), so sharing is not justified. Share fewer "
                "parameters, or fit the series apart."
            )
            if 2 * serial_correlation(separate)[1].sum() >= len(separate):
                verdict += " But their residuals run in streaks, which makes p too small."
    return Sharing(names, float(rss), float(apart), float(chance), verdict)
