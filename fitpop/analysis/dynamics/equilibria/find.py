"""The non-negative equilibria, f(x) = 0, of any vector field that does not depend on time.

One species is scanned for zeros. Several are solved exactly where the rates have a linear form,
and otherwise by Newton's method from many starts, for each set of survivors.
"""

from dataclasses import replace

import numpy as np

from fitpop._numdiff import finite_differences
from fitpop._typing import Array
from fitpop.analysis.dynamics.equilibria.fixed_points import as_fixed_point
from fitpop.analysis.dynamics.equilibria.linear import as_community, community_equilibria
from fitpop.analysis.dynamics.equilibria.roots import Scan, scan
from fitpop.analysis.dynamics.stability import (
    Equilibrium,
    EquilibriumSet,
    classify,
    line_note,
    survivors,
)
from fitpop.analysis.dynamics.vector_field import RELATIVE_STEP, VectorField
from fitpop.errors import listing

# How far beyond the natural sizes to look. A user's 1 - exp(-a*N) is rounding noise further out;
# the built-in rates are written to hold anywhere.
REACH_CUSTOM = 1e10
REACH_BUILT_IN = 1e30
SEARCHED_SUBSETS = 64
STARTS = 48  # for each species in a set of survivors
START_MARGIN = 3  # how far beyond the natural sizes the starts lie, in logs
NEWTON_STEPS = 60
LONGEST_STEP = 2.0  # in the logarithm of a state
CONVERGED = 1e-11  # a rate, as a share of its terms
SAME = 1e-4  # Newton's method finds a double root to about this relative error
SINGULAR = 1e-7  # a little above the error of the differences
PRECISION = 1e-8  # of a Jacobian by differences
SETTLED = 1e-5  # a per capita rate that changes by less over a decade has reached its limit
SLOWEST_APPROACH = 0.99  # a ratio of successive changes above this shows no limit
VANISHED = 1e-3  # an extrapolated limit this far below the last value is 0
MANY = 4  # distinct singular solutions that show a continuum rather than coincidences


def find_equilibria(field: VectorField) -> EquilibriumSet:
    """The equilibria, in ascending order of their states."""
    with np.errstate(all="ignore"):
        if len(field.model.states) == 1:
            found = _one_species(field)
        elif community := as_community(field):
            found = community_equilibria(community, field.model.states)
        else:
            found = _searched(field)
        equilibria = sorted(found.equilibria, key=lambda e: e.state)
        if field.model.dynamics.discrete:
            equilibria = [as_fixed_point(field, rest) for rest in equilibria]
    return replace(found, equilibria=tuple(equilibria))


def _range(field: VectorField) -> tuple[float, float]:
    reach = REACH_CUSTOM if field.model.custom else REACH_BUILT_IN
    return field.sizes[0] / reach, field.sizes[1] * reach


def _scan_alone(field: VectorField, species: int) -> Scan:
    alone = np.eye(len(field.model.states))[:, [species]]
    return scan(lambda size: field.at_edge(alone * size)[species], *_range(field))


def _one_species(field: VectorField) -> EquilibriumSet:
    found = _scan_alone(field, 0)
    name = field.model.states[0]
    notes = [
        f"Every {name} from {low:.6g} {'up' if high == np.inf else f'to {high:.6g}'} is an "
        "equilibrium: the rate is 0 throughout."
        for low, high in found.flats
    ]
    if found.jumps:
        places = listing(f"{jump:.6g}" for jump in found.jumps)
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
    if abs(near - middle) <= SETTLED * abs(near):
        return near
    # Aitken's extrapolation, which is exact if the per capita rate nears its limit as a power.
    ratio = (near - middle) / (middle - far)
    limit = near + (near - middle) * ratio / (1 - ratio)
    if not 0 < ratio < SLOWEST_APPROACH:
        return np.nan
    return limit if abs(limit) > VANISHED * abs(near) else 0.0


def _searched(field: VectorField) -> EquilibriumSet:
    states = field.model.states
    subsets, notes = survivors(len(states), SEARCHED_SUBSETS)
    found: list[Equilibrium] = []
    lines: list[list[int]] = []
    for present in subsets[::-1]:  # the largest first, so that a line is known before its ends
        points, line = _candidates(field, present)
        resting = [e for point in points if (e := _at_rest(field, point))]
        within_line = any(set(present) <= set(other) for other in lines)
        if line and len(resting) >= MANY:
            if not within_line:
                lines.append(present)
        else:
            found += [e for e in resting if not (within_line and 0 in e.eigenvalues)]
    caveat = "The equilibria come from a numerical search, which can miss one."
    return EquilibriumSet(
        tuple(found), (*(line_note(states, line) for line in lines), *notes, caveat)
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
        sizes += np.geomspace(first, last, 2 * MANY)[1:-1].tolist()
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
    logs = rng.uniform(low - START_MARGIN, high + START_MARGIN, (STARTS * count, count))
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
        logs = logs + step / np.maximum(np.abs(step).max(1, keepdims=True) / LONGEST_STEP, 1)
        done = np.abs(residuals).max(1) < CONVERGED
        for point, matrix in zip(logs[done], slopes[done]):
            if not any(np.abs(point - other).max() < SAME for other, _ in solved):
                solved.append((point, np.linalg.matrix_rank(matrix, SINGULAR) < count))
        logs = logs[~done]
    points = np.zeros((len(solved), len(field.model.states)))
    points[:, present] = np.exp([point for point, _ in solved]).reshape(-1, count)
    return points, sum(singular for _, singular in solved) >= MANY


def _at_rest(field: VectorField, state: Array) -> Equilibrium | None:
    """The equilibrium at this state, unless an absent species would leave 0."""
    rate = field.at_edge(state[:, None])[:, 0]
    jacobian = field.jacobian(state)
    terms = np.nan_to_num(np.abs(jacobian)) @ state
    moving = (state == 0) & ~(np.abs(rate) <= PRECISION * terms)
    if moving.any() and not (field.model.absorbing and (rate[moving] < 0).all()):
        return None
    return classify(state, jacobian[np.ix_(~moving, ~moving)], PRECISION)
