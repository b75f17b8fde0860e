"""Whether sharing is justified: the extra-sum-of-squares test.

F = (RSS shared - RSS apart) / extra parameters / (RSS apart / its degrees of freedom)
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fitpop.fitting.diagnostics.residual_tests import EXACT, serial_correlation
from fitpop.fitting.inference.solution import Optimum

SIGNIFICANT = 0.05


@dataclass(frozen=True)
class Sharing:
    """Whether the series of a joint fit agree on the shared parameters.

    Attributes:
        parameters: Their names.
        rss, separate_rss: The sums of squares over all series, with and without sharing.
        p_value: The chance of so large a difference if they do agree: by the F test, or by
            chi-square where the noise is known. NaN if the series are too short to fit apart.
        verdict: That in a sentence.
    """

    parameters: tuple[str, ...]
    rss: float
    separate_rss: float
    p_value: float
    verdict: str


def sharing_test(joint: Optimum, separate: Optimum, names: tuple[str, ...]) -> Sharing:
    rss = joint.solution.cost.sum()
    apart = separate.solution.cost.sum()
    extra = (len(joint) - 1) * len(names)
    dof = separate.dof.sum()
    rise = max(rss - apart, 0)
    what = ", ".join(names)
    if (separate.dof < 0).any() or (dof <= 0 and not joint.problem.noise_is_known):
        chance = np.nan
        verdict = f"The series are too short to test whether they agree on {what}."
    else:
        variance = max(apart, joint.rounding.sum() * EXACT) / dof
        known = joint.problem.noise_is_known
        chance = (
            special.chdtrc(extra, rise)
            if known
            else special.fdtrc(extra, dof, rise / extra / variance)
        )
        p = "p < 0.0001" if chance < 1e-4 else f"p = {chance:.2g}"
        verdict = f"The series are consistent with sharing {what} ({p})."
        if chance < SIGNIFICANT:
            verdict = (
                f"The series differ in {what} ({p}), so sharing is not justified. Share fewer "
                "parameters, or fit the series apart."
            )
            if 2 * serial_correlation(separate)[1].sum() >= len(separate):
                verdict += " But their residuals run in streaks, which makes p too small."
    return Sharing(names, float(rss), float(apart), float(chance), verdict)
