"""Reasons to doubt a fit: found for a whole batch at once, and put into words one fit at a time."""

from fitpop.fitting.diagnostics.alternatives import negative_parameter, not_unique
from fitpop.fitting.diagnostics.convergence import not_converged
from fitpop.fitting.diagnostics.error_models.remedies import counting_error, with_remedy
from fitpop.fitting.diagnostics.error_models.variances import zero_variance
from fitpop.fitting.diagnostics.finding import Diagnosis
from fitpop.fitting.diagnostics.identifiability import identification
from fitpop.fitting.diagnostics.individuals import pooled_individuals
from fitpop.fitting.diagnostics.initial_condition import initial_sensitive
from fitpop.fitting.diagnostics.misfit import few_points, negative_population, poor_fit
from fitpop.fitting.diagnostics.open_intervals import (
    default_ends,
    in_users_units,
    open_interval,
    symmetric_intervals,
)
from fitpop.fitting.diagnostics.residual_tests import (
    residual_patterns,
)
from fitpop.fitting.inference.solution import Optimum


def diagnose(optimum: Optimum, *, exact: bool) -> Diagnosis:
    """Every flag.

    What a sentence quotes from another fit is approximate unless `exact`. Otherwise the diagnosis
    is for a table, and holds the intervals too.
    """
    unfinished = not_converged(optimum)
    poor = poor_fit(optimum)
    unsound = unfinished.applies | poor.applies
    unsettled, undetermined = identification(optimum, unsound)
    ends = default_ends(optimum, undetermined, unsound, locate=not exact)
    # A system that does not fit is not worth another fit from another start.
    comparable = ~undetermined & ~(unsound & optimum.problem.model.dynamics.costly)[:, None]
    streaks, uneven = residual_patterns(optimum)
    findings = [
        unfinished,
        *unsettled,
        open_interval(optimum, ends, undetermined),
        few_points(optimum),
        pooled_individuals(optimum),
        with_remedy(poor, optimum),
        with_remedy(streaks, optimum),
        uneven,
        counting_error(optimum),
        zero_variance(optimum),
        initial_sensitive(optimum, comparable, in_users_units(optimum, ends), exact),
        negative_population(optimum),
        negative_parameter(optimum),
        not_unique(optimum, undetermined),
        symmetric_intervals(optimum),
    ]
    return Diagnosis(findings, undetermined, None if exact else in_users_units(optimum, ends))
