"""The non-negative equilibria, f(x) = 0, of any vector field that does not depend on time.

One species is scanned for zeros. Several are solved exactly where the rates, or the per capita
rates, are linear in the states:

    dx/dt = b + A x        or        dx_i/dt = x_i (b + A x)_i

That covers every built-in model of several species, and typed ones of the same form: for each set
of survivors there is one linear system to solve. Other rates are solved by Newton's method from
many starts, again for each set of survivors.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.optimize import linprog

from fitpop._numdiff import finite_differences
from fitpop._text import rounded
from fitpop._typing import Array
from fitpop.analysis.dynamics.roots import Scan, scan
from fitpop.analysis.dynamics.stability import (
    Equilibrium,
    as_fixed_point,
    classify,
    state_in_words,
)
from fitpop.analysis.dynamics.vector_field import RELATIVE_STEP, VectorField
from fitpop.errors import listing

# How far beyond the natural sizes to look. A user's 1 - exp(-a*N) is rounding noise further out;
# the built-in rates are written to hold anywhere.
REACH_CUSTOM = 1e10
REACH_BUILT_IN = 1e30
ALL_SUBSETS = 4096  # beyond this many sets of surviving species, only the likeliest are tried
SEARCHED_SUBSETS = 64  # the same, where each takes a numerical search
NEWTON_STARTS = 48  # for each species in a set of survivors
START_MARGIN = 3  # how far beyond the natural sizes the starts lie, in logs
NEWTON_STEPS = 60
LONGEST_LOG_STEP = 2.0  # of Newton's method
CONVERGED = 1e-11  # a rate, as a share of its terms
SAME_ROOT = 1e-4  # Newton's method finds a double root to about this relative error
SINGULAR = 1e-7  # a little above the error of the differences
JACOBIAN_PRECISION = 1e-8  # of a Jacobian by differences
AT_LIMIT = 1e-5  # a per capita rate that changes by less over a decade has reached its limit
SLOWEST_APPROACH = 0.99  # a ratio of successive changes above this shows no limit
VANISHED = 1e-3  # an extrapolated limit this far below the last value is 0
CONTINUUM = 4  # distinct singular solutions that show a continuum rather than coincidences

# Powers of 2 divide out without rounding. At the first, the other terms vanish beside the constant;
# at the second, the constant vanishes beside the one term.
VANISHING = 2.0**-400
DOMINANT = 2.0**200
EXACT_PRECISION = 1e-12  # of coefficients that are exact but for a few roundings
CHECKED_STATES = 200  # random states at which the linear form is checked
CHECK_MARGIN = 7  # how far beyond the natural sizes they lie, in logs
BALANCINGS = 8  # Ruiz's iteration halves the exponent of the imbalance each time
LEAST_POSITIVE = 1e-6  # ten times the tolerance of the linear program


@dataclass(frozen=True)
class EquilibriumSet:
    """The isolated equilibria of a model, and sentences on whatever a list cannot say."""

    equilibria: tuple[Equilibrium, ...]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class LinearRates:
    """Rates `constants + matrix @ states`, each times its own state if `per_capita`."""

    constants: Array
    matrix: Array
    per_capita: bool


def find_equilibria(field: VectorField) -> EquilibriumSet:
    """The equilibria, in ascending order of their states."""
    with np.errstate(all="ignore"):
        if len(field.model.states) == 1:
            found = _one_species(field)
        elif rates := linear_rates(field):
            solve = _solved_per_capita if rates.per_capita else _solved_linear
            found = solve(rates, field.model.states)
        else:
            found = _searched(field)
        equilibria = sorted(found.equilibria, key=lambda e: e.state)
        if field.model.dynamics.discrete:
            equilibria = [as_fixed_point(field, rest) for rest in equilibria]
    return replace(found, equilibria=tuple(equilibria))


def _range(field: VectorField) -> tuple[float, float]:
    reach = REACH_CUSTOM if field.model.units_guessed else REACH_BUILT_IN
    return field.sizes[0] / reach, field.sizes[1] * reach


def _scan_alone(field: VectorField, species: int) -> Scan:
    alone = np.eye(len(field.model.states))[:, [species]]
    return scan(lambda size: field.at_edge(alone * size)[species], *_range(field))


def _one_species(field: VectorField) -> EquilibriumSet:
    found = _scan_alone(field, 0)
    name = field.model.states[0]
    notes = []
    for low, high in found.flats:
        end = "up" if high == np.inf else f"to {rounded(high, 6)}"
        notes.append(
            f"Every {name} from {rounded(low, 6)} {end} is an equilibrium: the rate is 0 "
            "throughout."
        )
    if found.jumps:
        places = listing(rounded(jump, 6) for jump in found.jumps)
        notes.append(f"The rate changes sign without passing through 0 at {name} = {places}.")
    if found.more:
        notes.append("There are more equilibria than these, the smallest that were found.")
    if np.isnan(found.first):
        notes.append(f"The rate is undefined for every {name} above 0. Check the parameters.")
    equilibria = []
    for zero in found.zeros:
        slope = field.jacobian(np.array([zero.at])).item() if zero.below != zero.above else 0.0
        equilibria.append(_between(zero.at, zero.below, zero.above, slope))
    rate = field.at_edge(np.zeros((1, 1))).item()
    if rate < 0 and field.model.absorbing:
        equilibria.append(Equilibrium((0.0,), True, "stable", ()))
        notes.append(
            f"The rate is negative at {name} = 0: it gets there in finite time, and stays."
        )
    elif rate == 0 and found.first != 0:
        # No population lies below 0, so only the side above it counts.
        equilibria.append(_between(0.0, -found.first, found.first, _slope_at_zero(field)))
    return EquilibriumSet(tuple(equilibria), tuple(notes))


def _between(size: float, below: float, above: float, slope: float) -> Equilibrium:
    """The kind follows from the signs on each side, which decide it even at a slope of 0."""
    if below > 0 > above:
        kind = "stable"
    elif below == above:
        kind = "semistable"
    else:
        kind = "unstable"
    eigenvalues = (complex(slope),) if np.isfinite(slope) else ()
    return Equilibrium((float(size),), kind == "stable", kind, eigenvalues)


def _slope_at_zero(field: VectorField) -> float:
    """The limit of the per capita rate; NaN if it has none, as in Gompertz growth."""
    sizes = _range(field)[0] * np.array([1e2, 1e3, 1e4])
    near, middle, far = field(sizes[None])[0] / sizes
    if abs(near - middle) <= AT_LIMIT * abs(near):
        return near
    # Aitken's extrapolation, which is exact if the per capita rate nears its limit as a power.
    ratio = (near - middle) / (middle - far)
    limit = near + (near - middle) * ratio / (1 - ratio)
    if not 0 < ratio < SLOWEST_APPROACH:
        return np.nan
    return limit if abs(limit) > VANISHED * abs(near) else 0.0


def _searched(field: VectorField) -> EquilibriumSet:
    states = field.model.states
    subsets, notes = _survivors(len(states), SEARCHED_SUBSETS)
    found: list[Equilibrium] = []
    lines: list[list[int]] = []
    for present in subsets[::-1]:  # the largest first, so that a line is known before its ends
        points, line = _candidates(field, present)
        resting = [e for point in points if (e := _at_rest(field, point))]
        within_line = any(set(present) <= set(other) for other in lines)
        if line and len(resting) >= CONTINUUM:
            if not within_line:
                lines.append(present)
        else:
            found += [e for e in resting if not (within_line and 0 in e.eigenvalues)]
    caveat = "The equilibria come from a numerical search, which can miss one."
    return EquilibriumSet(
        tuple(found), (*(_line_note(states, line) for line in lines), *notes, caveat)
    )


def _candidates(field: VectorField, present: list[int]) -> tuple[Array, bool]:
    """States (points, states) at which the present species rest, and whether they form a line."""
    axes = np.eye(len(field.model.states))
    if not present:
        return np.zeros((1, len(axes))), False
    if len(present) > 1:
        return _newton(field, present)
    found = _scan_alone(field, present[0])
    sizes = [zero.at for zero in found.zeros]
    for low, high in found.flats:
        first, last = np.clip([low, high], *_range(field))
        sizes += np.geomspace(first, last, 2 * CONTINUUM)[1:-1].tolist()
    return np.outer(sizes, axes[present[0]]), bool(found.flats)


def _newton(field: VectorField, present: list[int]) -> tuple[Array, bool]:
    """Damped Newton on the per capita rates, in logs: no state can turn negative or settle at 0."""
    count = len(present)

    def per_capita(logs: Array) -> Array:
        states = np.zeros((len(field.model.states), *logs.shape[:2]))
        states[present] = np.exp(logs).transpose(2, 0, 1)
        return (field.at_edge(states)[present] / states[present]).transpose(1, 2, 0)

    low, high = np.log(field.sizes)
    rng = np.random.default_rng(0)
    logs = rng.uniform(low - START_MARGIN, high + START_MARGIN, (NEWTON_STARTS * count, count))
    bounds = np.log(_range(field))
    solved: list[tuple[Array, bool]] = []
    for _ in range(NEWTON_STEPS):
        growth, slopes = finite_differences(
            per_capita, logs, RELATIVE_STEP, central=True, one_sided_fallback=False
        )
        slopes = slopes.transpose(1, 2, 0)
        terms = np.abs(slopes).sum(-1) + np.abs(growth)
        live = np.isfinite(terms).all(1) & ((logs > bounds[0]) & (logs < bounds[1])).all(1)
        terms[terms == 0] = 1
        logs = logs[live]
        slopes = (slopes / terms[..., None])[live]
        residuals = (growth / terms)[live]
        if not len(logs):
            break
        step = -(np.linalg.pinv(slopes, SINGULAR / 100) @ residuals[..., None])[..., 0]
        logs = logs + step / np.maximum(np.abs(step).max(1, keepdims=True) / LONGEST_LOG_STEP, 1)
        done = np.abs(residuals).max(1) < CONVERGED
        for point, matrix in zip(logs[done], slopes[done]):
            if not any(np.abs(point - other).max() < SAME_ROOT for other, _ in solved):
                solved.append((point, np.linalg.matrix_rank(matrix, SINGULAR) < count))
        logs = logs[~done]
    points = np.zeros((len(solved), len(field.model.states)))
    points[:, present] = np.exp([point for point, _ in solved]).reshape(-1, count)
    return points, sum(singular for _, singular in solved) >= CONTINUUM


def _at_rest(field: VectorField, state: Array) -> Equilibrium | None:
    """The equilibrium at this state, unless an absent species would leave 0."""
    rate = field.at_edge(state[:, None])[:, 0]
    jacobian = field.jacobian(state)
    terms = np.nan_to_num(np.abs(jacobian)) @ state
    moving = (state == 0) & ~(np.abs(rate) <= JACOBIAN_PRECISION * terms)
    if moving.any() and not (field.model.absorbing and (rate[moving] < 0).all()):
        return None
    return classify(state, jacobian[np.ix_(~moving, ~moving)], JACOBIAN_PRECISION)


def linear_rates(field: VectorField) -> LinearRates | None:
    """The coefficients, if the rate law has this form over every size that it may meet."""
    count = len(field.model.states)
    low, high = np.log(field.sizes)
    corners = np.hstack(
        [np.full((count, 1), VANISHING), np.where(np.eye(count), DOMINANT, VANISHING)]
    )
    rng = np.random.default_rng(0)
    trials = np.exp(rng.uniform(low - CHECK_MARGIN, high + CHECK_MARGIN, (count, CHECKED_STATES)))
    for per_capita in (True, False):
        read = field(corners) / corners if per_capita else field(corners * (corners > VANISHING))
        constants = np.where(np.abs(read[:, 0]) > np.sqrt(VANISHING), read[:, 0], 0)
        matrix = (read[:, 1:] - constants[:, None]) / DOMINANT
        matrix[np.abs(matrix) * DOMINANT <= np.abs(constants[:, None]) + np.sqrt(VANISHING)] = 0
        error = field(trials) / (trials if per_capita else 1) - constants[:, None] - matrix @ trials
        terms = np.abs(constants[:, None]) + np.abs(matrix) @ trials
        if np.isfinite(terms).all() and (np.abs(error) <= 100 * EXACT_PRECISION * terms).all():
            return LinearRates(constants, matrix, per_capita)
    return None


def _solved_per_capita(rates: LinearRates, states: tuple[str, ...]) -> EquilibriumSet:
    """The equilibria of linear per capita rates, for each set of survivors."""
    subsets, notes = _survivors(len(states))
    found = []
    lines: list[list[int]] = []
    for present in subsets[::-1]:  # the largest first, so that a line is known before its ends
        state = np.zeros(len(states))
        block = rates.matrix[np.ix_(present, present)]
        solution, line = _solve(block, -rates.constants[present]) if present else (state[:0], False)
        if line and not any(set(present) <= set(other) for other in lines):
            lines.append(present)
        if solution is None or (solution <= 0).any():
            continue
        state[present] = solution
        growth = rates.constants + rates.matrix @ state
        terms = np.abs(rates.constants) + np.abs(rates.matrix) @ state
        growth[np.abs(growth) <= EXACT_PRECISION * terms] = 0
        growth[present] = 0
        if not any(set(present) <= set(other) and not growth[other].any() for other in lines):
            jacobian = state[:, None] * rates.matrix + np.diag(growth)
            found.append(classify(state, jacobian, EXACT_PRECISION))
    return EquilibriumSet(
        tuple(found), (*notes, *(_line_note(states, present) for present in lines))
    )


def _solved_linear(rates: LinearRates, states: tuple[str, ...]) -> EquilibriumSet:
    state, line = _solve(rates.matrix, -rates.constants, strictly=False)
    if state is None:
        return EquilibriumSet((), (_line_note(states, list(range(len(states)))),) if line else ())
    only = classify(state, rates.matrix, EXACT_PRECISION)
    if (state >= 0).all():
        return EquilibriumSet((only,))
    place = state_in_words(states, state)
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
    solution, _, rank, _ = np.linalg.lstsq(matrix, wanted, rcond=EXACT_PRECISION)
    if rank == len(matrix):
        solution = np.linalg.solve(matrix, wanted)
        rounding = (
            EXACT_PRECISION * np.abs(np.linalg.inv(matrix)) @ (np.abs(matrix) @ np.abs(solution))
        )
        return np.where(np.abs(solution) > rounding, solution, 0) / columns, False
    size = np.abs(wanted).max() or 1.0
    if np.abs(matrix @ solution - wanted).max() > 100 * EXACT_PRECISION * size:
        return None, False
    least = LEAST_POSITIVE if strictly else 0
    feasible = linprog(np.zeros(len(matrix)), A_eq=matrix, b_eq=wanted / size, bounds=(least, None))
    return None, bool(feasible.success)


def _survivors(count: int, limit: int = ALL_SUBSETS) -> tuple[list[list[int]], tuple[str, ...]]:
    """The sets of species to try as the ones present, and a note if that is not all of them."""
    complete = 2**count <= limit
    sizes = range(count + 1) if complete else sorted({0, 1, count - 1, count})
    note = (
        f"With {count} species, only equilibria with at most one of them present, or at most one "
        "absent, were sought."
    )
    subsets = [list(subset) for size in sizes for subset in combinations(range(count), size)]
    return subsets, () if complete else (note,)


def _line_note(states: tuple[str, ...], present: list[int]) -> str:
    """The statement that stands for equilibria which are not isolated."""
    absent = [state for i, state in enumerate(states) if i not in present]
    where = f" with {' = '.join(absent)} = 0" if absent else ""
    return (
        f"There is a whole line or surface of equilibria{where}, which is not listed. Where on it "
        "a run comes to rest, if it does, depends on the start."
    )
