"""Saving a fit as plain, versioned JSON, which `opening` opens."""

import json
import math
import os
from typing import Any

import numpy as np
import pandas as pd

from fitpop._version import __version__
from fitpop.errors import InputError
from fitpop.files import write_file
from fitpop.fitting.results.details import Figures, FitDetails
from fitpop.spelling.caller import as_written

FORMAT = "fitpop fit"
VERSION = 2
LABELS = ("name", "unit", "time_unit", "origin", "note", "epoch", "scale", "time_column")
SAVED_FIGURES = ("t0", "rss", "rmse", "r_squared", "loglik", "aic", "aicc", "bic")
CHOICES = ("initial", "noise", "noise_level", "error", "baseline", "t0", "seed")


def save_fit(fit: Figures, inside: FitDetails, path: str | os.PathLike[str]) -> None:
    if not inside.model.equations:
        raise InputError(
            "A model made from a function cannot be saved, since a saved fit holds no code. Type "
            "its equations instead."
        )
    data = fit.data
    settings = inside.settings
    errors = inside.errors
    record = {
        "format": FORMAT,
        "format_version": VERSION,
        "fitpop_version": __version__,
        "model": fit.model,
        **{name: getattr(fit, name) for name in ("params", "stderr", "derived", "flags")},
        **{name: getattr(fit, name) for name in ("observations", *SAVED_FIGURES)},
        "errors": {
            name: getattr(errors, name)
            for name in ("standard", "correlation", "dof", "residual_variance", "noise")
        }
        | {"shared": inside.shared, "widening": errors.widening},
        "notes": [code for code in fit.flags if code in inside.notes],
        "options": {
            name: getattr(settings, name)
            for name in (*CHOICES, "fix", "start", "bounds", "conditioned")
        },
        "data": {
            **{name: getattr(data, name) for name in LABELS},
            "species": [str(column) for column in data.frame.columns],
            "times": data.frame.index.to_numpy(float),
            "values": data.frame.to_numpy(float).T,
            "sigma": None if data.sigma is None else data.sigma.to_numpy(float).T,
            "timed": data.timed,
            "inputs": None if data.inputs is None else _columns(data.inputs),
        },
    }
    write_file(
        path, json.dumps(_strict(record), indent=1, allow_nan=False) + "\n", source=data.path
    )


def _columns(table: pd.DataFrame) -> dict[str, Any]:
    values = {name: column.to_numpy(float) for name, column in table.items()}
    return {"times": table.index.to_numpy(float), "values": values}


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity: they become null, and "inf" or "-inf"."""
    if isinstance(value, str):
        return as_written(value)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
