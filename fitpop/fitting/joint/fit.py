"""Fitting a collection with some parameters in common."""

from dataclasses import replace
from functools import partial

import numpy as np

from fitpop.data.columns.constants import with_constants
from fitpop.data.observations import Collection
from fitpop.errors import InputError, unknown
from fitpop.fitting.batch import tabulate, usable_series
from fitpop.fitting.diagnostics.flags import diagnose
from fitpop.fitting.diagnostics.shape import shape_rules, with_shapes
from fitpop.fitting.joint.search import JointOptimum, fit_jointly
from fitpop.fitting.joint.sharing import sharing_test
from fitpop.fitting.optimize.signs import best_signed_together
from fitpop.fitting.options import (
    Settings,
    check_parameters,
    parameters_of,
    with_scale,
)
from fitpop.fitting.problem.build import build_problem
from fitpop.fitting.problem.panel import Panel, padded_panel
from fitpop.fitting.problem.rows import start_time
from fitpop.fitting.problem.validation import fixed_names, validation_errors
from fitpop.fitting.results.fits import BatchDetails, Fits, tidy_table
from fitpop.models.base import Model


def fit_sharing(collection: Collection, model: Model, settings: Settings, names: list[str]) -> Fits:
    """Fit all usable series at once, with the parameters in `names` shared."""
    settings = with_scale(settings, model, collection.template)
    check_parameters(settings, model)
    if settings.error_model.filtered:
        raise InputError(
            f"--share cannot be used with --error {settings.error}. Drop one of them, or hold the "
            "parameter with --fix."
        )
    _check_shared(names, collection, model, settings)
    results, usable = usable_series(collection)
    timed = model.clock == "elapsed" or set(names) & set(model.initials)
    own_starts = settings.starts_at_first or model.needs_rows
    if timed and not own_starts and settings.t0 is None and len(usable):
        # An initial value or a lag is the same thing in two series only from the same time.
        settings = replace(settings, t0=float(collection.times[collection.offsets[usable]].min()))

    with np.errstate(all="ignore"):
        if len(usable):
            panel = padded_panel(collection, usable, model)
            refused = validation_errors(panel, model, settings, shared=len(names))
            results.reasons |= {int(usable[row]): reason for row, reason in refused.items()}
            usable = np.delete(usable, list(refused))
        if len(usable) < 2:
            why = next(iter(results.reasons.values()), "Check --by.")
            raise InputError(f"--share needs two or more usable series, not {len(usable)}. {why}")
        panel = padded_panel(collection, usable, model)
        found = best_signed_together(model, settings, partial(_solved, panel, model, names))
        sharing = sharing_test(found.joint, found.separate, tuple(names))
        rules = shape_rules(collection, model, settings)
        diagnosis = with_shapes(diagnose(found.joint), found.joint, panel, rules)
        results.put(usable, tabulate(found.joint, diagnosis, start_time(panel, model, settings)))

    settings = found.joint.problem.settings
    rows = {int(position): row for row, position in enumerate(usable)}
    inside = BatchDetails(collection, model, settings, results, tuple(names), (found.joint, rows))
    table = tidy_table(collection, results, model, settings)
    return Fits(model.name, with_constants(table, collection.constants), sharing, inside)


def _check_shared(
    names: list[str], collection: Collection, model: Model, settings: Settings
) -> None:
    known = [parameter.name for parameter in parameters_of(model, settings)]
    observed = np.arange(len(model.states)) < collection.values.shape[1]
    for name in names:
        if name not in known:
            raise unknown(f"parameter of {model.name}:", name, known)
        if name in fixed_names(model, settings, observed):
            raise InputError(
                f"{name} is held, so it cannot be shared too. Leave it out of --share."
            )


def _solved(panel: Panel, model: Model, names: list[str], settings: Settings) -> JointOptimum:
    problem = build_problem(panel, model, settings)
    free = len(names) + len(problem) * (len(problem.transform.axes) - len(names))
    if problem.points.sum() <= free:
        raise InputError(
            f"Too few points: the joint fit has {free} parameters and {problem.points.sum():g} "
            "observations. Add data, or share or hold more parameters."
        )
    return fit_jointly(problem, names)
