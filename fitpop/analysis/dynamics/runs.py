"""One run of a model from its initial values: accurately, by Euler's method, or with process noise.

    Euler's method    x(t + h) = x(t) + h f(t, x(t))
    process noise     log x(t + h) = log F(x(t), h) + sd sqrt(h) z,   F the exact step, z ~ N(0, 1)

Process noise is added once in each usual step, as the fits assume.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from fitpop._text import exact, rounded
from fitpop._typing import Array
from fitpop._validation import number
from fitpop.analysis.inputs import check_input_names, checked_inputs
from fitpop.errors import FitError, InputError, listing, unknown
from fitpop.models.base import Model
from fitpop.models.custom.clauses import Columns
from fitpop.models.dynamics.map import WHOLE
from fitpop.models.dynamics.run import OUT_OF_RANGE, Run
from fitpop.models.inputs import Inputs
from fitpop.models.registry import find_model
from fitpop.models.trajectory import on_clock, run
from fitpop.models.validation import by_name, with_parameters

METHODS = ("accurate", "euler")
DEVIATIONS = ("process_sd", "observation_sd")  # among the parameters of a state-space fit
MOST_SHOCKS = 1_000_000  # each is a run of its own


@dataclass(frozen=True, eq=False)
class RunPlan:
    """What to run, checked.

    Attributes:
        model: With its inputs attached.
        times: The start first.
        inputs: The value of each input at each of the times.
        observation_sd: Of logs, where the parameters came from a state-space fit; otherwise 0.
    """

    model: Model
    params: dict[str, float]
    times: Array
    inputs: dict[str, Array]
    method: str
    process_sd: float
    observation_sd: float


def plan_run(
    spec: str | Model,
    params: Any,
    times: Any,
    *,
    method: str | None = None,
    inputs: Any = None,
    process_sd: float | None = None,
) -> RunPlan:
    """The arguments of `simulate`, if a run can be made of them."""
    given = checked_inputs(inputs)
    named = by_name(params)
    if both := [name for name in given if name in named]:
        raise InputError(f"{listing(both)} is given twice. Keep it in --set or in --inputs.")
    model = find_model(spec, names=named, columns=Columns(inputs=tuple(given)))
    check_input_names(list(given), [model])
    given |= checked_inputs({name: named.pop(name) for name in model.inputs if name in named})
    fitted = {name: named.pop(name) for name in DEVIATIONS if name in named.keys() - model.names}
    model, values = with_parameters(model, named, initials=True)
    if method is not None and method not in METHODS:
        raise unknown("method", method, METHODS)
    when = _checked_times(times)
    model, columns = _driven(model, given, when)
    process = number(
        "--process-sd", fitted.get("process_sd", 0) if process_sd is None else process_sd
    )
    counting = number("observation_sd", fitted.get("observation_sd", 0))
    plan = RunPlan(model, values, when, columns, method or "accurate", process, counting)
    _check_method(plan)
    _check_process_noise(plan)
    return plan


def _checked_times(times: Any) -> Array:
    try:
        raw = np.asarray(times)
        when = raw.astype(float) if raw.dtype.kind in "iufO" else np.array([])
    except (TypeError, ValueError):
        when = np.array([])
    if when.ndim != 1 or not len(when) or not np.isfinite(when).all():
        raise InputError(
            "times must be a list of finite numbers, the start first, such as [0, 10]."
        )
    return when


def _driven(model: Model, given: Mapping[str, Array], times: Array) -> tuple[Model, dict[str, Any]]:
    """The model with the given inputs and any others that it was fitted to; and their values."""
    if not model.needs_rows:
        return model, {}
    if (np.diff(times) <= 0).any():
        raise InputError("Inputs and change() go from each time to the next. Give rising times.")
    recorded = {name: _recorded(model, name, times) for name in model.inputs if name not in given}
    steps = {name: Inputs.of(times, {name: _by_time(name, v, times)}) for name, v in given.items()}
    steps |= recorded
    rows = np.unique(np.concatenate([times, *(each.times[0] for each in steps.values())]))

    def at(when: Array) -> Inputs:
        return Inputs.of(when, {name: steps[name].at(when, {})[name] for name in model.inputs})

    own = at(times)
    readings = model.readings and replace(model.readings, inputs=own)
    model = replace(model.with_inputs(at(rows)), readings=readings)
    return model, {name: values[0] for name, values in own.values.items()}


def _by_time(name: str, values: Array, times: Array) -> Array:
    """A value for each time. The last time begins no step, so it may be left out."""
    if values.ndim and len(values) not in (len(times), len(times) - 1):
        raise InputError(
            f"The input {name} has {len(values)} values, but there are {len(times)} times and "
            f"{len(times) - 1} steps. Give one number, or one for each."
        )
    return values if not values.ndim else np.append(values, values[-1])[: len(times)]


def _recorded(model: Model, name: str, times: Array) -> Inputs:
    """An input as a fit's table gave it, if that lasts through the run."""
    sources = (model.dynamics.inputs, model.readings and model.readings.inputs)
    for inputs in sources:
        if inputs and name in inputs.values:
            known = np.isfinite(inputs.values[name][0])
            rows = inputs.times[0, known]
            beyond = 2 * rows[-1] - rows[-2:][0]  # the last row holds for one more step
            if rows[0] <= times[0] and times[-1] <= beyond:
                return Inputs.of(rows, {name: inputs.values[name][0, known]})
            raise InputError(
                f"The fit has {name} only from time {rows[0]:g} to {rows[-1]:g}. Give it for the "
                f"whole run with --inputs {name}=..., or forecast from the fit."
            )
    raise InputError(f"There is no value for the input {name}. Add --inputs {name}=...")


def _check_method(plan: RunPlan) -> None:
    dynamics = plan.model.dynamics
    gaps = np.diff(plan.times)
    if dynamics.discrete:
        if plan.method == "euler":
            raise InputError("A map already goes in steps, which are exact. Drop --method.")
        if (np.abs(gaps - np.round(gaps)) > WHOLE).any():
            raise InputError(
                "A map takes one step per unit of time, and has no value in between. Give times "
                "that are whole steps apart."
            )
    if plan.method == "euler" and not dynamics.has_state:
        raise InputError("A curve has no rate for Euler's method to step by. Drop --method.")
    if plan.method == "euler" and (gaps < 0).any() and (gaps > 0).any():
        raise InputError("Euler's method steps from each time to the next. Sort the times.")


def _check_process_noise(plan: RunPlan) -> None:
    if plan.process_sd < 0:
        raise InputError(f"--process-sd must be 0 or more, not {plan.process_sd:g}.")
    if not plan.process_sd:
        return
    if not plan.model.dynamics.has_state:
        raise InputError("A curve has no state for process noise to move. Use --noise.")
    if plan.method == "euler":
        raise InputError("Process noise is added to the accurate steps. Drop --method.")
    if (plan.times < plan.times[0]).any():
        raise InputError("Process noise runs forwards only. Give the earliest time first.")


def accurate_run(plan: RunPlan) -> Array:
    """The states, (states, times). Raises a FitError that gives the time of any breakdown."""
    t0 = plan.times[0]
    found = run(plan.model, plan.params, plan.times, t0)
    if not found.failure:
        return found.states
    size = ""
    if found.failure == OUT_OF_RANGE and (log10_size := plan.model.log10_size):
        lost = plan.times[~np.isfinite(found.states[0])]
        end = lost[np.abs(lost - t0).argmax()]
        size = f"; by time {end:g} it is about 10^{rounded(log10_size(plan.params, end - t0))}"
    raise _breakdown(found, size)


def _breakdown(failed: Run, size: str = "") -> FitError:
    return FitError(
        f"The solution {failed.failure} at time {failed.failed_at:g}{size}. "
        "Stop short of that with --to, or check the parameters."
    )


def euler_run(plan: RunPlan) -> Array:
    """The states, (states, times); NaN once they have overflowed."""
    model = plan.model
    times = plan.times
    numbers = {name: np.float64(value) for name, value in plan.params.items()}
    states = np.full((len(times), len(model.states)), np.nan)
    states[0] = model.start(numbers)
    with np.errstate(all="ignore"):
        for i, (t, step) in enumerate(zip(on_clock(model, times, times[0]), np.diff(times))):
            rate = np.array(model.dynamics.rate(t, list(states[i]), numbers), float)
            after = states[i] + step * rate
            if not np.isfinite(after).all():
                break
            states[i + 1] = after
    return states.T


def stochastic_run(plan: RunPlan, rng: np.random.Generator) -> Array:
    """The states with process noise, (states, times). Each state has shocks of its own."""
    model = plan.model
    t0 = plan.times[0]
    steps = _noisy_steps(plan)
    states = [np.array(model.start(plan.params), float)]
    with np.errstate(all="ignore"):
        for begin, end in pairwise(on_clock(model, steps, t0)):
            step = model.dynamics.run(plan.params, list(states[-1]), begin, np.array([end]))
            shocks = plan.process_sd * np.sqrt(end - begin) * rng.standard_normal(len(states[0]))
            states.append(step.states[:, 0] * np.exp(shocks))
            if not step.failure and not np.isfinite(states[-1]).all():
                step = replace(step, failure=OUT_OF_RANGE, failed_at=end)
            if step.failure:
                raise _breakdown(step.shifted(t0 - on_clock(model, t0, t0)))
    return np.transpose(states)[:, np.searchsorted(steps, plan.times)]


def _noisy_steps(plan: RunPlan) -> Array:
    """The distinct times, with longer gaps cut into the usual step: a map's, or the median gap."""
    times = np.unique(plan.times)
    gaps = np.diff(times)
    if not len(gaps):
        return times
    usual = 1.0 if plan.model.dynamics.discrete else np.quantile(gaps, 0.5, method="lower")
    pieces = np.maximum(np.round(gaps / usual), 1)
    if pieces.sum() > MOST_SHOCKS:
        raise InputError(
            f"Process noise would take {rounded(pieces.sum(), 3)} steps of {usual:g}, and the "
            f"limit is {exact(MOST_SHOCKS)}. Give a shorter run, or more even times."
        )
    parts = [np.linspace(*ends, int(n), endpoint=False) for ends, n in zip(pairwise(times), pieces)]
    return np.concatenate([*parts, times[-1:]])
