"""Finds a file's format from its content, and reads it."""

import os

import pyarrow as pa
import pyarrow.csv

from app.tables.errors import UnreadableError
from app.tables.json_rows import JsonRows
from app.tables.options import Limits, ReadOptions
from app.tables.table import Cells, Table, column_names

Source = str | os.PathLike[str] | JsonRows


def read_file(path: str | os.PathLike[str], options: ReadOptions, limits: Limits) -> Table:
    limits.check_bytes(os.path.getsize(path))
    try:
        read = pyarrow.csv.read_csv(path)
    except pa.ArrowInvalid as error:
        raise UnreadableError(f"The file is not a CSV table: {error}") from error
    limits.check_shape(*read.shape)
    cells = [Cells(text=column.cast(pa.string())) for column in read.columns]
    return Table(column_names(read.column_names), cells, len(read), row_word="line", locate=lambda r: r + 2)
