"""Levenberg-Marquardt for many small problems at once. No row's path depends on another's."""

from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from fitpop._typing import Array
from fitpop.fitting.problem.transforms import Coordinates

TIGHT = 1e-11  # a gain in the sum of squares below this share of it is no gain
LOOSE = 1e-5  # enough to rank basins
# Damping is measured against the sum of squares, so it has no unit and fades on exact data.
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 0.1, 1e-13, 1e12
RIDGE = 1e-14  # keeps a rank-deficient matrix solvable
MANY, FEW = 200, 6  # with more rows and fewer axes than these, a LAPACK call per row is slower
LONGEST_STEP = 3.0  # in natural steps; a longer one lands on a plateau and cannot come back


class Objective(Protocol):
    """What the solver needs of a batch of problems."""

    @property
    def coordinates(self) -> Coordinates: ...

    def products(self, point: Array) -> Array:
        """J'J bordered by J'r, with r'r in the corner."""

    def take(self, rows: Any) -> Self: ...


@dataclass(frozen=True, eq=False)
class Solution:
    """The best point of each row, its sum of squares (infinite on failure), and its `products`."""

    point: Array
    cost: Array
    products: Array

    def take(self, rows: Any) -> "Solution":
        return Solution(self.point[rows], self.cost[rows], self.products[rows])

    def updated(self, rows: Any, other: "Solution") -> "Solution":
        """With `other` in place of these rows, where it is better."""
        better = other.cost < self.cost[rows]
        merged = self.take(np.arange(len(self.cost)))
        for name in ("point", "cost", "products"):
            getattr(merged, name)[rows[better]] = getattr(other, name)[better]
        return merged


def cost_of(products: Array) -> Array:
    return np.where(np.isfinite(products.sum((1, 2))), products[:, -1, -1], np.inf)


def minimize(
    objective: Objective, start: Array, *, iterations: int = 100, tolerance: float = TIGHT
) -> Solution:
    """Descend from `start` (rows, axes), within the bounds. The cost never rises."""
    point = np.array(start, order="F")
    products = objective.products(point)
    best = Solution(point.copy(), cost_of(products), products.copy())
    rows, cost = np.arange(len(point)), best.cost.copy()
    damping, growth = np.full(len(point), FIRST_DAMPING), np.full(len(point), 2.0)
    live = np.isfinite(cost) & (cost > 0) & (point.shape[1] > 0)
    products[np.isinf(cost)] = np.eye(products.shape[1])
    for _ in range(iterations if live.any() else 0):
        trial, gain = propose(objective.coordinates, point, products, damping)
        worthwhile = np.abs(gain) > tolerance * cost
        # A small gain may only mean heavy damping, unless a longer step has just failed.
        timid = live & ~worthwhile & (growth == 2)
        if timid.any():
            bold = np.full_like(damping, LEAST_DAMPING)
            timid &= propose(objective.coordinates, point, products, bold)[1] > tolerance * cost
        if timid.any():
            damping[timid] = np.maximum(damping[timid] / 100, LEAST_DAMPING)
            trial, gain = propose(objective.coordinates, point, products, damping)
        live &= (worthwhile | timid) & (damping < MOST_DAMPING)
        if not live.any():
            break
        if live.mean() < 0.8:
            best.point[rows], best.cost[rows], best.products[rows] = point, cost, products
            objective = objective.take(live)
            rows, point, cost, products = rows[live], point[live], cost[live], products[live]
            trial, gain, damping, growth = trial[live], gain[live], damping[live], growth[live]
            live = live[live]
        tried = objective.products(trial)
        new_cost = cost_of(tried)
        better = live & (new_cost < cost)
        quality = np.clip((cost - new_cost) / np.abs(gain), 0, 1)
        easing = np.maximum(1 - (2 * quality - 1) ** 3, 0.1)  # Nielsen's rule
        damping = np.clip(
            damping * np.where(better, easing, 2 * growth), LEAST_DAMPING, MOST_DAMPING
        )
        growth = np.where(better, 2.0, np.minimum(2 * growth, 1e3))
        np.copyto(point, trial, where=better[:, None])
        np.copyto(cost, new_cost, where=better)
        np.copyto(products, tried, where=better[:, None, None])
        live &= cost > 0
    best.point[rows], best.cost[rows], best.products[rows] = point, cost, products
    return best


def propose(
    coordinates: Coordinates, point: Array, products: Array, damping: Array
) -> tuple[Array, Array]:
    """The end of a damped Gauss-Newton step, and the gain that the linear model expects of it."""
    # With the rows innermost, NumPy's loops run along them and not along the few axes.
    point, products = np.asfortranarray(point), np.asfortranarray(products)
    curvature, slope, cost = products[:, :-1, :-1], products[:, :-1, -1], products[:, -1, -1]
    lower, upper = np.asfortranarray(coordinates.lower), np.asfortranarray(coordinates.upper)
    matrix, pull, reach = curvature.copy("F"), -slope, coordinates.reach(point)
    blocked = ((point <= lower) & (slope > 0)) | ((point >= upper) & (slope < 0))
    if blocked.any():
        matrix *= ~(blocked[:, :, None] | blocked[:, None, :])
        pull *= ~blocked
    diagonal = np.einsum("sii->si", matrix)
    diagonal += RIDGE * diagonal + (damping * cost)[:, None] / reach**2 + 1e-300
    step = _solve_definite(matrix, pull[..., None])[..., 0]
    step /= np.maximum((np.abs(step) / reach).max(1, keepdims=True) / LONGEST_STEP, 1)
    trial = np.minimum(np.maximum(point + step, lower), upper)
    step = trial - point
    gain = -np.einsum("si,si->s", step, 2 * slope + np.einsum("sij,sj->si", curvature, step))
    return trial, gain


def _solve_definite(matrix: Array, right: Array) -> Array:
    """For positive definite matrices, which need no pivoting: elimination along the whole batch."""
    size = matrix.shape[1]
    if len(matrix) < MANY or size > FEW:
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


def invert(curvature: Array) -> Array:
    """The inverses of J'J. An axis that the data say nothing about gets a huge variance."""
    curvature = np.asfortranarray(curvature)
    diagonal = np.einsum("sii->si", curvature)
    norms = np.sqrt(
        np.maximum(diagonal, 1e-200 * diagonal.max(1, keepdims=True, initial=0) + 1e-280)
    )
    outer = norms[:, :, None] * norms[:, None, :]
    scaled = curvature / outer
    np.einsum("sii->si", scaled)[:] = 1 + RIDGE * 10
    return _solve_definite(scaled, np.broadcast_to(np.eye(len(norms.T)), scaled.shape)) / outer
