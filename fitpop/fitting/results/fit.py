"""One model fitted to one series."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fitpop._typing import Array, Mask
from fitpop._validation import choice, probability
from fitpop.data.observations import Data
from fitpop.data.times.convert import to_times
from fitpop.errors import FitError, InputError
from fitpop.fitting.diagnostics.flags import Diagnosis
from fitpop.fitting.inference import intervals, quantities
from fitpop.fitting.inference.bands import Curves
from fitpop.fitting.inference.solution import Optimum, Pooled, optimum_at, plain_slopes, unit_slopes
from fitpop.fitting.optimize.levenberg_marquardt import solve
from fitpop.fitting.options import Settings, parameters_of
from fitpop.fitting.problem.panel import panel_of
from fitpop.fitting.problem.problem import pose
from fitpop.fitting.results.display import Shown, views
from fitpop.models.base import Model

if TYPE_CHECKING:
    from lmfit.minimizer import MinimizerResult
    from matplotlib.axes import Axes

DRAWS = (20, 1_000_000)


@dataclass(frozen=True, eq=False)
class Errors:
    """The local uncertainty of the estimated parameters, in their order.

    Attributes:
        standard: Standard errors, finite even where they mean nothing.
        dispersion: The variance of a weighted residual, with `dof` degrees of freedom.
        shared: The parameters that a joint fit shares with other series.
        noise: In a joint fit, the negative binomial's dispersion or the weight of each species.
    """

    standard: Array
    correlation: Array
    dof: float
    dispersion: float
    noise: tuple[float, ...] = ()
    shared: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Shown):
    """One model fitted to one series, as `fit` returns it.

    Attributes:
        model: The model's name, or its typed equations.
        data: The observations.
        params: Every parameter by name, held ones included.
        stderr: The standard error of each estimated one; infinite if the data do not determine it.
        derived: What follows from the parameters, such as `doubling_time`, where it is determined.
        flags: Reasons for doubt, as {code: sentence with cause and remedy}; empty if all is well.
        t0: The time that the initial values belong to.
        observations: How many values were fitted.
        rss: The sum of squares that was minimised.
        rmse: The root mean square of observed less fitted values, in their own unit.
        r_squared: The share by which `rss` is below that of a constant.
        loglik, aic, aicc, bic: From the full likelihood. `aicc` is NaN with too few points.
    """

    model: str
    data: Data
    params: dict[str, float]
    stderr: dict[str, float]
    derived: dict[str, float]
    flags: dict[str, str]
    t0: float
    observations: int
    rss: float
    rmse: float
    r_squared: float
    loglik: float
    aic: float
    aicc: float
    bic: float
    _model: Model
    _settings: Settings
    _errors: Errors

    def predict(self, times: Any) -> pd.DataFrame:
        """The fitted curve, baseline included: index `time`, and a column per species.

        Under process error, each value is a step from the latest observation before its time.
        """
        when = to_times(self.data, times)
        return pd.DataFrame(self._means(when).T, pd.Index(when, name="time"), self._species)

    def band(self, times: Any, level: float = 0.95, kind: str = "confidence") -> pd.DataFrame:
        """Where the curve ("confidence") or a new observation ("prediction") lies, if the model is
        right: columns `time`, `species`, `estimate`, `lower` and `upper`.
        """
        level, when = probability(level), to_times(self.data, times)
        prediction = choice("kind of band", kind, ("confidence", "prediction")) == "prediction"
        means = self._means(when)
        with np.errstate(all="ignore"):
            ends = self._curves.band(when, means, self._undetermined, level, prediction=prediction)
        columns = {k: v.ravel() for k, v in zip(("estimate", "lower", "upper"), (means, *ends))}
        species = np.repeat(self._species, len(when))
        return pd.DataFrame({"time": np.tile(when, len(means)), "species": species, **columns})

    def confint(
        self,
        level: float = 0.95,
        method: str | None = None,
        draws: int = 1000,
        *,
        derived: bool = False,
    ) -> pd.DataFrame:
        """Confidence intervals: index `parameter`, and columns `lower` and `upper`.

        Args:
            method: "profile" (the default), with an infinite end where the data set no limit;
                "wald"; or "bootstrap", which keeps the serial correlation of the residuals. A
                series of a joint fit has "wald" only.
            draws: How many series the bootstrap refits. The fit's `seed` fixes them.
            derived: Add a row for each quantity in `derived`.
        """
        level, joint = probability(level), bool(self._errors.shared)
        method = choice("method", method or ("wald" if joint else "profile"), intervals.METHODS)
        if joint and method != "wald":
            raise InputError(f"A joint fit has no {method} intervals. Use method wald.")
        if not isinstance(draws, Integral) or not DRAWS[0] <= draws <= DRAWS[1]:
            raise InputError(
                f"--draws must be a whole number from {DRAWS[0]} to {DRAWS[1]}, not {draws}."
            )
        names = [*self.stderr, *(self.derived if derived else ())]
        ends = np.array([[self.derived.get(name, np.nan)] * 2 for name in names]).reshape(-1, 2)
        if self.stderr:
            with np.errstate(all="ignore"):
                problem = self._optimum.problem
                wanted = quantities.estimated(problem) + quantities.derived(problem, names)
                given = self._optimum, wanted, self._undetermined, level
                if method == "bootstrap":
                    ends = intervals.bootstrap(*given, int(draws))
                else:
                    ends = (intervals.wald if method == "wald" else intervals.profile)(*given)
            instants = [d.name for d in self._model.derived if d.instant]
            ends[np.isin(names, instants)] += self.t0
        return pd.DataFrame(ends, pd.Index(names, name="parameter"), ["lower", "upper"])

    def plot(self, ax: "Axes | None" = None, *, kind: str = "curve", log: bool = False) -> "Axes":
        """Draw the "curve" with its data and bands, the "residuals", the likelihood "profile", or
        for two species the "phase" plane. Returns the axes.
        """
        return views().plot(self, ax, kind=kind, log=log)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the data, options and results as JSON, which `load_fit` opens."""
        from fitpop.fitting.results.serialization import save_fit

        save_fit(self, path)

    def to_lmfit(self) -> "MinimizerResult":
        """The fit as an lmfit result in the user's units, for `lmfit.fit_report` and the like.

        Its criteria are this fit's, not lmfit's. A name that Python reserves gains an underscore.
        """
        from fitpop.fitting.optimize.lmfit_backend import as_lmfit_result

        return as_lmfit_result(self)

    @property
    def _species(self) -> list[str]:
        """The name of each state: its column, or its symbol if it has none."""
        columns = list(self.data.frame.columns)
        return [*columns, *self._model.states[len(columns) :]]

    @property
    def _undetermined(self) -> Mask:
        return np.isinf(list(self.stderr.values()))

    @cached_property
    def _optimum(self) -> Optimum:
        with np.errstate(all="ignore"):
            problem = pose(panel_of(self.data, self._model), self._model, self._settings)
            optimum = optimum_at(problem, as_batch(self.params), self._errors.noise)
            return pooled_with(optimum, self._errors) if self._errors.shared else optimum

    @cached_property
    def _curves(self) -> Curves:
        return Curves(self._optimum, panel_of(self.data, self._model), self.t0)

    def _means(self, times: Array) -> Array:
        with np.errstate(all="ignore"):
            means = self._curves.at(as_batch(self.params), times)
        if len(lost := times[~np.isfinite(means).all(0)]):
            raise FitError(
                f"The fitted curve overflows or is undefined at time {lost[0]:g}. Ask for times "
                "nearer to the data."
            )
        return means

    def _residuals(self) -> pd.DataFrame:
        """Columns `time`, `species`, `fitted`, and `residual`: observed less fitted, in units of
        the noise's standard deviation.
        """
        with np.errstate(all="ignore"):
            optimum = self._optimum
            seen, scaled = optimum.problem.seen[0], -optimum.residuals[0] / optimum.dispersion**0.5
        species, column = np.nonzero(seen)
        return pd.DataFrame(
            {
                "time": self.data.frame.index.to_numpy(float)[column],
                "species": np.array(self._species)[species],
                "fitted": optimum.means[0][seen],
                "residual": scaled[seen],
            }
        )

    def _profiles(self, level: float = 0.95) -> dict[str, pd.DataFrame]:
        """Points along each estimated parameter's profile, sorted: `value` and `height`.

        The height is 0 at the estimate and 1 at the ends of the interval. It rises in straight
        lines where a Wald interval would be exact.
        """
        if not self.stderr or self._errors.shared:
            return {}
        with np.errstate(all="ignore"):
            wanted = quantities.estimated(self._optimum.problem)
            points = intervals.profile_points(self._optimum, wanted, self._undetermined, level)
        return {
            q.name: pd.DataFrame(p, columns=["value", "height"]) for q, p in zip(wanted, points)
        }


def as_batch(params: Mapping[str, float]) -> dict[str, Array]:
    """Parameters as a batch of one series."""
    return {name: np.array([[value]]) for name, value in params.items()}


def errors_of(optimum: Optimum, row: int) -> Errors:
    plain = optimum.plain_errors[row]
    correlation = np.nan_to_num(optimum.plain_covariance[row] / np.outer(plain, plain))
    dof, dispersion = float(optimum.dof[row]), float(optimum.dispersion[row])
    return Errors(
        optimum.errors[row],
        correlation,
        dof,
        dispersion,
        optimum.pooled.noise if optimum.pooled else (),
    )


def pooled_with(optimum: Optimum, errors: Errors) -> Optimum:
    """The optimum of one series, with the errors that a joint fit found for it."""
    plain = errors.standard / unit_slopes(optimum.problem, optimum.params)[0]
    slopes = plain_slopes(optimum.problem, optimum.solution.point)
    covariance = solve(
        slopes, solve(slopes, (errors.correlation * np.outer(plain, plain))[None]).swapaxes(1, 2)
    )
    return replace(optimum, pooled=Pooled(covariance, errors.dof, errors.dispersion, errors.noise))


def reported(optimum: Optimum, diagnosis: Diagnosis, t0: Array) -> dict[str, Mapping[str, Array]]:
    """`params`, `stderr` and `derived` of a batch, each array (series,). `t0` is (series, 1)."""
    problem, marked = optimum.problem, diagnosis.undetermined
    names = problem.coordinates.names
    params = {
        p.name: optimum.params[p.name] for p in parameters_of(problem.model, problem.settings)
    }
    known = params | {n: np.where(marked[:, [i]], np.nan, params[n]) for i, n in enumerate(names)}
    derived = quantities.derived_values(problem.model, known, t0)
    return {
        "params": {name: value[:, 0] for name, value in params.items()},
        "stderr": dict(zip(names, np.where(marked, np.inf, optimum.errors).T)),
        "derived": {name: value[:, 0] for name, value in derived.items()},
    }


def assemble(
    data: Data, optimum: Optimum, diagnosis: Diagnosis, shared: tuple[str, ...] = ()
) -> Fit:
    """The Fit of a batch of one."""
    problem = optimum.problem
    t0 = float(data.frame.index[0] if problem.settings.t0 is None else problem.settings.t0)
    params, stderr, derived = (
        {name: value.item() for name, value in part.items()}
        for part in reported(optimum, diagnosis, np.array([[t0]])).values()
    )
    figures: dict[str, Any] = {k: value.item() for k, value in optimum.statistics().items()}
    return Fit(
        model=problem.model.name,
        data=data,
        params=params,
        stderr=stderr,
        derived={name: value for name, value in derived.items() if not np.isnan(value)},
        flags=diagnosis.flags(0),
        t0=t0,
        **figures,
        _model=problem.model,
        _settings=problem.settings,
        _errors=replace(errors_of(optimum, 0), shared=shared),
    )
