"""Practical non-identifiability: a parameter whose profile interval never closes is undetermined.

Profiles are costly, so only parameters whose Wald interval is wide are profiled.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fitpop._typing import Array, Mask
from fitpop.fitting.diagnostics.finding import Finding, joined
from fitpop.fitting.inference.profile import FAR, both_sides, profile_ends
from fitpop.fitting.inference.quantities import estimated
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.optimize.multistart import optimize
from fitpop.fitting.options import restrict
from fitpop.fitting.problem.problem import RESOLUTION
from fitpop.fitting.problem.transforms import FINE_SCALE
from fitpop.models.registry import find_model

LEVEL = 0.95
# A parameter is profiled if its Wald interval reaches further than this, unconstrained.
# Profiles that never close start out wider. Initial values, often far down a tail, and
# coordinates that are not logs start wider still before anything is amiss.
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


def open_ends(optimum: Optimum, unsound: Mask) -> Mask:
    """Whether each parameter's interval is open below and above, (series, axes, 2).

    An end is open if it is infinite or, for a positive parameter, 0. `unsound` marks the series
    whose fit is poor or unfinished.
    """
    space = optimum.problem.transform
    model = optimum.problem.model
    result = np.zeros((*optimum.solution.point.shape, 2), bool)
    if not space.axes:
        return result
    floor = noise_floor(optimum)
    reach = optimum.quantile(LEVEL) * np.sqrt(floor / optimum.residual_variance)
    usual = [
        SUSPECT_OTHER
        if a.kind != "log"
        else SUSPECT_INITIAL
        if a.name in model.initials
        else SUSPECT
        for a in space.axes
    ]
    widths = optimum.unconstrained_errors * reach[:, None]
    nonnegative = [p.name for p in model.parameters if p.domain == "nonnegative"]
    far = np.maximum(usual, 1) * WALD_SLACK
    far = np.where(np.isin(space.names, nonnegative), far / FINE_SCALE, far)  # a finer coordinate
    # The profile of one series says nothing of a joint fit, and that of a system which does not
    # fit takes minutes.
    by_wald = bool(optimum.pooled) | (unsound & model.dynamics.costly)
    result |= (by_wald[:, None] & ~(widths < far))[..., None]
    inflation = optimum.inflation
    suspect = (
        ~(widths < usual)
        | (inflation > SINGULAR)
        | (np.abs(space.unconstrained(optimum.params)) > FAR)
    )
    # One loose parameter makes the linear picture of the others less trustworthy too.
    suspect |= suspect.any(1, keepdims=True) & (2 * widths > usual)
    series, which = np.nonzero(suspect & ~by_wald[:, None])
    if len(series):
        quantities = estimated(optimum.problem)
        cutoff = floor * optimum.quantile(LEVEL) ** 2
        tasks = both_sides(series, which)
        ends = profile_ends(optimum, quantities, tasks, cutoff[tasks[0]], locate=False)
        result[series, which] = np.isinf(ends.unconstrained).reshape(-1, 2)
    # Where parameters only act together, rounding may stop a profile that nothing else would.
    return result | ((inflation > SINGULAR) & ~(widths < usual) & ~result.any(2))[..., None]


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
    ends = open_ends(optimum, unsound) & (bounds == 0)[..., None]
    undetermined = ends.any(2)
    if repeller in space.names:
        i = space.names.index(repeller)
        undetermined[:, i] |= needless_threshold(optimum) & (bounds[:, i] == 0)
    findings = [
        Finding(
            "unidentified",
            undetermined.any(1),
            lambda row: _undetermined(optimum, row, undetermined[row], ends[row]),
        ),
        Finding("at_bound", bounds.any(1), lambda row: " ".join(_resting(optimum, bounds[row]))),
    ]
    return findings, undetermined


def _undetermined(optimum: Optimum, row: int, marked: Mask, ends: Mask) -> str:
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
    return f"{joined(names)} {'are' if names[1:] else 'is'} not determined: {why}"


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
