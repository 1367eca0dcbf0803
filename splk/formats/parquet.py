"""Parquet files, and GeoParquet."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from splk.errors import ContentError, LimitError, NotPointsError, UnreadableError
from splk.formats.gis.geoparquet import geometry_column, points_from_column
from splk.formats.gis.points import with_column_of_points
from splk.formats.parquet_pages import DELTA_BYTE_ARRAY, DELTA_LENGTH_BYTE_ARRAY, pages
from splk.table import (
    CHUNK,
    Content,
    Limits,
    Table,
    arrow_cells,
    column_names,
    is_simple,
    placeholders,
    value_type,
)

_LARGEST_FOOTER = 32 * CHUNK
_MOST_ROWS_A_BATCH = 65_536


def read_parquet(content: Content, limits: Limits) -> Table:
    with _reporting_damage():
        file = _File(content, limits)
        cells = [
            arrow_cells(file.column(index)) if is_simple(value_type(field.type)) else placeholders(file.rows)
            for index, field in enumerate(file.schema)
        ]
        table = Table(column_names(file.schema.names), cells, file.rows)
        try:
            if (geometry := geometry_column(file.metadata, file.schema)) is None:
                return table
            places = points_from_column(file.column(geometry.index))
        except ContentError as error:
            if isinstance(error, NotPointsError) and sum(own.numbers is not None for own in cells) < 2:
                raise
            return replace(table.warned(f"The geometry is not used. {error}"), has_shapes=True)
        return with_column_of_points(table, geometry.index, places, geometry.crs)


def read_geoparquet(content: Content, limits: Limits) -> tuple[pa.Table, pa.ChunkedArray | None, str | None]:
    """The attributes, the geometries as WKB, and their system."""
    with _reporting_damage():
        file = _File(content, limits)
        if (geometry := geometry_column(file.metadata, file.schema)) is None:
            return pa.table({}), None, None
        if pa.types.is_nested(file.schema.field(geometry.index).type):
            raise ContentError("The GeoParquet file holds its polygons as GeoArrow. Write them as WKB.")
        simple = [index for index, field in enumerate(file.schema) if is_simple(value_type(field.type))]
        columns = [file.column(index).cast(value_type(file.schema.field(index).type)) for index in simple]
        attributes = pa.table(columns, [file.schema.names[index] for index in simple])
        return attributes, file.column(geometry.index), geometry.crs


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if isinstance(error, MemoryError):
            raise
        raise UnreadableError(
            f"The Parquet file is damaged or cut short ({str(error)[:200].strip()}). Write it again."
        ) from error


class _File:
    """Reads a column at a time, and knows its size in memory before that is spent."""

    def __init__(self, content: Content, limits: Limits) -> None:
        if (
            _LARGEST_FOOTER < int.from_bytes(content[-8:-4], "little") < len(content)
            and content[-4:] == b"PAR1"
        ):
            raise LimitError(
                f"The Parquet footer is over the limit of {_LARGEST_FOOTER:,} bytes. Write larger row groups."
            )
        self._content, self._limits, self._unpacked, self._spelled = content, limits, 0, 0
        self.metadata = metadata = pyarrow.parquet.read_metadata(content.stream())
        groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
        self.rows = sum(group.num_rows for group in groups)
        limits.check_shape(max(self.rows, metadata.num_rows), metadata.num_columns)

        # Text is read as a dictionary, so that its size in full is known before it is spelled out. Arrow
        # cannot do that with the delta encodings.
        texts: list[int] = []
        self._in_batches: dict[str, tuple[int, int]] = {}
        for index in range(metadata.num_columns):
            leaf = metadata.schema.column(index)
            if leaf.max_repetition_level:  # a column of lists is never read
                continue
            encodings, largest = self._survey(groups, index)
            if leaf.physical_type != "BYTE_ARRAY" or encodings == {DELTA_LENGTH_BYTE_ARRAY}:
                continue
            if encodings & {DELTA_BYTE_ARRAY, DELTA_LENGTH_BYTE_ARRAY}:
                self._in_batches[leaf.path] = index, largest
            else:
                texts.append(index)
        self._file = pyarrow.parquet.ParquetFile(content.stream(), metadata=metadata, read_dictionary=texts)
        self.schema = self._file.schema_arrow

    def column(self, index: int) -> pa.ChunkedArray:
        field = self.schema.field(index)
        if field.name in self._in_batches:
            column = pa.chunked_array(self._batches(*self._in_batches[field.name]), field.type)
        elif pa.types.is_nested(field.type) and not _is_point(field.type):
            raise NotPointsError.at(1, "line or polygon")
        else:
            column = self._file.reader.read_column(index)
        if len(column) != self.rows:
            raise pa.ArrowInvalid("its columns differ in length")
        for chunk in column.chunks:
            chunk.validate(full=True)
            if pa.types.is_dictionary(chunk.type) and not pa.types.is_primitive(chunk.type.value_type):
                self._spend(pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0)
        return column

    def _batches(self, leaf: int, longest: int) -> Iterator[pa.Array]:
        """Each value may repeat the one before it, and be as long as a page, at the cost of a few bits."""
        size = int(np.clip(self._limits.bytes // 4 // longest, 1, _MOST_ROWS_A_BATCH))
        for batch in self._file.reader.iter_batches(size, range(self.metadata.num_row_groups), [leaf], False):
            self._spend(batch.nbytes)
            yield batch.column(0)

    def _spend(self, size: int) -> None:
        self._spelled += size
        self._limits.check_bytes(self._spelled)

    def _survey(self, groups: list[Any], leaf: int) -> tuple[set[int], int]:
        """The encodings of a column's pages, and the size of the largest. The footer's totals are only claims."""
        encodings, largest = set(), 1
        for group in groups:
            chunk = group.column(leaf)
            if not 0 <= chunk.num_values == group.num_rows:
                raise pa.ArrowInvalid("its columns differ in length")
            for page in pages(self._content, chunk):
                self._unpacked += page.size
                self._limits.check_bytes(self._unpacked)
                encodings.add(page.encoding)
                largest = max(largest, page.size)
        return encodings, largest


def _is_point(kind: pa.DataType) -> bool:
    return pa.types.is_struct(kind) and all(pa.types.is_floating(field.type) for field in kind)
