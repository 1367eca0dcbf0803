"""Answers with their geometries, as a GeoPackage with one layer or as GeoJSON."""

import shutil
import warnings
from collections.abc import Iterable
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from splk.errors import ContentError
from splk.folders import private_folder
from splk.models import Answer
from splk.results.tables import arrow_table

LAYER = "predictions"
_KEY, _GEOMETRY = "fid", "geom"


def write_geopackage(file: BinaryIO, blocks: Iterable[Answer], crs: str | None) -> None:
    """Each block needs its `places`. A row without a place has no geometry."""
    import shapely

    def features(block: Answer) -> pa.Table:
        assert block.places is not None
        points = shapely.points(block.places)
        points[np.isnan(block.places).any(axis=1)] = None
        return _features(block, points)

    _write(file, "GeoPackage", map(features, blocks), layer=LAYER, geometry_type="Point", crs=crs)


def write_shapes(file: BinaryIO, kind: str, answer: Answer, polygons: np.ndarray, crs: str | None) -> None:
    """As "geopackage", or as "geojson", which is in WGS 84 if the polygons' system is known."""
    import shapely

    shapes = np.full(len(polygons), None, object)
    parts, owners = shapely.get_parts(polygons, return_index=True)
    shapely.multipolygons(parts, indices=owners, out=shapes)
    shapes[shapely.is_empty(shapes)] = None
    options = {"RFC7946": "YES", "COORDINATE_PRECISION": "12"} if kind == "geojson" and crs else {}
    name, tables = "GeoJSON" if kind == "geojson" else "GeoPackage", [_features(answer, shapes)]
    _write(file, name, tables, layer="areas", geometry_type="MultiPolygon", crs=crs, layer_options=options)


def _write(file: BinaryIO, name: str, tables: Iterable[pa.Table], **layer: Any) -> None:
    import pyogrio

    with private_folder() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        driver = "GPKG" if name == "GeoPackage" else name
        path = folder / f"features.{driver.lower()}"
        if driver == "GPKG":
            layer["dataset_options"] = {"VERSION": "1.2"}  # GDAL before 3.7 warns of later ones
        for table in tables:
            try:
                pyogrio.write_arrow(
                    table, path, driver=driver, geometry_name=_GEOMETRY, append=path.exists(), **layer
                )
            except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
                raise ContentError(
                    f"The {name} cannot be written: {str(error).rstrip('.')}. Ask for Parquet or CSV."
                ) from error
        with path.open("rb") as written:
            shutil.copyfileobj(written, file)


def _features(block: Answer, geometries: np.ndarray) -> pa.Table:
    import shapely

    results = block.result_columns()
    table = arrow_table(block.inputs_beside([_KEY, _GEOMETRY, *results], fold=str.lower) | results)
    return table.append_column(_GEOMETRY, pa.array(shapely.to_wkb(geometries), pa.binary()))
