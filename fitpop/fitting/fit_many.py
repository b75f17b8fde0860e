"""Fitting one model to many series."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Unpack

from fitpop._typing import Rows
from fitpop.data.blanks import set_aside_blanks
from fitpop.data.columns.constants import with_constants
from fitpop.data.observations import Collection, Data
from fitpop.data.options import Source, as_tuple
from fitpop.data.scales import BASES
from fitpop.errors import InputError
from fitpop.fitting.batch import chunks, fit_chunk, set_aside_flat, usable_series
from fitpop.fitting.binding import load_many_for, model_for
from fitpop.fitting.diagnostics.shape import flat_series, shape_rules
from fitpop.fitting.joint.fit import fit_sharing
from fitpop.fitting.options import (
    Options,
    Settings,
    check_parameters,
    read_settings,
    split_options,
    with_scale,
)
from fitpop.fitting.parallel import Progress, Workers, check_workers
from fitpop.fitting.problem.panel import panel_from
from fitpop.fitting.results.fits import BatchDetails, Fits, tidy_table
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
        return fit_sharing(collection, found, settings, names)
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
    settings = with_scale(settings, model, collection.template)
    check_parameters(settings, model)
    results, usable = usable_series(collection)
    rules = shape_rules(collection, model, settings)
    usable = set_aside_flat(results, usable, flat_series(collection, rules))
    parts = list(chunks(collection, usable, model, settings))

    def arguments(rows: Rows) -> tuple[Any, ...]:
        return panel_from(collection, rows, model), model, settings, rules

    for rows, found in workers.over_series(fit_chunk, parts, arguments, len(collection)):
        results.put(rows, found)
    table = tidy_table(collection, results, model, settings)
    table = with_constants(table, collection.constants)
    return Fits(model.name, table, None, BatchDetails(collection, model, settings, results))
