"""What the solvers do to the arrays of a batch at almost every step."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fitpop._typing import Array

MANY_AXES = 8  # with more, a matrix product for each series beats sums along the batch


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


def gram_matrix(table: Array) -> Array:
    """From `jacobian`: J'J bordered by J'r, with r'r in the corner, for each series."""
    if len(table) > MANY_AXES:
        by_series = np.ascontiguousarray(table.swapaxes(0, 1))
        return by_series @ by_series.swapaxes(1, 2)
    gram = np.empty((table.shape[1], len(table), len(table)), order="F")
    for i in range(len(table)):
        gram[:, i, i:] = gram[:, i:, i] = np.einsum("sm,asm->sa", table[i], table[i:])
    return gram
