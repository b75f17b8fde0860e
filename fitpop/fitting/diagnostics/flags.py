"""Reasons to doubt a fit: found for a whole batch at once, and put into words one fit at a time."""

from dataclasses import replace

import numpy as np

from fitpop.fitting.diagnostics.alternatives import negative_parameter, not_unique
from fitpop.fitting.diagnostics.convergence import not_converged
from fitpop.fitting.diagnostics.error_model import counting_error, with_remedy, zero_variance
from fitpop.fitting.diagnostics.finding import Diagnosis
from fitpop.fitting.diagnostics.identifiability import identification
from fitpop.fitting.diagnostics.individuals import pooled_individuals
from fitpop.fitting.diagnostics.initial_condition import initial_sensitive
from fitpop.fitting.diagnostics.misfit import (
    few_points,
    negative_population,
    no_better_than_null,
    poor_fit,
)
from fitpop.fitting.diagnostics.open_intervals import open_interval, symmetric_intervals
from fitpop.fitting.diagnostics.residual_tests import residual_patterns
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.inference.budget import has_default_profiles
from fitpop.fitting.inference.intervals import LEVEL, in_users_units, robust_ends
from fitpop.fitting.inference.quantities import derived, estimated


def diagnose(optimum: Optimum) -> Diagnosis:
    """Every flag, and the default intervals that several of them read."""
    problem = optimum.problem
    axes = len(problem.transform.axes)
    typed = [quantity.name for quantity in problem.model.typed_quantities if axes]
    quantities = estimated(problem) + derived(problem, typed)
    ends = robust_ends(optimum, quantities, np.zeros((len(optimum), axes), bool), LEVEL)
    unsettled, undetermined = identification(optimum, ends.first(axes))
    # An undetermined parameter changes the intervals of exact data, and symmetric ones.
    if (undetermined.any(1) & (optimum.is_exact | ~has_default_profiles(optimum))).any():
        ends = robust_ends(optimum, quantities, undetermined, LEVEL)
    intervals = in_users_units(quantities, ends.unconstrained)

    unfinished = not_converged(optimum)
    poor = poor_fit(optimum)
    unsound = unfinished.applies | poor.applies
    # A system that does not fit is not worth another fit from another start.
    comparable = ~undetermined & ~(unsound & problem.model.dynamics.costly)[:, None]
    streaks, uneven = residual_patterns(optimum)
    # Where the curve explains nothing, the streaks are all that the series has to show.
    streaks = replace(streaks, is_note=streaks.is_note & ~no_better_than_null(optimum))
    findings = [
        unfinished,
        *unsettled,
        open_interval(optimum, ends.first(axes), undetermined),
        few_points(optimum),
        pooled_individuals(optimum),
        with_remedy(poor, optimum),
        with_remedy(streaks, optimum),
        uneven,
        counting_error(optimum),
        zero_variance(optimum),
        initial_sensitive(optimum, comparable, intervals[:, :axes]),
        negative_population(optimum),
        negative_parameter(optimum),
        not_unique(optimum, undetermined),
        symmetric_intervals(optimum),
    ]
    by_name = {quantity.name: intervals[:, i] for i, quantity in enumerate(quantities)}
    return Diagnosis(findings, undetermined, by_name)
