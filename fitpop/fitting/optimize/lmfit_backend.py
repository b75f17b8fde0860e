"""The last step of a single fit: MINPACK's Levenberg-Marquardt, through lmfit."""

import lmfit
import numpy as np

from fitpop._typing import Array
from fitpop.fitting.optimize.levenberg_marquardt import Solution, cost_of
from fitpop.fitting.problem.problem import Problem, cross_products

TOLERANCE = 1e-14
EVALUATIONS = {"exact": 25, "integrated": 4}  # the start is already within rounding of the optimum
IMPOSSIBLE = 1e6  # stands in for NaN among residuals of norm 1, which lmfit would not survive


def polish(problem: Problem, start: Array) -> Solution:
    """Run MINPACK's Levenberg-Marquardt from `start` (1, axes); the best point that it visits.

    Bounds are applied here, by holding and clipping: lmfit's own stall a fit that starts on one.
    """
    lower, upper = problem.coordinates.lower[0], problem.coordinates.upper[0]
    moving = np.flatnonzero((start[0] > lower) & (start[0] < upper))
    # Signed parameters move on a straight scale here, on which a term that is linear in them takes
    # one step however ill-conditioned it is, as a polynomial in calendar years is.
    straight = np.zeros(len(lower), bool)
    straight[moving] = [
        a.kind == "asinh" and not a.link for a in np.array(problem.coordinates.axes, object)[moving]
    ]
    first = np.where(straight, np.sinh(start[0]), start[0])
    visited: dict[bytes, tuple[Array, Array]] = {}
    latest: dict[bytes, Array] = {}

    def linearized(point: Array) -> Array:
        key = point.tobytes()
        if key not in latest:
            latest.clear()
            latest[key] = problem.linearize(point[None], central=True)
            visited[key] = point[None], cross_products(latest[key])
        return latest[key][:, 0]

    def at(params: lmfit.Parameters) -> Array:
        point = start[0].copy()
        point[moving] = [parameter.value for parameter in params.values()]
        point = np.clip(np.where(straight, np.arcsinh(point), point), lower, upper)
        return (
            linearized(point) / np.append(np.where(straight, np.cosh(point), 1), 1)[:, None] / norm
        )

    def residuals(params: lmfit.Parameters) -> Array:
        return np.nan_to_num(at(params)[-1], nan=IMPOSSIBLE, posinf=IMPOSSIBLE, neginf=-IMPOSSIBLE)

    def jacobian(params: lmfit.Parameters) -> Array:
        return np.nan_to_num(at(params)[moving], posinf=0, neginf=0)

    norm = np.linalg.norm(linearized(start[0])[-1])
    if len(moving) and 0 < norm < np.inf:
        # Our own names: the user's may be reserved words to lmfit's expression parser.
        params = lmfit.create_params(**{f"u{i}": float(first[i]) for i in moving})
        lmfit.Minimizer(residuals, params, nan_policy="propagate", calc_covar=False).leastsq(
            Dfun=jacobian,
            col_deriv=True,
            ftol=TOLERANCE,
            xtol=TOLERANCE,
            max_nfev=EVALUATIONS["exact" if problem.model.solution else "integrated"],
        )
    point, products = min(visited.values(), key=lambda seen: cost_of(seen[1])[0])
    return Solution(point, cost_of(products), products)
