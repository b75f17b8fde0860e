"""Plots of a forecast, as a fan chart or as a risk against time, and of a backtest."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from fitpop._text import exact
from fitpop._validation import choice
from fitpop.analysis.forecast.backtest import Backtest, backtest_details
from fitpop.analysis.forecast.result import Forecast, ForecastDetails, forecast_details
from fitpop.analysis.forecast.risk import Threshold, thresholds_of
from fitpop.data.observations import Collection, Data, select_rows
from fitpop.errors import InputError
from fitpop.fitting.results.fit import details
from fitpop.output.plots import axes, layers
from fitpop.output.plots.course import curve_times
from fitpop.output.plots.facets import Trace, plot_multiples
from fitpop.output.plots.time_axis import time_axis
from fitpop.output.render import formatting
from fitpop.output.summaries.chances import event_in_words

FORECAST_KINDS = ("fan", "risk")
TWO_PANELS = (6.0, 5.8)  # inches
INNER_LEVELS = (0.5, 0.8)
SHADE = 0.14  # of each band; they add up towards the middle of the fan
LOOK_BACK = 25  # a record longer than this many leads would leave no room for the forecast
LEAST_SHOWN = 100  # but so many of its last times are always shown
BASELINES = ("last_value", "drift")
WIDE_ERRORS = 30  # errors that differ by this factor can be read only on a log scale
MARKED_CHANCES = 30  # with no more than this, each gets a dot
RISK_HEADROOM = 1.15
LEAST_CHANCE_SHOWN = 0.05  # so that the noise of a few paths does not look like a risk


def plot_forecast(
    forecast: Forecast,
    ax: Axes | None,
    *,
    log: bool = False,
    kind: str | None = None,
    below: float | None = None,
    above: float | None = None,
    species: int | None = None,
) -> Axes:
    """Draw one of the FORECAST_KINDS. `species` picks one by its position."""
    thresholds = thresholds_of(below, above)
    if kind is not None:
        choice("kind of plot", kind, FORECAST_KINDS)
    if kind == "risk" and not thresholds:
        raise InputError("A risk plot needs a size. Give --below or --above.")
    made = forecast_details(forecast)
    ours = ax is None or ax.get_gid() == axes.FOR_A_FILE
    if thresholds and kind is None and ours and made.collection is None:
        upper, lower = _two_panels(ax)
        _plot_fan(forecast, upper, thresholds, log, species).set_xlabel("")
        return _plot_risk(forecast, lower, thresholds, titled=False)
    if kind == "risk" or (thresholds and kind is None and made.collection is None):
        return _plot_risk(forecast, axes.given_or_new(ax), thresholds)
    if made.collection is not None:
        return plot_forecasts(made.collection, made.parts, ax, log=log)
    return _plot_fan(forecast, axes.given_or_new(ax), thresholds, log, species)


def _two_panels(ax: Axes | None) -> tuple[Axes, Axes]:
    """The axes made taller, with a second panel under them."""
    upper = axes.given_or_new(ax, TWO_PANELS)
    grid = upper.figure.add_gridspec(2, 1, height_ratios=(3, 2))
    upper.set_subplotspec(grid[0])
    return upper, axes.dressed(upper.figure.add_subplot(grid[1], sharex=upper))


def _plot_fan(
    forecast: Forecast, ax: Axes, thresholds: Sequence[Threshold], log: bool, species: int | None
) -> Axes:
    """The data, then a fan for each species and scenario."""
    made = forecast_details(forecast)
    data = forecast.data
    names = list(data.frame.columns)
    chosen = list(range(len(names))) if species is None else [species]
    parts = [forecast_details(part) for part in made.parts.values()] or [made]
    single = len(chosen) == len(parts) == 1
    levels = [inner for inner in INNER_LEVELS if single and inner < forecast.level]
    levels.append(forecast.level)
    fans = [part.fan(levels) for part in parts]
    since = _shown_since(forecast, forecast.table["time"].max())
    recent = select_rows(data, data.frame.index >= since)
    held_out = parts[0].held_out
    shown = [recent.frame.iloc[:, chosen], [each.size for each in thresholds]]
    if held_out is not None:
        shown.append(held_out.frame.iloc[:, chosen])
    for _, bands in fans:
        shown.append(bands[0, 0, chosen].max(1))
        if len(levels) > 1:
            shown.append(bands[0, 2, chosen])
    scope = layers.scope_of(*shown, log=log)
    for i in chosen:
        _draw_record(ax, parts[0], recent, i, scope, alone=len(chosen) == 1)
        for turn, (times, bands) in enumerate(fans):
            look: dict[str, Any] = {"color": axes.colour(i + turn if len(chosen) == 1 else i)}
            for _, lower, upper in bands[:, :, i]:
                layers.band(ax, times, lower, upper, scope, alpha=SHADE, **look)
            if made.scenarios and i == chosen[0]:
                look["label"] = axes.literal(made.scenarios[turn], 24)
            elif single:
                look["label"] = _label(forecast)
            if len(chosen) > 1:
                look["linestyle"] = axes.dashes(turn)
            layers.curve(ax, times, bands[0, 0, i], scope, **look)
    _name_levels(ax, levels, axes.GREY if made.scenarios else axes.colour(chosen[-1]))
    for threshold in thresholds:
        ax.axhline(threshold.size, color=axes.INK, linewidth=0.8, linestyle=":", gid="threshold")
    ax.axvline(data.frame.index[-1], color=axes.FAINT, linewidth=1, zorder=0)
    part = ": the end of the record" if len(recent.frame) < len(data.frame) else ""
    return layers.finish(ax, data, [names[i] for i in chosen], data.name + part, log=log)


def _label(forecast: Forecast) -> str:
    """With the model's name, unless that is a line of equations."""
    return "forecast" if "=" in forecast.model else axes.literal(f"{forecast.model} forecast", 34)


def _draw_record(
    ax: Axes, made: ForecastDetails, recent: Data, species: int, scope: layers.Scope, *, alone: bool
) -> None:
    """One species' observations, those held out, and a fitted curve through them."""
    colour = axes.colour(species)
    ink = layers.ink(len(recent.frame)) if alone else colour
    name = "observed" if alone else axes.literal(recent.frame.columns[species], 24)
    joined = {} if alone else {"linestyle": "-", "linewidth": 0.6}
    layers.observations(ax, recent, species, log=scope.log, label=name, color=ink, **joined)
    if made.held_out is not None:
        hollow = {"markerfacecolor": "white", "markeredgewidth": 1.2, "markersize": 5}
        layers.observations(
            ax, made.held_out, species, log=scope.log, label="held out", color=ink, **hollow
        )
    fit = made.fit
    if fit is not None and not details(fit).settings.error_model.stepwise:
        past = np.linspace(recent.frame.index[0], recent.frame.index[-1], len(curve_times(fit)))
        curve = details(fit).means(past)[species]
        layers.curve(ax, past, curve, scope, color=colour, linewidth=0.9)


def _name_levels(ax: Axes, levels: Sequence[float], colour: str) -> None:
    """Entries for the legend, each in the shade that the overlapping bands make."""
    for depth, level in enumerate(levels):
        shade = 1 - (1 - SHADE) ** (len(levels) - depth)
        label = formatting.interval_name(level)
        ax.fill([], [], color=colour, alpha=shade, linewidth=0, label=label)


def plot_forecasts(
    collection: Collection, parts: Mapping[int, Forecast], ax: Axes | None, *, log: bool = False
) -> Axes:
    """The forecasts of many series, given by position."""

    def trace(position: int) -> Trace | None:
        if (part := parts.get(position)) is None:
            return None
        times, ((estimate, lower, upper),) = forecast_details(part).fan([part.level])
        label = f"forecast, {formatting.interval_name(part.level)}"
        return Trace(times, estimate, label, band=(lower, upper))

    return plot_multiples(collection, trace, ax, log=log)


def _shown_since(forecast: Forecast, end: float) -> float:
    times = forecast.data.frame.index.unique()
    return max(times[0], min(times[-LEAST_SHOWN:][0], times[-1] - LOOK_BACK * (end - times[-1])))


def _plot_risk(
    forecast: Forecast, ax: Axes, thresholds: Sequence[Threshold], *, titled: bool = True
) -> Axes:
    """The chance of having passed each threshold, against time."""
    data = forecast.data
    made = forecast_details(forecast)
    for turn, threshold in enumerate(thresholds):
        table = made.risk(threshold, every_step=True)
        keys = list(table.columns[:-2])
        telling = [key for key in keys if table[key].nunique() > 1]
        curves = table.groupby(keys, sort=False, dropna=False, observed=True)
        for i, (_, curve) in enumerate(curves):
            words = [str(curve[key].iloc[0]) for key in telling]
            if len(thresholds) > 1:
                words.append(event_in_words(threshold))
            named = words and len(curves) <= len(axes.PALETTE)
            ax.plot(
                curve["time"],
                curve["chance"],
                color=axes.colour(i),
                linestyle=axes.dashes(turn),
                linewidth=1.6,
                marker="o" if len(curve) <= MARKED_CHANCES else "",
                markersize=3,
                label=axes.literal(", ".join(words), 40) if named else None,
                gid="risk",
                clip_on=False,
            )
    ax.set_ylim(0, min(max(RISK_HEADROOM * ax.dataLim.ymax, LEAST_CHANCE_SHOWN), 1))
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
    ax.yaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.grid(axis="y", color=axes.FAINT, linewidth=0.6)
    time_axis(ax, data)
    ax.set_ylabel("chance by then")
    events = " or of ".join(event_in_words(each, data.unit) for each in thresholds)
    whose = f"{axes.shortened(data.name, 20)}: the" if titled and data.name else "The"
    axes.title(ax, f"{whose} chance of {events}")
    axes.legend(ax)
    return ax


def plot_backtest(backtest: Backtest, ax: Axes | None, *, log: bool = False) -> Axes:
    """Each method's error against the horizon; with `by`, its mean over the series."""
    ax = axes.given_or_new(ax)
    parts = list(backtest_details(backtest).parts.values()) or [backtest]
    table = pd.concat(part.table for part in parts)
    # A mean over fewer series at the far horizons would not compare with the near ones.
    table = table[table["horizon"] <= min(part.table["horizon"].max() for part in parts)]
    errors = table.groupby(["model", "horizon"], sort=False)["error"].mean()
    errors = errors.where(np.isfinite(errors))
    for i, (model, error) in enumerate(errors.groupby("model", sort=False)):
        error = error.droplevel("model").sort_index()
        ax.plot(
            error.index,
            error.where(error > 0) if log else error,
            color=axes.GREY if model in BASELINES else axes.colour(i),
            marker=axes.marker(i),
            markersize=4,
            markevery=max(len(error) // 12, 1),
            linestyle=axes.dashes(i),
            linewidth=1.2 if i else 2.2,
            label=axes.literal(model, 24),
        )
    positive = errors[errors > 0]
    log = len(positive) > 0 and (log or positive.max() > WIDE_ERRORS * positive.min())
    axes.count_scale(ax, log=log)
    if not log:
        ax.update_datalim([(0, 0)], updatex=False)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_xlabel("horizon (observation steps)")
    ax.set_ylabel("mean error (log units)")
    over = f", mean of {exact(len(parts))} series" if backtest_details(backtest).parts else ""
    axes.title(ax, f"{axes.shortened(backtest.data.name, 24)}: backtest{over}")
    layers.legend_above(ax)
    return ax
