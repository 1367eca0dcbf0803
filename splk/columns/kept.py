"""Input columns as they came, to stand beside the results."""

import contextlib
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splk.columns.selection import find_all
from splk.errors import ContentError, quoted
from splk.table import (
    MISSING_WORDS,
    Cells,
    Floats,
    Table,
    compass_axis,
    matching,
    names_identifier,
    parse_plain,
)

_WHOLE = r"^(0|-?[1-9]\d*)$"
_CODE = r"^([-+]?0\d+|\+\d+|-?\d{16,}|\d+[eE]\d+)$"  # digits that a number would not give back


def kept_columns(table: Table, names: str | Sequence[str]) -> dict[str, pa.ChunkedArray]:
    found = find_all(table, names, "keep")
    if opaque := [table.names[index] for index in found if table.cells[index].is_opaque]:
        raise ContentError(
            f"Column {quoted(opaque[0])} holds bytes, lists or records, which cannot be kept. Save it as text."
        )
    return {table.names[index]: as_given(table, index) for index in found}


def as_given(table: Table, index: int) -> pa.ChunkedArray:
    """In the format's own type. Text without types gives numbers only where they lose nothing."""
    name, cells = table.names[index], table.cells[index]
    if cells.typed is not None:
        return cells.typed
    if cells.text is None:
        assert cells.numbers is not None
        column = timestamps(cells.numbers) if cells.are_times else _numbers(name, cells.numbers)
    elif table.separator is None and cells.numbers is None:
        return cells.text
    else:
        column = _from_text(name, cells, table.decimal or ".")
    return pa.chunked_array([column])


def timestamps(days: Floats) -> pa.Array:
    return (
        pa.array(np.round(days * 86_400e6), from_pandas=True)
        .cast(pa.int64(), safe=False)
        .cast("timestamp[us]")
    )


def _numbers(name: str, values: Floats) -> pa.Array:
    column = pa.array(values, from_pandas=True)
    with contextlib.suppress(pa.ArrowInvalid):  # a fraction, or too large
        return column if compass_axis(name) or (np.abs(values) > 2**53).any() else column.cast(pa.int64())
    return column


def _from_text(name: str, cells: Cells, mark: str) -> pa.Array:
    assert cells.text is not None
    text = cells.text.cast(pa.large_string()).combine_chunks()
    if cells.numbers is not None:
        stored = pc.replace_substring(_numbers("", cells.numbers).cast(text.type), ".", mark)
        text = pc.coalesce(text, stored)
    text = pc.utf8_trim_whitespace(text)
    written = pc.if_else(pc.is_in(pc.utf8_lower(text), pa.array(MISSING_WORDS, text.type)), None, text)
    present = written.drop_null()
    if len(present) and matching(present, _WHOLE).all():
        with contextlib.suppress(pa.ArrowInvalid):
            return written.cast(pa.int64())
    if len(present) and not names_identifier(name) and not matching(present, _CODE).any():
        numbers = parse_plain(written, mark)
        if numbers is not None:
            return numbers
    return pc.if_else(pc.equal(text, ""), None, text)
