"""The rows of a text table as columns, read in pieces, so that an odd line slows only its neighbours."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from splk.table import CHUNK, Cells, Indices, Limits, days_of, joined
from splk.text.arrow_parser import PieceReader
from splk.text.line_parser import Rows
from splk_core.cores import count_cores, spread

_SHORT_PIECE = 8_000  # bytes a column: about a thousand rows
_FREE_EMPTY_LINES = 1_000_000


@dataclass(frozen=True)
class Body:
    """Maps a table's rows back to the lines of the file that they stand on."""

    pieces: list[Rows]
    sizes: list[int]
    """How many rows each piece has."""

    def line_numbers(self, indices: Indices) -> Indices:
        numbers: list[int] = []
        for piece, size, within in self._by_piece(indices):
            if piece.lines.counts.lines == size:
                numbers.extend(within + piece.lines.first_number)
            else:
                numbers.extend(piece.line_numbers[within])
        return np.array(numbers, dtype=np.intp)

    def are_empty(self, indices: Indices, columns: list[Cells]) -> NDArray[np.bool_]:
        empty = np.ones(len(indices), dtype=bool)
        for cells in columns:
            if cells.numbers is not None:
                empty &= np.isnan(cells.numbers[indices])
            elif cells.text is not None and empty.any():
                text = pc.utf8_trim_whitespace(cells.text.take(indices))
                empty &= pc.equal(text, "").fill_null(True).to_numpy()
        # Arrow reads NA and an empty cell alike, so the lines themselves must tell.
        records = (
            record for piece, _, within in self._by_piece(indices[empty]) for record in piece.at(within)
        )
        empty[empty] = [not "".join(record.cells).strip() for record in records]
        return empty

    def _by_piece(self, indices: Indices) -> Iterator[tuple[Rows, int, Indices]]:
        """Each piece, its size, and those of the ascending indices that are in it, counted from its start."""
        start = 0
        for piece, size in zip(self.pieces, self.sizes, strict=True):
            first, last = np.searchsorted(indices, [start, start + size])
            if first < last:
                yield piece, size, indices[first:last] - start
            start += size


def read_body(rows: Rows, reader: PieceReader, limits: Limits) -> tuple[Body, list[Cells]]:
    width = rows.layout.width
    parts = list(_read_pieces(rows, reader, limits))
    # A cell that Arrow refused may show the decimal mark, and so change what the column's others mean.
    if reader.decimal is None and (mixed := _partly_numbers([table for _, table in parts])):
        parts = list(_read_pieces(rows, reader.with_text(mixed), limits))
    body = Body([piece for piece, _ in parts], [len(table) for _, table in parts])
    limits.check_shape(sum(body.sizes), width)
    return body, [_cells([table[index] for _, table in parts]) for index in range(width)]


def _read_pieces(whole: Rows, reader: PieceReader, limits: Limits) -> Iterator[tuple[Rows, pa.Table]]:
    """Each stretch of rows with its table. A piece that Arrow refuses is tried again in short ones."""
    pieces = _bounded_pieces(whole, limits)
    # It may hold too many cells, so all are counted before any is parsed.
    if 2 * whole.lines.size > limits.cells:
        pieces = iter(list(pieces))
    tried = _try_arrow(pieces, reader)
    # A quoted cell that spans lines may have been cut in two.
    if not tried or any(table is None and piece.lines.has_open_quote() for piece, table in tried):
        yield whole, reader.by_line(whole)
        return
    for piece, table in tried:
        if table is not None:
            yield piece, table
            continue
        for short in piece.pieces(_SHORT_PIECE * whole.layout.width):
            yield short, reader.by_arrow(short) or reader.by_line(short)


def _bounded_pieces(whole: Rows, limits: Limits) -> Iterator[Rows]:
    """Empty lines are no rows, but they take time, so that they count too once there are very many."""
    lines = filled = 0
    for piece in whole.pieces(CHUNK):
        lines += piece.lines.counts.lines
        filled += piece.lines.counts.filled
        limits.check_shape(max(filled, (lines - _FREE_EMPTY_LINES) // 2), whole.layout.width)
        yield piece


def _try_arrow(pieces: Iterator[Rows], reader: PieceReader) -> list[tuple[Rows, pa.Table | None]]:
    """Parse the pieces with Arrow on all cores, while the next pieces are still being counted."""
    cores, tried = count_cores(None), []
    turn, numbered = threading.Lock(), enumerate(pieces)

    def take_pieces(_core: int) -> None:
        while True:
            with turn:
                if (found := next(numbered, None)) is None:
                    return
            tried.append((*found, reader.by_arrow(found[1])))

    spread(take_pieces, range(cores), cores)
    return [(piece, table) for _, piece, table in sorted(tried, key=itemgetter(0))]


def _partly_numbers(tables: list[pa.Table]) -> set[int]:
    """The columns that are numbers in some pieces and text in others."""
    columns = zip(*(table.columns for table in tables), strict=True)
    return {index for index, parts in enumerate(columns) if len(set(map(_holds_numbers, parts))) > 1}


def _cells(parts: list[pa.ChunkedArray]) -> Cells:
    """One column from its parts. A part is text where some cell is not of the column's type."""
    if all(pa.types.is_timestamp(part.type) for part in parts):
        return Cells(np.concatenate([days_of(part) for part in parts]), are_times=True)
    if not any(map(_holds_numbers, parts)):
        return Cells(text=pa.chunked_array([chunk for part in parts for chunk in _text(part).chunks]))
    return joined([(len(part), _part(part)) for part in parts])


def _holds_numbers(part: pa.ChunkedArray) -> bool:
    return part.type in (pa.float64(), pa.int64())


def _part(part: pa.ChunkedArray) -> Cells:
    return Cells(np.asarray(part.to_numpy(), np.float64)) if _holds_numbers(part) else Cells(text=part)


def _text(part: pa.ChunkedArray) -> pa.ChunkedArray:
    without_zone = part.cast(pa.timestamp("us")) if pa.types.is_timestamp(part.type) else part
    return without_zone.cast(pa.large_string())
