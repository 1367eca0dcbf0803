"""What a request brings, in a form that can go to a runner."""

import mmap
import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Self

from app.errors import InvalidError

COVARIATE_PREFIX = "covariate."


@dataclass(frozen=True)
class Spool:
    """An uploaded file. On Linux it has no name, so a killed process leaves nothing behind."""

    file: IO[bytes]
    name: str | None = None

    @classmethod
    def new(cls) -> Self:
        if os.path.isdir("/proc/self/fd"):
            return cls(tempfile.TemporaryFile())
        descriptor, name = tempfile.mkstemp(prefix="splk-")
        return cls(open(descriptor, "r+b"), name)

    @classmethod
    def holding(cls, content: bytes) -> Self:
        spool = cls.new()
        spool.file.write(content)
        spool.file.flush()
        return spool

    @property
    def path(self) -> str:
        return self.name or f"/proc/self/fd/{self.file.fileno()}"

    def close(self) -> None:
        self.file.close()
        if self.name:
            Path(self.name).unlink(missing_ok=True)


@dataclass(frozen=True)
class Body:
    query: bytes
    json: bytes | Spool | None = None
    table: Spool | None = None
    files: Mapping[str, Spool] = field(default_factory=dict)  # a form's other files, by the name of the part
    form: Sequence[tuple[str, str]] = ()
    large: bool = False  # it is plain that reading takes long

    @property
    def json_text(self) -> bytes | mmap.mmap | None:
        if isinstance(self.json, Spool):
            return mmap.mmap(self.json.file.fileno(), 0, access=mmap.ACCESS_READ)
        return self.json

    def covariates(self, *other_parts: str) -> dict[str, Spool]:
        """A raster's part has the name of its feature, which may have `covariate.` before it."""
        parts = [name for name in self.files if name not in other_parts]
        covariates = {name.removeprefix(COVARIATE_PREFIX): self.files[name] for name in parts}
        if len(covariates) < len(parts):
            raise InvalidError("A covariate is in two parts of the form. Send one raster for each.")
        return covariates
