"""The commands `simulate` and `analyze`."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

import fitpop
from fitpop._typing import Array
from fitpop.cli.inputs import data_options, kept_fit, saved_fit
from fitpop.cli.outputs import Delivery, input_file, plan_delivery
from fitpop.cli.parser import Request
from fitpop.cli.terminal import note
from fitpop.data.datasets import bundled_datasets
from fitpop.errors import FitError, InputError
from fitpop.fitting.results.fit import details
from fitpop.models.registry import BUILT_IN, find_model
from fitpop.output.render.formatting import model_name
from fitpop.output.summaries import simulation as simulations
from fitpop.spelling import options

EULER_STEPS = 100
USUAL_STEPS = 50  # at most, so that the table fits a screen
MOST_STEPS = 1_000_000  # a spreadsheet holds no more rows
PLOTTED_STEPS = 1000  # for a smooth line
SWEEP_POINTS = 81


def simulate(request: Request) -> None:
    from fitpop.analysis.dynamics.simulation_notes import simulation_notes

    delivery = plan_delivery(request)
    given = request.options
    params = given.get("set", {})
    start = given.get("t0", 0.0)
    method = given.get("method")
    if _names_file(request.subject) and (fit := saved_fit(request)):
        model = details(fit).model
        start = given.get("t0", fit.t0)
        params = {name: fit.params[name] for name in model.names} | params
    else:
        model = find_model(request.subject, names=params)
    times = _times(given, start)
    observing = {name: given[name] for name in ("noise", "spread", "seed") if name in given}
    table = fitpop.simulate(model, params, times, method=method, **observing)
    notes = simulation_notes(model, params, times, method=method)
    run = simulations.Run(table, model, params, method or "accurate", given.get("noise"), notes)
    if "plot" in given:
        _draw_run(delivery, run)
    delivery.write(simulations.VIEW, run, warnings=notes)


def _draw_run(delivery: Delivery, run: simulations.Run) -> None:
    """The accurate solution on fine times: alone, or beside Euler's steps."""
    times = run.table.index.to_numpy(float)
    accurate = None
    fine = np.linspace(times[0], times[np.abs(times - times[0]).argmax()], PLOTTED_STEPS + 1)
    if not run.noise:
        with suppress(FitError):  # Euler's steps can pass over a blow-up, and the notes say so
            accurate = fitpop.simulate(run.model, run.params, fine)
    if accurate is None or run.method == "euler":
        delivery.draw(run.table, title=model_name(run.model), accurate=accurate)
    else:
        delivery.draw(accurate, title=model_name(run.model))


def _times(given: dict[str, Any], start: float) -> Array:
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
    if "steps" not in given and given.get("method") != "euler":
        power = 10.0 ** math.floor(math.log10(abs(span)) - math.log10(USUAL_STEPS))
        step = next(power * n for n in (1, 2, 5, 10, 20) if abs(span) <= USUAL_STEPS * power * n)
        inner = start + math.copysign(step, span) * np.arange(1, abs(span) / step - 1e-9)
    elif 1 <= (steps := given.get("steps", EULER_STEPS)) <= MOST_STEPS:
        inner = start + span / steps * np.arange(1, steps)
    else:
        raise InputError(f"--steps must be from 1 to {MOST_STEPS}, not {steps}.")
    # Fifteen digits, so that three tenths is 0.3.
    return np.array([start, *(float(f"{time:.15g}") for time in inner), end])


def analyze(request: Request) -> None:
    from fitpop.output.summaries import analysis as analyses

    delivery = plan_delivery(request)
    given = request.options
    subject = _analysed(request)
    params = given.get("set", {})
    analysis = fitpop.analyze(subject, params, reach=given.get("reach"))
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
