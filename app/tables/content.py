"""A file's bytes, mapped into memory. What is derived from them goes to disk, not to the heap."""

import gzip
import io
import mmap
import os
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from typing import IO

import pyarrow as pa

from app.tables.errors import UnreadableError
from app.tables.options import Limits

Content = bytes | mmap.mmap
CHUNK = 1 << 20
_GZIP = b"\x1f\x8b"


def load(path: str | os.PathLike[str], limits: Limits) -> Content:
    """The content of a file or a pipe, decompressed."""
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        limits.check_bytes(size)
        content = _mapped(file) if size else spooled(_bounded(file, limits))
    for _ in range(2):  # a .gz file may be compressed once more in transit
        if content[:2] == _GZIP:
            content = _gunzipped(content, limits)
    return content


def spooled(chunks: Iterable[bytes]) -> Content:
    with tempfile.TemporaryFile() as file:
        file.writelines(chunks)
        file.flush()
        return _mapped(file) if file.tell() else b""


def stream(content: Content, start: int = 0, end: int | None = None) -> pa.BufferReader:
    """A seekable file over part of the content, without a copy."""
    return pa.BufferReader(pa.py_buffer(content)[start:end])


def _mapped(file: IO[bytes]) -> mmap.mmap:
    return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def _bounded(file: io.BufferedIOBase, limits: Limits) -> Iterator[bytes]:
    size = 0
    while chunk := file.read(CHUNK):
        size += len(chunk)
        limits.check_bytes(size)
        yield chunk


def _gunzipped(content: Content, limits: Limits) -> Content:
    try:
        with gzip.GzipFile(fileobj=stream(content), mode="rb") as file:
            return spooled(_bounded(file, limits))
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise UnreadableError(f"The gzip data is damaged or cut short ({error}). Send it again.") from error
