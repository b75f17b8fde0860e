"""The risk curve: the chance of having passed a size, against time."""

from collections.abc import Sequence

from matplotlib import ticker
from matplotlib.axes import Axes

from fitpop.analysis.forecast.result import Forecast, forecast_details
from fitpop.analysis.forecast.risk.threshold import Threshold
from fitpop.output.plots import axes
from fitpop.output.plots.time_axis import time_axis
from fitpop.output.summaries.chances import event_in_words

MARKED_STEPS = 30  # with no more than this, each gets a dot
HEADROOM = 1.15
LEAST_CHANCE_SHOWN = 0.05  # so that the noise of a few paths does not look like a risk


def plot_risk(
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
                marker="o" if len(curve) <= MARKED_STEPS else "",
                markersize=3,
                label=axes.literal(", ".join(words), 40) if named else None,
                gid="risk",
                clip_on=False,
            )
    ax.set_ylim(0, min(max(HEADROOM * ax.dataLim.ymax, LEAST_CHANCE_SHOWN), 1))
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
