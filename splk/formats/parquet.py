"""Parquet files."""

from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from splk.errors import LimitError, UnreadableError
from splk.formats.parquet_pages import page_sizes
from splk.table import CHUNK, Cells, Content, Limits, Table, column_names, days_of

_LARGEST_FOOTER = 32 * CHUNK


def read_parquet(content: Content, limits: Limits) -> Table:
    try:
        return _read(content, limits)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if isinstance(error, MemoryError):
            raise
        raise UnreadableError(
            f"The Parquet file is damaged or cut short ({str(error)[:200].strip()}). Write it again."
        ) from error


def _read(content: Content, limits: Limits) -> Table:
    if _LARGEST_FOOTER < int.from_bytes(content[-8:-4], "little") < len(content) and content[-4:] == b"PAR1":
        raise LimitError(
            f"The Parquet footer is over the limit of {_LARGEST_FOOTER:,} bytes. Write larger row groups."
        )
    metadata = pyarrow.parquet.read_metadata(content.stream())
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    rows = sum(group.num_rows for group in groups)
    limits.check_shape(max(rows, metadata.num_rows), metadata.num_columns)

    # Text is read as a dictionary, so that its size in full is known before it is spelled out.
    leaves = [metadata.schema.column(index) for index in range(metadata.num_columns)]
    _check_pages(content, groups, leaves, limits)
    texts = [index for index, leaf in enumerate(leaves) if leaf.physical_type == "BYTE_ARRAY"]
    file = pyarrow.parquet.ParquetFile(content.stream(), metadata=metadata, read_dictionary=texts)
    names, cells, spelled = file.schema_arrow.names, [], 0
    for index, field in enumerate(file.schema_arrow):
        kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
        if not _is_simple(kind):
            placeholder = pa.repeat(pa.scalar("[...]"), rows)
            cells.append(Cells(text=pa.chunked_array([placeholder])))
            continue
        column = file.reader.read_column(index)
        if len(column) != rows:
            raise pa.ArrowInvalid("its columns differ in length")
        if pa.types.is_dictionary(column.type) and _is_text(kind):
            for chunk in column.chunks:
                chunk.validate(full=True)
                spelled += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
            limits.check_bytes(spelled)
        cells.append(_cells(column, kind))
    return Table(column_names(names), cells, rows)


def _check_pages(content: Content, groups: list[Any], leaves: list[Any], limits: Limits) -> None:
    """The footer's totals are only claims. Columns of lists are never read."""
    size = 0
    flat = [index for index, leaf in enumerate(leaves) if leaf.max_repetition_level == 0]
    for group, index in product(groups, flat):
        chunk = group.column(index)
        if not 0 <= chunk.num_values == group.num_rows:
            raise pa.ArrowInvalid("its columns differ in length")
        for page_size in page_sizes(content, chunk):
            size += page_size
            limits.check_bytes(size)


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def _is_simple(kind: pa.DataType) -> bool:
    if pa.types.is_interval(kind):
        return False
    simple = (_is_text, pa.types.is_primitive, pa.types.is_decimal, pa.types.is_null)
    return any(is_of(kind) for is_of in simple)


def _cells(column: pa.ChunkedArray, kind: pa.DataType) -> Cells:
    if _is_text(kind) or pa.types.is_boolean(kind):
        return Cells(text=column.cast(pa.large_string()))
    column = column.cast(kind)
    if pa.types.is_temporal(kind):
        return Cells(numbers=days_of(column), are_times=True)
    if pa.types.is_decimal(kind):  # by way of text, which rounds correctly
        column = column.cast(pa.string())
    return Cells(numbers=np.asarray(column.cast(pa.float64(), safe=False).to_numpy(), dtype=np.float64))
