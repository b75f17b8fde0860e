"""The default intervals of a batch, and the flag for one that only its widening leaves open."""

import numpy as np

from fitpop._typing import Array, Mask
from fitpop.fitting.diagnostics.finding import Finding, joined
from fitpop.fitting.diagnostics.identifiability import LEVEL
from fitpop.fitting.diagnostics.residual_tests import without_pattern
from fitpop.fitting.inference.cost import has_default_profiles
from fitpop.fitting.inference.intervals import robust
from fitpop.fitting.inference.quantities import estimated
from fitpop.fitting.inference.robust.ends import parameter_ends, widening_of
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.problem.transforms import to_unconstrained

# Half-widths of a symmetric interval, in unconstrained coordinates. Within these the profile is
# nearly symmetric too, if no other interval reaches MAY_BE_OPEN.
NEARLY_LINEAR = 0.1
NEARLY_LINEAR_START = 0.4  # an initial value, whose log moves with the rate along a straight line
MAY_BE_OPEN = 0.4
# A profile bends sooner in a curve with a lag, a threshold or a free shape, and under a cut-off
# that is much wider than the textbook's.
SURELY_LINEAR = 0.01
MUCH_WIDER = 1.5
WEAK = 0.25  # of the null deviance, left by the worst curve within the intervals
WIDER = 1.01  # less widening leaves an interval open only if the profile's is


def default_ends(optimum: Optimum, undetermined: Mask, unsound: Mask, *, locate: bool) -> Array:
    """The 95% intervals in unconstrained coordinates, (series, axes, 2).

    Unless `locate`, they only tell which ends the widening opens.
    """
    problem = optimum.problem
    if not problem.transform.axes:
        return np.empty((len(optimum), 0, 2))
    factors = _factors(optimum, screened=locate)
    reach = optimum.unconstrained_errors * factors * optimum.quantile(LEVEL)[:, None]
    is_start = np.isin(problem.transform.names, problem.model.initials)
    bent = ~(reach < np.where(is_start, NEARLY_LINEAR_START, NEARLY_LINEAR))
    loose = ~(reach < MAY_BE_OPEN) | undetermined
    if locate:
        profiled = bent | loose.any(1, keepdims=True)
        if problem.model.shapes:
            bends_early = (factors > MUCH_WIDER) | (problem.model.guess is None)
            profiled |= bends_early & (reach > SURELY_LINEAR)
    else:
        profiled = loose.any(1, keepdims=True) & ~undetermined
        if problem.model.dynamics.costly or undetermined.any():
            profiled &= bent & (factors > WIDER)
    # The profile of a system that does not fit is slow, and of no use.
    profiled &= ~(unsound & problem.model.dynamics.costly)[:, None]
    profiled &= profiled.any() and has_default_profiles(optimum)
    ends = parameter_ends(optimum, factors, LEVEL, profiled, undetermined, locate=locate)
    if not locate and profiled.any() and np.isfinite(ends).all() and _is_weak(optimum, factors):
        return _through_other_valleys(optimum, undetermined[0])
    return ends


def _factors(optimum: Optimum, *, screened: bool) -> Array:
    """The widenings. If `screened`, 1 stands in where residuals show no hint of a pattern."""
    plain = without_pattern(optimum) if screened else np.zeros(len(optimum), bool)
    factors = np.ones(optimum.solution.point.shape)
    if not plain.all():
        rest = optimum.take(~plain) if plain.any() else optimum
        factors[~plain] = widening_of(rest, estimated(rest.problem), LEVEL)
    return factors


def _is_weak(optimum: Optimum, factors: Array) -> bool:
    """Whether curves of quite another shape may lie within the intervals of a single fit."""
    rise = optimum.residual_variance * (optimum.quantile(LEVEL) * factors.max()) ** 2
    weak = optimum.solution.cost + rise > WEAK * optimum.null_deviance.sum(1)
    return len(optimum) == 1 and not optimum.problem.model.dynamics.costly and bool(weak[0])


def _through_other_valleys(optimum: Optimum, undetermined: Mask) -> Array:
    quantities = estimated(optimum.problem)
    values = robust(optimum, quantities, undetermined, LEVEL)
    return np.array(
        [
            [
                to_unconstrained(q.kind, pair, q.unit, q.origin)[0]
                for q, pair in zip(quantities, values)
            ]
        ]
    )


def in_users_units(optimum: Optimum, ends: Array) -> Array:
    values = np.empty_like(ends)
    for i, quantity in enumerate(estimated(optimum.problem)):
        values[:, i] = quantity.value(ends[:, i])
    return values


def symmetric_intervals(optimum: Optimum) -> Finding:
    """The default intervals are a cheaper kind. That is only a note where all are narrow."""
    cheaper = not optimum.pooled and not has_default_profiles(optimum)
    narrow = (optimum.unconstrained_errors * optimum.quantile(LEVEL)[:, None] < NEARLY_LINEAR).all(
        1
    )
    sentence = (
        "Following the likelihood of this system would take too long, so the intervals come from "
        "its curvature at the estimate. A wide one may really be lopsided or open. Hold "
        "parameters with --fix, or ask for --method profile."
    )
    return Finding(
        "symmetric_intervals", np.full(len(optimum), cheaper), lambda _: sentence, narrow
    )


def open_interval(optimum: Optimum, ends: Array, undetermined: Mask) -> Finding:
    space = optimum.problem.transform
    is_log = np.array([axis.kind == "log" for axis in space.axes], bool)
    lowest, highest = space.limits
    no_floor = np.isinf(lowest) | (is_log & (lowest == 0))
    opened = np.isinf(ends) & np.column_stack([no_floor, np.isinf(highest)])
    opened &= ~undetermined[..., None]

    def sentence(row: int) -> str:
        sides = {(True, False): "lower limit", (False, True): "upper limit", (True, True): "limit"}
        gaps = [
            f"no {sides[low, high]} to {name}"
            for name, (low, high) in zip(space.names, opened[row].tolist())
            if low or high
        ]
        return (
            f"Allowing for errors that persist, the data set {joined(gaps)}. Quote the "
            "interval rather than the estimate. A longer record, or a model that follows the data "
            "more closely, would narrow it."
        )

    # The interval says that it is open. That is enough for an initial value, which few quote, and
    # for an estimate that the readings themselves pin closely.
    is_start = np.isin(space.names, optimum.problem.model.initials)
    pinned = optimum.unconstrained_errors * optimum.quantile(LEVEL)[:, None] < NEARLY_LINEAR
    doubted = (opened.all(2) | (opened.any(2) & ~pinned)) & ~is_start
    return Finding("open_interval", opened.any((1, 2)), sentence, is_note=~doubted.any(1))
