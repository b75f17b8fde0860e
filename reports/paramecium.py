"""Two cultures of Paramecium: estimates from the literature beside the fitted ones."""

from functools import partial

import fitpop
from fitpop._text import number
from fitpop.fitting.results.fit import details
from fitpop.output.plots.comparison import plot_rivals
from fitpop.output.render.blocks import Block, Code, Equations, Heading, Paragraph, Table
from fitpop.output.report.page import Page
from fitpop.output.summaries.fit import estimates, intervals_of

# The published estimates. Each starts from the first count.
CULTURES = {
    "gause_paramecium": ("Gause's daily counts", "Gause's estimate", {"r": 0.7944, "K": 64}),
    "paramecium": ("Hourly counts in a test tube", "the estimate by eye", {"r": 0.4214, "K": 300}),
}


def blocks(page: Page) -> list[Block]:
    return [
        Heading("Paramecium", 1),
        Paragraph(
            "With every parameter held, a fit is just that curve and its residual sum of squares "
            "(RSS). That sets a published estimate of the logistic beside the best one."
        ),
        Equations(details(fitpop.fit("paramecium", "logistic")).model.equations),
        *(block for name, culture in CULTURES.items() for block in _culture(page, name, *culture)),
    ]


def _culture(page: Page, name: str, title: str, whose: str, held: dict[str, float]) -> list[Block]:
    published = fitpop.fit(name, "logistic", fix=held, initial="first")
    fitted = fitpop.fit(name, "logistic")
    intervals = intervals_of(fitted)
    data = fitted.data
    rows = [
        (row.name, row.unit, f"{published.params[row.name]:g}", row.value, row.interval)
        for row in estimates(fitted, intervals)[: len(fitted.params)]
    ]
    rows.append(("RSS", "", number(published.rss, 5), number(fitted.rss, 5), ""))
    places = [
        f"{parameter} = {value:g} lies {'inside' if low <= value <= high else 'outside'} "
        "the fitted 95% interval"
        for parameter, value in held.items()
        for low, high in [intervals.table.loc[parameter]]
    ]
    fix = ",".join(f"{parameter}={value:g}" for parameter, value in held.items())
    return [
        Heading(title),
        Paragraph(
            f"The fitted curve has an RSS {1 - fitted.rss / published.rss:.0%} below that of "
            f"{whose}. Of that estimate, {' and '.join(places)}."
        ),
        Table(("", "unit", whose, "fitted", "95% interval"), rows, "<<>>>"),
        page.figure(
            name,
            partial(plot_rivals, [("fitted", fitted), (whose, published)], log=False, title=title),
            f"The counts with the fitted logistic and {whose}.",
        ),
        Paragraph(f"The logistic is one of several models. {fitpop.compare(name).verdict}"),
        Code(
            f"fitpop fit {name} --model logistic\n"
            f"fitpop fit {name} --model logistic --fix {fix} --initial first",
            "sh",
        ),
        Paragraph(f"Data: {data.origin}."),
    ]
