"""Finding where many rising functions reach 1, when each may also level off or meet a wall."""

import numpy as np
from numpy.typing import NDArray

from fitpop._typing import Array

GROWTH = 2.5  # the most by which one step exceeds the last
FIRST_STEP = 1.5  # at most, in natural steps: a factor of 4.5
STALLED = 0.02  # less progress than this share of a step may mean that a wall is in the way
WALL = 3  # so many stalls in a row, each with a tenth of the step before, confirm it
CLIFF = 1e-4  # a height that passes 1 within this share of the way has jumped


class Walk:
    """Each row climbs outwards from `start`, where its height is 0.

    Attributes:
        target: Where to look next.
        inside, outside: The furthest place below a height of 1, and the nearest above it.
        end: Where the height is 1, or a wall stands; infinite past `horizon`; NaN until known.
    """

    def __init__(self, start: Array, first_step: Array, horizon: Array, close: float) -> None:
        """A height within `close` of 1 ends a walk; the last stretch is interpolated."""
        longest = FIRST_STEP * (1 + np.abs(start) / 4)
        self.start, self.inside, self.outside = start, start.copy(), np.full_like(start, np.inf)
        self.target = start + np.where(first_step > 0, np.fmin(first_step, longest), longest)
        self.horizon = horizon
        self.end = np.where(start >= self.horizon, np.inf, np.nan)
        self._latest, self._height = start.copy(), np.zeros_like(start)
        self._stalls, self.close = np.zeros(len(start), int), close

    def record(self, rows: NDArray[np.intp], at: Array, height: Array) -> None:
        """Take in the heights found on the way to the targets, and choose the next targets."""
        inside, target, start = self.inside[rows], self.target[rows], self.start[rows]
        step, below = target - inside, height < 1
        stalled = below & ~(at - inside > STALLED * step)
        inside = np.where(below, np.fmax(at, inside), inside)
        beyond = np.where(np.isfinite(height) & (at > inside), at, target)
        outside = np.where(below, self.outside[rows], np.minimum(beyond, self.outside[rows]))
        slope = (at - self._latest[rows]) / (height - self._height[rows])
        secant = np.where(slope > 0, at + (1 - height) * slope, np.inf)

        self._stalls[rows] = np.where(stalled, self._stalls[rows] + 1, 0)
        cliff = ~below & (step < CLIFF * np.minimum(inside - start + 1e-6, 1 + np.abs(inside)))
        stuck = (self._stalls[rows] >= WALL) | cliff
        near = np.abs(secant - at) < 0.1 * np.abs(at - start)  # or else it is levelling off
        close = (np.abs(height - 1) < self.close) & (near | ~below)
        ended = [inside >= self.horizon[rows], close, stuck]
        self.end[rows] = np.select(ended, [np.inf, np.where(near, secant, at), inside], np.nan)

        # A long step may land in another valley and seem too high. So where two low points in a
        # row do not point into the bracket, its far end is tried again from nearer by.
        doubted = below & (self._height[rows] < 1) & (secant > outside)
        middle = np.sinh((np.arcsinh(inside) + np.arcsinh(outside)) / 2)
        bracketed = np.where((secant > inside) & (secant < outside), secant, middle)
        furthest = inside + GROWTH * np.maximum(step, (inside - start) / 10)
        onward = np.where(outside < np.inf, bracketed, np.minimum(secant, furthest))
        onward = np.where(stalled, inside + step / 10, np.where(doubted, outside, onward))
        onward = np.minimum(onward, self.horizon[rows] + 0.5)
        self.target[rows] = np.maximum(onward, inside + 1e-12 * (1 + np.abs(inside)))
        self.inside[rows], self.outside[rows] = inside, np.where(doubted, np.inf, outside)
        self._latest[rows], self._height[rows] = at, height
