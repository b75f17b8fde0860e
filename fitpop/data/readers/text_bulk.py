"""The middle of a long, regular text file, read by pandas many times as fast as cell by cell.

This is only a short cut: wherever its result could differ, it gives none.
"""

import io
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fitpop.data.tables.grid import Grid
from fitpop.data.tables.limits import check_shape
from fitpop.data.tables.numbers import COMMON_GAPS, Cells, interpretations, mark_shown

LONG = 3000  # lines; below this, calling pandas costs about as much as it saves
_END_LINES = 500  # read cell by cell at each end, where titles and footers are
_SHOWN_LINES = 100  # on each side of the middle, which show what its columns hold
# No leading zero and no more digits than a float holds, for such a number may be a label.
_NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,14})(?:[.,]\d+)?(?:[eE][+-]?\d+)?", re.ASCII)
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
    marks = [_mark(ends.cells[shown, column], delimiter) for column in range(width)]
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


def _mark(cells: Cells, delimiter: str) -> str | None:
    """The decimal mark of plain numbers, "" if they are whole, or None if they must stay text."""
    texts = set(cells) - set(COMMON_GAPS)
    if not texts or not all(map(_NUMBER.fullmatch, texts)):
        return None
    if len({float(text.replace(",", ".")) for text in texts}) < len(texts):
        return None  # labels such as 1.1 and 1.10
    if not any("." in text or "," in text for text in texts):
        return ""
    mark = mark_shown(map(interpretations, texts))
    return None if mark == delimiter else mark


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
