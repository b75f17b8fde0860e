"""A model with parameters that the user gives, checked."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fitpop._validation import number
from fitpop.errors import InputError, listing, unknown
from fitpop.models.base import Model, Parameter
from fitpop.models.registry import find_model


def by_name(params: Any) -> dict[str, Any]:
    """Parameters as a dict; None is none."""
    if params is not None and not hasattr(params, "items"):
        raise InputError(f'Give the parameters as a dict, such as {{"r": 0.1}}, not {params!r}.')
    return {} if params is None else dict(params.items())


def with_parameters(
    spec: str | Model, params: Any, *, initials: bool
) -> tuple[Model, dict[str, float]]:
    """The model and its parameters, defaults included. Only `initials` makes those required."""
    given = by_name(params)
    model = find_model(spec, names=given)
    for name in given:
        if name not in model.names:
            raise unknown("parameter", name, model.names)
    given = {p.name: p.default for p in model.parameters if p.default is not None} | given
    wanted = model.names if initials else [n for n in model.names if n not in model.initials]
    if missing := [name for name in wanted if name not in given]:
        example = ",".join(f"{name}=..." for name in missing[:3])
        raise InputError(f"There is no value for {listing(missing)}. Add --set {example}")
    values = {name: number(name, given[name]) for name in model.names if name in given}
    if problem := objection(model, values):
        raise InputError(f"{problem} Change --set.")
    # The exact solutions divide by rates. At a rate of 0 the rate law still holds.
    own = [p for p in model.parameters if p.name not in model.initials and p.domain == "positive"]
    if not model.custom and any(values[p.name] == 0 for p in own):
        model = replace(model, solution=None)
    return model, values


def objection(model: Model, params: Mapping[str, float]) -> str:
    """Why the model cannot take these values, or ""."""
    for parameter in model.parameters:
        value = params.get(parameter.name)
        if value is not None and (rule := _broken_rule(model, parameter, value)):
            return f"{parameter.name} must be {rule}, not {value:g}."
    if model.ordered and params[model.ordered[0]] >= params[model.ordered[1]]:
        small, large = model.ordered
        return (
            f"{model.name} needs {small} below {large}, but they are {params[small]:g} and "
            f"{params[large]:g}."
        )
    return ""


def _broken_rule(model: Model, parameter: Parameter, value: float) -> str:
    if parameter.name in model.initials:
        return "0 or more" if value < 0 and model.absorbing else ""
    # Texts differ on the sign of the threshold model's r.
    if (
        model.custom
        or parameter.domain == "real"
        or (model.name, parameter.name) == ("threshold", "r")
    ):
        return ""
    if parameter.domain == "positive" and parameter.time == 0 and any(parameter.states):
        return "above 0" if value <= 0 else ""  # a capacity or threshold, which divides
    return "0 or more (the equation carries the sign)" if value < 0 else ""
