"""Whether the numbers of a column run like an axis: in order, in even steps, or as years."""

import numpy as np
import pandas as pd

from fitpop._typing import Array
from fitpop.data.tables.numbers import Cells, number_in
from fitpop.data.times.convert import are_calendar_years

HEAD = 200  # rows that show whether a column is ordered like an axis


def head_numbers(cells: Cells) -> Array:
    """Roughly the numbers at the top of a column, for judging its shape."""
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
    steps = np.diff(pd.unique(head_numbers(cells)))
    return bool((steps > 0).all() or (steps < 0).all())


def is_years(cells: Cells) -> bool:
    numbers = head_numbers(cells)
    return are_calendar_years(numbers) and bool((numbers % 1 == 0).all())
