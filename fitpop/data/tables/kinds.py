"""What a cell holds, and what a column does: gaps, text, numbers or times."""

from enum import IntEnum
from itertools import islice
from typing import Any

import numpy as np

from fitpop.data.tables.numbers import Cells, is_missing, is_number
from fitpop.data.times.parse_text import is_time

SAMPLE = 40  # cells that decide what a column holds; every cell is still checked when it is read


class Kind(IntEnum):
    """What a cell holds, or most of a column."""

    GAP = 0
    TEXT = 1
    NUMBER = 2
    TIME = 3


def sample(cells: Cells) -> Cells:
    """Some cells from all over a column."""
    if len(cells) <= SAMPLE:
        return cells
    return cells[np.arange(SAMPLE) * (len(cells) - 1) // (SAMPLE - 1)]


def cell_kind(cell: Any) -> Kind:
    """What one cell holds."""
    if isinstance(cell, str) and cell.replace(".", "", 1).isdecimal():
        return Kind.NUMBER
    if is_missing(cell):
        return Kind.GAP
    if is_number(cell):
        return Kind.NUMBER
    return Kind.TIME if is_time(str(cell).strip()) else Kind.TEXT


def column_kind(cells: Cells) -> Kind:
    """What a column holds. A few words among numbers do not make it text: they are bad cells."""
    if cells.dtype.kind in "fiu":
        return Kind.GAP if cells[0] != cells[0] and np.isnan(cells).all() else Kind.NUMBER
    if cells.dtype.kind in "Mm":
        return Kind.TIME
    seen = [(cell, kind) for cell in sample(cells) if (kind := cell_kind(cell))]
    if len(seen) < min(len(cells), SAMPLE) / 2:  # sparse, so look at what there is
        present = (cell for cell in dict.fromkeys(cells.tolist()) if not is_missing(cell))
        seen = [(cell, cell_kind(cell)) for cell in islice(present, SAMPLE)]
    if not seen:
        return Kind.GAP
    kinds = [kind for _, kind in seen]
    phrases = {cell for cell, kind in seen if kind == Kind.TEXT}
    # One word many times among numbers, such as "TNTC", is an instrument's and not a label.
    if 3 * kinds.count(Kind.TEXT) > 2 * len(kinds) and (len(phrases) > 1 or len(set(kinds)) == 1):
        return Kind.TEXT
    return Kind.TIME if kinds.count(Kind.TIME) > kinds.count(Kind.NUMBER) else Kind.NUMBER
