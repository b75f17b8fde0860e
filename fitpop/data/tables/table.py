"""Named columns of raw cells, whatever they came from."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import islice
from typing import Any

import numpy as np

from fitpop.data.columns.names import matching
from fitpop.data.tables.numbers import Cells, is_missing, is_number
from fitpop.data.times.parse_text import is_time
from fitpop.errors import InputError, listing, unknown

SAMPLE = 40  # cells that decide what a column holds; every cell is still checked when it is read


class Kind(IntEnum):
    """What a cell holds, or most of a column."""

    GAP = 0
    TEXT = 1
    NUMBER = 2
    TIME = 3


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of one length.

    Attributes:
        columns: The cells, by a name that no other column has.
        rows: What a message calls each row: its number in the file, or its label in a frame.
        unnamed: The columns that had no name and were given one.
        spellings: The other cells of a header of several rows, by column.
        units: The cells of a row of units, by column.
        time: The time column, where the source leaves no doubt.
        values: The value columns, where the source leaves no doubt.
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

    def find(self, wanted: Any) -> str | None:
        """The column that the user means, in any letter case, or None."""
        if isinstance(wanted, str) and wanted in self.columns:
            return wanted
        found = matching(wanted, {name: self.spellings.get(name, ()) for name in self.columns})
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
