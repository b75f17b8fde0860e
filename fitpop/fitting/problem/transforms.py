"""Parameter transforms: the scaled space in which fits are sought, and the way back.

Every parameter p has an unconstrained coordinate u that is free of the units of time and value:

    u = log(p / size)         if p is positive
    u = asinh(p / size)       if it may be 0 or negative
    u = asinh((p / size)^2)   if it is a standard deviation, which may be 0
    u = (p - origin) / span   if it is an instant

The search uses these, but for two reparameterisations, in which a parameter is measured from an
anchor: K from A, so that it stays above it, and A from N0, because a curve that starts by an
unstable equilibrium depends on the log of the tiny offset.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from fitpop._typing import Array, Mask, Values
from fitpop.fitting.likelihood.parameter_model import Deviation
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.problem.arrays import take_rows
from fitpop.fitting.problem.parameters import parameters_of
from fitpop.fitting.problem.scales import Scales
from fitpop.models.base import OFFSET, Model, Parameter

Kind = Literal["log", "asinh", "linear", "variance"]
LOG_RANGE = 600.0  # exp(600) times any accepted scale is still a float
ASINH_RANGE = 200.0
FINE_SCALE = 1e-3  # a parameter that may be 0 acts as a log down to this share of its natural size
# Signed coefficients of a system trade off along straight lines, so their axes stay straight up to
# this many times their natural size.
COARSE_SCALE = 30.0
FINEST_OFFSET = 2e-14  # relative; a smaller offset of N0 from A would not survive as two floats
NEAR_RANGE = 300.0


def to_unconstrained(kind: Kind, value: Any, unit: Any, origin: Any = 0.0) -> Array:
    if kind == "log":
        return np.log(np.maximum(value, 0)) - np.log(unit)
    if kind == "variance":
        return np.arcsinh((np.maximum(value, 0) / unit) ** 2)
    return np.arcsinh(value / unit) if kind == "asinh" else (value - origin) / unit


def from_unconstrained(kind: Kind, u: Any, unit: Any, origin: Any = 0.0) -> Array:
    if kind == "log":
        return np.exp(u) * unit
    if kind == "variance":
        return np.sqrt(np.sinh(u)) * unit
    return np.sinh(u) * unit if kind == "asinh" else u * unit + origin


def unconstrained_slope(kind: Kind, value: Any, unit: Any) -> Array:
    """The change in a value per unit of its unconstrained coordinate."""
    if kind == "log":
        return value
    if kind == "variance":  # infinite at 0, so there that at the unit stands in
        return np.hypot(value**2, unit**2) / (2 * np.maximum(value, unit))
    return np.hypot(value, unit) if kind == "asinh" else unit + 0 * value


@dataclass(frozen=True)
class ParameterAxis:
    """One estimated parameter, and the other one that it is measured from, if any."""

    name: str
    kind: Kind
    relation: Literal["above", "near", None] = None
    anchor: str = ""


@dataclass(frozen=True, eq=False)
class Transform:
    """Maps points (..., series, axes) to parameters, each (..., series, 1), and back.

    Attributes:
        order: The axes, anchors before those that are measured from them.
        unit, lower, upper: Shape (series, axes); the bounds are in search coordinates.
        limits: The lowest and highest value of each axis in the user's units, shape (2, axes).
        fixed: The parameters that are not estimated, each (series, 1).
    """

    axes: tuple[ParameterAxis, ...]
    order: tuple[int, ...]
    unit: Array
    origin: Array
    lower: Array
    upper: Array
    limits: Array
    fixed: Mapping[str, Array]

    @property
    def names(self) -> list[str]:
        return [axis.name for axis in self.axes]

    @property
    def anchored(self) -> bool:
        return any(axis.relation for axis in self.axes)

    @property
    def is_variance(self) -> Mask:
        """Which axes are standard deviations of the error model."""
        return np.array([axis.kind == "variance" for axis in self.axes], bool)

    def take(self, rows: Any) -> "Transform":
        arrays: dict[str, Any] = {
            name: take_rows(getattr(self, name), rows)
            for name in ("unit", "origin", "lower", "upper")
        }
        return replace(self, fixed={k: v[rows] for k, v in self.fixed.items()}, **arrays)

    def reach(self, point: Array) -> Array:
        """A natural step along each axis. Far out in a log or a time, larger steps are natural."""
        stretch = [
            0.25 if axis.kind in ("log", "linear") and axis.relation != "near" else 0
            for axis in self.axes
        ]
        return 1 + np.abs(point) * stretch

    def pulled_in(self, points: Array, reach: float) -> Array:
        """The nearest points within `reach` of the natural sizes, and within the bounds."""
        return np.clip(np.clip(points, -reach, reach), self.lower, self.upper)

    def decode(self, point: Array) -> dict[str, Array]:
        values = dict(self.fixed)
        for i in self.order:
            axis = self.axes[i]
            u = point[..., i, None]
            unit = self.unit[:, i, None]
            if axis.relation is None:
                values[axis.name] = from_unconstrained(axis.kind, u, unit, self.origin)
            elif axis.relation == "above":
                values[axis.name] = values[axis.anchor] + np.exp(u) * unit
            else:
                anchor = values[axis.anchor]
                share = np.copysign(FINEST_OFFSET * np.cosh(u), u)
                if axis.kind == "log":  # so that it can fall by orders of magnitude
                    shrink = 1 / (1 - np.minimum(share, 0))
                    value = anchor * np.where(u < 0, shrink, 1 + share)
                    share = share * shrink
                else:
                    value = np.where(u == self.lower[:, i, None], 0, anchor * (1 + share))
                values[axis.name] = value
                values[OFFSET] = anchor * (share if axis.name == "N0" else -share)
        return values

    def encode(self, values: Values) -> Array:
        """The nearest point within the bounds."""
        values = {**values, **self.fixed}
        columns = []
        for i, axis in enumerate(self.axes):
            value = values[axis.name]
            unit = self.unit[:, i, None]
            if axis.relation is None:
                columns.append(to_unconstrained(axis.kind, value, unit, self.origin))
            elif axis.relation == "above":
                gap = value - values[axis.anchor]
                columns.append(to_unconstrained("log", np.where(gap > 0, gap, value), unit))
            else:
                anchor = values[axis.anchor]
                base = np.minimum(value, anchor) if axis.kind == "log" else anchor
                depth = np.arccosh(np.maximum(np.abs(value - anchor) / base / FINEST_OFFSET, 1.001))
                columns.append(np.copysign(depth, value - anchor + 0 * unit))
        if not columns:
            return self.lower
        return np.clip(np.concatenate(np.broadcast_arrays(*columns), -1), self.lower, self.upper)

    def unconstrained(self, values: Values) -> Array:
        """The unconstrained coordinates of parameters, shape (..., series, axes)."""
        columns = [
            to_unconstrained(axis.kind, values[axis.name], self.unit[:, i, None], self.origin)
            for i, axis in enumerate(self.axes)
        ]
        return np.concatenate(np.broadcast_arrays(*columns), -1)


def build_transform(
    model: Model,
    settings: Settings,
    scales: Scales,
    fixed: Mapping[str, Array],
) -> Transform:
    """The transform for the parameters not fixed. A shared one depends only on shared ones."""
    free = [p for p in parameters_of(model, settings) if p.name not in fixed]
    axes = {p.name: ParameterAxis(p.name, _kind(p, model, settings)) for p in free}
    _reparameterise(axes, model, settings)
    shape = (len(scales.span), len(free))
    unit, lower, upper = (np.empty(shape, order="F") for _ in range(3))
    limits = np.empty((2, len(free)))
    for i, parameter in enumerate(free):
        axis = axes[parameter.name]
        size = scales.of(parameter)
        fine = parameter.domain == "nonnegative" and axis.kind == "asinh"
        coarse = parameter.domain == "real" and parameter.time < 0 and model.dynamics.costly
        unit[:, i, None] = size = size * (FINE_SCALE if fine else COARSE_SCALE if coarse else 1)
        limits[:, i] = _limits(parameter, axis, model, settings)
        reach = LOG_RANGE if axis.kind == "log" else 1e6 if axis.kind == "linear" else ASINH_RANGE
        if axis.relation == "near":
            ends = (
                -NEAR_RANGE if axis.kind == "log" else -np.arccosh(1 / FINEST_OFFSET),
                NEAR_RANGE,
            )
        elif axis.relation == "above":
            ends = (-reach, reach)
        else:
            u = to_unconstrained(axis.kind, limits[:, i], size, scales.origin)
            ends = tuple(np.clip(u, -reach, reach).T)
        lower[:, i], upper[:, i] = ends

    def depth(name: str) -> int:
        return 1 + depth(axes[name].anchor) if name in axes and axes[name].relation else 0

    order = tuple(sorted(range(len(free)), key=lambda i: depth(free[i].name)))
    return Transform(tuple(axes.values()), order, unit, scales.origin, lower, upper, limits, fixed)


def _kind(parameter: Parameter, model: Model, settings: Settings) -> Kind:
    if parameter.instant:
        return "linear"
    if isinstance(parameter, Deviation):
        return "variance"
    unsigned = model.signs_assumed and settings.bounds.get(parameter.name, (0, 0))[0] < 0
    return "log" if parameter.domain == "positive" and not unsigned else "asinh"


def _limits(
    parameter: Parameter, axis: ParameterAxis, model: Model, settings: Settings
) -> tuple[float, float]:
    low, high = settings.bounds.get(parameter.name, (-np.inf, np.inf))
    if axis.kind in ("log", "variance") or (
        parameter.domain == "nonnegative" and not model.signs_assumed
    ):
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


def _reparameterise(axes: dict[str, ParameterAxis], model: Model, settings: Settings) -> None:
    """Anchor what the bounds allow. Without an anchor, a solution is NaN out of order."""
    shared = settings.parameters.shared

    def anchor_at(name: str, how: Literal["above", "near"], anchor: str) -> bool:
        follows = name not in shared or anchor in shared or anchor in settings.fix
        if name not in axes or name in settings.bounds or not follows:
            return False
        axes[name] = replace(axes[name], relation=how, anchor=anchor)
        return True

    if model.ordered:
        anchor_at(model.ordered[1], "above", model.ordered[0])
    if (
        model.repeller
        and not settings.error_model.stepwise
        and not anchor_at(model.repeller, "near", "N0")
    ):
        domain = next(p.domain for p in model.parameters if p.name == model.repeller)
        if domain == "positive" or settings.fix.get(model.repeller, 0) > 0:
            anchor_at("N0", "near", model.repeller)
