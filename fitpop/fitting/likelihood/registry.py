"""The noises and error models that options may name."""

from fitpop.fitting.likelihood import count_noise, error_models, gaussian_noise
from fitpop.fitting.likelihood.noise import Noise
from fitpop.fitting.likelihood.state_space.error_model import StateSpaceError

NOISES: dict[str, Noise] = {
    noise.name: noise
    for noise in (
        gaussian_noise.Normal(),
        gaussian_noise.Lognormal(),
        count_noise.Poisson(),
        count_noise.NegativeBinomial(),
    )
}
ERROR_MODELS: dict[str, error_models.ErrorModel] = {
    error_model.name: error_model
    for error_model in (
        error_models.ObservationError(),
        error_models.ProcessError(),
        StateSpaceError(),
    )
}
