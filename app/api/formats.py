"""Send an answer in the format that the client asks for."""

import io
import json
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import IO, BinaryIO, Literal, cast

from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from app.usecases.serving import Served

Format = Literal["json", "csv", "parquet", "geopackage", "geotiff", "netcdf"]
AreaFormat = Literal["json", "csv", "parquet", "geopackage", "geojson"]
LARGEST_HELD_REPLY = 2**18
VERSION_HEADER = "Splk-Model-Version"
WARNINGS_HEADER = "Splk-Warnings"
LONGEST_WARNINGS = 2500  # characters; a gateway may allow all headers as little as 4 KiB
MEDIA_TYPES = {
    "json": "application/json",
    "csv": "text/csv",
    "parquet": "application/vnd.apache.parquet",
    "geopackage": "application/geopackage+sqlite3",
    "geojson": "application/geo+json",
    "geotiff": "image/tiff",
    "netcdf": "application/x-netcdf",
}
_FORMATS = {media_type: kind for kind, media_type in MEDIA_TYPES.items()} | {
    "application/parquet": "parquet",
    "application/x-parquet": "parquet",
    "image/geotiff": "geotiff",
    "application/netcdf": "netcdf",
    "*/*": "json",
}


def accepted_format(request: Request, *, with_geojson: bool = False) -> str:
    """The known format that the Accept header ranks highest, or else JSON."""
    return _best_of(request.headers.get("accept", ""), with_geojson)


@lru_cache(maxsize=64)
def _best_of(accept: str, with_geojson: bool) -> str:
    best, best_rank = "json", (0.0, True)
    for entry in accept.lower().replace(" ", "").split(","):
        media_type, *attributes = entry.split(";")
        rank = (_weight(attributes), media_type != "*/*")
        kind = _FORMATS.get(media_type)
        if kind and rank > best_rank and (with_geojson or kind != "geojson"):
            best, best_rank = kind, rank
    return best


@dataclass(frozen=True)
class Reply:
    """What a runner has written. A long one waits in a file, so that a slow client holds no runner."""

    content: bytes | IO[bytes]
    media_type: str
    headers: dict[str, str] = field(default_factory=dict)

    @classmethod
    def written(
        cls, write: Callable[[BinaryIO], object], media_type: str, headers: dict[str, str]
    ) -> "Reply":
        with tempfile.SpooledTemporaryFile(LARGEST_HELD_REPLY) as file:
            write(cast(BinaryIO, file))
            if file.seek(0, io.SEEK_END) > LARGEST_HELD_REPLY:
                file.flush()
                return cls(open(os.dup(file.fileno()), "r+b"), media_type, headers)
            file.seek(0)
            return cls(file.read(), media_type, headers)

    @classmethod
    def answer(cls, write: Callable[[BinaryIO], Sequence[str]], kind: str, served: Served) -> "Reply":
        """A version's answer in this format. `write` returns its warnings."""
        warnings: list[str] = []
        headers = {VERSION_HEADER: str(served.version)}
        reply = cls.written(lambda file: warnings.extend(write(file)), MEDIA_TYPES[kind], headers)
        return reply.warning_of(warnings)

    @classmethod
    def of(cls, document: BaseModel) -> "Reply":
        return cls(document.model_dump_json().encode(), MEDIA_TYPES["json"])

    def warning_of(self, warnings: Sequence[str]) -> "Reply":
        """A format that has no room for warnings gets as many as fit in a header, as a JSON list in ASCII."""
        if not warnings or self.media_type == MEDIA_TYPES["json"]:
            return self
        shown = len(warnings)
        while len(text := _listed(warnings, shown)) > LONGEST_WARNINGS:
            shown -= 1
        return replace(self, headers=self.headers | {WARNINGS_HEADER: text})

    def response(self) -> Response:
        if isinstance(self.content, bytes):
            return Response(self.content, headers=self.headers, media_type=self.media_type)
        return send_file(self.content, self.headers, self.media_type)


def send_file(file: IO[bytes], headers: dict[str, str], media_type: str) -> StreamingResponse:
    """Send an open file at the client's pace, so that a slow one holds no memory, and close it."""

    def blocks() -> Iterator[bytes]:
        with file:
            file.seek(0)
            while block := file.read(LARGEST_HELD_REPLY):
                yield block

    length = {"Content-Length": str(file.seek(0, io.SEEK_END))}
    return StreamingResponse(blocks(), headers=headers | length, media_type=media_type)


def _listed(warnings: Sequence[str], shown: int) -> str:
    rest = [f"{len(warnings) - shown} more did not fit. Ask for JSON."] if shown < len(warnings) else []
    return json.dumps([*warnings[:shown], *rest]).replace("\x7f", "\\u007f")


def _weight(attributes: list[str]) -> float:
    try:
        return next((float(text[2:]) for text in attributes if text.startswith("q=")), 1.0)
    except ValueError:
        return 0.0
