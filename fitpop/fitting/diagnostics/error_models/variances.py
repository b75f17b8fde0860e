"""A standard deviation of a state-space model that is estimated as 0."""

import numpy as np

from fitpop._typing import Mask
from fitpop.fitting.diagnostics.finding import Finding
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.likelihood.state_space.deviations import Deviation
from fitpop.fitting.options import parameters_of

AT_ZERO = 1e-7  # in the coordinate of a variance


def zero_variances(optimum: Optimum) -> Mask:
    """Which axes are standard deviations that are estimated as 0, (series, axes)."""
    transform = optimum.problem.transform
    is_variance = np.array([axis.kind == "variance" for axis in transform.axes], bool)
    return is_variance & (optimum.solution.point < AT_ZERO)


def zero_variance(optimum: Optimum) -> Finding:
    problem = optimum.problem
    zeros = zero_variances(optimum)
    parameters = {p.name: p for p in parameters_of(problem.model, problem.settings)}

    def sentence(row: int) -> str:
        names = [name for name, zero in zip(problem.transform.names, zeros[row]) if zero]
        found = [p for name in names if isinstance(p := parameters[name], Deviation)]
        facts = " ".join(f"{p.name} is 0 at the best fit: {p.if_zero}." for p in found)
        return (
            f"{facts} That is common, and no proof that there is none: its interval says how "
            "large it may be. Replicate counts, or --sigma, tell the two kinds of noise apart."
        )

    return Finding("zero_variance", zeros.any(1), sentence, is_note=True)
