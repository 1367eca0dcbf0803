"""Columns of text, parsed many at a time.

Arrow compiles a pattern anew for every call, which takes as long as matching thousands of cells. So short
columns are laid end to end and parsed together, and the cost follows the number of cells, not of columns.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from splk.table import MISSING_WORDS, Floats, matching, parse_numbers

_PADDING = ' \t\r\n\u00a0\u202f\u3000\u200b\u200e\u200f\ufeff"'
Parsed = TypeVar("Parsed")


@dataclass(frozen=True)
class Text:
    """One column's cells, trimmed, and null where they say that the value is missing."""

    batch: pa.Array
    rows: slice
    known: dict[Any, Any]
    """What has been found of the whole batch. Its columns share this."""

    @classmethod
    def alone(cls, cells: pa.Array) -> "Text":
        return cls(cells, slice(None), {})

    @property
    def cells(self) -> pa.Array:
        return self.batch[self.rows]

    def parsed(self, parse: Callable[..., Parsed], *arguments: Any) -> Parsed:
        """This column's part of `parse(batch, *arguments)`: an array, or a named tuple of arrays."""
        if (key := (parse, *arguments)) not in self.known:
            self.known[key] = parse(self.batch, *arguments)
        whole: Any = self.known[key]
        if hasattr(whole, "_make"):
            return whole._make(part[self.rows] for part in whole)
        return whole[self.rows]

    def numbers(self, mark: str) -> Floats:
        return self.parsed(parse_numbers, mark)

    def matching(self, pattern: str) -> NDArray[np.bool_]:
        return self.parsed(matching, pattern)


def batched(columns: Sequence[pa.ChunkedArray], markers: Collection[str]) -> list[Text]:
    """`markers` are further words for a missing value."""
    chunks = [chunk for column in columns for chunk in column.cast(pa.large_string()).chunks]
    text = pc.utf8_trim(pa.chunked_array(chunks, pa.large_string()).combine_chunks(), _PADDING)
    words = pa.array(MISSING_WORDS | {marker.lower() for marker in markers}, text.type)
    text = pc.if_else(pc.is_in(pc.utf8_lower(text), words), None, text)
    ends = np.cumsum([len(column) for column in columns]).tolist()
    known: dict[Any, Any] = {}
    return [Text(text, slice(start, end), known) for start, end in zip([0, *ends], ends, strict=False)]
