"""Fitting one model to many series."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from fitpop._typing import Rows
from fitpop.data.blanks import set_aside_blanks
from fitpop.data.observations import Collection, Data
from fitpop.data.options import Source, as_tuple
from fitpop.data.scales import BASES
from fitpop.errors import InputError
from fitpop.fitting.batch import (
    chunks,
    fit_chunk,
    overflows_of,
    set_aside_flat,
    tabulate,
    usable_series,
)
from fitpop.fitting.binding import load_many_for, model_for
from fitpop.fitting.diagnostics.shape import flat_series
from fitpop.fitting.joint.search import fit_jointly
from fitpop.fitting.joint.sharing import sharing_test, with_shared
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.options import Options, read_settings, split_options
from fitpop.fitting.parallel import Progress, Workers, check_workers
from fitpop.fitting.pipeline import conclude, prepare
from fitpop.fitting.problem.panel import padded_panel, panel_from
from fitpop.fitting.problem.validation import validation_errors
from fitpop.fitting.results.fits import BatchDetails, Fits, assemble_many
from fitpop.fitting.signs import best_signed_together
from fitpop.models.base import Model


def fit_many(
    source: Source,
    model: str | Model = "logistic",
    *,
    by: str | list[str] = "series",
    share: Sequence[str] = (),
    blanks: Sequence[Any] = (),
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Fits:
    """Fit a model to every series of a table. One that cannot be fitted keeps its row.

    Args:
        by: The columns of a long table that tell the series apart. For a table with a column per
            series, a word to call them by, such as "well".
        share: Parameters that all series have in common. They are then fitted jointly.
        blanks: Keys of series that hold no population. The median of their values is the baseline.
        jobs: How many cores to use; -1 for all.
        executor: Any concurrent.futures executor, to run the chunks of work on instead.
        progress: Called as progress(done, total) as series are finished.
        options: Those of `load` and `fit`.
    """
    fitting = split_options(options)[1]
    collection = load_many_for(source, [model], by, blanks, options)
    collection, settings = without_blanks(
        collection, read_settings(fitting, described(collection)), blanks
    )
    found = model_for(model, collection.template, settings.named)
    workers = Workers(check_workers(jobs, executor), executor, progress)
    if names := list(dict.fromkeys(as_tuple(share))):
        return _fit_sharing(collection, found, settings, names)
    return fit_collection(collection, found, settings, workers)


def described(collection: Collection) -> Data:
    """The collection's template, with standard deviations if its series have them."""
    template = collection.template
    return replace(template, sigma=None if collection.sigma is None else template.frame)


def without_blanks(
    collection: Collection, settings: Settings, blanks: Sequence[Any]
) -> tuple[Collection, Settings]:
    """The collection with the blank series set aside, and the settings with their baseline."""
    wanted = as_tuple(blanks)
    if not wanted:
        return collection, settings
    if settings.baseline != 0:
        raise InputError("--blanks and --baseline both set the baseline. Drop one of them.")
    if collection.template.scale in BASES:
        raise InputError(
            "--blanks is for readings with a background, and these are logarithms. Give "
            "--baseline in the population's own unit, or give --scale linear."
        )
    collection, baseline = set_aside_blanks(collection, wanted)
    return collection, replace(settings, baseline=baseline)


def fit_collection(
    collection: Collection,
    model: Model,
    settings: Settings,
    workers: Workers,
) -> Fits:
    """Fit each series of a loaded collection on its own."""
    plan = prepare(collection, model, settings)
    results, usable = usable_series(collection)
    usable = set_aside_flat(results, usable, flat_series(collection, plan.rules))
    parts = list(chunks(collection, usable, model, plan.settings))
    overflows = overflows_of(collection)

    def arguments(rows: Rows) -> tuple[Any, ...]:
        return plan, panel_from(collection, rows, model), overflows[rows]

    for rows, found in workers.over_series(fit_chunk, parts, arguments, len(collection)):
        results.put(rows, found)
    return assemble_many(BatchDetails(collection, plan, results))


def _fit_sharing(
    collection: Collection, model: Model, settings: Settings, names: list[str]
) -> Fits:
    """Fit all usable series at once, with the parameters in `names` shared."""
    plan = prepare(collection, model, settings)
    results, usable = usable_series(collection)
    settings = with_shared(plan.settings, names, model, collection, usable)
    with np.errstate(all="ignore"):
        if len(usable):
            refused = validation_errors(padded_panel(collection, usable, model), model, settings)
            results.reasons |= {int(usable[row]): reason for row, reason in refused.items()}
            usable = np.delete(usable, list(refused))
        if len(usable) < 2:
            why = next(iter(results.reasons.values()), "Check --by.")
            raise InputError(f"--share needs two or more usable series, not {len(usable)}. {why}")
        panel = padded_panel(collection, usable, model)
        found = best_signed_together(model, settings, partial(fit_jointly, panel, model))
        plan = replace(plan, settings=found.joint.problem.settings)
        overflows = overflows_of(collection)[usable].tolist()
        results.put(usable, tabulate(conclude(plan, panel, found.joint, overflows)))
        sharing = sharing_test(found.joint, found.separate)
    rows = {int(position): row for row, position in enumerate(usable)}
    return assemble_many(BatchDetails(collection, plan, results, (found.joint, rows)), sharing)
