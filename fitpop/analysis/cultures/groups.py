"""The groups of a table with a row per series, and which of them is the control."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fitpop._typing import Mask
from fitpop.data.columns.names import folded, matching
from fitpop.errors import InputError, unknown

# What a control is often called, the surest first.
CONTROLS = ("control", "ctrl", "untreated", "vehicle", "wild type", "wildtype", "wild-type", "wt")


@dataclass(frozen=True, eq=False)
class Groups:
    """The control first, then the others: in rising order if they are numbers, else as they come.

    Attributes:
        name: That of the column.
        members: For each group, which rows are its usable series.
        sizes: How many series each has, usable or not.
        unlabelled: Which rows are in no group.
    """

    name: str
    labels: list[Any]
    members: list[Mask]
    sizes: list[int]
    unlabelled: Mask


def column_called(table: pd.DataFrame, wanted: Any, kind: str) -> str:
    """The name of a column, given in any letter case."""
    names = [name for name in table.columns if isinstance(name, str)]
    found = matching(wanted, dict.fromkeys(names, ())) if isinstance(wanted, str) else []
    if len(found) != 1 or names.count(found[0]) > 1:
        raise unknown(kind, wanted, names)
    return found[0]


def groups_of(column: pd.Series, usable: Mask, control: Any) -> Groups:
    name = str(column.name)
    cells = column.astype(object)
    unlabelled = (cells.isna() | (cells == "")).to_numpy(bool)
    labels = list(dict.fromkeys(cells[~unlabelled]))
    if len(labels) < 2:
        raise InputError(f"The column {name!r} does not tell groups apart. Name another --group.")
    if not np.isnan(numbers := [_number(label) for label in labels]).any():
        labels = [labels[i] for i in np.argsort(numbers)]
    rows = {label: (cells == label).to_numpy(bool) for label in labels}
    if control is None:
        first = _likely_control([x for x in labels if (rows[x] & usable).sum() > 1] or labels)
    else:
        first = _label_for(control, labels, name)
    labels = [first, *(label for label in labels if label != first)]
    members = [rows[label] & usable for label in labels]
    return Groups(name, labels, members, [int(rows[label].sum()) for label in labels], unlabelled)


def _number(label: Any) -> float:
    try:
        return float(label)
    except (TypeError, ValueError):
        return np.nan


def _likely_control(labels: list[Any]) -> Any:
    spelled = {folded(label): label for label in labels}
    return next((spelled[word] for word in CONTROLS if word in spelled), labels[0])


def _label_for(wanted: Any, labels: list[Any], name: str) -> Any:
    """The command line has only text, so 0 finds 0.0, and wt finds WT."""
    for same in (str, _number, folded):
        for label in labels:
            if same(label) == same(wanted):
                return label
    raise unknown(f"control among the groups of {name}:", wanted, labels)
