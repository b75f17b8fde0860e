"""The Ricker map, N[t+1] = N[t] exp(r (1 - N[t]/K)).

Its multiplier at K is 1 - r, so K is stable for r below 2. Beyond that come cycles, then chaos.
"""

from typing import Any

import numpy as np

from fitpop._typing import States, Values
from fitpop.models.base import Model, Parameter, Relative
from fitpop.models.builtin._common import CAPACITY, DOUBLING, LEVEL_OFF, START, without_ceiling
from fitpop.models.dynamics.map import Map


def _ricker_step(t: Any, n: States, p: Values) -> States:
    return (n[0] * np.exp(p["r"] * (1 - n[0] / p["K"])),)


RICKER = Model(
    name="ricker",
    summary="One generation per unit of time, which may overshoot its carrying capacity",
    equations=("N[t+1] = N[t]*exp(r*(1 - N[t]/K))",),
    states=("N",),
    parameters=(Parameter("r", "log of the growth per step when rare", time=-1), CAPACITY, *START),
    dynamics=Map(_ricker_step),
    derived=(DOUBLING,),
    relatives=(Relative("exponential", "limit", without_ceiling),),
    remedy=LEVEL_OFF,
)
