"""The rows of a grid, cut into tables that stand under one another."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fitpop._typing import Mask, Rows
from fitpop.data.columns.names import is_called_time, is_setting
from fitpop.data.detect.header_rows import (
    counts_years,
    header_of,
    is_data,
    notes_above,
    notes_below,
)
from fitpop.data.detect.survey import Survey
from fitpop.data.tables.time_rows import LEADING_ROWS
from fitpop.data.times.convert import are_calendar_years
from fitpop.data.times.embedded import duration_in, year_in

FEWEST_ROWS = 3  # a shorter run of numbers beside a table is one of its notes
_MOST_SETTINGS = 50
_LEADING_COLUMNS = 3  # of numbers, among which the times are expected


@dataclass(frozen=True, eq=False)
class Block:
    """One table, as rows of the survey.

    Attributes:
        header: The rows that name the columns.
        notes: The rows beside those that describe the columns, with units, codes or doses.
        first: The first row of data.
        last: The last.
        columns: Marks the columns that hold values.
        rich: The rows with a time and a value.
    """

    header: list[int]
    notes: list[int]
    first: int
    last: int
    columns: Mask
    rich: Rows

    @property
    def top(self) -> int:
        return min(*self.header, *self.notes, self.first, self.last)


def all_blocks(survey: Survey) -> list[Block]:
    """The runs of numbers, each under its header."""
    rich = survey.rich
    if not rich.size:
        return []
    blocks = [
        _block(survey, rich[(rich >= start) & (rich < stop)], start, stop)
        for start, stop in pairwise([*_starts(survey), len(survey.rows)])
    ]
    # Numbers that describe the columns of the next table are no table themselves.
    return [one for one, other in pairwise(blocks) if one.rich[0] < other.top] + blocks[-1:]


def likely_blocks(survey: Survey, blocks: list[Block]) -> list[Block]:
    """Those that could be the table that is meant."""
    if not blocks:
        return []
    blocks = [block for block in blocks if not _lists_settings(survey, block)] or blocks
    largest = max(blocks, key=lambda block: len(block.rich))
    return [
        block
        for block in blocks
        if block is largest
        or (block.header and are_alike(block, largest))
        or (len(block.rich) > 1 and _headed_alike(survey, block, largest))
        or (len(block.rich) >= FEWEST_ROWS and has_times(survey, block))
    ]


def _headed_alike(survey: Survey, one: Block, other: Block) -> bool:
    """Whether two headers begin with the same cell."""
    if not one.header or not other.header:
        return False
    first, second = (
        survey.cells[row, survey.filled[row]] for row in (one.header[0], other.header[0])
    )
    return bool(first[0] == second[0])


def _lists_settings(survey: Survey, block: Block) -> bool:
    """Whether there is no header, and each row has a name of its own."""
    labels = [survey.label(row) for row in block.rich[:_MOST_SETTINGS]]
    return not block.header and all(labels) and len(set(labels)) == len(block.rich)


def are_alike(one: Block, other: Block) -> bool:
    """Whether two tables have their values in the same columns."""
    return bool((one.columns == other.columns).all())


def names_times(survey: Survey, block: Block) -> bool:
    """Whether a column, or a row near the top, is called time."""
    varying = (survey.cells[block.rich] != survey.cells[block.rich[0]]).any(0)
    if any(survey.names_time(row, block.columns & varying) for row in block.header):
        return True
    leading = block.rich[:-1][:LEADING_ROWS]
    return any(is_called_time(survey.label(row)) and survey.runs_across(row) for row in leading)


def has_times(survey: Survey, block: Block) -> bool:
    """Whether a column or a row is called time, or runs as times do."""
    columns = np.flatnonzero(block.columns)[:_LEADING_COLUMNS]
    return (
        names_times(survey, block)
        or any(survey.runs_across(row) for row in (*block.header, *block.notes))
        or any(_has_times_in_names(survey, row) for row in block.header)
        or any(survey.runs_down(block.rich, column) for column in columns)
    )


def _has_times_in_names(survey: Survey, row: int) -> bool:
    names = survey.cells[row, survey.text[row]]
    return len({found[0] for name in names if (found := duration_in(name) or year_in(name))}) > 2


def _starts(survey: Survey) -> list[int]:
    """The rows at which a new table follows rows of numbers, and the first row."""
    rich = survey.rich
    following = np.searchsorted(rich, np.arange(len(survey.rows)), side="right")
    # A row that begins with a value is data, unless its length says otherwise.
    doubtful = ~survey.value[:, 0] | (np.diff(survey.lengths, prepend=0) != 0)
    doubtful |= survey.text.any(1)
    starts = [0]
    for row in np.flatnonzero(doubtful[: rich[-1]]).tolist():
        if row <= rich[0]:
            continue
        above = rich[np.searchsorted(rich, starts[-1]) : following[row - 1]]
        if above.size and _starts_table(survey, row, above, rich[following[row]]):
            starts.append(row)
    return starts


def _starts_table(survey: Survey, row: int, above: Rows, below: int) -> bool:
    """Whether a new table begins in this row, as under a plate reader's settings or last channel.

    `above` are the rows of numbers in the table so far, and `below` is the next such row.
    """
    titled = survey.lone[row - 1]
    # A section such as "Results", with nothing where the rows above have their times.
    section = titled and survey.after_gap[row - 1] and survey.value[row - 2, 0]
    if section and not survey.value[row : row + FEWEST_ROWS, 0].any():
        return True
    values = survey.value[below]
    if words := (survey.text[row] & values).sum():
        if survey.filled[row].sum() < 2 or _is_within_header(survey, row, above):
            return False
        if (survey.value[row] & values).any():
            return survey.names_time(row, values)
        return bool(words > 1 or survey.after_gap[row] or survey.names_time(row, values))
    if survey.value[row].sum() < 2:
        return False
    if _is_within_header(survey, row, above):
        return False
    if not (survey.after_gap[row] or titled):
        return survey.is_axis(row) and survey.label(row) == survey.label(above[0])
    return _changes_width(survey, row, above, below) or _heads_rows(survey, row, above[0], below)


def _is_within_header(survey: Survey, row: int, above: Rows) -> bool:
    """Whether there have been only cycles, times and the like so far, and this row goes on so."""
    if len(above) > LEADING_ROWS:
        return False
    labels = [survey.label(each) for each in above]
    if not all(map(is_setting, labels)) or not any(map(survey.is_axis, above)):
        return False
    label = survey.label(row)
    return not survey.after_gap[above[0] + 1 : row + 1].any() or (
        is_setting(label) and label not in labels
    )


def _heads_rows(survey: Survey, row: int, previous: int, below: int) -> bool:
    """Whether a row of values is a header: times or cycles, or the columns of a plate.

    A Victor Nivo export needs this to part its tables.
    """
    if survey.value[row, 0] or not survey.runs_across(row):
        return False
    if survey.is_axis(row) or (survey.time[row] & ~survey.time[below]).sum() > 1:
        return True
    numbers = survey.numbers(row)
    steps = np.diff(numbers)
    if len(steps) > 2 and steps[0] > 0 and (steps == steps[0]).all():
        return True
    repeated = len(numbers) > 2 and np.array_equal(numbers, survey.numbers(previous))
    unlabelled_years = are_calendar_years(numbers) and not survey.label(row)
    return repeated or unlabelled_years or counts_years(numbers)


def _changes_width(survey: Survey, row: int, above: Rows, below: int) -> bool:
    """Whether the lines are of one length above a gap, and of another under it."""
    lengths = survey.lengths
    if lengths[row] == lengths[above[-1]] or lengths[row] != lengths[below]:
        return False
    if len(above) < FEWEST_ROWS or np.ptp(lengths[above]) or survey.after_gap[above[1:]].any():
        return False
    # Shorter lines may only have left off their empty cells.
    under_title = survey.lone[row - 1] and survey.after_gap[row - 1]
    # Longer ones may only have gained a remark.
    wider = survey.value[row, lengths[above[-1]] : lengths[row]].any()
    return bool(wider or (under_title and survey.value[row, 0]))


def _block(survey: Survey, rich: Rows, start: int, stop: int) -> Block:
    typical = rich[1:] if len(rich) > 1 else rich
    columns = survey.value[typical].sum(0) > survey.text[typical].sum(0)
    if not columns.any():
        columns = survey.value[typical].any(0)
    lead = int(columns.argmax())
    last = _last_row(survey, rich, columns, stop)
    header = header_of(survey, rich, columns, start)
    if not header:
        first = int(rich[0])
        while first > start and is_data(survey, first - 1, lead):
            first -= 1
        return Block([], [], first, last, columns, rich)
    below = notes_below(survey, header, last, columns)
    notes = [*notes_above(survey, header, columns), *below]
    return Block(header, notes, header[-1] + 1 + len(below), last, columns, rich)


def _last_row(survey: Survey, rich: Rows, columns: Mask, stop: int) -> int:
    """The last sound row, or the last of the doubtful ones under it, which must be read too.

    In a Victor Nivo export, more numbers follow the readings.
    """
    lead = int(columns.argmax())
    spelled = 2 * survey.time[rich].sum(0) > survey.value[rich].sum(0)
    fitting = (survey.value[rich] & columns & (survey.time[rich] == spelled)).sum(1)
    mostly = 2 * fitting >= np.maximum((survey.filled[rich] & columns).sum(1), 1)
    sound = rich[mostly & ~survey.text[rich, lead]]
    if survey.is_axis(rich[0]):
        # Under series that run across, a paragraph of a few numbers is a list of settings.
        full = rich[2 * fitting >= fitting[1:].max(initial=0)][-1]
        gaps = full + 1 + np.flatnonzero(survey.after_gap[full + 1 : stop])
        sound = sound[sound < gaps[0]] if gaps.size else sound
    if sound.size and not survey.keyed[sound[len(sound) // 2]]:
        while survey.keyed[sound[-1]]:
            sound = sound[:-1]
    last = int(sound[-1] if sound.size else rich[-1])
    while last + 1 < stop and _continues(survey, last + 1, columns):
        last += 1
    return last


def _continues(survey: Survey, row: int, columns: Mask) -> bool:
    """Whether a row under the last sound one belongs to the table."""
    lead = int(columns.argmax())
    if survey.keyed[row]:
        return False
    if survey.after_gap[row]:  # where "Gain, 80" is a setting
        return is_data(survey, row, lead) and bool(survey.filled[row, lead + 1 :].any())
    if is_data(survey, row, lead) or (survey.value[row] & columns).any():
        return True
    return bool(survey.filled[row].sum() > 1 and not (survey.text[row] & columns).any())
