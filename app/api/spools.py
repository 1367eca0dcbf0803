"""What a request brings, in a form that can go to a runner."""

import mmap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from app.errors import InvalidError
from splk.maps import Scratch

COVARIATE_PREFIX = "covariate."


class Spool(Scratch):
    """An uploaded file."""

    @classmethod
    def holding(cls, content: bytes) -> Self:
        spool = cls.new()
        spool.file.write(content)
        spool.file.flush()
        return spool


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
