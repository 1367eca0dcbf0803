"""Columns from Arrow's arrays, as Parquet, GDAL and pandas give them."""

import numpy as np
import pyarrow as pa

from splk.table.cells import Cells, Table, column_names
from splk.table.times import days_of


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def is_simple(kind: pa.DataType) -> bool:
    """Whether a cell of this type is one number, time or text."""
    if pa.types.is_interval(kind):
        return False
    simple = (is_text, pa.types.is_primitive, pa.types.is_decimal, pa.types.is_null)
    return any(is_of(kind) for is_of in simple)


def value_type(kind: pa.DataType) -> pa.DataType:
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def placeholders(rows: int) -> Cells:
    """For a column of lists, records or bytes, which counts as text."""
    return Cells(text=pa.chunked_array([pa.repeat(pa.scalar("[...]"), rows)]), is_opaque=True)


def arrow_cells(column: pa.ChunkedArray) -> Cells:
    kind = value_type(column.type)
    if not is_simple(kind):
        return placeholders(len(column))
    if is_text(kind):
        return Cells(text=column.cast(pa.large_string()))
    column = column.cast(kind)
    if pa.types.is_boolean(kind):
        return Cells(text=column.cast(pa.large_string()), typed=column)
    if pa.types.is_temporal(kind):
        return Cells(numbers=days_of(column), are_times=True, typed=column)
    exact = column.cast(pa.string()) if pa.types.is_decimal(kind) else column  # text rounds correctly
    numbers = np.asarray(exact.cast(pa.float64(), safe=False).to_numpy(), dtype=np.float64)
    if kind == pa.float64():  # so that the values are held once
        column = pa.chunked_array([pa.array(numbers, from_pandas=True)])
    return Cells(numbers=numbers, typed=column)


def arrow_table(table: pa.Table) -> Table:
    return Table(column_names(table.column_names), list(map(arrow_cells, table.columns)), table.num_rows)
