"""The noises that options may name."""

from fitpop.fitting.likelihood import count_noise, gaussian_noise
from fitpop.fitting.likelihood.noise import Noise

NOISES: dict[str, Noise] = {
    noise.name: noise
    for noise in (
        gaussian_noise.Normal(),
        gaussian_noise.Lognormal(),
        count_noise.Poisson(),
        count_noise.NegativeBinomial(),
    )
}
