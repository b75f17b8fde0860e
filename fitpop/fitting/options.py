"""The fitting options that every verb takes, checked once."""

import math
from collections.abc import Mapping
from typing import Any, TypedDict, cast

from fitpop._validation import checked_seed, choice, number
from fitpop.data.observations import Data
from fitpop.data.options import LoadOptions
from fitpop.data.times.convert import to_times
from fitpop.errors import InputError, unknown
from fitpop.fitting.error_models.registry import ERROR_MODELS
from fitpop.fitting.likelihood.parameter_model import ParameterModel
from fitpop.fitting.likelihood.registry import NOISES
from fitpop.fitting.likelihood.settings import Settings

INITIALS = ("estimate", "first", "stationary")


class FitOptions(TypedDict, total=False):
    """How to fit; `fitpop.fit` describes each."""

    initial: str
    fix: Mapping[str, float] | None
    start: Mapping[str, float] | None
    bounds: Mapping[str, tuple[float | None, float | None]] | None
    noise: str | None
    noise_level: str
    error: str
    baseline: float | str
    t0: Any
    seed: int


class Options(LoadOptions, FitOptions, total=False):
    """How to load, and how to fit."""


def split_options(options: Mapping[str, Any]) -> tuple[LoadOptions, FitOptions]:
    """The loading options and the fitting options; anything else is refused."""
    if "by" in options:
        raise InputError("This takes one series. Use fit_many for many, or choose one with where=.")
    for name in options:
        if name not in Options.__optional_keys__:
            raise unknown("option", name, sorted(Options.__optional_keys__))
    fitting = {k: v for k, v in options.items() if k in FitOptions.__optional_keys__}
    loading = {k: v for k, v in options.items() if k not in fitting}
    return cast(LoadOptions, loading), cast(FitOptions, fitting)


def read_settings(options: FitOptions, data: Data) -> Settings:
    """Check what can be checked without a model."""
    error = choice("error", options.get("error", "observation"), ERROR_MODELS)
    noise = options.get("noise") or ERROR_MODELS[error].default_noise
    baseline = options.get("baseline", 0)
    t0 = options.get("t0")
    seed = checked_seed(options.get("seed", 0))
    estimated = isinstance(baseline, str) and baseline == "estimate"
    initial = choice("initial", options.get("initial", "estimate"), INITIALS)
    held = {k: number(f"--fix {k}", v) for k, v in _by_name("fix", options).items()}
    parameters = ParameterModel(
        start={k: number(f"--start {k}", v) for k, v in _by_name("start", options).items()},
        bounds={k: _range(k, v) for k, v in _by_name("bounds", options).items()},
    )
    settings = Settings(
        error_model=ERROR_MODELS[error],
        parameters=parameters.holding(held),
        initial=initial,
        noise=choice("noise", noise, NOISES),
        noise_level=choice(
            "noise level", options.get("noise_level", "shared"), ("shared", "species")
        ),
        baseline="estimate" if estimated else number("--baseline, unless 'estimate',", baseline),
        t0=None if t0 is None else float(to_times(data, t0)[0]),
        seed=seed,
        known_sigma=data.sigma is not None,
        timed=data.timed,
    )
    _check_combination(settings)
    return settings


def _check_combination(settings: Settings) -> None:
    noise = settings.noise_model
    known_sigma = settings.known_sigma
    if settings.initial not in settings.error_model.starts:
        able = next(name for name, each in ERROR_MODELS.items() if settings.initial in each.starts)
        raise InputError(
            f"--initial {settings.initial} needs --error {able}. Add it, or drop --initial."
        )
    if known_sigma and not noise.scaled:
        raise InputError(
            f"--noise {settings.noise} sets its own variance, so --sigma cannot. Drop one of them."
        )
    if noise.counts and settings.baseline != "estimate" and settings.baseline < 0:
        raise InputError("A background of counts cannot be negative. Raise --baseline, or drop it.")
    if settings.noise_level == "species" and (known_sigma or not noise.scaled):
        raise InputError(
            "--noise-level species estimates standard deviations, which count noise and --sigma "
            "already settle. Drop one of them."
        )
    if settings.baseline == "estimate" and settings.initial == "first":
        raise InputError(
            "--initial first needs a known baseline to subtract. Give --baseline a number, or "
            "use --initial estimate."
        )


def _by_name(option: str, options: Mapping[str, Any]) -> Mapping[str, Any]:
    given = options.get(option)
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{option} takes a dict by parameter name, not {given!r}.")
    return given or {}


def _range(name: str, given: Any) -> tuple[float, float]:
    try:
        low, high = [] if isinstance(given, str) else list(given)
        low, high = (
            float(-math.inf if low is None else low),
            float(math.inf if high is None else high),
        )
    except (TypeError, ValueError):
        raise InputError(f"The bounds of {name} must be a pair, low and high: {given!r}.") from None
    if not low < high:
        raise InputError(
            f"The bounds of {name} ({low:g} to {high:g}) leave no room. Put the lower one first, "
            f"or hold it with --fix {name}=..."
        )
    return low, high
