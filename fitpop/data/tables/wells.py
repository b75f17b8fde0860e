"""The wells of a plate: their names, and the shapes that plates have."""

import re
from collections.abc import Sequence
from string import ascii_uppercase
from typing import Any

from fitpop.data.columns.names import time_rank
from fitpop.errors import InputError

WELL = "well"
ROW_LETTERS = (*ascii_uppercase, "AA", "AB", "AC", "AD", "AE", "AF")
LETTER_OF_ROW = {str(number): letter for number, letter in enumerate(ROW_LETTERS, 1)}
ROWS_BY_COLUMNS = {3: 2, 4: 3, 6: 4, 8: 6, 12: 8, 24: 16, 48: 32}  # plates of 6 to 1536 wells

_WELL_NAME = re.compile(r"(A[A-F]|[A-Z])0{0,2}([1-9]|[1-3]\d|4[0-8])", re.IGNORECASE | re.ASCII)
_CORNER_MARK = "<>"  # stands in the corner of a plate, and of nothing else
_SMALL_PLATE = 24  # a lettered table of fewer cells is as likely a few series on days 1, 2, 3
_USUAL_PLATE = 96
_INNER_WELLS = (list("BCDEFG"), list(range(2, 12)))


def well_name(cell: Any) -> str | None:
    """The one spelling of a well, as "A1" for "a01", or None if the cell names no well."""
    found = _WELL_NAME.fullmatch(cell.strip()) if isinstance(cell, str) else None
    return f"{found[1].upper()}{found[2]}" if found else None


def is_plate(letters: Sequence[str], numbers: Sequence[Any], corner: str) -> bool:
    """Whether rows and columns with these names can only be those of a plate."""
    if corner == _CORNER_MARK:
        return True
    if time_rank(corner):
        return False
    height = ROWS_BY_COLUMNS.get(len(numbers), 0)
    all_columns = list(numbers) == [*range(1, len(numbers) + 1)]
    if all_columns and tuple(letters) == ROW_LETTERS[:height]:
        return height * len(numbers) >= (_USUAL_PLATE if corner else _SMALL_PLATE)
    return (list(letters), list(numbers)) == _INNER_WELLS


def one_reading(what: str) -> InputError:
    """The refusal to take the columns of a plate for times."""
    return InputError(
        f"{what} is one reading of a plate, not a time course. Export every reading, or put the "
        "grids in one file with its time above each.\nIf the numbers across the top are times "
        "after all, give --time header."
    )
