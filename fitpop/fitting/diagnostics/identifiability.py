"""Practical non-identifiability: a parameter whose profile interval never closes is undetermined.

Profiles are costly, so only parameters whose Wald interval is wide are profiled.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fitpop._typing import Array, Mask, Rows
from fitpop.fitting.diagnostics.combinations import determined_combinations
from fitpop.fitting.diagnostics.error_models.variances import zero_variances
from fitpop.fitting.diagnostics.finding import Finding, joined
from fitpop.fitting.inference.cost import has_default_profiles
from fitpop.fitting.inference.profiles.axis_ends import axis_ends
from fitpop.fitting.inference.profiles.ends import FAR, both_sides, profile_ends
from fitpop.fitting.inference.quantities import derived
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.optimize.multistart import optimize
from fitpop.fitting.options import restrict
from fitpop.fitting.problem.problem import RESOLUTION, Problem
from fitpop.fitting.problem.transforms import FINE_SCALE
from fitpop.models.registry import find_model

LEVEL = 0.95
# A parameter is profiled if its Wald interval reaches further than this, unconstrained.
# Profiles that never close start out wider. Initial values, often far down a tail, and
# times and parameters that may rest on 0 start wider still before anything is amiss.
SUSPECT = 0.5
SUSPECT_INITIAL = 2.0
SUSPECT_OTHER = 3.0
WALD_SLACK = 3.0  # without a profile, a Wald interval this much wider again is taken to be open
# Exact data would seem to settle anything, so they are judged as if they had this relative noise.
LEAST_NOISE = 1e-4
SINGULAR = 1e11  # variance inflation at which rounding, not the data, sets a standard error


def noise_floor(optimum: Optimum) -> Array:
    """The dispersion, or that of very good measurements if it is less."""
    least = optimum.rounding * (LEAST_NOISE / RESOLUTION) ** 2 / optimum.problem.points
    return (
        optimum.residual_variance
        if optimum.problem.noise_is_known
        else np.maximum(optimum.residual_variance, least)
    )


def at_bounds(optimum: Optimum) -> Array:
    """-1 or 1 where a parameter rests on its lower or upper bound, else 0; (series, axes)."""
    space = optimum.problem.transform
    sides = np.zeros(optimum.solution.point.shape)
    for i, name in enumerate(space.names):
        for side, limit in zip((-1, 1), space.limits[:, i]):
            if np.isfinite(limit) and (limit != 0 or space.axes[i].kind != "log"):
                slack = 1e-7 * abs(limit) + 1e-7 * space.unit[:, i] * (limit == 0)
                sides[np.abs(optimum.params[name][:, 0] - limit) <= slack, i] = side
    return sides


@dataclass(frozen=True, eq=False)
class OpenEnds:
    """Which intervals are open, and the far points of the profiles that were followed.

    Attributes:
        sides: Below and above, (series, axes, 2).
        points: In search coordinates, (ends, axes), each of one of the `series`.
    """

    sides: Mask
    series: Rows
    points: Array


def open_ends(optimum: Optimum, unsound: Mask) -> OpenEnds:
    """An end is open if it is infinite, or if the parameter can shrink for ever towards 0.

    `unsound` marks the series whose fit is poor or unfinished.
    """
    space = optimum.problem.transform
    sides = np.zeros((*optimum.solution.point.shape, 2), bool)
    floor = noise_floor(optimum)
    reach = optimum.quantile(LEVEL) * np.sqrt(floor / optimum.residual_variance)
    widths = optimum.unconstrained_errors * reach[:, None]
    usual, far = _width_limits(optimum.problem)
    singular = optimum.inflation > SINGULAR
    suspect = ~(widths < usual) | singular | (np.abs(space.unconstrained(optimum.params)) > FAR)
    # One loose parameter makes the linear picture of the others less trustworthy too.
    suspect |= suspect.any(1, keepdims=True) & (2 * widths > usual)

    if optimum.problem.error_model.filtered:  # another mode may leave any of them open
        suspect |= suspect.any(1, keepdims=True) & (usual < SUSPECT_OTHER)

    # The profile of a system that does not fit is slow, and of no use.
    by_wald = unsound & optimum.problem.model.dynamics.costly
    by_wald |= suspect.any() and not has_default_profiles(optimum)
    sides |= (by_wald[:, None] & ~(widths < far))[..., None]
    series, which = np.nonzero(suspect & ~by_wald[:, None])
    tasks = both_sides(series, which)
    points = np.empty((0, len(space.axes)))
    if len(series):
        cutoff = (floor * optimum.quantile(LEVEL) ** 2)[tasks[0]]
        ends = axis_ends(optimum, tasks, cutoff, locate=False)
        sides[series, which] = (np.isinf(ends.unconstrained) | ends.vanishes).reshape(-1, 2)
        points = ends.last_inside
    # Where parameters only act together, rounding may stop a profile that nothing else would.
    sides |= (singular & ~(widths < usual) & ~sides.any(2))[..., None]
    return OpenEnds(sides, tasks[0], points)


def _width_limits(problem: Problem) -> tuple[Array, Array]:
    """The Wald half-widths at which each axis is suspect, and, without a profile, open."""
    space = problem.transform
    model = problem.model
    kinds = np.array([axis.kind for axis in space.axes])
    nonnegative = np.isin(
        space.names, [p.name for p in model.parameters if p.domain == "nonnegative"]
    )
    initial = np.isin(space.names, model.initials)
    usual = np.select(
        [nonnegative | (kinds == "linear"), initial], [SUSPECT_OTHER, SUSPECT_INITIAL], SUSPECT
    )
    far = np.maximum(usual, 1) * WALD_SLACK
    return usual, np.where(nonnegative, far / FINE_SCALE, far)  # a finer coordinate


def determined_anyway(optimum: Optimum, name: str, doubtful: Mask) -> Mask:
    """Of the `doubtful` series, those in which a derived quantity's own profile bounds it.

    A growth rate beta - gamma, or a yield r*K/4, may be known well when neither of its parts is.
    For a positive quantity, 0 is bound enough below.
    """
    result = np.zeros(len(optimum), bool)
    series = np.flatnonzero(doubtful)
    if optimum.pooled or not len(series):
        return result
    cutoff = noise_floor(optimum) * optimum.quantile(LEVEL) ** 2
    tasks = both_sides(series, 0 * series)
    quantities = derived(optimum.problem, [name])
    ends = profile_ends(optimum, quantities, tasks, cutoff[tasks[0]], locate=False)
    finite = np.isfinite(ends.unconstrained).reshape(-1, 2)
    result[series] = finite[:, 1] & (finite[:, 0] | (quantities[0].kind == "log"))
    return result


def needless_threshold(optimum: Optimum) -> Mask:
    """Whether the logistic model, which has no threshold, fits about as well; (series,)."""
    problem = optimum.problem
    name = problem.model.repeller
    names = problem.transform.names
    if name not in names:
        return np.zeros(len(optimum), bool)
    if optimum.pooled:
        reach = optimum.errors[:, names.index(name)] * optimum.quantile(LEVEL)
        return optimum.params[name][:, 0] < reach
    logistic = find_model("logistic")
    settings = restrict(problem.settings, logistic)
    # The two models give r different meanings, so what was said of one does not bind the other.
    settings = replace(
        settings,
        fix={k: v for k, v in settings.fix.items() if k != "r"},
        bounds={k: v for k, v in settings.bounds.items() if k != "r"},
    )
    rival = optimize(problem.with_model(logistic, settings), wide=False, fit_noise=False)[1]
    return (
        rival.cost - optimum.solution.cost
        < optimum.residual_variance * optimum.quantile(LEVEL) ** 2
    )


def identification(optimum: Optimum, unsound: Mask) -> tuple[list[Finding], Mask]:
    """The flags `unidentified` and `at_bound`, and the undetermined parameters (series, axes)."""
    space = optimum.problem.transform
    repeller = optimum.problem.model.repeller
    bounds = at_bounds(optimum)
    if not space.axes:
        return [], bounds != 0
    found = open_ends(optimum, unsound)
    ends = found.sides & (bounds == 0)[..., None]
    undetermined = ends.any(2)
    if repeller in space.names:
        i = space.names.index(repeller)
        undetermined[:, i] |= needless_threshold(optimum) & (bounds[:, i] == 0)
    resting = np.where(zero_variances(optimum), 0, bounds)  # those have a flag of their own
    findings = [
        Finding(
            "unidentified",
            undetermined.any(1),
            lambda row: _undetermined(
                optimum, row, undetermined[row], ends[row], found.points[found.series == row]
            ),
        ),
        Finding("at_bound", resting.any(1), lambda row: " ".join(_resting(optimum, resting[row]))),
    ]
    return findings, undetermined


def _undetermined(optimum: Optimum, row: int, marked: Mask, ends: Mask, far_points: Array) -> str:
    model = optimum.problem.model
    space = optimum.problem.transform
    names = [name for name, mark in zip(space.names, marked) if mark]
    plain = space.unconstrained(optimum.params)[row]
    sunk = [
        f"{n}-" for n, end, at in zip(space.names, ends, plain) if end[0] and not end[1] and at < 0
    ]
    special_first = [*sunk, *(name for name in names if name == model.repeller), *names]
    known = next((key for key in special_first if key in model.remedy), None)
    unseen = ~optimum.problem.seen[row].any(1)
    if unseen.any():
        state = model.outputs[int(unseen.argmax())]
        why = f"{state} is never observed. Hold one of them with --fix, or add a column for it."
    elif known:
        why = model.remedy[known]
    else:
        why = (
            "very different values fit about as well. Add observations where the population is "
            f"changing, hold one with --fix {names[0]}=..., or choose a simpler model."
        )
    combined = _what_is(optimum.take([row]), far_points) if len(far_points) else ""
    return f"{joined(names)} {'are' if names[1:] else 'is'} not determined: {why}{combined}"


def _what_is(optimum: Optimum, far_points: Array) -> str:
    """A sentence on the combinations of loose parameters that the data do determine, if any."""
    space = optimum.problem.transform
    points = np.concatenate([optimum.solution.point, far_points])[:, None]
    values = {
        name: np.broadcast_to(value, (len(points), 1, 1)).ravel()
        for name, value in space.decode(points).items()
        if name in optimum.problem.model.names
    }
    fixed = [name for name in space.fixed if name in values]
    found = determined_combinations(values, [name for name in space.names if name in values], fixed)
    if not found:
        return ""
    return f" The data determine only {joined([f'{c.text} = {c.values[0]:.3g}' for c in found])}."


def _resting(optimum: Optimum, sides: Array) -> Iterator[str]:
    problem = optimum.problem
    for i in np.flatnonzero(sides):
        name = problem.transform.names[i]
        limit = problem.transform.limits[int(sides[i] > 0), i]
        where = f"{name} rests on its {'upper' if sides[i] > 0 else 'lower'} bound, {limit:g}"
        if limit != 0 and limit in problem.settings.bounds.get(name, ()):
            yield f"{where}, so the bound sets it and not the data. Widen --bounds."
        else:
            usual = f"the data would take it further. Hold it with --fix {name}={limit:g}."
            yield f"{where}: {problem.model.remedy.get(name, usual)}"
