"""The time axis of a plot. Its coordinates are always the data's times; its ticks may be dates."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from fitpop.data.observations import Data
from fitpop.data.times.convert import CALENDAR, off_axis, on_axis
from fitpop.output.plots import axes

# Matplotlib looks a tick or two past the axis, and has no dates outside the years 1 to 9999.
DATED = np.datetime64("1000-01-01"), np.datetime64("8000-01-01")
SHORTEST = np.timedelta64(10, "s")  # dates are read to the second


def time_axis(ax: Axes, data: Data) -> None:
    if data.epoch:
        locator = _DateTicks(data)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(_DateLabels(locator))
        ax.set_xlabel("date")
    else:
        ax.xaxis.set_major_locator(_numbers())
        ax.xaxis.set_major_formatter(ticker.ScalarFormatter(useOffset=False))
        ax.set_xlabel(axes.time_label(data.time_unit))


def _numbers() -> ticker.Locator:
    """Never at steps of 2.5, which would put ticks between years."""
    return ticker.MaxNLocator(7, steps=[1, 2, 5, 10])


class _DateTicks(ticker.Locator):
    """Round dates; or round numbers, where the axis runs off the calendar."""

    def __init__(self, data: Data) -> None:
        self.scale = data.epoch, data.time_unit
        self.calendar = dates.AutoDateLocator(tz="UTC", minticks=3, maxticks=8)
        self.dated = True

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        first, last = off_axis(np.array([low, high]), *self.scale)
        self.dated = bool(DATED[0] < first < last < DATED[1] and last - first > SHORTEST)
        if not self.dated:
            return _numbers().tick_values(low, high)
        ticks = self.calendar.tick_values(*dates.num2date(dates.date2num([first, last]), "UTC"))
        gaps = np.diff(ticks, append=np.inf)
        days = np.asarray(ticks)[gaps > np.median(gaps) / 2]  # the 29th would run into the 1st
        seconds = np.rint(days * dates.SEC_PER_DAY).astype("timedelta64[s]")
        return list(on_axis(np.datetime64(dates.get_epoch(), "us") + seconds, *self.scale))


class _DateLabels(ticker.Formatter):
    def __init__(self, ticks: _DateTicks) -> None:
        self.ticks = ticks
        self.concise = dates.ConciseDateFormatter(ticks.calendar, "UTC")

    def __call__(self, x: float, pos: Any = None) -> str:
        return str(off_axis(np.array([x]), *self.ticks.scale)[0].astype("datetime64[s]"))

    def format_ticks(self, values: Iterable[float]) -> list[str]:
        if not self.ticks.dated:
            return [f"{value:g}" for value in values]
        moments = off_axis(np.array(list(values), float), *self.ticks.scale)
        return self.concise.format_ticks(list(dates.date2num(moments)))

    def get_offset(self) -> str:
        epoch, unit = self.ticks.scale
        if self.ticks.dated:
            return self.concise.get_offset()
        return "years" if epoch == CALENDAR else f"{unit}s from {epoch}"
