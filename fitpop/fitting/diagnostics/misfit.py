"""Whether the curve says anything: enough points, a gain over the null model, no negative size."""

import numpy as np
from scipy import special

from fitpop._text import joined
from fitpop._typing import Mask, Rows
from fitpop.fitting.diagnostics.finding import Finding
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.problem.problem import Problem

FEW_DOF = 3  # with no more, a 95% interval is over three standard errors wide each way
EXPLAINS_ENOUGH = 0.8  # a curve with this R² is no poor fit, however few the points
NO_CHANGE = 0.05  # a curve that explains less, and moves by less than this share, is a constant
SIGNIFICANT = 0.05
CLEARLY_WORSE = 10.0  # in twice the log-likelihood
SAME_RATE = 1e-3  # a relative difference in size over the whole record
LITTLE_TREND = 0.25  # a line with this R² rises by two residual standard deviations in all
LOST_SPECIES = 0.9  # a species that keeps this share of its null deviance is not described


def few_points(optimum: Optimum) -> Finding:
    free = optimum.solution.point.shape[1]
    points = optimum.problem.points
    return Finding(
        "few_points",
        (optimum.dof <= max(FEW_DOF, free - 1)) & (free > 0),
        lambda row: (
            f"{points[row]:g} observations are few for {free} parameters, so the curve may follow "
            "the noise and its errors are rough. Add data, or hold parameters with --fix."
        ),
    )


def no_better_than_null(optimum: Optimum) -> Mask:
    """Whether the fit as a whole gains nothing clear over the null model of its errors."""
    problem = optimum.problem
    deviance = optimum.deviance
    constant = optimum.null_deviance
    total = constant.sum(1)
    free = optimum.solution.point.shape[1]
    poor = (deviance >= total) | (total <= optimum.rounding)
    rows = np.flatnonzero(deviance > (1 - EXPLAINS_ENOUGH) * total)
    if free and len(rows):  # the F test against a constant
        extra = max(free - (0 if problem.error_model.stepwise else constant.shape[1]), 1)
        dof = np.maximum(problem.points[rows] - free, 1)
        poor[rows] |= (
            special.fdtrc(extra, dof, (total / deviance - 1)[rows] * dof / extra) > SIGNIFICANT
        )
    if not problem.error_model.stepwise and len(rows):  # a drift in the last digit, as of a blank
        means = optimum.means[rows]
        poor[rows] |= (np.ptp(means, axis=2) < NO_CHANGE * np.abs(means).max(2)).all(1)
    return poor


def poor_fit(optimum: Optimum) -> Finding:
    problem = optimum.problem
    deviance = optimum.deviance
    total = optimum.null_deviance.sum(1)
    poor = no_better_than_null(optimum)
    lost = _lost_species(optimum)

    # For a steady trend, little gain is an estimate near 0, with an interval that says so.
    lenient = np.full(len(optimum), not problem.error_model.must_beat_null)
    rows = np.flatnonzero((poor | lost.any(1)) & ~lenient)
    if len(rows):
        lenient[rows] = _steady_trend(optimum, rows)
    worse = (problem.points * np.log(deviance / total) > CLEARLY_WORSE) | (
        total <= optimum.rounding
    )
    poor = np.where(lenient, worse, poor)
    lost[lenient] = False

    def sentence(row: int) -> str:
        states = [state for state, mark in zip(problem.model.outputs, lost[row]) if mark]
        whose = "" if poor[row] else f" for {joined(states)}"
        rival = problem.error_model.null_model
        order = ""
        if len(problem.model.states) > 1 and not problem.model.readings:
            order = f" Check that --value lists the columns as {', '.join(problem.model.states)}."
        return (
            f"The model does no better than {rival}{whose}, so its parameters mean little. Look "
            f"at the plot. If compare finds no better model, there may be no trend to fit.{order}"
        )

    return Finding("poor_fit", poor | lost.any(1), sentence)


def _lost_species(optimum: Optimum) -> Mask:
    """The columns of each species of which no column is described, (series, columns).

    Columns that read the same states, as several surveys of one stock do, are of one species.
    """
    model = optimum.problem.model
    constant = optimum.null_deviance
    sources = model.readings.sources if model.readings else model.states
    alike = np.array([[one == other for other in sources] for one in sources])
    if alike.all():
        return np.zeros(constant.shape, bool)
    varies = constant > 0
    described = varies & ((optimum.residuals**2).sum(2) <= LOST_SPECIES * constant)
    return varies & ~(described @ alike)


def _steady_trend(optimum: Optimum, rows: Rows) -> Mask:
    """Whether each of these fits only estimates a trend: a steady gain, in size or in log size."""
    problem = optimum.problem
    sizes = (optimum.means - problem.observation.background(optimum.params))[rows]
    times = problem.times[rows, None]
    columns = sizes.shape[1]
    if problem.previous is not None and columns == 1:
        before = problem.previous[rows]
        elapsed = times - problem.begin[rows, None]
    elif problem.previous is None and _has_only_levels_and_slopes(problem):
        before = sizes[..., :1]
        elapsed = times - times[..., :1]
    else:
        return np.zeros(len(rows), bool)
    gains = [np.log(sizes / before), (sizes - before) / np.abs(sizes).max(2, keepdims=True)]
    rates = np.where(problem.seen[rows] & (elapsed > 0), gains / elapsed, np.nan)
    spread = np.fmax.reduce(rates, 3) - np.fmin.reduce(rates, 3)
    return (spread * problem.scales.span[rows] < SAME_RATE).all(2).any(0)


def _has_only_levels_and_slopes(problem: Problem) -> bool:
    """With a parameter to spare, as a logistic has, a steady trend is a degenerate curve."""
    model = problem.model
    columns = len(model.outputs)
    unknown = {*problem.transform.names, *model.initials} - model.tied.keys()
    return columns < len(unknown) <= columns + min(len(model.states), columns)


def has_little_trend(optimum: Optimum, row: int) -> bool:
    """Whether a series of one species fluctuates by more than it drifts, and follows no curve."""
    problem = optimum.problem
    seen = problem.seen[row, 0]
    values = problem.noise.transform(problem.values[row, 0, seen])
    follows = optimum.deviance[row] < (1 - EXPLAINS_ENOUGH) * optimum.null_deviance[row, 0]
    with np.errstate(all="ignore"):  # a constant has no correlation
        correlation = np.corrcoef(problem.times[row, seen], values)[0, 1]
    return not (follows or correlation**2 > LITTLE_TREND)


def negative_population(optimum: Optimum) -> Finding:
    problem = optimum.problem
    negative = np.zeros(len(optimum), bool)
    unbounded = not problem.model.absorbing or problem.settings.t0 is not None  # may run backwards
    if unbounded and problem.model.populations:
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
