"""A forecast, as `forecast` returns it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fitpop._typing import Array
from fitpop._validation import number
from fitpop.analysis.forecast.exceedance import MOST_STEPS, first_passage_probability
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
    """

    table: pd.DataFrame
    weights: pd.DataFrame
    model: str
    level: float
    interval: str
    notes: tuple[str, ...]
    data: Data
    _details: "ForecastDetails"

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
        predictor = self._details.predictor
        if predictor is None:
            assert self._details.collection is not None
            tables = {
                position: part.chance(below=below, above=above, to=to).reset_index()
                for position, part in self._details.parts.items()
            }
            table = stacked(self._details.collection.keys, tables)
            return table.set_index(list(table.columns[:-1]))["chance"]
        floor = max(counts.scale.floor for counts in predictor.counts.values())
        if size <= floor:
            raise InputError(
                f"A chance needs a size above {floor:g}, not {size:g}. For extinction, give the "
                "size of one individual."
            )
        times = steps_to(self.data, self.table["time"].max() if to is None else to, MOST_STEPS)
        side = -1 if below is None else 1
        chances = [
            first_passage_probability(side * distances, scales, degrees, predictor.settings.seed)
            for distances, scales, degrees in predictor.distances(times, size)
        ]
        return pd.Series(chances, self.data.frame.columns.rename("species"), name="chance")

    def plot(self, ax: "Axes | None" = None, *, log: bool = False) -> "Axes":
        """Draw the data and a fan of intervals, with any held-out rows. Returns the axes."""
        return views().plot(self, ax, log=log)


@dataclass(frozen=True, eq=False)
class ForecastDetails:
    """What a forecast shares with the rest of fitpop, beyond its public attributes.

    Attributes:
        predictor: What gives the forecast at other times and levels; None with `by`.
        times: Those of the forecast's table; none with `by`.
        held_out: The rows that `holdout` hid, if any.
        collection, parts: With `by`, all the series, and the forecast of each usable one by
            its position.
    """

    predictor: Predictor | None = None
    times: Array = field(default_factory=lambda: np.empty(0))
    held_out: Data | None = None
    collection: Collection | None = None
    parts: Mapping[int, Forecast] = field(default_factory=dict)

    @property
    def fit(self) -> Fit | None:
        """The fit whose curve is the estimate, if there is just one."""
        fits = self.predictor.fits if self.predictor else ()
        return fits[0][1] if len(fits) == 1 else None

    def fan(self, level: float) -> pd.DataFrame:
        """As the table, at any level and on fine times from just after the data to the last time.

        With `by`, ask each of `parts`.
        """
        assert self.predictor is not None
        last = self.predictor.data.frame.index[-1]
        fine = np.linspace(last, self.times.max(), FAN_TIMES + 1)[1:]
        return band_table(self.predictor, np.union1d(fine, self.times), level)


def forecast_details(forecast: Forecast) -> ForecastDetails:
    """The inside of a forecast, for the rest of fitpop."""
    return forecast._details


def band_table(predictor: Predictor, times: Array, level: float) -> pd.DataFrame:
    """A row for each species and time."""
    species = predictor.data.frame.columns
    band = predictor.band(times, level)
    dates = to_dates(predictor.data, times)
    return pd.DataFrame(
        {
            "time": np.tile(times, len(species)),
            **({} if dates is None else {"date": dates * len(species)}),
            "species": species.repeat(len(times)),
            **{name: part.ravel() for name, part in zip(("estimate", "lower", "upper"), band)},
        }
    )
