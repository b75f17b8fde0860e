"""The commands `fit` and `compare`."""

from typing import TYPE_CHECKING, Any

import fitpop
from fitpop._validation import choice, probability
from fitpop.cli.inputs import data_options, data_source, kept_fit, with_blanks
from fitpop.cli.outputs import Delivery, plan_delivery
from fitpop.cli.parser import Request
from fitpop.cli.progress import stage
from fitpop.cli.terminal import note
from fitpop.errors import FitError, InputError
from fitpop.fitting.inference.intervals import METHODS
from fitpop.fitting.results.fits import batch_details
from fitpop.output.dispatch import view_of
from fitpop.output.summaries import fit as estimates
from fitpop.output.summaries import states
from fitpop.output.summaries.flags import fit_warnings
from fitpop.spelling import options

if TYPE_CHECKING:
    import pandas as pd


def fit(request: Request) -> None:
    delivery = plan_delivery(request)
    given = request.options
    result = kept_fit(request)
    if "by" in given:
        _fit_many(request, delivery)
        return
    request.refuse(options.SHARE, options.BATCH, because=options.NEEDS_BY)
    level = probability(given.get("level", 0.95))
    method = choice("method", given.get("method", "robust"), METHODS)
    if method != "bootstrap" and "draws" in given:
        raise InputError("--draws is for the bootstrap. Add --method bootstrap.")
    if given.get("states") and "method" in given:
        raise InputError("--method is for the parameters, which --states does not list. Drop one.")
    if result is None:
        stage("Fitting")
        result = fitpop.fit(request.subject, **request.pick(options.MODEL), **data_options(request))
        note(result.data.note)
    delivery.draw(result, level=level)
    stage("Finding the intervals")
    shown: tuple[Any, ...]
    if given.get("states"):
        view = states.VIEW
        shown = result.states(level), level
        warnings = fit_warnings(result)
    else:
        view = estimates.VIEW
        shown = (estimates.intervals_of(result, **request.pick(options.INTERVALS)),)
        warnings = estimates.warnings_beside(result, *shown)
    if "save" in given:
        result.save(given["save"])
        note(f"Wrote {given['save']}.")
    delivery.write(view, result, *shown, warnings=warnings)


def _fit_many(request: Request, delivery: Delivery) -> None:
    from fitpop.output.summaries import fits as batches

    request.refuse(
        options.INTERVALS,
        options.SAVE,
        options.STATES,
        options.FIT_KIND,
        because="is for one series. Choose it with --where or --value, in place of --by.",
    )
    extra = request.pick(options.MODEL, options.SHARE, options.BATCH)
    source, reading = with_blanks(request, request.subject)
    fits = fitpop.fit_many(source, progress=stage("Fitting"), **extra | reading)
    note(batch_details(fits).collection.template.note)
    delivery.draw(fits)
    delivery.write(batches.VIEW, fits, warnings=batches.sheet_warnings(fits))
    _require_a_fit(fits.table)


def compare(request: Request) -> None:
    delivery = plan_delivery(request)
    if "by" not in request.options:
        request.refuse(options.BATCH, because=options.NEEDS_BY)
    extra = request.pick(options.MODELS, options.CRITERION, options.BATCH)
    source, reading = with_blanks(request, data_source(request))
    comparison = fitpop.compare(source, progress=stage("Comparing"), **extra | reading)
    note(comparison.data.note)
    delivery.draw(comparison)
    delivery.write(view_of(comparison), comparison, warnings=[comparison.verdict])
    if "by" in request.options:
        _require_a_fit(comparison.table)


def _require_a_fit(table: "pd.DataFrame") -> None:
    """A table that holds nothing but reasons is worth reading, and is a failure all the same."""
    if table["reason"].ne("").all():
        raise FitError("No series could be fitted. The table gives the reason for each.")
