"""What a model does in the long run: where it rests, how firmly, and when it reaches a level.

Where some parameters of a fit are undetermined, the analysis is repeated at quite other values of
them, and only what is the same every time is kept.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fitpop._text import rounded
from fitpop._validation import number
from fitpop.analysis.dynamics.equilibria import EquilibriumSet, find_equilibria
from fitpop.analysis.dynamics.hitting_time import time_to_level
from fitpop.analysis.dynamics.outcomes import outcome_notes
from fitpop.analysis.dynamics.result import Analysis, AnalysisDetails
from fitpop.analysis.dynamics.stability import Equilibrium
from fitpop.analysis.dynamics.vector_field import VectorField, rate_parameters
from fitpop.analysis.inputs import checked_inputs
from fitpop.data.observations import Data, in_populations
from fitpop.data.scales import BASES, populations
from fitpop.data.times.convert import to_dates
from fitpop.errors import InputError, listing, unknown
from fitpop.models.base import Model, Parameter
from fitpop.models.validation import by_name, domain_error, with_parameters

if TYPE_CHECKING:
    from fitpop.fitting.results.fit import Fit

# Multiples of the size that the data suggest for a parameter. The fitted value itself is no guide:
# it has usually run so far out that doubling it changes nothing.
FACTORS = (0.013, 0.37, 29.0)
STAGGER = 1.3  # each further parameter is this much larger, so that no ratio of two stays the same
UNCHANGED = 1e-4  # relative; above the error of an equilibrium and of its eigenvalues


@dataclass(frozen=True, eq=False)
class _Findings:
    """The equilibria at one set of parameters, and sentences on what they mean."""

    subject: AnalysisDetails
    found: EquilibriumSet
    outcomes: list[str]


def analyze(
    model: "str | Model | Fit",
    params: Mapping[str, float] | None = None,
    *,
    reach: float | Mapping[str, float] | None = None,
    inputs: Mapping[str, float] | None = None,
) -> Analysis:
    """Find a model's equilibria and their stability.

    Args:
        model: A name, typed equations, what `model_from_function` returned, or a fit.
        params: The parameters by name. Initial values are needed only for `reach` and to draw a
            run. With a fit, these replace the fitted values.
        reach: A level of the first species, or {state: level}, for `time_to_reach`. For a fit it is
            in the data's terms, baseline included.
        inputs: Constant values of inputs, which may also stand in `params`. Those of a fit are by
            default held at their last value.
    """
    given: Any = model
    changes = by_name(params) | _constant(inputs)
    # Recognised by its attributes, so that analysing a model does not load the code that fits.
    if hasattr(given, "flags") and hasattr(given, "stderr"):
        subject = _fitted(given, changes)
        caveats = _fit_notes(given, subject, changes, reach)
    else:
        subject = _stated(given, changes, initials=reach is not None)
        caveats = []
    own = _findings(subject)
    rivals = [_findings(other) for other in _alternatives(subject)]
    equilibria = _identifiable_equilibria(
        own.found.equilibria, [rival.found.equilibria for rival in rivals]
    )
    notes = [note for note in own.outcomes if all(note in rival.outcomes for rival in rivals)]
    if subject.undetermined:
        notes.append(_left_out(subject.undetermined, len(own.found.equilibria) - len(equilibria)))
    notes += caveats
    if subject.model.clock == "elapsed":
        notes.append("The rate depends on t only during the lag. These hold once it has passed.")
    notes += [note for note in own.found.notes if all(note in r.found.notes for r in rivals)]
    time = None
    if reach is not None:
        time, sentence = _identifiable_time(own, rivals, reach, as_fitted=not changes)
        notes.insert(0, sentence)
    values = dict(subject.field.params)
    return Analysis(subject.model.name, values, equilibria, tuple(notes), time, subject)


def _constant(inputs: Any) -> dict[str, float]:
    given = checked_inputs(inputs)
    for name in (name for name, values in given.items() if values.ndim):
        raise InputError(f"Equilibria need one constant {name}. To vary it, use --sweep {name}.")
    return {name: float(value) for name, value in given.items()}


def _fitted(fit: "Fit", changes: Mapping[str, Any]) -> AnalysisDetails:
    from fitpop.fitting.results.fit import details

    model = details(fit).model
    params = details(fit).params
    values = {name: params[name] for name in model.names}
    baseline = 0.0 if "baseline" in model.names else params.get("baseline", 0.0)
    undetermined = tuple(
        name
        for name, error in fit.stderr.items()
        if math.isinf(error) and name not in changes and name in (*model.names, "baseline")
    )
    if model.inputs and (model.dynamics.has_state or changes.keys() & model.inputs):
        values |= _last_inputs(fit.data, model.inputs)
        model = _with_constant_inputs(model)
    if changes:
        model, values = with_parameters(model, {**values, **changes}, initials=True)
    states = model.readings.direct if model.readings else range(len(model.states))
    data = in_populations(fit.data) if details(fit).settings.scale in BASES else fit.data
    columns = {name: i for name, i in zip(data.frame.columns, states) if i is not None}
    field = VectorField(model, values)
    return AnalysisDetails(field, fit.t0, data, baseline, undetermined, columns)


def _last_inputs(data: Data, names: Sequence[str]) -> dict[str, float]:
    """Their values at the last observation."""
    assert data.inputs is not None
    past = data.inputs[data.inputs.index <= data.frame.index[-1]]
    return {name: float(past[name].dropna().iloc[-1]) for name in names}


def _with_constant_inputs(model: Model) -> Model:
    """The model with a parameter in place of each input."""
    constants = tuple(Parameter(name, "an input", domain="real") for name in model.inputs)
    parameters = (*constants, *model.parameters)
    return replace(model, inputs=(), parameters=parameters, dynamics=model.dynamics.undriven())


def _stated(spec: str | Model, params: Mapping[str, Any], *, initials: bool) -> AnalysisDetails:
    """A model with the user's parameters, which must include any initial value in its rate."""
    model, values = with_parameters(spec, params, initials=initials)
    field = VectorField(model, values)
    missing = [name for name in rate_parameters(model) if name not in values]
    if model.custom and model.dynamics.has_state and not model.equations:
        try:
            with np.errstate(all="ignore"):
                field(np.ones((len(model.states), 1)), 1.0)
        except KeyError as error:
            missing = [error.args[0]]
    if missing:
        raise InputError(f"The rate uses {listing(missing)}. Add --set {missing[0]}=...")
    return AnalysisDetails(field)


def _findings(subject: AnalysisDetails) -> _Findings:
    if obstacle := subject.model.dynamics.why_no_rest:
        return _Findings(subject, EquilibriumSet((), (obstacle,)), [])
    found = find_equilibria(subject.field)
    if not found.equilibria and not found.notes:
        found = EquilibriumSet((), ("There is no equilibrium without a negative state.",))
    return _Findings(subject, found, outcome_notes(subject.field, found.equilibria))


def _left_out(undetermined: Sequence[str], equilibria: int) -> str:
    pronoun = "them" if len(undetermined) > 1 else "it"
    count = f", including {equilibria} of the equilibria" if equilibria else ""
    note = (
        f"The data do not determine {listing(undetermined)}, so what depends on {pronoun} is left "
        f"out{count}."
    )
    if undetermined[0] == "baseline":
        return note
    return f"{note} Give a value with --set {undetermined[0]}=..."


def _fit_notes(
    fit: "Fit", subject: AnalysisDetails, changes: Mapping[str, Any], reach: Any
) -> list[str]:
    """On each input that the user gave no value, the baseline, and the fit's flags."""
    from fitpop.fitting.results.fit import details

    held = [name for name in details(fit).model.dynamics.driving if name not in changes]
    if held and reach is not None:
        raise InputError(
            f"When a level is reached depends on {listing(held)}. Give a constant with --inputs "
            f"{held[0]}=..., or forecast with --below or --above."
        )
    notes = []
    if subject.model.dynamics.has_state:
        notes += [
            f"{name} is held at its last value, {subject.field.params[name]:g}. For another, add "
            f"--inputs {name}=..."
            for name in held
        ]
    if subject.baseline:
        size = "" if "baseline" in subject.undetermined else f" of {rounded(subject.baseline)}"
        notes.append(f"The equilibria leave out the baseline{size}.")
    if flags := [code for code in fit.flags if code not in details(fit).notes]:
        notes.append(
            f"These figures are no firmer than the fit, which is flagged: {listing(flags)}."
        )
    return notes


def _identifiable_time(
    own: _Findings, rivals: Sequence[_Findings], reach: Any, *, as_fitted: bool
) -> tuple[float, str]:
    """As `_hitting_time`, but NaN if the time depends on an undetermined parameter."""
    time, sentence = _hitting_time(own, reach)
    data = own.subject.data
    # Among the observations the fitted curve is known, even where its parameters are not.
    if data is None or (as_fitted and data.frame.index[0] <= time <= data.frame.index[-1]):
        return time, sentence
    if all(_hitting_time(rival, reach)[0] == time for rival in rivals):
        return time, sentence
    reason = ": the fitted curve does not reach it within the record" if as_fitted else ""
    return math.nan, f"Whether and when the level is reached is not determined{reason}."


def _hitting_time(findings: _Findings, reach: Any) -> tuple[float, str]:
    """The time at which the level is reached, and a sentence that says so."""
    subject = findings.subject
    t0 = subject.t0
    name, species, level = _target(subject, reach)
    elapsed, searched = time_to_level(
        subject.field, findings.found.equilibria, t0, species, level - subject.baseline
    )
    if elapsed < math.inf:
        dates = to_dates(subject.data, [t0 + elapsed]) if subject.data else None
        date = f" ({dates[0]})" if dates and dates[0] else ""
        return t0 + elapsed, f"{name} reaches {level:g} at time {_moment(t0, elapsed)}{date}."
    if searched == math.inf:
        return math.inf, f"{name} never reaches {level:g} from its start at time {t0:g}."
    end = _moment(t0, searched)
    return math.inf, f"{name} has not reached {level:g} by time {end}, where the search ended."


def _target(subject: AnalysisDetails, reach: Any) -> tuple[str, int, float]:
    """The name and position of the state that `reach` speaks of, and its level."""
    states = subject.model.states
    wanted = reach if isinstance(reach, Mapping) else {states[0]: reach}
    if len(wanted) != 1:
        raise InputError(f"--reach takes one level, such as 900 or {states[0]}=900.")
    ((name, level),) = wanted.items()
    positions = {**subject.columns, **{state: i for i, state in enumerate(states)}}
    if name not in positions:
        raise unknown("state", name, positions)
    return name, positions[name], number("--reach", level)


def _moment(t0: float, elapsed: float) -> str:
    """With enough digits for three of them to belong to the time elapsed."""
    extra = math.ceil(math.log10(abs(t0) / elapsed)) if 0 < elapsed < abs(t0) else 0
    whole = math.ceil(math.log10(elapsed)) if 1 < elapsed < 1e6 else 0
    return f"{t0 + elapsed:.{min(max(3 + extra, whole), 15)}g}"


def _alternatives(subject: AnalysisDetails) -> list[AnalysisDetails]:
    """The same with quite other values of the undetermined parameters."""
    model = subject.model
    data = subject.data
    chosen = [p for p in model.parameters if p.name in subject.undetermined]
    if data is None or not chosen:
        return []
    times = data.frame.index
    span = float(times[-1] - times[0]) or 1.0
    size = float(np.nanmax(np.abs(populations(data.frame.to_numpy(), data.scale)))) or 1.0
    trials = []
    for turn, factor in enumerate(FACTORS):
        params = dict(subject.field.params)
        for place, p in enumerate(chosen):
            value = factor * STAGGER**place * span**p.time * size ** sum(p.states)
            sign = (-1) ** turn if p.domain == "real" else 1
            params[p.name] = times[0] + value if p.instant else sign * value
        trials.append(replace(subject, field=VectorField(model, params)))
    return [trial for trial in trials if not domain_error(model, trial.field.params)] or trials


def _identifiable_equilibria(
    found: Sequence[Equilibrium], others: Sequence[Sequence[Equilibrium]]
) -> tuple[Equilibrium, ...]:
    """Those that each of the `others` has too, without their eigenvalues if these differ."""
    kept = []
    for e in found:
        matches = [next((o for o in other if _same_rest(e, o)), None) for other in others]
        if all(matches):
            steady = all(match and _same(e.eigenvalues, match.eigenvalues) for match in matches)
            kept.append(e if steady else replace(e, eigenvalues=(), period=None))
    return tuple(kept)


def _same_rest(one: Equilibrium, other: Equilibrium) -> bool:
    return (one.kind, one.stable) == (other.kind, other.stable) and _same(one.state, other.state)


def _same(these: Sequence[complex], those: Sequence[complex]) -> bool:
    return len(these) == len(those) and bool(np.allclose(these, those, rtol=UNCHANGED, atol=0))
