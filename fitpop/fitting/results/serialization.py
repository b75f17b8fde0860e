"""Saved fits: plain, versioned JSON. Opening one refits nothing and runs nothing from the file."""

import json
import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fitpop
from fitpop.data.observations import Data
from fitpop.errors import FitpopError, InputError
from fitpop.files import write_file
from fitpop.fitting.options import (
    FitOptions,
    Settings,
    check_parameters,
    parameters_of,
    read_settings,
)
from fitpop.fitting.problem.panel import held_names, panel_of, refusals
from fitpop.fitting.results.fit import Errors, Fit
from fitpop.models.registry import find_model

FORMAT, VERSION = "fitpop fit", 1
LABELS = ("name", "unit", "time_unit", "origin", "note", "epoch")
FIGURES = ("t0", "rss", "rmse", "r_squared", "loglik", "aic", "aicc", "bic")
CHOICES = ("initial", "noise", "noise_level", "error", "baseline", "t0", "seed")


def save_fit(fit: Fit, path: str | os.PathLike[str]) -> None:
    if not fit._model.equations:
        raise InputError(
            "A model made from a function cannot be saved, since a saved fit holds no code. Type "
            "its equations instead."
        )
    data, settings, errors = fit.data, fit._settings, fit._errors
    record = {
        "format": FORMAT,
        "format_version": VERSION,
        "fitpop_version": fitpop.__version__,
        "model": fit.model,
        **{name: getattr(fit, name) for name in ("params", "stderr", "derived", "flags")},
        **{name: getattr(fit, name) for name in ("observations", *FIGURES)},
        "errors": {
            name: getattr(errors, name)
            for name in ("standard", "correlation", "dof", "dispersion", "noise", "shared")
        },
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
        },
    }
    write_file(
        path, json.dumps(_strict(record), indent=1, allow_nan=False) + "\n", source=data.path
    )


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity: they become null, and "inf" or "-inf"."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Open what `Fit.save` wrote, in this or any earlier release."""
    try:
        record = json.loads(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError):
        raise InputError(
            f"{path} is damaged, or is no saved fit: it is not JSON. Fit the data and save again."
        ) from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f"{path} is not a saved fit. Write one with --save or Fit.save.")
    version = record.get("format_version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{path} was saved in format {version} by a newer fitpop, and this one reads up to "
            f"{VERSION}. Upgrade fitpop."
        )
    try:
        _require(version == VERSION, "its format_version is not valid")
        return _rebuilt(record)
    except (
        FitpopError,
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        OverflowError,
    ) as error:
        why = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{path} is damaged: {why}. Fit the data and save again.") from None


def _require(condition: Any, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


def _number(value: Any) -> float:
    return math.nan if value is None else float(value)


def _data(record: dict[str, Any]) -> Data:
    index = pd.Index(np.array(record["times"], float), name="time")
    frame, sigma = (
        None if rows is None else pd.DataFrame(np.array(rows, float).T, index, record["species"])
        for rows in (record["values"], record["sigma"])
    )
    _require(
        len(index) and np.isfinite(index).all() and index.is_monotonic_increasing,
        "its times are not in order",
    )
    labels: dict[str, Any] = {name: str(record[name]) for name in LABELS}
    return Data(frame, sigma, **labels)


def _settings(record: dict[str, Any], data: Data) -> Settings:
    given: Any = {name: record[name] for name in FitOptions.__optional_keys__ if name in record}
    _require(set(CHOICES) <= set(given), "an option is missing")
    return replace(read_settings(given, data), conditioned=bool(record["conditioned"]))


def _rebuilt(record: dict[str, Any]) -> Fit:
    data = _data(record["data"])
    settings = _settings(record["options"], data)
    params, stderr, derived = (
        {str(name): _number(value) for name, value in record[part].items()}
        for part in ("params", "stderr", "derived")
    )
    model = find_model(record["model"], species=data.frame.shape[1], names=params)
    check_parameters(settings, model)
    panel, saved = panel_of(data, model), record["errors"]
    names = [parameter.name for parameter in parameters_of(model, settings)]
    held = held_names(model, settings, ~np.isnan(panel.at_first_time()[0]))
    free = [name for name in names if name not in held]
    matches = set(params) == set(names) and set(stderr) == set(free)
    _require(
        matches and np.isfinite(list(params.values())).all(), "its parameters are not the model's"
    )
    errors = Errors(
        standard=np.array(saved["standard"], float).reshape(len(free)),
        correlation=np.array(saved["correlation"], float).reshape(len(free), len(free)),
        dof=float(saved["dof"]),
        dispersion=float(saved["dispersion"]),
        noise=tuple(map(float, saved["noise"])),
        shared=tuple(map(str, saved["shared"])),
    )
    with np.errstate(all="ignore"):
        reasons = refusals(panel, model, settings, shared=len(errors.shared))
    _require(not reasons, "its data cannot have been fitted")
    return Fit(
        model=model.name,
        data=data,
        params={name: params[name] for name in names},
        stderr={name: stderr[name] for name in free},
        derived={d.name: derived[d.name] for d in model.derived if d.name in derived},
        flags={str(code): str(sentence) for code, sentence in record["flags"].items()},
        observations=int(record["observations"]),
        **{name: _number(record[name]) for name in FIGURES},
        _model=model,
        _settings=settings,
        _errors=errors,
    )
