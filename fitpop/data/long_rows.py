"""Rows of numbers, each with its group and time, and the ways to rearrange them into series."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitpop._typing import Array, Mask
from fitpop.data.columns.groups import Codes, coded, combined


@dataclass(frozen=True, eq=False)
class LongRows:
    """`groups` and `times` of shape (rows,); `values` and `sigma` of shape (rows, columns)."""

    groups: Codes
    times: Array
    values: Array
    sigma: Array | None

    def take(self, rows: Mask | Codes) -> "LongRows":
        if rows.dtype == bool and rows.all():
            return self
        sigma = None if self.sigma is None else self.sigma[rows]
        return LongRows(self.groups[rows], self.times[rows], self.values[rows], sigma)


def observed(rows: LongRows) -> Mask:
    """The rows that are not all gaps."""
    return np.asarray(~np.isnan(rows.values).all(1))


def column_by_column(rows: LongRows) -> LongRows:
    """Each column of each group as a series of its own."""
    width = rows.values.shape[1]
    groups = (rows.groups * width + np.arange(width)[:, None]).ravel()
    sigma = None if rows.sigma is None else rows.sigma.T.reshape(-1, 1)
    return LongRows(groups, np.tile(rows.times, width), rows.values.T.reshape(-1, 1), sigma)


def pivoted(rows: LongRows, species: Codes, width: int) -> LongRows:
    """One column of values to a column per species. Replicates pair up in their order."""
    if not len(species):
        return with_unseen(rows, [True] + [False] * (width - 1))
    moments = combined([rows.groups, coded(rows.times)])
    cell = combined([moments, species])
    target = combined([moments, pd.Series(cell).groupby(cell).cumcount().to_numpy()])
    first = np.unique(target, return_index=True)[1]

    def spread(column: Array) -> Array:
        table = np.full((len(first), width), np.nan)
        table[target, species] = column[:, 0]
        return table

    sigma = None if rows.sigma is None else spread(rows.sigma)
    return LongRows(rows.groups[first], rows.times[first], spread(rows.values), sigma)


def with_unseen(rows: LongRows, seen: list[bool]) -> LongRows:
    """A column of gaps in the place of each species that is not seen."""
    if all(seen):
        return rows

    def widen(columns: Array) -> Array:
        table = np.full((len(columns), len(seen)), np.nan)
        table[:, seen] = columns
        return table

    sigma = None if rows.sigma is None else widen(rows.sigma)
    return LongRows(rows.groups, rows.times, widen(rows.values), sigma)


def in_order(rows: LongRows) -> LongRows:
    """Sorted by group and then by time. Replicates keep their order."""
    groups = rows.groups
    times = rows.times
    falls = np.flatnonzero(times[1:] < times[:-1])
    if (groups[falls + 1] > groups[falls]).all() and (groups[1:] >= groups[:-1]).all():
        return rows
    return rows.take(np.lexsort((times, groups)))


def repeats(rows: LongRows) -> int:
    """How many of the sorted rows have the time of the row before."""
    same = np.flatnonzero(rows.times[1:] == rows.times[:-1])
    return int((rows.groups[same] == rows.groups[same + 1]).sum())
