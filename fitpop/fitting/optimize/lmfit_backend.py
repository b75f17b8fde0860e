"""Where lmfit comes in: it finishes every single fit, and a fit can be handed to it."""

import re
from collections.abc import Collection
from typing import TYPE_CHECKING

import lmfit
import numpy as np
from lmfit.minimizer import MinimizerResult
from lmfit.parameter import valid_symbol_name

from fitpop._typing import Array
from fitpop.fitting.optimize.levenberg_marquardt import Solution, cost_of
from fitpop.fitting.problem.problem import Problem, cross_products

if TYPE_CHECKING:
    from fitpop.fitting.results.fit import Fit

TOLERANCE = 1e-14
EVALUATIONS = {"exact": 25, "integrated": 4}  # the start is already within rounding of the optimum
IMPOSSIBLE = 1e6  # stands in for NaN among residuals of norm 1, which lmfit would not survive


def polish(problem: Problem, start: Array) -> Solution:
    """Run MINPACK's Levenberg-Marquardt from `start` (1, axes); the best point that it visits.

    Bounds are applied here, by holding and clipping: lmfit's own stall a fit that starts on one.
    """
    lower, upper = problem.coordinates.lower[0], problem.coordinates.upper[0]
    moving = np.flatnonzero((start[0] > lower) & (start[0] < upper))
    # Signed parameters move on a straight scale here, on which a term that is linear in them takes
    # one step however ill-conditioned it is, as a polynomial in calendar years is.
    straight = np.zeros(len(lower), bool)
    straight[moving] = [
        a.kind == "asinh" and not a.link for a in np.array(problem.coordinates.axes, object)[moving]
    ]
    first = np.where(straight, np.sinh(start[0]), start[0])
    visited: dict[bytes, tuple[Array, Array]] = {}
    latest: dict[bytes, Array] = {}

    def linearized(point: Array) -> Array:
        key = point.tobytes()
        if key not in latest:
            latest.clear()
            latest[key] = problem.linearize(point[None], central=True)
            visited[key] = point[None], cross_products(latest[key])
        return latest[key][:, 0]

    def at(params: lmfit.Parameters) -> Array:
        point = start[0].copy()
        point[moving] = [parameter.value for parameter in params.values()]
        point = np.clip(np.where(straight, np.arcsinh(point), point), lower, upper)
        return (
            linearized(point) / np.append(np.where(straight, np.cosh(point), 1), 1)[:, None] / norm
        )

    def residuals(params: lmfit.Parameters) -> Array:
        return np.nan_to_num(at(params)[-1], nan=IMPOSSIBLE, posinf=IMPOSSIBLE, neginf=-IMPOSSIBLE)

    def jacobian(params: lmfit.Parameters) -> Array:
        return np.nan_to_num(at(params)[moving], posinf=0, neginf=0)

    norm = np.linalg.norm(linearized(start[0])[-1])
    if len(moving) and 0 < norm < np.inf:
        # Our own names: the user's may be reserved words to lmfit's expression parser.
        params = lmfit.create_params(**{f"u{i}": float(first[i]) for i in moving})
        lmfit.Minimizer(residuals, params, nan_policy="propagate", calc_covar=False).leastsq(
            Dfun=jacobian,
            col_deriv=True,
            ftol=TOLERANCE,
            xtol=TOLERANCE,
            max_nfev=EVALUATIONS["exact" if problem.model.solution else "integrated"],
        )
    point, products = min(visited.values(), key=lambda seen: cost_of(seen[1])[0])
    return Solution(point, cost_of(products), products)


def as_lmfit_result(fit: "Fit") -> MinimizerResult:
    """A finished fit in lmfit's terms. Nothing is refitted."""
    names = {name: _safe_name(name, fit.params) for name in fit.params}
    free, errors = list(fit.stderr), fit._errors
    params = lmfit.Parameters()
    for name, value in fit.params.items():
        low, high = fit._settings.bounds.get(name, (-np.inf, np.inf))
        params.add(names[name], value, vary=name in free, min=low, max=high)
    for i, name in enumerate(free):
        params[names[name]].stderr = fit.stderr[name]
        others = zip(free, errors.correlation[i].tolist())
        params[names[name]].correl = {names[other]: c for other, c in others if other != name}
    with np.errstate(all="ignore"):
        residual = fit._optimum.residuals[fit._optimum.problem.seen]
        covariance = errors.correlation * np.outer(errors.standard, errors.standard)
    return MinimizerResult(
        params=params,
        var_names=[names[name] for name in free],
        init_vals=[fit.params[name] for name in free],
        covar=covariance,
        errorbars=bool(free) and not fit._undetermined.any(),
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


def _safe_name(name: str, taken: Collection[str]) -> str:
    safe = name
    while not valid_symbol_name(safe) or (safe != name and safe in taken):
        safe = re.sub(r"\W", "_", safe, flags=re.ASCII) + "_"
    return safe
