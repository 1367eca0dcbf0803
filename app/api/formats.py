"""Send an answer in the format that the client asks for."""

import io

from fastapi import Request, Response

from app.usecases import exports
from app.usecases.answers import Answer
from app.usecases.exports import Format
from app.usecases.grids import Grid
from app.usecases.serving import Served

MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "csv": "text/csv",
    "parquet": "application/vnd.apache.parquet",
    "geotiff": "image/tiff",
}
_FORMATS: dict[str, Format] = {media_type: kind for kind, media_type in MEDIA_TYPES.items()} | {
    "application/parquet": "parquet",
    "application/x-parquet": "parquet",
    "image/geotiff": "geotiff",
    "*/*": "json",
}


def accepted_format(request: Request) -> Format:
    """The known format that the Accept header ranks highest, or else JSON."""
    best: Format = "json"
    best_rank = (0.0, True)
    for entry in request.headers.get("accept", "").lower().replace(" ", "").split(","):
        media_type, *attributes = entry.split(";")
        rank = (_weight(attributes), media_type != "*/*")
        if media_type in _FORMATS and rank > best_rank:
            best, best_rank = _FORMATS[media_type], rank
    return best


def respond(
    kind: Format, served: Served, answer: Answer, grid: Grid | None = None, epsg: int | None = None
) -> Response:
    if kind == "json":
        content = exports.to_json(answer, grid, {"model_id": served.model_id, "version": served.version})
    else:
        file = io.BytesIO()
        exports.write_file(file, kind, served.model, answer, grid, epsg=epsg)
        content = file.getvalue()
    return Response(content, headers={"Splk-Version": str(served.version)}, media_type=MEDIA_TYPES[kind])


def _weight(attributes: list[str]) -> float:
    try:
        return next((float(text[2:]) for text in attributes if text.startswith("q=")), 1.0)
    except ValueError:
        return 0.0
