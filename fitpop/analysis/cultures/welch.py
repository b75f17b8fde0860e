"""Several means against one control: Welch's t test, with Šidák's adjustment.

    t = (m - m0) / sqrt(s² / n + s0² / n0),    p adjusted = 1 - (1 - p)^k

for k groups beside the control, with Satterthwaite's degrees of freedom. The intervals are widened
alike, so that all hold at once, and one leaves out 0 just where its p is below 1 - level.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from fitpop._typing import Array

FEWEST_SERIES = 2  # values in a group, to show its scatter
NO_SCATTER = 1e-9  # of a mean; a smaller standard error is no scatter at all


@dataclass(frozen=True, eq=False)
class Differences:
    """Each is (groups,), the control first. NaN stands where there is no test."""

    means: Array
    lower: Array
    upper: Array
    p_values: Array


def against_control(samples: Sequence[Array], level: float) -> Differences:
    """The first sample is the control's."""
    counts = np.array([len(sample) for sample in samples])
    means = np.array([sample.mean() if len(sample) else np.nan for sample in samples])
    variances = np.array(
        [s.var(ddof=1) / len(s) if len(s) >= FEWEST_SERIES else np.nan for s in samples]
    )
    errors = np.sqrt(variances + variances[0])
    errors[errors <= NO_SCATTER * np.abs(means)] = np.nan
    errors[0] = np.nan
    tests = max(np.isfinite(errors).sum(), 1)
    with np.errstate(all="ignore"):
        dof = errors**4 / (variances**2 / (counts - 1) + variances[0] ** 2 / (counts[0] - 1))
        differences = means - means[0]
        alone = 2 * special.stdtr(dof, -np.abs(differences) / errors)
        p_values = -np.expm1(tests * np.log1p(-alone))
        reach = errors * special.stdtrit(dof, (1 + level ** (1 / tests)) / 2)
    return Differences(means, differences - reach, differences + reach, p_values)
