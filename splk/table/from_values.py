"""Columns built from rows of Python values, a batch at a time, so that few objects are alive at once."""

import datetime
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import islice
from typing import TypeVar

import numpy as np
import pyarrow as pa

from splk.table.cells import Cells, Floats
from splk.table.options import Limits

Key = TypeVar("Key", bound=Hashable)
_ROWS_A_BATCH = 2_000
_EXACT_BELOW = 2**53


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
    known = [(size, cells or Cells()) for size, cells in parts]
    stored = [np.full(size, np.nan) if cells.numbers is None else cells.numbers for size, cells in known]
    numbers = np.concatenate(stored)
    if all(cells.text is None for _, cells in known):
        return Cells(numbers)
    text = []
    for size, cells in known:
        written = pa.chunked_array([pa.nulls(size)]) if cells.text is None else cells.text
        text += written.cast(pa.large_string()).chunks
    return Cells(None if np.isnan(numbers).all() else numbers, pa.chunked_array(text, pa.large_string()))


def plain_numbers(values: Sequence[object]) -> Floats | None:
    """The values, if each is None or a number that a float holds exactly."""
    if not set(map(type, values)) <= {int, float, type(None)}:
        return None
    try:
        numbers = np.array(values, np.float64)
    except OverflowError:
        return None
    large = np.flatnonzero(np.abs(numbers) >= _EXACT_BELOW).tolist()
    return None if any(_is_long(values[index]) for index in large) else numbers


def _is_long(value: object) -> bool:
    """Whether this is an integer too long for a float. It is most likely an id, and is kept as text."""
    return type(value) is int and abs(value) >= _EXACT_BELOW


def cells_of(values: Sequence[object]) -> Cells:
    """Cells from Python values, as JSON and workbooks give them."""
    if (plain := plain_numbers(values)) is not None:
        return Cells(plain)
    numbers = np.array([_number(value) for value in values], dtype=np.float64)
    text = pa.chunked_array([pa.array([text_of(value) for value in values], pa.large_string())])
    return Cells(None if np.isnan(numbers).all() else numbers, text)


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or _is_long(value):
        return math.nan
    return float(value) if abs(value) < 1e300 else math.nan


def text_of(value: object) -> str | None:
    """The text of a value that is neither a number nor missing."""
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="replace").decode()
    if _is_long(value):
        return str(value) if abs(value) < 1e300 else None  # type: ignore[arg-type]
    if value is None or type(value) in (int, float):
        return None
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, list | dict):
        return "[...]" if isinstance(value, list) else "{...}"
    return str(value)
