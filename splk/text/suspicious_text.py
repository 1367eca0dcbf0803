"""Text that suggests a table is not what it seems: a total among the rows, a coordinate in words."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splk.errors import quoted
from splk.table import (
    MISSING_WORDS,
    Table,
    compass_axis,
    is_number,
    names_coordinate,
    names_date,
    names_geometry,
    spellings,
)
from splk.text.table_bounds import SUMMARY_WORDS

_LIMIT_WORDS = {"lod", "loq", "mdl", "detection limit", "limit of detection"}
_NO_SAMPLE = spellings(word + end for word in SUMMARY_WORDS | _LIMIT_WORDS for end in ("", ":"))
_SAMPLE = 200
_MOST_MARKERS = 3


def label_warnings(table: Table) -> Iterator[str]:
    """Rows that were read as data, though their first cell says otherwise."""
    labels = table.cells[0].text if table.cells else None
    if labels is None:
        return

    def first_of(rows: pa.ChunkedArray) -> str:
        row = pc.index(rows, True).as_py()
        label = quoted(labels[row].as_py())
        return f"{table.place(row).capitalize()} begins with {label} and was read as data"

    if pc.any(totals := pc.is_in(labels, pa.array(_NO_SAMPLE, labels.type))).as_py():
        yield f"{first_of(totals)}. If such rows are statistics or limits, and no points, remove them."
    if pc.any(marked := pc.starts_with(labels, "#")).as_py():
        marked = pc.and_not(marked, pc.is_in(labels, pa.array(spellings(MISSING_WORDS), labels.type)))
        if 0 < 2 * pc.sum(marked).as_py() < len(labels):  # or else the samples are called #1, #2 and so on
            yield f"{first_of(marked)}, as it is a whole row. If such rows are comments, remove them."
    if len(labels) < len(table.names) and {"x", "y"} <= {compass_axis(str(label)) for label in labels}:
        yield "The coordinates seem to be in rows. If so, transpose the table: each row must be a point."


def text_warning(table: Table, index: int) -> str | None:
    """For a column that is left out as text, if it seems meant to be used."""
    name, text = table.names[index], table.cells[index].text
    assert text is not None
    spread = text.take(np.arange(0, len(text), len(text) // _SAMPLE + 1)).drop_null().to_pylist()
    cells = [cell for cell in map(str.strip, spread) if cell.lower() not in MISSING_WORDS]
    words = list(dict.fromkeys(cell for cell in cells if not is_number(cell)))
    if not words:
        return None
    has_numbers = table.cells[index].numbers is not None or any(map(is_number, cells))
    if has_numbers and len(words) <= _MOST_MARKERS:
        remedy = "If that stands for a missing value, give it as nodata; or else write a number for it."
    elif set(words) in ({"S"}, {"W"}, {"N", "S"}, {"E", "W"}):
        remedy = "If it is a hemisphere, give the coordinate a minus sign to the south and west."
    elif re.search(r"\d", words[0]) and (names_coordinate(name) or names_date(name) or names_geometry(name)):
        remedy = "To use it, write one number a cell (decimal degrees, say), or a date such as 2020-04-30."
    else:
        return None
    return f"Column {quoted(name)} is left out, as it holds text such as {quoted(words[0])}. {remedy}"
