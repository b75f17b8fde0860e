"""Whether the curve says anything: enough points, a gain over the null model, no negative size."""

import numpy as np
from scipy import special

from fitpop._typing import Mask
from fitpop.fitting.diagnostics.finding import Finding, joined
from fitpop.fitting.inference.solution import Optimum

FEW_DOF = 3  # with no more, a 95% interval is over three standard errors wide each way
EXPLAINS_ENOUGH = 0.8  # a curve with this R² is no poor fit, however few the points
NO_CHANGE = 0.05  # a curve that explains less, and moves by less than this share, is a constant
SIGNIFICANT = 0.05
CLEARLY_WORSE = 10.0  # in twice the log-likelihood
STEADY = 1e-3  # a difference in log size over the whole record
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


def poor_fit(optimum: Optimum) -> Finding:
    problem = optimum.problem
    cost = optimum.solution.cost
    constant = optimum.null_deviance
    total = constant.sum(1)
    free = optimum.solution.point.shape[1]
    poor = (cost >= total) | (total <= optimum.rounding)
    rows = np.flatnonzero(cost > (1 - EXPLAINS_ENOUGH) * total)
    if free and len(rows):  # the F test against a constant
        extra = max(free - (0 if problem.error_model.stepwise else constant.shape[1]), 1)
        dof = np.maximum(problem.points[rows] - free, 1)
        poor[rows] |= (
            special.fdtrc(extra, dof, (total / cost - 1)[rows] * dof / extra) > SIGNIFICANT
        )
    if not problem.error_model.stepwise and len(rows):  # a drift in the last digit, as of a blank
        means = optimum.means[rows]
        poor[rows] |= (np.ptp(means, axis=2) < NO_CHANGE * np.abs(means).max(2)).all(1)
    lost = np.zeros(constant.shape, bool)
    if constant.shape[1] > 1:
        lost = ((optimum.residuals**2).sum(2) > LOST_SPECIES * constant) & (constant > 0)

    # Little gain over no change is here an estimate near 0, with an interval that says so.
    lenient = problem.error_model.filtered | _steady_trend(optimum)
    worse = (problem.points * np.log(cost / total) > CLEARLY_WORSE) | (total <= optimum.rounding)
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


def _steady_trend(optimum: Optimum) -> Mask:
    """Whether a fit under process error expects the same growth per head at every step."""
    problem = optimum.problem
    if problem.previous is None or problem.previous.shape[1] > 1:
        return np.zeros(len(optimum), bool)
    sizes = problem.observation.states(optimum.means)[:, 0]
    growth = np.log(sizes / problem.previous[:, 0]) / (problem.times - problem.begin)
    growth = np.where(problem.seen[:, 0], growth, np.nan)
    spread = np.fmax.reduce(growth, 1) - np.fmin.reduce(growth, 1)
    return spread * problem.scales.span[:, 0] < STEADY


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
