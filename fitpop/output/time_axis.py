"""The time axis of a plot. Its coordinates are always the data's times; its ticks may be dates."""

from matplotlib import ticker
from matplotlib.axes import Axes

from fitpop.data.observations import Data
from fitpop.output import canvas


def time_axis(ax: Axes, data: Data) -> None:
    ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(ticker.ScalarFormatter(useOffset=False))
    ax.set_xlabel(canvas.time_label(data.time_unit))
