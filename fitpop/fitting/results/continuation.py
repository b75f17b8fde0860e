"""A fit whose table goes on past its last observation."""

from dataclasses import replace

import pandas as pd

from fitpop.fitting.binding import attach
from fitpop.fitting.results.fit import Fit, details


def continued(fit: Fit, inputs: pd.DataFrame) -> Fit:
    """The same fit with further rows of inputs. Those that it was fitted to must be unchanged."""
    data = replace(fit.data, inputs=inputs)
    inside = details(fit)
    inside = replace(inside, data=data, model=attach(inside.model, data))
    return replace(fit, data=data, _details=inside)
