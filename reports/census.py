"""Textbook fits of the US census, the recommended forecast, and what then happened."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import fitpop
from fitpop._text import number
from fitpop.fitting.results.fit import details
from fitpop.output.plots import axes, save
from fitpop.output.plots.comparison import plot_rivals
from fitpop.output.render.blocks import Block, Code, Equations, Figure, Heading, Paragraph, Table
from fitpop.output.report.page import Page
from fitpop.output.summaries.comparison import ranking_table

YEARS = [2010, 2020, 2030]
STARTS = {"first": "N0 held", "estimate": "N0 estimated"}
MILLION = 1e6
CLOSE_UP = 1965


def blocks(page: Page) -> list[Block]:
    fits = {
        f"{model}, {words}": fitpop.fit("us_census", model, initial=initial)
        for model in ("exponential", "logistic")
        for initial, words in STARTS.items()
    }
    textbook = fits["logistic, N0 held"]
    free = fits["logistic, N0 estimated"]
    counted = fitpop.load("us_census_2020", since=YEARS[0]).frame.iloc[:, 0] / MILLION
    forecasts = {
        "textbook logistic, classical interval": fitpop.forecast(
            textbook, counted.index, interval="model"
        ),
        "logistic with N0 estimated, classical interval": fitpop.forecast(
            free, counted.index, interval="model"
        ),
        "textbook logistic, calibrated interval": fitpop.forecast(textbook, counted.index),
        "recommended forecast": fitpop.forecast("us_census", counted.index),
    }
    classical, *_, recommended = (made.table for made in forecasts.values())
    draw = partial(_headline, textbook, counted)
    page.pictures["figures/census_forecast.png"] = save.picture(draw, "png", (8, 3.9))
    comparison = fitpop.compare("us_census")
    return [
        Heading("The US census", 1),
        Paragraph(
            f"Fitted to the censuses up to {textbook.data.frame.index[-1]:.0f}, the textbook "
            f"logistic forecasts {_both(classical['estimate'])} million people for {YEARS[0]} and "
            f"{YEARS[1]}. The recommended forecast gives {_both(recommended['estimate'])}. The "
            f"counts were {_both(counted)}."
        ),
        Figure(
            "figures/census_forecast.png",
            "The census with the textbook logistic and the recommended forecast, each with its 95% "
            "band, and the two later counts.",
        ),
        Heading("Forecasts against the counts"),
        _scorecard(forecasts, counted),
        Paragraph(
            "A classical interval assumes that the curve is right and that each census misses it "
            "independently. A calibrated one is scaled to the errors that the same method made "
            "earlier in the series."
        ),
        Code(
            "fitpop forecast us_census --to 2020 --model logistic --initial first "
            "--interval model\n"
            "fitpop forecast us_census --to 2020",
            "sh",
        ),
        Heading("Holding the first count, or estimating it"),
        Equations(
            [
                *details(fits["exponential, N0 held"]).model.equations,
                *details(textbook).model.equations,
            ]
        ),
        Paragraph(
            "Textbooks hold N0 at the first census. Estimating it instead moves K from "
            f"{textbook.params['K']:.0f} to {free.params['K']:.0f} million, and lowers the RSS "
            f"from {textbook.rss:.0f} to {free.rss:.0f}."
        ),
        _textbook_table(fits),
        page.figure(
            "census_fits",
            partial(plot_rivals, list(fits.items())[::-1], log=False),
            "The census with exponential and logistic curves, each with N0 held and estimated.",
        ),
        Code("fitpop fit us_census --model logistic --initial first", "sh"),
        Heading("Other models"),
        Paragraph(comparison.verdict),
        ranking_table(comparison),
        Code("fitpop compare us_census", "sh"),
        Paragraph(f"Data: {textbook.data.origin}. Later counts: US Census Bureau."),
    ]


def _both(values: pd.Series) -> str:
    return " and ".join(f"{value:.1f}" for value in values)


def _scorecard(forecasts: dict[str, fitpop.Forecast], counted: pd.Series) -> Table:
    rows = [
        (
            name,
            f"{row.time:.0f}",
            f"{row.estimate:.1f}",
            f"{row.lower:.1f} to {row.upper:.1f}",
            f"{count:.1f}",
            f"{row.estimate / count - 1:+z.1%}",
            "yes" if row.lower <= count <= row.upper else "no",
        )
        for name, made in forecasts.items()
        for row, count in zip(made.table.itertuples(), counted)
    ]
    header = ("method", "year", "forecast", "95% interval", "count", "error", "in interval")
    return Table(header, rows, "<>>>>><", "In millions of people:")


def _textbook_table(fits: dict[str, fitpop.Fit]) -> Table:
    rows = [
        (
            name,
            *(number(fit.params.get(parameter, np.nan)) for parameter in ("r", "K", "N0")),
            number(fit.rss, 5),
            *(f"{value:.1f}" for value in fit.predict(YEARS).iloc[:, 0]),
        )
        for name, fit in fits.items()
    ]
    header = ("fit", "r (per year)", "K", "N0", "RSS", *map(str, YEARS))
    return Table(header, rows, "<>>>>>>>", "Parameters and forecasts, in millions of people:")


def _headline(textbook: fitpop.Fit, counted: pd.Series, ax: Axes) -> None:
    """The whole record, and beside it the last decades."""
    figure = ax.figure
    census = textbook.data.frame.iloc[:, 0]
    ax.remove()
    whole, close = map(axes.dressed, figure.subplots(1, 2))
    last = census.index[-1]
    end = counted.index[-1]
    curve = textbook.band(np.arange(census.index[0], end + 1), kind="prediction", method="wald")
    ahead = fitpop.forecast("us_census", np.linspace(last, end, 201)[1:]).table
    bands = {
        "textbook logistic, classical 95% band": (curve, axes.colour(1), "--"),
        "recommended forecast, 95% band": (ahead, axes.colour(0), "-"),
    }
    for panel, since in ((whole, census.index[0]), (close, CLOSE_UP)):
        dots = {"color": axes.INK, "linestyle": "none", "zorder": 3}
        (seen,) = panel.plot(census.loc[since:], marker="o", markersize=4, **dots)
        (later,) = panel.plot(counted, marker="D", markersize=5, markerfacecolor="white", **dots)
        keys = {f"census to {last:.0f}": seen}
        for label, (table, colour, dashes) in bands.items():
            rows = table[table["time"] >= since]
            shade = panel.fill_between(
                "time", "lower", "upper", data=rows, color=colour, alpha=0.18, linewidth=0
            )
            (line,) = panel.plot(rows["time"], rows["estimate"], dashes, color=colour)
            keys[label] = (shade, line)
        keys[f"counted later: {_both(counted)}"] = later
        panel.set(xlabel="year", ylabel="population (millions)")
    close.set_xlim(CLOSE_UP, end + 2)
    whole.legend(keys.values(), keys, loc="upper left", fontsize="small", frameon=False)
    axes.title(whole, f"The US census, forecast from {last:.0f}")
    axes.title(close, "The last decades")
