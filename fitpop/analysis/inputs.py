"""Values that a user gives for a model's inputs, such as the catch in the years to come."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from fitpop._typing import Array
from fitpop.errors import InputError, listing, unknown
from fitpop.models.base import Model

# By name: one number, or a value for each step.
GivenInputs: TypeAlias = Mapping[str, float | Sequence[float]]


def checked_inputs(given: Any) -> dict[str, Array]:
    """Each input as an array: with no axis for one number, and otherwise with one."""
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise InputError(f"Give the inputs by name, as in --inputs catch=15, not {given!r}.")
    found = {}
    for name, values in given.items():
        try:
            array = np.array(values, float)
        except (TypeError, ValueError):
            array = np.array(np.nan)
        if array.ndim > 1 or not array.size or not np.isfinite(array).all():
            raise InputError(
                f"The input {name} must be a finite number, or a list with one for each step. "
                "Change --inputs."
            )
        found[str(name)] = array
    return found


def check_input_names(names: Sequence[str], models: Sequence[Model]) -> None:
    """Refuse a name that is an input of none of the models."""
    known = list(dict.fromkeys(name for model in models for name in model.inputs))
    for name in names:
        if not known:
            raise InputError(
                f"This model has no inputs, so it cannot take {listing(names)}. An input is a name "
                "in typed equations whose values change from row to row. Drop --inputs."
            )
        if name not in known:
            raise unknown("input", name, known)


def inputs_in_words(inputs: Mapping[str, Array]) -> str:
    """Such as "catch = 15", or "catch = 15 to 5" for values that change."""

    def span(values: Array) -> str:
        flat = values.ravel()
        if np.ptp(flat) == 0:
            return f"{flat[0]:g}"
        return f"{flat[0]:g} to {flat[-1]:g}"

    return ", ".join(f"{name} = {span(values)}" for name, values in inputs.items())
