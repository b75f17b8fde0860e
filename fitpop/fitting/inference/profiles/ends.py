"""Profile likelihood: how far a quantity can move, the rest refitted, before the fit gets worse.

The profile of a quantity q is P(c) = min S(x) subject to q(x) = c, where S is the sum of squares.
An interval ends where the height sqrt((P(c) - min S) / cutoff) reaches 1. The constraint is
replaced by a quadratic penalty,

    min S(x) + weight^2 * (q(x) - target)^2,

whose solution is an exact point of the profile at whatever value q takes there. That serves a
derived quantity as well as a parameter. All ends of all intervals are sought in one batch.

A solve that stops early gives too high a point, and so too short an interval. So no point counts
as outside while its solve still gains, and a profile that is blocked after it has levelled off is
open. Last, the profiles of one series check each other: what one has visited lies within all.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fitpop._numdiff import jacobian_table
from fitpop._typing import Array, Mask, Rows
from fitpop.fitting.inference.cost import rationed
from fitpop.fitting.inference.profiles.bracketing import EXTRAPOLATION, RootSearch
from fitpop.fitting.inference.profiles.penalized import Penalized, predicted_start
from fitpop.fitting.inference.quantities import Quantity
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.optimize.levenberg_marquardt import descend
from fitpop.fitting.problem.problem import Problem
from fitpop.fitting.problem.transforms import LOG_RANGE


@dataclass(frozen=True)
class Effort:
    """The most points of a profile to solve for, and the solver's iterations for each."""

    points: int
    iterations: int


CLOSED_FORM_EFFORT = Effort(points=60, iterations=25)
INTEGRATED_EFFORT = Effort(points=20, iterations=6)

PENALTY = 100.0  # falling a whole step short of the target costs this many times the cut-off
SOLVER_TOLERANCE = 1e-6  # of the sum of squares: about 1e-5 of the cut-off
# How near to 1 the height must be, to locate an end and to know only that there is one.
FINE_HEIGHT = 0.003
ROUGH_HEIGHT = 0.05

# Past these unconstrained coordinates a quantity has no limit.
FAR = 18.0  # a factor of 1e8
FAR_TIME = 1000.0  # lengths of the record
FAR_INTEGRATED = 4.0  # a factor of 50 from the estimate: a system turns stiff long before `FAR`

# A profile has levelled off if it has gone LEVEL_WAY outwards, and at its latest slope would not
# reach the cut-off within LEVEL_REACH more.
LEVEL_WAY = 1.5
LEVEL_REACH = 6.0
NEAR_LIMIT = 1e-3  # of the way: so near to a bound, or to 0, that is what blocks a profile
OVERTAKEN = 0.02  # of the way: a point further beyond an end than this shows it to be false
PATIENCE = 4  # a solve goes on if so many more rounds like the last would bring it inside

# The series, the quantity and the side (-1 or 1) of each end.
Tasks = tuple[Rows, Rows, Array]


@dataclass(frozen=True, eq=False)
class Ends:
    """Ends of intervals in unconstrained coordinates, infinite where there is no limit.

    Attributes:
        vanishes: A signed quantity tends to 0 there but cannot pass it, as on the ridge xy = c.
        last_inside: The last point found inside each interval.
        trace: For every point visited: its task, its unconstrained coordinate, and its height.
    """

    unconstrained: Array
    vanishes: Mask
    last_inside: Array
    trace: Array


def profile_ends(
    optimum: Optimum,
    quantities: Sequence[Quantity],
    tasks: Tasks,
    cutoff: Array,
    *,
    locate: bool = True,
) -> Ends:
    """Where the sum of squares has risen by `cutoff`, which has a value for each end.

    Unless `locate`, a finite end is only found roughly.
    """
    tolerance = FINE_HEIGHT if locate else ROUGH_HEIGHT
    profiles = _Profiles(optimum, quantities, tasks, cutoff, tolerance)
    effort = INTEGRATED_EFFORT if optimum.problem.model.dynamics.costly else CLOSED_FORM_EFFORT
    profiles.follow(effort)
    if profiles.resume_from_others():
        profiles.follow(effort)
    return profiles.ends()


class _Profiles:
    """Predictor-corrector continuation along the profiles, one row for each end.

    The root search sees unconstrained coordinates times the side, so that every row moves upwards.

    Attributes:
        point: The last point found inside the interval.
        tangent: The change in that point per unit of progress along the profile.
        unfinished: Where a solve that is to go on stopped; NaN if there is none.
    """

    def __init__(
        self,
        optimum: Optimum,
        quantities: Sequence[Quantity],
        tasks: Tasks,
        cutoff: Array,
        tolerance: float,
    ) -> None:
        series, which, side = tasks
        problem = optimum.problem.fit_for_intervals(optimum.solution.cost).take(series)
        self.point = optimum.solution.point[series]
        self.ration = rationed(problem, self.point)
        problem = self.ration.problem
        unset = np.zeros(len(side))
        self.objective = Penalized(problem, quantities, series, which, target=unset, weight=unset)
        self.side = side
        self.cutoff = cutoff
        self.least = (problem.residuals(self.point[None])[0] ** 2).sum(1)
        self.limits = self._limits()
        self.unfinished = np.full_like(self.point, np.nan)
        self.is_pace = np.array([q.pace for q in quantities])[which]
        self.trace = [np.empty((0, 3))]

        # The quadratic model of the fit gives the first direction and the first step: Wald's.
        table = jacobian_table(self.objective.position, self.point, central=True).T
        gradient = table[:, :-1]
        direction = np.einsum("sij,sj->si", optimum.covariance[series], gradient)
        variance = np.einsum("si,si->s", direction, gradient)
        self.tangent = np.nan_to_num(direction * (side / variance)[:, None])

        start = table[:, -1] * side
        self.kinds = np.array([q.kind for q in quantities])[which]
        is_initial = np.isin([q.name for q in quantities], problem.model.initials)[which]
        self.search = RootSearch(
            start=start,
            first_step=np.sqrt(variance * cutoff / optimum.residual_variance[series]),
            horizon=horizon(problem, self.kinds, start, is_initial & (side < 0)),
            tolerance=tolerance,
        )

    def follow(self, effort: Effort) -> None:
        for _ in range(effort.points):
            if len(self.search.pending) and not self.ration.is_spent:
                self._advance(effort.iterations)

    def resume_from_others(self) -> bool:
        """Restart each profile that another of its series has passed; whether there are any.

        A profile cannot call on a parameter that has run to a limit, where it has no slope, but
        that parameter's own profile comes back from there.
        """
        search = self.search
        series = self.objective.series
        ends = self.ends().unconstrained * self.side
        furthest = ends + OVERTAKEN * np.abs(ends - search.start)
        rises = search.height**2 * self.cutoff
        source = np.full(len(series), -1)
        for others in _others_of_each(series):
            at = self.objective.position(self.point[others]) * self.side
            passed = (at > furthest) & np.isfinite(at) & (rises[others] < self.cutoff)
            furthest[passed] = at[passed]
            source[passed] = others[passed]
        rows = np.flatnonzero(source >= 0)
        self.point[rows] = self.point[source[rows]]
        self.tangent[rows] = 0
        self.unfinished[rows] = np.nan
        search.resume(rows, furthest[rows], np.sqrt(rises[source[rows]] / self.cutoff[rows]))
        return bool(len(rows))

    def _advance(self, iterations: int) -> None:
        """Solve for one more point of each unfinished profile."""
        search = self.search
        rows = search.pending
        side = self.side[rows]
        before = search.inside[rows]
        step = search.target[rows] - before
        objective = replace(
            self.objective.take(rows),
            target=search.target[rows] * side,
            weight=np.sqrt(PENALTY * self.cutoff[rows]) / step,
        )
        move = self.tangent[rows] * step[:, None]
        start, start_cost = predicted_start(
            objective, self.point[rows], move, self.unfinished[rows]
        )
        found, descending = descend(objective, start, iterations, SOLVER_TOLERANCE)

        at = objective.position(found.point)
        rise = found.cost - objective.penalty(at) - self.least[rows]
        height = np.sqrt(np.maximum(rise, 0) / self.cutoff[rows])
        height[~np.isfinite(rise)] = np.inf
        excess = rise - self.cutoff[rows] * (1 - search.tolerance) ** 2
        gain = start_cost - found.cost
        worthwhile = (PATIENCE * gain > excess) & (gain > search.tolerance * self.cutoff[rows])
        go_on = descending & (excess > 0) & worthwhile
        self.unfinished[rows] = np.where(go_on[:, None], found.point, np.nan)

        done = ~go_on
        self.trace.append(np.column_stack([rows, at, height])[done])
        search.record(rows[done], (at * side)[done], height[done])
        progress = search.inside[rows] - before
        moved = progress > 0
        self._move(rows[moved], found.point[moved], progress[moved])
        self._open_if_flat(rows[moved])

    def _move(self, rows: Rows, point: Array, progress: Array) -> None:
        self.tangent[rows] = (point - self.point[rows]) / progress[:, None]
        self.point[rows] = point
        # A curve can steepen only until its start underflows, which is no limit set by the data.
        self.search.root[rows[self.is_pace[rows] & self._start_underflows(point)]] = np.inf

    def _open_if_flat(self, rows: Rows) -> None:
        """Half way to the horizon, a flat profile is open. Further on, rounding may bend it."""
        search = self.search
        far = FAR_INTEGRATED if self.objective.problem.model.dynamics.costly else FAR / 2
        ahead = search.horizon - search.inside
        flat = self._levelled & (search.inside > far) & (search.remaining > LEVEL_REACH * ahead)
        search.root[rows[(flat & np.isinf(self.limits) & np.isinf(search.outside))[rows]]] = np.inf

    @property
    def _levelled(self) -> Mask:
        search = self.search
        gone_far = (search.inside - search.start > LEVEL_WAY) & (self.kinds != "linear")
        return gone_far & (search.remaining > LEVEL_REACH)

    def _start_underflows(self, point: Array) -> Mask:
        problem = self.objective.problem
        initials = np.isin(problem.transform.names, problem.model.initials)
        return (point[:, initials] <= -LOG_RANGE).any(1)

    def ends(self) -> Ends:
        """Where a search found no root, its end errs on the wide side."""
        search = self.search
        rootless = search.blocked | np.isnan(search.root)
        way = search.inside - search.start
        at_limit = self.limits - search.inside <= NEAR_LIMIT * way
        crossing_zero = (self.kinds == "asinh") & (search.start < 0) & ~at_limit
        vanishes = rootless & crossing_zero & (np.abs(search.inside) < NEAR_LIMIT * way)

        # On the way in from far out, a flat stretch may well end in a cliff.
        levelled = self._levelled & (search.inside > LEVEL_WAY)
        guess = np.select([levelled, search.blocked], [np.inf, search.inside], search.outside)
        if self.ration.tally.stages:  # it is the integrator that gives up, not the model that ends
            nearly_there = search.remaining <= EXTRAPOLATION * way
            onwards = np.where(nearly_there, search.inside + search.remaining, np.inf)
            guess = np.where(search.blocked & search.jumped, guess, onwards)
        root = np.select([~rootless, at_limit, vanishes], [search.root, self.limits, 0.0], guess)
        return Ends(root * self.side, vanishes, self.point, np.concatenate(self.trace))

    def _limits(self) -> Array:
        """The bound that each profile heads for, as the root search sees it."""
        objective = self.objective
        limits = np.empty(len(self.side))
        for i in set(objective.which.tolist()):
            own = objective.which == i
            ends = objective.quantities[i].unconstrained_limits[objective.series[own]]
            limits[own] = np.where(self.side[own] < 0, -ends[:, 0], ends[:, 1])
        return limits


def _others_of_each(series: Rows) -> Iterator[Rows]:
    """Permutations that between them pair each row with every other row of its series."""
    order = np.argsort(series, kind="stable")
    first = np.searchsorted(series[order], series)
    count = np.searchsorted(series[order], series, side="right") - first
    place = np.argsort(order) - first
    for shift in range(1, count.max(initial=0)):
        yield order[first + (place + shift) % count]


def horizon(problem: Problem, kinds: NDArray[np.str_], start: Array, tail: Any = False) -> Array:
    """How far out a quantity has no limit: like `start`, a coordinate times the side.

    `tail` marks the low side of an initial value, which a sound S-curve can make very small.
    """
    far = np.where(kinds == "linear", FAR_TIME, FAR)
    if problem.model.custom:  # its natural sizes are guesses
        far = np.minimum(far + 2 * np.maximum(start, 0), np.maximum(LOG_RANGE / 2, far))
    if not problem.model.dynamics.costly:
        return np.where(tail & (kinds == "log"), LOG_RANGE / 2, far)
    # On the way in from a tiny or a huge estimate, the distance counts from the natural size.
    return np.maximum(start, FAR_INTEGRATED / 2) + FAR_INTEGRATED


def both_sides(series: Rows, which: Rows) -> Tasks:
    """The tasks for the lower and then the upper end of each interval."""
    return np.repeat(series, 2), np.repeat(which, 2), np.tile([-1.0, 1.0], len(series))
