"""A model refitted at many origins of one series, each time to what was known then."""

from dataclasses import dataclass, field

import numpy as np

from fitpop._typing import Array
from fitpop.data.observations import Data
from fitpop.data.scales import populations, settled
from fitpop.fitting.binding import attach
from fitpop.fitting.error_models.base import error_model_of
from fitpop.fitting.likelihood.settings import Settings, with_scale
from fitpop.fitting.pipeline import search
from fitpop.fitting.problem.panel import Panel, panel_of
from fitpop.fitting.problem.predict import Origin, predict
from fitpop.fitting.problem.rows import start_time
from fitpop.fitting.problem.validation import no_curve
from fitpop.models.base import Model
from fitpop.models.dynamics.runge_kutta import FAIR
from fitpop.models.trajectory import on_clock

MOST_ROWS = 400  # a longer past is refitted on this many rows, evenly spread


@dataclass(frozen=True, eq=False)
class _Refit:
    """One origin's parameters, and the time and states that its forecast starts from."""

    params: dict[str, float]
    t0: float
    origin: Origin
    sizes: Array


@dataclass(frozen=True, eq=False)
class Refits:
    """Fits to the observations up to any origin, made in batches on demand and kept."""

    data: Data
    model: Model
    settings: Settings
    _made: dict[float, _Refit | str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        alone = self.settings.apart()
        object.__setattr__(self, "settings", with_scale(alone, self.model, self.data))

    def predict(self, origins: Array, times: Array) -> Array:
        """Populations (origins, columns, count) at rising `times` (origins, count).

        They are NaN from an origin at which the model cannot be fitted.
        """
        self.prepare(origins)
        columns = self.data.frame.shape[1]
        result = np.full((len(origins), columns, times.shape[1]), np.nan)
        made = [self._made[origin] for origin in origins]
        usable = {row: refit for row, refit in enumerate(made) if isinstance(refit, _Refit)}
        if usable:
            rows = list(usable)
            with np.errstate(all="ignore"):
                result[rows] = self._run(list(usable.values()), times[rows])[:, :columns]
        values = self.settings.scale_model.reported(result)
        return populations(values, settled(self.data.scale))

    def reason(self, origin: float) -> str:
        """Why the model cannot be fitted at an origin; "" if it can."""
        self.prepare(np.array([origin]))
        made = self._made[origin]
        return made if isinstance(made, str) else ""

    def prepare(self, origins: Array) -> None:
        """Fit, in one batch, at those of the origins that have no fit yet."""
        wanted = np.array([origin for origin in np.unique(origins) if origin not in self._made])
        if not len(wanted):
            return
        whole = panel_of(self.data, self.model)
        panel = _prefixes(whole, wanted)
        unseen = np.isnan(panel.values).all(2) & ~np.isnan(whole.values).all(2)
        rows = np.flatnonzero(np.any(unseen, axis=1)).tolist()
        refused = dict.fromkeys(rows, "A species has not been observed yet.")
        with np.errstate(all="ignore"):
            self._made.update(zip(wanted, self._fit(panel, refused)))

    def _fit(self, panel: Panel, refused: dict[int, str]) -> list[_Refit | str]:
        searched = search(panel, self.model, self.settings, refused=refused)
        lost = no_curve(self.model, self.settings)
        made: list[_Refit | str] = [searched.refused.get(i, lost) for i in range(len(panel.times))]
        for rows, optimum in searched.optima:
            part = panel.take(rows)
            t0 = start_time(part, self.model, self.settings)
            ahead = np.full_like(t0, np.inf)
            origin = error_model_of(self.settings).origin(
                part, self.model, self.settings, ahead, t0
            )
            starts = origin.given(self.model, optimum.params, optimum.problem.scales.sizes)
            for i, row in enumerate(rows):
                params = {name: values[i, 0] for name, values in optimum.params.items()}
                sizes = optimum.problem.scales.sizes[i]
                made[row] = _Refit(params, t0[i, 0], starts.take([i]), sizes)
        return made

    def _run(self, refits: list[_Refit], times: Array) -> Array:
        model = attach(self.model, self.data)
        names = refits[0].params
        params = {name: np.array([[refit.params[name]] for refit in refits]) for name in names}
        origin = Origin.stacked([refit.origin for refit in refits])
        ends = on_clock(model, times, refits[0].t0)
        sizes = np.array([refit.sizes for refit in refits])
        return predict(model, self.settings, params, origin, ends, sizes, FAIR)[0]


def _prefixes(whole: Panel, origins: Array) -> Panel:
    """A row for each origin. Short rows end in gaps at the origin, so no later count enters."""
    known = np.searchsorted(whole.times[0], origins, side="right")[:, None]
    places = np.arange(min(known.max(), MOST_ROWS))
    spread = np.round(places * np.maximum((known - 1) / (MOST_ROWS - 1), 1)).astype(int)
    rows = np.minimum(spread, known - 1)

    def gather(table: Array) -> Array:
        return np.where((places < known)[:, None], table[0][:, rows].swapaxes(0, 1), np.nan)

    sigma = None if whole.sigma is None else gather(whole.sigma)
    inputs = whole.inputs and whole.inputs.take(np.zeros(len(origins), int))
    return Panel(whole.times[0, rows], gather(whole.values), sigma, inputs)
