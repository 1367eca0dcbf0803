"""The rows of a text table. Arrow reads regular ones; the rest are read line by line, to the same result."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from app.tables.batches import joined
from app.tables.errors import UnreadableError
from app.tables.layout import Layout
from app.tables.lines import Lines, records
from app.tables.numbers import MISSING_WORDS, is_plain, parse_plain
from app.tables.options import Limits
from app.tables.shape import Record, filled_width, is_value
from app.tables.table import Cells, Indices
from app.tables.times import days_of, iso_type

_NULLS = sorted({spell(word) for word in MISSING_WORDS for spell in (str.lower, str.upper, str.title)})
_ROWS_A_BATCH = 500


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
        types, mark = self._types(sample, decimal), decimal or "."
        table = self._read_regular(types, mark)
        if table is None:
            self._check_length(limits)
        tables = self._read_in_pieces(types, mark) if table is None else [table]
        rows = sum(part.num_rows for part in tables)
        limits.check_shape(rows, width)
        if len(tables) == 1:
            return rows, [_cells(column) for column in tables[0].columns]
        return rows, [joined([(len(part), _cells(part[index])) for part in tables]) for index in range(width)]

    def rows(self) -> Iterator[Record]:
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
                empty &= (
                    pc.equal(pc.utf8_trim_whitespace(cells.text.take(indices)), "").fill_null(True).to_numpy()
                )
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

    def _types(self, sample: list[list[str]], decimal: str | None) -> list[pa.DataType]:
        """What Arrow may make of each column, by its first cells. Text is interpreted later."""
        types = []
        for column in zip(*sample, strict=True):
            written = [cell.strip() for cell in column if cell not in _NULLS]
            # Where commas do not separate, 1.234 may be thousands: the whole column must tell.
            doubtful = decimal is None and self.separator != "," and any("." in cell for cell in written)
            if written and not doubtful and all(is_plain(cell, decimal or ".") for cell in written):
                types.append(pa.float64())
            else:
                types.append(iso_type([cell for cell in column if cell not in _NULLS]) or pa.string())
        return types

    def _read_regular(self, types: list[pa.DataType], mark: str) -> pa.Table | None:
        """None if any line is not a plain row."""
        if set(types) <= {pa.string()}:  # nothing would stop Arrow at a comment or a second header
            return None
        named = {str(index): kind for index, kind in enumerate(types)}
        has_quotes = b'"' in self.lines
        try:
            table = pyarrow.csv.read_csv(
                self.lines.content.stream(self.lines.start, self.lines.end),
                pyarrow.csv.ReadOptions(column_names=list(named)),
                pyarrow.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=len(types) > 1),
                pyarrow.csv.ConvertOptions(
                    column_types=named, null_values=_NULLS, decimal_point=mark, check_utf8=False
                ),
            )
        except pa.ArrowInvalid:
            return None
        if has_quotes and table.num_rows != self.lines.counts[1]:  # a quote may have swallowed rows
            return None
        if len(types) == 1 and b"\r\r\n" in self.lines:
            return None
        if types[0] == pa.string() and self._has_comments(table):
            return None
        return table

    def _has_comments(self, table: pa.Table) -> bool:
        """A comment as wide as the table passes for a row if the first column is text."""
        if not any(mark in self.lines for mark in (b"#", b"%", b"!", b"//")):
            return False
        return bool(pc.any(pc.match_substring_regex(table[0], r"^\s*(#|%|!|//)")).as_py())

    def _read_in_pieces(self, types: list[pa.DataType], mark: str) -> list[pa.Table]:
        """Only the pieces that Arrow refuses are read line by line."""
        pieces = [replace(self, lines=piece) for piece in self.lines.pieces()]
        if len(pieces) < 2 or (b'"' in self.lines and any(piece.lines.has_open_quote() for piece in pieces)):
            return [self._read_irregular(types, mark)]
        types = [kind if kind == pa.float64() else pa.string() for kind in types]
        return [piece._read_regular(types, mark) or piece._read_irregular(types, mark) for piece in pieces]

    def _read_irregular(self, types: list[pa.DataType], mark: str) -> pa.Table:
        width = self.layout.width
        chunks: list[list[pa.Array]] = [[] for _ in range(width)]
        rows = self.rows()
        while batch := [record.cells for record in islice(rows, _ROWS_A_BATCH)]:
            for column, cells in zip(chunks, zip(*batch, strict=True), strict=True):
                column.append(pa.array(cells, pa.large_string()))
        columns = [pa.chunked_array(column, pa.large_string()) for column in chunks]
        for index in (index for index, kind in enumerate(types) if kind == pa.float64()):
            text = columns[index].combine_chunks()
            numbers = parse_plain(pc.if_else(pc.is_in(text, pa.array(_NULLS, text.type)), None, text), mark)
            columns[index] = columns[index] if numbers is None else numbers
        return pa.table(columns, names=[str(index) for index in range(width)])


def _cells(column: pa.ChunkedArray) -> Cells:
    if column.type == pa.float64():
        return Cells(numbers=column.to_numpy())
    return (
        Cells(days_of(column), are_times=True) if pa.types.is_timestamp(column.type) else Cells(text=column)
    )
