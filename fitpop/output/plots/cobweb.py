"""The cobweb plot of a map of one species: its next size against the present one, and an orbit."""

import numpy as np
from matplotlib.axes import Axes

from fitpop.analysis.dynamics.attractors import orbit_start
from fitpop.analysis.dynamics.result import Analysis, analysis_details
from fitpop.output.plots import axes, layers, portrait

CURVE_POINTS = 400
STEPS = 40
FIRST_SHARE = 0.15  # of the way to a fixed point: where the orbit starts, unless it is told


def plot_cobweb(analysis: Analysis, ax: Axes, log: bool) -> Axes:
    """The orbit goes up or down to the curve, then across to the diagonal, at each step."""
    subject = analysis_details(analysis)
    field = subject.field
    start = portrait.own_start(analysis)
    if start is None:
        start = [FIRST_SHARE * orbit_start(field, analysis.equilibria)[0]]
    orbit = portrait.run(analysis, start, subject.t0 + np.arange(STEPS + 1.0))[0]
    limits = portrait.extent(analysis, 0, [orbit], log)
    scope = layers.Scope(*limits, log)
    sizes = portrait.spaced(limits, np.linspace(0, 1, CURVE_POINTS), log)
    following = sizes + field.at_edge(sizes[None])[0]
    if subject.model.absorbing:
        following = np.maximum(following, 0)
    axes.count_scale(ax, "xy", log=log)
    ax.plot(limits, limits, color=axes.GREY, linewidth=0.8, label="no change")
    ax.plot(sizes, scope.drawable(following), c=axes.colour(0), lw=1.6, label="map", gid="curve")
    corners = np.repeat(scope.drawable(orbit), 2)
    label = f"from {start[0]:.4g}"
    ax.plot(corners[:-1], corners[1:], c=axes.colour(1), lw=0.8, label=label, gid="orbit")
    _observed_steps(ax, analysis)
    resting = [e for e in analysis.equilibria if limits[0] <= e.state[0] <= limits[1]]
    portrait.draw_equilibria(ax, {e: (e.state[0], e.state[0]) for e in resting})
    ax.set(xlim=portrait.padded(limits, log), ylim=portrait.padded(limits, log))
    name = portrait.species_label(analysis, 0)
    ax.set(xlabel=name, ylabel=f"{name}, one step later")
    portrait.finish(ax, analysis, "Cobweb")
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
