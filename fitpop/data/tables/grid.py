"""The cells of a file as a rectangle, before anything is known about its layout."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np

from fitpop._typing import Rows
from fitpop.data.tables.limits import check_shape
from fitpop.data.tables.numbers import Cells

_BATCH = 500  # rows held as lists at a time; more only gives the garbage collector work


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells of text or numbers, shape (rows, columns), with "" in the empty ones.

    Attributes:
        lengths: How many cells each row had before it was padded.
        delimiter: What parted the cells, or "" for a workbook.
        quoted: Whether the first rows under the header begin with a quotation mark.
    """

    cells: Cells
    lengths: Rows
    delimiter: str = ""
    quoted: bool = False


def grid_of(
    rows: Iterable[Sequence[Any]], name: str, delimiter: str = "", *, quoted: bool = False
) -> Grid:
    """Gather rows of any length, and stop as soon as they pass a limit."""
    rows = iter(rows)
    flat: list[Any] = []
    lengths: list[int] = []
    width = 0
    while batch := list(islice(rows, _BATCH)):
        lengths += map(len, batch)
        width = max(width, *lengths[-len(batch) :])
        check_shape(len(lengths), width, name)
        cells = list(chain.from_iterable(batch))
        shared: dict[Any, Any] = {}  # labels and times repeat, and one copy of each will do
        flat += map(shared.setdefault, cells, cells)
    counts = np.array(lengths, dtype=np.intp)
    grid = np.full((len(counts), width), "", dtype=object)
    grid[np.arange(width) < counts[:, None]] = np.fromiter(flat, dtype=object, count=len(flat))
    return Grid(grid, counts, delimiter, quoted)
