"""Pictures of an analysis: growth against population, direction field, cobweb and phase plane."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fitpop._text import rounded
from fitpop._typing import Array
from fitpop.analysis.dynamics.attractors import orbit_start
from fitpop.analysis.dynamics.result import Analysis, analysis_details
from fitpop.analysis.dynamics.vector_field import VectorField
from fitpop.errors import InputError, unknown
from fitpop.models.trajectory import on_clock
from fitpop.output.plots import axes, layers, portrait
from fitpop.output.plots.sweep import plot_sweep
from fitpop.output.plots.time_axis import time_axis

ANALYSIS_KINDS = ("growth", "field", "phase", "cobweb", "sweep")
RATE_POINTS = 400
SOLUTIONS = np.array([0.02, 0.14, 0.3, 0.46, 0.62, 0.9, 0.99])  # starts, as shares of the axis
BELOW_ZERO = 1.5  # how far below 0 the growth axis goes, in heights of the hump
COBWEB_STEPS = 40
FIRST_SHARE = 0.15  # of the way to a fixed point: where the orbit starts, unless it is told
MESH = 160  # points a side on which nullclines are traced
ORBIT_POINTS = 1500
STARTS = ((0.04, 0.12), (0.12, 0.02), (0.75, 0.8), (0.8, 0.3), (0.3, 0.8))  # shares of the axes
Limits = list[tuple[float, float]]


def plot_analysis(
    analysis: Analysis,
    ax: Axes | None = None,
    *,
    kind: str | None = None,
    log: bool = False,
    parameter: str | None = None,
    values: Sequence[float] | None = None,
) -> Axes:
    """Draw one of the ANALYSIS_KINDS, by default the one that suits the model."""
    kind = _kind(analysis, kind, sweeping=parameter is not None or values is not None)
    with np.errstate(all="ignore"):
        if kind == "sweep":
            return plot_sweep(analysis, ax, log, parameter, values)
        draws = {"growth": _growth, "field": _field, "phase": _phase_plane, "cobweb": _cobweb}
        return draws[kind](analysis, axes.given_or_new(ax), log)


def _kind(analysis: Analysis, kind: str | None, *, sweeping: bool) -> str:
    model = analysis_details(analysis).model
    timeless = not model.dynamics.why_no_rest
    data = analysis_details(analysis).data
    if model.inputs or (data is not None and not data.timed):
        raise InputError("A curve in other columns than time has no dynamics. Plot its fit.")
    if len(model.states) > 1:
        suited = "phase"
    elif not timeless:
        suited = "field"
    else:
        suited = "cobweb" if model.dynamics.discrete else "growth"
    if kind is None:
        return "sweep" if sweeping else suited
    if kind not in ANALYSIS_KINDS:
        raise unknown("kind of plot", kind, ANALYSIS_KINDS)
    if sweeping and kind != "sweep":
        raise InputError(f"A parameter to vary belongs to a sweep, not to a {kind} plot.")
    if kind != "sweep" and (kind == "phase") != (suited == "phase"):
        needs = "two or more species" if kind == "phase" else "one species"
        raise InputError(f"A {kind} plot needs {needs}. Choose the kind {suited}.")
    if kind == "cobweb" and not model.dynamics.discrete:
        raise InputError(f"A cobweb plot needs a map, N[t+1] = ... Choose the kind {suited}.")
    if kind in ("growth", "cobweb") and not timeless:
        raise InputError(f"A {kind} plot needs a rate that is free of t. Choose the kind field.")
    return kind


def _growth(analysis: Analysis, ax: Axes, log: bool) -> Axes:
    limits = portrait.extent(analysis, 0, [], log)
    rates = analysis_details(analysis).field
    sizes = portrait.spaced(limits, np.linspace(0, 1, RATE_POINTS), log)
    growth = rates.at_edge(sizes[None])[0]
    axes.count_scale(ax, "x", log=log)
    axes.count_scale(ax, "y")
    ax.axhline(0, color=axes.GREY, linewidth=0.8)
    ax.plot(sizes, growth, color=axes.colour(0), linewidth=1.6, gid="curve")
    resting = [e for e in analysis.equilibria if limits[0] <= e.state[0] <= limits[1]]
    portrait.draw_equilibria(ax, {e: (e.state[0], 0) for e in resting})
    ends = np.unique([*limits, *(e.state[0] for e in resting)])
    for stretch in pairwise(ends):
        middle = portrait.spaced(stretch, np.array([0.5]), log)
        if abs(way := np.sign(rates(middle[None]).item())) == 1:
            ax.plot(middle, 0, ">" if way > 0 else "<", color=axes.GREY, markersize=6, gid="flow")
    ax.set_xlim(portrait.padded(limits, log))
    # Past the last equilibrium the rate runs off steeply, and would flatten all that matters.
    inner = growth[np.isfinite(growth) & (sizes <= ends[-2])]
    if len(inner) and (height := BELOW_ZERO * np.abs(inner).max()):
        low, high = ax.get_ylim()
        ax.set_ylim(max(low, -height), min(high, height))
    unit, time_unit = portrait.units(analysis)
    per_time = f"{unit} per {time_unit}".strip() if time_unit else ""
    ax.set_xlabel(portrait.species_label(analysis, 0))
    name = rates.model.states[0]
    change = f"{name}[t+1] - {name}[t]" if rates.model.dynamics.discrete else f"d{name}/dt"
    ax.set_ylabel(axes.axis_label(change, per_time))
    return portrait.titled(ax, analysis, "Growth rate")


def _field(analysis: Analysis, ax: Axes, log: bool) -> Axes:
    subject = analysis_details(analysis)
    model = subject.model
    t0 = subject.t0
    start = portrait.own_start(analysis)
    times = portrait.run_times(analysis, RATE_POINTS)
    own = None if start is None else portrait.run(analysis, start, times)[0]
    limits = [
        (times[0], times[-1]),
        portrait.extent(analysis, 0, [] if own is None else [own], log),
    ]
    scope = layers.Scope(*limits[1], log)
    axes.count_scale(ax, log=log)
    if model.dynamics.has_state:
        at = portrait.arrow_grid(limits, (False, log))
        slopes = subject.field(at[1:], on_clock(model, at[0], t0))[0]
        portrait.draw_flow(ax, at, np.array([np.ones_like(slopes), slopes]), limits, (False, log))
        for size in portrait.spaced(limits[1], SOLUTIONS, log):
            other = scope.drawable(portrait.run(analysis, [size], times)[0])
            ax.plot(times, other, color=axes.colour(5), linewidth=1, label="solutions")
    for e in analysis.equilibria:
        if limits[1][0] <= e.state[0] <= limits[1][1]:
            dashes = "-" if e.stable else "--" if e.kind == "unstable" else "-."
            ax.axhline(e.state[0], c=axes.INK, ls=dashes, lw=1.1, label=e.kind, gid="equilibrium")
    if own is not None:
        label = f"from {rounded(start[0])}" if start else "curve"
        ax.plot(times, scope.drawable(own), c=axes.colour(0), lw=2, label=label, gid="curve")
    if subject.data is None:
        ax.set_xlabel(axes.time_label())
    else:
        when = subject.data.frame.index.to_numpy(float)
        counts = portrait.observed(analysis, 0)
        if len(counts):
            shown = counts > 0 if log else np.isfinite(counts)
            layers.points(ax, when[shown], counts[shown], 1, label="observed", gid="observed")
        time_axis(ax, subject.data)
    ax.set(xlim=limits[0], ylim=portrait.padded(limits[1], log))
    ax.set_ylabel(portrait.species_label(analysis, 0))
    return portrait.titled(ax, analysis, "Direction field" if model.dynamics.has_state else "Curve")


def _cobweb(analysis: Analysis, ax: Axes, log: bool) -> Axes:
    """The orbit goes up or down to the curve, then across to the diagonal, at each step."""
    subject = analysis_details(analysis)
    field = subject.field
    start = portrait.own_start(analysis)
    if start is None:
        start = [FIRST_SHARE * orbit_start(field, analysis.equilibria)[0]]
    orbit = portrait.run(analysis, start, subject.t0 + np.arange(COBWEB_STEPS + 1.0))[0]
    limits = portrait.extent(analysis, 0, [orbit], log)
    scope = layers.Scope(*limits, log)
    sizes = portrait.spaced(limits, np.linspace(0, 1, RATE_POINTS), log)
    following = sizes + field.at_edge(sizes[None])[0]
    if subject.model.absorbing:
        following = np.maximum(following, 0)
    axes.count_scale(ax, "xy", log=log)
    ax.plot(limits, limits, color=axes.GREY, linewidth=0.8, label="no change")
    ax.plot(sizes, scope.drawable(following), c=axes.colour(0), lw=1.6, label="map", gid="curve")
    corners = np.repeat(scope.drawable(orbit), 2)
    label = f"from {rounded(start[0])}"
    ax.plot(corners[:-1], corners[1:], c=axes.colour(1), lw=0.8, label=label, gid="orbit")
    _observed_steps(ax, analysis)
    resting = [e for e in analysis.equilibria if limits[0] <= e.state[0] <= limits[1]]
    portrait.draw_equilibria(ax, {e: (e.state[0], e.state[0]) for e in resting})
    ax.set(xlim=portrait.padded(limits, log), ylim=portrait.padded(limits, log))
    name = portrait.species_label(analysis, 0)
    ax.set(xlabel=name, ylabel=f"{name}, one step later")
    portrait.titled(ax, analysis, "Cobweb")
    axes.legend(ax, loc="upper left", ncols=3, borderaxespad=0.2, columnspacing=1.2)
    return ax


def _observed_steps(ax: Axes, analysis: Analysis) -> None:
    """Each count against the one a step before it."""
    data = analysis_details(analysis).data
    counts = portrait.observed(analysis, 0)
    if data is None or not len(counts):
        return
    next_to = np.isclose(np.diff(data.frame.index.to_numpy(float)), 1)
    before = counts[:-1][next_to]
    after = counts[1:][next_to]
    layers.points(ax, before, after, color=axes.GREY, label="observed", gid="observed")


def _phase_plane(analysis: Analysis, ax: Axes, log: bool) -> Axes:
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
    return portrait.titled(ax, analysis, "Projection on two species" if others else "Phase plane")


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
