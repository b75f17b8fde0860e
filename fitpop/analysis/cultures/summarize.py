"""How fast, how late and how much each series grew, with no model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from fitpop._typing import Array
from fitpop._validation import number, probability
from fitpop.analysis.cultures.notes import notes_on
from fitpop.analysis.cultures.results import Summary, SummaryDetails
from fitpop.analysis.cultures.tangent import (
    despiked,
    grew_unseen,
    lag_of,
    slope_interval,
    steepest_tangent,
)
from fitpop.analysis.groupby import refuse_blanks
from fitpop.data.blanks import set_aside_blanks
from fitpop.data.columns.constants import with_constants
from fitpop.data.growth.classify import Shapes
from fitpop.data.growth.cultures import (
    as_collection,
    as_populations,
    drift_of_plate,
    plate_places,
    shapes_of,
)
from fitpop.data.growth.readings import FEWEST_TIMES
from fitpop.data.load import load_many, load_species
from fitpop.data.observations import Collection
from fitpop.data.options import LoadOptions, Source, as_tuple
from fitpop.data.tables.wells import WELL
from fitpop.errors import InputError
from fitpop.fitting.results.fits import with_keys

MEASURES = (
    "mu_max",
    "mu_max_lower",
    "mu_max_upper",
    "mu_max_time",
    "doubling_time",
    "lag",
    "peak",
    "peak_time",
    "auc",
    "decline",
)
TOO_SHORT = f"Too few times: a summary needs at least {FEWEST_TIMES}. Add data."


def summarize(
    source: Source,
    *,
    by: str | list[str] | None = None,
    baseline: float | None = None,
    blanks: Sequence[Any] = (),
    level: float = 0.95,
    **options: Unpack[LoadOptions],
) -> Summary:
    """Measure each growth curve with no model: its shape, rate, lag, peak, area and decline.

    Args:
        source: As for `fit`. Replicates are averaged, and each value column is a series.
        by: Summarise many series; see `fit_many`.
        baseline: A constant background, which is taken off every reading.
        blanks: Keys of series that hold no population. The median of their values is the baseline.
        level: That of the interval of `mu_max`.
        options: Those of `load`.

    Raises:
        InputError: The data or an option cannot be used.
    """
    level = probability(level)
    background = _known_baseline(baseline, blanks)
    if by is None:
        refuse_blanks(blanks)
        collection = as_collection(load_species(source, None, **options))
        if collection.values.shape[1] > 1:  # the names of the columns are key enough
            collection = replace(collection, keys=collection.keys.iloc[:, :0])
    else:
        collection = load_many(source, by, blanks, **options)
    collection = as_populations(collection)
    if as_tuple(blanks):
        collection, background = set_aside_blanks(collection, as_tuple(blanks))
    return summarize_collection(collection, background, level)


def _known_baseline(baseline: Any, blanks: Sequence[Any]) -> float:
    if baseline is None:
        return 0.0
    if isinstance(baseline, str) and baseline == "estimate":
        raise InputError(
            "With no model, a background cannot be told from the inoculum. Give --baseline a "
            "number, or name --blanks."
        )
    if (value := number("--baseline", baseline)) and as_tuple(blanks):
        raise InputError("--blanks and --baseline both set the baseline. Drop one of them.")
    return value


def summarize_collection(collection: Collection, baseline: float, level: float) -> Summary:
    """Summarise loaded series."""
    collection = _one_species(as_populations(collection))
    reasons = np.full(len(collection), "The series has no values.", object)
    reasons[list(collection.reasons)] = list(collection.reasons.values())
    blocks = []
    floor = drift_of_plate(collection, baseline)
    with np.errstate(all="ignore"):
        for shapes in shapes_of(collection, baseline, floor=floor):
            positions = shapes.readings.positions
            reasons[positions] = TOO_SHORT if shapes.readings.length < FEWEST_TIMES else ""
            if shapes.readings.length >= FEWEST_TIMES:
                blocks.append(pd.DataFrame(_measured(shapes, level), positions))
    if not blocks:
        whose = f"No series can be used. {collection.label(0)}: " if len(collection) > 1 else ""
        raise InputError(whose + reasons[0])
    measures = pd.concat(blocks).reindex(range(len(collection)))
    measures = measures.assign(shape=measures["shape"].fillna(""), reason=reasons)
    columns = [(name, measures[name].array) for name in ("shape", *MEASURES, "reason")]
    return Summary(
        table=with_constants(with_keys(collection.keys, columns), collection.constants),
        baseline=baseline,
        level=level,
        notes=notes_on(collection, measures, baseline),
        data=collection.template,
        _details=SummaryDetails(collection, measures),
    )


def _measured(shapes: Shapes, level: float) -> dict[str, Array]:
    readings = shapes.readings
    signal = despiked(readings)
    tangent = steepest_tangent(readings)
    lower, upper = slope_interval(tangent, readings.length, level)
    lag, inoculum = lag_of(readings, tangent)
    heights = (readings.signal[:, 1:] + readings.signal[:, :-1]) / 2
    of_growth = {
        "mu_max": tangent.slope,
        "mu_max_lower": lower,
        "mu_max_upper": np.where(grew_unseen(readings) & (upper > 0), np.inf, upper),
        "mu_max_time": tangent.time,
        "doubling_time": np.log(2) / tangent.slope,
        "lag": lag,
        "peak_time": readings.times[np.arange(len(signal)), signal.argmax(1)],
        "decline": shapes.decline,
        "inoculum": inoculum,
        "size": np.exp(tangent.height),
        "swings": shapes.swings & (not shapes.wells),
    }
    return {
        "shape": shapes.names,
        "first": np.where(shapes.grew, readings.smooth[:, 0], np.median(signal, axis=1)),
        "peak": signal.max(1),
        "auc": (heights * np.diff(readings.times)).sum(1),
        **{name: np.where(shapes.grew, values, np.nan) for name, values in of_growth.items()},
    }


def _one_species(collection: Collection) -> Collection:
    """With each value column as a series of its own, under one more key."""
    template = collection.template
    names = list(template.frame.columns)
    if len(names) == 1:
        return collection
    lengths = np.repeat(np.diff(collection.offsets), len(names))
    owners = np.repeat(np.arange(len(collection)), len(names))
    columns = np.tile(np.arange(len(names)), len(collection))
    rows = np.concatenate([np.arange(*collection.offsets[i : i + 2]) for i in owners])
    key = WELL if plate_places(pd.DataFrame(names)) else "species"
    keys = with_keys(collection.keys.iloc[owners], [(key, np.array(names, object)[columns])])
    return replace(
        collection,
        keys=keys,
        constants=collection.constants.reindex(owners).reset_index(drop=True),
        offsets=np.append(0, np.cumsum(lengths)),
        times=collection.times[rows],
        values=collection.values[rows, np.repeat(columns, lengths)][:, None],
        sigma=None,
        template=replace(template, frame=template.frame.iloc[:, :1].set_axis(["value"], axis=1)),
        reasons={
            i: why for i, owner in enumerate(owners) if (why := collection.reasons.get(int(owner)))
        },
    )
