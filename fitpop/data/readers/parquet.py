"""Parquet files, which need pyarrow."""

import io

import pandas as pd

from fitpop.data.tables.limits import check_shape, check_size
from fitpop.errors import InputError


def read_parquet(content: bytes, name: str) -> pd.DataFrame:
    """The table. Its size is known from the footer, and checked before anything is unpacked."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            f"{name} is a Parquet file. Run 'pip install pyarrow' to read it, or save it as CSV."
        ) from None
    try:
        about = pyarrow.parquet.read_metadata(io.BytesIO(content))
        check_shape(about.num_rows, about.num_columns, name)
        groups = map(about.row_group, range(about.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), f"{name}, unpacked,")
        # Each label is then held once, however many rows repeat it.
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content), read_dictionary=about.schema.names)
        frame = file.read().to_pandas(integer_object_nulls=True)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(f"{name} is a damaged Parquet file. Get it again.") from error
    if isinstance(frame.index, pd.RangeIndex) and frame.index.start == 0 and not frame.index.name:
        frame.index += 1
    return frame
