"""The plane of two species: nullclines, flow, equilibria, orbits and data."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fitpop._typing import Array
from fitpop.analysis.dynamics.result import Analysis, analysis_details
from fitpop.analysis.dynamics.vector_field import VectorField
from fitpop.output.plots import axes, layers, portrait

MESH = 160  # points a side on which nullclines are traced
ORBIT_POINTS = 1500
STARTS = ((0.04, 0.12), (0.12, 0.02), (0.75, 0.8), (0.8, 0.3), (0.3, 0.8))  # shares of the axes
Limits = list[tuple[float, float]]


def plot_phase_plane(analysis: Analysis, ax: Axes, log: bool) -> Axes:
    """With more than two species, or rates that change with time, there is no one flow to draw."""
    model = analysis_details(analysis).model
    start = portrait.own_start(analysis)
    times = portrait.run_times(analysis, ORBIT_POINTS)
    species = range(len(model.states))
    starts = (
        [start]
        if start
        else _starts(analysis, [portrait.extent(analysis, i, [], log) for i in species], log)
    )
    orbits = [portrait.run(analysis, first, times) for first in starts]
    limits = [portrait.extent(analysis, i, [orbit[i] for orbit in orbits], log) for i in (0, 1)]
    axes.count_scale(ax, "xy", log=log)
    if len(model.states) == 2 and model.clock == "none":
        rates = analysis_details(analysis).field
        at = portrait.arrow_grid(limits, (log, log))
        portrait.draw_flow(ax, at, rates(at), limits, (log, log))
        _nullclines(ax, analysis, rates, limits, log)
    for orbit in orbits:
        _orbit(ax, orbit, limits, log, stepwise=model.dynamics.discrete)
    if start:
        ax.plot(*start[:2], "o", color=axes.colour(0), markersize=4)
    first = portrait.observed(analysis, 0)
    second = portrait.observed(analysis, 1)
    if len(first) and len(second):
        shown = (first > 0) & (second > 0) if log else np.isfinite(first + second)
        layers.points(
            ax, first[shown], second[shown], color=axes.GREY, label="observed", gid="observed"
        )
    places = {e: (e.state[0], e.state[1]) for e in analysis.equilibria}
    portrait.draw_equilibria(ax, {e: at for e, at in places.items() if not log or min(at) > 0})
    ax.set(xlim=portrait.padded(limits[0], log), ylim=portrait.padded(limits[1], log))
    ax.set(xlabel=portrait.species_label(analysis, 0), ylabel=portrait.species_label(analysis, 1))
    others = len(model.states) > 2
    return portrait.finish(ax, analysis, "Projection on two species" if others else "Phase plane")


def _starts(analysis: Analysis, limits: Limits, log: bool) -> list[list[float]]:
    """Around a cycle, starts at several distances from it; otherwise from all sides."""
    for e in analysis.equilibria:
        if e.period and min(e.state) > 0:
            shares = (0.85, 0.7, 0.55) if e.kind == "center" else (0.8,)
            return [[share * size for size in e.state] for share in shares]
    return [
        [float(portrait.spaced(ends, shares[i % 2], log)) for i, ends in enumerate(limits)]
        for shares in STARTS
    ]


def _orbit(ax: Axes, states: Array, limits: Limits, log: bool, *, stepwise: bool) -> None:
    path = states[:2].T
    near = [portrait.spaced(ends, np.array([-1.0, 2.0]), log) for ends in limits]
    low, high = np.transpose(near)
    path = np.where(((path >= low) & (path <= high)).all(1, keepdims=True), path, np.nan)
    look: dict[str, Any] = {"linewidth": 0.4, "marker": "."} if stepwise else {"linewidth": 1.4}
    ax.plot(*path.T, color=axes.colour(0), label="orbit", gid="curve", **look)
    axes.arrows(ax, path, axes.colour(0), 2)


def _nullclines(
    ax: Axes, analysis: Analysis, rates: VectorField, limits: Limits, log: bool
) -> None:
    """Where each species stands still. The mesh avoids the axes, where many rates are 0."""
    sides = [portrait.spaced(ends, np.linspace(1e-4, 1, MESH), log) for ends in limits]
    mesh = np.array(np.meshgrid(*sides))
    for i, rate in enumerate(rates(mesh)):
        colour = axes.colour(i + 1)
        dashes = axes.dashes(i + 1)
        if not ((rate > 0).any() and (rate < 0).any()):
            continue
        # Per head it is close to linear, so that the contour between mesh points is smooth.
        height = rate / mesh[i] if limits[i][0] >= 0 else rate
        height = np.ma.masked_invalid(height / np.abs(height[np.isfinite(height)]).max())
        lines = ax.contour(*mesh, height, [0], colors=colour, linestyles=dashes, linewidths=1.3)
        lines.set_gid("nullcline")
        name = axes.literal(portrait.species_name(analysis, i), 24)
        ax.plot([], [], dashes, color=colour, linewidth=1.3, label=f"{name} steady")
