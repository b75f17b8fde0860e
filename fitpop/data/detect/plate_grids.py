"""Cells that are laid out like a plate: lettered rows under numbered columns.

In an instrument's export, any row of readings might pass for numbered columns, so `plate_grids`
asks for a row that holds little else. A map is known to be grids, and is arranged by hand, so
`map_grids` asks only for a corner.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, takewhile

import numpy as np

from fitpop._typing import Mask, Rows
from fitpop.data.columns.names import is_called_time, is_temperature, tidy
from fitpop.data.detect.survey import EDGE_ROWS
from fitpop.data.tables.kinds import Kind, cell_kind
from fitpop.data.tables.numbers import Cells
from fitpop.data.tables.wells import ROW_LETTERS, ROWS_BY_COLUMNS, is_plate

_MARGIN = 4  # filled cells to the left of a grid: a time, a temperature, a label, a letter
_SEARCHED = 16  # columns of the file, in which the first grid must begin
_CAPTION_LINES = 8
_NUMBERS = {spelling: n for n in range(1, 49) for spelling in (n, str(n), f"{n:02}")}
_PLACES = {letter: place for place, letter in enumerate(ROW_LETTERS)}


@dataclass(eq=False)
class PlateGrid:
    """One reading of a plate, or one property of its wells.

    Attributes:
        top: The row of the file that numbers its columns.
        columns: The column of the file, by the plate's own number.
        corner: What stands to the left of those numbers.
        caption: The lines above the grid and beside its first row, from the top down.
        rows: The row of the file, by the plate's letter.
    """

    top: int
    columns: dict[int, int]
    corner: str
    caption: list[str]
    rows: dict[str, int] = field(default_factory=dict)

    @property
    def sure(self) -> bool:
        """Whether its shape alone shows that this is a plate."""
        return is_plate(list(self.rows), list(self.columns), self.corner)

    def wells(self) -> Iterator[tuple[str, int, int]]:
        """Each well, with its row and column in the file."""
        for letter, row in self.rows.items():
            for number, column in self.columns.items():
                yield f"{letter}{number}", row, column


def map_grids(cells: Cells) -> list[PlateGrid]:
    """Every corner, among cells of text, from which letters run down and numbers across."""
    capitals = np.char.upper(cells.astype(str))
    lettered = np.isin(capitals, ROW_LETTERS)
    grids = []
    for top, left in np.argwhere(lettered[1:] & ~lettered[:-1]).tolist():
        across = takewhile(str.isdecimal, cells[top, left + 1 :])
        down = takewhile(_PLACES.__contains__, capitals[top + 1 :, left])
        numbers = _consecutive([int(cell) for cell in across])
        places = _consecutive([_PLACES[letter] for letter in down])
        if len(numbers) > 1:
            columns = {number: at for at, number in enumerate(numbers, left + 1)}
            rows = {ROW_LETTERS[place]: at for at, place in enumerate(places, top + 1)}
            grids.append(PlateGrid(top, columns, cells[top, left], [], rows))
    return grids


def _consecutive(numbers: list[int]) -> list[int]:
    """The numbers for as long as each is one more than the last."""
    breaks = np.flatnonzero(np.diff(numbers) != 1)
    return numbers[: breaks[0] + 1] if breaks.size else numbers


def plate_grids(cells: Cells, filled: Mask) -> list[PlateGrid]:
    """Every grid among the cells of a file, from the top down and then from left to right.

    Exports from SoftMax, Tecan and BioTek have them, as readings or beside the table of readings.
    """
    used = np.flatnonzero(filled.any(1))
    if len(used) > EDGE_ROWS and not _grids_in(cells, filled, used[:EDGE_ROWS]):
        return []
    return _grids_in(cells, filled, used)


def _grids_in(cells: Cells, filled: Mask, used: Rows) -> list[PlateGrid]:
    headers = {
        row: runs
        for row in _with_numbers(cells, used)
        if (runs := _numbered_runs(cells[row], filled[row]))
    }
    grids: list[PlateGrid] = []
    since = 0
    for top, stop in pairwise([*headers, len(cells)]):
        runs = headers[top]
        edges = [0, *(max(run.values()) + 1 for run in runs[:-1]), cells.shape[1]]
        below = used[np.searchsorted(used, top) + 1 : np.searchsorted(used, stop)].tolist()
        above = used[np.searchsorted(used, since) : np.searchsorted(used, top)].tolist()
        for run, left, right in zip(runs, edges, edges[1:]):
            grids += _Strip(cells, top, run, left, right).grids(above, below)
        since = max([since, *(max(grid.rows.values()) + 1 for grid in grids[-len(runs) :])])
    return grids


def _with_numbers(cells: Cells, rows: Rows) -> list[int]:
    """The rows that may number the columns of a plate, which is quicker to tell."""
    numbers = np.array(np.frompyfunc(_NUMBERS.get, 2, 1)(cells[rows, :_SEARCHED], -1), dtype=int)
    return rows[(np.diff(numbers, axis=1) == 1).any(1)].tolist()


def _numbered_runs(line: Cells, filled: Mask) -> list[dict[int, int]]:
    """The stretches such as 1, 2, ... 12, if the line holds little else."""
    runs: list[dict[int, int]] = []
    others = []
    for at in np.flatnonzero(filled).tolist():
        number = _NUMBERS.get(line[at], 0)
        if runs and runs[-1].get(number - 1) == at - 1:
            runs[-1][number] = at
        elif number:
            runs.append({number: at})
        else:
            others.append(line[at])
        if len(others) > _MARGIN * max(len(runs), 1):
            return []
    runs = [run for run in runs if len(run) > 1]
    lettered = any(cell in _PLACES for cell in others)
    counts = sum(cell_kind(cell) == Kind.NUMBER for cell in others)
    stray = filled.sum() - len(others) - sum(map(len, runs))
    return [] if lettered or counts + stray > len(runs) else runs


@dataclass(frozen=True, eq=False)
class _Strip:
    """The columns of the file, from `left` up to `right`, that one run of numbers heads."""

    cells: Cells
    top: int
    run: dict[int, int]
    left: int
    right: int

    @property
    def start(self) -> int:
        return min(self.run.values())

    def grids(self, above: list[int], below: list[int]) -> list[PlateGrid]:
        """The grids in the rows `below`. Those `above` lie between them and the grids before."""
        caption = [self._line(row) for row in above[-_CAPTION_LINES:]]
        letters = [self._letter(row) for row in below]
        if any(letters[:_CAPTION_LINES]):
            grids = list(self._lettered(below, letters, caption))
        else:
            grids = list(self._unlettered(below, caption))
        return [grid for grid in grids if len(grid.rows) > 1]

    def _lettered(
        self, rows: list[int], letters: list[str], caption: list[str]
    ) -> Iterator[PlateGrid]:
        """Where several lines follow each letter, the n-th of each make the n-th grid."""
        layers: list[PlateGrid] = []
        letter = ""
        depth = 0
        between: list[str] = []
        for row, own in zip(rows, letters):
            if own and (not letter or between or _PLACES[own] <= _PLACES[letter]):
                yield from layers
                caption = (between if layers else [*caption, *between])[-_CAPTION_LINES:]
                layers = []
                between = []
            if own:
                letter = own
                depth = 0
            elif between or not letter or any(self.cells[row, self.left : self.start]):
                between.append(self._line(row))
                continue
            else:
                depth += 1
            if depth == len(layers):
                layers.append(self._begun(row, caption, self.left))
            layers[depth].rows[letter] = row
        yield from layers

    def _unlettered(self, rows: list[int], caption: list[str]) -> Iterator[PlateGrid]:
        """Grids of a whole plate, with a time to the left of each first row and of no other."""
        height = ROWS_BY_COLUMNS.get(len(self.run))
        margin = next((at for at, cell in enumerate(self.cells[self.top]) if cell in _NUMBERS), 0)
        if height is None or 1 not in self.run:
            return
        for row in rows:
            lines = self.cells[row : row + height, :margin] != ""
            timed = any(cell_kind(cell) >= Kind.NUMBER for cell in self.cells[row, :margin])
            goes_on = (self.cells[row + 1 : row + height, list(self.run.values())] != "").any()
            if timed and goes_on and not lines[1:].any():
                grid = self._begun(row, caption, 0, margin)
                grid.rows.update(zip(ROW_LETTERS, range(row, row + len(lines))))
                yield grid

    def _begun(self, row: int, caption: list[str], left: int, stop: int | None = None) -> PlateGrid:
        """A grid whose first row this is. Its margins join its caption, under their headings."""
        end = max(self.run.values()) + 1
        margins = [*range(left, self.start if stop is None else stop), *range(end, self.right)]
        headings = self.cells[self.top]
        beside = [
            f"{tidy(headings[at])} {tidy(cell)}".strip()
            for at in margins
            if (cell := self.cells[row, at]) != "" and cell not in _PLACES
            if not is_temperature(tidy(headings[at]))
        ]
        corner = tidy(headings[self.start - 1]) if self.start and stop is None else ""
        named = [] if is_called_time(corner) and cell_kind(corner) == Kind.TEXT else [corner]
        lines = [line for line in (*caption, *named, *beside) if line.strip("<>")]
        return PlateGrid(self.top, self.run, corner, lines)

    def _letter(self, row: int) -> str:
        cell = tidy(self.cells[row, self.start - 1]) if self.start > self.left else ""
        return cell if cell in _PLACES else ""

    def _line(self, row: int) -> str:
        return " ".join(
            tidy(cell) for cell in self.cells[row, self.left : self.right] if cell != ""
        )
