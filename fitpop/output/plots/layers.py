"""The marks that plots of a series are made of: observations, curves and bands.

Only observations and the likely part of a curve or band set the limits of the axes, so that a band
without bound, or a curve that decays to nothing on a log scale, cannot flatten the data.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from fitpop._text import exact
from fitpop._typing import Array
from fitpop.data.observations import Data
from fitpop.output.plots import axes
from fitpop.output.plots.time_axis import time_axis

CROWD = 1500  # more points than this are drawn as one picture, which keeps SVG and PDF small
REACH = 0.5  # how far past the data a band may stretch the axes, as a share of their range
LOG_REACH = 0.5  # and on a log scale, the most that this may be, in powers of ten
BEYOND = 1e3  # ranges past the data at which a mark is cut off, far outside the axes
APART = 8  # species whose peaks differ by this factor cannot share a linear scale
LEGEND_SIGNS = 16
LEGEND_KEY = 7
LEGEND_ROW = 0.1  # the height of a row of the legend, as a share of the range


@dataclass(frozen=True)
class Scope:
    """The lowest and highest value that a plot must show, and whether its scale is logarithmic."""

    low: float
    high: float
    log: bool

    def widened(self, reach: float, most_decades: float = LOG_REACH) -> tuple[float, float]:
        if self.log:
            decades = np.log10(self.high) - np.log10(self.low) or LOG_REACH
            factor = 10 ** min(reach * decades, most_decades)
            return self.low / factor, self.high * factor
        margin = reach * (self.high - self.low or abs(self.high) or 1)
        return self.low - margin, self.high + margin

    def drawable(self, values: ArrayLike) -> Array:
        """The values with infinite ones, and on a log scale zeros, moved to just finite places."""
        return np.clip(np.asarray(values, float), *self.widened(BEYOND, np.log10(BEYOND**4)))


def scope_of(*values: ArrayLike, log: bool) -> Scope:
    """The range of those values that the scale can show."""
    joined = np.concatenate([np.ravel(np.asarray(part, float)) for part in values])
    joined = joined[np.isfinite(joined) & ((joined > 0) | (not log))]
    return Scope(joined.min(), joined.max(), log) if len(joined) else Scope(1, 1, log)


def differ_in_size(data: Data) -> bool:
    """Whether on one linear scale the large species would flatten the small."""
    peaks = data.frame.abs().max()
    return bool(peaks.max() > APART * peaks.min())


def points(ax: Axes, x: ArrayLike, y: ArrayLike, index: int = 0, **style: Any) -> None:
    """Dots that shrink as they grow many."""
    count = np.size(x)
    size = 4.5 if count <= 60 else 3 if count <= 300 else 2 if count <= CROWD else 1
    look: dict[str, Any] = {
        "linestyle": "none",
        "marker": axes.marker(index),
        "markersize": size,
        "markeredgewidth": 0,
        "color": axes.colour(index),
        "alpha": 1 if count <= CROWD else 0.35,
        "rasterized": count > CROWD,
        "zorder": 3 if count <= 300 else 1.5,  # a cloud must not hide the curve
    }
    ax.plot(x, y, **look | style)


def ink(count: int) -> str:
    """The colour of so many observations, where colours stand for models."""
    return axes.INK if count <= CROWD else axes.GREY


def observations(ax: Axes, data: Data, index: int, *, log: bool, label: str, **style: Any) -> None:
    """One species' counts, with error bars where their size is known."""
    times = data.frame.index.to_numpy(float)
    values = data.frame.iloc[:, index].to_numpy(float)
    shown = values > 0 if log else np.isfinite(values)
    if hidden := int(np.isfinite(values).sum() - shown.sum()):
        label += f" ({exact(hidden)} at or below 0 not shown)"
    points(ax, times[shown], values[shown], index, label=label, gid="observed", **style)
    if data.sigma is not None and shown.sum() <= CROWD:
        spread = data.sigma.iloc[:, index].to_numpy(float)[shown]
        low = values[shown] - spread
        high = values[shown] + spread
        ax.vlines(times[shown], low, high, style.get("color", axes.colour(index)), linewidth=0.8)


def curve(ax: Axes, times: Array, values: ArrayLike, scope: Scope, **style: Any) -> None:
    look: dict[str, Any] = {"linewidth": 1.6, "gid": "curve"}
    look["rasterized"] = len(times) > 10 * CROWD
    ax.add_artist(Line2D(times, scope.drawable(values), **look | style))
    _include(ax, times, values, scope)


def band(
    ax: Axes, times: Array, lower: ArrayLike, upper: ArrayLike, scope: Scope, **style: Any
) -> None:
    edge = np.concatenate([scope.drawable(lower), scope.drawable(upper)[::-1]])
    outline = np.column_stack([np.concatenate([times, times[::-1]]), edge])
    look: dict[str, Any] = {"linewidth": 0, "alpha": 0.15, "gid": "band"}
    look["rasterized"] = len(times) > CROWD
    ax.add_collection(PolyCollection([outline[np.isfinite(edge)]], **look | style), autolim=False)
    _include(ax, outline[:, 0], edge, scope)


def _include(ax: Axes, times: Array, values: ArrayLike, scope: Scope) -> None:
    ax.update_datalim(np.column_stack([times, np.clip(values, *scope.widened(REACH))]))


def value_label(data: Data, species: Sequence[object]) -> str:
    return axes.axis_label(species[0] if len(species) == 1 else "population", data.unit)


def finish(ax: Axes, data: Data, species: Sequence[object], title: str, *, log: bool) -> Axes:
    """Label a plot of values against time. Several species leave no corner free for a legend."""
    axes.count_scale(ax, log=log)
    time_axis(ax, data)
    ax.set_ylabel(value_label(data, species))
    axes.title(ax, title)
    ax.autoscale_view()
    axes.legend(ax)
    if len(species) > 1 or _hides_observations(ax):
        legend_above(ax)
    return ax


def _hides_observations(ax: Axes) -> bool:
    if (legend := ax.get_legend()) is None:
        return False
    box = legend.get_window_extent()
    dots = (line.get_xydata() for line in ax.lines if line.get_gid() == "observed")
    return any(box.count_contains(ax.transData.transform(part)) for part in dots)


def legend_above(ax: Axes, columns: int = 3) -> None:
    """A legend across the top of the axes, in room that is made for it."""
    labels = set(ax.get_legend_handles_labels()[1])
    longest = max(map(len, labels), default=1)
    inches = ax.bbox.width / ax.figure.dpi
    columns = max(min(columns, int(inches * LEGEND_SIGNS / (longest + LEGEND_KEY))), 1)
    log = ax.get_yscale() == "log"
    low, high = ax.dataLim.intervaly
    scope = scope_of([ax.dataLim.minposy if log else low, high], log=log)
    top = scope.widened(LEGEND_ROW * -(-len(labels) // columns), np.inf)[1]
    ax.update_datalim([(0, top)], updatex=False)
    ax.autoscale_view()
    axes.legend(ax, loc="upper left", ncols=columns, borderaxespad=0.2, columnspacing=1.2)
