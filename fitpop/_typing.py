"""Type aliases that several packages share."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Rows = NDArray[np.intp]
# An array of booleans. NumPy types `any(axis)` as possibly a scalar, so it cannot be stricter.
Mask: TypeAlias = Any
# Parameters by name: floats, or arrays that broadcast, which makes a batch of parameter sets.
Values = Mapping[str, Any]
States = Sequence[Any]  # one value, or one array of them, for each species
