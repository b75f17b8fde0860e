"""The parameters of a fit, and which of them it holds."""

from typing import Any

import numpy as np

from fitpop._typing import Array, Mask
from fitpop.fitting.likelihood.observation import observation_of
from fitpop.fitting.likelihood.settings import Settings
from fitpop.models.base import Model, Parameter


def parameters_of(model: Model, settings: Settings) -> tuple[Parameter, ...]:
    """The parameters of the dynamics, of the observation and of the error model."""
    return (
        *model.parameters,
        *observation_of(model, settings).parameters(settings.noise_model),
        *settings.error_model.parameters(model, settings),
    )


def restrict(settings: Settings, model: Model) -> Settings:
    """The settings without what they say of parameters that this model lacks."""
    names = {parameter.name for parameter in parameters_of(model, settings)}
    return settings.with_parameters(settings.parameters.only(names))


def fixed_names(model: Model, settings: Settings, observed: Mask) -> set[str]:
    """The parameters that a fit does not estimate, given which states are observed."""
    asked = {*settings.start, *settings.bounds}
    held = {p.name for p in model.parameters if p.default is not None and p.name not in asked}
    if settings.starts_at_first:
        held |= {name for name, seen in zip(model.initials, observed) if seen} - set(model.tied)
    return held | set(observation_of(model, settings).fixed) | set(settings.fix)


def fixed_values(model: Model, settings: Settings, first: Array) -> dict[str, Array]:
    given: dict[str, Any] = {name: first[:, [i]] for i, name in enumerate(model.initials)}
    given |= {p.name: p.default for p in model.parameters if p.default is not None}
    given |= {**observation_of(model, settings).fixed, **settings.fix}
    names = fixed_names(model, settings, ~np.isnan(first).all(0))
    return {name: given[name] + np.zeros((len(first), 1)) for name in names}
