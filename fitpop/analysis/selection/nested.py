"""Likelihood-ratio tests of nested models that differ in one parameter.

The statistic is LR = 2 (loglik of the fuller - loglik of the simpler). Where the noise level is
known it is referred to chi-square(1). Where that is estimated from n observations, with d residual
degrees of freedom, F = d (exp(LR / n) - 1) is referred to F(1, d).

A robust test divides either by the square of the widening along the gap between the two curves, so
that it agrees with the interval of the extra parameter.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from fitpop.analysis.selection.density_dependence import BootstrapTest
from fitpop.analysis.selection.quasi import LARGEST_EXPONENT, inflation_between
from fitpop.fitting.results.fit import Fit, details

TEST_COLUMNS = ["simpler", "fuller", "statistic", "p_value", "boundary"]
NO_GAIN = 1e-6  # a statistic below this is the optimiser's rounding


def nested_tests(
    fits: Mapping[str, Fit], bootstrapped: Sequence[BootstrapTest] = (), *, robust: bool
) -> pd.DataFrame:
    """A likelihood-ratio test for each pair in which one model is a special case of the other.

    The `bootstrapped` tests come first, and take the place of any for the same pair.
    """
    rows = [
        (test.simpler, test.fuller, test.statistic, test.p_value, True) for test in bootstrapped
    ]
    tested = {(test.simpler, test.fuller) for test in bootstrapped}
    for label, fuller in fits.items():
        kinds = {
            nested.name: nested.kind
            for nested in details(fuller).model.relatives
            if nested.kind in ("interior", "boundary")
        }
        for other, simpler in fits.items():
            if (other, label) in tested:
                continue
            if simpler.model in kinds and _differ_in_one_parameter(simpler, fuller):
                boundary = kinds[simpler.model] == "boundary"
                statistic = max(2 * (fuller.loglik - simpler.loglik), 0.0)
                p_value = _p_value(statistic, simpler, fuller, boundary, robust)
                rows.append((other, label, statistic, p_value, boundary))
    return pd.DataFrame(rows, columns=TEST_COLUMNS)


def _differ_in_one_parameter(simpler: Fit, fuller: Fit) -> bool:
    """Whether they differ in one parameter alone, which is free to take any value."""
    extra = set(fuller.params) - set(simpler.params)
    return _fitted_alike(simpler, fuller) and set(fuller.stderr) - set(simpler.stderr) == extra


def _fitted_alike(one: Fit, other: Fit) -> bool:
    """Whether they share their settings and known standard deviations. The search may differ."""
    first, second = (
        replace(own, parameters=replace(own.parameters, start={}), seed=0)
        for own in (details(one).settings, details(other).settings)
    )
    if first != second:
        return False
    if one.data.sigma is None:
        return other.data.sigma is None
    return one.data.sigma.equals(other.data.sigma)


def _p_value(statistic: float, simpler: Fit, fuller: Fit, boundary: bool, robust: bool) -> float:
    """Where one noise level is estimated, the ratio is an F statistic in disguise.

    That reference is exact for a linear model, and chi-square is too eager on short series. On a
    boundary, half of all series would rest on it and give 0.
    """
    if statistic < NO_GAIN:
        return 1.0
    optimum = details(fuller).optimum
    inflation = 1.0
    if robust and optimum.has_robust_intervals:
        with np.errstate(all="ignore"):
            inflation = (
                inflation_between(optimum, details(simpler).optimum) * optimum.persistence
            )[0]
    if details(fuller).settings.noise_model.has_parameter and fuller.data.sigma is None:
        dof = details(fuller).errors.dof
        exponent = min(statistic / fuller.observations, LARGEST_EXPONENT)
        chance = special.fdtrc(1, dof, dof * np.expm1(exponent) / inflation)
    else:
        chance = special.chdtrc(1, statistic / inflation)
    return float(chance / 2 if boundary else chance)
