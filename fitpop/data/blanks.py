"""Series that hold no population, and the background that they show."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fitpop.data.columns.groups import labels_of, rows_labelled
from fitpop.data.observations import Collection, Keys
from fitpop.data.options import conditions_in
from fitpop.data.readers.dataframe import cells_of
from fitpop.data.tables.table import RawTable
from fitpop.errors import InputError, listing

BLANK = "A blank."  # how the reason of each begins
FLAT = 0.05  # a blank may drift by this share of the range of all values


def set_aside_blanks(collection: Collection, wanted: Sequence[Any]) -> tuple[Collection, float]:
    """The collection with these series marked as blanks, and the median of their readings."""
    offsets = collection.offsets
    positions = _positions(collection, wanted)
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
        positions, f"{BLANK} The median of the blanks, {baseline:g}, is the baseline."
    )
    return replace(collection, reasons=reasons | collection.reasons), baseline


def _positions(collection: Collection, wanted: Sequence[Any]) -> list[int]:
    """The series that are named by their keys, and those that meet every condition."""
    keys = Keys(collection.keys)
    conditions = [each for each in wanted if conditions_in([each]) and each not in keys]
    positions = {keys.position(each) for each in wanted if each not in conditions}
    if conditions:
        positions.update(_meeting(collection, conditions_in(conditions)))
    return sorted(positions)


def _meeting(collection: Collection, conditions: Mapping[Any, Any]) -> list[int]:
    columns = dict(collection.constants.items()) | dict(collection.keys.items())
    table = RawTable(
        {str(name): cells_of(column) for name, column in columns.items()},
        np.arange(len(collection)),
    )
    meets = np.ones(len(collection), dtype=bool)
    for wanted, labels in conditions.items():
        name = table.require(wanted, "--blanks")
        meets &= rows_labelled(labels_of(table.columns[name]), name, labels)
    if not meets.any():
        raise InputError("No series has all of the labels of --blanks. Check them.")
    return np.flatnonzero(meets).tolist()


def _changes(collection: Collection, position: int) -> bool:
    """Whether a series ends far from where it began, by the standard of the whole collection."""
    values = collection.values[collection.offsets[position] : collection.offsets[position + 1]]
    if not len(values):
        return False
    quarter = max(len(values) // 4, 1)
    span = np.nanmax(collection.values) - np.nanmin(collection.values)
    return bool(abs(np.nanmedian(values[-quarter:]) - np.nanmedian(values[:quarter])) > FLAT * span)
