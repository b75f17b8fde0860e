"""The flag for readings that lay above an instrument's range, and were left out.

They are censored and not missing at random, so the fit sees too little of the top of the curve.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fitpop.fitting.diagnostics.finding import DOUBTFUL, OK, Diagnosis, Finding

OVERFLOW = "overflow"


def with_overflow(diagnosis: Diagnosis, count: int) -> Diagnosis:
    """The diagnosis of one series, of which so many readings overflowed."""
    readings = "1 reading was" if count == 1 else f"{count} readings were"
    sentence = (
        f"{readings} above the instrument's range and left out, so the top of the curve is a "
        "guess. Measure again with a lower gain, or dilute."
    )
    finding = Finding(OVERFLOW, np.array([count > 0]), lambda _: sentence)
    return replace(diagnosis, findings=[*diagnosis.findings, finding])


def mark_overflows(
    flags: NDArray[Any], statuses: NDArray[Any], rows: Iterable[int]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The same for these rows of a table's columns of flags and statuses."""
    flags = flags.copy()
    statuses = statuses.copy()
    for row in rows:
        if statuses[row] == OK:  # any other flags are only notes, and come after
            flags[row] = ", ".join(filter(None, [OVERFLOW, flags[row]]))
            statuses[row] = DOUBTFUL
        else:
            flags[row] = f"{flags[row]}, {OVERFLOW}"
    return flags, statuses
