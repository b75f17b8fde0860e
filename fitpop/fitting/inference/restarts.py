"""Where to walk from again, since a walk follows one valley and may stop short of the true end.

Any series has the points at which its other walks stopped. Where the fit is so weak that curves of
quite another shape lie within the intervals, starts of the search are tried at each end too.
"""

from collections.abc import Sequence

import numpy as np

from fitpop._typing import Array, Rows
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.inference.quantities import Quantity, positions
from fitpop.fitting.inference.venzon_moolgavkar import Stops, Walks
from fitpop.fitting.optimize.curve_search import SHAPE_STARTS, SHAPES
from fitpop.fitting.optimize.stages import screened
from fitpop.fitting.optimize.starts import screened_shapes, sobol_starts
from fitpop.fitting.problem.problem import Problem

PASSED = 0.01  # of the way: a point so far beyond an end shows that the end is too near
OUTSIDE = 0.2  # cut-offs above a walk's target: a point that fits so badly shows nothing
# Curvatures along an axis, in cut-offs per squared unit: with no slope to follow, and with one.
PLATEAU = 0.002
SLOPING = 0.02

WEAK = 0.25  # of the null deviance, left by the worst curve within the intervals
SOBOL_POINTS = 8
TRIED = 3  # of the starts, at each end
PACES = (1e-9, 1.0, 30.0)  # times a rate: it moves no curve; as it is; it soon forgets any start


def restarts(
    optimum: Optimum,
    problem: Problem,
    quantities: Sequence[Quantity],
    walks: Walks,
    stops: Stops,
    moved: Rows,
) -> tuple[Rows, Array]:
    """Now that some walks have `moved`, those to repeat, some several times, and their starts."""
    rows = np.flatnonzero(np.isin(walks.series, walks.series[moved]) & np.isfinite(stops.place))
    table = np.full((len(problem), 2 * len(quantities)), -1)
    table[walks.series, 2 * walks.which + (walks.side > 0)] = np.arange(len(walks.side))
    # Only the parameters' walks lend points, so that no end depends on what else is asked for.
    siblings = table[walks.series[rows], : 2 * stops.point.shape[1]].T
    siblings = np.where(siblings < 0, rows, siblings)

    donated = _donated(problem, quantities, walks, stops, rows, siblings)
    elsewhere = (donated != stops.point[rows]).any(1)
    again = [rows[elsewhere]]
    points = [donated[elsewhere]]
    weak = walks.target[rows] > WEAK * optimum.null_deviance.sum(1)[walks.series[rows]]
    # The time of an extinction has a valley between each two readings.
    weak |= (optimum.means == 0).any((1, 2))[walks.series[rows]]
    weak &= np.isin(rows, moved)
    if weak.any():
        own = rows[weak]
        known = stops.point[siblings[:, weak]]
        itself = (siblings[:, weak] == own)[..., None]
        known = np.where(itself, optimum.solution.point[walks.series[own]], known)
        starts = _starts(optimum, problem, quantities, walks.take(own), stops.place[own], known)
        again.append(np.tile(own, len(starts)))
        points.extend(starts)
    return np.concatenate(again), np.concatenate(points)


def _donated(
    problem: Problem,
    quantities: Sequence[Quantity],
    walks: Walks,
    stops: Stops,
    rows: Rows,
    siblings: Rows,
) -> Array:
    """For each walk, the last point of one of the same series from which to go on; else its own.

    That is one which passed its end, or one which left the plateau that it stopped on: where K is
    infinite or a lag is 0, no slope shows what a change in it would gain. If none left it,
    the point is moved off it.
    """
    columns = np.arange(len(rows))
    cutoff = walks.cutoff[rows]
    end = stops.place[rows]
    reached = positions(problem, quantities, stops.point, walks.series)
    places = reached[siblings, walks.which[rows]] * walks.side[rows]
    places[~(stops.cost[siblings] < walks.target[rows] + OUTSIDE * cutoff)] = -np.inf
    passed = places.max(0) > end + PASSED * (end - walks.start[rows])
    donors = np.where(passed, siblings[places.argmax(0), columns], rows)

    flat = (stops.curvature[rows] < PLATEAU * cutoff[:, None]) | (stops.point <= walks.lower)[rows]
    on_plateau = np.flatnonzero(flat.any(1))
    regained = (stops.curvature[siblings[:, on_plateau]] * flat[on_plateau]).max(2, initial=0)
    sloping = regained.max(0, initial=0) > SLOPING * cutoff[on_plateau]
    stranded = on_plateau[sloping]
    donors[stranded] = siblings[regained.argmax(0)[sloping], stranded]
    points = stops.point[donors]
    alone = on_plateau[~sloping]
    points[alone] = np.where(flat[alone], np.clip(points[alone], -1, 1), points[alone])
    return np.clip(points, walks.lower[rows], walks.upper[rows])


def _starts(
    optimum: Optimum,
    problem: Problem,
    quantities: Sequence[Quantity],
    walks: Walks,
    ends: Array,
    known: Array,
) -> Array:
    """The best of many points, each moved out to the end or the horizon, (starts, walks, axes)."""
    series, place = np.unique(walks.series, return_inverse=True)
    spread = _spread(problem.take(series), optimum.solution.point[series])[:, place]
    problem = problem.take(walks.series)
    points = np.concatenate([known, spread])
    remote = _moved_out(problem, quantities, walks, walks.far, points)
    points = _moved_out(problem, quantities, walks, ends, points)
    return np.concatenate(
        [
            screened(problem, points, TRIED),
            screened(problem, remote, 1),
            problem.variants(points),
        ]
    )


def _spread(problem: Problem, best: Array) -> Array:
    """Points over all that the model can draw, (points, series, axes)."""
    model = problem.model
    if not model.shapes or not problem.is_least_squares:
        return sobol_starts(problem, SOBOL_POINTS)
    shapes = screened_shapes(problem, SHAPES[len(model.parameters)], SHAPE_STARTS)
    return np.concatenate([shapes, _level_curves(problem, best)])


def _level_curves(problem: Problem, best: Array) -> Array:
    """Points that draw a constant, which is a valley of its own, and mostly an endless one."""
    model = problem.model
    params = problem.transform.decode(best)
    mean = (problem.values - problem.observation.background(params)).mean(2)
    for parameter in model.parameters:
        if parameter.time < 0:
            params[parameter.name] = params[parameter.name] * np.array(PACES)[:, None, None]
        elif parameter.states and parameter.name != model.repeller:
            params[parameter.name] = mean
    points = np.nan_to_num(problem.transform.encode(params))
    return np.broadcast_to(points, (len(PACES), *best.shape))


def _moved_out(
    problem: Problem, quantities: Sequence[Quantity], walks: Walks, ends: Array, points: Array
) -> Array:
    """The points with each walk's parameter no nearer than its end. A derived one cannot be set."""
    params = problem.transform.decode(points)
    side = walks.side[:, None]
    for i, quantity in enumerate(quantities):
        if quantity.axis is not None:
            end = quantity.value(ends[:, None] * side, walks.series)
            short = (walks.which == i)[:, None] & (params[quantity.name] * side < end * side)
            params[quantity.name] = np.where(short, end, params[quantity.name])
    return np.nan_to_num(problem.transform.encode(params))
