"""The fitting options that every verb takes, checked once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypedDict, cast

from fitpop._validation import checked_seed, choice, number
from fitpop.data.observations import Data
from fitpop.data.options import LoadOptions
from fitpop.data.scales import LINEAR, base_of
from fitpop.data.times.convert import to_times
from fitpop.errors import InputError, unknown
from fitpop.fitting.likelihood.error_models import ErrorModel
from fitpop.fitting.likelihood.noise import Noise
from fitpop.fitting.likelihood.observation import observation_of
from fitpop.fitting.likelihood.registry import ERROR_MODELS, NOISES
from fitpop.fitting.likelihood.scale import Scale, scale_called, scale_for
from fitpop.models.base import Model, Parameter
from fitpop.models.validation import check_constraints, check_order

STARTS = ("estimate", "first", "stationary")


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


@dataclass(frozen=True)
class Settings:
    """Checked fitting options. `conditioned` leaves the first time out of the likelihood.

    `scale` is that between the model and the column, which `with_scale` sets.
    `known_sigma` and `timed` are facts of the data.
    """

    initial: str = "estimate"
    fix: Mapping[str, float] = field(default_factory=dict)
    start: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    noise: str = "normal"
    noise_level: str = "shared"
    error: str = "observation"
    baseline: float | Literal["estimate"] = 0.0
    t0: float | None = None
    seed: int = 0
    conditioned: bool = False
    scale: str = LINEAR
    known_sigma: bool = False
    timed: bool = True

    @property
    def chosen(self) -> dict[str, Any]:
        """The options that give these settings, without those left at their defaults."""
        facts = {name: getattr(self, name) for name in ("conditioned", "known_sigma", "timed")}
        usual = vars(Settings(**facts))
        return {name: value for name, value in vars(self).items() if value != usual[name]}

    @property
    def noise_model(self) -> Noise:
        return NOISES[self.noise]

    @property
    def scale_model(self) -> Scale:
        return scale_called(self.scale)

    @property
    def error_model(self) -> ErrorModel:
        return ERROR_MODELS[self.error]

    @property
    def starts_at_first(self) -> bool:
        """Whether the initial values are the first readings."""
        return self.initial == "first" or self.error_model.stepwise

    @property
    def skips_first(self) -> bool:
        """Whether the likelihood leaves out the first time."""
        return self.conditioned or (self.error_model.stepwise and self.initial != "stationary")

    @property
    def named(self) -> list[str]:
        """The parameters that the options mention."""
        return list(dict.fromkeys([*self.fix, *self.start, *self.bounds]))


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
    settings = Settings(
        initial=choice("initial", options.get("initial", "estimate"), STARTS),
        fix={k: number(f"--fix {k}", v) for k, v in _by_name("fix", options).items()},
        start={k: number(f"--start {k}", v) for k, v in _by_name("start", options).items()},
        bounds={k: _range(k, v) for k, v in _by_name("bounds", options).items()},
        noise=choice("noise", noise, NOISES),
        noise_level=choice(
            "noise level", options.get("noise_level", "shared"), ("shared", "species")
        ),
        error=error,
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


def parameters_of(model: Model, settings: Settings) -> tuple[Parameter, ...]:
    """The parameters of the dynamics, of the observation and of the error model."""
    return (
        *model.parameters,
        *observation_of(model, settings).parameters(settings.noise_model),
        *settings.error_model.parameters(model, settings),
    )


def with_scale(settings: Settings, model: Model, data: Data) -> Settings:
    """The settings for this model on this column. Normal noise in logarithms is lognormal."""
    scale = scale_for(model, data.scale)
    if base_of(scale) is None:
        return replace(settings, scale=scale)
    if settings.noise_model.counts:
        raise InputError(
            f"--noise {settings.noise} is for counts, and these values are their {scale}. Drop "
            "--noise, or give the counts themselves."
        )
    return replace(settings, scale=scale, noise="lognormal")


def restrict(settings: Settings, model: Model) -> Settings:
    """The settings without what they say of parameters that this model lacks."""
    names = {parameter.name for parameter in parameters_of(model, settings)}
    return replace(
        settings,
        fix={k: v for k, v in settings.fix.items() if k in names},
        start={k: v for k, v in settings.start.items() if k in names},
        bounds={k: v for k, v in settings.bounds.items() if k in names},
    )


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
    for name in (d.name for d in model.derived if model.custom and d.name in settings.named):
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
