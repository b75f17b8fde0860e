"""The commands `simulate` and `analyze`."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

import fitpop
from fitpop._typing import Array
from fitpop.analysis.dynamics.run_notes import simulation_notes
from fitpop.analysis.dynamics.runs import plan_run
from fitpop.cli.inputs import data_options, kept_fit, saved_fit
from fitpop.cli.outputs import Delivery, input_file, plan_delivery
from fitpop.cli.parser import Request
from fitpop.cli.terminal import note
from fitpop.data.datasets import bundled_datasets
from fitpop.errors import FitError, InputError
from fitpop.fitting.results.fit import details
from fitpop.models.base import Model
from fitpop.models.custom.clauses import Columns
from fitpop.models.registry import BUILT_IN, find_model
from fitpop.models.trajectory import trajectory
from fitpop.output.render.formatting import model_name
from fitpop.output.summaries import simulation as simulations
from fitpop.spelling import options

EULER_STEPS = 100
USUAL_STEPS = 50  # at most, so that the table fits a screen
MOST_ROWS = 1_000_000  # a spreadsheet holds no more rows
PLOTTED_STEPS = 1000  # for a smooth line
SWEEP_POINTS = 81


def simulate(request: Request) -> None:
    delivery = plan_delivery(request)
    given = request.options
    params = given.get("set", {})
    start = given.get("t0", 0.0)
    inputs = _one_set(given)
    if _names_file(request.subject) and (fit := saved_fit(request)):
        model = details(fit).model
        start = given.get("t0", fit.t0)
        params = {name: fit.params[name] for name in model.names} | params
    else:
        model = find_model(request.subject, names=params, columns=Columns(inputs=tuple(inputs)))
    times = _times(given, start, model, inputs)
    moving = {name: given[name] for name in ("method", "inputs", "process_sd") if name in given}
    observing = {name: given[name] for name in ("noise", "spread", "seed") if name in given}
    table = fitpop.simulate(model, params, times, **moving, **observing)
    plan = plan_run(model, params, times, **moving)
    run = simulations.Simulation(table, plan, given.get("noise"), simulation_notes(plan))
    if "plot" in given:
        _draw_run(delivery, run)
    delivery.write(simulations.VIEW, run, warnings=run.notes)


def _one_set(given: dict[str, Any]) -> dict[str, Any]:
    """The inputs, which only a forecast can take several sets of."""
    inputs = given.get("inputs", {})
    if isinstance(inputs, list):
        raise InputError("Only a forecast sets several --inputs side by side. Give each name once.")
    return inputs


def _draw_run(delivery: Delivery, run: simulations.Simulation) -> None:
    """The table; or the accurate solution on fine times, alone or beside Euler's steps."""
    plan = run.plan
    model = plan.model
    title = model_name(model)
    table = run.table.drop(columns=list(plan.inputs))
    if plan.inputs and not model.dynamics.has_state:
        delivery.draw(table, title=title, against=run.table[model.inputs[0]])
        return
    accurate = None
    if not (run.noise or plan.process_sd or model.dynamics.discrete or model.readings):
        end = plan.times[np.abs(plan.times - plan.times[0]).argmax()]
        fine = np.union1d(np.linspace(plan.times[0], end, PLOTTED_STEPS + 1), plan.times)
        with suppress(FitError):  # Euler's steps can pass over a blow-up, and the notes say so
            states = trajectory(model, plan.params, fine, plan.times[0])
            if np.isfinite(states).all():
                accurate = pd.DataFrame(states.T, fine, list(model.states))
    if accurate is None or plan.method == "euler":
        delivery.draw(table, title=title, accurate=accurate)
    else:
        delivery.draw(accurate, title=title)


def _times(given: dict[str, Any], start: float, model: Model, inputs: dict[str, Any]) -> Array:
    """Unless told otherwise, a step for each value of an input, and each step of a map."""
    listed = max((len(v) for v in inputs.values() if isinstance(v, list)), default=0)
    if listed and not {"times", "to"} & set(given):
        return start + np.arange(listed + model.dynamics.has_state, dtype=float)
    if "times" in given:
        if {"to", "t0", "steps"} & set(given):
            raise InputError(
                "--times gives every time, the start first. Drop --to, --t0 and --steps."
            )
        return np.array(given["times"])
    if "to" not in given:
        raise InputError("Say how far to run with --to, such as --to 80, or give --times.")
    end = given["to"]
    span = given["to"] - start
    if not 0 < abs(span) < math.inf:
        raise InputError(f"--to must differ from the start, at time {start:g}.")
    steps = given.get("steps", _default_steps(given, model, listed, span))
    if steps is None:
        power = 10.0 ** math.floor(math.log10(abs(span)) - math.log10(USUAL_STEPS))
        step = next(power * n for n in (1, 2, 5, 10, 20) if abs(span) <= USUAL_STEPS * power * n)
        inner = start + math.copysign(step, span) * np.arange(1, abs(span) / step - 1e-9)
    elif 1 <= steps <= MOST_ROWS:
        inner = start + span / steps * np.arange(1, steps)
    else:
        raise InputError(f"--steps must be from 1 to {MOST_ROWS}, not {steps}.")
    # Fifteen digits, so that three tenths is 0.3.
    return np.array([start, *(float(f"{time:.15g}") for time in inner), end])


def _default_steps(given: dict[str, Any], model: Model, listed: int, span: float) -> int | None:
    """Given how many values of an input are `listed`. None asks for steps of a round length."""
    whole = math.ceil(abs(span))
    if model.dynamics.discrete or listed == whole + 1:
        return whole
    if listed:
        return listed
    return EULER_STEPS if given.get("method") == "euler" else None


def analyze(request: Request) -> None:
    from fitpop.output.summaries import analysis as analyses

    delivery = plan_delivery(request)
    given = request.options
    subject = _analysed(request)
    params = given.get("set", {})
    analysis = fitpop.analyze(subject, params, reach=given.get("reach"), inputs=_one_set(given))
    sweep = None
    swept = {}
    if "sweep" in given:
        parameter, ends = given["sweep"]
        values = ends and np.linspace(ends[0], ends[1], SWEEP_POINTS).tolist()
        table = analysis.sweep(parameter, values)
        sweep = analyses.Sweep(table, values or table.index.unique().tolist())
        swept = {"parameter": parameter, "values": values, "kind": "sweep"}
    delivery.draw(analysis, **(swept if given.get("kind", "sweep") == "sweep" else {}))
    delivery.write(analyses.VIEW, analysis, sweep, warnings=analysis.notes)


def _analysed(request: Request) -> Any:
    """A saved fit, a new fit, or the model as it was named."""
    subject = request.subject
    if _names_file(subject) and (fit := kept_fit(request)):
        return fit
    if "model" in request.options:
        fitted = fitpop.fit(subject, request.options["model"], **data_options(request))
        note(fitted.data.note)
        return fitted
    if _names_file(subject) or subject in ("-", *bundled_datasets()):
        raise InputError(
            f"{subject} is data. Say which model to fit and analyse: --model logistic."
        )
    request.refuse(
        options.LOADING,
        options.FITTING,
        because="is for a fit to data. Give a model's parameters with --set.",
    )
    return subject


def _names_file(subject: str) -> bool:
    """A built-in model wins over a file that happens to share its name."""
    return subject not in BUILT_IN and input_file(subject) is not None
