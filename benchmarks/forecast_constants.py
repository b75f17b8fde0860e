"""Writing the fitted constants of the recommended forecast as a module of fitpop."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np

MODULE = Path(__file__).parents[1] / "fitpop/analysis/forecast/recommended/tuned.py"
DIGITS = 3  # significant ones; the data determine no more
HEADER = '''"""The fitted constants of the recommended forecast. Generated: do not edit.

python benchmarks/forecasts.py ../shared/data/series --tune
"""
'''
MEANINGS = {
    "MEMORY": "Observations over which the past is discounted by a factor e; twice this for a "
    "cycle or a likelihood.",
    "SPURT_LIFE": "Steps over which a deviation from a member's course fades by a factor e.",
    "CYCLE_LIFE": "Steps over which a cycle's phase is lost.",
    "LEAST_MOVE": "A population that moves by a smaller share says little about crowding.",
    "ROUGH": "The change of growth between steps at which roughness is one half.",
    "RECORD_POWER": "A member with half the error gets 2 to this power times the weight.",
    "GATING": "Log odds against the state-space models, before past errors count: a base, and "
    "slopes on smoothness and on roughness. The rows are damped_growth, recent_logistic, "
    "latest_logistic and cycle.",
    "POWER": "Errors grow as this power of the lead at a smoothness of 0.",
    "POWER_PER_SMOOTHNESS": "They grow faster for a smooth series, and hardly at all for counting "
    "error.",
    "ONE_STEP_PRIOR": "At any lead, the one-step errors count as at least this many errors.",
    "SPELL_MEMORY": "Calm and troubled spells persist, so this many latest errors count more.",
    "SPELL_POWER": "The power of their ratio to the usual error by which an interval is scaled.",
    "SHARES": "Of each of `calibration.width_parts` in the half-width.",
    "DEGREES": "Degrees of freedom at a smoothness of 0 and of 1. Smooth series are upset by rare "
    "shocks, which gives heavy tails.",
}


def _literal(value: Any) -> str:
    if np.ndim(value) == 0:
        return repr(float(f"{value:.{DIGITS}g}"))
    if np.ndim(value) == 1:
        return f"({', '.join(map(_literal, value))})"
    return "(\n" + "".join(f"    {_literal(row)},\n" for row in value) + ")"


def write_module(constants: dict[str, Any]) -> Path:
    """Write each constant under a comment with its meaning. Returns the file."""
    blocks = [HEADER]
    for name, meaning in MEANINGS.items():
        comment = textwrap.fill(meaning, 100, initial_indent="# ", subsequent_indent="# ")
        blocks.append(f"{comment}\n{name} = {_literal(constants[name])}\n")
    MODULE.write_text("\n".join(blocks), encoding="utf-8")
    return MODULE
