"""Which rows name the columns of a table, and which only describe them."""

import re
from itertools import takewhile
from typing import Any

import numpy as np

from fitpop._typing import Array, Mask, Rows
from fitpop.data.columns.names import (
    describes_columns,
    is_called_time,
    is_counter,
    tidy,
    time_rank,
    words,
)
from fitpop.data.detect.survey import Survey, is_monotone
from fitpop.data.tables.wells import WELL
from fitpop.data.times.convert import are_calendar_years

_WIDTH_AND_TYPE = re.compile(r"\d+[a-z]")
_MOST_NOTES = 20  # rows that describe the columns; a statistical office writes about ten


def is_data(survey: Survey, row: int, lead: int) -> bool:
    """Whether a row has a value in the first column of values, or a mistyped one."""
    mistyped = str(survey.cells[row, lead])[:1].isdigit() and survey.value[row].any()
    return bool((survey.value[row, lead] or mistyped) and survey.filled[row].sum() > 1)


def header_of(survey: Survey, rich: Rows, columns: Mask, start: int) -> list[int]:
    """The rows that name the columns, at or under `start`."""
    first = int(rich[0])
    leftmost = survey.filled[rich].any(0).argmax()

    def cover(row: int) -> int:
        """How many columns of numbers have a word over them; 0 for a title or a row of data."""
        if survey.filled[row].sum() == 1 and survey.filled[row, leftmost]:
            return 0
        if not (survey.value[row] & columns).any():
            return int((survey.text[row] & columns).sum())
        return int((survey.filled[row] & columns).sum()) if survey.names_time(row, columns) else 0

    def continues(row: int) -> bool:
        """Whether the row above this one is of the header too, which "Label: OD" is not."""
        if row <= start or survey.after_gap[row] or not cover(row - 1):
            return False
        return not (survey.keyed[row - 1] and survey.filled[row - 1].sum() == 2)

    lowest = next((row for row in range(first, start - 1, -1) if cover(row)), None)
    apart = (
        lowest is not None and lowest < first and (lowest < first - 1 or survey.after_gap[first])
    )
    if apart and (survey.is_axis(first) or counts_years(survey.numbers(first))):
        return [first]
    header = [] if lowest is None else [lowest]
    while header and continues(header[0]):
        header.insert(0, header[0] - 1)
    numbers = survey.numbers(first)
    if lowest == first - 1 and len(numbers) > 2 and counts_years(numbers):
        return [*header, first]
    covered = (survey.filled[header].any(0) & columns).sum()
    if header and covered >= columns.sum() - 1:
        return header
    if _heads_numbers(survey, rich, columns):
        return [first]
    if header and 2 * covered >= columns.sum():
        return header
    above = first - 1  # names over the labels alone, or shifted by R's row names
    return [above] if above >= start and survey.text[above].sum() > 1 else []


def counts_years(numbers: Array) -> bool:
    """Whether these are years, one after another."""
    steps = np.abs(np.diff(numbers))
    return len(numbers) > 1 and are_calendar_years(numbers) and bool((steps == 1).all())


def _heads_numbers(survey: Survey, rich: Rows, columns: Mask) -> bool:
    """Whether the first row of numbers is itself the header: times across, or numbered wells.

    So it is in downloads from the World Bank and Gapminder, and in a Victor Nivo export.
    """
    first = int(rich[0])
    under_corner = survey.filled[rich[1:], 0]
    labelled = under_corner.all() or (under_corner.mean() > 0.5 and survey.runs_across(first))
    empty_corner = labelled and not survey.filled[first, 0]
    if survey.text[first, columns.argmax()] or empty_corner:
        return True
    numbers = survey.numbers(first)
    labels = survey.text[first]
    years = are_calendar_years(numbers) and bool((numbers % 1 == 0).all())
    if not labels.any():
        if (survey.time[first] & ~survey.time[rich[-1]]).sum() > 1:
            return True
        return years and len(rich) < len(numbers) and bool((np.diff(numbers) > 0).all())
    # A header's word over the labels is unlike them, as "Well" is and "A1" above "A2" is not.
    own, *others = ({_skeleton(cell) for cell in row} for row in survey.cells[rich][:, labels])
    if own in others:
        return False
    ordered = np.isnan(numbers).all() or is_monotone(numbers)
    named = survey.names_time(first, ~columns) or is_counter(survey.label(first))
    return bool(years or (ordered and len(numbers) > 2) or named)


def _skeleton(cell: Any) -> str:
    return re.sub(r"\d+|^[A-Z](?=\d*$)", "#", tidy(cell))


def notes_above(survey: Survey, header: list[int], columns: Mask) -> list[int]:
    """The rows that adjoin the header from above and have a cell over its values.

    The Australian Bureau of Statistics writes such rows, as do sheets of tumour volumes by group.
    """
    if any(is_called_time(tidy(cell)) for row in header for cell in survey.cells[row, columns]):
        return _wells_above(survey, header[0])
    top = header[0]
    while top > 0 and not survey.after_gap[top] and header[0] - top <= _MOST_NOTES:
        top -= 1
    lead = int(columns.argmax())
    rows = range(top, header[0])
    valued = [row for row in rows if survey.value[row, lead]]
    # Years above a row of units or quarters are part of the header. More rows are another table.
    if valued and not (len(valued) == 1 and lead > 0 and _has_times_across(survey, valued[0])):
        return []
    within = survey.filled[header].any(0) | columns
    over = [row for row in rows if survey.filled[row, 1:].any() and not survey.lone[row]]
    return [row for row in over if not (survey.filled[row] & ~within)[lead:].any()]


def _wells_above(survey: Survey, header: int) -> list[int]:
    """The rows such as "Well Row" and "Well Col", which alone may stand above a name for time."""
    top = header
    while top > 0 and not survey.after_gap[top] and survey.filled[top - 1].sum() > 2:
        if words(tidy(survey.cells[top - 1, 0]))[:1] != (WELL,):
            break
        top -= 1
    return list(range(top, header))


def _has_times_across(survey: Survey, row: int) -> bool:
    distinct = np.array([*dict.fromkeys(survey.numbers(row))])
    return survey.runs_across(row) or is_monotone(distinct)


def notes_below(survey: Survey, header: list[int], last: int, columns: Mask) -> list[int]:
    """The rows between the header and the first time: units, codes, doses and the like."""
    first = header[-1] + 1
    if first < last and (_numbers_the_columns(survey, first) or _holds_codes(survey, first)):
        return [first]
    ranks = [max(time_rank(tidy(cell)) for cell in cells) for cells in survey.cells[header].T]
    lead = int(np.argmax(columns * (1 + np.array(ranks))))  # the column of times
    at_left = not survey.filled[first : last + 1, :lead].any()
    if not ranks[lead] and not (at_left and survey.runs_down(np.arange(first, last + 1), lead)):
        return []  # rows of series, which may well begin with a gap

    def is_note(row: int) -> bool:
        label = tidy(survey.cells[row, lead])
        if survey.value[row, lead] or re.search(r"\d", label):
            return False
        return bool(label) or (at_left and survey.value[row].sum() > 1)

    rows = list(takewhile(is_note, range(first, last)))
    if rows and survey.lone[rows[-1]] and survey.lone[rows[-1] + 1 : last].any():
        rows.pop()  # the first of several subheadings
    if len(rows) == 1 and survey.value[rows[0]].any():
        # "start,5" is an observation whose time must be asked for.
        label = tidy(survey.cells[rows[0], lead])
        return rows if not label or describes_columns(label) else []
    return rows if len(rows) <= _MOST_NOTES else []


def _numbers_the_columns(survey: Survey, row: int) -> bool:
    """Whether the row is 1, 2, 3 from the first column on, above labels, dates or years."""
    count = int(survey.filled[row].sum())
    if not survey.value[row, :count].all() or count < survey.filled[row + 1].sum():
        return False
    if not np.array_equal(survey.numbers(row), np.arange(1, count + 1)):
        return False
    worded = survey.text[row + 1, 0] or survey.time[row + 1, 0]
    return bool(worded or are_calendar_years(survey.numbers(row + 1)[:1]))


def _holds_codes(survey: Survey, row: int) -> bool:
    """Whether the row gives widths and types, as in "20d, 14n", which are not all durations."""
    cells = survey.cells[row, survey.filled[row]]
    return bool(survey.text[row].any()) and all(
        _WIDTH_AND_TYPE.fullmatch(str(cell)) for cell in cells
    )
