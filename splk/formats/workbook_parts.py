"""Open a workbook so that openpyxl holds only a bounded part of it in memory.

It parses most parts whole, and streams the sheets and the shared strings, letting go of each row or string
but of nothing else. A part's name says nothing sure about its use, so each is weighed as it is opened.
"""

import zipfile
from typing import IO, Any
from xml.parsers import expat

from openpyxl.reader.excel import ExcelReader
from openpyxl.xml.constants import SHEET_MAIN_NS

from splk.errors import LimitError, quoted
from splk.table import CHUNK, Content

_MOST_HELD_BYTES = 32 * CHUNK
_MOST_HELD_NODES = 600_000  # elements and attributes
_MOST_RECORD_BYTES = 4 * CHUNK
_MOST_RECORD_NODES = 100_000
_MOST_RECORDS = 2**21
_MOST_ROW_ATTRIBUTES = 20


def open_sheets(content: Content) -> list[Any]:
    reader = ExcelReader(content.stream(), read_only=True, data_only=True, keep_links=False)
    reader.archive = archive = _WeighedArchive(content.stream())
    read_strings = reader.read_strings

    def read_weighed_strings() -> None:
        archive.record = "si"
        read_strings()
        archive.record = "row"

    reader.read_strings = read_weighed_strings
    reader.read()
    return reader.wb.worksheets


class _WeighedArchive(zipfile.ZipFile):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        self.record = "row"  # the element that the next streamed part's reader lets go of
        self._weighed: set[tuple[str, str]] = set()
        self._nodes = 0

    def read(self, name: Any, pwd: bytes | None = None) -> bytes:
        with super().open(name) as part:
            text = part.read(_MOST_HELD_BYTES + 1)
        self._nodes += text.count(b"<") - text.count(b"</") + text.count(b"=")
        if len(text) > _MOST_HELD_BYTES or self._nodes > _MOST_HELD_NODES:
            raise _too_heavy(name)
        return text

    def open(self, name: Any, *arguments: Any, **options: Any) -> IO[bytes]:
        if (name, self.record) not in self._weighed:
            with super().open(name) as part:
                if not _Scale(self.record).bears(part):
                    raise _too_heavy(name)
            self._weighed.add((name, self.record))
        return super().open(name, *arguments, **options)


class _Scale:
    """Counts what lies in each record of a streamed part, and what lies outside them all."""

    def __init__(self, record: str) -> None:
        self._record = f"{SHEET_MAIN_NS} {record}"
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._records = self._held_nodes = self._freed_bytes = self._record_nodes = 0
        self._record_start: int | None = None
        self._overweight = False

    def bears(self, part: IO[bytes]) -> bool:
        size = 0
        while chunk := part.read(CHUNK // 4):
            self._parser.Parse(chunk)
            size += len(chunk)
            if (
                self._overweight
                or self._records > _MOST_RECORDS
                or self._held_nodes > _MOST_HELD_NODES
                or self._record_nodes > _MOST_RECORD_NODES
                or size - self._freed_bytes > _MOST_HELD_BYTES
                or (self._record_start is not None and size - self._record_start > _MOST_RECORD_BYTES)
            ):
                return False
        return True

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if name == self._record:
            self._records += 1
            self._overweight |= len(attributes) > _MOST_ROW_ATTRIBUTES  # openpyxl keeps them
            self._overweight |= self._record_start is not None
            self._record_start, self._record_nodes = self._parser.CurrentByteIndex, 0
        elif self._record_start is None:
            self._held_nodes += 1 + len(attributes)
        else:
            self._record_nodes += 1 + len(attributes)

    def _end(self, name: str) -> None:
        if name == self._record and self._record_start is not None:
            self._freed_bytes += self._parser.CurrentByteIndex - self._record_start
            self._record_start = None

    def _refuse_doctype(self, *_declaration: object) -> None:
        raise ValueError("it declares a document type")


def _too_heavy(name: str) -> LimitError:
    return LimitError(
        f"The workbook's part {quoted(name)} holds too much that is not rows, or too long a row. "
        "Save the sheet as CSV."
    )
