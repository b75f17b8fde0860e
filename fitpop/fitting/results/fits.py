"""One model fitted to many series."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fitpop._typing import Rows
from fitpop.data.columns.constants import with_constants
from fitpop.data.observations import Collection, Keys, UnknownSeries
from fitpop.errors import FitError
from fitpop.fitting.batch import Results
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.estimate.uncertainty import Uncertainty, errors_of
from fitpop.fitting.joint.sharing import Sharing
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.optimize.multistart import optimize
from fitpop.fitting.pipeline import Plan, conclude, optimum_at
from fitpop.fitting.problem.panel import Panel, panel_of
from fitpop.fitting.problem.parameters import parameters_of
from fitpop.fitting.results.display import Shown, views
from fitpop.fitting.results.fit import Fit, assemble
from fitpop.fitting.signs import any_sign
from fitpop.models.base import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FIGURES = ("observations", "rss", "rmse", "r_squared", "loglik", "aic", "aicc", "bic")


@dataclass(frozen=True, eq=False)
class BatchDetails:
    """The series, model and columns of results behind a `Fits`.

    Attributes:
        joint: For a joint fit, its optimum, and the row there of each series that it holds.
    """

    collection: Collection
    plan: Plan
    results: Results
    joint: tuple[Optimum, Mapping[int, int]] | None = None

    @cached_property
    def keys(self) -> Keys:
        return Keys(self.collection.keys)

    @property
    def model(self) -> Model:
        return self.plan.model

    @property
    def settings(self) -> Settings:
        return self.plan.settings

    @property
    def shared(self) -> tuple[str, ...]:
        return self.settings.parameters.shared

    def params(self, position: int) -> dict[str, float]:
        """The parameters of one series, without the cost of opening it."""
        columns = self.results.columns.items()
        return {name: float(v[position]) for (part, name), v in columns if part == "params"}

    def optimum(self, rows: Rows, panel: Panel, errors: Uncertainty | None = None) -> Optimum:
        """That of some series with a fit, which the panel holds."""
        columns = self.results.columns
        freed = columns["option", "any_sign"][rows] if ("option", "any_sign") in columns else ()
        settings = any_sign(self.settings, " ".join(freed).split())
        params = {name: v[rows, None] for (part, name), v in columns.items() if part == "params"}
        return optimum_at(panel, self.model, settings, params, errors)

    def open(self, position: int) -> Fit:
        """One series as a full Fit."""
        if reason := self.results.reasons.get(position):
            raise FitError(f"{self.collection.label(position)} has no fit. {reason}")
        data = self.collection.series(position)
        errors = errors_of(self.joint[0], self.joint[1][position]) if self.joint else None
        with np.errstate(all="ignore"):
            panel = panel_of(data, self.model)
            optimum = self.optimum(np.array([position]), panel, errors)
            if "not_unique" in self.results.columns["text", "flags"][position]:
                # Only a search meets a twin.
                optimum = optimum.with_rivals(optimize(optimum.problem, wide=False)[1].rivals)
            return assemble(data, conclude(self.plan, panel, optimum, [data.overflows]))


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Shown):
    """One model fitted to many series, as `fit_many` returns it.

    `fits[key]` opens one series as a full Fit; with several key columns the key is a tuple.
    Iterating gives the keys.

    Attributes:
        model: The model's name, or its typed equations.
        table: A row per series, in input order: its keys, each parameter and its `_stderr`
            (infinite if the data do not determine it), derived quantities, the figures of a Fit,
            the codes of its `flags`, the `reason` if it could not be fitted, its `status`, and
            the `_lower` and `_upper` end of each parameter's default 95% interval.
        sharing: For a joint fit, the test of whether sharing is justified; otherwise None.
    """

    model: str
    table: pd.DataFrame
    sharing: Sharing | None
    _details: BatchDetails

    def __len__(self) -> int:
        return len(self._details.collection)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._details.keys.all)

    def __contains__(self, key: object) -> bool:
        try:
            return self._details.keys.position(key) >= 0
        except UnknownSeries:
            return False

    def __getitem__(self, key: Any) -> Fit:
        return self._details.open(self._details.keys.position(key))

    def plot(self, ax: "Axes | None" = None, *, log: bool = False) -> "Axes":
        """Draw a small panel for each series, with its data and curve. Returns the axes."""
        return views().plot(self, ax, log=log)


def batch_details(fits: Fits) -> BatchDetails:
    """What the rest of fitpop may know of many fits beyond their public attributes."""
    return fits._details


def assemble_many(inside: BatchDetails, sharing: Sharing | None = None) -> Fits:
    """With a table whose columns do not depend on which series could be fitted."""
    model = inside.model
    settings = inside.settings
    results = inside.results
    missing = np.full(results.count, np.nan)
    wanted = []
    for parameter in parameters_of(model, settings):
        wanted += [("params", parameter.name), ("stderr", parameter.name)]
    wanted += [("derived", quantity.name) for quantity in model.derived]
    wanted += [("figure", name) for name in FIGURES]
    named = [
        (f"{name}_stderr" if part == "stderr" else name, results.columns.get((part, name), missing))
        for part, name in wanted
    ]
    reasons = np.full(results.count, "", object)
    flags = results.columns.get(("text", "flags"), reasons.copy())
    reasons[list(results.reasons)] = list(results.reasons.values())
    with_ends = [p.name for p in parameters_of(model, settings)]
    with_ends += [quantity.name for quantity in model.requested]
    ends = [
        (f"{name}_{side}", results.columns.get((side, name), missing))
        for name in with_ends
        for side in ("lower", "upper")
    ]
    table = with_keys(inside.collection.keys, [*named, ("flags", flags), ("reason", reasons)])
    table = with_columns(table, [("status", results.statuses()), *ends])
    table = table.assign(observations=table["observations"].fillna(0).astype(int))
    return Fits(model.name, with_constants(table, inside.collection.constants), sharing, inside)


def with_columns(table: pd.DataFrame, columns: list[tuple[str, Any]]) -> pd.DataFrame:
    """The table and then these columns. One whose name is taken gains an underscore."""
    added: dict[str, Any] = {}
    for name, values in columns:
        while name in table or name in added:
            name = f"{name}_"
        added[name] = values
    return pd.concat([table, pd.DataFrame(added, table.index)], axis=1)


def with_keys(keys: pd.DataFrame, columns: list[tuple[str, Any]]) -> pd.DataFrame:
    """The key columns and then these. A name that a later column has too gains an underscore."""
    unique: dict[Any, Any] = {}
    for name, values in reversed([*((k, v.array) for k, v in keys.items()), *columns]):
        while name in unique:
            name = f"{name}_"
        unique[name] = values
    return pd.DataFrame(dict(reversed(unique.items())))
