"""What the pictures of an analysis share: how long and how far to look, runs, arrows and marks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fitpop._typing import Array
from fitpop.analysis.dynamics.result import Analysis, analysis_details
from fitpop.analysis.dynamics.stability import Equilibrium
from fitpop.data.scales import populations
from fitpop.models.trajectory import on_clock
from fitpop.output.plots import axes

E_FOLDINGS = 8  # enough to come from a hundredth of a capacity to within a few percent of it
CYCLES = (3, 12)  # the fewest that show an orbit, and the most that stay legible
RUNAWAY = 15  # times all else in the picture: a run that goes further is leaving it
HEADROOM = 1.25
LOG_DEPTH = 1e-9  # a run that dies away is followed this far below the top of a log scale
MAP_STEPS = (30, 1000)  # the fewest and the most that are drawn
ARROWS = (21, 14)  # across and up


def duration(analysis: Analysis) -> float:
    """How long a run must be to show what the model does: for a fit, at least its record."""
    subject = analysis_details(analysis)
    model = subject.model
    equilibria = analysis.equilibria
    rates = [rate for e in equilibria for rate in subject.field.growth_rates(e.eigenvalues)]
    scales = [1 / abs(rate) for rate in rates if 0 < abs(rate) < np.inf]
    length = E_FOLDINGS * max(scales or subject.field.durations)
    if periods := [(e.period, e.kind) for e in equilibria if e.period]:
        period, kind = max(periods)
        length = period * (CYCLES[0] if kind == "center" else np.clip(length / period, *CYCLES))
    elif equilibria and not any(e.stable for e in equilibria):
        length /= 3  # nothing to wait for: runs only leave the picture
    if subject.data is not None and (span := subject.data.frame.index[-1] - subject.t0) > 0:
        return float(np.clip(length, span, 2 * span))
    delays = [analysis.params[p.name] for p in model.parameters if p.instant or p.name == "lag"]
    reached = analysis.time_to_reach or 0
    return float(max(length + max([0, *delays]), HEADROOM * reached if reached < np.inf else 0))


def own_start(analysis: Analysis) -> list[float] | None:
    """The initial values, if all were given."""
    try:
        return [float(size) for size in analysis_details(analysis).model.start(analysis.params)]
    except KeyError:
        return None


def run_times(analysis: Analysis, count: int) -> Array:
    """So many times over the `duration`; for a map, its steps."""
    subject = analysis_details(analysis)
    if subject.model.dynamics.discrete:
        return subject.t0 + np.arange(np.clip(np.ceil(duration(analysis)), *MAP_STEPS) + 1)
    return subject.t0 + np.linspace(0, duration(analysis), count)


def run(analysis: Analysis, start: Sequence[float], times: Array) -> Array:
    """The states (states, times) from `start` at t0; NaN once the solution fails."""
    model = analysis_details(analysis).model
    t0 = analysis_details(analysis).t0
    begin, ends = (on_clock(model, time, t0) for time in (t0, times))
    states = model.dynamics.run(analysis.params, start, begin, ends).states
    return np.where(np.isfinite(states), states, np.nan)


def observed(analysis: Analysis, species: int) -> Array:
    """A species' counts less any baseline; empty if there are none."""
    subject = analysis_details(analysis)
    column = _column(analysis, species)
    if subject.data is None or column is None:
        return np.zeros(0)
    values = subject.data.frame[column].to_numpy(float)
    return populations(values, subject.data.scale) - subject.baseline


def _column(analysis: Analysis, species: int) -> str | None:
    """The column that is simply this state, if there is one."""
    columns = analysis_details(analysis).columns
    return next((name for name, state in columns.items() if state == species), None)


def extent(
    analysis: Analysis, species: int, paths: Sequence[Array], log: bool
) -> tuple[float, float]:
    """The range of a species that holds its data, its equilibria, and the runs that stay near."""
    model = analysis_details(analysis).model
    counts = observed(analysis, species)
    marks = np.array([e.state[species] for e in analysis.equilibria])
    if np.isfinite(counts).any():  # an undetermined capacity may lie anywhere
        marks = marks[marks <= RUNAWAY * np.nanmax(np.abs(counts))]
    start = (own_start(analysis) or [])[species : species + 1]
    values = np.concatenate([marks, counts, start])
    size = np.nanmax(np.abs(values), initial=0) or np.inf
    for path in paths:
        peak = np.nanmax(np.abs(path), initial=0)
        returns = peak > abs(path[-1])
        values = np.append(values, path if returns else path[np.abs(path) <= RUNAWAY * size])
    values = values[np.isfinite(values) & (values > 0 if log else values != 0)]
    if not len(values):
        values = np.array([analysis_details(analysis).field.sizes[1]])
    low = values.min()
    high = values.max()
    if log:
        return min(max(low, LOG_DEPTH * high) / 2, high / 100), 2 * high
    return 0.0 if model.absorbing else HEADROOM * min(low, 0), HEADROOM * max(high, -low / 4)


def spaced(limits: tuple[float, float], shares: Any, log: bool) -> Array:
    """The values at these shares of the way along an axis."""
    low, high = limits
    return low * (high / low) ** shares if log else low + (high - low) * shares


def padded(limits: tuple[float, float], log: bool) -> tuple[float, float]:
    """Limits that leave room for a mark on the edge."""
    low, high = spaced(limits, np.array([-0.03, 1.0]), log)
    return float(low), float(high)


def arrow_grid(limits: Sequence[tuple[float, float]], logs: Sequence[bool]) -> Array:
    """Where arrows go, shape (2, points)."""
    shares = np.meshgrid(*((np.arange(count) + 0.5) / count for count in ARROWS))
    return np.array([spaced(*axis) for axis in zip(limits, map(np.ravel, shares), logs)])


def draw_flow(
    ax: Axes,
    at: Array,
    velocity: Array,
    limits: Sequence[tuple[float, float]],
    logs: Sequence[bool],
) -> None:
    """Arrows of about one length on the page, along the velocity (2, points)."""
    spans = np.array([[np.log(b / a) if log else b - a] for (a, b), log in zip(limits, logs)])
    logged = np.array(logs)[:, None]
    cell = spans / np.array(ARROWS)[:, None]
    pace = velocity / np.where(logged, at, 1) / cell
    step = 0.6 * cell * pace / np.hypot(*pace)
    step = np.where(logged, at * np.expm1(step), step)
    shown = np.isfinite(step).all(0)
    if shown.any():
        look: dict[str, Any] = {
            "angles": "xy",
            "scale_units": "xy",
            "scale": 1,
            "width": 0.002,
            "headwidth": 4.5,
        }
        ax.quiver(*at[:, shown], *step[:, shown], color="#B5B5B5", gid="flow", zorder=1, **look)


def draw_equilibria(ax: Axes, places: Mapping[Equilibrium, tuple[float, float]]) -> None:
    """Filled if it attracts, half filled if it partly does, and hollow if not."""
    for e, place in places.items():
        fill = "full" if e.stable else "left" if e.kind in ("semistable", "saddle") else "none"
        turning = e.kind in ("node", "spiral")
        ax.plot(
            *place,
            linestyle="none",
            marker="D" if e.kind in ("center", "degenerate") else "o",
            markersize=7,
            fillstyle="full" if fill == "none" else fill,
            markerfacecolor="white" if fill == "none" else axes.INK,
            markerfacecoloralt="white",
            markeredgecolor=axes.INK,
            label=f"{'stable' if e.stable else 'unstable'} {e.kind}" if turning else e.kind,
            gid="equilibrium",
            zorder=5,
        )


def species_name(analysis: Analysis, species: int) -> str:
    """The name of its column, or its symbol if it has none."""
    return str(_column(analysis, species) or analysis_details(analysis).model.states[species])


def species_label(analysis: Analysis, species: int) -> str:
    name = species_name(analysis, species)
    if analysis_details(analysis).baseline:
        name += " less baseline"
    return axes.axis_label(name, units(analysis)[0])


def units(analysis: Analysis) -> tuple[str, str]:
    """Of the values and of time; "" where unknown."""
    data = analysis_details(analysis).data
    if data is None:
        return "", ""
    return data.unit if analysis_details(analysis).columns else "", data.time_unit


def titled(ax: Axes, analysis: Analysis, subject: str) -> Axes:
    """Add the title and legend."""
    name = analysis.model if len(analysis.model) + len(subject) < axes.LABEL_LENGTH - 2 else ""
    axes.title(ax, f"{subject}: {name}" if name else subject)
    axes.legend(ax)
    return ax
