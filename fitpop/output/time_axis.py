"""The time axis of a plot. Its coordinates are always the data's times; its ticks may be dates."""

from matplotlib.axes import Axes

from fitpop.data.observations import Data
from fitpop.output import canvas


def time_axis(ax: Axes, data: Data) -> None:
    ax.set_xlabel(canvas.time_label(data.time_unit))
