"""Fitting a collection in chunks, each series on its own, into the columns of a table."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fitpop._typing import Rows
from fitpop.data.observations import Collection
from fitpop.fitting.diagnostics.finding import UNUSABLE
from fitpop.fitting.diagnostics.shape import NO_GROWTH
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.pipeline import Conclusion, Plan, conclude, search
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.validation import no_curve
from fitpop.fitting.signs import freed_names
from fitpop.models.base import Model

Column = tuple[str, str]  # the part of a Fit, such as "stderr", and the name within it
# Observations in a chunk. The quick search needs many to spread its overhead; the others are cut
# finer so that progress shows and Ctrl-C is prompt.
QUICK_CHUNK = 128_000
NARROW_CHUNK = 64_000
DIFFERENCED_CHUNK = 16_000
WIDE_CHUNK = 4_000
INTEGRATED_CHUNK = 400


@dataclass(eq=False)
class Results:
    """Columns of figures for `count` series, and why some have none."""

    count: int
    columns: dict[Column, NDArray[Any]] = field(default_factory=dict)
    reasons: dict[int, str] = field(default_factory=dict)

    def statuses(self) -> NDArray[Any]:
        """Of each series. One with no fit is unusable."""
        found = self.columns.get(("text", "status"), np.full(self.count, "", object))
        return np.where(found == "", UNUSABLE, found)

    def put(self, rows: Rows, other: "Results") -> None:
        for column, values in other.columns.items():
            if column not in self.columns:
                text = values.dtype == object
                self.columns[column] = np.full(
                    self.count, "" if text else np.nan, object if text else float
                )
            self.columns[column][rows] = values
        self.reasons |= {int(rows[row]): reason for row, reason in other.reasons.items()}


def usable_series(collection: Collection) -> tuple[Results, Rows]:
    """Results that hold only the reasons known before fitting, and the series that remain."""
    empty = np.flatnonzero(np.diff(collection.offsets) == 0).tolist()
    reasons = dict.fromkeys(empty, "The series has no values.") | collection.reasons
    usable = np.delete(np.arange(len(collection)), list(reasons))
    return Results(len(collection), reasons=reasons), usable


def chunks(
    collection: Collection, usable: Rows, model: Model, settings: Settings
) -> Iterator[Rows]:
    """Series of one length, in which the same species are observed. Workers play no part in it."""
    size = _chunk_size(model, settings)
    lengths = np.diff(collection.offsets)[usable]
    kinds = lengths
    if collection.values.shape[1] > 1:
        seen = np.cumsum(np.pad(~np.isnan(collection.values), ((1, 0), (0, 0))), 0)
        observed = np.diff(seen[collection.offsets], axis=0)[usable] > 0
        kinds = np.unique(np.column_stack([lengths, observed]), axis=0, return_inverse=True)[
            1
        ].ravel()
    order = np.argsort(kinds, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1) if len(order) else ():
        width = max(size // (lengths[group[0]] * len(model.states)), 1)
        for first in range(0, len(group), width):
            yield usable[group[first : first + width]]


def _chunk_size(model: Model, settings: Settings) -> int:
    if model.dynamics.costly:
        return INTEGRATED_CHUNK
    if settings.error_model.stepwise or not model.shapes:
        return WIDE_CHUNK
    if model.guess:
        return QUICK_CHUNK
    return NARROW_CHUNK if model.dynamics.gradient else DIFFERENCED_CHUNK


def set_aside_flat(results: Results, usable: Rows, flat: Rows) -> Rows:
    """Give the flat series their one result, and return the others."""
    codes = {("text", "flags"): np.full(len(flat), "no_growth", object)}
    results.put(flat, Results(len(flat), codes, dict.fromkeys(range(len(flat)), NO_GROWTH)))
    return np.setdiff1d(usable, flat, assume_unique=True)


def fit_chunk(plan: Plan, panel: Panel, overflows: NDArray[np.intp]) -> Results:
    """Fit each series of a panel. The column ("option", "any_sign") names freed parameters."""
    with np.errstate(all="ignore"):
        searched = search(panel, plan.model, plan.settings, refused=_constant(panel))
        lost = dict.fromkeys(searched.lost.tolist(), no_curve(plan.model, plan.settings))
        results = Results(len(panel.times), reasons=searched.refused | lost)
        for rows, optimum in searched.optima:
            found = tabulate(conclude(plan, panel.take(rows), optimum, overflows[rows].tolist()))
            freed = " ".join(freed_names(optimum.problem.settings))
            found.columns["option", "any_sign"] = np.full(len(rows), freed, object)
            results.put(rows, found)
    return results


def overflows_of(collection: Collection) -> NDArray[np.intp]:
    """How many readings of each series lay above the instrument's range."""
    counts = np.zeros(len(collection), np.intp)
    counts[list(collection.overflows)] = list(collection.overflows.values())
    return counts


def _constant(panel: Panel) -> dict[int, str]:
    level = (np.fmax.reduce(panel.values, 2) > np.fmin.reduce(panel.values, 2)).any(1)
    return dict.fromkeys(
        np.flatnonzero(~level & (panel.times.shape[1] > 1)).tolist(),
        "The series is flat: every value is the same, so there is no change to fit.",
    )


def tabulate(conclusion: Conclusion) -> Results:
    """Everything that a table shows of these fits."""
    optimum = conclusion.optimum
    diagnosis = conclusion.diagnosis
    parts = {name: getattr(conclusion, name) for name in ("params", "stderr", "derived")}
    intervals = dict(diagnosis.ends)
    for name in intervals.keys() & parts["derived"].keys():
        intervals[name] = np.where(
            np.isnan(parts["derived"][name])[:, None], np.nan, intervals[name]
        )
    parts["lower"] = {name: ends[:, 0] for name, ends in intervals.items()}
    parts["upper"] = {name: ends[:, 1] for name, ends in intervals.items()}
    parts["figure"] = optimum.statistics()
    parts["text"] = {"flags": diagnosis.codes(), "status": diagnosis.statuses()}
    columns = {(part, name): v for part, named in parts.items() for name, v in named.items()}
    return Results(len(optimum), columns)
