"""Robust intervals: profile intervals whose cut-off is raised by the square of the widening.

    P(c) - min S = (widening t)^2 s^2

They keep the likelihood's shape, so they are lopsided or open where it is, and they are the
profile intervals themselves where the errors are surely independent.
"""

from collections.abc import Sequence

import numpy as np

from fitpop._numdiff import jacobian_table
from fitpop._typing import Array, Mask
from fitpop.fitting.diagnostics.identifiability import noise_floor
from fitpop.fitting.inference.cost import has_default_profiles
from fitpop.fitting.inference.profiles.axis_ends import axis_ends
from fitpop.fitting.inference.profiles.ends import both_sides
from fitpop.fitting.inference.quantities import Quantity, derived, estimated
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.inference.stochastic.modes import profile_across_modes

SIDES = np.array([-1.0, 1.0])


def gradients(optimum: Optimum, quantities: Sequence[Quantity]) -> Array:
    """Of each unconstrained coordinate by the search coordinates, (quantities, series, axes)."""

    def positions(points: Array) -> Array:
        params = optimum.problem.transform.decode(points)
        shape = (*points.shape[:2], 1)
        return np.concatenate(
            [np.broadcast_to(q.unconstrained(params), shape) for q in quantities], -1
        )

    return jacobian_table(positions, optimum.solution.point, central=True)[:-1].transpose(2, 1, 0)


def widening_of(optimum: Optimum, quantities: Sequence[Quantity], level: float) -> Array:
    """How many times wider than the textbook's each robust interval is, (series, quantities)."""
    return optimum.widening(gradients(optimum, quantities), level).T


def symmetric_ends(
    optimum: Optimum, quantities: Sequence[Quantity], factors: Array, level: float
) -> Array:
    """Widened Wald intervals in unconstrained coordinates, (series, quantities, 2)."""
    slopes = gradients(optimum, quantities)
    errors = np.sqrt(np.abs(np.einsum("qsi,sij,qsj->sq", slopes, optimum.covariance, slopes)))
    reach = np.nan_to_num(errors * factors * optimum.quantile(level)[:, None], nan=np.inf)
    shape = (len(optimum), 1)
    centres = np.hstack(
        [np.broadcast_to(q.unconstrained(optimum.params), shape) for q in quantities]
    )
    return centres[..., None] + reach[..., None] * SIDES


def parameter_ends(
    optimum: Optimum,
    factors: Array,
    level: float,
    profiled: Mask,
    undetermined: Mask,
    *,
    locate: bool,
) -> Array:
    """The robust intervals of a batch in unconstrained coordinates, (series, axes, 2).

    Only those marked `profiled` follow the likelihood. The rest are symmetric, or if `undetermined`
    open. Unless `locate`, a finite end is only found roughly.
    """
    quantities = estimated(optimum.problem)
    ends = symmetric_ends(optimum, quantities, factors, level)
    ends[undetermined] = SIDES * np.inf
    series, which = np.nonzero(profiled)
    if len(series):
        variance = np.where(undetermined.any(1), noise_floor(optimum), optimum.residual_variance)
        cutoff = (variance * optimum.quantile(level) ** 2)[series] * factors[series, which] ** 2
        tasks = both_sides(series, which)
        found = axis_ends(optimum, tasks, cutoff.repeat(2), locate=locate)
        ends[series, which] = found.unconstrained.reshape(-1, 2)
    return ends


def derived_ends(optimum: Optimum, name: str, known: Mask, level: float) -> Array:
    """The robust interval of a derived quantity in the user's units, (series, 2).

    It is NaN in a series that has no `known` value, and symmetric where profiles are not followed.
    """
    ends = np.full((len(optimum), 2), np.nan)
    series = np.flatnonzero(known)
    if not len(series) or not optimum.problem.transform.axes:
        return ends
    quantities = derived(optimum.problem, [name])
    factors = widening_of(optimum, quantities, level)
    ends[series] = symmetric_ends(optimum, quantities, factors, level)[series, 0]
    if not optimum.pooled and has_default_profiles(optimum):
        cutoff = optimum.residual_variance * (optimum.quantile(level) * factors[:, 0]) ** 2
        tasks = both_sides(series, 0 * series)
        found = profile_across_modes(optimum, quantities, tasks, cutoff[series].repeat(2))
        ends[series] = found.unconstrained.reshape(-1, 2)
    return quantities[0].value(ends)
