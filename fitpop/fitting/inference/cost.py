"""What the profiles of a system would cost, estimated before any is followed.

    seconds = evaluations * stages * (overhead + arithmetic)

The stages are counted in one integration at the optimum, and the rest follows from the size of the
model. No clock is read, so the same input always takes the same path.
"""

from dataclasses import replace

from fitpop._typing import Array
from fitpop.fitting.problem.problem import Problem
from fitpop.models.integrate.runge_kutta import Tally

UNASKED = 4.0  # seconds: dearer profiles are not followed by default
ASKED = 60.0  # nor, beyond this, when they are asked for by name

# Evaluations in a row, for a likelihood that is nearly quadratic, and for one with ridges.
PINNED_EVALUATIONS = 40
RIDGE_EVALUATIONS = 140
PINNED = 0.6  # the largest standard error of the former, in search coordinates
# In seconds on one ordinary core. A rate has about one term for each parameter.
STAGE_OVERHEAD = 15e-6
TERM_OVERHEAD = 2e-6
ARITHMETIC = 2.4e-9  # for one term of one copy


def profile_seconds(problem: Problem, point: Array, errors: Array) -> float:
    """For both ends of every parameter of the dearest series; `errors` are (series, axes)."""
    axes = point.shape[1]
    if not axes or not problem.model.dynamics.costly:
        return 0.0
    tally = Tally()
    replace(problem, accuracy=replace(problem.accuracy, tally=tally)).residuals(point[None])
    copies = 2 * axes * (axes + 1)
    if problem.error_model.stepwise:  # whose steps are integrated side by side
        copies *= problem.times.shape[1]
    terms = len(problem.model.parameters)
    stage = STAGE_OVERHEAD + terms * (TERM_OVERHEAD + ARITHMETIC * copies)
    evaluations = PINNED_EVALUATIONS if (errors < PINNED).all() else RIDGE_EVALUATIONS
    return evaluations * tally.stages * stage
