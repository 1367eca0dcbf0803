"""Parameters, rows and files as the keywords of a request: JSON, or a form if there are files."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

from splk_client.arrays import listed
from splk_client.encoding import decode, encode
from splk_client.rows import Rows

FilePath = str | os.PathLike[str]
Body = AbstractContextManager[dict[str, Any]]


@contextmanager
def body(
    parameters: Mapping[str, Any], files: Mapping[str, FilePath | bytes | None] | None = None
) -> Iterator[dict[str, Any]]:
    """Whatever is None is left out. The files are streamed, and stay open for the block."""
    given = {name: value for name, value in parameters.items() if value is not None}
    parts = {name: file for name, file in (files or {}).items() if file is not None}
    if not parts:
        yield {"headers": {"Content-Type": "application/json"}, "content": encode(given)}
        return
    with ExitStack() as cleanup:
        opened = {
            name: ("upload", file if isinstance(file, bytes) else cleanup.enter_context(open(file, "rb")))
            for name, file in parts.items()
        }
        yield {"data": {name: _form_text(value) for name, value in given.items()}, "files": opened}


def rows_body(
    X: Any, y: Any, parameters: Mapping[str, Any], covariates: Mapping[str, FilePath] | None = None
) -> Body:
    """X is a table's path, a DataFrame, an array, a list of rows, or None."""
    if isinstance(X, str | os.PathLike):
        if y is not None:
            raise TypeError("With a file, name the column in target instead of giving y.")
        return body(parameters, {"file": X, **_rasters(covariates)})
    if covariates:
        raise TypeError("Rasters go with a table's file. Save the rows, and give their path.")
    return body(
        {"X": None if X is None else Rows(X).part(), "y": None if y is None else listed(y), **parameters}
    )


def grid_body(parameters: Mapping[str, Any]) -> Body:
    """`mask`, `like` and `covariates` go as files."""
    given = dict(parameters)
    files = {"mask": polygons(given.pop("mask", None)), "like": given.pop("like", None)}
    rasters = _rasters(given.pop("covariates", None))
    return body(given, files | rasters)


def area_body(shapes: Any, boxes: Any, parameters: Mapping[str, Any]) -> Body:
    """Polygons and `covariates` go as files."""
    given = dict(parameters)
    files = {"polygons": polygons(shapes), **_rasters(given.pop("covariates", None))}
    return body({"boxes": None if boxes is None else listed(boxes), **given}, files)


def polygons(shapes: Any) -> FilePath | bytes | None:
    """A file's path as it is. GeoJSON, geometries or a GeoDataFrame as a file's content, with any CRS."""
    if shapes is None or isinstance(shapes, str | bytes | os.PathLike):
        return shapes
    document = getattr(shapes, "__geo_interface__", shapes)
    if isinstance(document, Iterable) and not isinstance(document, Mapping):
        document = {"type": "FeatureCollection", "features": [_feature(own) for own in document]}
    if crs := getattr(shapes, "crs", None):
        document = {**document, "crs": {"type": "name", "properties": {"name": str(crs)}}}
    return encode(document)


def _feature(shape: Any) -> Any:
    document = getattr(shape, "__geo_interface__", shape)
    is_feature = isinstance(document, Mapping) and document.get("type") == "Feature"
    return document if is_feature else {"type": "Feature", "geometry": document}


def _rasters(covariates: Mapping[str, FilePath] | None) -> dict[str, FilePath]:
    return {f"covariate.{name}": path for name, path in (covariates or {}).items()}


def _is_nested(item: Any) -> bool:
    return isinstance(item, list | tuple) or getattr(item, "ndim", 0) > 0


def _form_text(value: Any) -> str:
    """A flat list has commas, since a form may have only a few fields; anything else but text is JSON."""
    if isinstance(value, list | tuple) and not any(map(_is_nested, value)):
        return ",".join(map(str, value))
    if isinstance(value, str):
        return value
    text = encode(value).decode()
    return decode(text) if text.startswith('"') else text  # such as a CRS, which JSON holds as its text
