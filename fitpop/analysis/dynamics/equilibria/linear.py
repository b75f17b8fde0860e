"""Exact equilibria where the rates, or the per capita rates, are linear in the states.

    dx/dt = b + A x        or        dx_i/dt = x_i (b + A x)_i

That covers every built-in model of several species, and typed ones of the same form: for each set
of survivors there is one linear system to solve.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from fitpop._typing import Array
from fitpop.analysis.dynamics.stability import EquilibriumSet, classify, line_note, survivors
from fitpop.analysis.dynamics.vector_field import VectorField

# Powers of 2 divide out without rounding. At the first, the other terms vanish beside the constant;
# at the second, the constant vanishes beside the one term.
TINY = 2.0**-400
HUGE = 2.0**200
PRECISION = 1e-12  # of coefficients that are exact but for a few roundings
TRIALS = 200  # random states at which the linear form is checked
TRIAL_MARGIN = 7  # how far beyond the natural sizes they lie, in logs
BALANCINGS = 8  # Ruiz's iteration halves the exponent of the imbalance each time
LEAST_POSITIVE = 1e-6  # ten times the tolerance of the linear program


@dataclass(frozen=True, eq=False)
class Community:
    """Rates `constants + matrix @ states`, each times its own state if `per_capita`."""

    constants: Array
    matrix: Array
    per_capita: bool


def as_community(field: VectorField) -> Community | None:
    """The coefficients, if the rate law has this form over every size that it may meet."""
    count = len(field.model.states)
    low, high = np.log(field.sizes)
    corners = np.hstack([np.full((count, 1), TINY), np.where(np.eye(count), HUGE, TINY)])
    rng = np.random.default_rng(0)
    trials = np.exp(rng.uniform(low - TRIAL_MARGIN, high + TRIAL_MARGIN, (count, TRIALS)))
    for per_capita in (True, False):
        read = field(corners) / corners if per_capita else field(corners * (corners > TINY))
        constants = np.where(np.abs(read[:, 0]) > np.sqrt(TINY), read[:, 0], 0)
        matrix = (read[:, 1:] - constants[:, None]) / HUGE
        matrix[np.abs(matrix) * HUGE <= np.abs(constants[:, None]) + np.sqrt(TINY)] = 0
        error = field(trials) / (trials if per_capita else 1) - constants[:, None] - matrix @ trials
        terms = np.abs(constants[:, None]) + np.abs(matrix) @ trials
        if np.isfinite(terms).all() and (np.abs(error) <= 100 * PRECISION * terms).all():
            return Community(constants, matrix, per_capita)
    return None


def community_equilibria(community: Community, states: tuple[str, ...]) -> EquilibriumSet:
    """The non-negative equilibria."""
    if not community.per_capita:
        return _linear_equilibria(community, states)
    subsets, notes = survivors(len(states))
    found = []
    lines: list[list[int]] = []
    for present in subsets[::-1]:  # the largest first, so that a line is known before its ends
        state = np.zeros(len(states))
        block = community.matrix[np.ix_(present, present)]
        solution, line = (
            _solve(block, -community.constants[present]) if present else (state[:0], False)
        )
        if line and not any(set(present) <= set(other) for other in lines):
            lines.append(present)
        if solution is None or (solution <= 0).any():
            continue
        state[present] = solution
        growth = community.constants + community.matrix @ state
        terms = np.abs(community.constants) + np.abs(community.matrix) @ state
        growth[np.abs(growth) <= PRECISION * terms] = 0
        growth[present] = 0
        if not any(set(present) <= set(other) and not growth[other].any() for other in lines):
            jacobian = state[:, None] * community.matrix + np.diag(growth)
            found.append(classify(state, jacobian, PRECISION))
    return EquilibriumSet(
        tuple(found), (*notes, *(line_note(states, present) for present in lines))
    )


def _linear_equilibria(community: Community, states: tuple[str, ...]) -> EquilibriumSet:
    state, line = _solve(community.matrix, -community.constants, strictly=False)
    if state is None:
        return EquilibriumSet((), (line_note(states, list(range(len(states)))),) if line else ())
    only = classify(state, community.matrix, PRECISION)
    if (state >= 0).all():
        return EquilibriumSet((only,))
    place = ", ".join(f"{name} = {value:.4g}" for name, value in zip(states, state))
    kind = f"stable {only.kind}" if only.stable else f"{only.kind}, not stable"
    return EquilibriumSet((), (f"The only equilibrium has a negative state: {place} ({kind}).",))


def _solve(matrix: Array, wanted: Array, *, strictly: bool = True) -> tuple[Array | None, bool]:
    """The one solution, if there is just one, and whether there are many that are positive.

    Rows and columns are balanced first, so that the species' units do not decide the rank.
    """
    columns = np.ones(len(matrix))
    for _ in range(BALANCINGS):
        row, column = (np.sqrt(np.abs(matrix).max(axis)) for axis in (1, 0))
        row[row == 0] = 1
        column[column == 0] = 1
        matrix = matrix / np.outer(row, column)
        wanted = wanted / row
        columns = columns * column
    solution, _, rank, _ = np.linalg.lstsq(matrix, wanted, rcond=PRECISION)
    if rank == len(matrix):
        solution = np.linalg.solve(matrix, wanted)
        rounding = PRECISION * np.abs(np.linalg.inv(matrix)) @ (np.abs(matrix) @ np.abs(solution))
        return np.where(np.abs(solution) > rounding, solution, 0) / columns, False
    size = np.abs(wanted).max() or 1.0
    if np.abs(matrix @ solution - wanted).max() > 100 * PRECISION * size:
        return None, False
    least = LEAST_POSITIVE if strictly else 0
    feasible = linprog(np.zeros(len(matrix)), A_eq=matrix, b_eq=wanted / size, bounds=(least, None))
    return None, bool(feasible.success)
