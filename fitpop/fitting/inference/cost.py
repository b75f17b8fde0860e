"""What the profiles of a system would cost, estimated before any is followed.

    seconds = evaluations * stages * (overhead + arithmetic)

The stages are counted in one integration at the optimum, and the rest follows from the size of the
model. No clock is read, so the same input always takes the same path.
"""

from dataclasses import dataclass, replace

from fitpop._typing import Array
from fitpop.errors import FitError
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.optimize.curve_search import WELL_PINNED
from fitpop.fitting.problem.problem import Problem
from fitpop.models.integrate.runge_kutta import Tally

UNASKED = 4.0  # seconds: dearer profiles are not followed by default
ASKED = 60.0  # nor, beyond this, when they are asked for by name

# Evaluations in a row, for a likelihood that is nearly quadratic, and for one with ridges.
PINNED_EVALUATIONS = 40
RIDGE_EVALUATIONS = 140
# In seconds on one ordinary core. A rate has about one term for each parameter.
STAGE_OVERHEAD = 15e-6
TERM_OVERHEAD = 2e-6
ARITHMETIC = 2.4e-9  # for one term of one copy

# Far along a ridge a system turns stiff, so the estimate holds only if the work is rationed: each
# integration gets so many times the steps that it takes at the optimum, and all get so many stages.
STIFFER = 3
SPARE_STEPS = 40
MOST_EVALUATIONS = 200
SPARE_STAGES = 20_000


@dataclass(frozen=True, eq=False)
class Ration:
    """A problem whose integrations are limited in length, and counted against a total."""

    problem: Problem
    tally: Tally
    stages: int

    @property
    def is_spent(self) -> bool:
        return self.tally.stages > self.stages


def rationed(problem: Problem, point: Array) -> Ration:
    """The work allowed for profiles that start at `point`."""
    stages = _stages(problem, point)
    accuracy = problem.accuracy
    steps = STIFFER * stages // (len(accuracy.nodes) - 1) + SPARE_STEPS
    tally = Tally()
    accuracy = replace(accuracy, spare_steps=steps, steps_per_time=0, tally=tally)
    return Ration(
        replace(problem, accuracy=accuracy), tally, MOST_EVALUATIONS * stages + SPARE_STAGES
    )


def _stages(problem: Problem, point: Array) -> int:
    """How often the rates are worked out in one evaluation of the batch."""
    tally = Tally()
    if problem.model.dynamics.costly:
        replace(problem, accuracy=replace(problem.accuracy, tally=tally)).residuals(point[None])
    return tally.stages


def has_default_profiles(optimum: Optimum) -> bool:
    """Whether flags and default intervals follow the likelihood, or else its quadratic model.

    The profile of one series says nothing of a joint fit.
    """
    return not optimum.pooled and profile_seconds(optimum) <= UNASKED


def check_affordable(optimum: Optimum) -> None:
    """Refuse at once the profiles that would take minutes."""
    minutes = profile_seconds(optimum) / 60
    if minutes > ASKED / 60:
        raise FitError(
            f"The likelihood profiles of this system would take about {minutes:,.0f} min. Use "
            "--method robust or wald, or hold some parameters with --fix."
        )


def profile_seconds(optimum: Optimum) -> float:
    """For both ends of every parameter of the dearest series."""
    point = optimum.solution.point
    axes = point.shape[1]
    if not axes or not optimum.problem.model.dynamics.costly:
        return 0.0
    problem = optimum.problem.fit_for_intervals(optimum.solution.cost)
    copies = 2 * axes * (axes + 1)
    if problem.error_model.stepwise:  # whose steps are integrated side by side
        copies *= problem.times.shape[1]
    terms = len(problem.model.parameters)
    stage = STAGE_OVERHEAD + terms * (TERM_OVERHEAD + ARITHMETIC * copies)
    pinned = (optimum.unconstrained_errors < WELL_PINNED).all()
    evaluations = PINNED_EVALUATIONS if pinned else RIDGE_EVALUATIONS
    return evaluations * _stages(problem, point) * stage
