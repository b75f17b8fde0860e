"""Plots of several fits to the same observations."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from fitpop._text import percent
from fitpop.analysis.selection.result import Comparison, comparison_details
from fitpop.errors import FitError
from fitpop.fitting.results.fit import Fit
from fitpop.output.plots import axes, layers
from fitpop.output.plots.course import FITTED, against_time, course_of
from fitpop.output.plots.facets import Trace, fitted_trace, plot_fitted

MOST_CURVES = 4  # as many as there are kinds of dash; more cannot be told apart


def plot_comparison(comparison: Comparison, ax: Axes | None, *, log: bool = False) -> Axes:
    """The best few curves; or with `by`, the best curve of each series."""
    table = comparison.table
    collection = comparison_details(comparison).collection
    fits = comparison.fits
    if collection is not None:
        winners = table.index[:: len(fits)]
        commonest = list(winners.value_counts().index)

        def best(position: int) -> Trace | None:
            label = winners[position]
            return fitted_trace(fits[label], position, label, commonest.index(label))

        return plot_fitted(list(fits.values()), best, ax, log=log)
    shown = list(fits)[: max(MOST_CURVES // comparison.data.frame.shape[1], 1)]
    labelled = []
    for label in shown:
        name = axes.shortened(label, 44)
        if weight := percent(table["weight"][label]):
            name += f", weight {weight}"
        labelled.append((name, fits[label]))
    title = axes.shortened(comparison.data.name, 30)
    if len(shown) < len(table):
        title += f": the best {len(shown)} of {len(table)} models"
    return plot_rivals(labelled, ax, log=log, title=title)


def plot_rivals(
    fits: Sequence[tuple[str, Fit]], ax: Axes | None, *, log: bool, title: str = ""
) -> Axes:
    """The curves of several fits to the same data, each after its label. The first is bold."""
    ax = axes.given_or_new(ax)
    courses = [course_of(fit) for _, fit in fits]
    names = {course.data.time_column for course in courses}
    if len(names) > 1 or (FITTED in names and len(fits) > 1):
        courses = [against_time(fit) for _, fit in fits]
    data = courses[0].data
    columns = list(data.frame.columns)
    scope = layers.scope_of(data.frame, log=log)
    several = len(columns) > 1
    for i, name in enumerate(columns):
        label = axes.literal(name, 24) if several else "observed"
        hollow = {"markerfacecolor": "white", "markeredgewidth": 0.9} if i % 2 else {}
        layers.observations(
            ax, data, i, log=log, label=label, color=layers.ink(len(data.frame)), **hollow
        )
    for rank, ((label, fit), course) in enumerate(zip(fits, courses)):
        try:
            means = fit.predict(course.where).to_numpy()
        except FitError:  # between the observations; the table still has its row
            continue
        for i in range(len(columns)):
            layers.curve(
                ax,
                course.x,
                means[:, i],
                scope,
                color=axes.colour(rank),
                linestyle=axes.dashes(rank),
                linewidth=1.3 if rank else 2.2,
                label=None if i else axes.literal(label),
            )
    return layers.finish(ax, data, columns, title or data.name, log=log)
