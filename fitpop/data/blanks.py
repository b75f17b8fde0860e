"""Series that hold no population, and the background that they show."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fitpop.data.keys import Keys
from fitpop.data.observations import Collection
from fitpop.errors import InputError, listing

FLAT = 0.05  # a blank may drift by this share of the range of all values


def set_aside_blanks(collection: Collection, wanted: Sequence[Any]) -> tuple[Collection, float]:
    """The collection with these series marked as blanks, and the median of their readings."""
    keys = Keys(collection.keys)
    offsets = collection.offsets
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
    return replace(collection, reasons=reasons | collection.reasons), baseline


def _changes(collection: Collection, position: int) -> bool:
    """Whether a series ends far from where it began, by the standard of the whole collection."""
    values = collection.values[collection.offsets[position] : collection.offsets[position + 1]]
    if not len(values):
        return False
    quarter = max(len(values) // 4, 1)
    span = np.nanmax(collection.values) - np.nanmin(collection.values)
    return bool(abs(np.nanmedian(values[-quarter:]) - np.nanmedian(values[:quarter])) > FLAT * span)
