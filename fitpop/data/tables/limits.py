"""How large an input may be. Past a limit the refusal is quick, where reading would swap."""

from fitpop._text import counted
from fitpop.errors import InputError

MAX_BYTES = 500_000_000  # also of a workbook, an archive or a Parquet file once unpacked
MAX_ROWS = 10_000_000  # twice a screen of 100,000 curves of 49 points
MAX_COLUMNS = 200_000  # the same screen with a column per curve
MAX_CELLS = 50_000_000  # a distinct cell of text takes some 80 bytes, so this is 4 GB at worst

_WAY_OUT = "Split it, or read it with pandas and pass the DataFrame."


def check_size(size: int, name: str) -> None:
    """Refuse a file of too many bytes."""
    if size > MAX_BYTES:
        raise InputError(f"{name} holds more than {MAX_BYTES / 1e6:g} MB, the limit. {_WAY_OUT}")


def check_shape(rows: int, columns: int, name: str, *, other_cells: int = 0) -> None:
    """Refuse a table of too many rows, columns or cells, with any that are read along with it."""
    for count, limit, what in (
        (rows, MAX_ROWS, "row"),
        (columns, MAX_COLUMNS, "column"),
        (rows * columns + other_cells, MAX_CELLS, "cell"),
    ):
        if count > limit:
            raise InputError(f"{name} has more than {counted(limit, what)}, the limit. {_WAY_OUT}")
