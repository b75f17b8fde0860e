"""Roots of h(x) = 1 for many rising functions at once: bracketing, then a safeguarded secant.

Each h starts from h(start) = 0. Steps grow geometrically until one passes the root. Then the next
trial is the secant's root through the last two points,

    x + (1 - h) * (x - x_before) / (h - h_before),

or the middle of the bracket if that falls outside it. A function that stays below 1 as far as a
horizon has no root. A search may also be `blocked`, where no trial gets further or the function
jumps; what that means is for the caller to judge, from the slope up to there.
"""

from dataclasses import dataclass

import numpy as np

from fitpop._typing import Array, Mask, Rows

FIRST_STEP = 1.5  # at most, in natural steps: a factor of 4.5
GROWTH = 2.5  # the most by which one step exceeds the last
SHORTEST_SHARE = 0.1  # of the way so far: the least that a step may grow from
STALLED = 0.02  # less progress than this share of a step may mean that a boundary is in the way
RETREAT = 10  # after a stall, the step is divided by this
STALLS_TO_BLOCK = 3  # so many stalls in a row confirm it
BASELINE = 0.5  # the least stretch over which a slope is measured, once the way is that long
JUMP = 1e-4  # a height that passes 1 within this share of the way is discontinuous
EXTRAPOLATION = 0.1  # of the way so far; a secant that points further means a levelling off
PAST_HORIZON = 0.5  # a trial aims this far beyond the horizon, since it may fall a little short
SMALLEST_STEP = 1e-12  # relative


@dataclass(frozen=True, eq=False)
class _Trial:
    """One evaluation for each of some rows. A trial aims at `target`, but may end `at` less."""

    rows: Rows
    target: Array
    step: Array
    at: Array
    height: Array
    secant: Array
    stalled: Mask

    @property
    def below(self) -> Mask:
        return self.height < 1


class RootSearch:
    """The state of the searches. Evaluate the `pending` rows at `target`, and `record` the result.

    Attributes:
        target: Where to look next.
        inside, outside: The bracket: the furthest place below a height of 1, and the nearest above.
        root: Where the height is 1; `inside` if `blocked`; infinite past `horizon`; else NaN.
        jumped: What blocks it is a step up to a finite height.
        height: That at `inside`.
        tolerance: A height this near to 1 ends a search; the last stretch is interpolated.
    """

    def __init__(self, start: Array, first_step: Array, horizon: Array, tolerance: float) -> None:
        longest = FIRST_STEP * (1 + np.abs(start) / 4)
        self.start = start
        self.horizon = horizon
        self.tolerance = tolerance
        self.inside = start.copy()
        self.outside = np.full_like(start, np.inf)
        self.target = start + np.where(first_step > 0, np.fmin(first_step, longest), longest)
        self.root = np.where(start >= horizon, np.inf, np.nan)
        self.blocked = np.zeros(len(start), bool)
        self.jumped = np.zeros(len(start), bool)
        self.height = np.zeros_like(start)
        # Two earlier places inside, at least BASELINE apart, each with its height.
        self._marks = np.tile(np.column_stack([start, self.height]), (2, 1, 1))
        self._last_at = start.copy()
        self._last_height = np.zeros_like(start)
        self._stalls = np.zeros(len(start), int)

    @property
    def pending(self) -> Rows:
        return np.flatnonzero(np.isnan(self.root))

    @property
    def remaining(self) -> Array:
        """How far beyond `inside` each root would lie, at the slope of the last stretch."""
        place, height = self._marks[0].T
        slope = (self.height - height) / (self.inside - place)
        return (1 - self.height) / np.maximum(slope, 0)

    def record(self, rows: Rows, at: Array, height: Array) -> None:
        """Take in the heights found on the way to the targets, and choose the next targets."""
        trial = self._trial(rows, at, height)
        self._narrow_bracket(trial)
        self._test_for_root(trial)
        self._choose_target(trial)
        self._last_at[rows] = at
        self._last_height[rows] = height

    def resume(self, rows: Rows, at: Array, height: Array) -> None:
        """Go on from places inside that lie beyond the roots found, which were therefore false."""
        self.inside[rows] = at
        self.height[rows] = height
        self.outside[rows] = np.inf
        self.root[rows] = np.where(at >= self.horizon[rows], np.inf, np.nan)
        self.blocked[rows] = False
        self.target[rows] = at + np.minimum(SHORTEST_SHARE * (at - self.start[rows]), FIRST_STEP)
        self._marks[0, rows] = np.column_stack([self.start[rows], np.zeros(len(rows))])
        self._marks[1, rows] = np.column_stack([at, height])
        self._last_at[rows] = at
        self._last_height[rows] = height
        self._stalls[rows] = 0

    def _trial(self, rows: Rows, at: Array, height: Array) -> _Trial:
        target = self.target[rows]
        step = target - self.inside[rows]
        inverse_slope = (at - self._last_at[rows]) / (height - self._last_height[rows])
        secant = np.where(inverse_slope > 0, at + (1 - height) * inverse_slope, np.inf)
        stalled = (height < 1) & ~(at - self.inside[rows] > STALLED * step)
        return _Trial(rows, target, step, at, height, secant, stalled)

    def _narrow_bracket(self, trial: _Trial) -> None:
        rows = trial.rows
        inside = np.where(trial.below, np.fmax(trial.at, self.inside[rows]), self.inside[rows])
        reached = np.isfinite(trial.height) & (trial.at > inside)
        beyond = np.minimum(np.where(reached, trial.at, trial.target), self.outside[rows])
        self.height[rows] = np.where(inside > self.inside[rows], trial.height, self.height[rows])
        self.inside[rows] = inside
        passed = rows[inside > self._marks[1, rows, 0] + BASELINE]
        self._marks[0, passed] = self._marks[1, passed]
        self._marks[1, passed] = np.column_stack([self.inside[passed], self.height[passed]])
        self.outside[rows] = np.where(trial.below, self.outside[rows], beyond)
        self._stalls[rows] = np.where(trial.stalled, self._stalls[rows] + 1, 0)

    def _test_for_root(self, trial: _Trial) -> None:
        rows = trial.rows
        inside = self.inside[rows]
        start = self.start[rows]
        unbounded = inside >= self.horizon[rows]

        secant_is_near = np.abs(trial.secant - trial.at) < EXTRAPOLATION * np.abs(trial.at - start)
        converged = (np.abs(trial.height - 1) < self.tolerance) & (secant_is_near | ~trial.below)
        estimate = np.where(secant_is_near, trial.secant, trial.at)

        way = np.minimum(inside - start + 1e-6, 1 + np.abs(inside))
        jumped = ~trial.below & (trial.step < JUMP * way)
        blocked = (self._stalls[rows] >= STALLS_TO_BLOCK) | jumped

        self.jumped[rows] = jumped & np.isfinite(trial.height)
        self.blocked[rows] = blocked & ~unbounded & ~converged
        self.root[rows] = np.select(
            [unbounded, converged, blocked], [np.inf, estimate, inside], np.nan
        )

    def _choose_target(self, trial: _Trial) -> None:
        rows = trial.rows
        inside = self.inside[rows]
        outside = self.outside[rows]

        middle = np.sinh((np.arcsinh(inside) + np.arcsinh(outside)) / 2)
        within = (trial.secant > inside) & (trial.secant < outside)
        narrowing = np.where(within, trial.secant, middle)
        stride = np.maximum(trial.step, SHORTEST_SHARE * (inside - self.start[rows]))
        expanding = np.minimum(trial.secant, inside + GROWTH * stride)
        # A long step may land in another valley and seem too high. So where two low points in a
        # row do not point into the bracket, its far end is tried again from nearer by.
        doubted = trial.below & (self._last_height[rows] < 1) & (trial.secant > outside)

        target = np.select(
            [trial.stalled, doubted, outside < np.inf],
            [inside + trial.step / RETREAT, outside, narrowing],
            expanding,
        )
        target = np.minimum(target, self.horizon[rows] + PAST_HORIZON)
        self.target[rows] = np.maximum(target, inside + SMALLEST_STEP * (1 + np.abs(inside)))
        self.outside[rows] = np.where(doubted, np.inf, outside)
