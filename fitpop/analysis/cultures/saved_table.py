"""A table with a row per series, read back from the file that another command wrote."""

from typing import Any

import numpy as np
import pandas as pd

from fitpop.data.columns.groups import labels_of, rows_labelled
from fitpop.data.options import request_of
from fitpop.data.readers.source import open_source
from fitpop.data.tables.numbers import Cells, Notation, read_numbers
from fitpop.errors import InputError

INFINITE = "inf"  # the standard error of what is not determined


def read_saved_table(source: Any, **options: Any) -> pd.DataFrame:
    """Each column as numbers if it holds nothing else. `options` are those of `load`."""
    opened = open_source(source, request_of(options))
    table = opened.table
    notation = Notation(opened.request.decimal, table.doubt_points)
    kept = np.ones(len(table.rows), bool)
    for name, wanted in opened.request.where.items():
        column = table.require(name, "--where")
        kept &= rows_labelled(labels_of(table.columns[column]), column, wanted)
    columns = {name: _typed(cells, name, notation) for name, cells in table.columns.items()}
    return pd.DataFrame(columns)[kept].reset_index(drop=True)


def _typed(cells: Cells, name: str, notation: Notation) -> Cells:
    labels = labels_of(cells)
    written = labels.typed()[labels.codes]
    if written.dtype != object:
        return written
    try:
        numbers = read_numbers(cells, name, notation)
    except InputError:
        return written
    infinite = written.astype(str) == INFINITE
    # A word such as none is a gap among readings, but here it names a group.
    worded = np.isnan(numbers.values) & ~infinite & np.isin(written, ["none", "None"])
    if (numbers.bad & ~infinite).any() or worded.any():
        return written
    return np.where(infinite, np.inf, numbers.values)
