"""Picking rows out of the arrays of a batch, which the solvers do at almost every step."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def take_rows(array: NDArray[Any], rows: Any) -> NDArray[Any]:
    """`array[rows]`, but several times as fast for short rows, and with its memory order kept."""
    if isinstance(rows, slice):
        return array[rows]
    rows = np.asarray(rows)
    if rows.dtype == bool:
        rows = rows.nonzero()[0]
    if array.flags.c_contiguous:
        return array.take(rows, 0)
    return array.T.take(rows, -1).T if array.flags.f_contiguous else array[rows]
