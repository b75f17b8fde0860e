"""Plots of one fit: its curve, residuals, likelihood profiles and phase plane."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from fitpop._typing import Array
from fitpop._validation import choice
from fitpop.errors import InputError
from fitpop.fitting.problem.parameters import parameters_of
from fitpop.fitting.results.fit import Fit, details
from fitpop.output.plots import axes, layers
from fitpop.output.plots.course import Course, course_of, curve_times
from fitpop.output.plots.time_axis import time_axis
from fitpop.output.render import formatting
from fitpop.output.render.formatting import model_name

FIT_KINDS = ("curve", "residuals", "profile", "phase")
OPACITY = {"confidence": 0.25, "prediction": 0.12}
PROFILE_ROW = 1.8  # inches
PROFILE_TOP = 1.45  # the interval ends at height 1, and a little more shows where it is going
TICK_SIGNS = 16  # the characters that fit under one profile
LOPSIDED_PROFILE = 10  # one whose values span this factor is drawn on a log scale
WIDE_PROFILE = 1e3  # and one that spans more than this is cut, about where it reaches WALL
WALL = 0.75  # of the limit


@dataclass(frozen=True, eq=False)
class Band:
    """What the legend calls a band, its opacity, and its ends, each (species, places)."""

    label: str
    alpha: float
    lower: Array
    upper: Array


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
    match choice("kind of plot", kind, FIT_KINDS):
        case "residuals":
            return _residuals(fit, axes.given_or_new(ax), log)
        case "profile":
            return _profiles(fit, ax, level, log)
        case "phase":
            return _phase(fit, ax, log)
    if details(fit).settings.error_model.estimates_states:
        return _states(fit, axes.given_or_new(ax), level, log, species)
    return _curve(fit, axes.given_or_new(ax), level, log, species)


def _curve_label(fit: Fit) -> str:
    name = axes.literal(model_name(details(fit).model), 24)
    return f"{name}, one step ahead" if details(fit).settings.error_model.stepwise else name


def _curve(fit: Fit, ax: Axes, level: float, log: bool, only: int | None) -> Axes:
    course = course_of(fit)
    data = course.data
    alone = only is not None or len(details(fit).species) == 1
    if details(fit).model.readings and not alone and (data.frame.min() > 0).all():
        log = log or layers.differ_in_size(data)  # surveys may have units of their own
    stepwise = details(fit).settings.error_model.stepwise
    if stepwise:
        kinds = ["prediction"]
    else:
        kinds = ["prediction", "confidence"] if alone else ["confidence"]
    bands = []
    for kind in kinds[::-1] if fit.stderr else ():
        table = fit.band(course.where, level, kind)
        ends = (table[end].to_numpy().reshape(-1, len(course.x)) for end in ("lower", "upper"))
        bands.append(Band(f"{formatting.level_name(level)} {kind} band", OPACITY[kind], *ends))
    means = fit.predict(course.where).to_numpy().T
    subject = model_name(details(fit).model)
    return _draw(fit, ax, course, means, bands, _curve_label(fit), subject, log=log, only=only)


def _states(fit: Fit, ax: Axes, level: float, log: bool, only: int | None) -> Axes:
    """The smoothed true sizes and their band, drawn through the counts."""
    times = np.unique(fit.data.frame.index.to_numpy(float))
    as_read = details(fit).smoothed(level, as_read=True)
    sizes, lower, upper = map(details(fit).settings.scale_model.reported, as_read)
    band = Band(f"{formatting.level_name(level)} band", OPACITY["confidence"], lower, upper)
    model = axes.literal(model_name(details(fit).model), 24)
    label = f"true size, by {model}"
    subject = f"true sizes, by {model}"
    course = Course(fit.data, times, times)
    return _draw(fit, ax, course, sizes, [band], label, subject, log=log, only=only)


def _draw(
    fit: Fit,
    ax: Axes,
    course: Course,
    curves: Array,
    bands: Sequence[Band],
    label: str,
    subject: str,
    *,
    log: bool,
    only: int | None,
) -> Axes:
    """Each species' counts, curve and bands. `curves` is (species, places).

    The curve of one species has the `label` in the legend; several have the `subject` in the title.
    """
    data = course.data
    names = details(fit).species
    chosen = list(range(len(curves))) if only is None else [only]
    alone = len(chosen) == 1
    seen = [i for i in chosen if i < data.frame.shape[1]]
    # A curve that decays has no lower end on a log scale, so there the counts set it.
    scope = layers.scope_of(data.frame.iloc[:, seen], curves[chosen].max(1), log=log)
    # A fit that joins others on the same axes takes the next colour.
    earlier = sum(line.get_gid() == "curve" for line in ax.lines)
    for i in chosen:
        colour = axes.colour(i + earlier)
        name = axes.literal(names[i], 24)
        if i in seen:
            ink = layers.ink(len(data.frame)) if alone else colour
            layers.observations(
                ax, data, i, log=log, label="observed" if alone else name, color=ink
            )
        entry = None if i in seen else f"{name} (not observed)"
        if alone:
            entry = label
        style = axes.dashes(earlier if alone else i)
        layers.curve(ax, course.x, curves[i], scope, color=colour, linestyle=style, label=entry)
        for band in bands:
            entry = band.label if i == chosen[-1] and not earlier else None
            look = {"color": colour, "alpha": band.alpha, "label": entry}
            layers.band(ax, course.x, band.lower[i], band.upper[i], scope, **look)
    title = data.name if alone else f"{data.name}: {subject}"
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


def _profiles(fit: Fit, ax: Axes | None, level: float, log: bool) -> Axes:
    """A panel for each estimated parameter, inside the one axes, as its `child_axes`."""
    profiles = details(fit).profiles(level)
    if not profiles:
        cause = "shares parameters with other series" if fit.stderr else "holds every parameter"
        raise InputError(f"This fit {cause}, so it has no likelihood profile. Plot its curve.")
    columns = 2 if len(profiles) == 4 else min(len(profiles), 3)
    rows = math.ceil(len(profiles) / columns)
    ax = axes.given_or_new(ax, (axes.SIZE[0], PROFILE_ROW * rows + 0.5))
    ax.set_axis_off()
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
    axes.title(ax, f"Profiles, with the limit of the {formatting.interval_name(level)}")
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
    ax.set_xlabel(axes.axis_label(names[0], data.unit))
    ax.set_ylabel(axes.axis_label(names[1], data.unit))
    axes.title(ax, f"{data.name}: phase plane")
    layers.legend_above(ax)
    return ax
