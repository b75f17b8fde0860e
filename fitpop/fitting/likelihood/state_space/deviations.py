"""The parameters that a state-space model adds: standard deviations of logs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fitpop._typing import Array, Values
from fitpop.models.base import Model, Parameter

if TYPE_CHECKING:
    from fitpop.fitting.options import Settings


@dataclass(frozen=True)
class Deviation(Parameter):
    """A standard deviation. The likelihood depends on its square, so it is sought as a variance.

    Attributes:
        if_zero: What an estimate of 0 says.
    """

    if_zero: str = ""


def process_deviations(model: Model, settings: "Settings") -> tuple[Deviation, ...]:
    """One for all states, or one for each."""
    return tuple(
        Deviation(
            f"process_sd{suffix}",
            f"real change in log {whose}, beyond the model",
            time=-0.5,
            domain="nonnegative",
            if_zero=f"counting error alone explains how {whose} departs from the model",
        )
        for suffix, whose in _levels(model.states, settings)
    )


def observation_deviations(model: Model, settings: "Settings") -> tuple[Deviation, ...]:
    """One for all readings, or one for each; none where `sigma` states them."""
    if settings.known_sigma:
        return ()
    return tuple(
        Deviation(
            f"observation_sd{suffix}",
            f"counting error in log {whose}",
            domain="nonnegative",
            if_zero=f"real change alone explains how {whose} departs from the model",
        )
        for suffix, whose in _levels(model.outputs, settings)
    )


def _levels(names: tuple[str, ...], settings: "Settings") -> list[tuple[str, str]]:
    """For each level of noise, the end of its name and what it belongs to."""
    if settings.noise_level == "species" and len(names) > 1:
        return [(f"_{name}", name) for name in names]
    return [("", "size")]


def variances(deviations: tuple[Deviation, ...], params: Values, shape: tuple[int, ...]) -> Array:
    """Their squares, broadcast to `shape`, (levels, copies, series). With none, 1."""
    squares = [np.broadcast_to(params[each.name], (*shape[1:], 1)) ** 2 for each in deviations]
    return np.broadcast_to(np.array(squares)[..., 0] if squares else 1.0, shape)
