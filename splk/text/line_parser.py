"""The rows of a text table, read line by line. This defines what a row is; Arrow is only a short cut."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from splk.errors import UnreadableError
from splk.table import Indices
from splk.text.line_splitting import Lines, records
from splk.text.row_patterns import Record, filled_width, is_value
from splk.text.table_bounds import Layout


@dataclass(frozen=True)
class Rows:
    lines: Lines
    separator: str
    layout: Layout

    def __iter__(self) -> Iterator[Record]:
        """The rows of data, each as wide as the table."""
        layout, width = self.layout, self.layout.width
        # In a single column an empty line is a missing value, unless every line end was doubled.
        keep_blank = width == 1 and b"\r\r\n" not in self.lines
        last_label = layout.labels[-1] if layout.labels else None
        for record in records(self.lines, self.separator, self.lines.first_number):
            cells = record.cells
            if len(cells) == 1 and not cells[0].strip(" \t\x0c\x1a") and not keep_blank:
                continue
            if not cells[0][:1].isdigit() and layout.is_comment(cells):
                continue
            if len(cells) != width:
                record = Record(record.number, self._fitted(record))
            if record.cells[-1].strip() == last_label and self._repeats_header(record.cells):
                continue
            yield record

    @cached_property
    def line_numbers(self) -> Indices:
        """The line number of each row. They are found once, as every column may have a cell to report."""
        return np.fromiter((record.number for record in self), np.intp)

    def at(self, indices: Indices) -> Iterator[Record]:
        """The rows with these ascending indices."""
        rows, passed = iter(self), 0
        for index in indices.tolist():
            yield from islice(rows, index - passed, index - passed + 1)
            passed = index + 1

    def pieces(self, size: int) -> Iterator["Rows"]:
        """Stretches of whole lines, of about `size` bytes each."""
        return (replace(self, lines=piece) for piece in self.lines.pieces(size))

    def _fitted(self, record: Record) -> list[str]:
        """Fit a row to the table's width. Empty cells at its end may be dropped, and missing text there padded."""
        cells, width = [cell.strip() for cell in record.cells], self.layout.width
        if filled_width(cells) > width:
            remedy = "Quote cells that hold the separator"
        elif any(cells) and len(cells) <= max(self.layout.value_columns, default=0):
            remedy = "Write NA for a missing value"
        else:
            return (cells + [""] * width)[:width]
        count = f"{len(cells)} cells" if len(cells) > 1 else "one cell"
        raise UnreadableError(
            f"Line {record.number} has {count}, but the table has {width} columns. {remedy}, or set separator "
            "if the wrong one was found. If the line is no data, put # before it, or set skip_rows to pass it."
        )

    def _repeats_header(self, cells: list[str]) -> bool:
        """Files that were joined end to end have their header again, perhaps behind a byte-order mark."""
        trimmed = [cell.strip().strip('\ufeff"') for cell in cells]
        return trimmed == self.layout.labels and not all(map(is_value, trimmed))
