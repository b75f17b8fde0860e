"""Where in a grid the table lies: under titles, above footnotes, perhaps beside others."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitpop._typing import Array, Mask, Rows
from fitpop.data.columns.names import tidy, time_rank
from fitpop.data.detect.headers import read_header
from fitpop.data.tables.grid import Grid
from fitpop.data.tables.kinds import Kind, cell_kind
from fitpop.data.tables.numbers import Cells, number_in
from fitpop.data.tables.table import RawTable
from fitpop.data.times.convert import are_calendar_years
from fitpop.errors import InputError, listing

# Titles and footers are looked for this far from each end. Anything odd further in is reported
# as a cell that cannot be read.
_EDGE_ROWS = 400
_EDGE_COLUMNS = 100
_FEWEST_ROWS = 3  # a shorter run of numbers beside a table is one of its notes


@dataclass(frozen=True, eq=False)
class _Survey:
    """The non-empty rows near the ends of a grid, and what their cells hold."""

    cells: Cells
    rows: Rows
    filled: Mask
    text: Mask
    value: Mask

    @property
    def rich(self) -> Rows:
        """The rows with a time and a value, or failing any, with one of the two."""
        counts = self.value.sum(1)
        rich = np.flatnonzero(counts > 1)
        return rich if rich.size else np.flatnonzero((counts > 0) & (self.filled.sum(1) > 1))

    def after_gap(self, row: int) -> bool:
        return bool(row > 0 and self.rows[row] - self.rows[row - 1] > 1)

    def names_time(self, row: int, columns: Mask) -> bool:
        return any(time_rank(tidy(cell)) for cell in self.cells[row, self.text[row] & columns])

    def numbers(self, row: int) -> Array:
        return np.array([number_in(cell) for cell in self.cells[row, self.value[row]]], dtype=float)


@dataclass(frozen=True, eq=False)
class _Block:
    """One table, as rows of the survey."""

    header: list[int]
    first: int
    last: int
    columns: Mask
    size: int


def _ends(positions: Rows, count: int) -> Rows:
    return np.concatenate([positions[:count], positions[count:][-count:]])


def _survey(grid: Grid, filled: Mask) -> _Survey:
    rows = _ends(np.flatnonzero(filled.any(1)), _EDGE_ROWS)
    chosen = np.ix_(rows, _ends(np.flatnonzero(filled.any(0)), _EDGE_COLUMNS))
    cells = grid.cells[chosen]
    known = {cell: int(cell_kind(cell)) for cell in set(cells.flat)}
    kinds = np.array([known[cell] for cell in cells.flat], dtype=int).reshape(cells.shape)
    # Over numbers, "t1" and "Day 3" are names.
    numeric = (kinds == Kind.NUMBER).sum(0) > (kinds == Kind.TIME).sum(0)
    for row, column in np.argwhere((kinds == Kind.TIME) & numeric):
        if cells[row, column][0].isalpha():
            kinds[row, column] = Kind.TEXT
    return _Survey(cells, rows, filled[chosen], kinds == Kind.TEXT, kinds >= Kind.NUMBER)


def holds_table(grid: Grid) -> bool:
    """Whether there are rows of numbers, as a sheet of notes has not."""
    return bool((_survey(grid, grid.cells != "").value.sum(1) > 1).sum() > 1)


def find_table(grid: Grid, name: str, choice: Any) -> tuple[RawTable, bool]:
    """The table of a grid, and whether `choice`, a number from 1, picked it among several."""
    filled = grid.cells != ""
    survey = _survey(grid, filled)
    if not survey.rows.size:
        raise InputError(f"{name} is empty.")
    if not survey.rich.size:
        found = "only one column" if filled.sum(1).max() < 2 else "no rows of numbers"
        raise InputError(f"{name} has {found}. It needs a column of times and one of values.")
    blocks = _rivals(survey, _blocks(survey))
    block = _choose(survey, blocks, name, choice)
    used = np.flatnonzero(filled.any(1))
    header = survey.rows[block.header]
    top, end = survey.rows[[(block.header or [block.first])[0], block.last]]
    if block.last == _EDGE_ROWS - 1 and len(used) > len(survey.rows):
        end = survey.rows[_EDGE_ROWS] - 1  # no row is skipped that was not looked at
    body = used[(used > header[-1] if header.size else used >= top) & (used <= end)]
    if not body.size:
        raise InputError(f"{name} has a header but no rows of numbers under it.")
    table = read_header(grid, header, body, filled, name)
    skipped = [
        f"{count} {'line' if count == 1 else 'lines'} {side} the table skipped"
        for count, side in (((used < top).sum(), "above"), ((used > end).sum(), "below"))
        if count
    ]
    remarks = (*skipped, *table.remarks)
    return replace(table, remarks=remarks), choice is not None and len(blocks) > 1


def _blocks(survey: _Survey) -> list[_Block]:
    """Cut the rows wherever a new header follows rows of numbers."""
    rich = survey.rich
    starts = [0]
    following = np.searchsorted(rich, np.arange(len(survey.rows)), side="right")
    for row in range(rich[0] + 1, rich[-1]):
        below = survey.value[rich[following[row]]]
        previous = rich[following[row - 1] - 1]
        if previous >= starts[-1] and _starts_table(survey, row, below):
            starts.append(row)
    return [
        _block(survey, rich[(rich >= start) & (rich < stop)], start, stop)
        for start, stop in zip(starts, [*starts[1:], len(survey.rows)])
    ]


def _starts_table(survey: _Survey, row: int, below: Mask) -> bool:
    under_title = survey.filled[row - 1].sum() == 1 == survey.text[row - 1].sum()
    # A section such as "Results", with nothing where the rows above have their times.
    section = under_title and survey.after_gap(row - 1) and survey.value[row - 2, 0]
    if section and not survey.value[row : row + _FEWEST_ROWS, 0].any():
        return True
    if (survey.text[row] & below).any():
        if survey.filled[row].sum() < 2:
            return False
        all_words = (survey.text[row] & below).sum() > 1 and not (survey.value[row] & below).any()
        return bool(all_words or survey.names_time(row, below))
    if not (survey.after_gap(row) or under_title) or survey.value[row, 0]:
        return False
    steps = np.diff(survey.numbers(row))  # 1, 2, 3, 4 over a plate, or years
    return bool(len(steps) > 2 and steps[0] > 0 and (steps == steps[0]).all())


def _block(survey: _Survey, rich: Rows, start: int, stop: int) -> _Block:
    typical = rich[1:] if len(rich) > 1 else rich
    columns = survey.value[typical].sum(0) > survey.text[typical].sum(0)
    if not columns.any():
        columns = survey.value[typical].any(0)
    header = _header(survey, rich, columns, start)
    first = header[-1] + 1 if header else int(rich[0])
    lead = int(columns.argmax())
    while not header and first > start and _is_data(survey, first - 1, lead):
        first -= 1
    sound = rich[~survey.text[rich, lead]]
    last = int(sound[-1] if sound.size else rich[-1])
    while last + 1 < stop and (
        _is_data(survey, last + 1, lead) or _continues(survey, last + 1, columns)
    ):
        last += 1
    return _Block(header, first, last, columns, len(rich))


def _is_data(survey: _Survey, row: int, lead: int) -> bool:
    mistyped = str(survey.cells[row, lead])[:1].isdigit() and survey.value[row].any()
    return bool((survey.value[row, lead] or mistyped) and survey.filled[row].sum() > 1)


def _continues(survey: _Survey, row: int, columns: Mask) -> bool:
    """Whether a row under the last sound one belongs to the table, so that it must be read."""
    cells = survey.cells[row, survey.filled[row]]
    if survey.after_gap(row):
        return False
    if len(cells) < 2:
        return bool((survey.value[row] & columns).any())
    if str(cells[0]).strip().endswith(":"):
        return False
    return bool((survey.value[row] & columns).any() or not (survey.text[row] & columns).any())


def _header(survey: _Survey, rich: Rows, columns: Mask, start: int) -> list[int]:
    """The rows that name the columns."""
    first = int(rich[0])
    leftmost = survey.filled[rich].any(0).argmax()

    def cover(row: int) -> int:
        """How many columns of numbers have a word over them; 0 for a title or a row of data."""
        if survey.filled[row].sum() == 1 and survey.filled[row, leftmost]:
            return 0
        if (survey.value[row] & columns).any():
            if not survey.names_time(row, columns):
                return 0
            return int((survey.filled[row] & columns).sum())
        return int((survey.text[row] & columns).sum())

    lowest = next((row for row in range(first, start - 1, -1) if cover(row)), None)
    header = [] if lowest is None else [lowest]
    while header and header[0] > start and not survey.after_gap(header[0]) and cover(header[0] - 1):
        header.insert(0, header[0] - 1)
    covered = (survey.filled[header].any(0) & columns).sum()
    if header and covered >= columns.sum() - 1:
        return header
    if _heads_numbers(survey, rich, columns):
        return [first]
    if header and 2 * covered >= columns.sum():
        return header
    above = first - 1  # names over the labels alone, or shifted by R's row names
    return [above] if above >= start and survey.text[above].sum() > 1 else []


def _heads_numbers(survey: _Survey, rich: Rows, columns: Mask) -> bool:
    """Whether the first row of numbers is itself the header: times across, or numbered wells."""
    first = rich[0]
    lead = columns.argmax()
    if survey.text[first, lead] or (
        not survey.filled[first, 0] and survey.filled[rich[1:], 0].all()
    ):
        return True
    numbers = survey.numbers(first)
    labels = survey.text[first]
    steps = np.diff(numbers)
    years = are_calendar_years(numbers) and bool((numbers % 1 == 0).all())
    if not labels.any():
        return years and len(rich) < len(numbers) and bool((steps > 0).all())
    # A header's word over the labels is unlike them, as "Well" is and "A1" above "A2" is not.
    own, *others = ({_skeleton(cell) for cell in row} for row in survey.cells[rich][:, labels])
    if own in others:
        return False
    ordered = np.isnan(numbers).all() or (steps > 0).all() or (steps < 0).all()
    return bool(years or (ordered and len(numbers) > 2) or survey.names_time(first, ~columns))


def _skeleton(cell: Any) -> str:
    return re.sub(r"\d+|^[A-Z](?=\d*$)", "#", tidy(cell))


def _rivals(survey: _Survey, blocks: list[_Block]) -> list[_Block]:
    """The blocks that could be the table that is meant."""
    largest = max(blocks, key=lambda block: block.size)
    return [
        block
        for block in blocks
        if block is largest
        or block.size >= _FEWEST_ROWS
        or (block.header and (block.columns == largest.columns).all())
    ]


def _choose(survey: _Survey, blocks: list[_Block], name: str, choice: Any) -> _Block:
    if len(blocks) == 1:
        return blocks[0]
    numbered = {str(number): block for number, block in enumerate(blocks, 1)}
    if tidy(choice) in numbered:
        return numbered[tidy(choice)]
    timed = [b for b in blocks if any(survey.names_time(row, b.columns) for row in b.header)]
    alike = timed and sum((block.columns == timed[0].columns).all() for block in blocks) > 1
    if choice is None and len(timed) == 1 and not alike:
        return timed[0]
    rows = listing(survey.rows[(block.header or [block.first])[0]] + 1 for block in blocks)
    raise InputError(
        f"{name} holds {len(blocks)} tables, which begin in rows {rows}. "
        "Choose one with --where table=1, table=2 and so on."
    )
