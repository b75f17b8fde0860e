"""The checked options of a fit, and as much of its error model as they need to know."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

from fitpop._typing import Array, Mask
from fitpop.data.observations import Data
from fitpop.data.scales import LINEAR, base_of
from fitpop.errors import InputError
from fitpop.fitting.likelihood.noise import Noise
from fitpop.fitting.likelihood.parameter_model import ParameterModel
from fitpop.fitting.likelihood.registry import NOISES
from fitpop.fitting.likelihood.scale import Scale, scale_called, scale_for
from fitpop.models.base import Model, Parameter

# In the order in which they are shown.
DEFAULTS = {
    "initial": "estimate",
    "fix": {},
    "start": {},
    "bounds": {},
    "noise": "normal",
    "noise_level": "shared",
    "error": "observation",
    "baseline": 0.0,
    "t0": None,
    "seed": 0,
    "scale": LINEAR,
}


class ErrorTraits:
    """What an error model allows and needs. `ErrorModel` adds what it does.

    Attributes:
        default_noise: The noise that goes with it unless the user names one.
        other_noises: Whether it takes any other.
        starts: What `initial` may be.
        stepwise: Noise moves the population, so each reading is predicted from earlier ones.
        counting_error: Readings differ from the population's true size.
        estimates_states: It tells the true size at each time from the readings.
        describes_streaks: Its likelihood allows for errors that persist, so needs no widening.
        fits_jointly: Its series may share parameters.
        place: Where the noise enters, in words.
        null_model: What a fit is measured against, in words.
        must_beat_null: A fit that gains little over that means nothing.
    """

    name: ClassVar[str]
    default_noise: ClassVar[str]
    other_noises: ClassVar[bool] = True
    starts: ClassVar[tuple[str, ...]] = ("estimate", "first")
    stepwise: ClassVar[bool]
    counting_error: ClassVar[bool]
    estimates_states: ClassVar[bool] = False
    describes_streaks: ClassVar[bool] = False
    fits_jointly: ClassVar[bool] = True
    place: ClassVar[str]
    null_model: ClassVar[str]
    must_beat_null: ClassVar[bool] = True

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(self.name)

    def parameters(self, model: Model, settings: "Settings") -> tuple[Parameter, ...]:
        """What it adds to the parameters of the dynamics."""
        return ()

    def check(self, model: Model, settings: "Settings") -> None:
        """Refuse options that it cannot take."""

    def inadmissible(
        self, values: Array, model: Model, settings: "Settings"
    ) -> Iterator[tuple[Mask, str]]:
        """Readings that it cannot take, and the reason, with {} for one of them."""
        return iter(())

    def why_no_curve(self, model: Model, settings: "Settings") -> str:
        """A cause of its own for which a search may find nothing; "" if it has none."""
        return ""

    def starts_unseen(self, model: Model) -> bool:
        """Whether a stepwise fit starts from initial values, as no reading gives its states."""
        return False


@dataclass(frozen=True)
class Settings:
    """Checked fitting options.

    Attributes:
        conditioned: The first time is left out of the likelihood, for a fair comparison.
        scale: That between the model and the column, which `with_scale` sets.
        known_sigma, timed: Facts of the data.
    """

    error_model: ErrorTraits
    parameters: ParameterModel = field(default_factory=ParameterModel)
    initial: str = "estimate"
    noise: str = "normal"
    noise_level: str = "shared"
    baseline: float | Literal["estimate"] = 0.0
    t0: float | None = None
    seed: int = 0
    conditioned: bool = False
    scale: str = LINEAR
    known_sigma: bool = False
    timed: bool = True

    @property
    def error(self) -> str:
        return self.error_model.name

    @property
    def fix(self) -> Mapping[str, float]:
        return self.parameters.held

    @property
    def start(self) -> Mapping[str, float]:
        return self.parameters.start

    @property
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        return self.parameters.bounds

    @property
    def named(self) -> list[str]:
        return self.parameters.named

    @property
    def chosen(self) -> dict[str, Any]:
        """The options that give these settings, without those left at their defaults."""
        options = {name: getattr(self, name) for name in DEFAULTS}
        return {name: value for name, value in options.items() if value != DEFAULTS[name]}

    @property
    def noise_model(self) -> Noise:
        return NOISES[self.noise]

    @property
    def scale_model(self) -> Scale:
        return scale_called(self.scale)

    @property
    def starts_at_first(self) -> bool:
        """Whether the initial values are the first readings."""
        return self.initial == "first" or self.error_model.stepwise

    @property
    def skips_first(self) -> bool:
        """Whether the likelihood leaves out the first time."""
        return self.conditioned or (self.error_model.stepwise and self.initial != "stationary")

    def with_parameters(self, parameters: ParameterModel) -> "Settings":
        return replace(self, parameters=parameters)

    def apart(self) -> "Settings":
        return self.with_parameters(self.parameters.apart())

    def with_bounds(self, bounds: Mapping[str, tuple[float, float]]) -> "Settings":
        return self.with_parameters(replace(self.parameters, bounds=bounds))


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
