"""Where a model that looks up the rows of its table starts, and how far it can go."""

from collections.abc import Iterator

import numpy as np

from fitpop._typing import Array, Mask, Values
from fitpop.errors import InputError, listing
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.problem.panel import Panel
from fitpop.models.base import Model
from fitpop.models.inputs import SERIES

SAME_TIME = 1e-9  # of the length of the record: times this close are the same


def driven_by(model: Model, panel: Panel) -> tuple[Model, dict[str, Array]]:
    """The model with the panel's inputs, and the entry of its parameters that picks a series."""
    if panel.inputs is None:
        return model, {}
    series = np.arange(len(panel.times), dtype=float)[:, None]
    return model.with_inputs(panel.inputs), {SERIES: series} if len(series) > 1 else {}


def start_time(panel: Panel, model: Model, settings: Settings) -> Array:
    """The time of the initial values, (series, 1).

    By default it is the first time, or that of the first input if the dynamics have earlier ones.
    A change since the row before needs a start one row earlier.
    """
    from_readings = settings.starts_at_first and not settings.error_model.starts_unseen(model)
    if settings.t0 is not None or from_readings or not model.needs_rows:
        return panel.t0(settings.t0)
    model, series = driven_by(model, panel)
    t0 = _latest_start(panel, model, series)
    if model.schedule and model.dynamics.driving and model.dynamics.has_state:
        return np.minimum(t0, model.schedule.times[:, :1])
    return t0


def _latest_start(panel: Panel, model: Model, series: Values) -> Array:
    first = panel.times[:, :1]
    if model.schedule and model.readings and model.readings.over_intervals:
        return model.schedule.row_before(first, series)
    return first


def time_faults(panel: Panel, model: Model, settings: Settings) -> Iterator[tuple[Mask, str]]:
    """The series whose times the model cannot take, and why."""
    t0 = start_time(panel, model, settings)
    yield from model.dynamics.time_faults(panel.times - t0)
    if not model.needs_rows or settings.t0 is None or not model.dynamics.has_state:
        return
    model, series = driven_by(model, panel)
    latest = _latest_start(panel, model, series)
    slack = SAME_TIME * np.ptp(panel.times, axis=1, keepdims=True)
    yield (
        (t0 > latest + slack)[:, 0],
        "The first change() begins one step before the first row. Give an earlier --t0, or none.",
    )
    if model.schedule and model.dynamics.driving:
        yield (
            (t0 < np.minimum(latest, model.schedule.times[:, :1]) - slack)[:, 0],
            f"--t0 lies before the first value of {listing(model.dynamics.driving)}. Add rows "
            "for the earlier times, or drop --t0.",
        )


def check_reach(model: Model, t0: float, times: Array) -> None:
    """Refuse times for which a fitted model has no inputs."""
    if model.schedule is None or not model.inputs:
        return
    rows = model.schedule.times[0]
    names = listing(model.inputs)
    complete = ~np.isnan([model.schedule.values[name][0] for name in model.inputs]).any(0)
    if not model.dynamics.has_state:
        for time in times[~np.isin(times, rows[complete])][:1]:
            example = ", ".join(f'"{name}": [...]' for name in model.inputs)
            raise InputError(
                f"The table gives no {names} at time {time:g}. For other values, give "
                f"{{{example}}} in place of the times."
            )
        return
    # The last row's inputs hold for as long as those of the row before did.
    end = 2 * rows[-1] - model.schedule.row_before(rows[-1], {})
    for name in model.dynamics.driving:
        end = rows[np.isnan(model.schedule.values[name][0])].min(initial=end)
    slack = SAME_TIME * (rows[-1] - rows[0])
    for time in times[(times < t0 - slack) | (times > end + slack)][:1]:
        raise InputError(
            f"The model needs {names}, which the table gives from time {t0:g} to {end:g}, not at "
            f"{time:g}. To go further, forecast with --inputs, or add rows with no observation."
        )
