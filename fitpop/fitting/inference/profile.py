"""Profile likelihood: how far a quantity can move, the rest refitted, before the fit gets worse.

A stiff spring pulls the quantity towards a target. Wherever the spring leaves it, the other
parameters are at their best for that value, so every solve gives an exact point of the profile,
for a derived quantity as well as for a parameter. All ends of all intervals are sought at once.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fitpop._typing import Array, Rows
from fitpop.fitting.inference.bracketing import Walk
from fitpop.fitting.inference.quantities import Quantity
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.optimize.levenberg_marquardt import LONGEST_STEP, minimize
from fitpop.fitting.optimize.multistart import optimize
from fitpop.fitting.problem.problem import Problem, differences
from fitpop.fitting.problem.transforms import LOG_RANGE, Coordinates

STIFFNESS = 100.0  # a spring that is a whole step short costs this many times the cut-off
EXACT_EFFORT, INTEGRATED_EFFORT = (60, 25), (10, 10)  # rounds, and iterations in each
CLOSE, ROUGHLY = 0.003, 0.05  # how near to the cut-off, on its root scale, a search may end
VALLEYS = 3  # how often an end is checked by a full search
TAIL = 10.0  # a coordinate beyond this lies far down the tail of its curve
TOLERANCE = 1e-6  # of the sum of squares: about 1e-5 of the cut-off
# Past this plain coordinate (a factor of 1e8; for a time, 1000 records) a quantity has no limit.
FAR, FAR_TIME = 18.0, 1000.0
# A system turns stiff long before that, so there a factor of 50 from the estimate is the limit.
FAR_INTEGRATED = 4.0


@dataclass(frozen=True, eq=False)
class Tethered:
    """Problems with one more residual each: `weight` times a quantity's distance from `target`."""

    problem: Problem
    quantities: Sequence[Quantity]
    series: Rows
    which: Rows
    target: Array
    weight: Array

    @property
    def coordinates(self) -> Coordinates:
        return self.problem.coordinates

    def take(self, rows: Any) -> "Tethered":
        arrays = {k: getattr(self, k)[rows] for k in ("series", "which", "target", "weight")}
        return replace(self, problem=self.problem.take(rows), **arrays)

    def position(self, points: Array) -> Array:
        """The plain coordinate of each row's quantity, for points (..., rows, axes)."""
        params, result = self.coordinates.decode(points), np.empty(points.shape[:-1])
        for i in set(self.which.tolist()):
            plain = self.quantities[i].plain(params, self.series)[..., 0]
            np.copyto(result, plain, where=self.which == i)
        return result

    def products(self, point: Array) -> Array:
        spring = differences(self.position, point).T
        spring[:, -1] -= self.target
        spring *= self.weight[:, None]
        return self.problem.products(point) + spring[:, :, None] * spring[:, None, :]


@dataclass(frozen=True, eq=False)
class Ends:
    """Ends of intervals in plain coordinates, infinite where there is no limit.

    Attributes:
        witness: The last point found inside each interval.
        trace: For every point visited: its task, its plain coordinate, and the square root of
            the rise in the sum of squares over the cut-off.
    """

    plain: Array
    witness: Array
    trace: Array


def profile_ends(
    optimum: Optimum,
    quantities: Sequence[Quantity],
    tasks: tuple[Rows, Rows, Array],
    cutoff: Array,
    *,
    locate: bool = True,
) -> Ends:
    """Where the sum of squares has risen by `cutoff` (series,).

    `tasks` gives the series, quantity and side (-1 or 1) of each end. Unless `locate`, a finite end
    is only found roughly.
    """
    series, which, side = tasks
    problem = optimum.problem.fit_for_intervals(optimum.solution.cost).take(series)
    point, cutoff = optimum.solution.point[series], cutoff[series]
    springs = Tethered(problem, quantities, series, which, 0 * side, 0 * side)
    table = differences(springs.position, point, central=True).T
    least = (problem.residuals(point[None])[0] ** 2).sum(1)
    valley = np.einsum("sij,sj->si", optimum.covariance[series], table[:, :-1])
    variance = np.einsum("si,si->s", valley, table[:, :-1])
    kinds = np.array([q.kind for q in quantities])[which]
    initial = np.isin([q.name for q in quantities], problem.model.initials)[which]
    walk = Walk(
        start=table[:, -1] * side,
        first_step=np.sqrt(variance * cutoff / optimum.dispersion[series]),
        horizon=horizon(problem, kinds, table[:, -1] * side, initial & (side < 0)),
        close=CLOSE if locate else ROUGHLY,
    )
    witness, heading = point.copy(), np.nan_to_num(valley * (side / variance)[:, None])
    pace = np.array([q.pace for q in quantities])[which]
    starts = np.isin(problem.coordinates.names, problem.model.initials)
    trace = [np.empty((0, 3))]
    rounds, iterations = EXACT_EFFORT if problem.model.solution else INTEGRATED_EFFORT
    for _ in range(rounds):
        rows = np.flatnonzero(np.isnan(walk.end))
        if not len(rows):
            break
        step, before = (walk.target - walk.inside)[rows], walk.inside[rows]
        weight = np.sqrt(STIFFNESS * cutoff[rows]) / step
        tied = replace(springs.take(rows), target=(walk.target * side)[rows], weight=weight)
        start = _ahead(tied, witness[rows], heading[rows] * step[:, None])
        found = minimize(tied, start, iterations=iterations, tolerance=TOLERANCE)
        at = tied.position(found.point)
        rise = found.cost - (weight * (at - tied.target)) ** 2 - least[rows]
        height = np.where(np.isfinite(rise), np.sqrt(np.maximum(rise, 0) / cutoff[rows]), np.inf)
        trace.append(np.column_stack([rows, at, height]))
        walk.record(rows, at * side[rows], height)
        gained = walk.inside[rows] - before
        moved = gained > 0
        heading[rows[moved]] = (found.point - witness[rows])[moved] / gained[moved, None]
        witness[rows[moved]] = found.point[moved]
        # A curve can steepen only until its start underflows, which is no limit set by the data.
        walk.end[rows[moved & pace[rows] & (found.point[:, starts] <= -LOG_RANGE).any(1)]] = np.inf
    ends = np.where(np.isnan(walk.end), walk.outside, walk.end) * side
    return Ends(ends, witness, np.concatenate(trace))


def other_valleys(
    optimum: Optimum,
    quantities: Sequence[Quantity],
    which: int,
    side: float,
    end: float,
    cutoff: Array,
) -> Iterator[tuple[Array, float]]:
    """Where a full search with a parameter held at its end still fits, follow the profile on.

    For a batch of one. Yields each last point inside, and the end that it leads to.
    """
    problem, quantity = optimum.problem, quantities[which]
    highest = optimum.solution.cost + cutoff
    for _ in range(VALLEYS):
        value = quantity.value(end).item()
        if not np.isfinite(end) or np.isclose(value, quantity.limits, rtol=1e-6, atol=0).any():
            return
        held = problem.recast(
            problem.model,
            replace(problem.settings, fix={**problem.settings.fix, quantity.name: value}),
        )
        found = optimize(held, fit_noise=False)[1]
        point = np.nan_to_num(problem.coordinates.encode(held.coordinates.decode(found.point)))
        there = Optimum(problem, minimize(problem, point, iterations=0))
        if not highest - there.solution.cost > ROUGHLY * cutoff:
            return
        task = np.array([0]), np.array([which]), np.array([side])
        further = profile_ends(there, quantities, task, highest - there.solution.cost)
        end = side * max(side * further.plain[0], side * end)
        yield further.witness, end


def horizon(problem: Problem, kinds: NDArray[np.str_], start: Array, tail: Any = False) -> Array:
    """How far out a quantity has no limit: like `start`, a plain coordinate times the side.

    `tail` marks the low side of an initial value, which a sound S-curve can make very small.
    """
    far = np.where(kinds == "linear", FAR_TIME, FAR)
    if problem.model.custom:  # its natural sizes are guesses
        far = np.minimum(far + 2 * np.maximum(start, 0), np.maximum(LOG_RANGE / 2, far))
    if problem.model.solution:
        return np.where(tail & (kinds == "log"), LOG_RANGE / 2, far)
    # An axis that passes through 0 is measured from there, or a tiny estimate would seem open.
    return np.where(kinds == "log", start, np.maximum(start, FAR_INTEGRATED / 2)) + FAR_INTEGRATED


def _ahead(tied: Tethered, last: Array, move: Array) -> Array:
    """A start for the next solve: further along the valley, unless that is worse than staying."""
    space = tied.coordinates
    move /= np.maximum((np.abs(move) / space.reach(last)).max(1, keepdims=True) / LONGEST_STEP, 1)
    # Far down a tail, the log of a start is a rate times a delay, and so moves by a factor.
    bent = np.where(np.abs(last) > TAIL, last * np.exp(move / last), last + move)
    points = np.clip(np.stack([last, last + move, bent]), space.lower, space.upper)
    costs = (tied.problem.residuals(points) ** 2).sum(2)
    costs += (tied.weight * (tied.position(points) - tied.target)) ** 2
    return points[np.nan_to_num(costs, nan=np.inf).argmin(0), np.arange(len(last))]


def both_sides(series: Rows, which: Rows) -> tuple[Rows, Rows, Array]:
    """The tasks for the lower and then the upper end of each interval."""
    return np.repeat(series, 2), np.repeat(which, 2), np.tile([-1.0, 1.0], len(series))
