"""Send an answer in the format that the client asks for."""

import io
import tempfile
from collections.abc import Iterator
from functools import lru_cache
from typing import IO

from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from splk.maps import Format

LARGEST_HELD_REPLY = 2**22
VERSION_HEADER = "Splk-Model-Version"
MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "csv": "text/csv",
    "parquet": "application/vnd.apache.parquet",
    "geotiff": "image/tiff",
    "netcdf": "application/x-netcdf",
}
_FORMATS: dict[str, Format] = {media_type: kind for kind, media_type in MEDIA_TYPES.items()} | {
    "application/parquet": "parquet",
    "application/x-parquet": "parquet",
    "image/geotiff": "geotiff",
    "*/*": "json",
}


def accepted_format(request: Request) -> Format:
    """The known format that the Accept header ranks highest, or else JSON."""
    return _best_of(request.headers.get("accept", ""))


@lru_cache(maxsize=64)
def _best_of(accept: str) -> Format:
    best: Format = "json"
    best_rank = (0.0, True)
    for entry in accept.lower().replace(" ", "").split(","):
        media_type, *attributes = entry.split(";")
        rank = (_weight(attributes), media_type != "*/*")
        if media_type in _FORMATS and rank > best_rank:
            best, best_rank = _FORMATS[media_type], rank
    return best


def send_bytes(content: bytes, headers: dict[str, str], media_type: str) -> Response:
    if len(content) <= LARGEST_HELD_REPLY:
        return Response(content, headers=headers, media_type=media_type)
    spool = tempfile.TemporaryFile()  # noqa: SIM115  (the response closes it)
    spool.write(content)
    return send_file(spool, headers, media_type)


def send_file(file: IO[bytes], headers: dict[str, str], media_type: str) -> StreamingResponse:
    """Send an open file at the client's pace, so that a slow one holds no memory, and close it."""

    def blocks() -> Iterator[bytes]:
        with file:
            file.seek(0)
            while block := file.read(2**20):
                yield block

    length = {"Content-Length": str(file.seek(0, io.SEEK_END))}
    return StreamingResponse(blocks(), headers=headers | length, media_type=media_type)


def _weight(attributes: list[str]) -> float:
    try:
        return next((float(text[2:]) for text in attributes if text.startswith("q=")), 1.0)
    except ValueError:
        return 0.0
