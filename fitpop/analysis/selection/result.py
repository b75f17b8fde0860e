"""The result of `compare`, and what it shares with the rest of fitpop."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from fitpop.data.observations import Collection, Data
from fitpop.errors import FitError
from fitpop.fitting.results.display import Shown, views
from fitpop.fitting.results.fit import Fit
from fitpop.fitting.results.fits import Fits, batch_details

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class ComparisonDetails:
    """What was compared. `collection` holds the series of a comparison with `by`."""

    collection: Collection | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    """Models fitted to the same observations, as `compare` returns it.

    Attributes:
        table: Index `model`, best first: the number of estimated `parameters`, the figures of a
            Fit, `delta` from the best and `weight` by the criterion, the codes of its `flags`, and
            the `reason` if it is not ranked; its `status`; and by default `qaicc`, with the
            `inflation` by which its lack of fit was discounted. With `by`, key columns too, and a
            block per series.
        best: The best Fit. With `by`, a mapping from each key to its best Fit.
        fits: The Fit of each model that could be fitted, by name. With `by`, its Fits.
        tests: Likelihood-ratio tests of nested pairs: `simpler`, `fuller`, `statistic`, `p_value`,
            and whether the simpler lies on a `boundary` of the fuller. Empty with `by`.
        verdict: The result in plain sentences.
        criterion: What the models are ranked by.
        data: The observations. With `by`, their description without rows.
    """

    table: pd.DataFrame
    best: Any
    fits: dict[str, Any]
    tests: pd.DataFrame
    verdict: str
    criterion: str
    data: Data
    _details: ComparisonDetails = field(default_factory=ComparisonDetails)

    def plot(self, ax: "Axes | None" = None, *, log: bool = False) -> "Axes":
        """Draw the data and the fitted curves. Returns the axes."""
        return views().plot(self, ax, log=log)


def comparison_details(comparison: Comparison) -> ComparisonDetails:
    """What the rest of fitpop may know of a comparison beyond its public attributes."""
    return comparison._details


class BestFits(Mapping[Hashable, Fit]):
    """The best Fit of each series that has one, opened on demand."""

    def __init__(self, fits: dict[str, Fits], labels: Mapping[int, str]) -> None:
        self._fits = fits
        self._labels = labels
        self._keys = batch_details(next(iter(fits.values()))).keys

    def __getitem__(self, key: Hashable) -> Fit:
        position = self._keys.position(key)
        if position not in self._labels:
            raise FitError(f"No model could be ranked for {key}. The table gives the reasons.")
        return batch_details(self._fits[self._labels[position]]).open(position)

    def __contains__(self, key: object) -> bool:
        return key in next(iter(self._fits.values())) and self._keys.position(key) in self._labels

    def __iter__(self) -> Iterator[Hashable]:
        return (self._keys.all[position] for position in self._labels)

    def __len__(self) -> int:
        return len(self._labels)
