"""The commands `summarize` and `contrast`."""

from typing import Any

import fitpop
from fitpop.analysis.cultures.saved_table import read_saved_table
from fitpop.analysis.cultures.summarize import MEASURES
from fitpop.cli.inputs import data_source, with_blanks
from fitpop.cli.outputs import plan_delivery
from fitpop.cli.parser import Request
from fitpop.cli.progress import stage
from fitpop.cli.terminal import note
from fitpop.errors import InputError
from fitpop.fitting.results.fits import batch_details
from fitpop.output.dispatch import view_of
from fitpop.spelling import options

DEFAULT_QUANTITY = "mu_max"
OF_A_FILE = ("where", "sheet", "decimal", "encoding")  # all that a table of results can take


def summarize(request: Request) -> None:
    delivery = plan_delivery(request)
    source, reading = with_blanks(request, data_source(request))
    summary = fitpop.summarize(source, **reading, **request.pick(options.LEVEL))
    note(summary.data.note)
    delivery.draw(summary)
    delivery.write(view_of(summary), summary, warnings=summary.notes)


def contrast(request: Request) -> None:
    delivery = plan_delivery(request)
    if "group" not in request.options:
        raise InputError("Say which column tells the groups apart, such as --group dose.")
    quantity = request.options.get("quantity", DEFAULT_QUANTITY)
    series = _measured(request, quantity) if "by" in request.options else _saved(request, quantity)
    result = fitpop.contrast(series, quantity, **request.pick(options.GROUPS, options.LEVEL))
    delivery.draw(result)
    delivery.write(view_of(result), result, warnings=result.notes)


def _measured(request: Request, quantity: str) -> Any:
    """A summary of the series; or their fits, if a model or one of its parameters is named."""
    source, reading = with_blanks(request, request.subject)
    if quantity.casefold() in MEASURES and "model" not in request.options:
        unused = [option for option in options.FITTING if option.name != "baseline"]
        request.refuse(unused, because=f"is for a fit, and {quantity} needs none. Add --model.")
        summary = fitpop.summarize(source, **reading)
        note(summary.data.note)
        return summary
    extra = request.pick(options.MODEL, options.JOBS)
    fits = fitpop.fit_many(source, progress=stage("Fitting"), **reading, **extra)
    note(batch_details(fits).collection.template.note)
    return fits


def _saved(request: Request, quantity: str) -> Any:
    """The subject as a table that `summarize` or `fit --by` wrote."""
    unused = [option for option in options.LOADING if option.name not in OF_A_FILE]
    request.refuse(unused, options.FITTING, options.MODEL, options.BATCH, because=options.NEEDS_BY)
    table = read_saved_table(request.subject, **request.pick(options.LOADING))
    if not {"reason", quantity.casefold()} & {name.casefold() for name in table.columns}:
        raise InputError(
            f"There is no column {quantity!r}. For readings over time, add --by, such as --by "
            "well. For a table with a row per series, name its column with --quantity."
        )
    return table
