"""The picture of a sweep: equilibria against a parameter, and for a map its bifurcation diagram."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fitpop._text import rounded
from fitpop._typing import Array
from fitpop.analysis.dynamics.attractors import ORBIT_KINDS, find_attractors
from fitpop.analysis.dynamics.result import Analysis, analysis_details, swept_fields
from fitpop.errors import InputError
from fitpop.output.plots import axes, portrait
from fitpop.output.render.formatting import unit_of

ORBIT_VALUES = 700  # about one for each column of dots on the page
ATTRACTOR_POINTS = 150  # of each orbit


def plot_sweep(
    analysis: Analysis,
    ax: Axes | None,
    log: bool,
    parameter: str | None,
    values: Sequence[float] | None,
) -> Axes:
    """Dots rather than lines, which would have to guess where branches join."""
    if parameter is None:
        raise InputError("A sweep needs a parameter to vary. Name one.")
    table = analysis.sweep(parameter, values)
    model = analysis_details(analysis).model
    count = len(model.states)
    ax = axes.given_or_new(ax)
    moving = table.iloc[:, count].isin(ORBIT_KINDS).to_numpy()
    if moving.any():
        _draw_orbits(ax, analysis, table[moving], table.index.unique().to_numpy(float), log)
    table = table[~moving]
    along = table.index.to_numpy(float)
    stable = table.iloc[:, count + 1].to_numpy(bool)
    sizes = table.iloc[:, :count].to_numpy(float)
    axes.count_scale(ax, log=log)
    for i in range(count):
        name = f"{axes.literal(portrait.species_name(analysis, i), 20)}, " if count > 1 else ""
        for chosen, word in ((stable, "stable"), (~stable, "not stable")):
            shown = chosen & (sizes[:, i] > 0) if log else chosen
            if shown.any():
                ax.plot(
                    along[shown],
                    sizes[shown, i],
                    axes.marker(i),
                    color=axes.colour(i),
                    markersize=3.5,
                    markeredgewidth=0.6,
                    alpha=1 if word == "stable" or count == 1 else 0.4,
                    markerfacecolor=axes.colour(i) if word == "stable" else "none",
                    label=name + word,
                    gid="equilibrium",
                    zorder=3 if word == "stable" else 2,
                )
    value = analysis.params[parameter]
    known = parameter not in analysis_details(analysis).undetermined
    if known and len(along) and along.min() <= value <= along.max():
        label = axes.literal(f"{parameter} = {rounded(value)}")
        ax.axvline(value, color=axes.GREY, linewidth=0.8, linestyle=":", label=label)
    # An equilibrium that goes as 1/parameter would otherwise flatten the rest.
    top = np.quantile(sizes[sizes > 0], 0.9) if (sizes > 0).any() else np.inf
    if not log and not moving.any() and (sizes > 3 * top).any():
        ax.set_ylim(portrait.padded((0, 2 * top), log))
    several = axes.axis_label("population", portrait.units(analysis)[0])
    ax.set_ylabel(several if count > 1 else portrait.species_label(analysis, 0))
    ax.set_xlabel(_parameter_label(analysis, parameter))
    return portrait.titled(ax, analysis, "Orbits" if moving.any() else "Equilibria")


def _draw_orbits(ax: Axes, analysis: Analysis, rows: pd.DataFrame, swept: Array, log: bool) -> None:
    """The bifurcation diagram, at more values than the sweep's `rows` of cycles and chaos have."""
    subject = analysis_details(analysis)
    count = len(subject.model.states)
    parameter = str(rows.index.name)
    values = np.linspace(swept.min(), swept.max(), ORBIT_VALUES)
    # Each orbit starts on the attractor that the sweep found at the nearest value.
    known = rows[~rows.index.duplicated(keep="last")]
    nearest = np.abs(values[:, None] - known.index.to_numpy(float)).argmin(1)
    starts = known.iloc[nearest, :count].to_numpy(float)
    attractors = find_attractors(swept_fields(subject, parameter, values.tolist()), starts)
    found = [
        (v, a.points[:, -ATTRACTOR_POINTS:]) for v, a in zip(values, attractors) if a is not None
    ]
    for i in range(count if found else 0):
        along = np.concatenate([np.full(points.shape[1], value) for value, points in found])
        sizes = np.concatenate([points[i] for _, points in found])
        shown = sizes > 0 if log else np.isfinite(sizes)
        colour = axes.INK if count == 1 else axes.colour(i)
        look: dict[str, Any] = {"color": colour, "markeredgewidth": 0}
        ax.plot(
            along[shown], sizes[shown], ".", markersize=1.3, rasterized=True, gid="orbit", **look
        )
        if i == 0:
            ax.plot([], [], ".", markersize=4, label="cycles and chaos", **look)


def _parameter_label(analysis: Analysis, name: str) -> str:
    model = analysis_details(analysis).model
    data = analysis_details(analysis).data
    parameter = model.parameters[model.names.index(name)]
    return axes.axis_label(name, "" if data is None else unit_of(parameter, model, data))
