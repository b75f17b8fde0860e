"""One model fitted to one series."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fitpop._typing import Array
from fitpop._validation import choice, probability
from fitpop.data.observations import Data
from fitpop.data.times.convert import to_times
from fitpop.errors import InputError
from fitpop.fitting.binding import attach
from fitpop.fitting.diagnostics.finding import status_of
from fitpop.fitting.estimate.uncertainty import errors_of
from fitpop.fitting.inference import intervals
from fitpop.fitting.pipeline import Conclusion
from fitpop.fitting.results.details import Figures, FitDetails
from fitpop.fitting.results.display import Shown, views
from fitpop.fitting.results.other_inputs import at_inputs
from fitpop.fitting.results.saving import save_fit

if TYPE_CHECKING:
    from lmfit.minimizer import MinimizerResult
    from matplotlib.axes import Axes

DRAWS = (20, 1_000_000)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Figures, Shown):
    """One model fitted to one series, as `fit` returns it.

    Attributes:
        model: The model's name, or its typed equations.
        data: The observations.
        params: Every parameter by name, held ones included.
        stderr: The standard error of each estimated one if errors are independent; infinite if
            the data do not determine it.
        derived: What follows from the parameters, such as `doubling_time`, where it is determined.
        flags: Reasons for doubt, as {code: sentence with cause and remedy}, worst first.
        t0: The time that the initial values belong to.
        observations: How many values were fitted.
        rss: The sum of squares that was minimised.
        rmse: The root mean square of observed less fitted values, in their own unit.
        r_squared: The share by which `rss` is below that of a constant.
        loglik, aic, aicc, bic: From the full likelihood. `aicc` is NaN with too few points.
    """

    _details: FitDetails

    @property
    def status(self) -> str:
        """One of "ok" (use it as printed), "doubtful" (read the first flag) and "unusable"."""
        return status_of(self.flags, self._details.notes)

    def predict(self, times: Any) -> pd.DataFrame:
        """The fitted curve, baseline included: index `time`, and a column per species.

        Under process error, each value is a step from the latest observation before its time,
        and under state-space error from the true size that the counts up to then suggest.
        A curve in other columns also takes their values, as in {"dose": [0.1, 1]}, and those are
        then the index.
        """
        inside, when, places = self._asked(times)
        index = places.set_index(list(places.columns)).index
        return pd.DataFrame(inside.means(when).T, index, inside.species)

    def _asked(self, times: Any) -> tuple[FitDetails, Array, pd.DataFrame]:
        """The details and the times that give what was asked for, and that as a table."""
        if isinstance(times, Mapping | pd.DataFrame):
            return at_inputs(self._details, times)
        when = to_times(self.data, times)
        return self._details, when, pd.DataFrame({"time": when})

    def band(
        self, times: Any, level: float = 0.95, kind: str = "confidence", *, method: str = "robust"
    ) -> pd.DataFrame:
        """Where the curve ("confidence") or a new observation ("prediction") lies: columns `time`,
        `species`, `estimate`, `lower` and `upper`.

        The `method` "robust" allows for errors that persist or are uneven, and "wald" does not.
        """
        level = probability(level)
        inside, when, places = self._asked(times)
        prediction = choice("kind of band", kind, ("confidence", "prediction")) == "prediction"
        robust = choice("method of a band", method, ("robust", "wald")) == "robust"
        means = inside.sizes(when)
        with np.errstate(all="ignore"):
            ends = inside.curves.band(
                when, means, inside.undetermined, level, prediction=prediction, robust=robust
            )
        columns = {
            name: inside.settings.scale_model.reported(part).ravel()
            for name, part in zip(("estimate", "lower", "upper"), (means, *ends))
        }
        species = np.repeat(inside.species, len(when))
        repeated = {name: np.tile(column, len(means)) for name, column in places.items()}
        return pd.DataFrame({**repeated, "species": species, **columns})

    def states(self, level: float = 0.95) -> pd.DataFrame:
        """The true sizes behind the counts of a state-space fit, each from all of them: columns
        `time`, `species`, `estimate`, `lower` and `upper`. For a model that says what was observed,
        they are the states behind its readings.
        """
        sizes = self._details.smoothed(probability(level))
        model = self._details.model
        names = model.states if model.readings else self._details.species
        times = np.unique(self.data.frame.index.to_numpy(float))
        columns = {k: v.ravel() for k, v in zip(("estimate", "lower", "upper"), sizes)}
        species = np.repeat(names, len(times))
        return pd.DataFrame({"time": np.tile(times, len(names)), "species": species, **columns})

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
            method: "robust" (the default), which allows for errors that persist or are uneven;
                "profile", which does not; "wald"; or "bootstrap". An end is infinite where the
                data set no limit. A series of a joint fit has only "robust" and "wald".
            draws: How many series the bootstrap refits. The fit's `seed` fixes them.
            derived: Add a row for each quantity in `derived`.
        """
        level = probability(level)
        joint = bool(self._details.shared)
        method = choice("method", method or self._details.default_method, intervals.METHODS)
        if joint and method not in intervals.JOINT_METHODS:
            raise InputError(f"A joint fit has no {method} intervals. Use --method robust or wald.")
        if not isinstance(draws, Integral) or not DRAWS[0] <= draws <= DRAWS[1]:
            raise InputError(
                f"--draws must be a whole number from {DRAWS[0]} to {DRAWS[1]}, not {draws}."
            )
        names = [*self.stderr, *(self.derived if derived else ())]
        ends = np.array([[self.derived.get(name, np.nan)] * 2 for name in names]).reshape(-1, 2)
        if self.stderr:
            ends = self._details.confint(names, level, method, int(draws))
            instants = [d.name for d in self._details.model.derived if d.instant]
            ends[np.isin(names, instants)] += self.t0
        return pd.DataFrame(ends, pd.Index(names, name="parameter"), ["lower", "upper"])

    def plot(self, ax: "Axes | None" = None, *, kind: str = "curve", log: bool = False) -> "Axes":
        """Draw the "curve" with its data and bands, the "residuals", the likelihood "profile", or
        for two species the "phase" plane. Returns the axes.
        """
        return views().plot(self, ax, kind=kind, log=log)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the data, options and results as JSON, which `load_fit` opens."""
        save_fit(self, self._details, path)

    def to_lmfit(self) -> "MinimizerResult":
        """The fit as an lmfit result in the user's units, for `lmfit.fit_report` and the like.

        Its criteria are this fit's, not lmfit's. A name that Python reserves gains an underscore.
        """
        from fitpop.fitting.results.lmfit_result import as_lmfit_result

        return as_lmfit_result(self, self._details)


def details(fit: Fit) -> FitDetails:
    """What the rest of fitpop may know of a fit beyond its public attributes."""
    return fit._details


def assemble(data: Data, conclusion: Conclusion) -> Fit:
    """The Fit of a batch of one."""
    optimum = conclusion.optimum
    diagnosis = conclusion.diagnosis
    problem = optimum.problem
    t0 = conclusion.t0.item()
    params, stderr, derived = (
        {name: value.item() for name, value in part.items()}
        for part in (conclusion.params, conclusion.stderr, conclusion.derived)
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
        _details=FitDetails(
            data=replace(data, frame=data.frame.copy()),  # which the caller may go on to change
            model=attach(problem.model, data),
            settings=problem.settings,
            params=dict(params),
            t0=t0,
            errors=errors_of(optimum, 0),
            undetermined=diagnosis.undetermined[0],
            notes=diagnosis.notes(0),
            ends={name: ends[0] for name, ends in diagnosis.ends.items()},
        ),
    )


def continued(fit: Fit, inputs: pd.DataFrame) -> Fit:
    """The same fit with further rows of inputs. Those that it was fitted to must be unchanged."""
    data = replace(fit.data, inputs=inputs)
    inside = details(fit)
    inside = replace(inside, data=data, model=attach(inside.model, data))
    return replace(fit, data=data, _details=inside)
