"""What a cell or a column holds (gaps, text, numbers or times), and how a column's numbers run."""

from collections.abc import Mapping
from enum import IntEnum
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from fitpop._typing import Array
from fitpop.data.columns.names import tidy
from fitpop.data.tables.numbers import Cells, is_missing, is_number, number_in
from fitpop.data.times.convert import are_calendar_years
from fitpop.data.times.parse_text import is_time

SAMPLE = 40  # cells that decide what a column holds; every cell is still checked when it is read

HEAD = 200  # rows that show whether a column is ordered like an axis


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


def head_numbers(cells: Cells) -> Array:
    """Roughly the numbers at the top of a column, for judging how they run."""
    if cells.dtype.kind in "fiu":
        numbers = cells[:HEAD].astype(float)
    else:
        numbers = np.array([number_in(cell) for cell in cells[:HEAD].astype(object)], float)
    return numbers[np.isfinite(numbers)]


def is_evenly_stepped(cells: Cells) -> bool:
    """Whether the distinct numbers are a ladder, as times often are and counts hardly ever."""
    steps = np.diff(np.unique(head_numbers(cells)))
    return len(steps) > 2 and bool(np.allclose(steps, steps[0], rtol=1e-6, atol=0))


def counts_rows(cells: Cells) -> bool:
    """Whether a column runs 0, 1, 2 or 1, 2, 3."""
    numbers = head_numbers(cells)
    return len(numbers) > 1 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def is_ordered(cells: Cells) -> bool:
    """Whether the distinct numbers only rise, or only fall."""
    steps = np.diff(pd.unique(head_numbers(cells)))
    return bool((steps > 0).all() or (steps < 0).all())


def is_years(cells: Cells) -> bool:
    """Whether the numbers are whole, and could be years AD."""
    numbers = head_numbers(cells)
    return are_calendar_years(numbers) and bool((numbers % 1 == 0).all())


def is_axis(cells: Cells) -> bool:
    """Whether a column holds numbers or times, and not just one."""
    varies = len(cells) > 1 and (cells[1] != cells[0] or (cells != cells[0]).any())
    return bool(varies) and column_kind(cells) >= Kind.NUMBER


def texts_of(cells: Cells, spellings: Mapping[str, str] | None = None) -> Cells:
    """A whole column as tidy text, with some texts given other `spellings`."""
    codes, distinct = pd.factorize(pd.Index(cells), use_na_sentinel=False)
    texts = [(spellings or {}).get(text, text) for text in map(tidy, distinct)]
    return np.array(texts, dtype=object)[codes]
