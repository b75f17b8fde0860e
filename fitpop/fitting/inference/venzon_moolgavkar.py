"""Walks to the ends of profile intervals, by damped steps after Venzon and Moolgavkar.

An end is the point x at which a quantity c(x) is furthest out while the sum of squares S stays at
a target. It is sought directly, with one Jacobian a step, and not by a fit at each of several
values. With g = J'r, e the gradient of c, and V the inverse of the damped J'J, the step is

    d = -V g + m V e,     m^2 = (target - S + g'Vg) / e'Ve,

which takes the quadratic model of S to the target. It is also the Levenberg-Marquardt step for the
Lagrangian S - 2 m c, so it is accepted, and the damping adapted, by the fall in that. A step that
leaves a curved valley gets second-order corrections, with c held, before it is judged.

No walk's path depends on another's.
"""

from dataclasses import dataclass, fields
from typing import Any, Protocol, Self

import numpy as np

from fitpop._typing import Array, Mask, Rows
from fitpop.fitting.optimize.levenberg_marquardt import RIDGE, cost_of, solve_definite
from fitpop.fitting.problem.arrays import take_rows
from fitpop.fitting.problem.transforms import LOG_RANGE, Transform

# Damping is in cut-offs per squared natural step, so a step spans at most 1 / sqrt(damping).
FIRST_DAMPING = 0.4
LEAST_DAMPING = 0.1
MOST_DAMPING = 1e10  # no step succeeds: the model jumps there, or is undefined beyond
FASTEST_EASING = 0.2
GROWTH = 5.0  # of the damping, after a step that fails

# A last step is taken on trust if it is shorter than LAST_STEP of the way so far, if the other
# parameters promise less than LAST_GAIN of the way, and if it starts within NEAR_TARGET cut-offs.
LAST_STEP = 0.08
LAST_GAIN = 0.01
NEAR_TARGET = 0.2
AT_TARGET = 0.02  # cut-offs: a point further above it cannot show that there is no limit
AT_REST = 1e-4  # of the way: bounds, and not the data, allow no longer step

CORRECTIONS = 2
POOR_GAIN = 0.5  # of that expected: a step that gains less is corrected, if that would mend it
TAIL = 3.0  # further down than this, the log of a start is a rate times a delay


@dataclass(frozen=True, eq=False)
class _ByRow:
    def take(self, rows: Any) -> Self:
        return type(self)(*(take_rows(getattr(self, field.name), rows) for field in fields(self)))

    def put(self, rows: Rows, other: Self) -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)


@dataclass(frozen=True, eq=False)
class Walks(_ByRow):
    """What each walk is after: the end of one quantity of one series, on one side (-1 or 1).

    A place is the quantity's unconstrained coordinate times the side, so that every walk rises.

    Attributes:
        start: The place of the estimate.
        far: The place of the quantity's bound, or that beyond which it has no limit.
        lower, upper: The bounds of the search coordinates, (walks, axes).
    """

    series: Rows
    which: Rows
    side: Array
    cutoff: Array
    target: Array
    start: Array
    far: Array
    lower: Array
    upper: Array


@dataclass(frozen=True, eq=False)
class Iterate(_ByRow):
    """Where each walk stands: its point, Gram matrix of [J r], place, and the place's gradient."""

    point: Array
    gram: Array
    place: Array
    outward: Array

    @property
    def cost(self) -> Array:
        return self.gram[:, -1, -1]


class Surface(Protocol):
    """What a walk needs of the likelihood and the quantities."""

    @property
    def transform(self) -> Transform: ...

    @property
    def tails(self) -> Mask:
        """The axes that are logs of initial values."""

    def at(self, walks: Walks, point: Array) -> Iterate: ...


@dataclass(frozen=True, eq=False)
class Stops(_ByRow):
    """How each walk ended.

    Attributes:
        place: That of the end, infinite if it lies beyond `far`; or where a last step would lead.
        point, cost, curvature: At the last iterate. The last is the diagonal of J'J.
        settled: The end was found.
        blocked: No step got further, or back under the target.
    """

    place: Array
    point: Array
    cost: Array
    curvature: Array
    settled: Mask
    blocked: Mask


@dataclass(frozen=True, eq=False)
class _Step(_ByRow):
    """A `move`, its multiplier, and what it is expected to add to the place and to gain.

    `overflow` is the part of the stride that only the range of floats has taken from it.
    """

    move: Array
    multiplier: Array
    stride: Array
    gain: Array
    overflow: Array


def walk(surface: Surface, walks: Walks, here: Iterate, evaluations: int) -> Stops:
    """From `here`, which is overwritten, until each walk has settled or used its evaluations."""
    count = len(walks.side)
    stops = Stops(
        np.empty(count),
        np.empty_like(here.point),
        np.empty(count),
        np.empty_like(here.point),
        *np.zeros((2, count), bool),
    )
    rows = np.arange(count)
    damping = np.full(count, FIRST_DAMPING)
    corrections = np.zeros(count, int)
    corrected = np.empty_like(here.point)
    for left in reversed(range(evaluations + 1)):
        step = _propose(surface.transform, walks, here, damping)
        place, settled = _end_in_sight(walks, here, step, damping)
        excess = here.cost - walks.target
        blocked = ~(damping < MOST_DAMPING) | (np.abs(step.gain) < LAST_GAIN * excess)
        stopped = settled | blocked | (left == 0)
        if stopped.any():
            curvature = np.einsum("sii->si", here.gram)[:, :-1]
            found = Stops(place, here.point, here.cost, curvature, settled, blocked)
            stops.put(rows[stopped], found.take(stopped))
            if stopped.all():
                break
            kept = np.flatnonzero(~stopped)
            walks = walks.take(kept)
            here = here.take(kept)
            step = step.take(kept)
            rows, damping, corrections, corrected = (
                take_rows(each, kept) for each in (rows, damping, corrections, corrected)
            )

        trial = _moved(surface, walks, here.point, step.move)
        np.copyto(trial, corrected, where=corrections[:, None] > 0)
        there = surface.at(walks, trial)
        gain = here.cost - cost_of(there.gram) + 2 * step.multiplier * (there.place - here.place)
        gain_ratio = np.minimum(gain / np.abs(step.gain), 1)

        judged = np.ones(len(rows), bool)
        poor = np.flatnonzero(
            (gain_ratio < POOR_GAIN) & np.isfinite(gain) & (corrections < CORRECTIONS)
        )
        if len(poor):
            corrected[poor], fall = _correct(
                surface, walks.take(poor), there.take(poor), damping[poor]
            )
            judged[poor] = ~(gain[poor] + fall > (1 + POOR_GAIN) / 2 * np.abs(step.gain[poor]))
        corrections = np.where(judged, 0, corrections + 1)

        accepted = judged & (gain > 0)
        easing = np.maximum(1 - (2 * gain_ratio - 1) ** 3, FASTEST_EASING)
        factor = np.where(accepted, easing, np.where(judged, GROWTH, 1))
        damping = np.maximum(damping * factor, LEAST_DAMPING)
        if len(back := np.flatnonzero(~accepted)):
            there.put(back, here.take(back))
        here = there
    return stops


def _end_in_sight(walks: Walks, here: Iterate, step: _Step, damping: Array) -> tuple[Array, Mask]:
    """The place that each step leads to, and whether that is the end."""
    # From a runaway estimate the way is long, and says nothing of how sharp the end is.
    way = np.minimum(np.abs(here.place - walks.start), 1 + np.abs(here.place) / 4)
    way /= np.maximum(damping, 1)  # a step may be short by damping
    room = (walks.target - here.cost) / walks.cutoff
    stride = np.abs(step.stride)
    arrived = (np.abs(room) < NEAR_TARGET) & (stride < LAST_STEP * way)
    arrived |= (room > 0) & (stride <= AT_REST * way)
    arrived &= np.abs(step.gain) <= 2 * step.multiplier * LAST_GAIN * way

    cramped = step.overflow**2 * np.maximum(damping, 1) > LAST_STEP**2
    beyond = ((room >= 0) & (here.place >= walks.far - RIDGE)) | ((room > -AT_TARGET) & cramped)
    return np.where(beyond, np.inf, here.place + step.stride), (arrived & ~cramped) | beyond


def _propose(space: Transform, walks: Walks, here: Iterate, damping: Array) -> _Step:
    """The step to the target. An axis that would cross its bound stops there."""
    hessian = here.gram[:, :-1, :-1]
    gradient = here.gram[:, :-1, -1]
    matrix = _damped(space, walks, here, damping)
    room = walks.target - here.cost
    unbounded, multiplier = _to_target(matrix, gradient, here.outward, room)
    move = np.minimum(np.maximum(unbounded, walks.lower - here.point), walks.upper - here.point)
    stopped = move != unbounded

    def again(rows: Rows, free: Mask) -> tuple[Array, Array]:
        """The step in which only some axes are free, and the others go to their bounds."""
        held = move[rows] * ~free
        pull = np.einsum("sij,sj->si", hessian[rows], held)
        rest, multiplier = _to_target(
            _without(matrix[rows], free),
            (gradient[rows] + pull) * free,
            here.outward[rows] * free,
            room[rows] - _dot(held, 2 * gradient[rows] + pull),
        )
        return held + rest, multiplier

    at_range = stopped & (np.abs(here.point) >= LOG_RANGE)
    if len(cramped := np.flatnonzero(at_range.any(1))):
        unbounded[cramped] = again(cramped, ~stopped[cramped] | at_range[cramped])[0]
    if len(rows := np.flatnonzero(stopped.any(1))):
        bounded, new = again(rows, ~stopped[rows])
        point = here.point[rows]
        move[rows] = np.clip(bounded, walks.lower[rows] - point, walks.upper[rows] - point)
        multiplier[rows] = np.where(new > 0, new, multiplier[rows])

    stride = _dot(move, here.outward)
    overflow = np.where(at_range.any(1), _dot(unbounded, here.outward) - stride, 0)
    rise = _dot(move, 2 * gradient + np.einsum("sij,sj->si", hessian, move))
    return _Step(move, multiplier, stride, 2 * multiplier * stride - rise, overflow)


def _to_target(matrix: Array, gradient: Array, outward: Array, room: Array) -> tuple[Array, Array]:
    uphill, onward = _solved(matrix, gradient, outward)
    reach = _dot(outward, onward)
    squared = np.maximum(room + _dot(gradient, uphill), 0) / np.where(reach > 0, reach, np.inf)
    multiplier = np.sqrt(squared)
    return multiplier[:, None] * onward - uphill, multiplier


def _correct(surface: Surface, walks: Walks, there: Iterate, damping: Array) -> tuple[Array, Array]:
    """The Gauss-Newton step that keeps the place: where it leads, and the fall that it expects."""
    free = (there.point > walks.lower) & (there.point < walks.upper)
    gradient = there.gram[:, :-1, -1] * free
    outward = there.outward * free
    matrix = _without(_damped(surface.transform, walks, there, damping), free)
    uphill, onward = _solved(matrix, gradient, outward)
    reach = _dot(outward, onward)
    move = (_dot(outward, uphill) / np.where(reach > 0, reach, np.inf))[:, None] * onward - uphill
    return _moved(surface, walks, there.point, move), -_dot(move, gradient)


def _damped(space: Transform, walks: Walks, here: Iterate, damping: Array) -> Array:
    matrix = np.array(here.gram[:, :-1, :-1], order="F")
    diagonal = np.einsum("sii->si", matrix)
    diagonal += RIDGE * diagonal + (damping * walks.cutoff)[:, None] / space.reach(here.point) ** 2
    return matrix


def _without(matrix: Array, free: Mask) -> Array:
    """The matrices with the axes that are not free cut loose from the rest."""
    coupled = (free[:, :, None] & free[:, None, :]) | np.eye(free.shape[1], dtype=bool)
    return matrix * coupled


def _solved(matrix: Array, first: Array, second: Array) -> tuple[Array, Array]:
    both = solve_definite(matrix, np.array([first.T, second.T]).T)
    return both[..., 0], both[..., 1]


def _moved(surface: Surface, walks: Walks, point: Array, move: Array) -> Array:
    """Far down a tail, the log of a start moves by a factor."""
    moved = point + move
    for axis in np.flatnonzero(surface.tails):
        own = point[:, axis]
        np.copyto(moved[:, axis], own * np.exp(move[:, axis] / own), where=own < -TAIL)
    return np.minimum(np.maximum(moved, walks.lower), walks.upper)


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("si,si->s", first, second)
