"""Temporary files for libraries that want a path, which not even a killed process leaves behind."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, BinaryIO, Self


def folder_of(file: BinaryIO) -> str | None:
    """Where a file on disk lies. Its disk has room for a map, while the temporary folder may be memory."""
    name = getattr(file, "name", None)
    if not isinstance(name, str) or not os.path.isfile(name):
        return None
    folder = os.path.dirname(os.path.realpath(name))
    return folder if os.access(folder, os.W_OK) else None


@dataclass(frozen=True)
class Scratch:
    """Where the system allows, the file has no name, and its path holds in any process that is handed the file."""

    file: IO[bytes]
    name: str | None = None

    @classmethod
    def new(cls, folder: str | None = None) -> Self:
        if os.path.isdir("/proc/self/fd"):
            return cls(tempfile.TemporaryFile(dir=folder))
        descriptor, name = tempfile.mkstemp(dir=folder, prefix=".splk-")
        return cls(open(descriptor, "r+b"), name)

    @property
    def path(self) -> str:
        return self.name or f"/proc/self/fd/{self.file.fileno()}"

    def close(self) -> None:
        self.file.close()
        if self.name:
            Path(self.name).unlink(missing_ok=True)


@contextmanager
def scratch_file(folder: str | None = None) -> Iterator[tuple[IO[bytes], str]]:
    """An empty file and its path, for the length of the block."""
    with closing(Scratch.new(folder)) as scratch:
        yield scratch.file, scratch.path
