"""Columns as CSV or Parquet, a block of rows at a time. NaN and infinity are written as missing values."""

import csv
import io
from collections.abc import Collection, Iterable, Mapping
from itertools import chain
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet
from numpy.typing import ArrayLike

from splk.table import MOST_DAYS

Block = Mapping[str, ArrayLike | pa.ChunkedArray]
_FORMULA = r"^(\s*[-=+@]|[\t\r\n])"
_SIGNED_NUMBER = r"^[-+](\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?$"


def write_csv(file: BinaryIO, blocks: Iterable[Block], *, times: Collection[str] = ()) -> None:
    """UTF-8 with a header. Text that a spreadsheet would run as a formula gets an apostrophe in front.

    The columns named in `times` hold days since 1970, and are written as ISO 8601 times.
    """
    for number, block in enumerate(blocks):
        table = arrow_table(block, times)
        if number == 0:
            file.write(_header(table.column_names))
        body = pa.table([_spelled(column) for column in table.columns], names=table.column_names)
        rows = min(max(len(body), 1), 65_536)  # Arrow reserves room for so many in each column.
        pyarrow.csv.write_csv(body, file, pyarrow.csv.WriteOptions(include_header=False, batch_size=rows))


def write_parquet(file: BinaryIO, blocks: Iterable[Block], *, times: Collection[str] = ()) -> None:
    """The columns named in `times` hold days since 1970, and are written as UTC timestamps."""
    tables = (arrow_table(block, times) for block in blocks)
    first = next(tables)
    with pyarrow.parquet.ParquetWriter(file, first.schema, use_dictionary=False) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


def arrow_table(block: Block, times: Collection[str] = ()) -> pa.Table:
    arrays = {}
    for name, column in block.items():
        if isinstance(column, pa.ChunkedArray):
            arrays[name] = column
            continue
        values = np.asanyarray(column)  # a masked array keeps its mask
        if name in times:
            known = np.abs(values) < MOST_DAYS
            ticks = np.round(np.where(known, values, 0) * 86_400e3).astype(np.int64)
            arrays[name] = pa.array(ticks, pa.timestamp("ms", "UTC"), mask=~known)
        else:
            arrays[name] = pa.array(np.ma.masked_invalid(values) if values.dtype.kind == "f" else values)
    return pa.table(arrays)


def iso_times(column: pa.ChunkedArray) -> pa.ChunkedArray:
    text = column.cast(pa.timestamp("ms"), safe=False).cast(pa.string())
    return pc.replace_substring_regex(text, r" ([\d:]+)(?:\.000|(\.\d+))$", r"T\1\2Z")


def _header(labels: list[str]) -> bytes:
    names, header = _inert(pa.array(labels, pa.string())).to_pylist(), io.StringIO()
    # Where the list separator is a semicolon, a spreadsheet would start a new cell at an unquoted one.
    plain = not any(mark in name for name in names for mark in ";\t\r")
    writer = csv.writer(header, lineterminator="\n", quoting=csv.QUOTE_MINIMAL if plain else csv.QUOTE_ALL)
    writer.writerow(names)
    return header.getvalue().encode()


def _spelled(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_timestamp(column.type):
        return iso_times(column)
    is_text = pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
    return _inert(column) if is_text else column


def _inert(text: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    guarded = pc.replace_substring_regex(text, _FORMULA, r"'\1", max_replacements=1)
    return pc.if_else(pc.match_substring_regex(text, _SIGNED_NUMBER), text, guarded)
