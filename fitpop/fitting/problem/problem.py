"""A batch of least-squares problems: observations, a model and a noise."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitpop._typing import Array, Mask, Values
from fitpop.fitting.options import Settings
from fitpop.fitting.problem.noise import NOISES, Noise, best_size
from fitpop.fitting.problem.panel import Panel, held_names
from fitpop.fitting.problem.transforms import Coordinates, Scales, lay_out, plain_slope
from fitpop.models.base import Model
from fitpop.models.integrate.runge_kutta import FAIR, FINE, Accuracy
from fitpop.models.integrate.trajectory import advance, on_clock, trajectories

# Difference steps in search coordinates, near the square and cube roots of the rounding error.
FORWARD_STEP, CENTRAL_STEP = 1e-7, 4e-6
# Residuals below this share of the values are rounding, not noise.
RESOLUTION = 1e-9
PRECISE_DATA = 3e-3  # with less relative noise than this, FAIR integration errors would show
STEEPEST = 1e150  # a steeper slope would overflow when squared, and a sound point be lost with it
CACHED = 30_000  # observations whose intermediate arrays stay in the cache together
_BY_ROW = ("times", "begin", "values", "weights", "previous", "first", "size")


@dataclass(frozen=True, eq=False)
class Problem:
    """Each row is one series. Points are (series, axes), and may have an axis of copies in front.

    Attributes:
        times: On the model's clock, shape (series, times).
        begin: Where each curve starts, (series, 1); under process error each step, as `times`.
        values: Shape (series, species, times). A gap holds a nearby value and has no weight.
        weights: What each residual is multiplied by, as `values`; None if by 1 throughout.
        previous: Under process error, the state that each step starts from, as `values`.
        first: The states at the first time, (series, species); NaN if not observed.
        size: The negative binomial's dispersion, (series, 1, 1).
        known_sigma: The weights are the inverses of known standard deviations.
    """

    model: Model
    settings: Settings
    coordinates: Coordinates
    scales: Scales
    times: Array
    begin: Array
    values: Array
    weights: Array | None
    previous: Array | None
    first: Array
    size: Array | None
    known_sigma: bool
    accuracy: Accuracy = FINE

    def __len__(self) -> int:
        return len(self.times)

    @property
    def noise(self) -> Noise:
        return NOISES[self.settings.noise]

    @property
    def seen(self) -> Mask:
        return np.ones(self.values.shape, bool) if self.weights is None else self.weights > 0

    @property
    def points(self) -> Array:
        """The number of observations in each series."""
        if self.weights is None:
            return np.full(len(self), float(self.values[0].size))
        return self.seen.sum((1, 2), dtype=float)

    @property
    def replicated(self) -> bool:
        return bool((self.times[:, 1:] == self.times[:, :-1]).any())

    def take(self, rows: Any) -> "Problem":
        arrays = {k: v[rows] for k in _BY_ROW if (v := getattr(self, k)) is not None}
        scales = self.scales.take(rows)
        return replace(self, coordinates=self.coordinates.take(rows), scales=scales, **arrays)

    def at_times(self, columns: Any) -> "Problem":
        """The same problem on only some of its times."""
        names = ["times", "values", "weights", *["previous", "begin"] * (self.previous is not None)]
        arrays = {k: v[..., columns] for k in names if (v := getattr(self, k)) is not None}
        return replace(self, **arrays)

    def recast(self, model: Model, settings: Settings, shared: Collection[str] = ()) -> "Problem":
        """The same observations and weights under another model, or other held values."""
        held = _held_values(model, settings, self.first)
        coordinates = lay_out(model, settings, self.scales, held, shared)
        return replace(self, model=model, settings=settings, coordinates=coordinates)

    def baseline(self, params: Values) -> Any:
        return 0.0 if self.settings.baseline == 0 else params["baseline"][..., None]

    def curves(self, params: Values) -> Array:
        """The model's states, without any baseline: (copies, series, species, times)."""
        sizes = self.scales.sizes
        if self.previous is None:
            return trajectories(self.model, params, self.begin, self.times, sizes, self.accuracy)
        steps = self.previous, self.begin, self.times
        return advance(self.model, params, *steps, sizes, self.accuracy)

    def means(self, points: Array) -> Array:
        """The expected observations at points (copies, series, axes)."""
        params = self.coordinates.decode(points)
        curves = self.curves(params)
        return curves if self.settings.baseline == 0 else curves + self.baseline(params)

    def misfit(self, means: Array) -> Array:
        """Weighted residuals, shaped as `means`."""
        residuals = self.noise.residuals(means, self.values, self.size)
        if self.weights is None:
            return residuals
        return np.where(self.weights > 0, residuals * self.weights, 0)

    def residuals(self, points: Array) -> Array:
        """Shape (copies, series, observations)."""
        residuals = self.misfit(self.means(points))
        return residuals.reshape(*residuals.shape[:2], -1)

    def linearize(self, point: Array, *, central: bool = False) -> Array:
        """The derivatives of the residuals by each axis, then the residuals themselves.

        Shape (axes + 1, series, observations).
        """
        if self.model.gradient and self.previous is None:
            return self._linearize_exactly(point)
        return differences(self.residuals, point, central=central)

    def _linearize_exactly(self, point: Array) -> Array:
        assert self.model.gradient is not None
        params = self.coordinates.decode(point)
        means, slopes = self.model.gradient(params, self.times)
        means = means[:, None]
        if self.settings.baseline != 0:
            means, slopes = means + self.baseline(params), {**slopes, "baseline": 1.0}
        table = np.empty((point.shape[1] + 1, *self.times.shape))
        table[-1] = self.misfit(means)[:, 0]
        for i, axis in enumerate(self.coordinates.axes):
            table[i] = slopes[axis.name]
            if axis.kind != "log":
                table[i] *= plain_slope(axis.kind, params[axis.name], self.coordinates.unit[:, [i]])
        if self.noise.slope:
            plain = self.noise.residuals(means, self.values, self.size)
            table[:-1] *= self.noise.slope(means, self.values, self.size, plain)[:, 0]
        if self.weights is not None:
            table[:-1] = np.where(self.weights[:, 0] > 0, table[:-1] * self.weights[:, 0], 0)
        return table

    def products(self, point: Array) -> Array:
        width = max(CACHED // self.values[0].size, 1)
        if len(self) <= width or self.model.solution is None:
            return cross_products(self.linearize(point))
        products = np.empty((len(self), point.shape[1] + 1, point.shape[1] + 1), order="F")
        for rows in (slice(first, first + width) for first in range(0, len(self), width)):
            products[rows] = cross_products(self.take(rows).linearize(point[rows]))
        return products

    def rounding(self) -> Array:
        """The sum of squares below which a fit is exact, for each series."""
        if self.settings.noise == "lognormal":
            squares = np.ones_like(self.values)
        else:
            squares = self.values + 1 if self.noise.counts else self.values**2
        squares = squares if self.weights is None else squares * self.weights**2
        return np.maximum(RESOLUTION**2 * squares.sum((1, 2)), 1e-300)

    def fit_for_intervals(self, cost: Array) -> "Problem":
        """The problem with integration no more accurate than this much noise calls for."""
        precise = (cost < self.rounding() * (PRECISE_DATA / RESOLUTION) ** 2).any()
        return replace(self, accuracy=FINE if precise else FAIR)

    @property
    def noise_is_fitted(self) -> bool:
        """Whether the residuals themselves depend on estimated parameters of the noise."""
        return self.size is not None or self.settings.noise_level == "species"

    def with_noise_fitted(self, point: Array) -> "Problem":
        """The most likely dispersion, or noise level of each species, for these curves."""
        means = self.means(point[None])[0]
        if self.size is not None:
            return replace(self, size=best_size(means, self.values, self.seen))
        squares = (self.misfit(means) ** 2).sum(2, keepdims=True)
        return self.with_levels(squares + self.rounding()[:, None, None])

    def common_noise(self, point: Array) -> tuple[float, ...]:
        """The dispersion, or the weight of each species, that best suits all series together."""
        if not self.noise_is_fitted:
            return ()
        means = self.means(point[None])[0]
        if self.size is not None:
            flat = (part.reshape(1, 1, -1) for part in (means, self.values, self.seen))
            return (best_size(*flat).item(),)
        squares, counts = (self.misfit(means) ** 2).sum((0, 2)), self.seen.sum((0, 2))
        levels = np.where(counts > 0, np.log((squares + self.rounding().sum()) / counts) / 2, 0)
        return tuple(np.exp(np.average(levels, weights=counts) - levels).tolist())

    def with_noise(self, noise: tuple[float, ...]) -> "Problem":
        """The problem as posed, with what `common_noise` gave."""
        if not noise:
            return self
        if self.size is not None:
            return replace(self, size=np.full_like(self.size, noise[0]))
        weights = np.ones_like(self.values) if self.weights is None else self.weights
        return replace(self, weights=weights * np.array(noise)[:, None])

    def with_levels(self, squares: Array) -> "Problem":
        """Reweighted so that these sums of squares, (series, species, 1), become alike."""
        counts = self.seen.sum(2, keepdims=True)
        levels = np.where(counts > 0, np.log(squares / counts) / 2, 0)
        levels -= (levels * counts).sum(1, keepdims=True) / counts.sum(1, keepdims=True)
        weights = np.ones_like(self.values) if self.weights is None else self.weights
        return replace(self, weights=weights * np.exp(-levels))


def differences(function: Any, point: Array, *, central: bool = False) -> Array:
    """The derivatives of `function` by each axis and then its value, stacked on the first axis.

    `function` maps (copies, series, axes) to (copies, series, ...).
    """
    count = point.shape[1]
    step = CENTRAL_STEP if central else FORWARD_STEP
    moves = step * np.eye(count)[:, None]
    moves = np.concatenate([np.zeros((1, 1, count)), moves, *([-moves] if central else [])])
    results = function(point + moves)
    value, ahead = results[:1], results[1 : count + 1]
    slopes = (ahead - results[count + 1 :]) / (2 * step) if central else (ahead - value) / step
    if not np.isfinite(slopes).all():  # at the edge of what is possible, look to the other side
        sides = ((ahead - value) / step, (value - results[count + 1 :]) / step) if central else ()
        for fallback in (*sides, 0):
            slopes = np.where(np.isfinite(slopes), slopes, fallback)
    return np.concatenate([np.minimum(np.maximum(slopes, -STEEPEST), STEEPEST), value])


def cross_products(table: Array) -> Array:
    """From `linearize`: J'J bordered by J'r, with r'r in the corner, for each series."""
    products = np.empty((table.shape[1], len(table), len(table)), order="F")
    for i in range(len(table)):
        products[:, i, i:] = products[:, i:, i] = np.einsum("sm,asm->sa", table[i], table[i:])
    return products


def pose(panel: Panel, model: Model, settings: Settings) -> Problem:
    """The problems of fitting a model to series that `refusals` has passed."""
    times, values = panel.times, panel.values
    seen = ~np.isnan(values)
    known = 0.0 if settings.baseline == "estimate" else settings.baseline
    sizes = np.fmax.reduce(np.abs(values - known if known else values), axis=2)
    largest = np.fmax.reduce(sizes, axis=1, keepdims=True)
    sizes = np.where(
        (sizes > 0) & (not model.shared_scale), sizes, np.where(largest > 0, largest, 1)
    )
    t0 = times[:, :1] if settings.t0 is None else np.full((len(times), 1), settings.t0)
    span = times[:, -1:] - times[:, :1]
    span = np.where(span > 0, span, np.abs(times[:, :1] - t0))
    scales = Scales(times[:, :1], np.where(span > 0, span, 1.0), sizes)

    weights = None if seen.all() else seen.astype(float)
    values = values if weights is None else _fill_gaps(values, seen)
    if panel.sigma is not None:
        spread = panel.sigma / values if settings.noise == "lognormal" else panel.sigma
        weights = np.where(seen, 1 / spread, 0)
    begin, previous = t0, None
    if settings.error == "process" or settings.conditioned:
        weights = (seen if weights is None else weights) * (times > times[:, :1])[:, None] * 1.0
    if settings.error == "process":
        begin, previous = last_states(panel, times)
        previous = np.maximum(previous - known, 0 if model.absorbing else -np.inf)
        if panel.sigma is None and not NOISES[settings.noise].counts:
            # As in a random walk, the variance of a step grows with its length.
            steps = np.where(times > begin, (times - begin) / typical_step(times), 1)
            weights = weights / np.sqrt(steps)[:, None]
    first = panel.at_first_time() - known
    return Problem(
        model=model,
        settings=settings,
        coordinates=lay_out(model, settings, scales, _held_values(model, settings, first)),
        scales=scales,
        times=on_clock(model, times, t0),
        begin=on_clock(model, begin, t0),
        values=values,
        weights=weights,
        previous=previous,
        first=first,
        size=np.full((len(times), 1, 1), 10.0) if settings.noise == "negbin" else None,
        known_sigma=panel.sigma is not None,
    )


def typical_step(times: Array) -> Array:
    """The mean gap between different times, shape (series, 1)."""
    gaps = np.maximum((times[:, 1:] > times[:, :-1]).sum(1, keepdims=True), 1)
    return (times[:, -1:] - times[:, :1]) / gaps


def _held_values(model: Model, settings: Settings, first: Array) -> dict[str, Array]:
    given: dict[str, Any] = {p.name: p.default for p in model.parameters}
    given |= {name: first[:, [i]] for i, name in enumerate(model.initials)}
    given |= {"baseline": settings.baseline, **settings.fix}
    names = held_names(model, settings, ~np.isnan(first).all(0))
    return {name: given[name] + np.zeros((len(first), 1)) for name in names}


def _fill_gaps(values: Array, seen: Mask) -> Array:
    latest = np.maximum.accumulate(np.where(seen, np.arange(seen.shape[2]), -1), axis=2)
    nearest = np.where(latest < 0, seen.argmax(2)[..., None], latest)
    return np.nan_to_num(np.take_along_axis(values, nearest, 2), nan=1.0)


def last_states(panel: Panel, times: Array) -> tuple[Array, Array]:
    """For each of `times` (series, count), the latest earlier time with every species observed.

    Returns those times, and the mean observations at them, (series, species, count). Times with
    nothing before them get the first.
    """
    begins = np.empty_like(times)
    states = np.empty((len(times), panel.values.shape[1], times.shape[1]))
    for row, (own, values) in enumerate(zip(panel.times, panel.values)):
        distinct, starts = np.unique(own, return_index=True)
        counts = np.add.reduceat(~np.isnan(values) * 1.0, starts, axis=1)
        whole = (counts > 0).all(0)
        means = np.add.reduceat(np.nan_to_num(values), starts, axis=1)[:, whole] / counts[:, whole]
        before = np.maximum(np.searchsorted(distinct[whole], times[row]) - 1, 0)
        begins[row], states[row] = distinct[whole][before], means[:, before]
    return begins, states
