"""Finding where many rising functions reach 1, when each may also level off or meet a wall."""

import numpy as np
from numpy.typing import NDArray

from fitpop.fitting.coordinates import LOG_RANGE
from fitpop.models.definition import Array

CLOSE = 0.003  # to a height of 1; the last stretch is interpolated
GROWTH = 3.0  # the most by which the distance from the start grows in one step
FIRST_STEP = 1.5  # at most, in natural steps: a factor of 4.5
STALLED = 0.02  # less progress than this share of a step may mean that a wall is in the way
WALL = 3  # so many stalls in a row, each with a tenth of the step before, confirm it
RETRIES = 2  # a height that jumps may come from a failed solve, so it is tried again from close by


class Walk:
    """Each row climbs outwards from `start`, where its height is 0.

    Attributes:
        target: Where to look next.
        inside, outside: The furthest place below a height of 1, and the nearest above it.
        end: Where the height is 1, or a wall stands; infinite past `far`; NaN until known.
    """

    def __init__(self, start: Array, first_step: Array, far: Array) -> None:
        longest = FIRST_STEP * (1 + np.abs(start) / 4)
        self.start, self.inside, self.outside = start, start.copy(), np.full_like(start, np.inf)
        self.target = start + np.where(first_step > 0, np.fmin(first_step, longest), longest)
        self.horizon = np.minimum(far + 2 * np.maximum(start, 0), np.maximum(LOG_RANGE / 2, far))
        self.end = np.where(start >= self.horizon, np.inf, np.nan)
        self._latest, self._height = start.copy(), np.zeros_like(start)
        self._stalls, self._retries = np.zeros(len(start), int), np.zeros(len(start), int)

    def record(self, rows: NDArray[np.intp], at: Array, height: Array, *, locate: bool) -> None:
        """Take in the heights found on the way to the targets, and choose the next targets."""
        inside, target = self.inside[rows], self.target[rows]
        step, below = target - inside, height < 1
        stalled = below & ~(at - inside > STALLED * step)
        inside = np.where(below, np.fmax(at, inside), inside)
        beyond = np.where(np.isfinite(height) & (at > inside), at, target)
        outside = np.where(below, self.outside[rows], np.minimum(beyond, self.outside[rows]))
        slope = (at - self._latest[rows]) / (height - self._height[rows])
        secant = np.where(slope > 0, at + (1 - height) * slope, np.inf)

        covered = inside - self.start[rows]
        jump = outside - inside < 1e-4 * np.minimum(covered + 1e-6, 1 + np.abs(inside))
        again = jump & (self._retries[rows] < RETRIES)
        self._retries[rows] += again
        self._stalls[rows] = np.where(stalled, self._stalls[rows] + 1, 0)
        stuck = (self._stalls[rows] >= WALL) | (jump & ~again)
        close = np.abs(height - 1) < CLOSE
        refined = np.where(np.abs(secant - at) < 0.05 * np.abs(at - self.start[rows]), secant, at)
        self.end[rows] = np.select(
            [inside >= self.horizon[rows], close, stuck, ~below & (not locate)],
            [np.inf, refined, inside, outside],
            np.nan,
        )

        furthest = inside + (GROWTH - 1) * np.maximum(covered, step)
        middle = np.sinh((np.arcsinh(inside) + np.arcsinh(outside)) / 2)
        bracketed = np.where((secant > inside) & (secant < outside), secant, middle)
        onward = np.where(outside < np.inf, bracketed, np.minimum(secant, furthest))
        onward = np.where(stalled, inside + step / 10, onward)
        onward = np.where(again, inside + 100 * (outside - inside), onward)
        self.target[rows] = np.maximum(onward, inside + 1e-12 * (1 + np.abs(inside)))
        self.inside[rows], self.outside[rows] = inside, np.where(again, np.inf, outside)
        self._latest[rows], self._height[rows] = at, height
