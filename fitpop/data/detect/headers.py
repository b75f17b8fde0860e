"""The rows of a header to names and units."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import compress

import numpy as np

from fitpop._text import plural
from fitpop._typing import Mask, Rows
from fitpop.data.columns.names import (
    CONTINENTAL,
    SERIES,
    UNIT,
    UNITS,
    folded,
    is_called_time,
    is_one_of,
    mentions,
    tidy,
    time_rank,
    title_of,
    unit_in,
    without_unit,
    words,
)
from fitpop.data.tables.kinds import Kind, cell_kind, column_kind
from fitpop.data.tables.numbers import is_missing
from fitpop.data.tables.table import Grid, RawTable, distinct_names
from fitpop.data.tables.time_rows import YEAR, carried
from fitpop.data.tables.wells import WELL, well_name
from fitpop.errors import InputError, listing

_TITLE = frozenset({"title", "titel", "libelle", "description"})
_LEADING = 8  # cells that show what kind of row this is, however wide the table
# The rule under a Markdown header, or the types that R and Polars print under their names.
_MARKUP = re.compile(r"|[-=:+_~─═ ]+|<[A-Za-z][\w:\[\], ]*>|[iuf](?:8|16|32|64)|str")


@dataclass(frozen=True, eq=False)
class _Header:
    """The rows of a header as text, each as wide as the grid.

    Attributes:
        names: The row that names the columns.
        naming: The rows that may fill its gaps and tell its twins apart, itself among them.
        every: These and the rows that only describe the columns, from the top down.
        units: The row of units, which may be empty.
    """

    names: list[str]
    naming: list[list[str]]
    every: list[list[str]]
    units: list[str]


def read_header(
    grid: Grid, header: Rows, notes: Rows, body: Rows, filled: Mask, name: str
) -> RawTable:
    """The rows of `body` as a table, named by the rows of `header` and described by `notes`."""
    lines = {row: [title_of(cell) for cell in grid.cells[row]] for row in (*header, *notes)}
    if len(header) and grid.delimiter and _has_row_names(grid, header, body, filled, name):
        lines = {row: ["", *line[:-1]] for row, line in lines.items()}
    together = body[-1] - body[0] + 1 == len(body)
    cells = grid.cells[body[0] : body[-1] + 1] if together else grid.cells[body]
    used = np.asarray(filled[body].any(0))
    head = _sorted_out(lines, header, used)
    titles = _titles(head)
    lead = int(used.argmax())
    borrowed = len(notes) and not head.names[lead] and not time_rank(titles[lead])
    if borrowed and column_kind(cells[:, lead]) != Kind.TEXT:
        titles[lead] = ""  # "Series ID" or "Unit" above the times names its row
    kept = np.flatnonzero(used | np.array(head.names, dtype=object).astype(bool))
    names, unnamed = distinct_names(titles[at] for at in kept)
    units = {name: head.units[at] for name, at in zip(names, kept)}
    continental = any(mentions(title, CONTINENTAL) for title in names[:_LEADING])
    return RawTable(
        {name: cells[:, at] for name, at in zip(names, kept)},
        body + 1,
        unnamed,
        spellings={name: tuple(line[at] for line in head.every) for name, at in zip(names, kept)},
        units={
            name: unit_in(unit) or unit
            for name, unit in units.items()
            if not is_missing(unit) and unit not in name
        },
        doubt_points=grid.delimiter == ";" or (continental and grid.delimiter != ","),
        remarks=_remarks(header, notes),
    )


def _sorted_out(lines: dict[int, list[str]], header: Rows, used: Mask) -> _Header:
    """Find the part that each of the lines plays. They are keyed by their row in the grid."""
    blank = [""] * len(used)
    if not lines:
        return _Header(blank, [blank], [], blank)
    markup = [row for row in header[1:] if all(map(_MARKUP.fullmatch, lines[row]))]
    every = [lines[row] for row in sorted(lines) if row not in markup]
    own = [lines[row] for row in header if row not in markup]
    if wells := _wells(every):
        # "Well" names that row, and not the column under it.
        every = [wells, *([*map(_unless_well, line)] for line in every)]
        return _Header(wells, [wells, *([*map(_unless_well, line)] for line in own)], every, blank)
    labelled = [["", *line[1:]] for line in every if used[0] and is_one_of(line[0], UNIT)]
    higher = (lines[row] for row in sorted(lines) if row < header[0])
    if above := [line for line in higher if _names_columns(line, used)]:
        naming = [*above, *own]
        main = _main_row([list(compress(line, used))[1:] for line in naming])
        return _Header(naming[main], naming, every, [*labelled, blank][0])
    main = _main_row([list(compress(line, used)) for line in own])
    return _Header(own[main], own, every, [*own[main + 1 :], *labelled, blank][0])


def _main_row(lines: list[list[str]]) -> int:
    return max(range(len(lines)), key=lambda row: _merit(lines, row))


def _wells(lines: list[list[str]]) -> list[str]:
    """The well of each column, where a row called "Well", or "Well Row" and "Well Col", say it."""
    named = {"".join(words(line[0])): line for line in lines}
    parts = [named[name] for name in ("wellrow", "wellcol") if name in named]
    parts = parts if len(parts) == 2 else [named.get("well", [])]
    cells = ["".join(pair) if well_name("".join(pair)) else "" for pair in zip(*parts)]
    return cells if len(lines) > 1 and sum(map(bool, cells)) > 1 else []


def _unless_well(cell: str) -> str:
    return "" if words(cell)[:1] == (WELL,) and not cell[-1].isdigit() else cell


def _names_columns(line: list[str], used: Mask) -> bool:
    """Whether a row above the header has the names, and the header only more about them.

    So it is in workbooks of the Australian Bureau of Statistics.
    """
    corner, *cells = compress(line, used)
    worded = all(cell_kind(cell) == Kind.TEXT for cell in cells[:_LEADING])
    return worded and (not corner or is_called_time(corner) or is_one_of(corner, _TITLE))


def _remarks(header: Rows, notes: Rows) -> tuple[str, ...]:
    if not header.size:
        return ("no header",)
    below = notes[notes > header[-1]] + 1
    rows = plural("row", len(below))
    return (f"{rows} {listing(below)} taken as part of the header",) if below.size else ()


def _merit(lines: list[list[str]], row: int) -> tuple[int, ...]:
    """The row of names has years, or else the most different ones, and is no row of units."""
    line = lines[row]
    rank = max(map(time_rank, filter(None, line[:_LEADING])), default=0)
    bracketed = any(cell and not without_unit(cell) for cell in line)
    time_unit = row > 0 and any(
        folded(cell) in UNITS and time_rank(above) for cell, above in zip(line, lines[row - 1])
    )
    worded = all(cell_kind(cell) < Kind.NUMBER for cell in line[:_LEADING])
    years = sum(map(bool, map(YEAR.fullmatch, set(line)))) > 2
    return (
        years,
        len(set(line) - {""}),
        worded,
        not (bracketed or time_unit),
        rank,
        row if rank else -row,
    )


def _titles(head: _Header) -> list[str]:
    """The main row, with its gaps filled and its twins told apart from the other rows."""
    titles = [
        cell or next(filter(None, reversed(column)), "")
        for cell, column in zip(head.names, zip(*head.naming))
    ]
    # Over times, the name of the labels may stand a row higher.
    titles[0] = titles[0] or next((line[0] for line in head.every if mentions(line[0], SERIES)), "")
    for line in reversed(head.naming):
        twins = Counter(titles)
        titles = [
            f"{group} {title}" if title and twins[title] > 1 and group not in title else title
            for title, group in zip(titles, carried(line))
        ]
    return titles


def _has_row_names(grid: Grid, header: Rows, body: Rows, filled: Mask, name: str) -> bool:
    """Whether each row begins with a name that the header leaves out, as R writes them.

    Any other number past the end of the header has slipped there, and is refused.
    """
    width = grid.lengths[header].max()
    beyond = filled[body, width:].any(1)
    if not beyond.any():
        return False
    if (grid.lengths[body] == width + 1).all():
        first = grid.cells[body, 0]
        start = 0 if first[0] == "0" else 1
        counts = all(tidy(cell) == str(number) for number, cell in enumerate(first, start))
        # In "1,3,5" under "hour,count" the last comma is as likely a decimal one.
        if grid.quoted or column_kind(first) != Kind.NUMBER or (counts and grid.delimiter != ","):
            return True
    for row in body[beyond]:
        if cell_kind(grid.cells[row, width]) == Kind.NUMBER:
            raise InputError(
                f"Row {row + 1} of {name} has {grid.lengths[row]} cells, but the header has "
                f"{width}. Name every column, and put quotes round a number or name with a comma."
            )
    return False
