"""Every column of a table as it is understood, for a Python user to look at."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from splk.columns.column import Column
from splk.columns.kept import as_given, timestamps
from splk.columns.values import Columns
from splk.table import is_text, matching

_CODE = r"^(0\d+|\d{16,})$"


def typed_columns(columns: Columns) -> Iterator[tuple[pa.ChunkedArray, str | None]]:
    """Numbers and times where they can be read, and else the cells as they came; each with any warning."""
    for index in range(len(columns)):
        column, given = columns[index], as_given(columns.table, index)
        if column.problem or _is_unchanged(column, given):
            yield given, column.warning if column.kind == "text" else column.problem or column.warning
        else:
            values = (
                timestamps(column.values)
                if column.kind == "time"
                else pa.array(column.values, from_pandas=True)
            )
            yield pa.chunked_array([values]), column.warning


def _is_unchanged(column: Column, given: pa.ChunkedArray) -> bool:
    """Also for ids such as 007, which could be read as numbers but would lose digits."""
    if is_text(given.type):
        return column.kind == "number" and bool(matching(given.combine_chunks(), _CODE).any())
    exact = pa.types.is_temporal(given.type) or (pa.types.is_integer(given.type) and column.kind == "number")
    return exact and given.null_count == np.count_nonzero(np.isnan(column.values))
