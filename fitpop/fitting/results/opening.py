"""Opening a saved fit. It refits nothing, and runs nothing from the file."""

import json
import math
import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fitpop.data.observations import Data
from fitpop.data.scales import SCALES, UNCLEAR
from fitpop.errors import FitpopError, InputError
from fitpop.files import expanded
from fitpop.fitting.binding import model_for
from fitpop.fitting.estimate.uncertainty import Uncertainty
from fitpop.fitting.likelihood.observation import observation_of
from fitpop.fitting.likelihood.settings import Settings, with_scale
from fitpop.fitting.options import FitOptions, read_settings
from fitpop.fitting.problem.panel import panel_of
from fitpop.fitting.problem.parameters import fixed_names, parameters_of
from fitpop.fitting.problem.validation import check_parameters, validation_errors
from fitpop.fitting.results.details import FitDetails
from fitpop.fitting.results.fit import Fit
from fitpop.fitting.results.migration import migrated
from fitpop.fitting.results.saving import CHOICES, FORMAT, LABELS, SAVED_FIGURES, VERSION
from fitpop.spelling.python import verbatim


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Open what `Fit.save` wrote, in this or any earlier release."""
    file = expanded(path)
    name = verbatim(path)
    try:
        record = json.loads(file.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError):
        raise InputError(
            f"{name} is damaged, or is no saved fit: it is not JSON. Fit the data and save again."
        ) from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(
            f"{name} is not a saved fit. Write one with 'fitpop fit --save' or Fit.save."
        )
    version = record.get("format_version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{name} was saved in format {version} by a newer fitpop, and this one reads up to "
            f"{VERSION}. Upgrade fitpop."
        )
    try:
        record = migrated(record)
        _require(record["format_version"] == VERSION, "its format_version is not valid")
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
        raise InputError(f"{name} is damaged: {why}. Fit the data and save again.") from None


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
    inputs = record["inputs"] and _inputs(record["inputs"])
    _require(labels["scale"] in (*SCALES, UNCLEAR), "its scale is not known")
    return Data(frame, sigma, inputs=inputs, timed=bool(record["timed"]), **labels)


def _inputs(record: dict[str, Any]) -> pd.DataFrame:
    times = np.array(record["times"], float)
    _require(len(times) and (np.diff(times) > 0).all(), "the times of its inputs are not in order")
    values = {str(name): np.array(column, float) for name, column in record["values"].items()}
    return pd.DataFrame(values, pd.Index(times, name="time"))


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
    model = model_for(record["model"], data, params)
    settings = with_scale(settings, model, data)
    check_parameters(settings, model)
    panel = panel_of(data, model)
    saved = record["errors"]
    names = [parameter.name for parameter in parameters_of(model, settings)]
    held = fixed_names(
        model, settings, ~np.isnan(observation_of(model, settings).states(panel.at_first_time())[0])
    )
    free = [name for name in names if name not in held]
    matches = set(params) == set(names) and set(stderr) == set(free)
    _require(
        matches and np.isfinite(list(params.values())).all(), "its parameters are not the model's"
    )
    widening = saved["widening"]
    errors = Uncertainty(
        standard=np.array(saved["standard"], float).reshape(len(free)),
        correlation=np.array(saved["correlation"], float).reshape(len(free), len(free)),
        dof=float(saved["dof"]),
        residual_variance=float(saved["residual_variance"]),
        noise=tuple(map(float, saved["noise"])),
        widening=None if widening is None else np.array(widening, float).reshape(len(free)),
    )
    shared = list(map(str, saved["shared"]))
    _require(set(shared) <= set(free), "its shared parameters are not the model's")
    settings = settings.with_parameters(settings.parameters.sharing(shared))
    with np.errstate(all="ignore"):
        reasons = validation_errors(panel, model, settings)
    _require(not reasons, "its data cannot have been fitted")
    return Fit(
        model=model.name,
        data=data,
        params={name: params[name] for name in names},
        stderr={name: stderr[name] for name in free},
        derived={d.name: derived[d.name] for d in model.derived if d.name in derived},
        flags={str(code): str(sentence) for code, sentence in record["flags"].items()},
        observations=int(record["observations"]),
        **{name: _number(record[name]) for name in SAVED_FIGURES},
        _details=FitDetails(
            data=data,
            model=model,
            settings=settings,
            params={name: params[name] for name in names},
            t0=_number(record["t0"]),
            errors=errors,
            undetermined=np.isinf([stderr[name] for name in free]),
            notes=frozenset(map(str, record["notes"])),
        ),
    )
