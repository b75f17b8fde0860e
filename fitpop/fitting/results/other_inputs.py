"""A fitted curve at other values of its columns than those of the table."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fitpop._typing import Array
from fitpop.data.columns.terms import exact_name
from fitpop.data.times.convert import to_times
from fitpop.errors import InputError, listing
from fitpop.fitting.binding import attach
from fitpop.fitting.results.details import FitDetails


def at_inputs(
    fit: FitDetails, given: Mapping[str, Any] | pd.DataFrame
) -> tuple[FitDetails, Array, pd.DataFrame]:
    """A fit that has rows with these values, the times of those rows, and the values as a table."""
    data = fit.data
    model = fit.model
    if model.dynamics.has_state or fit.settings.error_model.stepwise:
        raise InputError("This fit predicts at times. For other inputs, use forecast or simulate.")
    columns = {name: given[name] for name in given}
    axis = exact_name(data.time_column, columns) or next(
        (n for n in ("t", "time") if n in given), ""
    )
    on_axis = model.dynamics.clock != "none" and "t" not in model.inputs
    wanted = list(model.inputs)
    if on_axis or not wanted:
        wanted.insert(0, axis or data.time_column or "t")
    if missing := [name for name in wanted if name not in columns]:
        raise InputError(f"The curve needs values of {listing(missing)}.")
    if wanted[0] not in model.inputs:
        columns[axis] = to_times(data, columns[axis])
    table = _as_table({name: columns[name] for name in wanted})
    if data.inputs is None or not model.inputs:
        return fit, table[axis].to_numpy(), table
    rows = data.inputs
    if on_axis:  # two of the new rows may have one time, so time becomes an input too
        rows = rows.assign(t=rows.index)
        dynamics = replace(model.dynamics, driving=(*model.dynamics.driving, "t"))
        model = replace(model, inputs=(*model.inputs, "t"), dynamics=dynamics)
    times = rows.index[-1] + np.arange(1.0, len(table) + 1)
    added = table.rename(columns={axis: "t"} if on_axis else {}).set_axis(times)
    data = replace(data, inputs=pd.concat([rows, added]))
    return replace(fit, data=data, model=attach(model, data)), times, table


def _as_table(columns: Mapping[str, Any]) -> pd.DataFrame:
    try:
        values = np.broadcast_arrays(*(np.ravel(v).astype(float) for v in columns.values()))
    except (TypeError, ValueError):
        values = (np.empty(0),)
    if not values[0].size or not np.isfinite(values).all():
        raise InputError(f"Give {listing(columns)} as finite numbers, in lists of one length.")
    return pd.DataFrame(dict(zip(columns, values)))
