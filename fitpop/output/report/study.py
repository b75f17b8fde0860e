"""What a report was asked for, and the analyses of one series that its sections share."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from fitpop._text import significant
from fitpop.analysis.forecast.backtest import Backtest, backtest
from fitpop.analysis.forecast.forecast import forecast
from fitpop.analysis.forecast.paths import is_stochastic
from fitpop.analysis.forecast.result import Forecast
from fitpop.analysis.forecast.risk import Threshold, thresholds_of
from fitpop.analysis.selection.result import Comparison
from fitpop.data.observations import Data
from fitpop.data.scales import on_scale, populations, settled
from fitpop.fitting.likelihood.observation import observation_of
from fitpop.fitting.results.fit import Fit, details
from fitpop.models.base import Model
from fitpop.output.dispatch import plot
from fitpop.output.plots import layers
from fitpop.output.plots.course import course_of
from fitpop.output.render import formatting
from fitpop.output.render.blocks import Block
from fitpop.output.render.formatting import own_name
from fitpop.output.report.page import Page, attempt
from fitpop.output.summaries.chances import Chance, chances_of
from fitpop.output.summaries.fit import Intervals, intervals_of
from fitpop.spelling.caller import as_written

MOST_APART = 3  # figures; more species than this share one, on a log scale
MOST_PROFILES = 15  # each costs many refits, and more would not fit a page
DECLINE = 0.5  # unless told a size, a stochastic fit's risk is that of this share of its last count


@dataclass(frozen=True)
class Asked:
    """How far to forecast and under which inputs, the level of every interval, and any sizes."""

    to: Any
    horizon: int | None
    level: float
    below: float | None = None
    above: float | None = None
    inputs: Any = None


def is_regression(model: Model, data: Data) -> bool:
    """Whether the model is a curve in other columns than time, which has no future of its own."""
    return not data.timed or (bool(model.inputs) and not model.dynamics.has_state)


def recommended(data: Data, baseline: float, seed: int, asked: Asked) -> Forecast:
    return forecast(
        data, to=asked.to, horizon=asked.horizon, level=asked.level, baseline=baseline, seed=seed
    )


@dataclass(frozen=True, eq=False)
class Study:
    """A fit and what was asked. A part that fails raises again for each section that needs it."""

    fit: Fit
    comparison: Comparison | None
    asked: Asked
    page: Page

    @property
    def model(self) -> Model:
        return details(self.fit).model

    @property
    def name(self) -> str:
        return formatting.model_name(self.model)

    @property
    def is_regression(self) -> bool:
        return is_regression(self.model, self.fit.data)

    @property
    def shown(self) -> str:
        """What a plot of its curve shows."""
        return f"The observations against {own_name(course_of(self.fit).data) or 'time'}"

    @property
    def baseline(self) -> float:
        observation = observation_of(self.model, details(self.fit).settings)
        return np.asarray(observation.background(self.fit.params)).item()

    @cached_property
    def intervals(self) -> Intervals:
        return intervals_of(self.fit, self.asked.level)

    @property
    def no_profiles(self) -> str:
        """Why they would cost minutes and say nothing, if they would."""
        fit = self.fit
        if len(fit.stderr) > MOST_PROFILES:
            return f"{len(fit.stderr)} parameters are too many to trace. Hold some with --fix."
        if fit.stderr and not details(fit).optimum.has_noise[0]:
            return "The curve passes through every observation, so there is no misfit to trace."
        if "not_converged" in fit.flags:
            return "A profile is measured from the best fit, which the search has not reached."
        if "poor_fit" in fit.flags and len(details(fit).species) > 1:
            return "The model fits too poorly for its parameters to be worth tracing."
        if not details(fit).has_default_profiles and not details(fit).shared:
            return "The profiles of this system would take too long to trace."
        return ""

    @property
    def apart(self) -> bool:
        """Whether on one linear scale the large species would flatten the small."""
        return layers.differ_in_size(self.fit.data)

    @property
    def forecast_notes(self) -> list[str]:
        """Less the advice to give a model, whose curve a report has already."""
        return [note for note in self.forecast.notes if "--model" not in as_written(note)]

    @cached_property
    def forecast(self) -> Forecast:
        """The recommended one."""
        seed = details(self.fit).settings.seed
        return recommended(self.fit.data, self.baseline, seed, self.asked)

    @cached_property
    def model_forecast(self) -> Forecast:
        asked = self.asked
        return forecast(
            self.fit,
            to=asked.to,
            horizon=asked.horizon,
            level=asked.level,
            interval="model" if is_stochastic(self.fit) else "calibrated",
            inputs=asked.inputs,
        )

    @property
    def risk_by_model(self) -> bool:
        """Whether the fit knows what the recommended forecast cannot: its inputs, or its noise."""
        return bool(self.model.inputs) or is_stochastic(self.fit)

    @property
    def risk_forecast(self) -> Forecast:
        """The forecast that chances come from."""
        return self.model_forecast if self.risk_by_model else self.forecast

    @cached_property
    def thresholds(self) -> list[Threshold]:
        """The sizes whose chance is given."""
        thresholds = thresholds_of(self.asked.below, self.asked.above)
        frame = self.fit.data.frame
        if not thresholds and is_stochastic(self.fit) and frame.shape[1] == 1:
            floor = self.fit.params.get("baseline", 0.0)
            scale = settled(self.fit.data.scale)
            last = populations(frame.groupby(level=0).mean().to_numpy()[-1], scale)
            if last.item() > floor:
                size = on_scale(floor + DECLINE * (last - floor), scale).item()
                return [Threshold("below", significant(size, 3))]
        return thresholds

    @cached_property
    def chances(self) -> list[Chance]:
        return chances_of(self.risk_forecast, self.thresholds)

    @cached_property
    def backtest(self) -> Backtest:
        # Refits of interacting species take far longer than all the rest of a report.
        models = [self.model] if len(details(self.fit).species) == 1 else []
        options = details(self.fit).settings.chosen if models else {"baseline": self.baseline}
        return backtest(self.fit.data, models, level=self.asked.level, **options)

    def figure(self, name: str, result: Any, alt: str, caption: str, **options: Any) -> list[Block]:
        draw = partial(plot, result, **options)
        return attempt("figure", lambda: [self.page.figure(name, draw, alt, caption)])

    def figures(self, name: str, result: Any, alt: str, caption: str, **more: Any) -> list[Block]:
        """One figure, or one for each species."""
        columns = self.fit.data.frame.columns
        if len(columns) > MOST_APART or not self.apart:
            return self.figure(name, result, alt, caption, log=self.apart, **more)
        return [
            block
            for i, species in enumerate(columns)
            for block in self.figure(
                f"{name}_{i + 1}",
                result,
                f"For {species}: {alt}",
                caption if i == len(columns) - 1 else "",
                species=i,
                **more,
            )
        ]
