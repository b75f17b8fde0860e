"""The sections of a report that look ahead by the fitted model: under its inputs, and its risk."""

import re
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from fitpop.analysis.forecast.forecast import Forecast, forecast
from fitpop.analysis.forecast.risk.paths import is_stochastic
from fitpop.analysis.forecast.risk.threshold import Threshold, thresholds_of
from fitpop.data.scales import on_scale, populations, settled
from fitpop.errors import listing
from fitpop.fitting.results.fit import Fit, details
from fitpop.output.dispatch import plot
from fitpop.output.render.blocks import Block, Paragraph, Warnings, abridged
from fitpop.output.report.page import Page
from fitpop.output.summaries.chances import Chance, chance_blocks, chances_of
from fitpop.output.summaries.forecast import forecast_table, interval_in_words
from fitpop.spelling.caller import as_written

_ON_INTERVAL = re.compile(r"(?<=\.) [^.]*--interval [^.]*\.")  # a later sentence that names it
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


@dataclass(frozen=True, eq=False)
class Outlook:
    """What one fit says of the future."""

    fit: Fit
    asked: Asked
    page: Page

    @property
    def inputs(self) -> tuple[str, ...]:
        return details(self.fit).model.inputs

    @property
    def by_model(self) -> bool:
        """Whether the fit knows what the recommended forecast cannot: its inputs, or its noise."""
        return bool(self.inputs) or is_stochastic(self.fit)

    @cached_property
    def sizes(self) -> dict[str, Any]:
        """`below` and `above`, as a plot takes them."""
        thresholds = thresholds_of(self.asked.below, self.asked.above)
        frame = self.fit.data.frame
        if not thresholds and is_stochastic(self.fit) and frame.shape[1] == 1:
            floor = self.fit.params.get("baseline", 0.0)
            scale = settled(self.fit.data.scale)
            last = populations(frame.groupby(level=0).mean().to_numpy()[-1], scale)
            if last.item() > floor:
                size = on_scale(floor + DECLINE * (last - floor), scale).item()
                thresholds = [Threshold("below", float(f"{size:.3g}"))]
        return {each.side: each.size for each in thresholds}

    @cached_property
    def forecast(self) -> Forecast:
        asked = self.asked
        return forecast(
            self.fit,
            to=asked.to,
            horizon=asked.horizon,
            level=asked.level,
            interval="model" if is_stochastic(self.fit) else "calibrated",
            inputs=asked.inputs,
        )

    def chances(self, made: Forecast) -> list[Chance]:
        return chances_of(made, [Threshold(*pair) for pair in self.sizes.items()])


def inputs_section(outlook: Outlook) -> list[Block]:
    made = outlook.forecast
    alt = "The observations, then the model's forecast under each set of inputs."
    return [
        Paragraph(
            f"This forecast is the fitted model's, and allows for {listing(outlook.inputs)}. "
            f"{interval_in_words(made)}"
        ),
        outlook.page.figure("inputs", partial(plot, made), alt),
        *abridged([forecast_table(made)]),
        Warnings(_own_notes(made, outlook.fit)),
    ]


def risk_section(outlook: Outlook, made: Forecast) -> list[Block]:
    """From the model's forecast or the recommended one."""
    chances = outlook.chances(made)
    alt = "The chance of having passed the size, which rises with time."
    draw = partial(plot, made, kind="risk", **outlook.sizes)
    return [
        *risk_in_words(outlook, made),
        Paragraph(interval_in_words(made)),
        outlook.page.figure("risk", draw, alt),
        *abridged([forecast_table(made, chances)]),
        Warnings(_own_notes(made, outlook.fit) if is_stochastic(outlook.fit) else []),
    ]


def _own_notes(made: Forecast, fit: Fit) -> list[str]:
    """Less what the report says of the fit elsewhere, and advice that only `forecast` can take."""
    notes = (as_written(note) for note in made.notes if note not in fit.flags.values())
    return [_ON_INTERVAL.sub("", note) for note in notes if "--model" not in note]


def risk_in_words(outlook: Outlook, made: Forecast) -> list[Block]:
    """The chances by the end of the forecast, and whose they are."""
    source = "the fitted model" if outlook.by_model else "the recommended forecast"
    blocks = [block for chance in outlook.chances(made) for block in chance_blocks(made, chance)]
    words = f"This risk comes from {source}."
    if outlook.asked.below is None and outlook.asked.above is None:
        words += " That size is half of the last count; --below chooses another."
    if len(blocks) == 1 and isinstance(blocks[0], Paragraph):
        return [Paragraph(f"{blocks[0].text} {words}")]
    return [*blocks, Paragraph(words)]
