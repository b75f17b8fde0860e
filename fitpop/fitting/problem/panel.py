"""Series of equal length as arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fitpop._typing import Array, Rows
from fitpop.data.observations import Collection, Data
from fitpop.errors import InputError
from fitpop.fitting.likelihood.observation import Observation
from fitpop.fitting.likelihood.scale import scale_called, scale_for
from fitpop.models.base import Model
from fitpop.models.inputs import Inputs


@dataclass(frozen=True, eq=False)
class Panel:
    """Sorted `times` (series, times); `values` and `sigma` (series, species, times), with gaps.

    `inputs` are there for a model that looks up the rows of its table.
    """

    times: Array
    values: Array
    sigma: Array | None
    inputs: Inputs | None = None

    def take(self, rows: Any) -> "Panel":
        sigma = None if self.sigma is None else self.sigma[rows]
        return Panel(
            self.times[rows], self.values[rows], sigma, self.inputs and self.inputs.take(rows)
        )

    def at_first_time(self) -> Array:
        """The mean of each species at the first time, shape (series, species); NaN in a gap."""
        if self.times.shape[1] == 1 or (self.times[:, 1] > self.times[:, 0]).all():
            return self.values[..., 0]
        used = (self.times == self.times[:, :1])[:, None] & ~np.isnan(self.values)
        with np.errstate(invalid="ignore"):
            return np.where(used, self.values, 0).sum(-1) / used.sum(-1)

    def t0(self, given: float | None) -> Array:
        """The time of the initial values, (series, 1): the one given, or else the first."""
        return self.times[:, :1] if given is None else np.full((len(self.times), 1), given)

    def typical_step(self) -> Array:
        """The mean gap between different times, (series, 1)."""
        gaps = np.maximum((self.times[:, 1:] > self.times[:, :-1]).sum(1, keepdims=True), 1)
        return (self.times[:, -1:] - self.times[:, :1]) / gaps

    def sizes(self, model: Model, observation: Observation) -> Array:
        """The natural size of each state, (series, species): the largest that was seen."""
        sizes = np.fmax.reduce(np.abs(observation.states(self.values)), axis=2)
        largest = np.fmax.reduce(sizes, axis=1, keepdims=True)
        own = (sizes > 0) & (not model.shared_scale)
        return np.where(own, sizes, np.where(largest > 0, largest, 1))

    def latest_before(self, times: Array) -> tuple[Array, Array]:
        """For each of `times` (series, count), the latest earlier time with every species seen.

        Returns those times, and the mean readings at them, (series, species, count). Times with
        nothing before them get the first.
        """
        begins = np.empty_like(times)
        readings = np.empty((len(times), self.values.shape[1], times.shape[1]))
        for row, (own, values) in enumerate(zip(self.times, self.values)):
            distinct, starts = np.unique(own, return_index=True)
            counts = np.add.reduceat(~np.isnan(values) * 1.0, starts, axis=1)
            whole = (counts > 0).all(0)
            sums = np.add.reduceat(np.nan_to_num(values), starts, axis=1)
            before = np.maximum(np.searchsorted(distinct[whole], times[row]) - 1, 0)
            begins[row] = distinct[whole][before]
            readings[row] = (sums[:, whole] / counts[:, whole])[:, before]
        return begins, readings


def _arranged(
    times: Array, values: Array, sigma: Array | None, model: Model, inputs: Inputs | None
) -> Panel:
    """From (series, times, columns): a species for each state, and replicates in a set order."""
    missing = len(model.outputs) - values.shape[2]
    if missing < 0:
        raise InputError(
            f"{model.name} describes {len(model.outputs)} species, but there are "
            f"{values.shape[2]} value columns. Choose with --value."
        )
    order = None
    if (times[:, 1:] == times[:, :-1]).any():  # so that the order of rows changes nothing
        keys = [*np.moveaxis(values, 2, 0), times]
        order = np.lexsort(keys if sigma is None else [*np.moveaxis(sigma, 2, 0), *keys])[..., None]

    def arrange(table: Array) -> Array:
        table = table if order is None else np.take_along_axis(table, order, 1)
        if missing:
            table = np.pad(table, ((0, 0), (0, 0), (0, missing)), constant_values=np.nan)
        return np.ascontiguousarray(table.swapaxes(1, 2))

    return Panel(times, arrange(values), None if sigma is None else arrange(sigma), inputs)


def _as_sizes(
    values: Array, sigma: Array | None, model: Model, data: Data
) -> tuple[Array, Array | None]:
    """What the model describes: for a column of logarithms, the populations behind it."""
    return scale_called(scale_for(model, data.scale)).sizes(values, sigma)


def inputs_of(data: Data, model: Model) -> Inputs | None:
    """The rows that the model looks up in one series, if it does."""
    if not model.needs_rows or data.inputs is None:
        return None
    return Inputs.of(data.inputs.index, {name: data.inputs[name] for name in model.inputs})


def _inputs_from(collection: Collection, positions: Rows, model: Model) -> Inputs | None:
    table = collection.inputs
    if not model.needs_rows or table is None:
        return None
    starts = table.starts[positions, None]
    lengths = table.ends[positions, None] - starts
    rows = starts + np.minimum(np.arange(lengths.max()), lengths - 1)
    values = {name: table.values[rows, table.names.index(name)] for name in model.inputs}
    return Inputs(table.times[rows], values)


def panel_of(data: Data, model: Model) -> Panel:
    """One series as a panel."""
    sigma = None if data.sigma is None else data.sigma.to_numpy(float)[None]
    times = data.frame.index.to_numpy(float)[None]
    values, sigma = _as_sizes(data.frame.to_numpy(float)[None], sigma, model, data)
    return _arranged(times, values, sigma, model, inputs_of(data, model))


def panel_from(collection: Collection, positions: Rows, model: Model) -> Panel:
    """Some series of a collection, which must be of one length."""
    firsts = collection.offsets[positions]
    length = collection.offsets[positions[0] + 1] - firsts[0]
    together = (np.diff(firsts) == length).all()

    def gather(column: Array) -> Array:
        if not together:
            return column[firsts[:, None] + np.arange(length)]
        block = column[firsts[0] : firsts[-1] + length]
        return block.reshape(len(positions), length, *column.shape[1:])

    sigma = None if collection.sigma is None else gather(collection.sigma)
    values, sigma = _as_sizes(gather(collection.values), sigma, model, collection.template)
    return _arranged(
        gather(collection.times),
        values,
        sigma,
        model,
        _inputs_from(collection, positions, model),
    )


def padded_panel(collection: Collection, positions: Rows, model: Model) -> Panel:
    """Some series of any lengths. The shorter ones end in gaps at their last time."""
    firsts = collection.offsets[positions]
    lengths = np.diff(collection.offsets)[positions]
    columns = np.arange(lengths.max())
    rows = firsts[:, None] + np.minimum(columns, lengths[:, None] - 1)
    past = (columns >= lengths[:, None])[..., None]
    sigma = None if collection.sigma is None else np.where(past, np.nan, collection.sigma[rows])
    values = np.where(past, np.nan, collection.values[rows])
    values, sigma = _as_sizes(values, sigma, model, collection.template)
    return _arranged(
        collection.times[rows], values, sigma, model, _inputs_from(collection, positions, model)
    )
