"""Bringing a model and a table together: which of the model's names are columns, and what for.

The names are settled while the table is read, and the data then hold the answer. So the same data
always give a text the same meaning, whether they come from a file or from a saved fit.
"""

from collections.abc import Collection as Names
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from fitpop.data.columns.terms import ModelTerms, columns_named, exact_name
from fitpop.data.load import load_many, load_species
from fitpop.data.observations import Collection, Data
from fitpop.data.options import Source
from fitpop.errors import InputError, listing
from fitpop.fitting.options import split_options
from fitpop.fitting.problem.panel import inputs_of
from fitpop.models.base import Model
from fitpop.models.custom.clauses import Clauses, Columns, has_change, used
from fitpop.models.custom.from_equations import parse_clauses
from fitpop.models.registry import USUAL, find_model, is_typed, species_wanted

Specs = Sequence[str | Model]


def load_for(source: Source, specs: Specs, options: Mapping[str, Any]) -> Data:
    """One series, with the columns that these models name. `options` may hold those of a fit."""
    terms = terms_of(specs, _parameters_named(options))
    sizes = [_columns_wanted(spec) for spec in specs]
    species = None if None in sizes or not sizes else max(filter(None, sizes))
    data = load_species(source, species, terms, **split_options(options)[0])
    _check_same_readings(specs, data, options)
    return data


def load_many_for(
    source: Source | Collection,
    specs: Specs,
    by: str | Sequence[str],
    blanks: Sequence[Any],
    options: Mapping[str, Any],
) -> Collection:
    """As `load_for`, for many series."""
    terms = terms_of(specs, _parameters_named(options))
    collection = load_many(source, by, blanks, terms, **split_options(options)[0])
    _check_same_readings(specs, collection.template, options)
    return collection


def model_for(spec: str | Model, data: Data, named: Names[str] = ()) -> Model:
    """The model as it reads these data. The `named` are parameters, whatever columns there are."""
    if not isinstance(spec, str) or not is_typed(spec):
        return attach(find_model(spec, species=data.frame.shape[1], names=named), data)
    system = parse_clauses(spec)

    free = [name for name in _supplied(system) if name not in named]
    columns = Columns(
        inputs=() if data.inputs is None else tuple(n for n in data.inputs.columns if n in free),
        observed=tuple(map(str, data.frame.columns)),
        time=_time_name(system, data, free),
    )
    bound = parse_clauses(spec, columns)
    _check_names(bound, columns, named)
    _check_variables(bound, columns, data)
    return attach(find_model(spec, columns=columns), data)


def attach(model: Model, data: Data) -> Model:
    """The model with the inputs of this series, if it takes any."""
    inputs = inputs_of(data, model)
    return model if inputs is None or not inputs.times.size else model.with_inputs(inputs)


def terms_of(specs: Specs, named: Names[str]) -> ModelTerms:
    """The names by which any of these models may refer to a table."""
    each = [_terms(spec, named) for spec in specs]
    if not each:
        usual = (find_model(name) for names in USUAL.values() for name in names)
        return ModelTerms(rivals=tuple(dict.fromkeys(m.states for m in usual if len(m.states) > 1)))
    lead = next((terms for terms in each if terms.readings), each[0])
    alike = [terms for terms in each if terms.curve == lead.curve]
    return replace(
        lead,
        rivals=tuple(terms.states for terms in each if terms is not lead),
        observable=_union(terms.observable for terms in alike),
        free=_union(terms.free for terms in each),
        driving=_union(terms.driving for terms in each),
        read_with=_union(terms.read_with for terms in each),
        uses_time=any(terms.uses_time for terms in each),
        curve=all(terms.curve for terms in each),
        over_intervals=any(terms.over_intervals for terms in each),
        discrete=any(terms.discrete for terms in each),
    )


def _terms(spec: str | Model, named: Names[str]) -> ModelTerms:
    if not isinstance(spec, str) or not is_typed(spec):
        model = find_model(spec)
        states = model.states if species_wanted(model) else ()
        return ModelTerms(states=states, uses_time=True, typed=model.custom)
    system = parse_clauses(spec)
    curve = system.kind == "curve"
    free = tuple(name for name in _supplied(system) if name not in (*named, "t"))
    driving = () if curve else tuple(name for name in system.free(system.laws) if name in free)
    in_readings = system.free(system.readings)
    return ModelTerms(
        states=() if curve else system.states,
        readings=system.observed,
        observable=system.observable,
        free=free,
        driving=driving,
        read_with=tuple(name for name in free if name in in_readings or name not in driving),
        clock=system.clock,
        uses_time=not curve or "t" in used(system.laws.values()),
        curve=curve,
        over_intervals=any(map(has_change, system.readings.values())),
        discrete=system.kind == "step",
        typed=True,
    )


def _time_name(system: Clauses, data: Data, free: Sequence[str]) -> str:
    """The name by which the text calls time, if it is that of the time column.

    A single letter, such as h or d, is more likely a parameter if the model has a t already.
    """
    name = exact_name(data.time_column, free)
    has_time = system.kind != "curve" or "t" in used(system.laws.values())
    return "" if has_time and len(name) == 1 else name


def _supplied(system: Clauses) -> list[str]:
    """The names that a column could supply. Without the table, any definition may be the curve."""
    derived = system.derived if system.kind == "curve" else system.tied
    names = system.free(system.laws, system.readings, derived)
    return [name for name in names if name not in system.constants]


def _columns_wanted(spec: str | Model) -> int | None:
    if not isinstance(spec, str) or not is_typed(spec):
        return species_wanted(find_model(spec))
    system = parse_clauses(spec)
    return 1 if system.kind == "curve" else len(system.states) + len(system.observable)


def _check_same_readings(specs: Specs, data: Data, options: Mapping[str, Any]) -> None:
    """Refuse to fit a model to the column of a rival, where it names one of its own."""
    if len(specs) < 2 or options.get("value"):
        return
    each = [_terms(spec, ()) for spec in specs]
    names = [(*terms.observable, *terms.states) for terms in each if terms.typed]
    read = [columns_named(own, data.frame.columns) for own in names]
    for own, found in zip(names, read):
        if any(read) and not found and (others := columns_named(own, data.unread)):
            raise InputError(
                f"These models describe different columns, {listing(data.frame.columns)} and "
                f"{listing(others.values())}, so they cannot be ranked. Give them the same left "
                "side, or choose one column for all with --value."
            )


def _check_names(system: Clauses, columns: Columns, named: Names[str]) -> None:
    """Refuse names that the table was meant to supply, and would be fitted as constants."""
    known = {*columns.inputs, columns.time, *named, *system.constants}
    for name in (name for name in system.indexed if name not in known):
        raise InputError(
            f"{name} has an index of time, but no column has exactly that name. Rename the "
            f"column, or for a constant write plain {name}."
        )
    fitted = system.free(system.laws, system.readings, system.tied)
    known |= {*fitted, "pi", "π", "e"}
    loose = [name for name in system.free(system.derived) if name not in known]
    for state in (state for state in system.states if {f"d{state}", "dt"} <= set(loose)):
        raise InputError(
            f"d{state}/dt cannot stand on a right side. Write out its formula, or for the gain "
            f"since the row before, change({state})."
        )
    if loose:
        raise InputError(
            f"Only a derived quantity uses {listing(loose)}, so the data cannot settle it. Check "
            f"the spelling, or give --fix {loose[0]}=..."
        )


def _check_variables(system: Clauses, columns: Columns, data: Data) -> None:
    """Refuse a curve whose variable is no column, as after a slip in its name."""
    names = used(system.laws.values())
    if system.kind == "curve" and len(names) > 1 and {"t", *columns.inputs}.isdisjoint(names):
        headings = filter(None, (data.time_column, *data.frame.columns, *data.unread))
        raise InputError(
            f"The curve does not depend on time or on any column: none of {listing(names)} is "
            f"one. Call time t, or use the exact name of a column: {listing(headings)}."
        )


def _parameters_named(options: Mapping[str, Any]) -> set[str]:
    given = (options.get(option) for option in ("fix", "start", "bounds"))
    return {name for names in given if isinstance(names, Mapping) for name in names}


def _union(parts: Iterable[tuple[str, ...]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for part in parts for name in part))
