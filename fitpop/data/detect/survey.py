"""What the cells of a grid hold, as far as is needed to see where its tables lie."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fitpop._typing import Array, Mask, Rows
from fitpop.data.columns.names import is_called_time, is_counter, tidy, time_rank
from fitpop.data.tables.kinds import Kind, cell_kind
from fitpop.data.tables.numbers import Cells, number_in
from fitpop.data.tables.table import Grid
from fitpop.data.tables.time_rows import FOOTNOTED_YEAR

# Titles and footers are looked for this far from each end, and everywhere if a gap or a title
# further in shows that there is more than one table. Anything else that is odd is reported as a
# cell that cannot be read.
EDGE_ROWS = 400
_MOST_ROWS = 50_000
_EDGE_COLUMNS = (12, 100)  # the fewest and the most at each side
_CELLS = 160_000  # that are looked at, which takes about a tenth of a second


@dataclass(frozen=True, eq=False)
class Survey:
    """Some of the non-empty rows and columns of a grid. The masks are shaped like `cells`.

    Attributes:
        rows: The place of each row in the grid.
        lengths: How many cells each row had in a text file; all alike in a workbook.
        value: The cells that hold a number or a time.
        time: Those of them that spell a date or a duration.
    """

    cells: Cells
    rows: Rows
    lengths: Rows
    filled: Mask
    text: Mask
    value: Mask
    time: Mask

    @cached_property
    def rich(self) -> Rows:
        """The rows with a time and a value, or failing any, with one of the two."""
        counts = self.value.sum(1)
        rich = np.flatnonzero(counts > 1)
        return rich if rich.size else np.flatnonzero((counts > 0) & (self.filled.sum(1) > 1))

    @cached_property
    def after_gap(self) -> Mask:
        """The rows under an empty one."""
        return np.diff(self.rows, prepend=self.rows[:1]) > 1

    @cached_property
    def lone(self) -> Mask:
        """The rows that hold one word or phrase and nothing else, as a title does."""
        return (self.filled.sum(1) == 1) & self.text.any(1)

    @cached_property
    def keyed(self) -> Mask:
        """The rows that begin like "Date:", as settings and sources do."""
        firsts = self.cells[np.arange(len(self.rows)), self.filled.argmax(1)]
        return np.array([str(cell).rstrip().endswith(":") for cell in firsts], dtype=bool)

    def names_time(self, row: int, columns: Mask) -> bool:
        """Whether the row has a name for time in one of these columns."""
        return any(time_rank(tidy(cell)) for cell in self.cells[row, self.text[row] & columns])

    def numbers(self, row: int) -> Array:
        """The values of a row, with NaN for those that are dates or durations."""
        return np.array([number_in(cell) for cell in self.cells[row, self.value[row]]], dtype=float)

    def label(self, row: int) -> str:
        """The last word before the values of a row, or ""."""
        before = slice(int(self.value[row].argmax()))
        words = self.cells[row, before][self.text[row, before]]
        return tidy(words[-1]) if len(words) else ""

    def runs_across(self, row: int) -> bool:
        """Whether the values of a row could be a course of times."""
        if self.time[row].sum() > 1:
            return len(set(self.cells[row, self.time[row]])) > 1
        return is_monotone(self.numbers(row))

    def is_axis(self, row: int) -> bool:
        """Whether the row is called time or cycle, and runs like that."""
        label = self.label(row)
        named = is_called_time(label) or is_counter(label)
        return named and self.value[row].sum() > 2 and self.runs_across(row)

    def runs_down(self, rows: Rows, column: int) -> bool:
        """Whether the values of a column could be one or more courses of times."""
        rows = rows[self.value[rows, column]]
        distinct = dict.fromkeys(self.cells[rows, column])
        if self.time[rows, column].any():
            return len(distinct) > 2
        return len(distinct) > 2 and is_monotone(np.array([*map(number_in, distinct)], float))


def is_monotone(numbers: Array) -> bool:
    """Whether two or more numbers only rise, or only fall."""
    steps = np.diff(numbers)
    return bool(steps.size and ((steps > 0).all() or (steps < 0).all()))


def survey_of(grid: Grid, filled: Mask) -> Survey:
    """Look at the cells that are marked in `filled`."""
    counts = filled.sum(1)
    rows = np.flatnonzero(counts)
    middle = rows[EDGE_ROWS - 1 : 1 - EDGE_ROWS]
    if len(rows) > _MOST_ROWS or not (middle.size and (counts[middle[0] : middle[-1]] < 2).any()):
        rows = _ends(rows, EDGE_ROWS)
    each_side = int(np.clip(_CELLS // (2 * max(len(rows), 1)), *_EDGE_COLUMNS))
    chosen = np.ix_(rows, _ends(np.flatnonzero(filled.any(0)), each_side))
    cells = grid.cells[chosen]
    known = {cell: int(cell_kind(cell)) for cell in set(cells.flat)}
    kinds = np.array([known[cell] for cell in cells.flat], dtype=int).reshape(cells.shape)
    for row, column in np.argwhere(kinds == Kind.TEXT):
        if found := FOOTNOTED_YEAR.fullmatch(cells[row, column]):
            cells[row, column] = found[1]
            kinds[row, column] = Kind.NUMBER
    # Over numbers, "t1" and "Day 3" are names.
    numeric = (kinds == Kind.NUMBER).sum(0) > (kinds == Kind.TIME).sum(0)
    for row, column in np.argwhere((kinds == Kind.TIME) & numeric):
        if cells[row, column][0].isalpha():
            kinds[row, column] = Kind.TEXT
    return Survey(
        cells,
        rows,
        lengths=grid.lengths[rows] if grid.delimiter else np.zeros_like(rows),
        filled=filled[chosen],
        text=kinds == Kind.TEXT,
        value=kinds >= Kind.NUMBER,
        time=kinds == Kind.TIME,
    )


def _ends(positions: Rows, count: int) -> Rows:
    return np.concatenate([positions[:count], positions[count:][-count:]])
