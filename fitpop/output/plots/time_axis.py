"""The time axis of a plot. Its coordinates are always the data's times; its ticks may be dates."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from fitpop._typing import Array
from fitpop.data.observations import Data
from fitpop.data.times.convert import CALENDAR, off_axis, on_axis
from fitpop.output.plots import axes
from fitpop.output.render.formatting import own_name

# Matplotlib looks a tick or two past the axis, and has no dates outside the years 1 to 9999.
DATED = np.datetime64("1000-01-01"), np.datetime64("8000-01-01")
WIDE = 50  # a column that spans this factor, with half its values below
CROWDED = 0.15  # this share of the largest, gets a log scale
SHORTEST = np.timedelta64(10, "s")  # dates are read to the second


def time_axis(ax: Axes, data: Data) -> None:
    if not data.timed:
        _column_axis(ax, data)
    elif data.epoch:
        locator = _DateTicks(data)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(_DateLabels(locator))
        ax.set_xlabel("date")
    else:
        ax.xaxis.set_major_locator(_numbers())
        ax.xaxis.set_major_formatter(ticker.ScalarFormatter(useOffset=False))
        ax.set_xlabel(axes.literal(own_name(data), 40) or axes.time_label(data.time_unit))


def spans_decades(values: Array) -> bool:
    """Whether these values, such as the doses of a dilution series, are best shown as logs."""
    positive = np.unique(values[values > 0])
    if values.min(initial=0) < 0 or len(positive) < 3:
        return False
    middle = np.median(positive)
    return bool(positive[-1] > WIDE * positive[0] and middle < CROWDED * positive[-1])


def _column_axis(ax: Axes, data: Data) -> None:
    """The axis of a curve in a column that is no time. On a log scale, 0 keeps a place."""
    ax.set_xlabel(axes.literal(data.time_column, 40))
    values = data.frame.index.to_numpy(float)
    if not spans_decades(values):
        return
    if values.min() > 0:
        ax.set_xscale("log")
    else:
        decade = 10 ** np.floor(np.log10(values[values > 0].min()))
        ax.set_xscale("symlog", linthresh=decade, linscale=0.5)
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))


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
