"""Why a model cannot be fitted under some options, or to some series."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fitpop._typing import Mask
from fitpop.errors import InputError, unknown
from fitpop.fitting.likelihood.observation import observation_of
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.parameters import fixed_names, parameters_of
from fitpop.fitting.problem.rows import time_faults
from fitpop.models.base import Model
from fitpop.models.validation import check_constraints, check_order

MAGNITUDES = (1e-40, 1e40)  # beyond these, squares and wide searches leave the range of a float


def check_parameters(settings: Settings, model: Model) -> None:
    """Refuse held values, starts and bounds that this model cannot take."""
    if "baseline" in model.names and settings.baseline != 0:
        raise InputError("The equation has its own baseline. Rename it, or drop --baseline.")
    if "baseline" in settings.fix and "baseline" not in model.names:
        raise InputError("Hold the baseline with --baseline NUMBER rather than --fix.")
    known = {parameter.name: parameter for parameter in parameters_of(model, settings)}
    _check_typed(settings, model)
    settings.error_model.check(model, settings)
    for name in settings.named:
        if name not in known:
            raise unknown(f"parameter of {model.name}:", name, known)
        check_constraints(model, known[name], settings.fix, settings.start, settings.bounds)
    check_order(model, {**settings.start, **settings.fix}, settings.bounds)
    if settings.initial == "first" and not model.initials:
        raise InputError("A typed curve has no initial value for --initial first. Use --fix.")


def _check_typed(settings: Settings, model: Model) -> None:
    """Refuse options that a typed model's own clauses contradict."""
    for name in (d.name for d in model.typed_quantities if d.name in settings.named):
        raise InputError(
            f"The equations define {name}, so it is no parameter. Drop its clause, or leave it "
            "out of --fix, --start and --bounds."
        )
    if settings.error_model.stepwise and not model.dynamics.has_state and not model.populations:
        raise InputError(
            f"--error {settings.error} steps from one time to the next, and this is a curve in "
            "columns. Drop --error."
        )
    if not model.readings:
        return
    name = model.readings.names[0]
    if settings.baseline:
        raise InputError(
            f"The equations say how {name} is read, so put any background there, as in "
            f"{name} = ... + b, and drop --baseline or --blanks."
        )
    indirect = set(model.readings.direct) == {None} or model.readings.over_intervals
    if settings.initial == "first" and indirect:
        raise InputError(
            "--initial first takes the states from the first row, which these readings do not "
            "give. Drop it, or hold the initial values with --fix."
        )


def no_curve(model: Model, settings: Settings) -> str:
    """Why a search may have found nothing."""
    if cause := settings.error_model.why_no_curve(model, settings):
        return cause
    positive = "" if settings.noise_model.additive else " and above 0"
    remedy = "Check the equations, or give --start values"
    if settings.fix or settings.bounds or not model.custom:
        remedy = "Loosen any --fix or --bounds, give --start values, or try another model"
    return f"No parameters of {model.name} were found whose curve stays finite{positive}. {remedy}."


def validation_errors(panel: Panel, model: Model, settings: Settings) -> dict[int, str]:
    """Why each unusable series is so, by row."""
    reasons: dict[int, str] = {}
    for faulty, reason in _faults(panel, model, settings):
        for row in np.flatnonzero(faulty):
            reasons.setdefault(int(row), reason if isinstance(reason, str) else reason(row))
    return reasons


def _faults(panel: Panel, model: Model, settings: Settings) -> Iterator[tuple[Mask, Any]]:
    """Each kind of fault: the rows that have it, and the reason as text or by row."""
    seen = ~np.isnan(panel.values)
    observed = ~np.isnan(observation_of(model, settings).states(panel.values)).all((0, 2))
    settled = {*fixed_names(model, settings, observed), *settings.parameters.shared}
    free = len(parameters_of(model, settings)) - len(settled)
    yield from _size_faults(panel, model, settings, seen, free)
    yield from time_faults(panel, model, settings)
    yield from _value_faults(panel, model, settings, seen, free)
    if settings.starts_at_first:
        yield from _start_faults(panel, model, settings, observed)


def _size_faults(
    panel: Panel, model: Model, settings: Settings, seen: Mask, free: int
) -> Iterator[tuple[Mask, Any]]:
    times = panel.times
    distinct = 1 + (times[:, 1:] > times[:, :-1]).sum(1)
    anchored = settings.starts_at_first or settings.skips_first
    used = seen & (times > times[:, :1])[:, None] if anchored else seen
    points = used.sum((1, 2))
    after = " after the first time" if anchored else ""
    simpler = "Add data, hold parameters with --fix, or choose a simpler model."
    yield (
        points <= free,
        lambda row: (
            f"Too few points: {model.name} has {free} parameters to estimate and needs at least "
            f"{free + 1} observations{after}, not {points[row]}. {simpler}"
        ),
    )
    yield (
        (distinct - anchored) * seen.any(2).sum(1) < free,
        lambda row: (
            f"Too few times: {distinct[row]} different ones cannot settle the {free} parameters "
            f"of {model.name}. {simpler}"
        ),
    )


def _value_faults(
    panel: Panel, model: Model, settings: Settings, seen: Mask, free: int
) -> Iterator[tuple[Mask, Any]]:
    values = panel.values

    def anywhere(faulty: Mask, text: str) -> tuple[Mask, Any]:
        def reason(row: int) -> str:
            species, at = np.argwhere(faulty[row])[0]
            return text.format(f"{values[row, species, at]:g} at time {panel.times[row, at]:g}")

        return faulty.any((1, 2)), reason

    yield from observation_of(model, settings).inadmissible(values, estimating=bool(free))
    largest = np.fmax.reduce(np.abs(values), axis=(1, 2))
    yield (
        (largest > MAGNITUDES[1]) | ((largest < MAGNITUDES[0]) & (largest > 0)),
        "The values lie outside 1e-40 to 1e40, where the search would overflow. Change their unit.",
    )
    for faulty, text in settings.error_model.inadmissible(values, model, settings):
        yield anywhere(seen & faulty, text)
    default = settings.noise == settings.error_model.default_noise
    for faulty, text in settings.noise_model.inadmissible(values, default=default):
        yield anywhere(seen & faulty, text)
    if panel.sigma is not None:
        yield anywhere(
            seen & ~(panel.sigma > 0),
            "The value {} has no standard deviation above 0. Fill it in, or drop --sigma.",
        )


def _start_faults(
    panel: Panel, model: Model, settings: Settings, observed: Mask
) -> Iterator[tuple[Mask, Any]]:
    stepwise = settings.error_model.stepwise
    exact_readings = not settings.error_model.counting_error
    option = f"--error {settings.error}" if stepwise else "--initial first"
    instead = "--error observation" if stepwise else "--initial estimate"
    if settings.t0 is not None:
        yield (
            panel.times[:, 0] != settings.t0,
            f"{option} starts at the first observed time, not at --t0 {settings.t0:g}. "
            f"Drop --t0, or use {instead}.",
        )
    first = observation_of(model, settings).states(panel.at_first_time())
    domains = {p.name: p.domain for p in model.parameters}
    for species, name in enumerate(model.initials):
        if name in (*settings.fix, *model.tied) or not (observed[species] or exact_readings):
            continue
        value = first[:, species]
        yield (
            np.isnan(value),
            f"{option} needs {model.states[species]} to be observed at the first time. "
            f"Start later with --since, or use {instead}.",
        )
        if not stepwise or settings.noise_model.counts:
            yield (
                value <= 0
                if domains[name] == "positive" and not model.signs_assumed
                else value < 0,
                f"{option} would hold {name} at 0 or less, from which nothing grows. "
                f"Start later with --since, or use {instead}.",
            )
