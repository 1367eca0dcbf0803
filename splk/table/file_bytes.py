"""A file's bytes, mapped into memory. What is derived from them goes to disk, not to the heap."""

import gzip
import io
import os
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import IO

import pyarrow as pa

from splk.errors import UnreadableError
from splk.table.options import Limits

CHUNK = 1 << 20
Watch = Callable[[Iterator[bytes]], Iterator[bytes]]
_GZIP = b"\x1f\x8b"


class Content:
    """Bytes that Arrow owns.

    Arrow's threads may let go of their input late. If Python owned it, one of them could need the
    interpreter while that shuts down, which aborts the process.
    """

    def __init__(self, buffer: pa.Buffer, path: str | None = None) -> None:
        self.buffer = buffer
        self.path = path  # of a file that holds just these bytes
        self.view = memoryview(buffer).cast("B") if buffer.size else memoryview(b"")

    def __len__(self) -> int:
        return len(self.view)

    def __getitem__(self, part: slice) -> bytes:
        return bytes(self.view[part])

    def holds(self, text: bytes, start: int, end: int) -> bool:
        step = CHUNK // 8
        return any(text in self[at : min(at + step + len(text), end)] for at in range(start, end, step))

    def stream(self, start: int = 0, end: int | None = None) -> pa.BufferReader:
        """A seekable file over part of the content, without a copy."""
        return pa.BufferReader(self.buffer[start:end])


def load(path: str | os.PathLike[str], limits: Limits, watch: Watch = iter) -> Content:
    """The content of a file or a pipe, decompressed. `watch` sees the decompressed chunks, and may raise."""
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        limits.check_bytes(size)
        content = Content(_mapped(file), os.fspath(path)) if size else spooled(_bounded(file, limits))
    for _ in range(2):  # a .gz file may be compressed once more in transit
        if content[:2] == _GZIP:
            content = _gunzipped(content, limits, watch)
    return content


def spooled(chunks: Iterable[bytes]) -> Content:
    with tempfile.TemporaryFile() as file:
        file.writelines(chunks)
        file.flush()
        return Content(_mapped(file) if file.tell() else pa.allocate_buffer(0))


def _mapped(file: IO[bytes]) -> pa.Buffer:
    path = f"/dev/fd/{file.fileno()}"  # also reaches a file without a name, which no crash leaves behind
    with pa.memory_map(path if os.path.exists(path) else file.name) as mapping:
        return mapping.read_buffer()


def _bounded(file: io.BufferedIOBase, limits: Limits) -> Iterator[bytes]:
    size = 0
    while chunk := file.read(CHUNK):
        size += len(chunk)
        limits.check_bytes(size)
        yield chunk


def _gunzipped(content: Content, limits: Limits, watch: Watch) -> Content:
    try:
        with gzip.GzipFile(fileobj=content.stream(), mode="rb") as file:
            return spooled(watch(_bounded(file, limits)))
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise UnreadableError(f"The gzip data is damaged or cut short ({error}). Send it again.") from error
