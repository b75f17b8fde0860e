"""The plot of a simulation."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fitpop._text import counted
from fitpop.data.observations import Data
from fitpop.output.plots import axes, layers

STRAY = 0.8  # ranges of the accurate solution past which Euler's steps may leave the picture
MARKED_STEPS = 60  # with no more of Euler's steps than this, each gets a dot


def plot_run(
    run: pd.DataFrame,
    ax: Axes | None,
    *,
    log: bool = False,
    title: str = "",
    accurate: pd.DataFrame | None = None,
    time_unit: str = "",
    against: pd.Series | None = None,
) -> Axes:
    """Each state against time. Where `run` is Euler's, `accurate` is the solution beside it.

    A curve in other columns than time is drawn `against` one of them.
    """
    ax = axes.given_or_new(ax)
    if against is not None:
        layers.points(ax, against, run.iloc[:, 0], gid="curve")
        axes.count_scale(ax, log=log)
        ax.set(xlabel=axes.literal(against.name), ylabel=axes.literal(run.columns[0]))
        axes.title(ax, title)
        return ax
    states = list(run.columns)
    times = run.index.to_numpy(float)
    steps = len(run) - 1
    scope = layers.scope_of(run if accurate is None else accurate, log=log)
    scope = layers.scope_of(np.clip(run, *scope.widened(STRAY)), [scope.low, scope.high], log=log)
    for i, state in enumerate(states):
        name = axes.literal(state, 24)
        colour = axes.colour(i)
        if accurate is None:
            label = name if len(states) > 1 else None
            layers.curve(
                ax, times, run[state], scope, color=colour, linestyle=axes.dashes(i), label=label
            )
            continue
        prefix = f"{name}, " if len(states) > 1 else ""
        fine = np.asarray(accurate.index, float)
        layers.curve(ax, fine, accurate[state], scope, color=colour, label=f"{prefix}accurate")
        layers.curve(
            ax,
            times,
            run[state],
            scope,
            color=colour if prefix else axes.colour(1),
            linestyle="--",
            linewidth=1.1,
            marker=axes.marker(i) if steps <= MARKED_STEPS else "",
            markersize=3.5,
            label=f"{prefix}Euler, {counted(steps, 'step')}",
        )
    return layers.finish(ax, Data(run, time_unit=time_unit), states, title, log=log)
