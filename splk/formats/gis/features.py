"""Geometries of any type with their attributes, from a file of any vector format."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from splk.errors import ContentError, LimitError, UnreadableError
from splk.formats.geojson import geojson_crs
from splk.formats.gis.isolation import reporting_damage
from splk.formats.gis.layers import Layer, read_layer
from splk.formats.gis.well_known import geometries_from_wkb, geometries_from_wkt
from splk.formats.parquet import read_geoparquet
from splk.formats.signatures import JSON, RASTERS, format_of
from splk.table import CHUNK, Content, Limits, ReadOptions, is_text, load
from splk.text import as_utf8, read_delimited

LABELS = ("name", "id")
_BYTES_A_JSON_VALUE = 64  # as Python holds it


@dataclass(frozen=True)
class Features:
    geometries: np.ndarray
    """Of shapely geometries, or None."""
    attributes: Mapping[str, Any]
    """An Arrow column or a list for each name."""
    crs: str | None

    def labels(self) -> list[Any]:
        """Each feature's name, or else its id, if an attribute gives one."""
        for wanted in LABELS:
            for key, values in self.attributes.items():
                if key.lower() == wanted:
                    return values if isinstance(values, list) else values.to_pylist()
        return [None] * len(self.geometries)


def read_features(path: str | os.PathLike[str], options: ReadOptions, limits: Limits) -> Features:
    content = load(path, limits)
    kind = format_of(content)
    if kind in RASTERS:
        raise UnreadableError("The file is a raster. Send polygons, as GeoJSON or a GeoPackage say.")
    if kind == "text":
        content, _ = as_utf8(content, options.encoding)
        if JSON.match(content[:4096]):
            return geojson_features(_parsed(content, limits))
        return _wkt_features(content, options, limits)
    if kind == "Parquet":
        layer = Layer(*read_geoparquet(content, limits))
    else:
        layer = read_layer(content, options, limits, "POLYGON")
    if layer.geometries is None:
        raise ContentError("The table has no geometry. Send a layer of polygons.")
    attributes = dict(zip(layer.attributes.column_names, layer.attributes.columns, strict=True))
    return Features(geometries_from_wkb(layer.geometries), attributes, layer.crs)


def geojson_features(document: Mapping[str, Any]) -> Features:
    """From a FeatureCollection, a Feature or a bare geometry."""
    items = document.get("features") if document.get("type") == "FeatureCollection" else [document]
    if not isinstance(items, list | tuple) or not all(isinstance(item, Mapping) for item in items):
        raise ContentError("The GeoJSON's features must be a list of objects. Mend it.")
    geometries = np.empty(len(items), object)
    for index, item in enumerate(items):
        geometries[index] = _shape(item.get("geometry") if item.get("type") == "Feature" else item, index + 1)
    records = [own if isinstance(own := item.get("properties"), Mapping) else {} for item in items]
    keys = dict.fromkeys(key for record in records for key in record)
    Limits().check_shape(len(records), len(keys))
    attributes = {str(key): [record.get(key) for record in records] for key in keys}
    if "id" not in attributes and any("id" in item for item in items):
        attributes["id"] = [item.get("id") for item in items]
    return Features(geometries, attributes, geojson_crs(document.get("crs")))


def _shape(geometry: Any, number: int) -> Any:
    import shapely

    try:
        with np.errstate(invalid="ignore"):
            return None if geometry is None else shapely.geometry.shape(geometry)
    except (shapely.errors.ShapelyError, AttributeError, LookupError, TypeError, ValueError, RuntimeError):
        raise ContentError(
            f"Feature {number} is no GeoJSON geometry. A polygon has a type, and as its coordinates a list "
            "of rings, each of four or more [x, y]."
        ) from None


def _parsed(content: Content, limits: Limits) -> dict[str, Any]:
    """One document, or a Feature on each line."""
    chunks = (content[at : at + CHUNK] for at in range(0, len(content), CHUNK))
    values = sum(chunk.count(b",") + chunk.count(b"[") + chunk.count(b"{") for chunk in chunks)
    if values > limits.cells or values * _BYTES_A_JSON_VALUE > limits.bytes:
        raise LimitError("The GeoJSON has more vertices than the limits allow. Simplify its polygons.")
    text, decoder, documents, position = content[:].decode("utf-8-sig"), json.JSONDecoder(), [], 0
    with reporting_damage("GeoJSON"):
        while start := re.compile(r"\S").search(text, position):
            document, position = decoder.raw_decode(text, start.start())
            documents += document if isinstance(document, list) else [document]
    if len(documents) == 1 and isinstance(documents[0], dict):
        return documents[0]
    return {"type": "FeatureCollection", "features": documents}


def _wkt_features(content: Content, options: ReadOptions, limits: Limits) -> Features:
    # WKT alone, with no header.
    if re.match(rb"(?i)\s*(SRID=\d+;)?(MULTI)?POLYGON\s*(Z\s*)?\(", content[:100]):
        names, columns = ["wkt"], [pa.chunked_array([content[:].decode().strip().splitlines()])]
    else:
        table = read_delimited(content, options, limits)
        names = table.names
        columns = [pa.array(cells.numbers) if cells.text is None else cells.text for cells in table.cells]
    for index, text in enumerate(columns):
        if is_text(text.type) and (found := geometries_from_wkt(text)):
            others = (other for other in range(len(names)) if other != index)
            attributes = {names[other]: columns[other] for other in others}
            return Features(found[0], attributes, found[1])
    raise UnreadableError(
        "The file holds no polygons. Send GeoJSON, a GeoPackage, a zipped shapefile, FlatGeobuf, GeoParquet "
        "or a table with a column of WKT."
    )
