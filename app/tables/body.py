"""The rows of a text table. Arrow reads regular ones; the rest are read line by line, to the same result."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from app.tables.errors import UnreadableError
from app.tables.layout import Layout
from app.tables.lines import Lines, records
from app.tables.numbers import MISSING_WORDS, is_plain
from app.tables.options import Limits
from app.tables.shape import Record, filled_width, is_value
from app.tables.table import Cells, Indices

_NULLS = sorted({spell(word) for word in MISSING_WORDS for spell in (str.lower, str.upper, str.title)})
_CELLS_A_BATCH = 200_000


@dataclass(frozen=True)
class Body:
    lines: Lines
    separator: str
    layout: Layout

    def read(self, sample: list[list[str]], decimal: str | None, limits: Limits) -> tuple[int, list[Cells]]:
        """The number of rows, and each column's cells."""
        width = self.layout.width
        most = (self.lines.end - self.lines.start) // width + 1
        if most > limits.rows or most * width > limits.cells:
            self._check_length(limits)
        table = self._read_regular(sample, decimal) if sample else None
        if table is None:
            self._check_length(limits)
            table = self._read_irregular()
        limits.check_shape(table.num_rows, width)
        return table.num_rows, [
            Cells(numbers=column.to_numpy()) if column.type == pa.float64() else Cells(text=column)
            for column in table.columns
        ]

    def rows(self) -> Iterator[Record]:
        """The rows of data, each as wide as the table."""
        layout, width = self.layout, self.layout.width
        # In a single column an empty line is a missing value, unless every line end was doubled.
        keep_blank = width == 1 and b"\r\r\n" not in self.lines
        last_label = (layout.labels or [None])[-1]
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

    def line_numbers(self, indices: Indices, rows: int) -> Indices:
        if len(indices) == 0 or self.lines.counts[0] == rows:
            return indices + self.lines.first_number
        return np.array([record.number for record in self._rows_at(indices)], dtype=np.intp)

    def are_empty(self, indices: Indices, columns: list[Cells]) -> NDArray[np.bool_]:
        empty = np.ones(len(indices), dtype=bool)
        for cells in columns:
            if cells.numbers is not None:
                empty &= np.isnan(cells.numbers[indices])
            elif cells.text is not None and empty.any():
                empty &= pc.equal(pc.utf8_trim_whitespace(cells.text.take(indices)), "").to_numpy()
        # Arrow reads NA and an empty cell alike, so the lines themselves must tell.
        empty[empty] = [not "".join(record.cells).strip() for record in self._rows_at(indices[empty])]
        return empty

    def _rows_at(self, indices: Indices) -> Iterator[Record]:
        rows, passed = self.rows(), 0
        for index in indices.tolist():
            yield from islice(rows, index - passed, index - passed + 1)
            passed = index + 1

    def _check_length(self, limits: Limits) -> None:
        lines, filled = self.lines.counts
        limits.check_shape(max(filled, (lines - 1_000_000) // 2), self.layout.width)

    def _fitted(self, record: Record) -> list[str]:
        """Empty cells at the end may be spare, and text at the end may be absent; nothing else may."""
        cells, width = [cell.strip() for cell in record.cells], self.layout.width
        if filled_width(cells) > width or (
            any(cells) and len(cells) <= max(self.layout.value_columns, default=0)
        ):
            remedy = (
                "Write NA for a missing value"
                if len(cells) < width
                else "Quote cells that hold the separator"
            )
            raise UnreadableError(
                f"Line {record.number} has {len(cells)} cells, but the table has {width} columns. {remedy}, "
                "or set separator if the wrong one was found."
            )
        return (cells + [""] * width)[:width]

    def _repeats_header(self, cells: list[str]) -> bool:
        """Files that were joined end to end have their header again, perhaps behind a byte-order mark."""
        trimmed = [cell.strip().strip('\ufeff"') for cell in cells]
        return trimmed == self.layout.labels and not all(map(is_value, trimmed))

    def _read_regular(self, sample: list[list[str]], decimal: str | None) -> pa.Table | None:
        mark = decimal or "."
        types = {}
        for index, column in enumerate(zip(*sample, strict=True)):
            written = [cell.strip() for cell in column if cell not in _NULLS]
            # Where commas do not separate, 1.234 may be thousands: the whole column must tell.
            doubtful = decimal is None and self.separator != "," and any("." in cell for cell in written)
            numeric = written and not doubtful and all(is_plain(cell, mark) for cell in written)
            types[str(index)] = pa.float64() if numeric else pa.string()
        if pa.float64() not in types.values():  # nothing would stop Arrow at a comment or a second header
            return None
        has_quotes = b'"' in self.lines
        try:
            table = pyarrow.csv.read_csv(
                self.lines.content.stream(self.lines.start, self.lines.end),
                pyarrow.csv.ReadOptions(column_names=list(types)),
                pyarrow.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=len(types) > 1),
                pyarrow.csv.ConvertOptions(
                    column_types=types, null_values=_NULLS, decimal_point=mark, check_utf8=False
                ),
            )
        except pa.ArrowInvalid:
            return None
        if has_quotes and table.num_rows != self.lines.counts[1]:  # a quote may have swallowed rows
            return None
        if len(types) == 1 and b"\r\r\n" in self.lines:
            return None
        if types["0"] == pa.string() and self._has_comments(table):
            return None
        return table

    def _has_comments(self, table: pa.Table) -> bool:
        """A comment as wide as the table passes for a row if the first column is text."""
        if not any(mark in self.lines for mark in (b"#", b"%", b"!", b"//")):
            return False
        return bool(pc.any(pc.match_substring_regex(table[0], r"^\s*(#|%|!|//)")).as_py())

    def _read_irregular(self) -> pa.Table:
        width = self.layout.width
        chunks: list[list[pa.Array]] = [[] for _ in range(width)]
        rows = self.rows()
        while batch := [record.cells for record in islice(rows, _CELLS_A_BATCH // width + 1)]:
            for column, cells in zip(chunks, zip(*batch, strict=True), strict=True):
                column.append(pa.array(cells, pa.large_string()))
        columns = [pa.chunked_array(column, pa.large_string()) for column in chunks]
        return pa.table(columns, names=[str(index) for index in range(width)])
