"""A small-sample cut-off for the intervals of a state-space fit.

Rates and ceilings are judged against the process variance V. Beside counting error, the data tell
of V only as much as a plain sample with Satterthwaite's degrees of freedom would,

    nu = 2 V^2 / Var(V),

and the fitted dynamics soak up part of that. So twice the log-likelihood may fall by as much as in
a regression with nu degrees of freedom and the p parameters of a state: (nu + p) log(1 + t^2 / nu).
With no counting error, nu is about the number of steps, and this is the usual cut-off.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from fitpop._typing import Array
from fitpop.fitting.likelihood.state_space.deviations import process_deviations

if TYPE_CHECKING:
    from fitpop.fitting.inference.solution import Optimum

FEWEST_DOF = 4.0  # a variance that is estimated as 0 would have none, and every interval be open


def satterthwaite_quantile(optimum: "Optimum", level: float) -> Array:
    """That cut-off in standard errors, for each series; 0 if no process variance is estimated."""
    problem = optimum.problem
    transform = problem.transform
    names = [each.name for each in process_deviations(problem.model, problem.settings)]
    process = np.isin(transform.names, names)
    if not process.any():
        return np.zeros(len(optimum))
    # V is sinh(u) in its own unit, so its relative error is that of u over tanh(u).
    precision = np.tanh(optimum.solution.point) / optimum.unconstrained_errors
    dof = np.fmin(np.fmax(2 * precision[:, process].min(1) ** 2, FEWEST_DOF), optimum.dof)
    per_state = sum(axis.kind != "variance" for axis in transform.axes) / len(problem.model.states)
    fall = (dof + per_state) * np.log1p(special.stdtrit(dof, (1 + level) / 2) ** 2 / dof)
    return np.sqrt(optimum.dof * np.expm1(fall / problem.points))
