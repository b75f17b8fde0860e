"""How fast, how late and how much each series grew, with no model.

Its notes give reasons for doubt: a background left in, a reader's ceiling, a start that is lost.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from fitpop._text import rounded
from fitpop._typing import Array, Mask
from fitpop._validation import number, probability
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
from fitpop.data.growth.classify import GROWING, Shapes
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
from fitpop.errors import InputError, listing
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

ABOVE = 1.1  # flat series that read more than this times the others' start hold cells
ALIKE = 4.0  # series of one instrument start within this factor of each other
SLIGHT_BACKGROUND = 0.1  # a background below this share of the inoculum changes no rate by much
# Optical densities lie below the first, and a plate with its medium reads above the second.
DENSEST = 4.0
CLEAREST = 0.03
FEWEST_CAPPED = 5  # readings that equal the very largest; rounding alone gives fewer
VAGUE_RATIO = 2.5  # the ratio of the ends of an interval
MOST_NAMED = 6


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
    background = _too_high(measures, baseline) if baseline else _left_in(collection, measures)
    return Summary(
        table=with_constants(with_keys(collection.keys, columns), collection.constants),
        baseline=baseline,
        level=level,
        notes=(*background, *_ceiling(collection), *_of_some_series(collection, measures)),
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


def _left_in(collection: Collection, measures: pd.DataFrame) -> Iterator[str]:
    grown = measures.loc[measures["mu_max"].notna(), "first"]
    flat = measures.loc[measures["shape"] == "no_growth", "first"]
    if grown.empty:
        return
    harm = "Left in, it makes mu_max too low and the lag too long."
    dense = _are_densities(collection)
    level = flat.median()
    # Populations of all sizes share no background, though one of them may stand still.
    one_instrument = level > CLEAREST if dense else grown.max() < ALIKE * grown.min()
    agreed = (flat - level).abs().median() < SLIGHT_BACKGROUND * level
    if (
        one_instrument
        and agreed
        and SLIGHT_BACKGROUND * grown.median() < level < ABOVE * grown.median()
    ):
        yield (
            f"A background is likely: {len(flat)} series did not grow, and read about "
            f"{rounded(level, 3)}. {harm} Name the blanks with --blanks, or give --baseline "
            f"{level:.3g}."
        )
    elif dense and grown.min() > CLEAREST:
        yield (
            f"A background is likely: these look like optical densities, and none starts below "
            f"{rounded(grown.min(), 3)}. {harm} Unless it has been taken off, give --baseline or "
            "--blanks."
        )


def _are_densities(collection: Collection) -> bool:
    return bool(np.nanmax(collection.values) < DENSEST and np.nansum(collection.values % 1))


def _too_high(measures: pd.DataFrame, baseline: float) -> Iterator[str]:
    sunk = measures["first"].dropna() < -SLIGHT_BACKGROUND * abs(baseline)
    grown = measures["mu_max"].notna()
    judged = sunk[grown] if grown.any() else sunk
    if judged.mean() > 0.5:
        yield (
            f"Most series start well below the baseline of {baseline:g}, which makes mu_max too "
            "high. Check --baseline or --blanks."
        )


def _ceiling(collection: Collection) -> Iterator[str]:
    values = collection.values[:, 0]
    top = np.nanmax(values)
    owners = np.repeat(np.arange(len(collection)), np.diff(collection.offsets))
    capped = np.flatnonzero(np.bincount(owners[values == top]) >= FEWEST_CAPPED)
    if len(capped) > 1 and np.nanmin(values) < top / ALIKE:
        yield (
            f"Readings stop at {top:g} in {_named(collection, capped)}, as at the limit of a "
            "reader. There the peak and the area are too low."
        )


def _of_some_series(collection: Collection, measures: pd.DataFrame) -> Iterator[str]:
    rated = measures["mu_max"].notna()
    grew = measures["shape"].isin(GROWING)
    unseen = np.isinf(measures["mu_max_upper"])
    remarks = {
        "There is no rate for {}: the readings never stand clear of the baseline.": grew & ~rated,
        "The readings are too few or too noisy to settle mu_max for {}. Fit a model instead.": (
            ~unseen & (measures["mu_max_upper"] > VAGUE_RATIO * measures["mu_max_lower"])
        ),
        "Much of the growth of {} fell in a gap between readings, so mu_max may be far too low "
        "and the lag too short. Fit a model instead.": unseen,
        "Some times lack a replicate in {}. If the replicates differ, their mean jumps there and "
        "mu_max is too high: keep them apart with --by.": rated & _lack_replicates(collection),
        "There is no lag for {}: the inoculum cannot be told from the blank.": (
            rated & measures["lag"].isna()
        ),
        "The readings swing up and down in {}, so the shape and mu_max tell of one swing only.": (
            measures["swings"] == 1
        ),
    }
    for sentence, marked in remarks.items():
        if marked.any():
            yield sentence.format(_named(collection, np.flatnonzero(marked)))


def _lack_replicates(collection: Collection) -> Mask:
    """Which series have replicates at most times, but not as many at each."""
    owners = np.repeat(np.arange(len(collection)), np.diff(collection.offsets))
    rows = pd.DataFrame({"owner": owners, "time": collection.times})
    counts = rows[np.isfinite(collection.values[:, 0])].value_counts().groupby("owner")
    uneven = (counts.median() > 1) & (counts.min() < counts.max())
    return uneven.reindex(range(len(collection)), fill_value=False).to_numpy(bool)


def _named(collection: Collection, positions: np.ndarray) -> str:
    if len(positions) > MOST_NAMED:
        return f"{len(positions)} series"
    return listing(map(collection.label, positions))
