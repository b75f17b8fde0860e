"""Reasons to doubt a fit: found for a whole batch at once, and put into words one fit at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fitpop._typing import Array, Mask
from fitpop.fitting.diagnostics.identifiability import (
    at_bounds,
    needless_threshold,
    noise_floor,
    open_ends,
)
from fitpop.fitting.diagnostics.initial_condition import cost_from_first_time, initial_shifts
from fitpop.fitting.diagnostics.residual_tests import serial_correlation, spread_trend
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.optimize.levenberg_marquardt import minimize, propose

FEW_DOF = 3  # with no more, a 95% interval is over three standard errors wide each way
EXPLAINS_ENOUGH = 0.8  # a curve with this R² is no poor fit, however few the points
NO_CHANGE = 0.05  # a curve that explains less, and moves by less than this share, is a constant
STILL_MOVING = 0.01  # a gain of this many variances moves the estimate by 0.1 standard errors
TOO_SCATTERED = 0.005  # the chance of so large a sum of squares, if the noise were as stated
MOVING = (
    "The search was still improving when it stopped, so a better fit exists. Give these estimates "
    "as --start, or hold a parameter with --fix."
)
FAR_T0 = (
    "A better curve exists, but no initial value at --t0 gives it. Move --t0 nearer, or drop it."
)


@dataclass(frozen=True, eq=False)
class Finding:
    """A flag, the series that it applies to, and its sentence for one of them."""

    code: str
    applies: Mask
    sentence: Callable[[int], str]


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """`undetermined` is (series, axes)."""

    findings: list[Finding]
    undetermined: Mask

    def flags(self, row: int) -> dict[str, str]:
        return {f.code: f.sentence(row) for f in self.findings if f.applies[row]}

    def codes(self) -> NDArray[Any]:
        """The codes of each series, joined by commas."""
        bits = sum(f.applies.astype(int) << i for i, f in enumerate(self.findings))
        patterns, which = np.unique(bits, return_inverse=True)
        texts = [
            ", ".join(f.code for i, f in enumerate(self.findings) if pattern >> i & 1)
            for pattern in patterns
        ]
        return np.array(texts, object)[which]


def diagnose(optimum: Optimum, *, exact: bool) -> Diagnosis:
    """Every flag. What a sentence quotes from another fit is approximate unless `exact`."""
    space, model = optimum.problem.coordinates, optimum.problem.model
    unfinished, poor = _not_converged(optimum), _poor_fit(optimum)
    bounds, ends = at_bounds(optimum), open_ends(optimum, unfinished.applies | poor.applies)
    ends &= (bounds == 0)[..., None]
    undetermined = ends.any(2)
    if model.repeller in space.names:
        i = space.names.index(model.repeller)
        undetermined[:, i] |= needless_threshold(optimum) & (bounds[:, i] == 0)
    serial, streaks = serial_correlation(optimum)
    findings = [
        unfinished,
        Finding(
            "unidentified",
            undetermined.any(1),
            lambda row: _undetermined(optimum, row, undetermined[row], ends[row]),
        ),
        Finding("at_bound", bounds.any(1), lambda row: " ".join(_resting(optimum, bounds[row]))),
        _few_points(optimum),
        poor,
        Finding("autocorrelated", streaks, lambda row: _streaks(optimum, serial[row])),
        _uneven_noise(optimum, np.where(streaks, serial, 0)),
        _initial_sensitive(optimum, ~undetermined, exact),
        _negative_population(optimum),
    ]
    return Diagnosis(findings, undetermined)


def _joined(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _rounded(value: float) -> str:
    short = f"{value:.4g}"
    return f"{float(short):,.0f}" if 1e4 <= abs(value) < 1e12 else short


def _not_converged(optimum: Optimum) -> Finding:
    problem, solution = optimum.problem, optimum.solution
    moving, stranded = np.zeros((2, len(optimum)), bool)
    if problem.coordinates.axes and not optimum.pooled:
        enough, damping = STILL_MOVING * noise_floor(optimum), np.full(len(optimum), 1e-6)
        stranded = solution.cost - cost_from_first_time(problem) > enough
        promised = propose(problem.coordinates, solution.point, solution.products, damping)[1]
        # At a kink or on a plateau, a promised gain is not to be had.
        if len(rows := np.flatnonzero(np.abs(promised) > enough)):
            rough, start = problem.fit_for_intervals(solution.cost).take(rows), solution.point[rows]
            before, after = (minimize(rough, start, iterations=count).cost for count in (0, 10))
            moving[rows] = before - after > enough[rows]
    return Finding(
        "not_converged", moving | stranded, lambda row: FAR_T0 if stranded[row] else MOVING
    )


def _undetermined(optimum: Optimum, row: int, marked: Mask, ends: Mask) -> str:
    model, space = optimum.problem.model, optimum.problem.coordinates
    names = [name for name, mark in zip(space.names, marked) if mark]
    plain = space.plain(optimum.params)[row]
    sunk = [
        f"{n}-" for n, end, at in zip(space.names, ends, plain) if end[0] and not end[1] and at < 0
    ]
    special_first = [*sunk, *[model.repeller] * (model.repeller in names), *names]
    known = next((key for key in special_first if key in model.remedy), None)
    unseen = ~optimum.problem.seen[row].any(1)
    if unseen.any():
        state = model.states[int(unseen.argmax())]
        why = f"{state} is never observed. Hold one of them with --fix, or add a column for it."
    elif known:
        why = model.remedy[known]
    else:
        why = (
            "very different values fit about as well. Add observations where the population is "
            f"changing, hold one with --fix {names[0]}=..., or choose a simpler model."
        )
    return f"{_joined(names)} {'are' if names[1:] else 'is'} not determined: {why}"


def _resting(optimum: Optimum, sides: Array) -> Iterator[str]:
    problem = optimum.problem
    for i in np.flatnonzero(sides):
        name, limit = problem.coordinates.names[i], problem.coordinates.limits[int(sides[i] > 0), i]
        where = f"{name} rests on its {'upper' if sides[i] > 0 else 'lower'} bound, {limit:g}"
        if limit != 0 and limit in problem.settings.bounds.get(name, ()):
            yield f"{where}, so the bound sets it and not the data. Widen --bounds."
        else:
            usual = f"the data would take it further. Hold it with --fix {name}={limit:g}."
            yield f"{where}: {problem.model.remedy.get(name, usual)}"


def _few_points(optimum: Optimum) -> Finding:
    free, points = optimum.solution.point.shape[1], optimum.problem.points
    return Finding(
        "few_points",
        (optimum.dof <= max(FEW_DOF, free - 1)) & (free > 0),
        lambda row: (
            f"{points[row]:g} observations are few for {free} parameters, so the curve may follow "
            "the noise and its errors are rough. Add data, or hold parameters with --fix."
        ),
    )


def _poor_fit(optimum: Optimum) -> Finding:
    problem, cost, constant = optimum.problem, optimum.solution.cost, optimum.null_deviance
    total, free = constant.sum(1), optimum.solution.point.shape[1]
    poor = (cost >= total) | (total <= optimum.rounding)
    rows = np.flatnonzero(cost > (1 - EXPLAINS_ENOUGH) * total)
    if free and len(rows):  # the F test against a constant
        extra = max(free - (0 if problem.error_model.stepwise else constant.shape[1]), 1)
        dof = np.maximum(problem.points[rows] - free, 1)
        poor[rows] |= special.fdtrc(extra, dof, (total / cost - 1)[rows] * dof / extra) > 0.05
    if not problem.error_model.stepwise and len(rows):  # a drift in the last digit, as of a blank
        means = optimum.means[rows]
        poor[rows] |= (np.ptp(means, axis=2) < NO_CHANGE * np.abs(means).max(2)).all(1)
    lost = np.zeros(constant.shape, bool)
    if constant.shape[1] > 1:
        lost = ((optimum.residuals**2).sum(2) > 0.9 * constant) & (constant > 0)

    def sentence(row: int) -> str:
        states = [state for state, mark in zip(problem.model.states, lost[row]) if mark]
        whose = "" if poor[row] else f" for {_joined(states)}"
        rival = problem.error_model.null_model
        order = ""
        if len(problem.model.states) > 1:
            order = f" Check that --value lists the columns as {', '.join(problem.model.states)}."
        return (
            f"The model does no better than {rival}{whose}, so its parameters mean little. Look "
            f"at the plot, and try other models with compare.{order}"
        )

    return Finding("poor_fit", poor | lost.any(1), sentence)


def _streaks(optimum: Optimum, correlation: float) -> str:
    other = optimum.problem.error_model.if_streaks
    process = f", or {other}" if other else ""
    return (
        f"The residuals run in streaks (lag-1 correlation {correlation:.2f}): the model misses "
        "something, and standard errors and Wald or profile intervals are too narrow. Use "
        f"'fitpop fit --method bootstrap'{process}."
    )


def _uneven_noise(optimum: Optimum, serial: Array) -> Finding:
    problem, cost, dof = optimum.problem, optimum.solution.cost, optimum.dof
    if optimum.problem.noise_is_known:
        stated, remedy = "--sigma", "Check those standard deviations, or drop --sigma."
        if not problem.known_sigma:
            stated, remedy = f"{problem.noise.label} noise", f"Use {problem.noise.if_spread_grows}."
        own = (
            np.maximum(problem.points - optimum.solution.point.shape[1], 1)
            if optimum.pooled
            else dof
        )
        return Finding(
            "heteroscedastic",
            special.chdtrc(own, cost) < TOO_SCATTERED,
            lambda row: (
                f"The residuals are {np.sqrt(cost[row] / own[row]):.1f} times as large as {stated} "
                f"allows, so the intervals are too narrow. {remedy}"
            ),
        )
    trend = spread_trend(optimum, serial) * problem.noise.scaled

    def sentence(row: int) -> str:
        noise = problem.noise
        remedy = noise.if_spread_grows if trend[row] > 0 else noise.if_spread_shrinks
        if len(problem.model.states) > 1 and problem.settings.noise_level == "shared":
            remedy += ", or --noise-level species"
        return (
            f"The residuals {'grow' if trend[row] > 0 else 'shrink'} with the population, so some "
            f"points count for too much and the intervals are off. Try {remedy}."
        )

    return Finding("heteroscedastic", trend != 0, sentence)


def _initial_sensitive(optimum: Optimum, determined: Mask, exact: bool) -> Finding:
    problem = optimum.problem
    values = initial_shifts(optimum, determined, exact=exact)

    def sentence(row: int) -> str:
        own = np.array([optimum.params[name][row, 0] for name in problem.coordinates.names])
        i = int(np.nanargmax(np.abs(values[row] / own - 1)))
        name, starts = problem.coordinates.names[i], _joined(list(problem.model.initials))
        how = f"holding {starts} at the first observation (--initial first)"
        if problem.settings.initial == "first":
            how = f"estimating {starts} (--initial estimate)"
        other = f"{name} = {_rounded(values[row, i])}"
        if abs(values[row, i]) > 1e6 * abs(own[i]):
            other = f"no limit to {name}"
        return (
            f"The result depends on how the curve starts: {how} gives {other} instead of "
            f"{_rounded(own[i])}. Hold the start only if the first count is exact."
        )

    return Finding("initial_sensitive", ~np.isnan(values).all(1), sentence)


def _negative_population(optimum: Optimum) -> Finding:
    problem = optimum.problem
    negative = np.zeros(len(optimum), bool)
    if not problem.model.absorbing or problem.settings.t0 is not None:  # or running backwards
        states = optimum.means - problem.observation.background(optimum.params)
        negative = (states < -1e-9 * problem.scales.sizes[..., None]).any((1, 2))
    return Finding(
        "negative_population",
        negative,
        lambda row: (
            "The fitted curve goes below 0, which no population can. Do not use it there, or "
            "choose a model that stays positive, such as logistic or glv."
        ),
    )
