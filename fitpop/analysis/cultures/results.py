"""What `summarize` and `contrast` return."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from fitpop.data.observations import Collection, Data
from fitpop.fitting.results.display import Shown, views

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class SummaryDetails:
    """The series behind a `Summary`, and what its plot needs.

    Attributes:
        collection: One species, as populations, with the baseline still in.
        measures: The measures of the table under their own names, and more: the `inoculum`, the
            `size` at which growth per head is greatest, the level that the series has at `first`,
            and whether it `swings`.
    """

    collection: Collection
    measures: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Summary(Shown):
    """What each series did, with no model, as `summarize` returns it.

    Attributes:
        table: A row per series: its keys, `shape`, `mu_max` with its `_lower`, `_upper` and
            `_time`, `doubling_time`, `lag`, `peak`, `peak_time`, `auc`, `decline`, the `reason` if
            it has no measures, and the columns that are constant within a series.
        baseline: The background that was taken off every reading.
        level: That of the interval of `mu_max`.
        notes: Reasons for doubt, in sentences.
        data: The names and units of the observations.
    """

    table: pd.DataFrame
    baseline: float
    level: float
    notes: tuple[str, ...]
    data: Data
    _details: SummaryDetails

    def plot(self, ax: "Axes | None" = None, *, log: bool = True) -> "Axes":
        """Draw each series less the baseline, with its steepest tangent. Returns the axes."""
        return views().plot(self, ax, log=log)


def summary_details(summary: Summary) -> SummaryDetails:
    """What the rest of fitpop may know of a summary beyond its public attributes."""
    return summary._details


@dataclass(frozen=True, eq=False)
class ContrastDetails:
    """What stands behind a `Contrast`.

    Attributes:
        samples: The value of each series that was used, for each row of the table.
        effect: The name of the table's column of effects: "ratio" or "difference".
        subject: The name of the data, or "".
    """

    samples: list[pd.Series]
    effect: str
    subject: str


@dataclass(frozen=True, eq=False, repr=False)
class Contrast(Shown):
    """One quantity between groups of series, as `contrast` returns it.

    Attributes:
        table: A row per group, the control first: the group, how many `series` it has, their mean
            as `estimate`, its `ratio` to the control's, `lower`, `upper` and `p_value`. For a
            quantity that may be 0 or less, `difference` stands in place of `ratio`.
        quantity, group: The columns that were compared, and that told the groups apart.
        control: The group that the others are set against.
        level: The chance that all the intervals hold at once.
        verdict: Which groups differ from the control, in a sentence.
        notes: Which series were left out and why, and other reasons for doubt.
    """

    table: pd.DataFrame
    quantity: str
    group: str
    control: object
    level: float
    verdict: str
    notes: tuple[str, ...]
    _details: ContrastDetails

    def plot(self, ax: "Axes | None" = None, *, log: bool = False) -> "Axes":
        """Draw each series against the control, and each group's interval. Returns the axes."""
        return views().plot(self, ax, log=log)


def contrast_details(contrast: Contrast) -> ContrastDetails:
    """What the rest of fitpop may know of a contrast beyond its public attributes."""
    return contrast._details
