"""Whether the search ended at an optimum: a Gauss-Newton step from it must gain nothing."""

import numpy as np

from fitpop.fitting.diagnostics.finding import Finding
from fitpop.fitting.diagnostics.initial_condition import cost_from_first_time
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.optimize.levenberg_marquardt import minimize, propose
from fitpop.fitting.optimize.stages import negligible_gain

UNFINISHED = (
    "The search was still improving when it stopped, so a better fit exists. Give these estimates "
    "as --start, or hold a parameter with --fix."
)
FAR_T0 = (
    "A better curve exists, but no initial value at --t0 gives it. Move --t0 nearer, or drop it."
)


def not_converged(optimum: Optimum) -> Finding:
    problem = optimum.problem
    solution = optimum.solution
    moving, stranded = np.zeros((2, len(optimum)), bool)
    if problem.transform.axes and not optimum.joint:
        enough = negligible_gain(optimum.noise_floor, len(problem.transform.axes))
        damping = np.full(len(optimum), 1e-6)
        stranded = solution.cost - cost_from_first_time(problem) > enough
        promised = propose(problem.transform, solution.point, solution.gram, damping)[1]
        # At a kink or on a plateau, a promised gain is not to be had.
        if len(rows := np.flatnonzero(np.abs(promised) > enough)):
            further = minimize(problem.take(rows), solution.point[rows], iterations=10)
            moving[rows] = solution.cost[rows] - further.cost > enough[rows]
    return Finding(
        "not_converged", moving | stranded, lambda row: FAR_T0 if stranded[row] else UNFINISHED
    )
