"""The size of a Parquet column once decompressed, from its pages' own headers.

Arrow allocates what each page's header says, whatever the file's footer claims, and does not expose these
headers. They are structs in Thrift's compact encoding.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from splk.table import Content

DELTA_LENGTH_BYTE_ARRAY, DELTA_BYTE_ARRAY = 6, 7
_TRUE, _FALSE, _BYTE, _DOUBLE, _BINARY, _STRUCT = 1, 2, 3, 7, 8, 12
_INTEGERS = (4, 5, 6)
_UNPACKED_SIZE, _STORED_SIZE, _DICTIONARY = 2, 3, 7
_DATA = {5: 2, 8: 4}  # the two versions of a data page, and where each has its encoding
_VALUES = 1
_PAGE_COST = 512  # so that a limit on bytes also bounds the number of pages


class Page(NamedTuple):
    size: int
    """The bytes that reading it will take."""
    encoding: int
    """0, which is plain, for a dictionary."""


def pages(content: Content, chunk: Any) -> Iterator[Page]:
    start = chunk.data_page_offset
    if chunk.has_dictionary_page and 0 < chunk.dictionary_page_offset < start:
        start = chunk.dictionary_page_offset
    reader, values = _Thrift(content.view, start), 0
    try:
        while values < chunk.num_values:
            header = reader.struct()
            unpacked, stored = header[_UNPACKED_SIZE], header[_STORED_SIZE]
            if min(start, unpacked, stored) < 0:
                raise pa.ArrowInvalid("a page has a negative size")
            reader.position += stored
            values += min((header[kind][_VALUES] for kind in _DATA if kind in header), default=0)
            entries = header[_DICTIONARY][_VALUES] if _DICTIONARY in header else 0
            for encoding in [header[kind][field] for kind, field in _DATA.items() if kind in header] or [0]:
                yield Page(max(unpacked, 4 * entries, _PAGE_COST), encoding)
    except (LookupError, TypeError, RecursionError) as error:
        raise pa.ArrowInvalid("a page's header cannot be read") from error


class _Thrift:
    def __init__(self, view: memoryview, position: int) -> None:
        self._view = view
        self.position = position

    def struct(self) -> dict[int, Any]:
        """Fields by number."""
        fields: dict[int, Any] = {}
        number = 0
        while byte := self._byte():
            number = number + (byte >> 4) if byte >> 4 else self._integer()
            if number in fields or not 0 < number < 64:
                raise KeyError(number)
            fields[number] = self._value(byte & 15)
        return fields

    def _value(self, kind: int) -> Any:
        if kind in _INTEGERS:
            return self._integer()
        if kind == _STRUCT:
            return self.struct()
        size = self._varint() if kind == _BINARY else {_TRUE: 0, _FALSE: 0, _BYTE: 1, _DOUBLE: 8}[kind]
        self.position += size
        return None

    def _integer(self) -> int:
        zigzag = self._varint()
        return (zigzag >> 1) ^ -(zigzag & 1)

    def _varint(self) -> int:
        value = 0
        for shift in range(0, 70, 7):
            byte = self._byte()
            value |= (byte & 127) << shift
            if byte < 128:
                return value
        raise IndexError("the integer is too long")

    def _byte(self) -> int:
        self.position += 1
        return self._view[self.position - 1]
