"""Mexico grew exponentially until about 1980. How that model fails afterwards."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import fitpop
from fitpop.output.plots import axes
from fitpop.output.render.blocks import Block, Code, Heading, Paragraph, Table
from fitpop.output.report.page import Page
from fitpop.output.summaries.comparison import ranking_table

SINCE = 1921
UNTIL = 1980
MILLION = 1e6


def blocks(page: Page) -> list[Block]:
    data = fitpop.load("mexico_census")
    counts = data.frame.iloc[:, 0]
    later = counts[counts.index > UNTIL]
    fit = fitpop.fit(data, "exponential", since=SINCE, until=UNTIL)
    made = fitpop.forecast(
        data, model="exponential", since=SINCE, holdout=len(later), interval="model"
    )
    recommended = fitpop.forecast(data, holdout=len(later)).table
    rates = np.log(counts).diff() / counts.index.to_series().diff()
    comparison = fitpop.compare(data)
    end = made.table.iloc[-1]
    rows = [
        (
            f"{curve.time:.0f}",
            f"{curve.observed / MILLION:.1f}",
            f"{curve.estimate / MILLION:.1f}",
            f"{curve.estimate / curve.observed - 1:+.0%}",
            f"{other.estimate / MILLION:.1f}",
            f"{other.lower / MILLION:.1f} to {other.upper / MILLION:.1f}",
            f"{other.estimate / other.observed - 1:+.0%}",
        )
        for curve, other in zip(made.table.itertuples(), recommended.itertuples())
    ]
    header = ("year", "count", "exponential", "error", "recommended", "its 95% interval", "error")
    return [
        Heading("Mexico", 1),
        Paragraph(
            f"From {SINCE} to {UNTIL}, exponential growth at {fit.params['r']:.2%} a year, which "
            f"doubles the population in {fit.derived['doubling_time']:.0f} years, explains "
            f"{fit.r_squared:.1%} of the variation. Carried on to {end['time']:.0f}, it gives "
            f"{end['estimate'] / MILLION:.0f} million people. The count was "
            f"{end['observed'] / MILLION:.0f} million."
        ),
        page.figure(
            "mexico_exponential",
            made.plot,
            f"The exponential fitted up to {UNTIL} runs ever further above the later counts.",
            "The bands are the model's own, and assume that it stays right.",
        ),
        Table(header, rows, ">" * len(header), f"Forecasts from {UNTIL}, in millions of people:"),
        Code(
            f"fitpop forecast mexico_census --model exponential --since {SINCE} "
            f"--holdout {len(later)} --interval model\n"
            f"fitpop forecast mexico_census --holdout {len(later)}",
            "sh",
        ),
        Heading("Why it fails"),
        Paragraph(
            "An exponential has one rate for all time. Between censuses the rate peaked at "
            f"{rates.max():.1%} a year in the period to {rates.idxmax():.0f}, and was "
            f"{rates.iloc[-1]:.1%} in the last. The counts up to {UNTIL} hold almost no sign of "
            "that fall, so a good fit to them says little about what follows."
        ),
        page.figure(
            "mexico_rates",
            partial(_rates, rates, fit.params["r"]),
            "The growth rate between censuses rises, peaks and falls, beside the one fitted rate.",
        ),
        Heading("The whole record"),
        Paragraph(
            f"{comparison.verdict} A model can win by its shape alone: that does not show that its "
            "mechanism is at work."
        ),
        ranking_table(comparison),
        page.figure("mexico_models", comparison.plot, "All counts, with the best models' curves."),
        Code("fitpop compare mexico_census", "sh"),
        Paragraph(f"Data: {data.origin}."),
    ]


def _rates(rates: pd.Series, fitted: float, ax: Axes) -> None:
    ax.axhline(0, color=axes.GREY, linewidth=0.8)
    look = {"baseline": None, "color": axes.INK, "linewidth": 1.5}
    ax.stairs(100 * rates.iloc[1:], rates.index, label="between censuses", **look)
    ax.hlines(100 * fitted, SINCE, UNTIL, axes.colour(0), "--", label="fitted exponential")
    ax.set(xlabel="year", ylabel="growth rate (% per year)")
    axes.title(ax, "mexico_census: growth rate")
    axes.legend(ax, loc="lower right")
