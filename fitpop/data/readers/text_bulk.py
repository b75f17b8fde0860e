"""The middle of a long, regular text file, read by pandas many times as fast as cell by cell.

This is only a short cut. A column is read as numbers if `plain_mark` allows that of the lines on
either side of the middle. A middle that is not regular gives no result.
"""

import io
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fitpop.data.tables.limits import check_shape
from fitpop.data.tables.numbers import COMMON_GAPS, plain_mark
from fitpop.data.tables.table import Grid

LONG = 3000  # lines; below this, calling pandas costs about as much as it saves
_END_LINES = 500  # read cell by cell at each end, where titles and footers are
_SHOWN_LINES = 100  # on each side of the middle, which show what its columns hold
# From version 3.1 on, pandas rounds as Python does without being asked.
_VERSION = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))
_EXACT = {"float_precision": "round_trip"} if _VERSION < (3, 1) else {}


def read_long(
    text: str, delimiter: str, decimal: str | None, name: str, read: Callable[[str], Grid]
) -> Grid | None:
    """The grid of a long text, whose ends go through `read`, or None if it is not regular."""
    start = 0
    stop = len(text)
    for _ in range(_END_LINES):
        start = text.index("\n", start) + 1
        stop = text.rindex("\n", 0, stop)
    stop += 1
    if text.count('"', 0, start) % 2 or text.count('"', stop) % 2:
        return None
    ends = read(text[:start] + text[stop:])
    shown = slice(_END_LINES - _SHOWN_LINES, _END_LINES + _SHOWN_LINES)
    lines = text.count("\n", start, stop)
    if len(ends.lengths) < 2 * _END_LINES - 1 or np.ptp(ends.lengths[shown]):
        return None
    width = int(ends.lengths[_END_LINES])
    if text.count(delimiter, start, stop) != lines * (width - 1) or width < 2:
        return None
    check_shape(len(ends.lengths) + lines, ends.cells.shape[1], name)
    marks = [plain_mark(ends.cells[shown, column]) for column in range(width)]
    marks = [None if mark == delimiter else mark for mark in marks]
    mark = decimal or ("," if "," in marks else ".")
    numeric = [column for column in range(width) if marks[column] in (mark, "")]
    try:
        middle = pd.read_csv(
            io.BytesIO(text[start:stop].encode()),
            sep=delimiter,
            decimal=mark,
            header=None,
            names=range(width),
            index_col=False,
            dtype=dict.fromkeys(range(width), object) | dict.fromkeys(numeric, float),
            na_values=dict.fromkeys(numeric, COMMON_GAPS),
            keep_default_na=False,
            skipinitialspace=True,
            **_EXACT,
        )
    except ValueError:
        return None
    # Among whole numbers, 1.020 might be a thousand and twenty.
    whole = (middle[column].to_numpy() for column in numeric if not marks[column])
    if len(middle) != lines or any((np.floor(numbers) < numbers).any() for numbers in whole):
        return None
    return _joined(ends, middle)


def _joined(ends: Grid, middle: pd.DataFrame) -> Grid:
    lines, width = middle.shape
    cells: Any = np.empty((len(ends.cells) + lines, ends.cells.shape[1]), dtype=object, order="F")
    inner = cells[_END_LINES : _END_LINES + lines]
    cells[:_END_LINES], cells[_END_LINES + lines :] = np.split(ends.cells, [_END_LINES])
    inner[:, width:] = ""
    for position, (_, column) in enumerate(middle.items()):
        inner[:, position] = values = column.to_numpy()
        if values.dtype != object:
            inner[np.isnan(values), position] = ""
    lengths = np.insert(ends.lengths, _END_LINES, np.full(lines, width))
    return replace(ends, cells=cells, lengths=lengths)
