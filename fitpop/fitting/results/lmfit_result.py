"""A finished fit as an lmfit result."""

import re
from collections.abc import Collection
from typing import Any

import lmfit
import numpy as np
from lmfit.minimizer import MinimizerResult
from lmfit.parameter import valid_symbol_name

from fitpop._typing import Array
from fitpop.fitting.results.details import Figures, FitDetails


def as_lmfit_result(fit: Figures, inside: FitDetails) -> MinimizerResult:
    """A finished fit in lmfit's terms. Nothing is refitted."""
    names = {name: _safe_name(name, fit.params) for name in fit.params}
    free = list(fit.stderr)
    errors = inside.errors
    params = lmfit.Parameters()
    for name, value in fit.params.items():
        low, high = inside.settings.bounds.get(name, (-np.inf, np.inf))
        params.add(names[name], value, vary=name in free, min=low, max=high)
    for i, name in enumerate(free):
        params[names[name]].stderr = fit.stderr[name]
        others = zip(free, errors.correlation[i].tolist())
        params[names[name]].correl = {names[other]: c for other, c in others if other != name}
    with np.errstate(all="ignore"):
        problem = inside.optimum.problem
        residual = inside.optimum.residuals[problem.seen] * np.sqrt(problem.reported_rss(1.0))
        covariance = errors.correlation * np.outer(errors.standard, errors.standard)
    return MinimizerResult(
        params=params,
        var_names=[names[name] for name in free],
        init_vals=[fit.params[name] for name in free],
        init_values={names[name]: fit.params[name] for name in free},
        uvars=_uncertain_values(params, None if inside.undetermined.any() else covariance),
        covar=covariance,
        errorbars=bool(free) and not inside.undetermined.any(),
        residual=residual,
        ndata=fit.observations,
        nvarys=len(free),
        nfree=fit.observations - len(free),
        chisqr=fit.rss,
        redchi=fit.rss / max(fit.observations - len(free), 1),
        aic=fit.aic,
        bic=fit.bic,
        method="leastsq",
        nfev=0,
        aborted=False,
        success="not_converged" not in fit.flags,
        message=" ".join(fit.flags.values()) or "Fit succeeded.",
    )


def _uncertain_values(params: lmfit.Parameters, covariance: Array | None) -> dict[str, Any]:
    """Numbers of the `uncertainties` package, correlated unless some parameter is undetermined."""
    usable = covariance is not None and covariance.size > 0
    return params.create_uvars(covar=covariance if usable else None)


def _safe_name(name: str, taken: Collection[str]) -> str:
    safe = name
    while not valid_symbol_name(safe) or (safe != name and safe in taken):
        safe = re.sub(r"\W", "_", safe, flags=re.ASCII) + "_"
    return safe
