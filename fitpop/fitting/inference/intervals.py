"""Confidence intervals of one fit, by four methods. Each gives (quantities, 2) in users' units."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import special

from fitpop._numdiff import jacobian_table
from fitpop._typing import Array, Mask
from fitpop.errors import FitError
from fitpop.fitting.diagnostics.identifiability import noise_floor
from fitpop.fitting.inference.cost import check_affordable, has_default_profiles
from fitpop.fitting.inference.profiles.ends import (
    FAR,
    Ends,
    both_sides,
    horizon,
)
from fitpop.fitting.inference.profiles.valleys import other_valleys
from fitpop.fitting.inference.quantities import Quantity
from fitpop.fitting.inference.robust.ends import SIDES, symmetric_ends, widening_of
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.inference.stochastic.modes import profile_across_modes
from fitpop.fitting.optimize.curve_search import WELL_PINNED
from fitpop.fitting.problem.transforms import Transform

METHODS = ("robust", "profile", "wald", "bootstrap")
JOINT_METHODS = ("robust", "wald")
PLOTTED_HEIGHTS = (0.5, 1.0, 1.4)


def wald(
    optimum: Optimum, quantities: Sequence[Quantity], undetermined: Mask, level: float
) -> Array:
    """The estimate plus and minus so many standard errors, within what the quantity can be."""
    ends = np.empty((len(quantities), 2))
    for i, quantity in enumerate(quantities):
        if quantity.kind == "variance":  # whose root has no slope at 0
            reach = optimum.quantile(level)[0] * optimum.errors[0, i]
            ends[i] = np.clip(
                quantity.formula(optimum.params).item() + SIDES * reach, *quantity.limits
            )
            continue
        value_at = partial(_value_at, quantity, optimum.problem.transform)
        table = jacobian_table(value_at, optimum.solution.point, central=True)[:, 0, 0]
        error = np.sqrt(table[:-1] @ optimum.covariance[0] @ table[:-1])
        if (i < len(undetermined) and undetermined[i]) or np.isnan(error):
            error = np.inf
        ends[i] = np.clip(table[-1] + SIDES * optimum.quantile(level)[0] * error, *quantity.limits)
    return ends


def _value_at(quantity: Quantity, space: Transform, points: Array) -> Array:
    return quantity.formula(space.decode(points)) + 0 * points[..., :1]


def traced(
    optimum: Optimum,
    quantities: Sequence[Quantity],
    undetermined: Mask,
    level: float,
    factors: Array | float = 1.0,
) -> Ends:
    """The profiles of these quantities out to both ends, each widened by its factor."""
    check_affordable(optimum)
    which = np.arange(len(quantities))
    cutoffs = _cutoff(optimum, undetermined, level) * factors**2 * np.ones(len(which))
    return profile_across_modes(
        optimum, quantities, both_sides(0 * which, which), cutoffs.repeat(2)
    )


def _cutoff(optimum: Optimum, undetermined: Mask, level: float) -> Array:
    # Judged as the flags judge it, so that exact data do not seem to settle what they cannot.
    dispersion = noise_floor(optimum) if undetermined.any() else optimum.residual_variance
    return dispersion * optimum.quantile(level) ** 2


def profile(
    optimum: Optimum,
    quantities: Sequence[Quantity],
    undetermined: Mask,
    level: float,
    factors: Array | float = 1.0,
) -> Array:
    """Where the sum of squares has risen by (factor t)^2 s^2, the other parameters refitted."""
    problem = optimum.problem
    ends = traced(optimum, quantities, undetermined, level, factors).unconstrained.reshape(-1, 2)
    cutoffs = _cutoff(optimum, undetermined, level) * factors**2 * np.ones(len(quantities))
    errors = optimum.unconstrained_errors * np.max(factors)
    one_valley = problem.model.guess and (errors < WELL_PINNED / 2).all()
    searched = one_valley or problem.error_model.filtered  # whose other modes `traced` has seen
    if not problem.model.dynamics.costly and not searched:
        for i, side in np.ndindex(len(undetermined), 2):
            start = ends.item(i, side)
            for point, end in other_valleys(
                optimum, quantities, i, SIDES[side], start, cutoffs[[i]]
            ):
                ends[i, side] = end
                # Such a point lies within every interval whose cut-off is no lower.
                params = problem.transform.decode(point)
                inside = np.array([q.unconstrained(params).item() for q in quantities])
                inside[cutoffs < cutoffs[i]] = np.nan
                ends = np.column_stack([np.fmin(ends[:, 0], inside), np.fmax(ends[:, 1], inside)])
    return _in_users_units(quantities, ends)


def robust(
    optimum: Optimum, quantities: Sequence[Quantity], undetermined: Mask, level: float
) -> Array:
    """Profile intervals, widened for errors that persist or are uneven.

    Where there is no profile to follow, or it would take too long, they are symmetric in logs.
    """
    factors = widening_of(optimum, quantities, level)
    if has_default_profiles(optimum):
        return profile(optimum, quantities, undetermined, level, factors[0])
    ends = symmetric_ends(optimum, quantities, factors, level)[0]
    ends[np.flatnonzero(undetermined)] = SIDES * np.inf
    return _in_users_units(quantities, ends)


WITHOUT_DRAWS: dict[str, Callable[[Optimum, Sequence[Quantity], Mask, float], Array]] = {
    "robust": robust,
    "profile": profile,
    "wald": wald,
}


def _in_users_units(quantities: Sequence[Quantity], ends: Array) -> Array:
    return np.array([quantity.value(pair)[0] for quantity, pair in zip(quantities, ends)])


def bootstrap(
    optimum: Optimum, quantities: Sequence[Quantity], undetermined: Mask, level: float, draws: int
) -> Array:
    """Percentiles of the refits, moved outwards as Student's t is from the normal."""
    from fitpop.fitting.inference.bootstrap import refits

    points, dof = refits(optimum, undetermined, draws)
    if len(points) < level * draws:
        raise FitError(
            f"Only {len(points)} of {draws} bootstrap series could be refitted. Use profile "
            "intervals."
        )
    known = optimum.problem.noise_is_known and dof == optimum.dof[0]
    tail = (1 - level) / 2 if known else special.ndtr(special.stdtrit(dof, (1 - level) / 2))
    params = optimum.problem.transform.decode(points[:, None])
    ends = []
    for i, quantity in enumerate(quantities):
        plain = np.broadcast_to(quantity.unconstrained(params), (len(points), 1, 1)).ravel()
        centre = quantity.unconstrained(optimum.params).item()
        # A draw in which the quantity does not exist could lie on either side.
        low = np.quantile(np.where(np.isnan(plain), -np.inf, plain), tail, method="lower")
        high = np.quantile(np.where(np.isnan(plain), np.inf, plain), 1 - tail, method="higher")
        pair = np.array([low, high])
        low_start = (quantity.name in optimum.problem.model.initials) & (SIDES < 0)
        far = horizon(optimum.problem, np.array(quantity.kind), centre * SIDES, low_start)
        if i < len(undetermined) and undetermined[i]:  # refits stop on the way to a limit
            far = np.minimum(far, FAR / 2)
        runaway = pair * SIDES > far
        ends.append(quantity.value(np.where(runaway, SIDES * np.inf, pair))[0])
    return np.array(ends)


def profile_points(
    optimum: Optimum, quantities: Sequence[Quantity], undetermined: Mask, level: float
) -> list[Array]:
    """For each quantity, sorted pairs of a value and its height: 1 at the robust cut-off."""
    curves = [[[quantity.unconstrained(optimum.params).item(), 0.0]] for quantity in quantities]
    cutoff = optimum.quantile(level)[0]
    factors = widening_of(optimum, quantities, level)[0]
    for share in PLOTTED_HEIGHTS:
        part = 2 * special.stdtr(optimum.dof[0], share * cutoff) - 1
        trace = traced(optimum, quantities, undetermined, min(part, 1 - 1e-9), factors).trace
        trace[:, 2] *= optimum.quantile(min(part, 1 - 1e-9))[0] / cutoff
        for task, plain, height in trace[trace[:, 2] < 1.05 * PLOTTED_HEIGHTS[-1]]:
            curves[int(task) // 2].append([plain, height])
    tables = [np.array(sorted(curve)) for curve in curves]
    return [np.column_stack([q.value(t[:, 0])[0], t[:, 1]]) for q, t in zip(quantities, tables)]
