"""One series given by year, then by quarter, then by month, to a table for each."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from fitpop.data.columns.names import tidy
from fitpop.data.detect.candidates import Candidate
from fitpop.errors import InputError

_PERIODS = {
    "years": re.compile(r"\d{4}"),
    "quarters": re.compile(r"\d{4}[- ]?Q[1-4]"),
    "months": re.compile(r"\d{4}(?:[- ][^\W\d]{3}|-?M\d\d|-\d\d)"),
}


def by_frequency(table: Candidate) -> list[Candidate]:
    """The parts of a table whose first column runs through several kinds of period, or itself."""
    with suppress(InputError):  # said again if that table is chosen
        cells = table.read()
        times = next(iter(cells.columns.values()))
        if len({_period(times[0]), _period(times[-1])} - {""}) < 2:
            return [table]
        runs = groupby(range(len(times)), lambda row: _period(times[row]))
        parts = [(period, np.array(list(rows))) for period, rows in runs]
        if len(parts) > len(_PERIODS) or not all(kind and len(rows) > 1 for kind, rows in parts):
            return [table]
        return [
            replace(
                table,
                read=partial(cells.take, rows),
                caption=(period, *table.caption),
                top=int(cells.rows[rows[0]]) - 1,
                end=int(cells.rows[rows[-1]]) - 1,
            )
            for period, rows in parts
        ]
    return [table]


def _period(cell: Any) -> str:
    return next((name for name, form in _PERIODS.items() if form.fullmatch(tidy(cell))), "")
