"""Profile likelihood: how far a quantity can move, the rest refitted, before the fit gets worse.

The profile of a quantity q is P(c) = min S(x) subject to q(x) = c, where S is the sum of squares.
An interval ends where P(c) - min S reaches a cut-off. Every end is walked to from the estimate, and
again from any `restarts` that may lead further. A series' ends depend on that series alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fitpop._numdiff import jacobian_table
from fitpop._typing import Array, Mask, Rows
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.inference.budget import budgeted
from fitpop.fitting.inference.quantities import Quantity, are_axes, positions, within_limits
from fitpop.fitting.inference.restarts import restarts
from fitpop.fitting.inference.venzon_moolgavkar import (
    AT_TARGET,
    NEAR_TARGET,
    Iterate,
    Stops,
    Walks,
    walk,
)
from fitpop.fitting.optimize.levenberg_marquardt import minimize
from fitpop.fitting.problem.arrays import take_rows
from fitpop.fitting.problem.problem import Problem
from fitpop.fitting.problem.transforms import LOG_RANGE, Transform

SIDES = np.array([-1.0, 1.0])
EVALUATIONS = 100  # for one walk
INTEGRATED_EVALUATIONS = 60
ROUNDS = 3  # of restarts, each for the series that gained by the last
FURTHER = 0.01  # of the way: a restart that gains less has found the same end

# Past these unconstrained coordinates a quantity has no limit.
FAR = np.log(1e8)  # half of it is enough, if that is as far from the estimate too
FAR_TIME = 1000.0  # lengths of the record
FAR_INTEGRATED = 4.0  # a factor of 50 from the estimate: a system turns stiff long before `FAR`


@dataclass(frozen=True, eq=False)
class Ends:
    """The lower and upper end of each interval.

    Attributes:
        unconstrained: (series, quantities, 2); infinite where there is no limit.
        points: The parameters there, or as far out as they were followed, with an axis more.
            NaN if the walk ended far above the cut-off.
        rises: By how much the sum of squares at those exceeds the least.
    """

    unconstrained: Array
    points: Array
    rises: Array

    @property
    def unbounded(self) -> Mask:
        return np.isinf(self.unconstrained)

    @property
    def reached(self) -> Array:
        """The `points` that are known, (ends, axes)."""
        return self.points[~np.isnan(self.points).any(-1)]

    def first(self, count: int) -> "Ends":
        """Those of the first so many quantities."""
        return Ends(self.unconstrained[:, :count], self.points[:, :count], self.rises[:, :count])


def profile_ends(optimum: Optimum, quantities: Sequence[Quantity], cutoffs: Array) -> Ends:
    """Where the sum of squares has risen by `cutoffs`, which broadcast to (series, quantities, 2).

    The estimated parameters come first among the quantities. An end is NaN if its cut-off is, or
    if the estimate has no value of the quantity.
    """
    starts = positions(optimum.problem, quantities, optimum.solution.point)[..., None] * SIDES
    cutoffs = np.where(np.isnan(starts), np.nan, cutoffs)
    points = np.full((*starts.shape, optimum.solution.point.shape[1]), np.nan)
    ends = Ends(np.full(starts.shape, np.nan), points, np.full(starts.shape, np.nan))
    for problem, members in budgeted(optimum):
        tasks = np.nonzero(members[:, None, None] & ~np.isnan(cutoffs))
        if not len(tasks[0]):
            continue
        best = optimum.solution
        if problem is not optimum.problem:  # so that errors of integration cancel in a rise
            best = minimize(problem, best.point, iterations=0)
        surface = _Surface(problem, quantities)
        series, which, side = tasks
        far = np.stack([_far(problem, q, starts[:, i]) for i, q in enumerate(quantities)], 1)
        walks = Walks(
            series=series,
            which=which,
            side=SIDES[side],
            cutoff=cutoffs[tasks],
            target=best.cost[series] + cutoffs[tasks],
            start=starts[tasks],
            far=far[tasks],
            lower=take_rows(problem.transform.lower, series),
            upper=take_rows(problem.transform.upper, series),
        )
        first = surface.at(
            walks, take_rows(np.asfortranarray(best.point), series), take_rows(best.gram, series)
        )
        stops = _furthest(optimum, surface, walks, first)
        ends.unconstrained[tasks] = stops.place * walks.side
        astray = ~(stops.cost < walks.target + NEAR_TARGET * walks.cutoff)
        ends.points[tasks] = np.where(astray[:, None], np.nan, stops.point)
        ends.rises[tasks] = stops.cost - best.cost[series]
    return replace(ends, unconstrained=within_limits(quantities, ends.unconstrained))


def _furthest(optimum: Optimum, surface: "_Surface", walks: Walks, first: Iterate) -> Stops:
    evaluations = INTEGRATED_EVALUATIONS if surface.problem.model.dynamics.costly else EVALUATIONS
    stops = _concluded(surface.problem, walks, walk(surface, walks, first, evaluations))
    moved = np.arange(len(walks.side))
    for _ in range(ROUNDS):
        again, points = restarts(optimum, surface.problem, surface.quantities, walks, stops, moved)
        if not len(again):
            break
        retried = walks.take(again)
        found = walk(surface, retried, surface.at(retried, np.asfortranarray(points)), evaluations)
        before = stops.place[again]
        further = found.place > before + FURTHER * np.minimum(before - retried.start, 1)
        found = _concluded(surface.problem, retried, found)
        slack = np.where(np.isinf(found.place), AT_TARGET, NEAR_TARGET)
        further &= found.cost < retried.target + slack * retried.cutoff
        # Of several for one end, the furthest is written last.
        order = np.flatnonzero(further)[np.argsort(found.place[further], kind="stable")]
        stops.put(again[order], found.take(order))
        moved = again[further]
    return stops


def _concluded(problem: Problem, walks: Walks, stops: Stops) -> Stops:
    """An unsettled walk is open, unless it stopped near the target or at a wall, not far out."""
    excess = (stops.cost - walks.target) / walks.cutoff
    near = np.abs(excess) < NEAR_TARGET
    # Far out it is rounding that blocks the way or lifts the cost, and in a system the integrator.
    remote = stops.place > FAR / 2
    at_wall = (stops.blocked | (excess > 0)) & (not problem.model.dynamics.costly)
    found = (stops.settled & near) | ((stops.settled | near | at_wall) & ~remote)
    return replace(stops, place=np.where(found, stops.place, np.inf))


@dataclass(frozen=True, eq=False)
class _Surface:
    """The sums of squares of a batch, and the quantities whose ends are sought."""

    problem: Problem
    quantities: Sequence[Quantity]

    @property
    def transform(self) -> Transform:
        return self.problem.transform

    @cached_property
    def tails(self) -> Mask:
        initials = self.problem.model.initials
        axes = self.transform.axes
        return [a.name in initials and a.kind == "log" and not a.relation for a in axes]

    def at(self, walks: Walks, point: Array, gram: Array | None = None) -> Iterate:
        if gram is None:
            gram = self.problem.normal_equations_of(walks.series, point)
        place, outward = self._position(walks.series, walks.which, point)
        side = walks.side
        return Iterate(point, np.asfortranarray(gram), place * side, outward * side[:, None])

    def _position(self, series: Rows, which: Rows, point: Array) -> tuple[Array, Array]:
        """The unconstrained coordinate of one quantity for each point, and its gradient."""
        if are_axes(self.problem, self.quantities):
            own = (np.arange(point.shape[1])[:, None] == which).T
            return np.einsum("si,si->s", point, own), own
        space = self.transform.take(series)

        def position(points: Array) -> Array:
            params = space.decode(points)
            result = np.empty(points.shape[:-1])
            for i in np.unique(which):
                own = self.quantities[i].unconstrained(params, series)[..., 0]
                np.copyto(result, own, where=which == i)
            return result

        table = jacobian_table(position, point)
        return table[-1], table[:-1].T


def _far(problem: Problem, quantity: Quantity, start: Array) -> Array:
    """The place of the quantity's bound, or that beyond which it has none; (series, 2)."""
    return np.minimum(open_beyond(problem, quantity, start), quantity.unconstrained_limits * SIDES)


def open_beyond(problem: Problem, quantity: Quantity, start: Array) -> Array:
    """How far out a quantity has no limit: like `start` (..., 2), a coordinate times the side."""
    if problem.model.dynamics.costly:
        # On the way in from a tiny or a huge estimate, the distance counts from the natural size.
        return np.maximum(start, FAR_INTEGRATED / 2) + FAR_INTEGRATED
    far = np.full(start.shape, FAR_TIME if quantity.kind == "linear" else FAR)
    if problem.model.units_guessed:
        far = np.minimum(far + 2 * np.maximum(start, 0), np.maximum(LOG_RANGE / 2, far))
    elif quantity.kind == "log":
        far = np.minimum(np.maximum(start, 0) + FAR / 2, far)
    if quantity.name in problem.model.initials and quantity.kind == "log":
        far[..., 0] = LOG_RANGE / 2  # a sound S-curve can start very small
    return far
