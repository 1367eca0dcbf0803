"""Refuses a table of too many cells while it is still being decompressed."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pyarrow as pa

from splk.errors import DataError
from splk.table import Content, Limits, ReadOptions
from splk.text.delimited import read_delimited
from splk.text.encodings import as_utf8

_HEAD = 1 << 17  # bytes


def counting_cells(chunks: Iterator[bytes], options: ReadOptions, limits: Limits) -> Iterator[bytes]:
    """The chunks, until they surely hold too many cells. The reader itself applies the limits exactly."""
    first = next(chunks, b"")
    width, size, lines = None, 0, -(options.skip_rows or 0)
    for chunk in chain([first], chunks):
        size += len(chunk)
        ends = np.frombuffer(chunk, np.uint8) == ord("\n")
        lines += int(np.count_nonzero(ends[2:] & ~ends[1:-1] & ~ends[:-2]))  # a lone CR is no row
        if size > limits.cells:  # a cell takes a byte at least
            width = _width(first, options, limits) if width is None else width
            if width:
                limits.check_shape(lines - first.count(b"\n"), width)
        yield chunk


def _width(first: bytes, options: ReadOptions, limits: Limits) -> int:
    """0 unless the file begins as a table in text."""
    head = first[: first.rfind(b"\n", 0, _HEAD) + 1]
    if not head or b"\0" in head or head.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] in (b"{", b"["):
        return 0
    try:
        buffer = pa.allocate_buffer(len(head))
        memoryview(buffer).cast("B")[:] = head
        return len(read_delimited(as_utf8(Content(buffer), options.encoding)[0], options, limits).names)
    except DataError:
        return 0
