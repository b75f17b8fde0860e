"""The scaled space in which fits are sought, and the way back to the user's units.

Every parameter has a *plain* coordinate that is free of the units of time and value: the log of a
positive parameter over its natural size, asinh of one that may be 0 or negative, and a shifted
and scaled time for an instant. The search uses these, except that a *link* replaces two of them:
K is measured from A, so that it stays above it, and A from N0, because a curve that starts by an
unstable equilibrium depends on the log of the tiny offset.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from fitpop._typing import Array, Values
from fitpop.fitting.options import Settings, parameters_of
from fitpop.models.base import OFFSET, Derived, Model, Parameter

Kind = Literal["log", "asinh", "linear"]
LOG_RANGE = 600.0  # exp(600) times any accepted scale is still a float
ASINH_RANGE = 200.0
FINE_SCALE = 1e-3  # a parameter that may be 0 acts as a log down to this share of its natural size
# Signed coefficients of a system trade off along straight lines, so their axes stay straight up to
# this many times their natural size.
COARSE_SCALE = 30.0
FINEST_OFFSET = 2e-14  # relative; a smaller offset of N0 from A would not survive as two floats
NEAR_RANGE = 300.0


def to_plain(kind: Kind, value: Any, unit: Any, origin: Any = 0.0) -> Array:
    if kind == "log":
        return np.log(np.maximum(value, 0)) - np.log(unit)
    return np.arcsinh(value / unit) if kind == "asinh" else (value - origin) / unit


def from_plain(kind: Kind, plain: Any, unit: Any, origin: Any = 0.0) -> Array:
    if kind == "log":
        return np.exp(plain) * unit
    return np.sinh(plain) * unit if kind == "asinh" else plain * unit + origin


def plain_slope(kind: Kind, value: Any, unit: Any) -> Array:
    """The change in a value per unit of its plain coordinate."""
    return (
        value if kind == "log" else np.hypot(value, unit) if kind == "asinh" else unit + 0 * value
    )


@dataclass(frozen=True)
class Axis:
    """One estimated parameter, and the other one that it is measured from, if any."""

    name: str
    kind: Kind
    link: Literal["above", "near", None] = None
    anchor: str = ""


@dataclass(frozen=True, eq=False)
class Scales:
    """The natural sizes of each series: `origin` and `span` of time, `sizes` of the species.

    Shapes (series, 1), (series, 1) and (series, species).
    """

    origin: Array
    span: Array
    sizes: Array

    def of(self, quantity: Parameter | Derived) -> Array:
        size = self.span**quantity.time
        for species, power in enumerate(quantity.states):
            size = size * self.sizes[:, species, None] ** power
        return size

    def take(self, rows: Any) -> "Scales":
        return Scales(self.origin[rows], self.span[rows], self.sizes[rows])


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Maps points (..., series, axes) to parameters, each (..., series, 1), and back.

    Attributes:
        order: The axes, anchors before those that are linked to them.
        unit, lower, upper: Shape (series, axes); the bounds are in search coordinates.
        limits: The lowest and highest value of each axis in the user's units, shape (2, axes).
        held: The parameters that are not estimated, each (series, 1).
    """

    axes: tuple[Axis, ...]
    order: tuple[int, ...]
    unit: Array
    origin: Array
    lower: Array
    upper: Array
    limits: Array
    held: Mapping[str, Array]

    @property
    def names(self) -> list[str]:
        return [axis.name for axis in self.axes]

    @property
    def linked(self) -> bool:
        return any(axis.link for axis in self.axes)

    def take(self, rows: Any) -> "Coordinates":
        arrays = {name: getattr(self, name)[rows] for name in ("unit", "origin", "lower", "upper")}
        return replace(self, held={k: v[rows] for k, v in self.held.items()}, **arrays)

    def reach(self, point: Array) -> Array:
        """A natural step along each axis. Far out on a log axis, larger steps are natural."""
        stretch = [0.25 if axis.kind == "log" and axis.link != "near" else 0 for axis in self.axes]
        return 1 + np.abs(point) * stretch

    def decode(self, point: Array) -> dict[str, Array]:
        values = dict(self.held)
        for i in self.order:
            axis, u, unit = self.axes[i], point[..., i, None], self.unit[:, i, None]
            if axis.link is None:
                values[axis.name] = from_plain(axis.kind, u, unit, self.origin)
            elif axis.link == "above":
                values[axis.name] = values[axis.anchor] + np.exp(u) * unit
            else:
                anchor, share = values[axis.anchor], np.copysign(FINEST_OFFSET * np.cosh(u), u)
                if axis.kind == "log":  # so that it can fall by orders of magnitude
                    shrink = 1 / (1 - np.minimum(share, 0))
                    value, share = anchor * np.where(u < 0, shrink, 1 + share), share * shrink
                else:
                    value = np.where(u == self.lower[:, i, None], 0, anchor * (1 + share))
                values[axis.name] = value
                values[OFFSET] = anchor * (share if axis.name == "N0" else -share)
        return values

    def encode(self, values: Values) -> Array:
        """The nearest point within the bounds."""
        values = {**values, **self.held}
        columns = []
        for i, axis in enumerate(self.axes):
            value, unit = values[axis.name], self.unit[:, i, None]
            if axis.link is None:
                columns.append(to_plain(axis.kind, value, unit, self.origin))
            elif axis.link == "above":
                gap = value - values[axis.anchor]
                columns.append(to_plain("log", np.where(gap > 0, gap, value), unit))
            else:
                anchor = values[axis.anchor]
                base = np.minimum(value, anchor) if axis.kind == "log" else anchor
                depth = np.arccosh(np.maximum(np.abs(value - anchor) / base / FINEST_OFFSET, 1.001))
                columns.append(np.copysign(depth, value - anchor + 0 * unit))
        if not columns:
            return self.lower
        return np.clip(np.concatenate(np.broadcast_arrays(*columns), -1), self.lower, self.upper)

    def plain(self, values: Values) -> Array:
        """The plain coordinates of parameters, shape (..., series, axes)."""
        columns = [
            to_plain(axis.kind, values[axis.name], self.unit[:, i, None], self.origin)
            for i, axis in enumerate(self.axes)
        ]
        return np.concatenate(np.broadcast_arrays(*columns), -1)


def lay_out(
    model: Model,
    settings: Settings,
    scales: Scales,
    held: Mapping[str, Array],
    shared: Collection[str] = (),
) -> Coordinates:
    """Coordinates for the parameters not held. A `shared` one depends only on shared ones."""
    free = [p for p in parameters_of(model, settings) if p.name not in held]
    axes = {p.name: Axis(p.name, _kind(p, model, settings)) for p in free}
    _link(axes, model, settings, shared)
    shape = (len(scales.span), len(free))
    unit, lower, upper = (np.empty(shape, order="F") for _ in range(3))
    limits = np.empty((2, len(free)))
    for i, parameter in enumerate(free):
        axis, size = axes[parameter.name], scales.of(parameter)
        fine = parameter.domain == "nonnegative" and axis.kind == "asinh"
        coarse = parameter.domain == "real" and parameter.time < 0 and model.dynamics.costly
        unit[:, i, None] = size = size * (FINE_SCALE if fine else COARSE_SCALE if coarse else 1)
        limits[:, i] = _limits(parameter, axis, model, settings)
        reach = LOG_RANGE if axis.kind == "log" else ASINH_RANGE if axis.kind == "asinh" else 1e6
        if axis.link == "near":
            ends = (
                -NEAR_RANGE if axis.kind == "log" else -np.arccosh(1 / FINEST_OFFSET),
                NEAR_RANGE,
            )
        elif axis.link == "above":
            ends = (-reach, reach)
        else:
            plain = to_plain(axis.kind, limits[:, i], size, scales.origin)
            ends = tuple(np.clip(plain, -reach, reach).T)
        lower[:, i], upper[:, i] = ends

    def depth(name: str) -> int:
        return 1 + depth(axes[name].anchor) if name in axes and axes[name].link else 0

    order = tuple(sorted(range(len(free)), key=lambda i: depth(free[i].name)))
    return Coordinates(tuple(axes.values()), order, unit, scales.origin, lower, upper, limits, held)


def _kind(parameter: Parameter, model: Model, settings: Settings) -> Kind:
    if parameter.instant:
        return "linear"
    unsigned = model.custom and settings.bounds.get(parameter.name, (0, 0))[0] < 0
    return "log" if parameter.domain == "positive" and not unsigned else "asinh"


def _limits(
    parameter: Parameter, axis: Axis, model: Model, settings: Settings
) -> tuple[float, float]:
    low, high = settings.bounds.get(parameter.name, (-np.inf, np.inf))
    if axis.kind == "log" or (parameter.domain == "nonnegative" and not model.custom):
        low = max(low, 0.0)
    elif parameter.domain == "nonnegative" and parameter.name not in settings.bounds:
        low = 0.0
    if model.ordered:
        small, large = model.ordered
        if parameter.name == small:
            high = min(high, settings.fix.get(large, np.inf))
        elif parameter.name == large:
            low = max(low, settings.fix.get(small, 0.0))
    return low, high


def _link(axes: dict[str, Axis], model: Model, settings: Settings, shared: Collection[str]) -> None:
    """Add the links that the bounds allow. Without one, a solution is NaN out of order."""

    def link(name: str, how: Literal["above", "near"], anchor: str) -> bool:
        follows = name not in shared or anchor in shared or anchor in settings.fix
        if name not in axes or name in settings.bounds or not follows:
            return False
        axes[name] = replace(axes[name], link=how, anchor=anchor)
        return True

    if model.ordered:
        link(model.ordered[1], "above", model.ordered[0])
    if (
        model.repeller
        and not settings.error_model.stepwise
        and not link(model.repeller, "near", "N0")
    ):
        domain = next(p.domain for p in model.parameters if p.name == model.repeller)
        if domain == "positive" or settings.fix.get(model.repeller, 0) > 0:
            link("N0", "near", model.repeller)
