"""Starting points for the search: from the data, from the user, and from Sobol sequences.

Sets of points are (candidates, series, axes).
"""

from collections import defaultdict
from functools import lru_cache
from threading import Lock

import numpy as np
from scipy.stats import qmc

from fitpop._typing import Array, Rows, Values
from fitpop.fitting.optimize.stages import SCREEN_BLOCK, blocks, costs_at
from fitpop.fitting.problem.parameters import parameters_of
from fitpop.fitting.problem.problem import Problem
from fitpop.models.dynamics.formula import Formula

SCREENED_TOGETHER = 4000  # observations, where each needs its own shapes; it bounds the memory
TIME_DIGITS = 4  # records timed alike to so many digits of their length share their shapes
TINY = 1e-300
CELLS = (8, 4)  # the screen keeps at most one start per cell of its first two coordinates
SPREAD = 3.0  # with no better idea, try parameters within exp(3) of their natural size
TYPICAL_PACE = 5.0  # a record tends to span several e-foldings
SIGNED_SPREAD = 1.3 * SPREAD  # in asinh of the natural size, either side of 0
NONNEGATIVE_SPREAD = 3 * SPREAD  # up from 0, on the finer axis of a parameter that may be 0
SEED_SHARE = 1e-7  # half of its starts lie between a hidden state's size and this share of it
LEAST_INITIAL = 1e-3  # of a species' scale: the lowest start for an initial value
USER_VARIANTS = 4  # the user's start is completed from this many others
_SOBOL = Lock()  # SciPy loads its tables on first use, and two threads at once get garbage


@lru_cache(maxsize=32)
def unit_cube(dimensions: int, count: int, seed: int) -> Array:
    """Scrambled Sobol points, shape (dimensions, count)."""
    with _SOBOL:
        return qmc.Sobol(dimensions, seed=seed).random(count).T


def background(problem: Problem, share: float | Array = 0.9) -> Array:
    """The known baseline, or a start for it at a share of the lowest value; (..., series, 1)."""
    return problem.observation.background_start(problem.values, share)


def _unscaled(problem: Problem, scaled: Values) -> dict[str, Array]:
    return {p.name: scaled[p.name] * problem.scales.of(p) for p in problem.model.parameters}


def _moved_to_t0(problem: Problem, params: dict[str, Array]) -> dict[str, Array]:
    """Starts describe the curve from the first observation, but N0 belongs to t0."""
    dynamics = problem.model.dynamics
    if problem.settings.t0 is None or not isinstance(dynamics, Formula):
        return params
    moved = dynamics.value(params, [params["N0"]], problem.times[:, :1], problem.begin[:, :1])
    return {**params, "N0": np.where(np.isfinite(moved) & (moved > 0), moved, params["N0"])}


def data_start(problem: Problem) -> Array:
    """The model's own reading of the data, shape (series, axes)."""
    assert problem.model.guess is not None
    baseline = background(problem)
    times = (problem.times - problem.times[:, :1]) / problem.scales.span
    scaled = problem.model.guess(times, (problem.values[:, 0] - baseline) / problem.scales.sizes)
    params = _unscaled(problem, {name: value[:, None] for name, value in scaled.items()})
    point = problem.transform.encode(
        _moved_to_t0(problem, params) | problem.observation.start(baseline)
    )
    return np.nan_to_num(point)


def screened_shapes(problem: Problem, count: int, keep: int) -> Array:
    """The best of `count` curves spread over all that the model can draw, in different regions."""
    cube = unit_cube(5, count, problem.settings.seed)
    cells = (cube[0] * CELLS[0]).astype(int) * CELLS[1] + (cube[1] * CELLS[1]).astype(int)
    cube = cube[:, np.argsort(cells, kind="stable")]  # Sobol is even, so each cell has as many
    if _is_projection(problem):
        return _projected_shapes(problem, cube, keep)
    width = max(SCREENED_TOGETHER // problem.values[0].size, 1)
    parts = [problem.take(slice(first, first + width)) for first in range(0, len(problem), width)]
    return np.concatenate([_tried_shapes(part, cube, keep) for part in parts], 1)


def _winners(costs: Array, keep: int) -> Rows:
    """The best shapes of the best cells, (keep, series), from costs (series, shapes by cell)."""
    by_cell = costs.reshape(len(costs), CELLS[0] * CELLS[1], -1)
    winners = by_cell.argmin(2) + np.arange(0, costs.shape[1], by_cell.shape[2])
    order = np.argsort(np.take_along_axis(costs, winners, 1), axis=1, kind="stable")
    return np.take_along_axis(winners, order[:, :keep], 1).T


def _is_projection(problem: Problem) -> bool:
    """Whether a shape's best height, and the sum of squares there, follow from a dot product."""
    held = problem.transform.fixed or problem.settings.bounds or problem.settings.t0 is not None
    only_the_models = len(problem.transform.axes) == len(problem.model.parameters)
    return problem.noise.scaled and problem.noise.additive and only_the_models and not held


def _projected_shapes(problem: Problem, cube: Array, keep: int) -> Array:
    """Series with the same times share their shapes, which one matrix product fits to them all."""
    assert problem.model.shapes is not None
    assert isinstance(problem.model.dynamics, Formula)
    shapes = problem.model.shapes(cube)
    columns = {name: value[:, None] for name, value in shapes.items()}
    baseline = background(problem)
    values = (problem.values[:, 0] - baseline) / problem.scales.sizes
    weights = None if problem.weights is None else problem.weights[:, 0] ** 2
    times = (problem.times - problem.times[:, :1]) / problem.scales.span

    chosen = np.empty((keep, len(problem)), np.intp)
    heights = np.empty(chosen.shape)
    width = SCREEN_BLOCK // cube.shape[1]
    for group in _timed_alike(times):
        curves = problem.model.dynamics.value(columns, [columns["N0"]], 0.0, times[group[0]]).T
        curves = np.where(np.isfinite(curves).all(0), curves, 0)
        squares = curves**2
        for rows in np.split(group, range(width, len(group), width)):
            if weights is None:
                overlap = values[rows] @ curves
                height = overlap / (squares.sum(0) + TINY)
            else:
                overlap = (values[rows] * weights[rows]) @ curves
                height = overlap / (weights[rows] @ squares + TINY)
            chosen[:, rows] = best = _winners(-np.abs(overlap) * height, keep)
            heights[:, rows] = height[np.arange(len(rows)), best]
    params = _unscaled(problem, {name: value[chosen, None] for name, value in shapes.items()})
    return _at_height(problem, params, np.where(heights > 0, heights, 1)[..., None], baseline)


def _timed_alike(times: Array) -> list[Rows]:
    """The rows of (series, times), grouped by their times to within rounding."""
    if np.abs(times - times[0]).max() < 10.0**-TIME_DIGITS:
        return [np.arange(len(times))]
    groups = defaultdict(list)
    for row, own in enumerate(times.round(TIME_DIGITS)):
        groups[own.tobytes()].append(row)
    return [np.array(rows) for rows in groups.values()]


def _tried_shapes(problem: Problem, cube: Array, keep: int) -> Array:
    parts = [_shaped(problem, cube[:, block]) for block in blocks(problem, cube.shape[1])]
    points, costs = (np.concatenate(part) for part in zip(*parts))
    return np.take_along_axis(points, _winners(costs.T, keep)[..., None], 0)


def _shaped(problem: Problem, cube: Array) -> tuple[Array, Array]:
    """Points for some shapes, each at the height that suits the data best, and their costs."""
    model = problem.model
    assert model.shapes is not None
    assert isinstance(model.dynamics, Formula)
    params = _unscaled(problem, {k: v[:, None, None] for k, v in model.shapes(cube).items()})
    baseline = background(problem, cube[4, :, None, None])
    elapsed = problem.times - problem.times[:, :1]
    curves = model.dynamics.value(params, [params["N0"]], 0.0, elapsed)
    height = _best_height(problem, curves, baseline)
    if "N0" in problem.transform.fixed and problem.settings.t0 is None:
        # Half of the shapes keep their form and start from it, however well their height suits.
        through = problem.transform.fixed["N0"] / params["N0"]
        height = np.where((cube[4, :, None, None] < 0.5) & (through > 0), through, height)
    points = _at_height(problem, params, height, baseline)
    settings = problem.settings
    if problem.transform.fixed or settings.bounds or settings.t0 is not None:
        return points, costs_at(problem, points)
    costs = (problem.misfit((curves * height + baseline)[:, :, None]) ** 2).sum((2, 3))
    return points, np.nan_to_num(costs, nan=np.inf, posinf=np.inf)


def _at_height(problem: Problem, params: Values, height: Array, baseline: Array) -> Array:
    """The points of these curves, made so many times as high."""
    raised = {
        p.name: params[p.name] * height ** p.states[0] for p in problem.model.parameters if p.states
    }
    moved = _moved_to_t0(problem, {**params, **raised})
    return np.nan_to_num(problem.transform.encode(moved | problem.observation.start(baseline)))


def _best_height(problem: Problem, curves: Array, baseline: Array) -> Array:
    weights = np.ones_like(problem.times) if problem.weights is None else problem.weights[:, 0] ** 2
    return problem.noise.best_height(curves, problem.values[:, 0], baseline, weights)


def sobol_starts(problem: Problem, count: int) -> Array:
    """Points around each parameter's natural size, for a model that has no shapes of its own."""
    params = problem.transform.decode(_around_natural_sizes(problem, count))
    baseline = background(problem)
    # Most records begin about where the population was: with a t0 elsewhere, half the starts do.
    near = (np.arange(count)[:, None, None] % 2 == 0) | (problem.settings.t0 is None)
    readings = np.where(problem.seen.any(2, keepdims=True), problem.values, np.nan)
    states = problem.observation.states(readings) if problem.model.readings else readings
    shares = unit_cube(states.shape[1], count, problem.settings.seed + 1)[..., None, None]
    for species, name in enumerate(problem.model.initials):
        if name in problem.model.tied:
            continue
        if problem.model.units_guessed:  # a hidden state may start as a seed, as the infected do
            seeded = params[name] * SEED_SHARE ** np.maximum(2 * shares[species] - 1, 0)
            params[name] = np.where(np.isnan(states[:, species, :1]), seeded, params[name])
        least = LEAST_INITIAL * problem.scales.sizes[:, [species]]
        if problem.model.units_guessed:  # whose states may share the size of a far larger one
            own = LEAST_INITIAL * np.abs(states[:, species]).max(1, keepdims=True)
            least = np.where(own > 0, own, least)
        first = np.maximum(states[:, species, :1] - baseline, least)
        params[name] = np.where(~np.isnan(first) & near, first, params[name])
    return problem.transform.encode(params | problem.observation.start(baseline))


def _around_natural_sizes(problem: Problem, count: int) -> Array:
    transform = problem.transform
    parameters = {p.name: p for p in parameters_of(problem.model, problem.settings)}
    cube = unit_cube(len(transform.axes), count, problem.settings.seed).T[:, None]
    points = np.empty((count, len(problem), len(transform.axes)))
    for i, axis in enumerate(transform.axes):
        parameter = parameters[axis.name]
        share = cube[..., i]
        lower = transform.lower[:, i]
        upper = transform.upper[:, i]
        if axis.kind == "linear":
            wanted = share
        elif axis.kind == "log":
            wanted = np.log(TYPICAL_PACE) * -parameter.time + SPREAD * (2 * share - 1)
        else:
            size = problem.scales.of(parameter)[:, 0]
            signed = np.sinh(SIGNED_SPREAD * (2 * share - 1)) * size / transform.unit[:, i]
            wanted = np.where(lower == 0, NONNEGATIVE_SPREAD * share, np.arcsinh(signed))
        within = np.clip(wanted, lower, upper)
        # Spread what the bounds cut off over the nearest stretch inside them.
        inward = np.sign(within - wanted) * np.minimum(upper - lower, SPREAD)
        points[..., i] = within + inward * (share * count % 1)
    return points


def user_starts(problem: Problem, points: Array) -> Array:
    """The user's starting values, if any, completed from each of the first few of `points`."""
    if not problem.settings.start:
        return points[:0]
    return with_user_start(problem, points[:USER_VARIANTS])


def with_user_start(problem: Problem, points: Array) -> Array:
    """These points, with the user's starting values in place of their own."""
    params = {**problem.transform.decode(points), **problem.settings.start}
    return np.broadcast_to(problem.transform.encode(params), points.shape)
