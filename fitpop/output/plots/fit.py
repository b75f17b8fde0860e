"""Plots of one fit: its curve, residuals, likelihood profiles and phase plane."""

import math

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from fitpop._typing import Array
from fitpop._validation import choice
from fitpop.errors import InputError
from fitpop.fitting.problem.parameters import parameters_of
from fitpop.fitting.results.fit import Fit, details
from fitpop.output.plots import axes, layers
from fitpop.output.plots.course import course_of, curve_times
from fitpop.output.plots.states import plot_states
from fitpop.output.plots.time_axis import time_axis
from fitpop.output.render import formatting
from fitpop.output.render.formatting import model_name

KINDS = ("curve", "residuals", "profile", "phase")
APART = 8  # surveys whose units differ by this factor can share only a log scale
PROFILE_ROW = 1.8  # inches
PROFILE_TOP = 1.45  # the interval ends at height 1, and a little more shows where it is going
TICK_SIGNS = 16  # the characters that fit under one profile
LOPSIDED_PROFILE = 10  # one whose values span this factor is drawn on a log scale
WIDE_PROFILE = 1e3  # and one that spans more than this is cut, about where it reaches WALL
WALL = 0.75  # of the limit


def plot_fit(
    fit: Fit,
    ax: Axes | None,
    *,
    kind: str = "curve",
    log: bool = False,
    level: float = 0.95,
    species: int | None = None,
) -> Axes:
    """`species` picks one by its position, for the curve."""
    match choice("kind of plot", kind, KINDS):
        case "residuals":
            return _residuals(fit, axes.given_or_new(ax), log)
        case "profile":
            return _profiles(fit, ax, level, log)
        case "phase":
            return _phase(fit, ax, log)
    if details(fit).settings.error_model.estimates_states:
        return plot_states(fit, axes.given_or_new(ax), level, log, species)
    return _curve(fit, axes.given_or_new(ax), level, log, species)


def _curve_label(fit: Fit) -> str:
    name = axes.literal(model_name(details(fit).model), 24)
    return f"{name}, one step ahead" if details(fit).settings.error_model.stepwise else name


def _curve(fit: Fit, ax: Axes, level: float, log: bool, only: int | None) -> Axes:
    course = course_of(fit)
    data = course.data
    times = course.x
    names = details(fit).species
    chosen = range(len(names)) if only is None else [only]
    alone = len(chosen) == 1
    if details(fit).model.readings and not alone and (data.frame.min() > 0).all():
        peaks = data.frame.max()
        log = log or bool(peaks.max() > APART * peaks.min())
    stepwise = details(fit).settings.error_model.stepwise
    if stepwise:
        kinds = ["prediction"]
    else:
        kinds = ["prediction", "confidence"] if alone else ["confidence"]
    bands = {kind: fit.band(course.where, level, kind) for kind in kinds if fit.stderr}
    means = fit.predict(course.where).to_numpy()
    seen = [i for i in chosen if i < data.frame.shape[1]]
    # A curve that decays has no lower end on a log scale, so there the counts set it.
    scope = layers.scope_of(data.frame.iloc[:, seen], means[:, chosen].max(0), log=log)
    # A fit that joins others on the same axes takes the next colour.
    earlier = sum(line.get_gid() == "curve" for line in ax.lines)
    for i in chosen:
        colour = axes.colour(i + earlier)
        name = axes.literal(names[i], 24)
        if i in seen and alone:
            layers.observations(
                ax, data, i, log=log, label="observed", color=layers.ink(len(data.frame))
            )
        elif i in seen:
            layers.observations(ax, data, i, log=log, label=name, color=colour)
        label = _curve_label(fit) if alone else None if i in seen else f"{name} (not observed)"
        style = axes.dashes(earlier if alone else i)
        layers.curve(ax, times, means[:, i], scope, color=colour, linestyle=style, label=label)
        for kind, table in reversed(bands.items()):
            ends = table.iloc[i * len(times) : (i + 1) * len(times)]
            text = f"{formatting.level_name(level)} {kind} band"
            layers.band(
                ax,
                times,
                ends["lower"],
                ends["upper"],
                scope,
                color=colour,
                alpha=0.25 if kind == "confidence" else 0.12,
                label=text if i == chosen[-1] and not earlier else None,
            )
    title = data.name if alone else f"{data.name}: {model_name(details(fit).model)}"
    return layers.finish(ax, data, [names[i] for i in chosen], title, log=log)


def _residuals(fit: Fit, ax: Axes, log: bool) -> Axes:
    """Residuals have both signs, so their log scale is linear within one standard deviation."""
    table = details(fit).residuals()
    ax.axhspan(-2, 2, color=axes.FAINT, alpha=0.5, linewidth=0, label="2 standard deviations")
    ax.axhline(0, color=axes.GREY, linewidth=0.8)
    several = table["species"].nunique() > 1
    for i, (name, rows) in enumerate(table.groupby("species", sort=False)):
        joined = len(rows) <= 100 and rows["time"].is_unique  # a line shows up streaks
        layers.points(
            ax,
            rows["time"].to_numpy(),
            rows["residual"].to_numpy(),
            i,
            linestyle=axes.dashes(i) if joined else "none",
            linewidth=0.6,
            label=axes.literal(name, 24) if several else None,
        )
    if log:
        ax.set_yscale("symlog", linthresh=1)
    time_axis(ax, fit.data)
    ax.set_ylabel("residual (standard deviations)")
    axes.title(ax, f"{fit.data.name}: observed less {model_name(details(fit).model)}")
    layers.legend_above(ax)
    return ax


def profile_grid(count: int) -> tuple[int, int]:
    """The rows and columns of panels for so many parameters."""
    columns = 2 if count == 4 else min(count, 3)
    return math.ceil(count / columns), columns


def profile_size(fit: Fit) -> tuple[float, float]:
    return axes.SIZE[0], PROFILE_ROW * profile_grid(max(len(fit.stderr), 1))[0] + 0.5


def _profiles(fit: Fit, ax: Axes | None, level: float, log: bool) -> Axes:
    """A panel for each estimated parameter, inside the one axes, as its `child_axes`."""
    profiles = details(fit).profiles(level)
    if not profiles:
        cause = "shares parameters with other series" if fit.stderr else "holds every parameter"
        raise InputError(f"This fit {cause}, so it has no likelihood profile. Plot its curve.")
    ax = axes.given_or_new(ax, profile_size(fit))
    ax.set_axis_off()
    rows, columns = profile_grid(len(profiles))
    quantities = {p.name: p for p in parameters_of(details(fit).model, details(fit).settings)}
    height = 1 / (rows - 0.4)
    gap = 0.06
    width = (1 + gap) / columns
    for i, (name, points) in enumerate(profiles.items()):
        row, column = divmod(i, columns)
        box = (column * width, (rows - 1 - row) * height, width - gap, 0.6 * height)
        panel = axes.dressed(ax.inset_axes(box))
        _profile(panel, points["value"].to_numpy(), points["height"].to_numpy(), log)
        unit = formatting.unit_of(quantities[name], details(fit).model, fit.data)
        label = axes.literal(name, 16)
        if math.isinf(fit.stderr[name]):
            label += ", not determined"
        if unit:
            label += f"\n({axes.literal(unit, 26)})"
        panel.set_xlabel(label, size="small")
        panel.set_yticks([] if column else [0, 1], [] if column else ["best", "limit"])
        panel.set_ylabel("" if column else "misfit")
    axes.title(ax, f"Profiles, with the limit of the {formatting.level_name(level)} interval")
    return ax


def _profile(ax: Axes, values: Array, heights: Array, log: bool) -> None:
    heights = heights[np.isfinite(values)]
    values = values[np.isfinite(values)]
    log |= bool(values[0] > 0 and values[-1] > LOPSIDED_PROFILE * values[0])
    if values[0] > 0 and values[-1] > WIDE_PROFILE * values[0]:
        # An open profile runs flat to the end of the floats. Show the part beside its nearer wall.
        walls = values[heights >= min(WALL, heights.max())]
        wall = walls[np.abs(np.log(walls / values[heights.argmin()])).argmin()]
        ends = np.clip(values[[0, -1]], wall / WIDE_PROFILE, wall * WIDE_PROFILE)
        inside = (ends[0] <= values) & (values <= ends[1])
        near = values[inside] if heights[inside].min() < 0.5 else np.unique(np.clip(values, *ends))
        heights = np.interp(np.log(near), np.log(values), heights)
        values = near
    ax.axhline(1, color=axes.GREY, linewidth=0.8, linestyle="--")
    ax.plot(values, heights, color=axes.colour(0), linewidth=1.6, gid="profile")
    low = values.min()
    high = values.max()
    log = log and low > 0
    axes.count_scale(ax, "x", log=log)
    locator: ticker.Locator = ticker.MaxNLocator(3, steps=[1, 2, 5, 10], min_n_ticks=2)
    if log and high > LOPSIDED_PROFILE * low:
        locator = ticker.LogLocator(subs=(1,) if high > 100 * low else (1, 3))
    ticks = [tick for tick in locator.tick_values(low, high) if low <= tick <= high]
    largest = max(abs(low), abs(high))
    while len(ticks) > 1 and sum(len(axes.tick_label(t, largest)) for t in ticks) > TICK_SIGNS:
        ticks = ticks[::2]
    ax.set_xticks(ticks)
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    ax.tick_params(labelsize="small")
    ax.set_ylim(-0.05, PROFILE_TOP)


def _phase(fit: Fit, ax: Axes | None, log: bool) -> Axes:
    data = fit.data
    names = details(fit).species
    if len(names) != 2:
        model = model_name(details(fit).model)
        raise InputError(
            f"A phase plane needs two species, and {model} has {len(names)}. "
            "Plot the curve instead."
        )
    ax = axes.given_or_new(ax)
    path = fit.predict(curve_times(fit)).to_numpy()
    path = np.where(path > 0, path, np.nan) if log else path
    ax.plot(*path.T, color=axes.colour(0), linewidth=1.6, label=_curve_label(fit), gid="curve")
    axes.arrows(ax, path, axes.colour(0))
    if data.frame.shape[1] == 2:
        counts = data.frame.dropna().to_numpy(float)
        counts = counts[(counts > 0).all(1)] if log else counts
        layers.points(
            ax, *counts.T, color=layers.ink(len(counts)), label="observed", gid="observed"
        )
        if len(counts) <= 100:
            ax.plot(*counts.T, color=axes.GREY, linewidth=0.5, zorder=1)
    axes.count_scale(ax, "xy", log=log)
    ax.set_xlabel(axes.with_unit(names[0], data.unit))
    ax.set_ylabel(axes.with_unit(names[1], data.unit))
    axes.title(ax, f"{data.name}: phase plane")
    layers.legend_above(ax)
    return ax
