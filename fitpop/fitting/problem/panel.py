"""Series of equal length as arrays, and the reasons for which a series cannot be fitted."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitpop._typing import Array, Mask, Rows
from fitpop.data.observations import Collection, Data
from fitpop.errors import InputError
from fitpop.fitting.options import Settings, parameters_of
from fitpop.fitting.problem.noise import NOISES
from fitpop.models.base import Model

MAGNITUDES = (1e-40, 1e40)  # beyond these, squares and wide searches leave the range of a float


@dataclass(frozen=True, eq=False)
class Panel:
    """Sorted `times` (series, times); `values` and `sigma` (series, species, times), with gaps."""

    times: Array
    values: Array
    sigma: Array | None

    def take(self, rows: Any) -> "Panel":
        sigma = None if self.sigma is None else self.sigma[rows]
        return Panel(self.times[rows], self.values[rows], sigma)

    def at_first_time(self) -> Array:
        """The mean of each species at the first time, shape (series, species); NaN in a gap."""
        if self.times.shape[1] == 1 or (self.times[:, 1] > self.times[:, 0]).all():
            return self.values[..., 0]
        used = (self.times == self.times[:, :1])[:, None] & ~np.isnan(self.values)
        with np.errstate(invalid="ignore"):
            return np.where(used, self.values, 0).sum(-1) / used.sum(-1)


def _arranged(times: Array, values: Array, sigma: Array | None, model: Model) -> Panel:
    """From (series, times, columns): a species for each state, and replicates in a set order."""
    missing = len(model.states) - values.shape[2]
    if missing < 0:
        raise InputError(
            f"{model.name} describes {len(model.states)} species, but there are "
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

    return Panel(times, arrange(values), None if sigma is None else arrange(sigma))


def panel_of(data: Data, model: Model) -> Panel:
    """One series as a panel."""
    sigma = None if data.sigma is None else data.sigma.to_numpy(float)[None]
    times = data.frame.index.to_numpy(float)[None]
    return _arranged(times, data.frame.to_numpy(float)[None], sigma, model)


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
    return _arranged(gather(collection.times), gather(collection.values), sigma, model)


def padded_panel(collection: Collection, positions: Rows, model: Model) -> Panel:
    """Some series of any lengths. The shorter ones end in gaps at their last time."""
    firsts, lengths = collection.offsets[positions], np.diff(collection.offsets)[positions]
    columns = np.arange(lengths.max())
    rows = firsts[:, None] + np.minimum(columns, lengths[:, None] - 1)
    past = (columns >= lengths[:, None])[..., None]
    sigma = None if collection.sigma is None else np.where(past, np.nan, collection.sigma[rows])
    values = np.where(past, np.nan, collection.values[rows])
    return _arranged(collection.times[rows], values, sigma, model)


def held_names(model: Model, settings: Settings, observed: Mask) -> set[str]:
    """The parameters that a fit does not estimate, given which species are observed."""
    asked = {*settings.start, *settings.bounds}
    held = {p.name for p in model.parameters if p.default is not None and p.name not in asked}
    if settings.initial == "first" or settings.error == "process":
        held |= {name for name, seen in zip(model.initials, observed) if seen}
    if settings.baseline not in (0, "estimate"):
        held.add("baseline")
    return held | set(settings.fix)


def refusals(panel: Panel, model: Model, settings: Settings, *, shared: int = 0) -> dict[int, str]:
    """Why each unusable series is so, by row. `shared` parameters are settled by other series."""
    reasons: dict[int, str] = {}
    for faulty, reason in _faults(panel, model, settings, shared):
        for row in np.flatnonzero(faulty):
            reasons.setdefault(int(row), reason if isinstance(reason, str) else reason(row))
    return reasons


def _faults(
    panel: Panel, model: Model, settings: Settings, shared: int
) -> Iterator[tuple[Mask, Any]]:
    """Each kind of fault: the rows that have it, and the reason as text or by row."""
    seen = ~np.isnan(panel.values)
    observed = seen.any((0, 2))
    free = len(parameters_of(model, settings)) - len(held_names(model, settings, observed)) - shared
    yield from _size_faults(panel, model, settings, seen, free)
    yield from _value_faults(panel, settings, seen, free)
    if settings.initial == "first" or settings.error == "process":
        yield from _start_faults(panel, model, settings, observed)


def _size_faults(
    panel: Panel, model: Model, settings: Settings, seen: Mask, free: int
) -> Iterator[tuple[Mask, Any]]:
    times = panel.times
    distinct = 1 + (times[:, 1:] > times[:, :-1]).sum(1)
    anchored = settings.initial == "first" or settings.error == "process" or settings.conditioned
    used = seen & (times > times[:, :1])[:, None] if anchored else seen
    points = used.sum((1, 2))
    after = " after the first time" if anchored else ""
    simpler = "Add data, hold parameters with --fix, or choose a simpler model."
    yield (
        points <= free,
        lambda row: (
            f"Too few points: {model.name} has {free} parameters to estimate and needs at least "
            f"{free + 1} observations{after}, not {points[row]}. {simpler}"
        ),
    )
    yield (
        (distinct - anchored) * seen.any(2).sum(1) < free,
        lambda row: (
            f"Too few times: {distinct[row]} different ones cannot settle the {free} parameters "
            f"of {model.name}. {simpler}"
        ),
    )


def _value_faults(
    panel: Panel, settings: Settings, seen: Mask, free: int
) -> Iterator[tuple[Mask, Any]]:
    values = panel.values

    def anywhere(faulty: Mask, text: str) -> tuple[Mask, Any]:
        def reason(row: int) -> str:
            species, at = np.argwhere(faulty[row])[0]
            return text.format(f"{values[row, species, at]:g} at time {panel.times[row, at]:g}")

        return faulty.any((1, 2)), reason

    if settings.baseline != "estimate":
        less = f" after the baseline of {settings.baseline:g}" if settings.baseline else ""
        remedy = "there is no population above it. If there should be, lower --baseline."
        if not settings.baseline:
            remedy = (
                "this is no population. Check the column and its sign, or set --baseline (a "
                "number, or 'estimate')."
            )
        yield (
            (2 * (values < settings.baseline).sum(2) > seen.sum(2)).any(1),
            f"Most values are negative{less}, so {remedy}",
        )
        if free:
            yield (
                ((values == settings.baseline) | ~seen).all((1, 2)),
                f"Every value is 0{less}, so there is no population to fit. Check the column.",
            )
    largest = np.fmax.reduce(np.abs(values), axis=(1, 2))
    yield (
        (largest > MAGNITUDES[1]) | ((largest < MAGNITUDES[0]) & (largest > 0)),
        "The values lie outside 1e-40 to 1e40, where the search would overflow. Change their unit.",
    )
    if settings.noise == "lognormal":
        default = ", the default for process error," if settings.error == "process" else ""
        yield anywhere(
            values <= 0,
            f"Lognormal noise{default} needs values above 0, but there is {{}}. Use --noise "
            "normal, or poisson or negbin for counts.",
        )
    if NOISES[settings.noise].counts:
        yield anywhere(
            seen & ((values < 0) | (np.abs(values - np.round(values)) > 1e-6)),
            f"--noise {settings.noise} is for whole counts, but there is {{}}. Give the raw "
            "counts, or use --noise normal or lognormal.",
        )
    if panel.sigma is not None:
        yield anywhere(
            seen & ~(panel.sigma > 0),
            "The value {} has no standard deviation above 0. Fill it in, or drop --sigma.",
        )


def _start_faults(
    panel: Panel, model: Model, settings: Settings, observed: Mask
) -> Iterator[tuple[Mask, Any]]:
    process = settings.error == "process"
    option = "--error process" if process else "--initial first"
    instead = "--error observation" if process else "--initial estimate"
    if settings.t0 is not None:
        yield (
            panel.times[:, 0] != settings.t0,
            f"{option} starts at the first observed time, not at --t0 {settings.t0:g}. "
            f"Drop --t0, or use {instead}.",
        )
    first = panel.at_first_time() - float(settings.baseline)
    domains = {p.name: p.domain for p in model.parameters}
    for species, name in enumerate(model.initials):
        if name in settings.fix or not (observed[species] or process):
            continue
        value = first[:, species]
        yield (
            np.isnan(value),
            f"{option} needs {model.states[species]} to be observed at the first time. "
            f"Start later with --since, or use {instead}.",
        )
        if not process or NOISES[settings.noise].counts:
            yield (
                value <= 0 if domains[name] == "positive" and not model.custom else value < 0,
                f"{option} would hold {name} at 0 or less, from which nothing grows. "
                f"Start later with --since, or use {instead}.",
            )
