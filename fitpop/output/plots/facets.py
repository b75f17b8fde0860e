"""Small multiples: a panel for each of many series, laid out as a plate where the keys are wells.

The panels are cells of one axes rather than axes of their own, so that 384 draw as fast as 4.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from fitpop._text import counted
from fitpop._typing import Array, Rows
from fitpop.data.growth.cultures import plate_places
from fitpop.data.observations import Collection
from fitpop.errors import FitpopError
from fitpop.fitting.error_models.base import predict_series
from fitpop.fitting.problem.panel import panel_from
from fitpop.fitting.results.fits import Fits, batch_details
from fitpop.output.plots import axes, layers
from fitpop.output.plots.course import FITTED, along, sole_column
from fitpop.output.render import formatting
from fitpop.output.render.formatting import model_name

MOST_PANELS = 24
COLUMNS = 4
PANEL_POINTS = 60
MOST_DOTS = 200  # in a panel; a longer series shows each stretch's lowest and highest
COMPARABLE = 0.2  # panels share a scale if each would fill this much of it
PAD = 0.05  # between a cell and its frame, and between the frame and its marks
CAPTION = 0.24  # the share of a cell's height that its name and range take
DOT_COLOUR = "#999999"
PANEL_COLOUR = "#F4F4F4"
DOUBTS = ("not_converged", "unidentified", "poor_fit")


@dataclass(frozen=True, eq=False)
class Trace:
    """What is drawn over one series. Arrays are (species, times); `style` picks its look."""

    times: Array
    values: Array
    label: str
    style: int = 0
    band: tuple[Array, Array] | None = None


class Marks(NamedTuple):
    """The times and values that a panel must make room for."""

    times: Array
    values: Array


def fitted_trace(fits: Fits, position: int, label: str, style: int) -> Trace | None:
    """The curve of one series, without the cost of opening its Fit."""
    batch = batch_details(fits)
    if position in batch.results.reasons:
        return None
    panel = panel_from(batch.collection, np.array([position]), batch.model)
    own = panel.times[0]
    if batch.settings.error_model.stepwise:
        times = np.unique(own)[1 :: math.ceil(len(own) / MOST_DOTS)]
    elif batch.model.inputs and not batch.model.populations:
        times = np.unique(own)
    else:
        times = np.linspace(own[0], own[-1], PANEL_POINTS)
    params = batch.params(position)
    try:
        with np.errstate(all="ignore"):
            values = predict_series(panel, batch.model, batch.settings, params, times)
    except FitpopError:
        return None
    return Trace(times, batch.settings.scale_model.reported(values), label, style)


def plot_fits(fits: Fits, ax: Axes | None, *, log: bool = False) -> Axes:
    def trace(position: int) -> Trace | None:
        doubtful = any(code in fits.table["flags"].iloc[position] for code in DOUBTS)
        label = "poor or undetermined fit" if doubtful else model_name(batch_details(fits).model)
        return fitted_trace(fits, position, label, int(doubtful))

    return plot_fitted([fits], trace, ax, log=log)


def plot_fitted(
    rivals: Sequence[Fits], trace: Callable[[int], Trace | None], ax: Axes | None, *, log: bool
) -> Axes:
    """The series of some fits, against what `course_of` would draw one of them against."""
    batches = [batch_details(fits) for fits in rivals]
    collection = batches[0].collection
    names = {sole_column(batch.model) for batch in batches}
    name = names.pop() if len(names) == 1 else ""
    inputs = collection.inputs
    of_rows = not collection.template.timed and not any(b.model.populations for b in batches)
    if inputs is None or batches[0].settings.error_model.stepwise or not (name or of_rows):
        return plot_multiples(collection, trace, ax, log=log)
    trace = cache(trace)

    def places(position: int, times: Array) -> Array:
        if name:
            return inputs.frame(position)[name].loc[times].to_numpy(float)
        if drawn := trace(position):
            return np.interp(times, drawn.times, drawn.values[0])
        return collection.series(position).frame.iloc[:, 0].to_numpy()

    def moved(position: int) -> Trace | None:
        if not (drawn := trace(position)):
            return None
        x = places(position, drawn.times)
        return replace(drawn, times=np.sort(x), values=drawn.values[:, np.argsort(x)])

    x = collection.times.copy()
    order = np.arange(len(x))
    for position in range(_panels(collection)):
        rows = slice(*collection.offsets[position : position + 2])
        x[rows] = places(position, collection.times[rows])
        order[rows] = order[rows][np.argsort(x[rows])]
    template = along(collection.template, name or FITTED)
    placed = replace(collection, times=x[order], values=collection.values[order], template=template)
    return plot_multiples(placed, moved, ax, log=log)


def _panels(collection: Collection) -> int:
    """How many of the series are drawn."""
    return len(collection) if plate_places(collection.keys) else min(len(collection), MOST_PANELS)


def plot_multiples(
    collection: Collection, trace: Callable[[int], Trace | None], ax: Axes | None, *, log: bool
) -> Axes:
    """Each series with whatever `trace` gives for its position."""
    plate = plate_places(collection.keys)
    data = collection.template
    count = _panels(collection)
    across = min(COLUMNS, math.ceil(math.sqrt(count)))
    places = np.array(plate or [divmod(i, across) for i in range(count)])
    first = places.min(0)
    last = places.max(0)
    rows, columns = last - first + 1
    width = 7.5 if columns > 6 else axes.SIZE[0]
    ax = axes.given_or_new(ax, (width, 1.1 + rows * min(0.8 * width / columns, 1.6)))

    series = [_thinned(collection, i) for i in range(count)]
    traces = [trace(i) for i in range(count)]
    marks = [_marks(dots, drawn, log) for dots, drawn in zip(series, traces)]
    spans, one_span = _scopes([m.times for m in marks], log=False, common=bool(plate))
    scopes, one_scope = _scopes([m.values for m in marks], log=log, common=bool(plate))
    cells = [
        _Cell(row, column, x, y, 0 if plate else CAPTION)
        for (row, column), x, y in zip(places, spans, scopes)
    ]
    _draw(ax, cells, series, traces, list(data.frame.columns))
    if not plate:
        for i, cell in enumerate(cells):
            empty = not len(series[i].times)
            extent = "no values" if empty else "" if one_scope else _extent(cell.scope)
            cell.caption(ax, axes.literal(collection.label(i), 88 // columns), extent)

    label_plate(ax, first, last)
    if not plate:
        ax.set(xticks=[], yticks=[])
    times = [spans[0].low, spans[0].high]
    ends = " to ".join(formatting.times(times if data.epoch else _rounded(times), data))
    when = f"{ends} in each panel" if one_span else "first to last of each series"
    axis = axes.literal(formatting.own_name(data), 24) or axes.time_label(data.time_unit)
    ax.set_xlabel(f"{'date' if data.epoch else axis}: {when}")
    what = layers.value_label(data, list(data.frame.columns))
    if log:
        what += ", log scale"
    if one_scope:
        what += f"\n{_extent(scopes[0])} in each panel"
    ax.set_ylabel(what)
    part = f"the first {count} of " if count < len(collection) else ""
    total = counted(len(collection), "series")
    axes.title(ax, f"{axes.shortened(data.name, 30)}: {part}{total}")
    axes.legend_below(ax)
    return ax


def is_dense(collection: Collection) -> bool:
    """Whether its picture has more panels than a drawing of lines and dots is worth."""
    return len(collection) > MOST_PANELS and plate_places(collection.keys) is not None


def label_plate(ax: Axes, first: Rows, last: Rows) -> None:
    """Frame the cells from one (row, column) to another, with a plate's letters and numbers."""
    ax.set(xlim=(first[1], last[1] + 1), ylim=(last[0] + 1, first[0]))
    letters, numbers = (range(first[i], last[i] + 1) for i in (0, 1))
    ax.set_xticks([n + 0.5 for n in numbers], [str(n + 1) for n in numbers])
    ax.set_yticks([n + 0.5 for n in letters], [chr(ord("A") + n) for n in letters])
    ax.tick_params(length=0, labelsize="small")
    ax.spines[:].set_visible(False)


def _thinned(collection: Collection, position: int) -> Marks:
    """Times, and values as (species, times)."""
    rows = slice(*collection.offsets[position : position + 2])
    times = collection.times[rows]
    values = collection.values[rows].T
    if len(times) <= MOST_DOTS:
        return Marks(times, values)
    starts = np.linspace(0, len(times), MOST_DOTS // 2, endpoint=False).astype(int)
    ends = np.append(starts[1:], len(times)) - 1
    extremes = [pick.reduceat(values, starts, axis=1) for pick in (np.fmin, np.fmax)]
    return Marks(np.append(times[starts], times[ends]), np.hstack(extremes))


def _marks(dots: Marks, trace: Trace | None, log: bool) -> Marks:
    """The observations, and as much of a trace as lies near them."""
    if trace is None:
        return dots
    reach = layers.scope_of(dots.values, log=log).widened(layers.REACH)
    near = np.clip(np.append(trace.values.max(1), trace.band or ()), *reach)
    return Marks(np.append(dots.times, trace.times), np.append(dots.values, near))


def _scopes(values: Sequence[Array], *, log: bool, common: bool) -> tuple[list[layers.Scope], bool]:
    """The range of each panel along one axis, and whether it is the same for all."""
    own = [layers.scope_of(part, log=log) for part in values]
    whole = layers.scope_of(*values, log=log)
    filled = (np.ptp(_share([s.low, s.high], whole)) for s, part in zip(own, values) if part.size)
    common = common or all(share >= COMPARABLE for share in filled)
    return ([whole] * len(own) if common else own), common


def _share(values: Array | list[float], scope: layers.Scope) -> Array:
    """Where the values lie in the scope, from 0 to 1. A log scale has 0 far below that."""
    x = scope.drawable(values)
    ends = np.array([scope.low, scope.high])
    x, (low, high) = (np.log(x), np.log(ends)) if scope.log else (x, ends)
    return (x - low) / (high - low) if high > low else 0.5 + 0 * x


def _rounded(ends: list[float]) -> Array:
    """To about a thousandth of the distance between them."""
    return np.round(ends, 3 - round(math.log10(ends[1] - ends[0] or 1)))


def _extent(scope: layers.Scope) -> str:
    return " to ".join(axes.brief(end) for end in (scope.low, scope.high))


@dataclass(frozen=True)
class _Cell:
    """One panel: a unit square of the axes, whose rows count downwards."""

    row: int
    column: int
    span: layers.Scope
    scope: layers.Scope
    top: float

    def place(self, times: Array, values: Array, *, cut: bool = True) -> Array:
        """Points of shape (times, 2). What leaves the frame is cut, or else held at its edge."""
        x = self.column + 2 * PAD + (1 - 4 * PAD) * _share(times, self.span)
        y = self.row + 1 - 2 * PAD - (1 - 4 * PAD - self.top) * _share(values, self.scope)
        inside = np.clip(y, self.row + PAD + self.top, self.row + 1 - PAD)
        return np.column_stack([x, np.where(y == inside, y, np.nan) if cut else inside])

    def frame(self) -> Array:
        corners = [(PAD, PAD + self.top), (1 - PAD, PAD + self.top), (1 - PAD, 1 - PAD)]
        return np.add([*corners, (PAD, 1 - PAD)], (self.column, self.row))

    def caption(self, ax: Axes, name: str, extent: str) -> None:
        x = self.column + PAD
        y = self.row + self.top
        text = ax.text(x, y, f"{name}\n{extent}".rstrip("\n"), size="x-small", va="baseline")
        text.set_in_layout(False)


def _draw(
    ax: Axes,
    cells: list[_Cell],
    series: list[Marks],
    traces: list[Trace | None],
    species: list[object],
) -> None:
    """One species' curves are coloured by their kind, and several by their species."""
    several = len(species) > 1
    ax.add_collection(
        PolyCollection([cell.frame() for cell in cells], color=PANEL_COLOUR, zorder=0)
    )
    for i, name in enumerate(species):
        dots = np.vstack([cell.place(s.times, s.values[i]) for cell, s in zip(cells, series)])
        look = {
            "color": axes.colour(i) if several else DOT_COLOUR,
            "label": axes.literal(name, 24) if several else "observed",
            "markersize": 1.6 if len(cells) > MOST_PANELS else 2.6,
        }
        layers.points(ax, dots[:, 0], dots[:, 1], i, alpha=1, zorder=1.5, gid="observed", **look)
    lines = defaultdict(list)
    bands = defaultdict(list)
    for cell, trace in zip(cells, traces):
        if trace is None:
            continue
        for i in range(len(species)):
            key = trace.style, i, trace.label
            lines[key].append(cell.place(trace.times, trace.values[i]))
            if trace.band:
                lower, upper = (cell.place(trace.times, end[i], cut=False) for end in trace.band)
                bands[key].append(np.vstack([lower, upper[::-1]]))
    for key in sorted(lines):
        style, i, label = key
        colour = axes.colour(i if several else style)
        shown = axes.literal(label, 26)
        curves = LineCollection(lines[key], color=colour, linewidth=1.1, gid="curve")
        curves.set(linestyle=axes.dashes(style), label=None if i else shown)
        ax.add_collection(curves)
        ax.add_collection(PolyCollection(bands[key], color=colour, alpha=0.2, linewidth=0))
