"""Which findings about a fit are identifiable although some of its parameters are not.

The analysis is repeated at quite other values of those parameters, and only what is the same
every time is kept.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fitpop.analysis.dynamics.stability import Equilibrium
from fitpop.analysis.dynamics.vector_field import VectorField
from fitpop.data.observations import Data
from fitpop.data.scales import populations
from fitpop.models.validation import domain_error

# Multiples of the size that the data suggest for a parameter. The fitted value itself is no guide:
# it has usually run so far out that doubling it changes nothing.
FACTORS = (0.013, 0.37, 29.0)
APART = 1.3  # each further parameter is this much larger, so that no ratio of two stays the same
UNCHANGED = 1e-4  # relative; above the error of an equilibrium and of its eigenvalues


def alternatives(field: VectorField, undetermined: Sequence[str], data: Data) -> list[VectorField]:
    """The same rates with quite other values of the `loose` parameters."""
    model = field.model
    times = data.frame.index
    span = float(times[-1] - times[0]) or 1.0
    size = float(np.nanmax(np.abs(populations(data.frame.to_numpy(), data.scale)))) or 1.0
    chosen = [parameter for parameter in model.parameters if parameter.name in undetermined]
    trials = []
    for turn, factor in enumerate(FACTORS if chosen else ()):
        params = dict(field.params)
        for place, p in enumerate(chosen):
            value = factor * APART**place * span**p.time * size ** sum(p.states)
            sign = (-1) ** turn if p.domain == "real" else 1
            params[p.name] = times[0] + value if p.instant else sign * value
        trials.append(VectorField(model, params))
    return [trial for trial in trials if not domain_error(model, trial.params)] or trials


def identifiable_equilibria(
    found: Sequence[Equilibrium], others: Sequence[Sequence[Equilibrium]]
) -> tuple[Equilibrium, ...]:
    """Those that each of the `others` has too, without their eigenvalues if these differ."""
    kept = []
    for e in found:
        matches = [next((o for o in other if _same_rest(e, o)), None) for other in others]
        if all(matches):
            steady = all(match and _same(e.eigenvalues, match.eigenvalues) for match in matches)
            kept.append(e if steady else replace(e, eigenvalues=(), period=None))
    return tuple(kept)


def _same_rest(one: Equilibrium, other: Equilibrium) -> bool:
    return (one.kind, one.stable) == (other.kind, other.stable) and _same(one.state, other.state)


def _same(these: Sequence[complex], those: Sequence[complex]) -> bool:
    return len(these) == len(those) and bool(np.allclose(these, those, rtol=UNCHANGED, atol=0))
