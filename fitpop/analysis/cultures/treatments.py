"""Which columns of a layout, or of the data, are treatments."""

from collections.abc import Hashable, Iterable

import pandas as pd

from fitpop.data.columns import names
from fitpop.data.observations import Collection

MOST_GROUPS = 32  # a column with more values names samples
MOST_TREATMENTS = 4
PLACES = frozenset(["well", "row", "col", "column", "colour", "color", "repl", "content"])
OF_RESULTS = ("status", "_lower", "_upper")  # how those after `reason` end


def treatments_of(collection: Collection) -> pd.DataFrame:
    """The keys and constant columns that put the series in groups, a row per series."""
    return _grouping([*collection.keys.items(), *collection.constants.items()])


def other_treatments(table: pd.DataFrame, group: str) -> list[str]:
    """In a table of results, the treatments that vary within the groups of another."""
    columns = list(map(str, table.columns))
    if "reason" not in columns:
        return []
    # What describes the series follows the results.
    described = table.iloc[:, columns.index("reason") + 1 :]
    given = (pair for pair in described.items() if not str(pair[0]).endswith(OF_RESULTS))
    groups = table[group].to_numpy()
    treatments = _grouping(given).items()
    return [str(name) for name, labels in treatments if labels.groupby(groups).nunique().max() > 1]


def _grouping(columns: Iterable[tuple[Hashable, pd.Series]]) -> pd.DataFrame:
    """Less a column that only numbers replicates or places, or repeats the groups of another."""
    kept: dict[str, pd.Series] = {}
    groupings = set()
    for name, column in columns:
        labels = column.astype(object).mask(column.astype(str) == "").reset_index(drop=True)
        grouping = pd.factorize(labels)[0].tobytes()
        replicated = labels.value_counts().gt(1).sum()
        incidental = names.mentions(str(name), PLACES | names.REPLICATE)
        if incidental or grouping in groupings or replicated < 2 or labels.nunique() > MOST_GROUPS:
            continue
        kept[str(name)] = labels
        groupings.add(grouping)
    return pd.DataFrame(kept).iloc[:, :MOST_TREATMENTS]
