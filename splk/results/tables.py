"""Results as CSV or Parquet. NaN and infinity are written as missing values."""

import csv
import io
import os
from collections.abc import Collection, Mapping
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet
from numpy.typing import ArrayLike

from splk.table import MOST_DAYS

Destination = str | os.PathLike[str] | BinaryIO
_FORMULA = r"^(\s*[-=+@]|[\t\r\n])"


def write_csv(
    destination: Destination, columns: Mapping[str, ArrayLike], *, times: Collection[str] = ()
) -> None:
    """UTF-8 with a header. Text that a spreadsheet would run as a formula gets an apostrophe in front.

    The columns named in `times` hold days since 1970, and are written as ISO 8601 times.
    """
    if isinstance(destination, str | os.PathLike):
        with open(destination, "wb") as file:
            return write_csv(file, columns, times=times)
    table = _arrow_table(columns, times)
    header = io.StringIO()
    names = _inert(pa.array(table.column_names, pa.string())).to_pylist()
    # Where the list separator is a semicolon, a spreadsheet would start a new cell at an unquoted one.
    plain = not any(mark in name for name in names for mark in ";\t\r")
    writer = csv.writer(header, lineterminator="\n", quoting=csv.QUOTE_MINIMAL if plain else csv.QUOTE_ALL)
    writer.writerow(names)
    destination.write(header.getvalue().encode())
    body = pa.table([_spelled(column) for column in table.columns], names=names)
    options = pyarrow.csv.WriteOptions(include_header=False, batch_size=65_536)
    pyarrow.csv.write_csv(body, destination, options)


def write_parquet(
    destination: Destination, columns: Mapping[str, ArrayLike], *, times: Collection[str] = ()
) -> None:
    """The columns named in `times` hold days since 1970, and are written as UTC timestamps."""
    pyarrow.parquet.write_table(_arrow_table(columns, times), destination, use_dictionary=False)


def _arrow_table(columns: Mapping[str, ArrayLike], times: Collection[str]) -> pa.Table:
    arrays = {}
    for name, column in columns.items():
        values = np.asanyarray(column)  # a masked array keeps its mask
        if name in times:
            known = np.abs(values) < MOST_DAYS
            ticks = np.round(np.where(known, values, 0) * 86_400e3).astype(np.int64)
            arrays[name] = pa.array(ticks, pa.timestamp("ms", "UTC"), mask=~known)
        else:
            arrays[name] = pa.array(np.ma.masked_invalid(values) if values.dtype.kind == "f" else values)
    return pa.table(arrays)


def _spelled(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_timestamp(column.type):
        text = column.cast(pa.timestamp("ms")).cast(pa.string())
        return pc.replace_substring_regex(text, r" ([\d:]+)(?:\.000|(\.\d+))$", r"T\1\2Z")
    return _inert(column) if pa.types.is_string(column.type) else column


def _inert(text: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    return pc.replace_substring_regex(text, _FORMULA, r"'\1", max_replacements=1)
