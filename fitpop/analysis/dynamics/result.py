"""The result of `analyze`, and what it shares with the rest of fitpop."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fitpop._validation import number
from fitpop.analysis.dynamics.attractors import Attractor, find_attractors, orbit_start
from fitpop.analysis.dynamics.equilibria import find_equilibria
from fitpop.analysis.dynamics.stability import Equilibrium
from fitpop.analysis.dynamics.vector_field import VectorField, rate_parameters
from fitpop.data.observations import Data
from fitpop.errors import InputError, listing, unknown
from fitpop.fitting.results.display import Shown, views
from fitpop.models.base import Model
from fitpop.models.validation import domain_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ORBIT_ROWS = 32  # of an orbit that never repeats, for each value of a sweep
SWEEP_POINTS = 81  # odd, so that the parameter's own value is among them


@dataclass(frozen=True, eq=False)
class AnalysisDetails:
    """What was analysed: a model at fixed parameters and, for a fit, where these came from.

    Attributes:
        t0: The time at which the initial values hold.
        baseline: What the readings have above the states.
        undetermined: The parameters that the data set no limit to.
        columns: For each column of the data that is simply a state, that state's position.
    """

    field: VectorField
    t0: float = 0.0
    data: Data | None = None
    baseline: float = 0.0
    undetermined: tuple[str, ...] = ()
    columns: Mapping[str, int] = dataclasses.field(default_factory=dict)

    @property
    def model(self) -> Model:
        return self.field.model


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
    _details: AnalysisDetails

    @property
    def table(self) -> pd.DataFrame:
        """A row per equilibrium: each state, `kind`, `stable`, `period`, `eigenvalues` as text."""
        return _table(self._details.model, self.equilibria)

    def sweep(self, parameter: str, values: Sequence[float] | None = None) -> pd.DataFrame:
        """The equilibria as one parameter varies: the rows of `table`, indexed by its value.

        By default it runs from 0 to twice its value, leaving out what the model cannot take. For
        a map, further rows give the points of its orbit wherever that does not come to rest. Their
        `kind` is "cycle", with its `period`, "quasiperiodic" or "chaos".
        """
        index: list[float] = []
        rows: list[Equilibrium] = []
        fields = swept_fields(self._details, parameter, values)
        resting = [find_equilibria(field).equilibria for field in fields]
        starts = [orbit_start(field, equilibria) for field, equilibria in zip(fields, resting)]
        attractors = find_attractors(fields, np.array(starts))
        for field, equilibria, attractor in zip(fields, resting, attractors):
            found = [*equilibria, *_orbit_rows(attractor)]
            index += [field.params[parameter]] * len(found)
            rows += found
        return _table(self._details.model, rows).set_axis(pd.Index(index, float, name=parameter))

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
                solutions; "phase", the plane of the first two species; "cobweb", for a map;
                or "sweep". By default, whichever suits the model.
            log: Show populations on a log scale.
            parameter, values: What to sweep, as in `sweep`.
        """
        return views().plot(self, ax, kind=kind, log=log, parameter=parameter, values=values)


def analysis_details(analysis: Analysis) -> AnalysisDetails:
    """What the rest of fitpop may know of an analysis beyond its public attributes."""
    return analysis._details


def swept_fields(
    subject: AnalysisDetails, parameter: str, values: Sequence[float] | None
) -> list[VectorField]:
    """The model at each value of a sweep."""
    _check_sweep(subject, parameter, values)
    own = subject.field.params
    tried = np.linspace(0, 2 * own[parameter] or 1, SWEEP_POINTS) if values is None else values
    fields = []
    for value in tried:
        params = {**own, parameter: number(parameter, value)}
        problem = domain_error(subject.model, params)
        if not problem:
            fields.append(VectorField(subject.model, params))
        elif values is not None:
            raise InputError(f"{problem} Narrow the sweep.")
    return fields


def _orbit_rows(attractor: Attractor | None) -> list[Equilibrium]:
    """In ascending order. Of a long stretch, points that spread over its whole range."""
    if attractor is None:
        return []
    points = sorted(map(tuple, attractor.points.T.tolist()))
    if attractor.period is None:
        points = [points[i] for i in np.linspace(0, len(points) - 1, ORBIT_ROWS).astype(int)]
    return [Equilibrium(point, True, attractor.kind, (), attractor.period) for point in points]


def _check_sweep(subject: AnalysisDetails, parameter: str, values: Sequence[float] | None) -> None:
    choices = rate_parameters(subject.model)
    if parameter not in choices:
        raise unknown("parameter to sweep", parameter, choices)
    if obstacle := subject.model.dynamics.why_no_rest:
        raise InputError(f"There is nothing to sweep. {obstacle}")
    undetermined = [name for name in choices if name in subject.undetermined]
    if others := [name for name in undetermined if name != parameter]:
        raise InputError(
            f"A sweep would rest on {listing(others)}, which the data do not determine. "
            f"Add --set {others[0]}=..."
        )
    if undetermined and values is None:
        raise InputError(
            f"The data do not determine {parameter}, so it has no usual range. "
            f"Give one: --sweep {parameter}=LOW:HIGH."
        )
    if values is not None and np.ndim(values) != 1:
        raise InputError(f"A sweep takes a list of values of {parameter}, not {values!r}.")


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
