"""A forecast, as `forecast` returns it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fitpop._typing import Array
from fitpop._validation import number
from fitpop.analysis.forecast.exceedance import MOST_STEPS, chance_of_falling
from fitpop.analysis.forecast.horizon import steps_to
from fitpop.analysis.forecast.predictor import Predictor
from fitpop.analysis.groupby import stacked
from fitpop.data.observations import Collection, Data
from fitpop.data.times.convert import to_dates
from fitpop.errors import InputError
from fitpop.fitting.results.display import Shown, views
from fitpop.fitting.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FAN_TIMES = 100  # enough for a smooth edge


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Shown):
    """What is expected of a series, as `forecast` returns it.

    Attributes:
        table: Columns `time`, `species`, `estimate`, `lower` and `upper`; also `date` where the
            data had dates, and `observed` with `holdout`. With `by`, the keys come first, and a
            series that has no forecast has one row with its `reason`.
        weights: The models behind it: columns `species`, `model` and `weight`, after any keys.
        model: "recommended", "average", or the model whose curve is the estimate.
        level: The chance with which each interval should hold the count at its time.
        interval: "calibrated" or "model".
        notes: Sentences on what to bear in mind.
        data: The observations that it was made from, without any held out. With `by` it has the
            names and units, but no rows.
        _predictor: What gives the forecast at other times and levels; None with `by`.
        _held_out: The rows that `holdout` hid, if any.
        _collection, _parts: With `by`, all the series, and the forecast of each usable one by
            its position.
    """

    table: pd.DataFrame
    weights: pd.DataFrame
    model: str
    level: float
    interval: str
    notes: tuple[str, ...]
    data: Data
    _predictor: Predictor | None = None
    _held_out: Data | None = None
    _collection: Collection | None = None
    _parts: Mapping[int, "Forecast"] = field(default_factory=dict)

    def chance(
        self, *, below: float | None = None, above: float | None = None, to: Any = None
    ) -> pd.Series:
        """The chance that some count from now up to the time `to` is `below` or `above` a size.

        Counts are taken to go on at the series' latest spacing, by default to the table's last
        time. The result is indexed by species, after any keys.
        """
        if (below is None) == (above is None):
            raise InputError("A chance needs one size: give either --below or --above.")
        size = number("--above", above) if below is None else number("--below", below)
        if self._predictor is None:
            assert self._collection is not None
            tables = {
                position: part.chance(below=below, above=above, to=to).reset_index()
                for position, part in self._parts.items()
            }
            table = stacked(self._collection.keys, tables)
            return table.set_index(list(table.columns[:-1]))["chance"]
        floor = max(counts.scale.floor for counts in self._predictor.counts.values())
        if size <= floor:
            raise InputError(
                f"A chance needs a size above {floor:g}, not {size:g}. For extinction, give the "
                "size of one individual."
            )
        times = steps_to(self.data, self.table["time"].max() if to is None else to, MOST_STEPS)
        side, seed = -1 if below is None else 1, self._predictor.settings.seed
        chances = [
            chance_of_falling(side * distances, scales, degrees, seed)
            for distances, scales, degrees in self._predictor.distances(times, size)
        ]
        return pd.Series(chances, self.data.frame.columns.rename("species"), name="chance")

    def plot(self, ax: "Axes | None" = None, *, log: bool = False) -> "Axes":
        """Draw the data and a fan of intervals, with any held-out rows. Returns the axes."""
        return views().plot(self, ax, log=log)

    @property
    def _fit(self) -> Fit | None:
        """The fit whose curve is the estimate, if there is just one."""
        fits = self._predictor.fits if self._predictor else ()
        return fits[0][1] if len(fits) == 1 else None

    def _fan(self, level: float) -> pd.DataFrame:
        """As `table`, at any level and on fine times from just after the data to the last time.

        With `by`, ask each of `_parts`.
        """
        assert self._predictor is not None
        asked = self.table["time"].to_numpy(float)
        fine = np.linspace(self.data.frame.index[-1], asked.max(), FAN_TIMES + 1)[1:]
        return band_table(self._predictor, np.union1d(fine, asked), level)


def band_table(predictor: Predictor, times: Array, level: float) -> pd.DataFrame:
    """A row for each species and time."""
    species, band = predictor.data.frame.columns, predictor.band(times, level)
    dates = to_dates(predictor.data, times)
    return pd.DataFrame(
        {
            "time": np.tile(times, len(species)),
            **({} if dates is None else {"date": dates * len(species)}),
            "species": species.repeat(len(times)),
            **{name: part.ravel() for name, part in zip(("estimate", "lower", "upper"), band)},
        }
    )
