"""Which values a model's parameters may take: the one check, for fits and for given parameters.

A fit keeps a positive parameter above 0, since it searches its logarithm. A run from given values
can also take the limit, such as a rate of 0, wherever the equations do not divide by it.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fitpop._validation import number
from fitpop.errors import InputError, listing, unknown
from fitpop.models.base import Domain, Model, Parameter
from fitpop.models.registry import find_model

RULES = {"positive": "above 0", "nonnegative": "0 or more", "real": "any sign"}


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
    if problem := domain_error(model, values):
        raise InputError(f"{problem} Change --set.")
    # The exact solutions divide by rates. At a rate of 0 the rate law still holds.
    own = [p for p in model.parameters if p.name not in model.initials and p.domain == "positive"]
    if any(values[p.name] == 0 for p in own):
        model = replace(model, dynamics=model.dynamics.numerical())
    return model, values


def domain_error(model: Model, params: Mapping[str, float]) -> str:
    """Why the model cannot be run with these values, or ""."""
    for parameter in model.parameters:
        domain = _domain_in_a_run(model, parameter)
        value = params.get(parameter.name)
        if value is None or _admits(domain, value):
            continue
        rule = RULES[domain]
        if domain == "nonnegative" and parameter.name not in model.initials:
            rule += " (the equation carries the sign)"
        return f"{parameter.name} must be {rule}, not {value:g}."
    if model.ordered and params[model.ordered[0]] >= params[model.ordered[1]]:
        small, large = model.ordered
        return (
            f"{model.name} needs {small} below {large}, but they are {params[small]:g} and "
            f"{params[large]:g}."
        )
    return ""


def check_constraints(
    model: Model,
    parameter: Parameter,
    fix: Mapping[str, float],
    start: Mapping[str, float],
    bounds: Mapping[str, tuple[float, float]],
) -> None:
    """Refuse a held value, start or bounds that a fit cannot give this parameter."""
    name = parameter.name
    domain = "real" if model.signs_assumed else parameter.domain
    low, high = bounds.get(name, (-math.inf, math.inf))
    if domain != "real" and high <= 0:
        raise InputError(f"{name} must be {RULES[domain]}, which its bounds rule out. Raise them.")
    for option, values in (("fix", fix), ("start", start)):
        value = values.get(name)
        if value is None:
            continue
        if not _admits(domain, value):
            raise InputError(f"{name} must be {RULES[domain]}, not {value:g}. Change --{option}.")
        if not low <= value <= high:
            raise InputError(
                f"--{option} {name}={value:g} lies outside its bounds, {low:g} to {high:g}. "
                "Move it inside them, or widen --bounds."
            )


def check_order(
    model: Model, given: Mapping[str, float], bounds: Mapping[str, tuple[float, float]]
) -> None:
    """Refuse given values and bounds that leave no room for the model's ordered pair."""
    if not model.ordered:
        return
    small, large = model.ordered
    least = given.get(small, bounds.get(small, (0, 0))[0])
    most = given.get(large, bounds.get(large, (0, math.inf))[1])
    if least >= most:
        raise InputError(
            f"{model.name} needs {small} below {large}, but {small} is at least {least:g} and "
            f"{large} at most {most:g}. Change --fix, --start or --bounds."
        )


def _admits(domain: Domain, value: float) -> bool:
    return not (domain != "real" and value < 0) and not (domain == "positive" and value == 0)


def _domain_in_a_run(model: Model, parameter: Parameter) -> Domain:
    if parameter.name in model.initials:
        return "nonnegative" if model.absorbing else "real"
    if model.signs_assumed or parameter.domain == "real" or parameter.either_sign:
        return "real"
    divides = parameter.time == 0 and any(parameter.states)  # a capacity or a threshold
    return parameter.domain if divides else "nonnegative"
