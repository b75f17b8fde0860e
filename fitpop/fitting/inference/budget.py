"""What the profiles of a system would cost, estimated before any is followed.

    seconds = evaluations * stages * (overhead + arithmetic)

The stages are counted in one integration at each series' optimum, and the rest follows from the
size of the model. No clock is read, so the same input always takes the same path.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fitpop._typing import Array, Mask
from fitpop.errors import FitError
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.optimize.curve_search import WELL_PINNED
from fitpop.fitting.problem.problem import Problem

UNASKED = 4.0  # seconds: dearer profiles are not followed by default
ASKED = 60.0  # nor, beyond this, when they are asked for by name

# Evaluations in a row, for a likelihood that is nearly quadratic, and for one with ridges.
PINNED_EVALUATIONS = 40
RIDGE_EVALUATIONS = 140
# In seconds on one ordinary core. A rate has about one term for each parameter.
STAGE_OVERHEAD = 15e-6
TERM_OVERHEAD = 2e-6
ARITHMETIC = 2.4e-9  # for one term of one copy

# Far along a ridge a system turns stiff, so the estimate holds only if the work has a budget: each
# integration gets about so many times the steps that it takes at the optimum.
STIFFER = 2
SPARE_STEPS = 40


def budgeted(optimum: Optimum) -> Iterator[tuple[Problem, Mask]]:
    """The problem as profiles integrate it, and the series for which; each is in one."""
    if not optimum.problem.model.dynamics.costly:
        yield optimum.problem, np.ones(len(optimum), bool)
        return
    groups: dict[tuple[int, int], tuple[Problem, Mask]] = {}
    for row, (accuracy, stages) in enumerate(optimum.integrations):
        needed = STIFFER * stages // (len(accuracy.nodes) - 1) + SPARE_STEPS
        steps = 2 ** needed.bit_length()  # rounded up, so that like series go together
        accuracy = replace(accuracy, spare_steps=steps, steps_per_time=0)
        empty = replace(optimum.problem, accuracy=accuracy), np.zeros(len(optimum), bool)
        groups.setdefault((accuracy.order, steps), empty)[1][row] = True
    yield from groups.values()


def has_default_profiles(optimum: Optimum) -> Mask:
    """Whether each series' flags and default intervals follow the likelihood, or its curvature.

    The profile of one series says nothing of a joint fit.
    """
    if optimum.joint:
        return np.zeros(len(optimum), bool)
    return _profile_seconds(optimum) <= UNASKED


def check_affordable(optimum: Optimum) -> None:
    """Refuse at once the profiles that would take minutes."""
    minutes = _profile_seconds(optimum).max() / 60
    if minutes > ASKED / 60:
        raise FitError(
            f"The likelihood profiles of this system would take about {minutes:,.0f} min. Use "
            "--method robust or wald, or hold some parameters with --fix."
        )


def _profile_seconds(optimum: Optimum) -> Array:
    """For both ends of every parameter of each series."""
    problem = optimum.problem
    axes = len(problem.transform.axes)
    if not axes or not problem.model.dynamics.costly:
        return np.zeros(len(optimum))
    copies = 2 * axes * (axes + 1)
    if problem.error_model.stepwise:  # whose steps are integrated side by side
        copies *= problem.times.shape[1]
    terms = len(problem.model.parameters)
    stage = STAGE_OVERHEAD + terms * (TERM_OVERHEAD + ARITHMETIC * copies)
    pinned = (optimum.unconstrained_errors < WELL_PINNED).all(1)
    evaluations = np.where(pinned, PINNED_EVALUATIONS, RIDGE_EVALUATIONS)
    return evaluations * np.array([stages for _, stages in optimum.integrations]) * stage
