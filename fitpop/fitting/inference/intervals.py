"""Confidence intervals of one fit, by three methods. Each gives (quantities, 2) in users' units."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import special

from fitpop._numdiff import jacobian_table
from fitpop._typing import Array, Mask
from fitpop.errors import FitError
from fitpop.fitting.diagnostics.identifiability import noise_floor
from fitpop.fitting.inference.profile import (
    FAR,
    Ends,
    both_sides,
    horizon,
    other_valleys,
    profile_ends,
)
from fitpop.fitting.inference.quantities import Quantity
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.optimize.curve_search import WELL_PINNED
from fitpop.fitting.problem.transforms import Transform

METHODS = ("profile", "wald", "bootstrap")
SIDES = np.array([-1.0, 1.0])
PLOTTED_HEIGHTS = (0.5, 1.0, 1.4)


def wald(
    optimum: Optimum, quantities: Sequence[Quantity], undetermined: Mask, level: float
) -> Array:
    """The estimate plus and minus so many standard errors, within what the quantity can be."""
    ends = np.empty((len(quantities), 2))
    for i, quantity in enumerate(quantities):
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
    optimum: Optimum, quantities: Sequence[Quantity], undetermined: Mask, level: float
) -> Ends:
    """The profiles of these quantities, out to both ends."""
    which = np.arange(len(quantities))
    cutoff = _cutoff(optimum, undetermined, level)
    return profile_ends(
        optimum, quantities, both_sides(0 * which, which), cutoff.repeat(2 * len(which))
    )


def _cutoff(optimum: Optimum, undetermined: Mask, level: float) -> Array:
    # Judged as the flags judge it, so that exact data do not seem to settle what they cannot.
    dispersion = noise_floor(optimum) if undetermined.any() else optimum.residual_variance
    return dispersion * optimum.quantile(level) ** 2


def profile(
    optimum: Optimum, quantities: Sequence[Quantity], undetermined: Mask, level: float
) -> Array:
    found = traced(optimum, quantities, undetermined, level)
    ends = found.unconstrained.reshape(-1, 2)
    problem = optimum.problem
    plain_sailing = problem.model.guess and (optimum.unconstrained_errors < WELL_PINNED / 2).all()
    if not problem.model.dynamics.costly and not plain_sailing:
        cutoff = _cutoff(optimum, undetermined, level)
        for i, side in np.ndindex(len(undetermined), 2):
            for point, end in other_valleys(
                optimum, quantities, i, 2.0 * side - 1, ends.item(i, side), cutoff
            ):
                # Such a point fits well enough, so it lies within every interval.
                inside = np.array(
                    [q.unconstrained(problem.transform.decode(point)).item() for q in quantities]
                )
                ends[i, side] = end
                ends = np.column_stack([np.fmin(ends[:, 0], inside), np.fmax(ends[:, 1], inside)])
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
    """For each quantity, sorted pairs of a value and the root of its rise over the cut-off."""
    curves = [[[quantity.unconstrained(optimum.params).item(), 0.0]] for quantity in quantities]
    cutoff = optimum.quantile(level)[0]
    for share in PLOTTED_HEIGHTS:
        part = 2 * special.stdtr(optimum.dof[0], share * cutoff) - 1
        trace = traced(optimum, quantities, undetermined, min(part, 1 - 1e-9)).trace
        trace[:, 2] *= optimum.quantile(min(part, 1 - 1e-9))[0] / cutoff
        for task, plain, height in trace[trace[:, 2] < 1.05 * PLOTTED_HEIGHTS[-1]]:
            curves[int(task) // 2].append([plain, height])
    tables = [np.array(sorted(curve)) for curve in curves]
    return [np.column_stack([q.value(t[:, 0])[0], t[:, 1]]) for q, t in zip(quantities, tables)]
