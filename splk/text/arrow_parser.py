"""A stretch of rows as an Arrow table: by Arrow's reader if each line is a plain row, or else line by line."""

from dataclasses import dataclass
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from splk.table import MISSING_WORDS, is_plain, iso_type, parse_plain, spellings
from splk.text.line_parser import Rows

_NULLS = spellings(MISSING_WORDS)
_IS_NULL = frozenset(_NULLS)
_ROWS_A_BATCH = 500


@dataclass(frozen=True)
class PieceReader:
    types: list[pa.DataType]
    decimal: str | None
    """None if the first rows do not show the mark. Arrow then takes points."""

    @classmethod
    def fitting(cls, rows: Rows, sample: list[list[str]], decimal: str | None) -> "PieceReader":
        """Takes what Arrow may make of each column from the first rows. Text is interpreted later."""
        columns = ([cells[index] for cells in sample] for index in range(rows.layout.width))
        return cls([_type_of(column, rows.separator, decimal) for column in columns], decimal)

    def with_text(self, columns: set[int]) -> "PieceReader":
        """A reader that leaves these columns as they are written."""
        types = [pa.string() if index in columns else kind for index, kind in enumerate(self.types)]
        return PieceReader(types, self.decimal)

    def by_arrow(self, rows: Rows) -> pa.Table | None:
        """None if any line is not a plain row."""
        lines, is_wide = rows.lines, len(self.types) > 1
        if set(self.types) <= {pa.string()}:  # nothing would stop Arrow at a second header
            return None
        if not is_wide and b"\r\r\n" in lines:
            return None
        named = {str(index): kind for index, kind in enumerate(self.types)}
        try:
            table = pyarrow.csv.read_csv(
                lines.content.stream(lines.start, lines.end),
                pyarrow.csv.ReadOptions(column_names=list(named), use_threads=False, block_size=lines.size),
                pyarrow.csv.ParseOptions(delimiter=rows.separator, ignore_empty_lines=is_wide),
                pyarrow.csv.ConvertOptions(
                    column_types=named,
                    null_values=_NULLS,
                    decimal_point=self.decimal or ".",
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        swallowed_rows = table.num_rows < lines.counts.filled  # after a quote that is not closed on its line
        return None if swallowed_rows or _has_comments(table[0]) else table

    def by_line(self, rows: Rows) -> pa.Table:
        chunks: list[list[pa.Array]] = [[] for _ in self.types]
        source = iter(rows)
        while batch := [record.cells for record in islice(source, _ROWS_A_BATCH)]:
            for column, cells in zip(chunks, zip(*batch, strict=True), strict=True):
                column.append(pa.array(cells, pa.large_string()))
        texts = (pa.chunked_array(column, pa.large_string()).combine_chunks() for column in chunks)
        columns = [self._typed(text, kind) for text, kind in zip(texts, self.types, strict=True)]
        return pa.table(columns, names=[str(index) for index in range(len(columns))])

    def _typed(self, text: pa.Array, kind: pa.DataType) -> pa.Array:
        """The cells as Arrow's reader would give them, or else as they are."""
        if kind == pa.string():
            return text
        written = pc.if_else(pc.is_in(text, pa.array(_NULLS, text.type)), None, text)
        if kind == pa.float64():
            numbers = parse_plain(written, self.decimal or ".")
            return text if numbers is None else numbers
        try:
            return written.cast(kind)
        except pa.ArrowInvalid:
            return text


def _type_of(cells: list[str], separator: str, decimal: str | None) -> pa.DataType:
    written = [cell for cell in cells if cell not in _IS_NULL]
    if not written or not all(is_plain(cell.strip(), decimal or ".") for cell in written):
        return iso_type(written) or pa.string()
    if decimal or separator == ",":
        return pa.float64()
    # Where commas do not separate, 1.234 may be thousands: the whole column must tell.
    if any("." in cell for cell in written):
        return pa.string()
    return pa.int64() if separator == ";" else pa.float64()  # whole numbers stop Arrow at a later 1.234


def _has_comments(first: pa.ChunkedArray) -> bool:
    """A comment as wide as the table passes for a row if the first column is text."""
    if first.type != pa.string():
        return False
    characters = b"".join(chunk.buffers()[2] or b"" for chunk in first.chunks)
    if not any(mark in characters for mark in (b"#", b"%", b"!", b">", b"//")):
        return False
    return bool(pc.any(pc.match_substring_regex(first, r"^\s*([#%!>]|//)")).as_py())
