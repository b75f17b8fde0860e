"""Levenberg-Marquardt for many small least-squares problems at once, within box bounds.

With residuals r and their Jacobian J, each step d solves the damped normal equations

    (J'J + damping * r'r * D) d = -J'r,     D = diag(1 / natural step^2)

and is clipped to the bounds. Damping is measured against r'r, so it has no unit and fades on
exact data; it is updated from the gain ratio by Nielsen's rule. No row's path depends on another's.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, Protocol, Self

import numpy as np

from fitpop._typing import Array, Mask, Rows
from fitpop.fitting.problem.arrays import take_rows
from fitpop.fitting.problem.transforms import Transform

TIGHT = 1e-11  # a gain in the sum of squares below this share of it is no gain
LOOSE = 1e-5  # enough to rank basins
LONGEST_STEP = 3.0  # in natural steps; a longer one lands on a plateau and cannot come back

FIRST_DAMPING = 0.1
LEAST_DAMPING = 1e-13
MOST_DAMPING = 1e12
FASTEST_EASING = 0.1  # a successful step multiplies the damping by at least this
OVERDAMPED_EASING = 100  # divides a damping that alone holds a row back
FIRST_GROWTH = 2.0  # a failed step raises the damping by a factor that doubles with each failure
MOST_GROWTH = 1e3

RIDGE = 1e-14  # keeps a rank-deficient matrix solvable
COMPACT_BELOW = 0.8  # finished rows are dropped once the live ones are a smaller share than this
# With more rows and fewer axes than these, a LAPACK call for each row is slower than elimination.
MANY_ROWS = 200
SMALL_MATRIX = 6


class Objective(Protocol):
    """What the solver needs of a batch of problems."""

    @property
    def transform(self) -> Transform: ...

    def normal_equations(self, point: Array) -> Array:
        """The Gram matrix of [J r]: J'J bordered by J'r, with r'r in the corner."""

    def take(self, rows: Any) -> Self: ...


@dataclass(frozen=True, eq=False)
class Solution:
    """Each row's best point, sum of squares (infinite on failure), and Gram matrix of [J r].

    Attributes:
        rivals: The best end points of a wide search, (rows, count, axes), NaN where there were
            fewer; None if none were kept.
    """

    point: Array
    cost: Array
    gram: Array
    rivals: Array | None = None

    def take(self, rows: Any) -> "Solution":
        rivals = None if self.rivals is None else self.rivals[rows]
        return Solution(self.point[rows], self.cost[rows], self.gram[rows], rivals)

    def updated(self, rows: Any, other: "Solution") -> "Solution":
        """With `other` in place of these rows where it is better, and with any rivals it has."""
        better = other.cost < self.cost[rows]
        merged = self.take(np.arange(len(self.cost)))
        for name in ("point", "cost", "gram"):
            getattr(merged, name)[rows[better]] = getattr(other, name)[better]
        if other.rivals is None:
            return merged
        rivals = merged.rivals
        if rivals is None:
            rivals = np.full((len(self.cost), *other.rivals.shape[1:]), np.nan)
        rivals[rows] = other.rivals
        return replace(merged, rivals=rivals)


def cost_of(gram: Array) -> Array:
    """The sums of squares; infinite where anything in the normal equations is not finite."""
    return np.where(np.isfinite(np.einsum("sij->s", gram)), gram[:, -1, -1], np.inf)


def minimize(
    objective: Objective, start: Array, *, iterations: int = 100, tolerance: float = TIGHT
) -> Solution:
    """Descend from `start` (rows, axes), within the bounds. The cost never rises."""
    return descend(objective, start, iterations, tolerance)[0]


def descend(
    objective: Objective, start: Array, iterations: int, tolerance: float
) -> tuple[Solution, Mask]:
    """As `minimize`, and which rows were still descending when their iterations ran out."""
    point = np.array(start, order="F")
    gram = objective.normal_equations(point)
    best = Solution(point.copy(), cost_of(gram), gram.copy())
    live = np.isfinite(best.cost) & (best.cost > 0) & (point.shape[1] > 0)
    gram[np.isinf(best.cost)] = np.eye(gram.shape[1])
    descent = _Descent(
        rows=np.arange(len(point)),
        point=point,
        cost=best.cost.copy(),
        gram=gram,
        damping=np.full(len(point), FIRST_DAMPING),
        growth=np.full(len(point), FIRST_GROWTH),
        live=live,
    )
    for _ in range(iterations if live.any() else 0):
        trial, gain = descent.next_trial(objective.transform, tolerance)
        live = descent.live
        if not live.any():
            break
        if live.mean() < COMPACT_BELOW:
            descent.write_to(best)
            kept = np.flatnonzero(live)
            descent = descent.take(kept)
            objective = objective.take(kept)
            trial = take_rows(trial, kept)
            gain = gain[kept]
        descent.accept_or_reject(trial, objective.normal_equations(trial), gain)
    descent.write_to(best)
    unfinished = np.zeros(len(best.cost), bool)
    unfinished[descent.rows] = descent.live
    return best, unfinished


@dataclass(eq=False)
class _Descent:
    """The state of the rows that are still carried. `rows` are their places in the whole batch."""

    rows: Rows
    point: Array
    cost: Array
    gram: Array
    damping: Array
    growth: Array
    live: Mask

    def take(self, rows: Rows) -> "_Descent":
        return _Descent(*(take_rows(getattr(self, field.name), rows) for field in fields(self)))

    def write_to(self, best: Solution) -> None:
        best.point[self.rows] = self.point
        best.cost[self.rows] = self.cost
        best.gram[self.rows] = self.gram

    def next_trial(self, transform: Transform, tolerance: float) -> tuple[Array, Array]:
        """The next points and their predicted gains. Rows with nothing to gain cease to be live."""
        least_gain = tolerance * self.cost
        trial, gain = propose(transform, self.point, self.gram, self.damping)
        worthwhile = np.abs(gain) > least_gain
        # A small gain may only mean heavy damping, unless a longer step has just failed.
        overdamped = self.live & ~worthwhile & (self.growth == FIRST_GROWTH)
        if overdamped.any():
            rows = np.flatnonzero(overdamped)
            small = transform.take(rows), take_rows(self.point, rows), take_rows(self.gram, rows)
            held = propose(*small, np.full(len(rows), LEAST_DAMPING))[1] > least_gain[rows]
            overdamped[rows] = held
            if held.any():
                eased = self.damping[overdamped] / OVERDAMPED_EASING
                self.damping[overdamped] = np.maximum(eased, LEAST_DAMPING)
                trial[rows], gain[rows] = propose(*small, self.damping[rows])
        self.live &= (worthwhile | overdamped) & (self.damping < MOST_DAMPING)
        return trial, gain

    def accept_or_reject(self, trial: Array, gram: Array, predicted_gain: Array) -> None:
        """Move to the trials that are better, and adapt the damping to how each step went."""
        cost = cost_of(gram)
        better = self.live & (cost < self.cost)
        gain_ratio = np.clip((self.cost - cost) / np.abs(predicted_gain), 0, 1)
        easing = np.maximum(1 - (2 * gain_ratio - 1) ** 3, FASTEST_EASING)
        factor = np.where(better, easing, 2 * self.growth)
        self.damping = np.clip(self.damping * factor, LEAST_DAMPING, MOST_DAMPING)
        self.growth = np.where(better, FIRST_GROWTH, np.minimum(2 * self.growth, MOST_GROWTH))
        np.copyto(self.point, trial, where=better[:, None])
        np.copyto(self.cost, cost, where=better)
        np.copyto(self.gram, gram, where=better[:, None, None])
        self.live &= self.cost > 0


def propose(transform: Transform, point: Array, gram: Array, damping: Array) -> tuple[Array, Array]:
    """The end of a damped Gauss-Newton step, and the gain that the linear model expects of it."""
    # With the rows innermost, NumPy's loops run along them and not along the few axes.
    point = np.asfortranarray(point)
    gram = np.asfortranarray(gram)
    lower = np.asfortranarray(transform.lower)
    upper = np.asfortranarray(transform.upper)
    hessian = gram[:, :-1, :-1]
    gradient = gram[:, :-1, -1]
    cost = gram[:, -1, -1]
    reach = transform.reach(point)

    matrix = hessian.copy("F")
    downhill = -gradient
    active = ((point <= lower) & (gradient > 0)) | ((point >= upper) & (gradient < 0))
    if active.any():  # an axis that presses on its bound is held there
        matrix *= ~(active[:, :, None] | active[:, None, :])
        downhill *= ~active
    diagonal = np.einsum("sii->si", matrix)
    diagonal += RIDGE * diagonal + (damping * cost)[:, None] / reach**2 + 1e-300
    step = solve_definite(matrix, downhill[..., None])[..., 0]

    trial = np.minimum(np.maximum(point + shortened(step, reach), lower), upper)
    step = trial - point
    gain = -np.einsum("si,si->s", step, 2 * gradient + np.einsum("sij,sj->si", hessian, step))
    return trial, gain


def shortened(step: Array, reach: Array) -> Array:
    """Steps (rows, axes) in the same directions, of at most `LONGEST_STEP` natural steps."""
    return step / np.maximum((np.abs(step) / reach).max(1, keepdims=True) / LONGEST_STEP, 1)


def solve_definite(matrix: Array, right: Array) -> Array:
    """Gauss-Jordan elimination along the whole batch. Definite matrices need no pivoting."""
    size = matrix.shape[1]
    if len(matrix) < MANY_ROWS or size > SMALL_MATRIX:
        return solve(matrix, right)
    table = np.concatenate([matrix.transpose(1, 2, 0), right.transpose(1, 2, 0)], 1)
    table = np.ascontiguousarray(table)
    for i in range(size):
        table[i, i + 1 :] /= table[i, i]
        for other in range(size):
            if other != i:
                table[other, i + 1 :] -= table[other, i] * table[i, i + 1 :]
    return table[:, size:].transpose(2, 0, 1)


def solve(matrix: Array, right: Array) -> Any:
    """Batched solves in which one singular matrix does not stop the others."""
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        if len(matrix) == 1:
            return np.zeros_like(right)
        return np.concatenate([solve(m[None], r[None]) for m, r in zip(matrix, right)])


def invert(hessian: Array) -> Array:
    """The inverses of J'J, equilibrated first. An axis with no information gets a huge variance."""
    hessian = np.asfortranarray(hessian)
    diagonal = np.einsum("sii->si", hessian)
    least = 1e-200 * diagonal.max(1, keepdims=True, initial=0) + 1e-280
    norms = np.sqrt(np.maximum(diagonal, least))
    outer = norms[:, :, None] * norms[:, None, :]
    scaled = hessian / outer
    np.einsum("sii->si", scaled)[:] = 1 + RIDGE * 10
    identity = np.broadcast_to(np.eye(hessian.shape[1]), scaled.shape)
    return solve_definite(scaled, identity) / outer
