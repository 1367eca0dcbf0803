"""Which column of a Parquet file is its geometry, and in which reference system."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from splk.crs import WGS_84, declared_crs
from splk.errors import ContentError
from splk.formats.gis.well_known import points_from_wkb
from splk.table import Floats


@dataclass(frozen=True)
class GeometryColumn:
    index: int
    crs: str | None


def geometry_column(metadata: Any, schema: pa.Schema) -> GeometryColumn | None:
    """By GeoParquet's metadata, or else by Parquet's own types. In both, no CRS means WGS 84 and null unknown."""
    entries = metadata.metadata or {}
    try:
        if b"geo" in entries:
            geo = json.loads(entries[b"geo"])
            name = geo["primary_column"]
            return GeometryColumn(
                schema.names.index(name), declared_crs(geo["columns"][name].get("crs", WGS_84))
            )
        for leaf in map(metadata.schema.column, range(metadata.num_columns)):
            if leaf.logical_type.type in ("GEOMETRY", "GEOGRAPHY") or str(leaf.logical_type).startswith(
                "Geo"
            ):
                crs = json.loads(leaf.logical_type.to_json()).get("crs") or WGS_84
                if isinstance(crs, str) and crs.startswith("projjson:"):
                    crs = entries[crs.removeprefix("projjson:").encode()].decode()
                crs = crs.removeprefix("srid:") if isinstance(crs, str) else crs
                return GeometryColumn(
                    schema.names.index(leaf.path), declared_crs(None if crs == "0" else crs)
                )
    except ContentError:
        raise
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError):
        raise ContentError(
            "The GeoParquet metadata does not describe a column. Write the file again."
        ) from None
    return None


def points_from_column(column: pa.ChunkedArray) -> Floats:
    """[3, rows], from WKB or from GeoArrow's records of x, y and z."""
    if isinstance(column.type, pa.BaseExtensionType):
        column = pa.chunked_array([chunk.storage for chunk in column.chunks], column.type.storage_type)
    if not pa.types.is_struct(column.type):
        return points_from_wkb(column)
    parts = dict(zip((field.name for field in column.type), column.flatten(), strict=True))
    absent = np.full(len(column), np.nan)
    return np.array([parts[axis].to_numpy() if axis in parts else absent for axis in "xyz"], np.float64)
