"""The inputs of each series, a row for each time, and the gaps that a model cannot bridge."""

import numpy as np
import pandas as pd

from fitpop._text import counted
from fitpop._typing import Array, Mask, Rows
from fitpop.data.columns.select import Selection
from fitpop.data.columns.terms import ModelTerms
from fitpop.data.long_rows import LongRows
from fitpop.data.observations import Data, InputRows
from fitpop.data.tables.numbers import CODES_FOR_MISSING, read_numbers
from fitpop.data.times.convert import written_times
from fitpop.data.validation import cell_place, first_faults, quoted
from fitpop.errors import InputError, listing

FAR_BELOW = 3  # times the lowest other value: -999 is then no temperature, but a code for a gap
SKIPPED = 1.5  # usual steps between two rows, beyond which a row seems to be missing

_NO_INPUT = (
    "the model needs this input here, and the cell has no value. Fill it in (with 0 if there was "
    "none), or leave that time out with --since or --until."
)
_TWO_INPUTS = (
    "another row with the same time has a different value of this input, so the rows are not one "
    "series. Tell them apart with --by or --where."
)


def input_numbers(chosen: Selection, column: str) -> Array:
    """An input in every row of the table, with NaN for a gap."""
    cells = chosen.table.columns[column]
    numbers = read_numbers(cells, column, chosen.notation)
    for row in np.flatnonzero((numbers.bad | np.isinf(numbers.values)) & chosen.rows)[:1]:
        raise InputError(
            f"{cell_place(chosen.table.rows[row], column)}: {quoted(cells[row])} is "
            "no number, and the model takes this column as an input. Correct it, or if the name "
            "is meant as a parameter, give it a --start."
        )
    coded = np.isin(numbers.values, CODES_FOR_MISSING)
    lowest = np.nanmin(numbers.values[~coded], initial=0)
    return np.where(coded & (numbers.values < FAR_BELOW * lowest), np.nan, numbers.values)


def read_inputs(
    chosen: Selection,
    terms: ModelTerms,
    rows: LongRows,
    inside: Mask,
    series: int,
) -> tuple[InputRows, dict[int, str]]:
    """The inputs of so many series, and for those that cannot be used, the reason.

    `rows` are the selected rows, of which those `inside` count.
    """
    columns = chosen.inputs
    used = inside & ~np.isnan(rows.times)
    table = pd.DataFrame(
        {n: input_numbers(chosen, c)[chosen.rows][used] for n, c in columns.items()}
    )
    marks = pd.DataFrame(
        {
            "row": chosen.table.rows[chosen.rows][used],
            "observed": ~np.isnan(rows.values[used]).all(1),
        }
    )
    keys = [rows.groups[used], rows.times[used]]
    moments = marks.groupby(keys).agg({"row": "first", "observed": "any"})
    lowest = highest = np.empty((len(moments), 0))
    if columns:
        lowest = table.groupby(keys).min().to_numpy(float)
        highest = table.groupby(keys).max().to_numpy(float)
    groups = moments.index.get_level_values(0).to_numpy(np.intp)
    times = moments.index.get_level_values(1).to_numpy(float)
    observed = moments["observed"].to_numpy(bool)
    begun = _from_first(observed | ~np.isnan(lowest).any(1), groups)
    unfinished = _from_first(observed[::-1], groups[::-1])[::-1]  # an observation is yet to come
    unfinished = np.append(unfinished[1:] & (groups[1:] == groups[:-1]), False)[: len(groups)]

    reasons: dict[int, str] = {}
    for i, (name, column) in enumerate(columns.items()):
        needed = observed & (name in terms.read_with)
        if name in terms.driving:
            needed = needed | (begun & unfinished)
        for faulty, problem in (
            (needed & np.isnan(lowest[:, i]), _NO_INPUT),
            (lowest[:, i] < highest[:, i], _TWO_INPUTS),
        ):
            for group, at, more in first_faults(faulty, groups):
                place = cell_place(moments["row"].iloc[at], column, more)
                reasons.setdefault(group, f"{place}: {problem}")

    width = chosen.series_per_group
    offsets = np.searchsorted(groups[begun], np.arange(series // width + 1))
    found = InputRows(
        tuple(columns),
        np.repeat(offsets[:-1], width),
        np.repeat(offsets[1:], width),
        times[begun],
        lowest[begun],
    )
    return found, {g * width + i: why for g, why in reasons.items() for i in range(width)}


def on_skipped_rows(inputs: InputRows, terms: ModelTerms, template: Data) -> list[str]:
    """Remarks on rows that seem to be missing, where that changes what the others mean."""
    gaps = np.diff(inputs.times)
    within = ~np.isin(np.arange(1, len(inputs.times)), inputs.starts)

    def between(skipped: Mask) -> str:
        ends = inputs.times[skipped.argmax() :][:2]
        first, last = written_times(template, ends)
        more = f" (and in {counted(skipped.sum() - 1, 'more gap')})" if skipped.sum() > 1 else ""
        return f"no row between {first} and {last}{more}"

    remarks = []
    changes = np.abs(np.diff(inputs.values, axis=0)) > 0
    held = changes & (within & (gaps > SKIPPED))[:, None]
    held &= np.array([name in terms.driving for name in inputs.names], bool)
    if terms.discrete and held.any():
        repeated = [name for name, marks in zip(inputs.names, held.T) if marks.any()]
        remarks.append(
            f"warning: {between(held.any(1))}, so {listing(repeated)} "
            f"{'are' if repeated[1:] else 'is'} repeated at each step there"
        )
    if terms.over_intervals and within.any():
        skipped = within & (gaps > SKIPPED * np.median(gaps[within]))
        if skipped.any():
            remarks.append(
                f"warning: {between(skipped)}, so the later value is taken as the gain over all "
                "that time (if it is not, add the missing rows with no value)"
            )
    return remarks


def _from_first(marked: Mask, groups: Rows) -> Mask:
    """The rows of each group from its first marked one on."""
    return pd.Series(marked).groupby(groups).cummax().to_numpy(bool)
