"""Fitting one model to many series."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from fitpop._typing import Rows
from fitpop.data.load import load_many
from fitpop.data.observations import Collection, Data
from fitpop.data.options import Source, as_tuple
from fitpop.errors import InputError, listing, unknown
from fitpop.fitting.batch import Results, chunks, fit_chunk, tabulate
from fitpop.fitting.joint.search import fit_jointly
from fitpop.fitting.optimize.signs import CLEARLY_BETTER, any_sign, unsigned
from fitpop.fitting.options import (
    Options,
    Settings,
    check_parameters,
    parameters_of,
    read_settings,
    split_options,
)
from fitpop.fitting.parallel import check_workers, run
from fitpop.fitting.problem.panel import padded_panel, panel_from
from fitpop.fitting.problem.problem import pose
from fitpop.fitting.problem.validation import held_names, refusals
from fitpop.fitting.results.fits import BatchDetails, Fits, Keys, tidy_table
from fitpop.models.base import Model
from fitpop.models.registry import find_model

FLAT = 0.05  # a blank may drift by this share of the range of all values
Progress = Callable[[int, int], object]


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
    loading, fitting = split_options(options)
    find_model(model)  # a mistyped name is refused before a large file is read
    collection = load_many(source, by, blanks, **loading)
    collection, settings = without_blanks(
        collection, read_settings(fitting, described(collection)), blanks
    )
    found = find_model(model, species=collection.values.shape[1], names=settings.named)
    cores = check_workers(jobs, executor)
    if names := list(dict.fromkeys(as_tuple(share))):
        return _fit_sharing(collection, found, settings, names)
    return fit_collection(collection, found, settings, cores, executor, progress)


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
    keys, offsets = Keys(collection.keys), collection.offsets
    positions = sorted({keys.position(key) for key in wanted})
    readings = np.concatenate([collection.values[offsets[i] : offsets[i + 1]] for i in positions])
    if not len(readings):
        raise InputError(f"The blanks {listing(wanted)} have no values. Choose others.")
    changing = [i for i in positions if _changes(collection, i)]
    if 2 * len(changing) >= len(positions):
        raise InputError(
            f"The blanks are not flat: {listing(map(collection.label, changing))} changed as a "
            "population does. Choose other --blanks, or give --baseline."
        )
    baseline = float(np.nanmedian(readings))  # the median, in case one blank is contaminated
    reasons = dict.fromkeys(
        positions, f"A blank. The median of the blanks, {baseline:g}, is the baseline."
    )
    return replace(collection, reasons=reasons | collection.reasons), replace(
        settings, baseline=baseline
    )


def _changes(collection: Collection, position: int) -> bool:
    """Whether a series ends far from where it began, by the standard of the whole collection."""
    values = collection.values[collection.offsets[position] : collection.offsets[position + 1]]
    if not len(values):
        return False
    quarter, span = (
        max(len(values) // 4, 1),
        np.nanmax(collection.values) - np.nanmin(collection.values),
    )
    return bool(abs(np.nanmedian(values[-quarter:]) - np.nanmedian(values[:quarter])) > FLAT * span)


def _usable(collection: Collection) -> tuple[Results, Rows]:
    empty = np.flatnonzero(np.diff(collection.offsets) == 0).tolist()
    reasons = dict.fromkeys(empty, "The series has no values.") | collection.reasons
    return Results(len(collection), reasons=reasons), np.delete(
        np.arange(len(collection)), list(reasons)
    )


def fit_collection(
    collection: Collection,
    model: Model,
    settings: Settings,
    cores: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Fits:
    """Fit each series of a loaded collection on its own."""
    check_parameters(settings, model)
    results, usable = _usable(collection)
    parts, done = list(chunks(collection, usable, model, settings)), len(results.reasons)
    tasks = ((panel_from(collection, rows, model), model, settings) for rows in parts)
    for found, rows in zip(run(fit_chunk, tasks, len(parts), cores, executor), parts):
        results.put(rows, found)
        done += len(rows)
        if progress:
            progress(done, len(collection))
    table = tidy_table(collection.keys, results, model, settings)
    return Fits(model.name, table, None, BatchDetails(collection, model, settings, results))


def _fit_sharing(
    collection: Collection, model: Model, settings: Settings, names: list[str]
) -> Fits:
    check_parameters(settings, model)
    results, usable = _usable(collection)
    known = [parameter.name for parameter in parameters_of(model, settings)]
    for name in names:
        if name not in known:
            raise unknown(f"parameter of {model.name}:", name, known)
        if name in held_names(
            model, settings, np.arange(len(model.states)) < collection.values.shape[1]
        ):
            raise InputError(
                f"{name} is held, so it cannot be shared too. Leave it out of --share."
            )
    timed = model.clock == "elapsed" or set(names) & set(model.initials)
    if timed and not settings.starts_at_first and settings.t0 is None and len(usable):
        # An initial value or a lag is the same thing in two series only from the same time.
        settings = replace(settings, t0=float(collection.times[collection.offsets[usable]].min()))
    with np.errstate(all="ignore"):
        if len(usable):
            refused = refusals(
                padded_panel(collection, usable, model), model, settings, shared=len(names)
            )
            results.reasons |= {int(usable[row]): reason for row, reason in refused.items()}
            usable = np.delete(usable, list(refused))
        if len(usable) < 2:
            why = next(iter(results.reasons.values()), "Check --by.")
            raise InputError(f"--share needs two or more usable series, not {len(usable)}. {why}")
        panel = padded_panel(collection, usable, model)
        problem = pose(panel, model, settings)
        free = len(names) + len(usable) * (len(problem.coordinates.axes) - len(names))
        if problem.points.sum() <= free:
            raise InputError(
                f"Too few points: the joint fit has {free} parameters and {problem.points.sum():g} "
                "observations. Add data, or share or hold more parameters."
            )
        optimum, sharing = fit_jointly(problem, names)
        if (loosened := any_sign(settings, unsigned(model, settings))) != settings:
            signed = fit_jointly(pose(panel, model, loosened), names)
            if signed[1].rss < sharing.rss * (1 - CLEARLY_BETTER):
                (optimum, sharing), settings = signed, loosened
        results.put(usable, tabulate(optimum, panel.times[:, :1]))
    table, rows = (
        tidy_table(collection.keys, results, model, settings),
        {int(p): i for i, p in enumerate(usable)},
    )
    inside = BatchDetails(collection, model, settings, results, tuple(names), (optimum, rows))
    return Fits(model.name, table, sharing, inside)
