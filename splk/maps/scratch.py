"""Temporary files for libraries that want a path, which not even a killed process leaves behind."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, BinaryIO


def folder_of(file: BinaryIO) -> str | None:
    """Where a file on disk lies. Its disk has room for a map, while the temporary folder may be memory."""
    name = getattr(file, "name", None)
    if not isinstance(name, str) or not os.path.isfile(name):
        return None
    folder = os.path.dirname(os.path.realpath(name))
    return folder if os.access(folder, os.W_OK) else None


@contextmanager
def scratch_file(folder: str | None = None) -> Iterator[tuple[IO[bytes], str]]:
    """An empty file, and a path to it. Where the system allows, the file has no name."""
    if os.path.isdir("/proc/self/fd"):
        with tempfile.TemporaryFile(dir=folder) as file:
            yield file, f"/proc/self/fd/{file.fileno()}"
    else:
        with tempfile.TemporaryDirectory(dir=folder, prefix=".splk-") as own:
            path = os.path.join(own, "scratch")
            with open(path, "w+b") as file:
                yield file, path
