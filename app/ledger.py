"""Numbers that the processes of one server share: what they hold at the moment, and what they have counted.

Each process writes only its own row of a table in shared memory, and reads the sum of a column. So there is no lock
that a killed process could leave held, and what it counted outlives it.
"""

import mmap
import os
import tempfile
import time
from collections.abc import Iterator
from typing import BinaryIO, cast

# These end with their process.
LEVELS = (
    "pid",
    "serving",
    "launching",
    "requests",
    "upload_bytes",
    "cache_bytes",
    "cache_models",
    "factor_bytes",
    "loading",
    "working",
)
COUNTS = ("started", "changes", "deletions", "points", "cache_hits", "cache_misses", "setups")
SERIES = 1024  # in each row; more than there are routes times statuses
SERIES_LENGTH = 16
_COLUMNS = (*LEVELS, *COUNTS)
_WIDTH = 8 * -(-len(_COLUMNS) // 8)  # numbers in a row, which fill whole cache lines
_LABEL_BYTES = 128
_SLOT_BYTES = _LABEL_BYTES + 8 * SERIES_LENGTH
_ROW_BYTES = 8 * _WIDTH + SERIES * _SLOT_BYTES


def memory_file() -> BinaryIO:
    """A file with no name, which another process can be given. On Linux it needs no disk."""
    if hasattr(os, "memfd_create"):
        return open(os.memfd_create("splk"), "r+b")
    return cast(BinaryIO, tempfile.TemporaryFile())


class Column:
    def __init__(self, values: "memoryview[float]", row: int) -> None:
        self.values = values
        self._row = row

    def add(self, amount: float = 1) -> None:
        self.values[self._row] += amount

    def set(self, value: float) -> None:
        self.values[self._row] = value

    def total(self) -> float:
        return sum(self.values)


class Ledger:
    """As the process of one row sees it."""

    def __init__(self, file: BinaryIO, row: int = 0) -> None:
        self.file = file
        self._row = row
        self._memory = memoryview(mmap.mmap(file.fileno(), 0))
        self.rows = len(self._memory) // _ROW_BYTES
        self._numbers = self._memory[: 8 * _WIDTH * self.rows].cast("d")

    @classmethod
    def create(cls, rows: int = 1) -> "Ledger":
        file = memory_file()
        file.truncate(rows * _ROW_BYTES)
        ledger = cls(file)
        ledger["started"].set(time.time())
        return ledger

    def __getitem__(self, name: str) -> Column:
        return Column(self._numbers[_COLUMNS.index(name) :: _WIDTH], self._row)

    def vacate(self, row: int) -> None:
        for name in LEVELS:
            self[name].values[row] = 0

    def series(self, label: str) -> "memoryview[float]":
        """This row's numbers under a label of any kind, such as the buckets of a histogram."""
        wanted = label.encode().ljust(_LABEL_BYTES, b"\0")
        slot = next(slot for slot in self._slots(self._row) if slot[0] == 0 or slot[:_LABEL_BYTES] == wanted)
        slot[1:_LABEL_BYTES] = wanted[1:]
        slot[0] = wanted[0]  # last, since it tells readers that the slot is in use
        return slot[_LABEL_BYTES:].cast("d")

    def all_series(self) -> Iterator[tuple[str, list[float]]]:
        """Of every row, so a label may come several times."""
        for row in range(self.rows):
            for slot in self._slots(row):
                if slot[0] == 0:
                    break
                yield bytes(slot[:_LABEL_BYTES]).rstrip(b"\0").decode(), list(slot[_LABEL_BYTES:].cast("d"))

    def _slots(self, row: int) -> Iterator[memoryview]:
        first = 8 * _WIDTH * self.rows + row * SERIES * _SLOT_BYTES
        for start in range(first, first + SERIES * _SLOT_BYTES, _SLOT_BYTES):
            yield self._memory[start : start + _SLOT_BYTES]
