"""Finding a model by name, or reading it from typed equations."""

import re
from collections.abc import Iterable

from fitpop.errors import InputError, unknown
from fitpop.models.base import Model
from fitpop.models.builtin import (
    allee,
    exponential,
    gompertz,
    logistic,
    multispecies,
    ricker,
    threshold,
)
from fitpop.models.custom.clauses import Columns
from fitpop.models.custom.from_equations import NO_COLUMNS, parse_model

MAX_SPECIES = 20  # 440 parameters in `glv`; no record of counts settles more
SIZED = {"glv": multispecies.glv, "linear": multispecies.linear}
# `glv` and `linear` stand here with two species.
BUILT_IN = {
    model.name: model
    for model in (
        exponential.EXPONENTIAL,
        logistic.LOGISTIC,
        threshold.THRESHOLD,
        allee.ALLEE,
        exponential.SATURATION,
        exponential.EMIGRATION,
        logistic.HARVEST,
        gompertz.GOMPERTZ,
        gompertz.RICHARDS,
        logistic.BARANYI,
        ricker.RICKER,
        multispecies.PREDATOR_PREY,
        multispecies.PREDATOR_PREY_LOGISTIC,
        multispecies.COMPETITION,
        multispecies.glv(2),
        multispecies.linear(2),
        multispecies.PREDATOR_COMPETITOR,
        multispecies.FOOD_CHAIN,
    )
}
# What `compare` tries unless told, by the number of species.
USUAL = {
    1: (
        "exponential",
        "logistic",
        "baranyi",
        "threshold",
        "allee",
        "saturation",
        "gompertz",
        "richards",
    ),
    2: ("predator_prey", "predator_prey_logistic", "competition", "glv"),
    3: ("predator_competitor", "food_chain", "glv"),
}
_NAMES = {name: model for model in BUILT_IN.values() for name in (model.name, *model.aliases)}


def find_model(
    spec: str | Model,
    *,
    species: int | None = None,
    names: Iterable[str] = (),
    columns: Columns = NO_COLUMNS,
) -> Model:
    """The model that `spec` names or spells out.

    `glv` and `linear` take their size from `species` or from the parameters in `names`, whichever
    is larger. Typed equations read the `columns` from a table.
    """
    if isinstance(spec, Model):
        return spec
    if not isinstance(spec, str):
        raise InputError(
            f"A model is a name or typed equations, not {type(spec).__name__}. "
            "Wrap a function with fitpop.model_from_function."
        )
    if is_typed(spec):
        return parse_model(spec, columns)
    name = re.sub(r"[\s-]+", "_", spec.strip().lower())
    if "~" in spec:
        raise InputError('Write = in place of ~, and name every parameter, as in "y = a + b*x".')
    if name not in _NAMES:
        raise unknown("model", spec, _NAMES)
    if name not in SIZED:
        return _NAMES[name]
    count = max([species or 0, *map(_species_named, names)]) or 2
    if count > MAX_SPECIES:
        raise InputError(
            f"{name} takes at most {MAX_SPECIES} species, not {count}. Choose some with --value."
        )
    return SIZED[name](count)


def is_typed(spec: str) -> bool:
    """Whether the text spells out a model, rather than names one."""
    return "=" in spec


def species_wanted(model: Model) -> int | None:
    """How many value columns the model can take; None if it takes its size from them."""
    return None if model.name in SIZED else len(model.outputs)


def _species_named(parameter: str) -> int:
    """The highest species that a name such as b2, a13 or N3_0 refers to."""
    match = re.fullmatch(r"b(\d+)|N(\d+)_0|a(\d)(\d)|a(\d+)_(\d+)", str(parameter))
    return max(int(number) for number in match.groups() if number) if match else 0
