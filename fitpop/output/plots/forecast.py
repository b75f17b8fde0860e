"""Plots of a forecast, as a fan chart, and of a backtest."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from fitpop._typing import Array
from fitpop.analysis.forecast.backtest import Backtest, backtest_details
from fitpop.analysis.forecast.result import Forecast, forecast_details
from fitpop.data.observations import Collection, select_rows
from fitpop.fitting.results.fit import details
from fitpop.output.plots import axes, layers
from fitpop.output.plots.facets import Trace, plot_multiples
from fitpop.output.plots.fit import curve_times
from fitpop.output.render import formatting

INNER_LEVELS = (0.5, 0.8)
SHADE = 0.14  # of each band; they add up towards the middle of the fan
LOOK_BACK = 25  # a record longer than this many leads would leave no room for the forecast
LEAST_SHOWN = 100  # but so many of its last times are always shown
BASELINES = ("last_value", "drift")
WIDE_ERRORS = 30  # errors that differ by this factor can be read only on a log scale


def plot_forecast(
    forecast: Forecast, ax: Axes | None, *, log: bool = False, species: int | None = None
) -> Axes:
    """`species` picks one by its position."""
    made = forecast_details(forecast)
    if made.collection is not None:
        return plot_forecasts(made.collection, made.parts, ax, log=log)
    ax = axes.given_or_new(ax)
    data = forecast.data
    held_out = made.held_out
    fit = made.fit
    names = list(data.frame.columns)
    chosen = range(len(names)) if species is None else [species]
    alone = len(chosen) == 1
    levels = [
        *(inner for inner in INNER_LEVELS if alone and inner < forecast.level),
        forecast.level,
    ]
    fans = [_fan(forecast, level) for level in levels]
    times, (estimate, *core) = fans[0]
    since = _shown_since(forecast, times[-1])
    recent = select_rows(data, data.frame.index >= since)
    later = () if held_out is None else held_out.frame.iloc[:, chosen]
    likely = [estimate[chosen].max(1), core[1][chosen] if len(levels) > 1 else ()]
    scope = layers.scope_of(recent.frame.iloc[:, chosen], later, *likely, log=log)
    for i in chosen:
        colour = axes.colour(i)
        ink = layers.ink(len(recent.frame)) if alone else colour
        name = "observed" if alone else axes.literal(names[i], 24)
        joined = {} if alone else {"linestyle": "-", "linewidth": 0.6}
        layers.observations(ax, recent, i, log=log, label=name, color=ink, **joined)
        if held_out is not None:
            hollow = {"markerfacecolor": "white", "markeredgewidth": 1.2, "markersize": 5}
            layers.observations(ax, held_out, i, log=log, label="held out", color=ink, **hollow)
        if fit is not None and not details(fit).settings.error_model.stepwise:
            past = np.linspace(since, data.frame.index[-1], len(curve_times(fit)))
            layers.curve(ax, past, details(fit).means(past)[i], scope, color=colour, linewidth=0.9)
        label = axes.literal(f"{axes.shortened(forecast.model, 24)} forecast")
        layers.curve(ax, times, estimate[i], scope, color=colour, label=label if alone else None)
        for depth, (level, (_, (_, lower, upper))) in enumerate(zip(levels, fans)):
            layers.band(ax, times, lower[i], upper[i], scope, color=colour, alpha=SHADE)
            if i == chosen[-1]:  # the legend shows the shade that the overlapping bands make
                shade = 1 - (1 - SHADE) ** (len(levels) - depth)
                text = formatting.level_name(level)
                ax.fill([], [], color=colour, alpha=shade, linewidth=0, label=f"{text} interval")
    ax.axvline(data.frame.index[-1], color=axes.FAINT, linewidth=1, zorder=0)
    part = ": the end of the record" if len(recent.frame) < len(data.frame) else ""
    return layers.finish(ax, data, [names[i] for i in chosen], data.name + part, log=log)


def _fan(forecast: Forecast, level: float) -> tuple[Array, Array]:
    """The times, and the estimate, lower and upper end, each (species, times)."""
    table = forecast_details(forecast).fan(level)
    count = forecast.data.frame.shape[1]
    ends = table[["estimate", "lower", "upper"]].to_numpy(float).T.reshape(3, count, -1)
    return table["time"].to_numpy(float)[: ends.shape[2]], ends


def plot_forecasts(
    collection: Collection, parts: Mapping[int, Forecast], ax: Axes | None, *, log: bool = False
) -> Axes:
    """The forecasts of many series, given by position."""

    def trace(position: int) -> Trace | None:
        if (part := parts.get(position)) is None:
            return None
        times, (estimate, lower, upper) = _fan(part, part.level)
        label = f"forecast, {formatting.level_name(part.level)} interval"
        return Trace(times, estimate, label, band=(lower, upper))

    return plot_multiples(collection, trace, ax, log=log)


def _shown_since(forecast: Forecast, end: float) -> float:
    times = forecast.data.frame.index.unique()
    return max(times[0], min(times[-LEAST_SHOWN:][0], times[-1] - LOOK_BACK * (end - times[-1])))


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
    over = f", mean of {len(parts):,} series" if backtest_details(backtest).parts else ""
    axes.title(ax, f"{axes.shortened(backtest.data.name, 24)}: backtest{over}")
    layers.legend_above(ax)
    return ax
