"""What to say of a run: an extinction, or where Euler's method misleads."""

from typing import Any

import numpy as np

from fitpop._text import rounded
from fitpop._typing import Array
from fitpop.analysis.dynamics.runs import RunPlan, accurate_run, euler_run
from fitpop.errors import FitError
from fitpop.models.base import Model
from fitpop.models.dynamics.run import FADED
from fitpop.models.trajectory import run

DIVERGED = 10  # times the accurate solution's peak: no longer an approximation of it


def simulation_notes(plan: RunPlan) -> tuple[str, ...]:
    """What to know of this plan's run: Euler's error, negative values, extinctions."""
    model = plan.model
    values = plan.params
    notes = [
        f"{p.name} is taken as {-values[p.name]:g}, since the equation already has the minus."
        for p in model.parameters
        if p.either_sign and values[p.name] < 0
    ]
    with np.errstate(all="ignore"):
        if plan.method == "euler":
            return (*notes, *_euler_notes(plan))
        if plan.process_sd:  # what the run without noise does says nothing of this one
            return tuple(notes)
        states = accurate_run(plan)
        if negative := _first(model, plan.times, states < 0):
            notes.append(f"{negative} is negative, which no population can be.")
        return (*notes, *_extinction_notes(plan, states))


def _first(model: Model, times: Array, marked: Any) -> str:
    """The first marked time and its state, as the start of a sentence; "" if there is none."""
    if not marked.any():
        return ""
    column = marked.any(0).argmax()
    return f"At time {times[column]:g}, {model.states[marked[:, column].argmax()]}"


def _euler_notes(plan: RunPlan) -> list[str]:
    model = plan.model
    times = plan.times
    rough = euler_run(plan)
    notes = []
    try:
        accurate = accurate_run(plan)
    except FitError as error:
        return [f"Euler's steps have no accurate solution to be compared with. {error}"]
    if negative := _first(model, times, (rough < 0) & (accurate >= 0)):
        notes.append(f"{negative} goes negative under Euler's method; the accurate one does not.")
    peaks = np.abs(accurate).max(1, keepdims=True)
    if lost := _first(model, times, ~(np.abs(rough) <= DIVERGED * peaks)):
        return [*notes, f"{lost} diverges under Euler's method. Use more --steps."]
    for state, mine, true in zip(model.states, rough, accurate):
        errors = np.abs(mine - true)
        share = (
            f" ({rounded(100 * errors[-1] / abs(true[-1]), 3)}%)" if abs(true[-1]) > FADED else ""
        )
        notes.append(
            f"Euler's {state} ends at {rounded(mine[-1], 6)} against an accurate "
            f"{rounded(true[-1], 6)}, an error of {rounded(errors[-1], 3)}{share}. Its largest is "
            f"{rounded(errors.max(), 3)}, at time {times[errors.argmax()]:g}."
        )
    return notes


def _extinction_notes(plan: RunPlan, states: Array) -> list[str]:
    model = plan.model
    times = plan.times
    t0 = times[0]
    gone = np.flatnonzero((states[:, times > t0] == 0).any(1) & (states[:, 0] > 0))
    if not model.absorbing or not len(gone):
        return []
    deaths = run(model, plan.params, times, t0).extinctions
    return [
        f"{model.states[i]} dies out at time {deaths[i]:g}."
        if i in deaths
        else f"{model.states[i]} falls below {FADED:g}, and from there on counts as 0."
        for i in gone.tolist()
    ]
