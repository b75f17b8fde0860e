"""The plot of a simulation."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fitpop.data.observations import Data
from fitpop.output.plots import axes as canvas
from fitpop.output.plots import layers as marks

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
) -> Axes:
    """Each state against time. Where `run` is Euler's, `accurate` is the solution beside it."""
    ax, states = canvas.axes(ax), list(run.columns)
    times, steps = run.index.to_numpy(float), len(run) - 1
    scope = marks.scope_of(run if accurate is None else accurate, log=log)
    scope = marks.scope_of(np.clip(run, *scope.widened(STRAY)), [scope.low, scope.high], log=log)
    for i, state in enumerate(states):
        name, colour = canvas.literal(state, 24), canvas.colour(i)
        if accurate is None:
            label = name if len(states) > 1 else None
            marks.curve(
                ax, times, run[state], scope, color=colour, linestyle=canvas.dashes(i), label=label
            )
            continue
        prefix = f"{name}, " * (len(states) > 1)
        fine = np.asarray(accurate.index, float)
        marks.curve(ax, fine, accurate[state], scope, color=colour, label=f"{prefix}accurate")
        marks.curve(
            ax,
            times,
            run[state],
            scope,
            color=colour if prefix else canvas.colour(1),
            linestyle="--",
            linewidth=1.1,
            marker=canvas.marker(i) if steps <= MARKED_STEPS else "",
            markersize=3.5,
            label=f"{prefix}Euler, {steps:,} step{'s' * (steps != 1)}",
        )
    return marks.finish(ax, Data(run, time_unit=time_unit), states, title, log=log)
