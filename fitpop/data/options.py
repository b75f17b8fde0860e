"""What `load` accepts."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypedDict

import pandas as pd

from fitpop.data.observations import Data

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | tuple[Any, Any] | Data


class LoadOptions(TypedDict, total=False):
    """The options of `load`, which every verb passes on. None means not given."""

    time: str | None
    value: str | Sequence[str | None] | None
    sigma: str | Sequence[str] | None
    where: Mapping[str, Any] | None
    since: Any
    until: Any
    sheet: str | int | None
    time_unit: str | None
    decimal: str | None
    date_order: str | None
    encoding: str | None
