"""What a model does in the long run: where it rests, how firmly, and when it reaches a level."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fitpop._validation import number
from fitpop.analysis.dynamics.equilibria.find import find_equilibria
from fitpop.analysis.dynamics.given import by_name, objection, with_parameters
from fitpop.analysis.dynamics.hitting_time import time_to_level
from fitpop.analysis.dynamics.identifiability import alternatives, firm_equilibria
from fitpop.analysis.dynamics.outcomes import outcome_notes
from fitpop.analysis.dynamics.stability import Equilibrium, Survey
from fitpop.analysis.dynamics.vector_field import Rates
from fitpop.data.observations import Data
from fitpop.data.times.convert import to_dates
from fitpop.errors import InputError, listing, unknown
from fitpop.fitting.results.display import Shown, views
from fitpop.models.base import Model
from fitpop.models.custom.expressions import names_in
from fitpop.models.custom.parser import parse_equations

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fitpop.fitting.results.fit import Fit

__all__ = ["Analysis", "Equilibrium", "analyze"]

SWEEP_POINTS = 81


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Shown):
    """What a model does in the long run, as `analyze` returns it.

    Attributes:
        model: The model's name, or its typed equations.
        params: The parameters that were analysed.
        equilibria: The isolated ones with no negative state, in ascending order. Of a fit, only
            those that rest on no undetermined parameter.
        notes: What they mean and what a list cannot say, in sentences.
        time_to_reach: When the level `reach` is first reached, counting from 0, or for a fit on
            its time axis. Infinite if it is not reached, NaN if the data do not determine it, and
            None if none was asked for.
    """

    model: str
    params: dict[str, float]
    equilibria: tuple[Equilibrium, ...]
    notes: tuple[str, ...]
    time_to_reach: float | None
    _model: Model
    _t0: float = 0.0
    _data: Data | None = None
    _baseline: float = 0.0
    _undetermined: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """A row per equilibrium: each state, `kind`, `stable`, `period`, `eigenvalues` as text."""
        return _table(self._model, self.equilibria)

    def sweep(self, parameter: str, values: Sequence[float] | None = None) -> pd.DataFrame:
        """The equilibria as one parameter varies: the rows of `table`, indexed by its value.

        By default it runs from 0 to twice its value, leaving out what the model cannot take.
        """
        model = self._model
        choices = _rate_parameters(model)
        if parameter not in choices:
            raise unknown("parameter to sweep", parameter, choices)
        if obstacle := _no_equilibria(model):
            raise InputError(f"There is nothing to sweep. {obstacle}")
        loose = [name for name in choices if name in self._undetermined]
        if others := [name for name in loose if name != parameter]:
            raise InputError(
                f"A sweep would rest on {listing(others)}, which the data do not determine. "
                f"Add --set {others[0]}=..."
            )
        if loose and values is None:
            raise InputError(
                f"The data do not determine {parameter}, so it has no usual range. "
                f"Give one: --sweep {parameter}=LOW:HIGH."
            )
        tried = (
            np.linspace(0, 2 * self.params[parameter] or 1, SWEEP_POINTS)
            if values is None
            else values
        )
        if np.ndim(tried) != 1:
            raise InputError(f"A sweep takes a list of values of {parameter}, not {values!r}.")
        index, rows = [], list[Equilibrium]()
        for value in tried:
            params = {**self.params, parameter: number(parameter, value)}
            problem = objection(model, params)
            if problem and values is not None:
                raise InputError(f"{problem} Narrow the sweep.")
            found = () if problem else find_equilibria(Rates(model, params)).equilibria
            index += [params[parameter]] * len(found)
            rows += found
        return _table(model, rows).set_axis(pd.Index(index, float, name=parameter))

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: str | None = None,
        log: bool = False,
        parameter: str | None = None,
        values: Sequence[float] | None = None,
    ) -> "Axes":
        """Draw a picture, and return its axes.

        Args:
            kind: "growth", the rate against the population; "field", the direction field with
                solutions; "phase", the plane of the first two species; or "sweep". By default,
                whichever suits the model.
            log: Show populations on a log scale.
            parameter, values: What to sweep, as in `sweep`.
        """
        return views().plot(self, ax, kind=kind, log=log, parameter=parameter, values=values)


def analyze(
    model: "str | Model | Fit",
    params: Mapping[str, float] | None = None,
    *,
    reach: float | Mapping[str, float] | None = None,
) -> Analysis:
    """Find a model's equilibria and their stability.

    Args:
        model: A name, typed equations, what `model_from_function` returned, or a fit.
        params: The parameters by name. Initial values are needed only for `reach` and to draw a
            run. With a fit, these replace the fitted values.
        reach: A level of the first species, or {state: level}, for `time_to_reach`. For a fit it is
            in the data's terms, baseline included.
    """
    t0, data, baseline, notes = 0.0, None, 0.0, list[str]()
    subject: Any = model
    loose: tuple[str, ...] = ()
    changes = by_name(params)
    if hasattr(subject, "flags") and hasattr(subject, "stderr"):  # a Fit, without importing pandas
        from fitpop.fitting.results.fit import details

        found, t0, data, values = (
            details(subject).model,
            subject.t0,
            subject.data,
            dict(subject.params),
        )
        baseline = 0.0 if "baseline" in found.names else values.pop("baseline", 0.0)
        loose = tuple(k for k, e in subject.stderr.items() if math.isinf(e) and k not in changes)
        notes = _fit_notes(subject.flags, baseline, "baseline" not in loose)
        if changes:
            found, values = with_parameters(found, values | changes, initials=True)
    else:
        found, values = with_parameters(subject, params, initials=reach is not None)
        _check_used_initials(found, values)
    rates = Rates(found, values)
    others = [] if data is None else alternatives(rates, loose, data)
    (survey, outcomes), *rivals = map(_findings, [rates, *others])
    equilibria = firm_equilibria(survey.equilibria, [rival.equilibria for rival, _ in rivals])
    outcomes = [note for note in outcomes if all(note in said for _, said in rivals)]
    remarks = [note for note in survey.notes if all(note in rival.notes for rival, _ in rivals)]
    if loose:
        notes.insert(0, _left_out(loose, len(survey.equilibria) - len(equilibria)))
    notes = [*outcomes, *notes]
    if found.clock == "elapsed":
        notes.append("The rate depends on t only during the lag. These hold once it has passed.")
    time = None
    if reach is not None:
        time, sentence = _reached(rates, survey, reach, t0, baseline, data)
        if data is not None and loose:
            # Among the observations the fitted curve is known, even where its parameters are not.
            seen = not changes and data.frame.index[0] <= time <= data.frame.index[-1]
            times = (
                _reached(o, s, reach, t0, baseline, data)[0] for o, (s, _) in zip(others, rivals)
            )
            if not seen and not all(other == time for other in times):
                time = math.nan
                sentence = "Whether and when the level is reached is not determined" + (
                    "." if changes else ": the fitted curve does not reach it within the record."
                )
        notes.insert(0, sentence)
    everything = (*notes, *remarks)
    return Analysis(
        found.name, values, equilibria, everything, time, found, t0, data, baseline, loose
    )


def _findings(rates: Rates) -> tuple[Survey, list[str]]:
    """The equilibria, and what they mean."""
    if obstacle := _no_equilibria(rates.model):
        return Survey((), (obstacle,)), []
    survey = find_equilibria(rates)
    if not survey.equilibria and not survey.notes:
        survey = Survey((), ("There is no equilibrium without a negative state.",))
    return survey, outcome_notes(rates, survey.equilibria)


def _rate_parameters(model: Model) -> list[str]:
    """The parameters that the rate depends on. A typed rate may use an initial value."""
    typed = [parse_equations(text)[0].formula for text in model.equations if model.custom]
    used = {name for formula in typed for name in names_in(formula)}
    return [name for name in model.names if name not in model.initials or name in used]


def _check_used_initials(model: Model, params: Mapping[str, float]) -> None:
    missing = [name for name in _rate_parameters(model) if name not in params]
    if model.custom and model.rate is not None and not model.equations:
        try:
            with np.errstate(all="ignore"):
                Rates(model, params)(np.ones((len(model.states), 1)), 1.0)
        except KeyError as error:
            missing = [error.args[0]]
    if missing:
        raise InputError(f"The rate uses {listing(missing)}. Add --set {missing[0]}=...")


def _no_equilibria(model: Model) -> str:
    """Why the model has none to list, or ""."""
    if model.rate is None:
        return "A curve has no rate law, so it has no equilibria. Type its rate as dN/dt = ..."
    if model.clock == "absolute":
        return (
            "The rate depends on t, so no equilibria are listed: what balances at one time need "
            "not at the next. Simulate it, or plot its direction field."
        )
    return ""


def _left_out(loose: Sequence[str], equilibria: int) -> str:
    count = f", including {equilibria} of the equilibria" * bool(equilibria)
    return (
        f"The data do not determine {listing(loose)}, so what depends on "
        f"{'them' if loose[1:] else 'it'} is left out{count}."
    ) + f" Give a value with --set {loose[0]}=..." * (loose[0] != "baseline")


def _fit_notes(flags: Mapping[str, str], baseline: float, determined: bool) -> list[str]:
    size = f" of {baseline:.4g}" * determined
    notes = [f"The equilibria leave out the baseline{size}."] if baseline else []
    if flags:
        notes.append(
            f"These figures are no firmer than the fit, which is flagged: {listing(flags)}."
        )
    return notes


def _reached(
    rates: Rates, survey: Survey, reach: Any, t0: float, baseline: float, data: Data | None
) -> tuple[float, str]:
    """The time at which the level is reached, and a sentence that says so."""
    states = rates.model.states
    wanted = reach if isinstance(reach, Mapping) else {states[0]: reach}
    if len(wanted) != 1:
        raise InputError(f"--reach takes one level, such as 900 or {states[0]}=900.")
    ((name, given),) = wanted.items()
    columns = () if data is None else data.frame.columns
    positions = {label: i for labels in (columns, states) for i, label in enumerate(labels)}
    if name not in positions:
        raise unknown("state", name, positions)
    level = number("--reach", given)
    elapsed, searched = time_to_level(
        rates, survey.equilibria, t0, positions[name], level - baseline
    )
    if elapsed < math.inf:
        dates = to_dates(data, [t0 + elapsed]) if data else None
        date = f" ({dates[0]})" if dates and dates[0] else ""
        return t0 + elapsed, f"{name} reaches {level:g} at time {_moment(t0, elapsed)}{date}."
    if searched == math.inf:
        return math.inf, f"{name} never reaches {level:g} from its start at time {t0:g}."
    end = _moment(t0, searched)
    return math.inf, f"{name} has not reached {level:g} by time {end}, where the search ended."


def _moment(t0: float, elapsed: float) -> str:
    """With enough digits for three of them to belong to the time elapsed."""
    extra = math.ceil(math.log10(abs(t0) / elapsed)) if 0 < elapsed < abs(t0) else 0
    whole = math.ceil(math.log10(elapsed)) if 1 < elapsed < 1e6 else 0
    return f"{t0 + elapsed:.{min(max(3 + extra, whole), 15)}g}"


def _table(model: Model, equilibria: Sequence[Equilibrium]) -> pd.DataFrame:
    rows = [
        (*e.state, e.kind, e.stable, e.period or math.nan, _spelled(e.eigenvalues))
        for e in equilibria
    ]
    return pd.DataFrame(rows, columns=[*model.states, "kind", "stable", "period", "eigenvalues"])


def _spelled(eigenvalues: Sequence[complex]) -> str:
    return ", ".join(
        f"{value.real:.4g}" + (f" ± {value.imag:.4g}i" if value.imag else "")
        for value in eigenvalues
        if value.imag >= 0
    )
