"""Pictures of an analysis: growth against population, direction field, and the choice of kind."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes

from fitpop.analysis.dynamics.result import Analysis, analysis_details
from fitpop.errors import InputError, unknown
from fitpop.models.integrate.trajectory import on_clock
from fitpop.output.plots import axes, layers, portrait
from fitpop.output.plots.cobweb import plot_cobweb
from fitpop.output.plots.phase_plane import plot_phase_plane
from fitpop.output.plots.sweep import plot_sweep
from fitpop.output.plots.time_axis import time_axis

KINDS = ("growth", "field", "phase", "cobweb", "sweep")
CURVE_POINTS = 400
SOLUTIONS = np.array([0.02, 0.14, 0.3, 0.46, 0.62, 0.9, 0.99])  # starts, as shares of the axis
DEEPEST = 1.5  # how far below 0 the growth axis goes, in heights of the hump


def plot_analysis(
    analysis: Analysis,
    ax: Axes | None = None,
    *,
    kind: str | None = None,
    log: bool = False,
    parameter: str | None = None,
    values: Sequence[float] | None = None,
) -> Axes:
    """Draw one of the KINDS, by default the one that suits the model, and return the axes."""
    kind = _kind(analysis, kind, sweeping=parameter is not None or values is not None)
    with np.errstate(all="ignore"):
        if kind == "sweep":
            return plot_sweep(analysis, ax, log, parameter, values)
        draws = {
            "growth": _growth,
            "field": _field,
            "phase": plot_phase_plane,
            "cobweb": plot_cobweb,
        }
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
    if kind not in KINDS:
        raise unknown("kind of plot", kind, KINDS)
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
    sizes = portrait.spaced(limits, np.linspace(0, 1, CURVE_POINTS), log)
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
    if len(inner) and (height := DEEPEST * np.abs(inner).max()):
        low, high = ax.get_ylim()
        ax.set_ylim(max(low, -height), min(high, height))
    unit, time_unit = portrait.units(analysis)
    per_time = f"{unit} per {time_unit}".strip() if time_unit else ""
    ax.set_xlabel(portrait.species_label(analysis, 0))
    name = rates.model.states[0]
    change = f"{name}[t+1] - {name}[t]" if rates.model.dynamics.discrete else f"d{name}/dt"
    ax.set_ylabel(axes.with_unit(change, per_time))
    return portrait.finish(ax, analysis, "Growth rate")


def _field(analysis: Analysis, ax: Axes, log: bool) -> Axes:
    subject = analysis_details(analysis)
    model = subject.model
    t0 = subject.t0
    start = portrait.own_start(analysis)
    times = portrait.run_times(analysis, CURVE_POINTS)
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
        label = f"from {start[0]:.4g}" if start else "curve"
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
    return portrait.finish(ax, analysis, "Direction field" if model.dynamics.has_state else "Curve")
