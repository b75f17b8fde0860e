"""Other answers that a user would want to know of: one with no negative parameter, and a twin.

A twin is a distant point with the same curve. The model is then identifiable only locally.
"""

import numpy as np

from fitpop._text import joined, rounded
from fitpop._typing import Array, Mask
from fitpop.fitting.diagnostics.finding import Finding
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.optimize.multistart import optimize
from fitpop.fitting.optimize.schedules import TWINS
from fitpop.fitting.optimize.stages import STILL_MOVING, costs_at, refine
from fitpop.fitting.signs import REMOTE, all_positive, freed_names

HARDLY_NEGATIVE = 1e-7  # of its natural size: a parameter less far below 0 is 0
DISTINCT = 0.01  # twins differ in some coordinate by more than this, and than its standard error
NEARLY_AS_GOOD = 1.0  # in variances: a rival this near in cost is carried on to its optimum


def negative_parameter(optimum: Optimum) -> Finding:
    """Typed parameters that ended below 0, although the user did not say that they might."""
    problem = optimum.problem
    names = problem.transform.names
    negative = np.isin(names, freed_names(problem.settings)) & (
        optimum.solution.point < -HARDLY_NEGATIVE
    )
    # In a curve a negative coefficient is common. In a rate it reverses a term that was written,
    # unless it is a regression coefficient.
    reverses = negative & ~np.isin(names, list(problem.model.coefficients))
    reverses &= problem.model.dynamics.has_state

    def sentence(row: int) -> str:
        own = [name for name, mark in zip(names, negative[row]) if mark]
        values = joined([f"{name} = {rounded(optimum.params[name][row, 0])}" for name in own])
        worst = names[reverses[row].argmax()] if reverses[row].any() else own[0]
        positive = "" if optimum.joint else _best_positive(optimum.take([row]))
        return (
            f"{values} {'are' if own[1:] else 'is'} negative. {positive}Keep it positive with "
            f"--bounds {worst}=0:inf, or allow either sign with --bounds {worst}=-inf:inf."
        )

    return Finding("negative_parameter", negative.any(1), sentence, ~reverses.any(1))


def _best_positive(optimum: Optimum) -> str:
    problem = optimum.problem
    constrained = problem.with_model(problem.model, all_positive(problem.settings))
    positive = Optimum(*optimize(constrained, wide=False, fit_noise=False))
    if not positive.found[0]:
        return "With all parameters positive there is no fit. "
    vanished = (positive.solution.point < -REMOTE) & ~(positive.unconstrained_errors < 1)
    values = [
        f"{name} near 0" if gone else f"{name} = {rounded(positive.params[name][0, 0])}"
        for name, gone in zip(constrained.transform.names, vanished[0])
    ]
    before = rounded(optimum.deviance[0])
    after = rounded(positive.deviance[0])
    misfit = f"the same {problem.noise.misfit_name}"
    if after != before:
        misfit = f"{problem.noise.misfit_name} {after} instead of {before}"
    return f"The best fit with all parameters positive has {misfit}: {joined(values)}. "


def not_unique(optimum: Optimum, undetermined: Mask) -> Finding:
    """The search met other values of well-determined parameters that draw the same curve."""
    twins = _twins(optimum, undetermined)
    differs = _differs(optimum, twins, undetermined)

    def sentence(row: int) -> str:
        space = optimum.problem.transform
        params = space.decode(twins)
        values = [
            f"{name} = {rounded(params[name][row, 0])}"
            for name, mark in zip(space.names, differs[row])
            if mark
        ]
        return (
            f"The same curve is drawn by {joined(values)}, so the data cannot choose between the "
            "two, and the intervals hold for one only. Choose with --bounds."
        )

    return Finding("not_unique", differs.any(1), sentence)


def _differs(optimum: Optimum, points: Array, undetermined: Mask) -> Mask:
    errors = np.sqrt(np.abs(np.einsum("sii->si", optimum.covariance)))
    return (np.abs(points - optimum.solution.point) > np.maximum(errors, DISTINCT)) & ~undetermined


def _twins(optimum: Optimum, undetermined: Mask) -> Array:
    """The nearest twin of each optimum among its rivals, (series, axes); NaN if it has none."""
    solution = optimum.solution
    nothing = np.full_like(solution.point, np.nan)
    if solution.rivals is None:
        return nothing
    problem = optimum.problem
    variance = optimum.noise_floor
    rivals = solution.rivals.swapaxes(0, 1)
    rivals = rivals[_differs(optimum, rivals, undetermined).any((1, 2))]
    if len(rivals):
        rivals = rivals[
            (costs_at(problem, rivals) < solution.cost + NEARLY_AS_GOOD * variance).any(1)
        ]
    if not len(rivals):
        return nothing
    rivals = refine(problem, rivals, TWINS)
    own = optimum.residuals.reshape(len(optimum), -1)
    gaps = np.array([((problem.residuals(rival[None])[0] - own) ** 2).sum(1) for rival in rivals])
    is_twin = (gaps < STILL_MOVING * variance) & _differs(optimum, rivals, undetermined).any(2)
    distances = np.where(is_twin, np.abs(rivals - solution.point).sum(2), np.inf)
    nearest = rivals[distances.argmin(0), np.arange(len(optimum))]
    return np.where(is_twin.any(0)[:, None], nearest, nothing)
