"""A state-space fit: the smoothed true sizes and their band, drawn through the counts."""

import numpy as np
from matplotlib.axes import Axes

from fitpop.fitting.results.fit import Fit, details
from fitpop.output.plots import axes, layers
from fitpop.output.render import formatting


def plot_states(fit: Fit, ax: Axes, level: float, log: bool, only: int | None) -> Axes:
    """`only` picks one species by its position."""
    data = fit.data
    names = details(fit).species
    times = np.unique(data.frame.index.to_numpy(float))
    as_read = details(fit).smoothed(level, as_read=True)
    estimate, lower, upper = map(details(fit).settings.scale_model.reported, as_read)
    chosen = list(range(len(estimate))) if only is None else [only]
    seen = [i for i in chosen if i < data.frame.shape[1]]
    alone = len(chosen) == 1
    scope = layers.scope_of(data.frame.iloc[:, seen], estimate[chosen].max(1), log=log)
    # A fit that joins others on the same axes takes the next colour.
    earlier = sum(line.get_gid() == "curve" for line in ax.lines)
    model = axes.literal(formatting.model_name(details(fit).model), 24)
    for i in chosen:
        colour = axes.colour(i + earlier)
        name = axes.literal(names[i], 24)
        label = None if i in seen else f"{name} (not observed)"
        if i in seen:
            ink = layers.ink(len(data.frame)) if alone else colour
            layers.observations(
                ax, data, i, log=log, label="observed" if alone else name, color=ink
            )
        if alone:
            label = f"true size, by {model}"
        style = axes.dashes(earlier if alone else i)
        layers.curve(ax, times, estimate[i], scope, color=colour, linestyle=style, label=label)
        text = f"{formatting.level_name(level)} band" if i == chosen[-1] and not earlier else None
        layers.band(ax, times, lower[i], upper[i], scope, color=colour, alpha=0.25, label=text)
    title = data.name if alone else f"{data.name}: true sizes, by {model}"
    return layers.finish(ax, data, [names[i] for i in chosen], title, log=log)
