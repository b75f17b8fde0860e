"""Which columns of a layout, or of the data, are treatments."""

import pandas as pd

from fitpop.data.columns import names
from fitpop.data.observations import Collection

MOST_GROUPS = 32  # a column with more values names samples
MOST_TREATMENTS = 4
PLACES = frozenset(["well", "row", "col", "column", "colour", "color", "repl", "content"])


def treatments_of(collection: Collection) -> pd.DataFrame:
    """The keys and constant columns that put the series in groups, a row per series.

    A column that only numbers replicates or places, or repeats the groups of another, is left out.
    """
    kept: dict[str, pd.Series] = {}
    groupings = set()
    for name, column in [*collection.keys.items(), *collection.constants.items()]:
        labels = column.astype(object).mask(column.astype(str) == "").reset_index(drop=True)
        grouping = pd.factorize(labels)[0].tobytes()
        replicated = labels.value_counts().gt(1).sum()
        incidental = names.mentions(str(name), PLACES | names.REPLICATE)
        if incidental or grouping in groupings or replicated < 2 or labels.nunique() > MOST_GROUPS:
            continue
        kept[str(name)] = labels
        groupings.add(grouping)
    return pd.DataFrame(kept).iloc[:, :MOST_TREATMENTS]
