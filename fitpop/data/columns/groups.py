"""Columns of labels: choosing rows by them, grouping by them, and never pooling across them."""

import re
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fitpop._text import exact
from fitpop._typing import Array, Mask
from fitpop.data.columns import names
from fitpop.data.options import as_tuple
from fitpop.data.tables.numbers import Cells, are_plain_numbers, number_in
from fitpop.data.tables.wells import well_name
from fitpop.errors import InputError, listing, unknown

Codes = NDArray[np.intp]

ALL = "*"  # as a label in `where`, pools every label of the column
_NO_LABEL = {"NA", "N/A", "#N/A", "NaN", "<NA>"}  # as R, Excel and pandas write an empty cell
_COUNTRY_CODE = re.compile("[A-Z][A-Z0-9]{1,3}")
_CROSSED = 2 / 3  # of all pairs of label and time, the share that a planned experiment fills
_SHORTEST_SERIES = 3


@dataclass(frozen=True, eq=False)
class Labels:
    """A column as a code per row, and what each code stands for, in order of appearance."""

    codes: Codes
    levels: Cells
    _indexes: dict[Any, dict[Any, list[int]]] = field(default_factory=dict, init=False, repr=False)

    def named(self, wanted: Any) -> list[int]:
        """The codes that the user means: as written, else in any case, else as a number or well."""
        for form in (names.tidy, names.folded, _number, well_name):
            key = form(wanted)
            if key is not None and (found := self._codes_by(form).get(key)):
                return found
        return []

    def _codes_by(self, form: Callable[[Any], Any]) -> dict[Any, list[int]]:
        """The codes by one form of their label, kept since thousands may be asked for."""
        if form not in self._indexes:
            texts = [names.tidy(level) for level in pd.Index(self.levels)]
            if self.levels.dtype.kind == "M":
                texts = [text.removesuffix(" 00:00:00") for text in texts]
            index = self._indexes[form] = {}
            for code, text in enumerate(texts):
                index.setdefault(form(text), []).append(code)
        return self._indexes[form]

    def typed(self) -> Cells:
        """The levels as numbers, if they are nothing else and stay apart. 007 stays text."""
        if self.levels.dtype != object or not are_plain_numbers(self.levels):
            return self.levels
        signs = set("".join(self.levels))
        if not signs.isdisjoint(",eE"):  # as keys, 1,2 and 1E5 are names
            return self.levels
        return self.levels.astype(float if "." in signs else np.int64)


def _number(label: Any) -> float | None:
    return number_in(names.tidy(label))


def labels_of(cells: Cells) -> Labels:
    """Code a column. Stray spaces do not make another label."""
    # A series' rows usually lie together, and comparing neighbours is quicker than hashing.
    starts = np.arange(len(cells))
    if cells.dtype != object:
        starts = np.flatnonzero(np.concatenate([[True], cells[1:] != cells[:-1]]))
    codes, levels = pd.factorize(cells[starts] if len(starts) < len(cells) else cells)
    if (codes < 0).any():
        codes, levels = pd.factorize(cells[starts], use_na_sentinel=False)
    if cells.dtype == object:
        tidied = [names.tidy(x) if isinstance(x, str) else "" if pd.isna(x) else x for x in levels]
        if any(isinstance(x, int | float) for x in tidied):  # 1 and "1" are then one label
            numbers = (
                x if not isinstance(x, str) or (n := _number(x)) is None else n for x in tidied
            )
            tidied = [int(x) if isinstance(x, float) and x.is_integer() else x for x in numbers]
        merged, levels = pd.factorize(np.fromiter(tidied, dtype=object, count=len(levels)))
        return Labels(merged[codes], levels)
    return Labels(np.repeat(codes, np.diff(starts, append=len(cells))), levels)


def combined(columns: Iterable[Codes]) -> Codes:
    """A code for each combination, in order of appearance."""
    codes, *others = columns
    for other in others:
        codes = pd.factorize(codes * (other.max() + 1) + other)[0]
    return codes


def count(*columns: Codes) -> int:
    """How many combinations there are, of columns coded from 0 without holes."""
    return int(combined(columns).max()) + 1


def coded(cells: Cells) -> Codes:
    """Equal cells get equal codes."""
    if cells.dtype == object:
        return labels_of(cells).codes
    return pd.factorize(cells, use_na_sentinel=False)[0]


def rows_labelled(labels: Labels, name: str, wanted: Any) -> Mask:
    """The rows with a label, or with any of several."""
    chosen = []
    for one in as_tuple(wanted) or (wanted,):
        if found := labels.named(one):
            chosen += found
        elif one == ALL:
            chosen += range(len(labels.levels))
        elif isinstance(one, str) and "," in one and all(map(labels.named, one.split(","))):
            chosen += [code for part in one.split(",") for code in labels.named(part)]
        else:
            raise unknown_label(name, one, map(names.tidy, labels.levels))
    return np.isin(labels.codes, chosen)


def unlabelled(labels: Labels) -> Mask:
    """The rows whose cell is empty. NA is too, unless it stands among codes, as for Namibia."""
    empty = pd.isna(labels.levels)
    if labels.levels.dtype == object:
        empty |= labels.levels == ""
        gaps = np.array([level in _NO_LABEL for level in labels.levels], dtype=bool)
        others = labels.levels[~empty & ~gaps]
        if gaps.any() and not all(_COUNTRY_CODE.fullmatch(str(level)) for level in others):
            empty |= gaps
    return empty[labels.codes]


def unknown_label(kind: str, wanted: Any, choices: Iterable[str]) -> InputError:
    """As `unknown`, but labels that have `wanted` among their words are likelier than a typo."""
    texts = list(choices)
    part = re.compile(rf"(?<!\w){re.escape(names.folded(wanted))}(?!\w)")
    fuller = [repr(text) for text in dict.fromkeys(texts) if part.search(text.casefold())]
    if not fuller or not names.folded(wanted):
        return unknown(kind, wanted, texts)
    offer = " or ".join(fuller) if len(fuller) < 3 else f"one of {listing(fuller)}"
    return InputError(f"Unknown {kind} {wanted!r}. Did you mean {offer}?")


def filled_down(cells: Cells, times: Array) -> Cells | None:
    """The labels on every row, if each was written only on the first row of its series."""
    if cells.dtype != object or not (pd.isna(cells[1:2]).any() or (cells[1:2] == "").any()):
        return None
    labels = labels_of(cells)
    written = labels.levels[labels.codes] != ""
    if not written[0]:
        return None
    runs = np.cumsum(written) - 1
    moments = coded(times)
    if written.sum() > 1 and not count(moments) < count(runs, moments):
        return None
    if count(runs, moments) < len(cells) and count(runs, moments) <= count(labels.codes, moments):
        return None
    return cells[written][runs]


def is_key(codes: Codes, moments: Codes) -> bool:
    """Whether a column is laid out like a key: few values, each with a course of times."""
    levels = count(codes)
    pairs = count(codes, moments)
    times = count(moments)
    if levels < 2 or pairs == times or pairs < _SHORTEST_SERIES * levels:
        return False
    in_runs = np.count_nonzero(np.diff(codes)) + 1 == levels
    return in_runs or pairs >= _CROSSED * levels * times


def restarts(codes: Codes, times: Array) -> bool:
    """Whether time runs backwards where, and only where, a new label begins."""
    changes = np.diff(codes) != 0
    falls = np.diff(times) < 0
    in_runs = changes.sum() + 1 == count(codes) <= len(codes) / _SHORTEST_SERIES
    return bool(in_runs and falls.any() and changes[falls].all())


def parts_series(name: str, codes: Codes, groups: Codes, moments: Codes) -> bool:
    """Whether a column of labels tells series apart. `moments` codes group and time."""
    pairs = count(groups, codes)
    if pairs == count(groups) or names.is_one_of(name, names.REPLICATE):
        return False
    if names.mentions(name, names.REMARK):
        return is_key(codes, moments)
    if pairs == len(codes):  # an identifier of the row, not of a series
        return False
    return names.is_one_of(name, names.SERIES) or count(moments, codes) > count(moments)


def several_series(offenders: Mapping[str, Sequence[Any]], by: Sequence[str]) -> InputError:
    """The refusal to take the rows of different series as replicates, given their labels."""
    (name, levels), *others = offenders.items()
    texts = [names.tidy(level) for level in levels]
    where = shlex.quote(f"{name}={texts[0]}")
    each = shlex.quote(",".join([*by, name]))
    cause = f"The column {name!r} tells {len(texts)} series apart: {listing(texts)}."
    if others:
        sizes = (f"{name!r} ({exact(len(levels))})" for name, levels in offenders.items())
        cause = f"These columns tell series apart, with so many labels: {listing(sizes)}."
    return InputError(
        f"{cause}\nChoose one with --where {where}, take each with --by {each}, or take all rows "
        "as replicates with --pool."
    )
