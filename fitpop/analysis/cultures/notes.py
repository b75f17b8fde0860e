"""Reasons to doubt a summary: a background left in, a reader's ceiling, a start that is lost."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fitpop._text import rounded
from fitpop._typing import Mask
from fitpop.data.growth.classify import GROWING
from fitpop.data.observations import Collection
from fitpop.errors import listing

ABOVE = 1.1  # flat series that read more than this times the others' start hold cells
ALIKE = 4.0  # series of one instrument start within this factor of each other
SLIGHT_BACKGROUND = 0.1  # a background below this share of the inoculum changes no rate by much
# Optical densities lie below the first, and a plate with its medium reads above the second.
DENSEST = 4.0
CLEAREST = 0.03
FEWEST_CAPPED = 5  # readings that equal the very largest; rounding alone gives fewer
VAGUE_RATIO = 2.5  # the ratio of the ends of an interval
MOST_NAMED = 6


def notes_on(collection: Collection, measures: pd.DataFrame, baseline: float) -> tuple[str, ...]:
    background = _too_high(measures, baseline) if baseline else _left_in(collection, measures)
    return (*background, *_ceiling(collection), *_of_some_series(collection, measures))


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
