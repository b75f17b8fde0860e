"""Readings that are logarithms of the population: y = log_b N + e, with e normal.

That is the model N_observed = N exp(e ln b), so every search, filter and interval works on the
populations with lognormal noise. Only what is read and reported is on the column's own scale:

    RSS(y) = RSS(ln N) / (ln b)^2,    log L(y) = log L(N) + sum ln(N ln b).
"""

import math
from dataclasses import dataclass

import numpy as np

from fitpop._typing import Array
from fitpop.data.scales import LINEAR, base_of, on_scale, populations, scale_named
from fitpop.fitting.likelihood.noise import Sample
from fitpop.models.base import Model


class Scale:
    """The column holds what the model predicts. Arrays are (series, species, times)."""

    def sizes(self, values: Array, sigma: Array | None) -> tuple[Array, Array | None]:
        """A column and its standard deviations, as the model sees them."""
        return values, sigma

    def reported(self, sizes: Array) -> Array:
        """What the model predicts, as the column would have it."""
        return sizes

    @property
    def residual_unit(self) -> float:
        """A residual of 1 in the column, as one of the fit."""
        return 1.0

    def log_jacobian(self, sample: Sample) -> Array | float:
        """What turns the log-likelihood of the sizes into that of the column, for each series."""
        return 0.0


@dataclass(frozen=True)
class Logarithms(Scale):
    """The column holds logarithms to a base."""

    name: str
    base: float

    def sizes(self, values: Array, sigma: Array | None) -> tuple[Array, Array | None]:
        sizes = populations(values, self.name)
        return sizes, None if sigma is None else sigma * self.residual_unit * sizes

    def reported(self, sizes: Array) -> Array:
        return on_scale(sizes, self.name)

    @property
    def residual_unit(self) -> float:
        return math.log(self.base)

    def log_jacobian(self, sample: Sample) -> Array:
        return np.log(np.where(sample.seen, sample.values * self.residual_unit, 1)).sum((1, 2))


def scale_called(name: str) -> Scale:
    base = base_of(name)
    return Scale() if base is None else Logarithms(name, base)


def scale_for(model: Model, column_scale: str) -> str:
    """The scale between a model and its column.

    Dynamics describe the population. A curve, a typed reading and a state that is itself named as
    a logarithm say for themselves what the column holds.
    """
    if column_scale == LINEAR or not model.dynamics.has_state or model.readings:
        return LINEAR
    return column_scale if scale_named(model.states) == LINEAR else LINEAR
