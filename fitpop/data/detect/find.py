"""The table that is meant, among the titles, settings, footnotes and other tables of a file."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from fitpop._text import counted
from fitpop._typing import Mask
from fitpop.data.columns.names import folded, tidy
from fitpop.data.detect.blocks import (
    FEWEST_ROWS,
    Block,
    all_blocks,
    are_alike,
    has_times,
    likely_blocks,
    names_times,
)
from fitpop.data.detect.candidates import (
    TABLE,
    Candidate,
    ask_which,
    by_frequency,
    chosen_by,
    labels_for,
    numbered,
    with_parts_joined,
)
from fitpop.data.detect.headers import read_header
from fitpop.data.detect.plate_courses import READING, time_courses
from fitpop.data.detect.plate_grids import PlateGrid, plate_grids
from fitpop.data.detect.survey import EDGE_ROWS, Survey, survey_of
from fitpop.data.options import LoadRequest
from fitpop.data.tables.kinds import Kind, cell_kind
from fitpop.data.tables.reshape import HEADER
from fitpop.data.tables.table import Grid, RawTable
from fitpop.data.tables.wells import one_reading
from fitpop.errors import InputError

_TITLE_LINES = 4
_HEADINGS = 4  # cells of a header that may stand in for its title


def promise(grid: Grid) -> int:
    """2 if there seem to be series over time, 1 if there are only rows of numbers, else 0."""
    survey = survey_of(grid, grid.cells != "")
    if (survey.value.sum(1) > 1).sum() < 2:
        return 0
    blocks = likely_blocks(survey, all_blocks(survey))
    return 2 if any(has_times(survey, block) for block in blocks) else 1


def find_table(grid: Grid, name: str, request: LoadRequest) -> tuple[RawTable, LoadRequest]:
    """The table of a grid, and the request without the `where` that chose it among several."""
    filled = grid.cells != ""
    tables, obvious = _candidates(grid, filled, name, request)
    key = next((key for key in request.where if folded(key) == TABLE), None)
    wanted = None if key is None else request.where[key]
    if key is not None and obvious and (len(tables) == 1 or not chosen_by(wanted, tables)):
        table = with_subheadings(obvious.read())
        if table.find(TABLE):  # a column of that name
            return _with_remarks(table, obvious, tables, filled), request
    meant = [obvious] if key is None else chosen_by(wanted, tables)
    chosen = meant[0] if len(meant) == 1 else None
    if chosen is None:
        raise ask_which(name, tables, wanted)
    where = {other: labels for other, labels in request.where.items() if other != key}
    table = _with_remarks(with_subheadings(chosen.read()), chosen, tables, filled)
    return table, replace(request, where=where)


def _candidates(
    grid: Grid, filled: Mask, name: str, request: LoadRequest
) -> tuple[list[Candidate], Candidate | None]:
    """The tables from the top down, and the one that is meant unless another is asked for."""
    if not filled.any():
        raise InputError(f"{name} is empty.")
    time = folded(request.time)
    plates = [] if time == HEADER else plate_grids(grid.cells, filled)
    courses = time_courses(grid.cells, plates, numbered=time == READING)
    plates = plates if courses else [plate for plate in plates if plate.sure]
    rest = _without(filled, plates, courses)
    survey = survey_of(grid, rest)
    every = all_blocks(survey)
    blocks = likely_blocks(survey, every)
    if plates:  # beside them, a few numbers are settings
        blocks = [b for b in blocks if len(b.rich) >= FEWEST_ROWS and has_times(survey, b)]
    if not blocks and not courses:
        raise _no_table(name, filled, plates)
    floors = [0, *(block.last + 1 for block in blocks)]
    tables = [_candidate(grid, rest, survey, *pair, name) for pair in zip(blocks, floors)]
    named = [block for block, table in zip(blocks, tables) if table.named]
    unnamed = [block for block, table in zip(blocks, tables) if not table.named]
    rivalled = any(
        are_alike(one, *named[:1]) and has_times(survey, one) for one in unnamed if named
    )
    if len(tables) == 1:
        tables = by_frequency(tables[0])
    others = [survey.rows[b.top] for b in every if b not in blocks and len(b.rich) >= FEWEST_ROWS]
    others += {plate.top for plate in plates} - {course.top for course in courses}
    tables = numbered(tables, [*others, *(course.top for course in courses)])
    courses = numbered(courses, [*others, *(table.top for table in tables)])
    if len(blocks) > 1:
        tables = with_parts_joined(tables, request.time)
    tables = sorted([*tables, *courses], key=lambda table: table.number)
    likely = tables if rivalled else [table for table in tables if table.named] or tables
    return tables, likely[0] if len(likely) == 1 else None


def _without(filled: Mask, plates: list[PlateGrid], courses: list[Candidate]) -> Mask:
    if not plates:
        return filled
    rest = filled.copy()
    for plate in plates:
        rest[[plate.top, *plate.rows.values()]] = False
    for course in courses:
        rest[course.top : course.end] = False
    return rest


def _no_table(name: str, filled: Mask, plates: list[PlateGrid]) -> InputError:
    if len(plates) > 1:
        return InputError(
            f"{name} holds {len(plates)} grids of a plate, but no times for them. Each is one "
            f"reading: write its time above it, as in 'Time 0:30:00', or count the grids with "
            f"--time {READING}."
        )
    if plates:
        return one_reading(f"The grid in {name}")
    found = "only one column" if filled.sum(1).max() < 2 else "no rows of numbers"
    return InputError(f"{name} has {found}. It needs a column of times and one of values.")


def _candidate(
    grid: Grid, filled: Mask, survey: Survey, block: Block, floor: int, name: str
) -> Candidate:
    """`floor` is the first row of the survey that may hold the block's title."""
    end = survey.rows[block.last]
    if block.last == EDGE_ROWS - 1 and filled.any(1).sum() > len(survey.rows):
        end = survey.rows[EDGE_ROWS] - 1  # no row is skipped that was not looked at
    first = (block.header or [block.first])[0]
    headings = survey.cells[first, survey.filled[first]][:_HEADINGS] if block.header else ()
    return Candidate(
        cache(partial(_read, grid, filled, survey, block, end, name)),
        _caption(survey, first, floor),
        int(survey.rows[block.top]),
        int(end),
        names_times(survey, block),
        tuple(map(tidy, headings)),
    )


def _read(grid: Grid, filled: Mask, survey: Survey, block: Block, end: int, name: str) -> RawTable:
    if block.first > block.last:
        raise InputError(f"{name} has a header but no rows of numbers under it.")
    first = survey.rows[block.first]
    body = first + np.flatnonzero(filled[first : end + 1].any(1))
    return read_header(
        grid, survey.rows[block.header], survey.rows[block.notes], body, filled, name
    )


def _caption(survey: Survey, header: int, floor: int) -> tuple[str, ...]:
    """The paragraph above a header, from the bottom up: titles, and pairs such as "Label: OD"."""
    lines: list[str] = []
    for row in range(header - 1, max(floor, header - _TITLE_LINES) - 1, -1):
        first, *others = map(tidy, survey.cells[row, survey.filled[row]])
        if len(others) == 1 or (others and first.endswith(":")):
            lines.append(f"{first} {others[0]}")
        elif not others:
            lines.append(first)
        if survey.after_gap[row]:
            break
    return tuple(lines)


def _with_remarks(
    table: RawTable, chosen: Candidate, tables: list[Candidate], filled: Mask
) -> RawTable:
    used = filled.any(1)
    remarks = [
        f"{counted(count, 'line')} {side} the table skipped"
        for count, side in (
            (used[: chosen.top].sum(), "above"),
            (used[chosen.end + 1 :].sum(), "below"),
        )
        if count
    ]
    if tables != [chosen]:
        labels = zip(labels_for(tables), tables)
        label = next(label for label, own in labels if chosen in (own, *own.parts))
        last = max(each.number for own in tables for each in (own, *own.parts))
        remarks.insert(0, f"table {chosen.numbers} of {last}" + (f", {label!r}" if label else ""))
    return replace(table, remarks=(*remarks, *table.remarks))


def with_subheadings(table: RawTable) -> RawTable:
    """Lines such as "Males" and "Females" to a column, if times or labels recur under them.

    Workbooks of the Office for National Statistics have them.
    """
    first, *others = table.columns.values()
    if table.time or not others or any(cells[0] != "" for cells in others):
        return table
    alone = np.flatnonzero(np.all([cells == "" for cells in others], axis=0))
    headings = [row for row in alone.tolist() if cell_kind(first[row]) == Kind.TEXT]
    if len(headings) < 2 or headings[0] != 0 or table.find(TABLE):
        return table
    kept = np.setdiff1d(np.arange(len(first)), headings)
    if not kept.size:
        return table
    recurring = 2 * len(set(first[kept])) <= len(kept)
    if not recurring and cell_kind(first[kept[0]]) == Kind.TEXT:
        return table  # they may as well be series with no values
    titles = first[headings][np.searchsorted(headings, kept) - 1]
    table = table.take(kept)
    table = replace(table, columns={**table.columns, TABLE: titles})
    return table.noting(f"subheadings taken as the column {TABLE!r}")
