"""Plots of cultures: each curve with its steepest tangent, a plate's heat map, and a contrast."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from fitpop._text import number
from fitpop._typing import Array
from fitpop.analysis.cultures.results import Contrast, Summary, contrast_details, summary_details
from fitpop.data.columns.names import tidy
from fitpop.data.observations import Collection
from fitpop.output.plots import axes, layers
from fitpop.output.plots.facets import Trace, label_plate, plot_multiples
from fitpop.output.render import formatting

TANGENT_POINTS = 30
SHAPE_STYLES = {"growth": 0, "decline": 1, "two_phases": 2}
DEPTH = 3.0  # a log scale reaches this factor below the usual inoculum
DEEPEST = 1e-3  # and, if there is none, this share of the highest peak
MOST_FIGURED = 12  # columns of a heat map whose cells have room for a number
EXTREMES = (0.02, 0.98)  # one wild well must not use up the colours
DARK = 0.6  # so much of the colour scale needs white figures
GROUP_ROW = 0.32  # inches
JITTER = 0.16  # of a row


def plot_summary(summary: Summary, ax: Axes | None, *, log: bool = True) -> Axes:
    """On a log scale the tangent is straight, and meets the inoculum at the end of the lag."""
    measures = summary_details(summary).measures
    collection = _less_baseline(summary)
    if len(collection) == 1:
        return _one_curve(collection, measures.iloc[0], axes.given_or_new(ax), log)
    if log and summary.baseline:  # the noise of empty wells would stretch the scale without end
        floor = np.fmax(measures["inoculum"].median() / DEPTH, DEEPEST * measures["peak"].max())
        collection = replace(collection, values=np.maximum(collection.values, floor))

    def trace(position: int) -> Trace | None:
        row = measures.iloc[position]
        if np.isnan(row["mu_max"]):
            return None
        times, sizes = _tangent(collection, position, row)
        return Trace(times, sizes[None], f"tangent: {row['shape']}", SHAPE_STYLES[row["shape"]])

    return plot_multiples(collection, trace, ax, log=log)


def _less_baseline(summary: Summary) -> Collection:
    collection = summary_details(summary).collection
    template = collection.template
    if summary.baseline:
        frame = template.frame.rename(columns=lambda name: f"{name} less baseline")
        template = replace(template, frame=frame)
    return replace(collection, values=collection.values - summary.baseline, template=template)


def _tangent(collection: Collection, position: int, row: pd.Series) -> tuple[Array, Array]:
    """From the level of the inoculum to that of the peak, within the record."""
    record = collection.times[collection.offsets[position] : collection.offsets[position + 1]]
    lowest = row["size"] / DEPTH if np.isnan(row["inoculum"]) else row["inoculum"]
    ends = (
        row["mu_max_time"] + np.log(np.array([lowest, row["peak"]]) / row["size"]) / row["mu_max"]
    )
    times = np.linspace(max(ends[0], record[0]), min(ends[1], record[-1]), TANGENT_POINTS)
    return times, row["size"] * np.exp(row["mu_max"] * (times - row["mu_max_time"]))


def _one_curve(collection: Collection, row: pd.Series, ax: Axes, log: bool) -> Axes:
    data = collection.series(0)
    scope = layers.scope_of(data.frame, log=log)
    layers.observations(ax, data, 0, log=log, label="observed", color=layers.ink(len(data.frame)))
    if not np.isnan(row["mu_max"]):
        label = f"tangent: mu_max {number(row['mu_max'], 3)}"
        times, sizes = _tangent(collection, 0, row)
        layers.curve(ax, times, sizes, scope, color=axes.colour(0), label=label, zorder=4)
    if row["lag"] > 0:
        lag = data.frame.index[0] + np.array([0, row["lag"]])
        look = {"color": axes.colour(1), "linestyle": "--", "gid": "lag", "zorder": 4}
        label = f"lag {number(row['lag'], 3)}"
        layers.curve(ax, lag, [row["inoculum"]] * 2, scope, label=label, **look)
    title = f"{axes.shortened(collection.template.name, 40)}: {row['shape'].replace('_', ' ')}"
    return layers.finish(ax, data, list(data.frame.columns), title, log=log)


def plot_heat_map(places: list[tuple[int, int]], values: Array, label: str, ax: Axes) -> Axes:
    """A cell for each well, coloured by its value, and grey where it has none."""
    at = np.array(places)
    first = at.min(0)
    last = at.max(0)
    rows, columns = last - first + 1
    grid = np.full((rows, columns), np.nan)
    grid[tuple((at - first).T)] = values
    ax = axes.given_or_new(ax, (axes.SIZE[0], 0.9 + 4.6 * rows / max(columns, rows, 6)))
    low, high = np.nanquantile(values, EXTREMES, method="nearest")
    mesh = ax.pcolormesh(
        np.arange(first[1], last[1] + 2),
        np.arange(first[0], last[0] + 2),
        grid,
        cmap=colormaps["viridis"].with_extremes(bad=axes.FAINT),
        vmin=low,
        vmax=high,
        edgecolor="white",
        linewidth=0.5,
    )
    ax.figure.colorbar(mesh, ax=ax, label=axes.literal(label))
    for (row, column), value in zip(places, values) if columns <= MOST_FIGURED else ():
        if np.isfinite(value):
            ink = "white" if value < low + DARK * (high - low) else axes.INK
            text = ax.text(column + 0.5, row + 0.5, number(value, 2), color=ink)
            text.set(ha="center", va="center", size="x-small", in_layout=False)
    label_plate(ax, first, last)
    return ax


def plot_contrast(contrast: Contrast, ax: Axes | None, *, log: bool = False) -> Axes:
    """A row per group: its series, and its effect with the interval. `log` is for ratios."""
    inside = contrast_details(contrast)
    table = contrast.table
    relative = inside.effect == "ratio"
    control = table["estimate"].iloc[0]
    ax = axes.given_or_new(ax, (axes.SIZE[0], 1.6 + GROUP_ROW * len(table)))
    effects = [
        s.to_numpy() / control if relative else s.to_numpy() - control for s in inside.samples
    ]
    heights = [row + np.linspace(-JITTER, JITTER, len(s)) for row, s in enumerate(inside.samples)]
    dots = np.concatenate(effects)
    log = log and relative
    neutral = 1 if relative else 0
    ax.axvline(neutral, color=axes.GREY, linewidth=0.8)
    layers.points(
        ax, dots, np.concatenate(heights), color=axes.GREY, label="series", gid="observed"
    )
    rows = np.arange(len(table))
    label = f"{inside.effect}, {formatting.interval_name(contrast.level)}"
    ax.plot(table[inside.effect], rows, "D", color=axes.colour(0), label=label, zorder=4)
    # The interval of a pair may be so wide as to hide all else, and then runs off the axes.
    ends = np.clip(table[["lower", "upper"]], *layers.scope_of(dots, log=log).widened(layers.REACH))
    limits = layers.scope_of(dots, ends, [neutral], log=log).widened(0.04)
    ax.hlines(rows, table["lower"], table["upper"], axes.colour(0), linewidth=1.6, gid="interval")
    axes.count_scale(ax, "x", log=log)
    ax.set(xlim=limits, ylim=(len(table) - 0.5, -0.5), ylabel=axes.literal(contrast.group, 24))
    ax.set_yticks(rows, [axes.literal(tidy(name), 24) for name in table.iloc[:, 0]])
    against = "over" if relative else "less"
    ax.set_xlabel(axes.literal(f"{contrast.quantity}, {against} that of {tidy(contrast.control)}"))
    axes.title(ax, f"{contrast.quantity} by {contrast.group}")
    axes.legend_below(ax)
    return ax
