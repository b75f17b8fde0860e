"""Confidence intervals by four methods, each (series, quantities, 2) in the user's units.

Profile intervals hold the values at which the best refit has

    S - min S <= (t s)^2,

and robust intervals are the same with t times a widening. So they keep the likelihood's shape, and
are lopsided or open where it is. Wald and bootstrap intervals are for a batch of one.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import special

from fitpop._numdiff import jacobian_table
from fitpop._typing import Array, Mask
from fitpop.errors import FitError
from fitpop.fitting.error_models.base import FittedSeries
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.inference.budget import check_affordable, has_default_profiles
from fitpop.fitting.inference.profile import FAR, SIDES, Ends, open_beyond, profile_ends
from fitpop.fitting.inference.quantities import Quantity, gradients, positions, within_limits
from fitpop.fitting.problem.transforms import Transform

LEVEL = 0.95  # of flags and tables
METHODS = ("robust", "profile", "wald", "bootstrap")
JOINT_METHODS = ("robust", "wald")
PLOTTED_HEIGHTS = np.linspace(0.1, 1.4, 14)


def widening_of(optimum: Optimum, quantities: Sequence[Quantity]) -> Array:
    """How many times wider than the textbook's each robust interval is, (series, quantities)."""
    return optimum.widening(gradients(optimum.problem, quantities, optimum.solution.point)).T


def cutoffs(optimum: Optimum, undetermined: Mask, level: float, factors: Array | float) -> Array:
    """The rise in the sum of squares at each end, which broadcasts to (series, quantities, 2)."""
    # Judged as the flags judge it, so that exact data do not seem to settle what they cannot.
    variance = np.where(undetermined.any(-1), optimum.noise_floor, optimum.residual_variance)
    return ((variance * optimum.quantile(level) ** 2)[:, None] * factors**2)[..., None]


def robust_ends(
    optimum: Optimum, quantities: Sequence[Quantity], undetermined: Mask, level: float
) -> Ends:
    """The default intervals, which fits, tables and flags all read.

    Where a series has no profile to follow, or it would take too long, they are symmetric in the
    unconstrained coordinates. `undetermined` marks parameters, (series, axes).
    """
    if not quantities:
        nothing = np.empty((len(optimum), 0, 2))
        return Ends(nothing, nothing[..., None], nothing)
    factors = widening_of(optimum, quantities)
    rises = cutoffs(optimum, undetermined, level, factors)
    profiled = has_default_profiles(optimum)
    ends = profile_ends(optimum, quantities, np.where(profiled[:, None, None], rises, np.nan))
    if not profiled.all():
        symmetric = _symmetric_ends(optimum, quantities, factors, level)
        for i, quantity in enumerate(quantities):
            if quantity.axis is not None:
                symmetric[undetermined[:, quantity.axis], i] = SIDES * np.inf
        ends.unconstrained[~profiled] = within_limits(quantities, symmetric)[~profiled]
    return ends


def _symmetric_ends(
    optimum: Optimum, quantities: Sequence[Quantity], factors: Array, level: float
) -> Array:
    point = optimum.solution.point
    slopes = gradients(optimum.problem, quantities, point)
    errors = np.sqrt(np.abs(np.einsum("qsi,sij,qsj->sq", slopes, optimum.covariance, slopes)))
    reach = np.nan_to_num(errors * factors * optimum.quantile(level)[:, None], nan=np.inf)
    return positions(optimum.problem, quantities, point)[..., None] + reach[..., None] * SIDES


def in_users_units(quantities: Sequence[Quantity], ends: Array) -> Array:
    """From unconstrained ends (series, quantities, 2)."""
    values = np.empty_like(ends)
    for i, quantity in enumerate(quantities):
        values[:, i] = quantity.value(ends[:, i])
    return values


def robust(
    optimum: Optimum, quantities: Sequence[Quantity], undetermined: Mask, level: float
) -> Array:
    ends = robust_ends(optimum, quantities, undetermined, level)
    return in_users_units(quantities, ends.unconstrained)


def profile(
    optimum: Optimum, quantities: Sequence[Quantity], undetermined: Mask, level: float
) -> Array:
    check_affordable(optimum)
    ends = profile_ends(optimum, quantities, cutoffs(optimum, undetermined, level, 1.0))
    return in_users_units(quantities, ends.unconstrained)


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
        if _is_undetermined(quantity, undetermined) or np.isnan(error):
            error = np.inf
        ends[i] = np.clip(table[-1] + SIDES * optimum.quantile(level)[0] * error, *quantity.limits)
    return ends[None]


def _value_at(quantity: Quantity, space: Transform, points: Array) -> Array:
    return quantity.formula(space.decode(points)) + 0 * points[..., :1]


def _is_undetermined(quantity: Quantity, undetermined: Mask) -> bool:
    return quantity.axis is not None and bool(undetermined[0, quantity.axis])


WITHOUT_DRAWS = {"robust": robust, "profile": profile, "wald": wald}


def bootstrap(
    fitted: FittedSeries,
    quantities: Sequence[Quantity],
    undetermined: Mask,
    level: float,
    draws: int,
) -> Array:
    """Percentiles of the refits, moved outwards as Student's t is from the normal."""
    from fitpop.fitting.inference.bootstrap import bootstrap_refits  # which needs scipy.signal

    optimum = fitted.optimum
    points, dof = bootstrap_refits(fitted, undetermined[0], draws)
    if len(points) < level * draws:
        raise FitError(
            f"Only {len(points)} of {draws} bootstrap series could be refitted. Use profile "
            "intervals."
        )
    known = optimum.problem.noise_is_known and dof == optimum.dof[0]
    tail = (1 - level) / 2 if known else special.ndtr(special.stdtrit(dof, (1 - level) / 2))
    params = optimum.problem.transform.decode(points[:, None])
    ends = []
    for quantity in quantities:
        plain = np.broadcast_to(quantity.unconstrained(params), (len(points), 1, 1)).ravel()
        centre = quantity.unconstrained(optimum.params).item()
        # A draw in which the quantity does not exist could lie on either side.
        low = np.quantile(np.where(np.isnan(plain), -np.inf, plain), tail, method="lower")
        high = np.quantile(np.where(np.isnan(plain), np.inf, plain), 1 - tail, method="higher")
        pair = np.array([low, high])
        far = open_beyond(optimum.problem, quantity, centre * SIDES)
        if _is_undetermined(quantity, undetermined):  # refits stop on the way to a limit
            far = np.minimum(far, FAR / 2)
        ends.append(np.where(pair * SIDES > far, SIDES * np.inf, pair))
    return in_users_units(quantities, np.array([ends]))


def profile_points(
    optimum: Optimum, quantities: Sequence[Quantity], undetermined: Mask, level: float
) -> list[Array]:
    """For each quantity, sorted pairs of a value and its height: 1 at the robust cut-off."""
    check_affordable(optimum)
    limits = cutoffs(optimum, undetermined, level, widening_of(optimum, quantities))
    copies = np.zeros(len(PLOTTED_HEIGHTS), int)
    repeated = [quantity.take(copies) for quantity in quantities]
    rises = limits * PLOTTED_HEIGHTS[:, None, None] ** 2
    ends = profile_ends(optimum.take(copies), repeated, rises)
    heights = np.sqrt(np.maximum(ends.rises, 0) / limits)
    curves = []
    for i, quantity in enumerate(quantities):
        points = np.vstack([optimum.solution.point, *ends.points[:, i]])
        values = quantity.formula(optimum.problem.transform.decode(points[:, None])).ravel()
        curve = np.column_stack([values, np.append(0, heights[:, i])])
        curve = curve[~np.isnan(values)]
        curves.append(curve[np.argsort(curve[:, 0])])
    return curves
