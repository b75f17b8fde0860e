"""Practical non-identifiability: a parameter whose profile interval is open is undetermined."""

from collections.abc import Iterator

import numpy as np

from fitpop._text import joined, rounded
from fitpop._typing import Array, Mask
from fitpop.fitting.diagnostics.combinations import determined_combinations
from fitpop.fitting.diagnostics.error_model import zero_variances
from fitpop.fitting.diagnostics.finding import Finding
from fitpop.fitting.diagnostics.misfit import has_little_trend
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.inference.budget import has_default_profiles
from fitpop.fitting.inference.intervals import LEVEL
from fitpop.fitting.inference.profile import Ends, profile_ends
from fitpop.fitting.inference.quantities import derived, estimated
from fitpop.fitting.optimize.multistart import optimize
from fitpop.fitting.problem.parameters import parameters_of, restrict
from fitpop.fitting.problem.problem import Problem
from fitpop.fitting.problem.transforms import FINE_SCALE
from fitpop.models.registry import find_model

# Without a profile, a Wald interval that reaches so far, unconstrained, is taken to be open.
# Initial values, often far down a tail, and times and parameters that may rest on 0 get more room.
OPEN_REACH = 3.0
OPEN_REACH_INITIAL = 6.0
OPEN_REACH_OTHER = 9.0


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


def _cutoff(optimum: Optimum) -> Array:
    """That of a profile interval, (series, 1, 1)."""
    return (optimum.noise_floor * optimum.quantile(LEVEL) ** 2)[:, None, None]


def open_ends(optimum: Optimum, robust: Ends) -> Mask:
    """The ends that are open even if errors are independent, (series, axes, 2).

    Unless the data are exact, those intervals lie within the `robust` ones, which settle most.
    """
    cutoff = _cutoff(optimum)
    profiled = has_default_profiles(optimum)
    sides = robust.unbounded & (robust.rises <= cutoff) & ~optimum.is_exact[:, None, None]
    unsure = (robust.unbounded & ~sides).any((1, 2)) | optimum.is_exact
    if (unsure & profiled).any():
        cutoffs = np.where((unsure & profiled)[:, None, None], cutoff, np.nan)
        sides |= profile_ends(optimum, estimated(optimum.problem), cutoffs).unbounded
    reach = optimum.unconstrained_errors * np.sqrt(
        cutoff[:, 0] / optimum.residual_variance[:, None]
    )
    return np.where(
        profiled[:, None, None], sides, ~(reach < _open_reaches(optimum.problem))[..., None]
    )


def _open_reaches(problem: Problem) -> Array:
    space = problem.transform
    model = problem.model
    nonnegative = [p.name for p in model.parameters if p.domain == "nonnegative"]
    cases = [
        np.isin(space.names, nonnegative),
        np.array([axis.kind == "linear" for axis in space.axes]),
        np.isin(space.names, model.initials),
    ]
    reaches = [OPEN_REACH_OTHER / FINE_SCALE, OPEN_REACH_OTHER, OPEN_REACH_INITIAL]
    return np.select(cases, reaches, OPEN_REACH)


def determined_anyway(optimum: Optimum, names: list[str], doubtful: Mask) -> Mask:
    """Whether each derived quantity's own profile bounds it, (series, names), if it is `doubtful`.

    A growth rate beta - gamma, or a yield r*K/4, may be known well when neither of its parts is.
    For a positive quantity, 0 is bound enough below.
    """
    own = derived(optimum.problem, names)
    asked = (doubtful.any(1) & has_default_profiles(optimum))[:, None, None]
    cutoffs = np.where(asked, _cutoff(optimum), np.nan)
    ends = profile_ends(optimum, estimated(optimum.problem) + own, cutoffs)
    lower, upper = ends.unconstrained[:, -len(own) :].transpose(2, 0, 1)
    positive = np.array([quantity.kind == "log" for quantity in own])
    return doubtful & np.isfinite(upper) & (np.isfinite(lower) | positive)


def needless_threshold(optimum: Optimum) -> Mask:
    """Whether the logistic model, which has no threshold, fits about as well; (series,)."""
    problem = optimum.problem
    name = problem.model.repeller
    names = problem.transform.names
    if name not in names:
        return np.zeros(len(optimum), bool)
    if optimum.joint:
        reach = optimum.errors[:, names.index(name)] * optimum.quantile(LEVEL)
        return optimum.params[name][:, 0] < reach
    logistic = find_model("logistic")
    settings = restrict(problem.settings, logistic)
    # The two models give r different meanings, so what was said of one does not bind the other.
    others = {parameter.name for parameter in parameters_of(logistic, settings)} - {"r"}
    settings = settings.with_parameters(settings.parameters.only(others))
    rival = optimize(problem.with_model(logistic, settings), wide=False, fit_noise=False)[1]
    return (
        rival.cost - optimum.solution.cost
        < optimum.residual_variance * optimum.quantile(LEVEL) ** 2
    )


def identification(optimum: Optimum, robust: Ends) -> tuple[list[Finding], Mask]:
    """The flags `unidentified` and `at_bound`, and the undetermined parameters (series, axes)."""
    space = optimum.problem.transform
    repeller = optimum.problem.model.repeller
    bounds = at_bounds(optimum)
    if not space.axes:
        return [], bounds != 0
    ends = open_ends(optimum, robust) & (bounds == 0)[..., None]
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
                optimum, row, undetermined[row], ends[row], _far_points(optimum, row)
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
    elif f"{known}~" in model.remedy and has_little_trend(optimum, row):
        why = model.remedy[f"{known}~"]
    elif known:
        why = model.remedy[known]
    else:
        why = (
            "very different values fit about as well. Add observations where the population is "
            f"changing, hold one with --fix {names[0]}=..., or choose a simpler model."
        )
    combined = _what_is(optimum.take([row]), far_points) if len(far_points) else ""
    return f"{joined(names)} {'are' if names[1:] else 'is'} not determined: {why}{combined}"


def _far_points(optimum: Optimum, row: int) -> Array:
    """Where the profiles of one series end, (ends, axes); none if they are not followed."""
    if not has_default_profiles(optimum)[row]:
        return optimum.solution.point[:0]
    optimum = optimum.take([row])
    return profile_ends(optimum, estimated(optimum.problem), _cutoff(optimum)).reached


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
    facts = [f"{each.text} = {rounded(each.values[0], 3)}" for each in found]
    return f" The data determine only {joined(facts)}."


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
