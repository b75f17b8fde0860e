"""A forecast, as `forecast` returns it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fitpop._typing import Array
from fitpop.analysis.forecast.horizon import end_time, later_times
from fitpop.analysis.forecast.notes import on_distance
from fitpop.analysis.forecast.predictor import Predictor
from fitpop.analysis.forecast.risk import Threshold, thresholds_of
from fitpop.analysis.groupby import stacked
from fitpop.data.observations import Collection, Data
from fitpop.errors import InputError
from fitpop.fitting.results.display import Shown, views
from fitpop.fitting.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Shown):
    """What is expected of a series, as `forecast` returns it.

    Attributes:
        table: Columns `time`, `species`, `estimate`, `lower` and `upper`; also `date` where the
            data had dates, and `observed` with `holdout`. With `by`, the keys come first, and a
            series that has no forecast has one row with its `reason`. A model's inputs follow,
            and several sets of them have the key `scenario`.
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
        time. The result is indexed by species, after any keys; and if `to` is a list, by time too.
        A simulated state-space fit gives the chance for the true size, without counting error.
        The result's `attrs["notes"]` say if `to` is further ahead than the method was tested.
        """
        if (below is None) == (above is None):
            raise InputError("A chance needs one size: give either --below or --above.")
        (threshold,) = thresholds_of(below, above)
        table = self._details.risk(threshold, to)
        keys = list(table.columns[:-2])
        if pd.api.types.is_list_like(to):
            chances = table.set_index([*keys, "time"])["chance"]
        else:
            chances = table.drop_duplicates(keys, keep="last").set_index(keys)["chance"]
        chances.attrs["notes"] = self._details.notes_at(to)
        return chances

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        log: bool = False,
        kind: str | None = None,
        below: float | None = None,
        above: float | None = None,
    ) -> "Axes":
        """Draw a picture, and return its axes.

        Args:
            kind: "fan", the data and intervals with any held-out rows; or "risk", the chance
                against time. By default the fan. With a size, both, or on given axes the risk.
            below, above: The size, as in `chance`.
        """
        return views().plot(self, ax, log=log, kind=kind, below=below, above=above)


@dataclass(frozen=True, eq=False)
class ForecastDetails:
    """What a forecast shares with the rest of fitpop, beyond its public attributes.

    Attributes:
        predictor: What gives the forecast at other times and levels; None with `by`.
        times: Those of the forecast's table; none with `by`.
        held_out: The rows that `holdout` hid, if any.
        collection, parts: With `by`, all the series, and the forecast of each usable one by
            its position.
        scenarios: The label of each set of future inputs, if several stand side by side. They
            too are in `parts`, and have no predictor here.
    """

    predictor: Predictor | None = None
    times: Array = field(default_factory=lambda: np.empty(0))
    held_out: Data | None = None
    collection: Collection | None = None
    parts: Mapping[int, Forecast] = field(default_factory=dict)
    scenarios: tuple[str, ...] = ()

    @property
    def keys(self) -> pd.DataFrame:
        """What tells the parts apart, a row for each position; no columns if there are none."""
        if self.collection is not None:
            return self.collection.keys
        return pd.DataFrame({"scenario": self.scenarios} if self.scenarios else {})

    @property
    def fit(self) -> Fit | None:
        """The fit whose curve is the estimate, if there is just one."""
        if self.scenarios:
            return forecast_details(self.parts[0]).fit
        fits = self.predictor.fits if self.predictor else ()
        return fits[0][1] if len(fits) == 1 else None

    @property
    def inputs(self) -> list[str]:
        """The names of the inputs that the models take."""
        if self.predictor is None:
            return forecast_details(next(iter(self.parts.values()))).inputs
        return self.predictor.inputs

    @property
    def simulated(self) -> bool:
        """Whether the forecast comes from simulated paths."""
        if self.predictor is None:
            return all(forecast_details(part).simulated for part in self.parts.values())
        return self.predictor.simulates(self.times.max())

    def notes_at(self, to: Any) -> tuple[str, ...]:
        """What to bear in mind of a chance up to `to`. Of several parts, the first to say."""
        if self.predictor is not None:
            return tuple(on_distance(self.predictor, self._times_to(to)[-1]))
        each = (forecast_details(part).notes_at(to) for part in self.parts.values())
        return next(filter(None, each), ())

    def fan(self, levels: Sequence[float]) -> tuple[Array, Array]:
        """Times from the data to the last, and the bands there as `Predictor.bands` gives them.

        Where there are `parts`, ask each of them.
        """
        assert self.predictor is not None
        times = np.union1d(self.predictor.fan_times(self.times.max()), self.times)
        return times, self.predictor.bands(times, levels)

    def risk(
        self, threshold: Threshold, to: Any = None, *, every_step: bool = False
    ) -> pd.DataFrame:
        """The chance of having passed a threshold: any keys, then `species`, `time` and `chance`.

        The times are those of the table, or `to`; or every step up to the last of these. Between
        two steps the chance is interpolated.
        """
        predictor = self.predictor
        if predictor is None:
            tables = {
                position: forecast_details(part).risk(threshold, to, every_step=every_step)
                for position, part in self.parts.items()
            }
            return stacked(self.keys, tables)
        floor = max(counts.scale.floor for counts in predictor.counts.values())
        if predictor.sizes(np.array(threshold.size)) <= floor:
            raise InputError(
                f"A chance needs a size above {floor:g}, not {threshold.size:g}. For extinction, "
                "give the size of one individual."
            )
        data = predictor.data
        times = self._times_to(to)
        if predictor.inputs and times[-1] > self.times.max():
            raise InputError("The inputs end where this forecast does. Make one that goes further.")
        if self.simulated and not predictor.simulates(times[-1]):
            raise InputError(
                "This forecast is simulated, and so many steps would take too long. Ask for a "
                "time nearer to the data."
            )
        steps, chances = predictor.first_passage(times[-1], threshold)
        if every_step:
            times = steps
        now = data.frame.index[-1]
        curves = [np.interp(times, [now, *steps], [0, *own]) for own in chances]
        species = data.frame.columns
        return pd.DataFrame(
            {
                "species": species.repeat(len(times)),
                "time": np.tile(times, len(species)),
                "chance": np.ravel(curves),
            }
        )

    def _times_to(self, to: Any) -> Array:
        """The rising times of a chance: those given, or else the table's."""
        assert self.predictor is not None
        if pd.api.types.is_list_like(to):
            return np.unique(later_times(self.predictor.data, to))
        return np.unique(self.times if to is None else end_time(self.predictor.data, to))


def forecast_details(forecast: Forecast) -> ForecastDetails:
    """The inside of a forecast, for the rest of fitpop."""
    return forecast._details
