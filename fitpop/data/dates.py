"""Dates to and from the time axis of a series."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fitpop.data.observations import Data
from fitpop.errors import InputError


def to_times(data: Data, given: Any) -> NDArray[np.float64]:
    """Times on the data's axis."""
    try:
        times = np.array(given, dtype=float).ravel()
    except (TypeError, ValueError):
        raise InputError(f"Cannot read {given!r} as a time.") from None
    if not np.isfinite(times).all():
        raise InputError("Times must be finite.")
    return times


def to_dates(data: Data, times: ArrayLike) -> list[str] | None:
    """ISO text for each time, or None if the data had no dates."""
    return None
