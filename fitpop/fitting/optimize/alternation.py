"""Block coordinate ascent: the noise and the curve, each fitted in turn with the other held."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from fitpop._typing import Array
from fitpop.fitting.optimize.levenberg_marquardt import Solution

FittedNoise = TypeVar("FittedNoise")


def alternate(
    point: Array,
    fit_noise: Callable[[Array], FittedNoise],
    fit_curve: Callable[[FittedNoise, Array], Solution],
    rounds: int,
) -> tuple[FittedNoise, Solution]:
    """Each round raises the likelihood. They stop early once the curve no longer moves."""
    for _ in range(rounds):
        noise = fit_noise(point)
        solution = fit_curve(noise, point)
        if np.array_equal(solution.point, point, equal_nan=True):
            break
        point = solution.point
    return noise, solution
