"""Columns built from rows of Python values, a batch at a time, so that few objects are alive at once."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import islice
from typing import TypeVar

import numpy as np
import pyarrow as pa

from app.tables.options import Limits
from app.tables.table import Cells, cells_of

Key = TypeVar("Key", bound=Hashable)
_ROWS_A_BATCH = 2_000


def collect(rows: Iterable[Mapping[Key, object]], limits: Limits) -> tuple[int, dict[Key, Cells]]:
    """The number of rows, and a column for each key that any row has, in order of first appearance."""
    source, count, text_size = iter(rows), 0, 0
    keys: dict[Key, None] = {}
    batches: list[tuple[int, dict[Key, Cells]]] = []
    while True:
        batch = []
        for row in islice(source, _ROWS_A_BATCH):
            batch.append(row)
            keys.update(dict.fromkeys(row))
            # A workbook stores a text once, however many cells show it.
            text_size += sum(len(value) for value in row.values() if isinstance(value, str))
            limits.check_bytes(text_size)
            limits.check_shape(count + len(batch), len(keys))
        if not batch:
            return count, {key: joined([(size, part.get(key)) for size, part in batches]) for key in keys}
        count += len(batch)
        batches.append((len(batch), {key: cells_of([row.get(key) for row in batch]) for key in keys}))


def joined(parts: Sequence[tuple[int, Cells | None]]) -> Cells:
    """One column from its parts, each with its length; None stands for missing cells."""
    numbers = np.concatenate(
        [
            cells.numbers if cells and cells.numbers is not None else np.full(size, np.nan)
            for size, cells in parts
        ]
    )
    if all(cells is None or cells.text is None for _, cells in parts):
        return Cells(numbers)
    text = []
    for size, cells in parts:
        written = cells.text if cells and cells.text is not None else pa.chunked_array([pa.nulls(size)])
        text += written.cast(pa.large_string()).chunks
    return Cells(None if np.isnan(numbers).all() else numbers, pa.chunked_array(text, pa.large_string()))
