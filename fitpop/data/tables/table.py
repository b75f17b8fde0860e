"""The two forms of raw cells: the grid of a whole file, and a table of named columns."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any

import numpy as np

from fitpop._typing import Rows
from fitpop.data.columns.names import matching
from fitpop.data.tables.limits import check_shape
from fitpop.data.tables.numbers import Cells
from fitpop.data.tables.wells import well_name
from fitpop.errors import InputError, listing, unknown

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


@dataclass(frozen=True, eq=False)
class RawTable:
    """Columns of one length.

    Attributes:
        columns: The cells, by a name that no other column has.
        rows: What a message calls each row: its number in the file, or its label in a frame.
        own_rows: The same for a column that stood in other rows of the file than the rest.
        unnamed: The columns that had no name and were given one.
        spellings: The other cells of a header of several rows, by column.
        units: The cells of a row of units, by column.
        time: The time column, where the source leaves no doubt.
        values: The value columns, where the source leaves no doubt.
        keys: The columns that tell series apart, where the source leaves no doubt.
        deviations: The column of standard deviations of each of `values` that has one.
        across: Whether the times ran across the top, so that each row was a series.
        doubt_points: Whether 1.234 may well be a thousand.
        bare: Whether the times and values came as arrays, to be taken as they are.
        remarks: What was assumed or skipped on the way.
    """

    columns: dict[str, Cells]
    rows: Cells
    unnamed: frozenset[str] = frozenset()
    spellings: dict[str, tuple[str, ...]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    time: str | None = None
    values: tuple[str, ...] = ()
    deviations: dict[str, str] = field(default_factory=dict)
    across: bool = False
    doubt_points: bool = False
    bare: bool = False
    remarks: tuple[str, ...] = ()
    own_rows: dict[str, Cells] = field(default_factory=dict)
    keys: tuple[str, ...] = ()

    def take(self, rows: Rows) -> "RawTable":
        """The same columns with only these rows."""
        if len(rows) == len(self.rows):
            return self
        return replace(
            self,
            columns={name: cells[rows] for name, cells in self.columns.items()},
            rows=self.rows[rows],
            own_rows={name: numbers[rows] for name, numbers in self.own_rows.items()},
        )

    def noting(self, *remarks: str) -> "RawTable":
        """The same table with more remarks."""
        return replace(self, remarks=(*self.remarks, *remarks))

    def row_of(self, name: str, position: int) -> Any:
        """What a message calls the row of one cell."""
        return self.own_rows.get(name, self.rows)[position]

    def find(self, wanted: Any) -> str | None:
        """The column that the user means, in any letter case, or None."""
        if isinstance(wanted, str) and wanted in self.columns:
            return wanted
        found = matching(wanted, {name: self.spellings.get(name, ()) for name in self.columns})
        if not found and (well := well_name(wanted)):
            found = [name for name in self.columns if well_name(name) == well]
        if len(found) > 1:
            raise InputError(f"{wanted!r} fits several columns. Choose from: {listing(found)}.")
        return found[0] if found else None

    def require(self, wanted: Any, option: str) -> str:
        """The column that an option names."""
        name = self.find(wanted)
        if name is None:
            raise unknown(f"{option} column", wanted, self.columns)
        return name


def distinct_names(header: Iterable[str]) -> tuple[list[str], frozenset[str]]:
    """A name of its own for each column, and those of them that stand in for an empty one."""
    names: list[str] = []
    unnamed = set()
    taken: Counter[str] = Counter()
    for position, given in enumerate(header, 1):
        name = stem = given or f"column {position}"
        while taken[name]:
            taken[stem] += 1
            name = f"{stem} #{taken[stem]}"
        taken[name] += 1
        names.append(name)
        if not given:
            unnamed.add(name)
    return names, frozenset(unnamed)


def unused_name(name: str, taken: Iterable[str]) -> str:
    """The name for one more column, numbered if it is taken."""
    return distinct_names([*taken, name])[0][-1]
