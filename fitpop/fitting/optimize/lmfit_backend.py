"""The last step of a single fit: MINPACK's Levenberg-Marquardt, through lmfit.

MINPACK factors the Jacobian itself (QR), so it keeps the digits that the batched solver loses by
forming J'J.
"""

from typing import Any

import numpy as np

from fitpop._typing import Array
from fitpop.fitting.optimize.levenberg_marquardt import Solution, cost_of, minimize
from fitpop.fitting.optimize.stages import keeping_signs
from fitpop.fitting.problem.arrays import gram_matrix
from fitpop.fitting.problem.problem import Problem

TOLERANCE = 1e-14
# Evaluations. The start is already within rounding of the optimum, and an integration is costly.
CLOSED_FORM_POLISH = 25
SYSTEM_POLISH = 4
IMPOSSIBLE = 1e6  # stands in for NaN among residuals of norm 1, which lmfit would not survive


def polish(problem: Problem, start: Array) -> Solution:
    """Run MINPACK's Levenberg-Marquardt from `start` (1, axes); the best point that it visits."""
    if not problem.is_least_squares or problem.is_penalized:
        return minimize(problem, start, iterations=0)
    objective = _MinpackObjective(problem, start[0])
    if len(objective.free) and 0 < objective.norm < np.inf:
        import lmfit  # slow to import, and a batch seldom needs it

        costly = problem.model.dynamics.costly
        # Our own names: the user's may be reserved words to lmfit's expression parser.
        params = lmfit.create_params(**{f"u{i}": float(objective.first[i]) for i in objective.free})
        minimizer = lmfit.Minimizer(
            objective.residuals, params, nan_policy="propagate", calc_covar=False
        )
        minimizer.leastsq(
            Dfun=objective.jacobian,
            col_deriv=True,
            ftol=TOLERANCE,
            xtol=TOLERANCE,
            max_nfev=SYSTEM_POLISH if costly else CLOSED_FORM_POLISH,
        )
    return objective.best()


class _MinpackObjective:
    """One series as lmfit sees it: residuals of norm 1 at the start, and no bounds.

    lmfit's own bounds stall a fit that starts on one, so here such an axis is held and the others
    are clipped. Signed parameters move on a linear scale, on which a term that is linear in them
    takes one step however ill-conditioned it is, as a polynomial in calendar years is.
    """

    def __init__(self, problem: Problem, start: Array) -> None:
        self.problem = problem
        self.start = start
        self.lower = problem.transform.lower[0]
        self.upper = problem.transform.upper[0]
        interior = (start > self.lower) & (start < self.upper)
        signed = [axis.kind == "asinh" and not axis.relation for axis in problem.transform.axes]
        self.free = np.flatnonzero(interior)
        self.linear = interior & np.array(signed, bool)
        self.first = np.where(self.linear, np.sinh(start), start)
        self._visited: list[Solution] = []
        self._table = np.empty(0)
        self.norm = np.linalg.norm(self._linearized(start)[-1])

    def residuals(self, params: Any) -> Array:
        residuals = self._scaled_table(params)[-1]
        return np.nan_to_num(residuals, nan=IMPOSSIBLE, posinf=IMPOSSIBLE, neginf=-IMPOSSIBLE)

    def jacobian(self, params: Any) -> Array:
        return np.nan_to_num(self._scaled_table(params)[self.free], posinf=0, neginf=0)

    def best(self) -> Solution:
        best = min(self._visited, key=lambda visit: visit.cost[0])
        return keeping_signs(self.problem, self._visited[0], best)

    def _scaled_table(self, params: Any) -> Array:
        """The Jacobian by lmfit's variables and then the residuals, both over `norm`."""
        point = self.start.copy()
        point[self.free] = [parameter.value for parameter in params.values()]
        point = np.clip(np.where(self.linear, np.arcsinh(point), point), self.lower, self.upper)
        chain_rule = np.append(np.where(self.linear, np.cosh(point), 1), 1)
        return self._linearized(point) / chain_rule[:, None] / self.norm

    def _linearized(self, point: Array) -> Array:
        """lmfit asks for residuals and Jacobian in turn, so the latest table is kept."""
        if not self._visited or not np.array_equal(point, self._visited[-1].point[0]):
            self._table = self.problem.jacobian(point[None], central=True)
            gram = gram_matrix(self._table)
            self._visited.append(Solution(point[None], cost_of(gram), gram))
        return self._table[:, 0]
