"""Polygons from a file, GeoJSON, a GeoDataFrame or shapely, made valid."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from splk.crs import declared_crs
from splk.errors import ContentError, LimitError, quoted
from splk.formats.gis.features import LABELS, Features, geojson_features, read_features
from splk.table import Limits, ReadOptions


@dataclass(frozen=True)
class Polygons:
    geometries: np.ndarray
    """A valid shapely Polygon or MultiPolygon for each feature; an empty one where a feature has none."""
    crs: str | None
    """None if the source declares none."""
    names: tuple[str, ...]
    """What a message calls each, such as "feature 3 ('Ashe')"."""
    repaired: tuple[int, ...]
    """The positions of those that were not valid."""
    attributes: Mapping[str, Any]
    """An Arrow column or a list for each name. Of a frame, only those that name its features."""


def read_polygons(source: Any, limits: Limits, layer: str | None = None) -> Polygons:
    """From a vector file's path, GeoJSON as a dict, a GeoDataFrame, a GeoSeries or shapely geometries."""
    import shapely

    features = _features(source, limits, layer)
    labels = features.labels()
    names = tuple(
        f"feature {number}" + (f" ({quoted(label)})" if label not in (None, "") else "")
        for number, label in enumerate(labels, 1)
    )
    geometries = shapely.force_2d(features.geometries)
    if shapely.get_num_coordinates(geometries).sum() > limits.rows:
        raise LimitError(f"The polygons have over {limits.rows:,} vertices, the limit. Simplify them.")
    polygonal = np.isin(shapely.get_type_id(geometries), (3, 6))
    unfit = np.flatnonzero(~(polygonal & shapely.is_valid(geometries)))
    repaired = tuple(unfit[shapely.get_num_coordinates(geometries[unfit]) > 0].tolist())
    for index in unfit:
        geometries[index] = _repaired(geometries[index], names[index])
    if shapely.is_empty(geometries).all():
        raise ContentError("There are no polygons. Give at least one.")
    return Polygons(geometries, features.crs, names, repaired, features.attributes)


def _features(source: Any, limits: Limits, layer: str | None) -> Features:
    import shapely

    if isinstance(source, str | os.PathLike):
        return read_features(source, ReadOptions(layer=layer), limits)
    if isinstance(source, Mapping):
        return geojson_features(source)
    if hasattr(source, "crs") and hasattr(source, "geometry"):
        columns = [name for name in getattr(source, "columns", ()) if str(name).lower() in LABELS]
        labels = {name: source[name].to_numpy(object, na_value=None).tolist() for name in columns}
        return Features(np.array(source.geometry.array, object), labels, declared_crs(source.crs))
    geometries = list(source) if isinstance(source, list | tuple | np.ndarray) else [source]
    if not all(isinstance(geometry, shapely.Geometry | None) for geometry in geometries):
        raise ContentError(
            "Polygons must be a file's path, GeoJSON, a GeoDataFrame, a GeoSeries or shapely geometries."
        )
    return Features(np.array(geometries, object), {}, None)


def _repaired(geometry: Any, name: str) -> Any:
    """Each part is mended alone, so that where two overlap there is no hole."""
    import shapely

    if geometry is None or geometry.is_empty:
        return shapely.Polygon()
    parts = _polygons_in(geometry)
    if not parts:
        raise ContentError(f"Among the polygons, {name} is a {geometry.geom_type}. Remove it, or buffer it.")
    if not np.isfinite(shapely.get_coordinates(geometry)).all():
        raise ContentError(f"Among the polygons, {name} has a coordinate that is no number. Mend it.")
    mended = [piece for part in parts for piece in _polygons_in(_mended(part))]
    if not mended:
        raise ContentError(f"Among the polygons, {name} encloses no area. Mend it, or remove it.")
    return shapely.union_all(mended)


def _mended(polygon: Any) -> Any:
    """A ring in degrees that steps over the date line crosses itself only as long as its longitudes jump."""
    import shapely

    west, south, east, north = polygon.bounds
    is_polar = 45 < south <= north <= 90 or -90 <= south <= north < -45
    if is_polar and west >= -180 and east <= 360 and not polygon.is_valid:
        cap = _closed_through_pole(polygon.exterior)
        if cap is not None and not polygon.interiors:
            return cap
    if -180 <= west < -90 and 90 < east <= 180 and max(-south, north) <= 90 and not polygon.is_valid:
        joined = shapely.transform(polygon, lambda places: places + (places < 0) * [360, 0])
        if joined.is_valid:
            return joined
    return shapely.make_valid(polygon, method="structure")


def _closed_through_pole(ring: Any) -> Any:
    """The cap inside a ring in degrees that goes once round a pole, or else None."""
    import shapely

    places = shapely.get_coordinates(ring)
    places[:, 0] = np.unwrap(places[:, 0], period=360)
    if abs(places[-1, 0] - places[0, 0]) < 180:
        return None
    pole = np.copysign(90, places[0, 1])
    return shapely.make_valid(shapely.Polygon([*places, (places[-1, 0], pole), (places[0, 0], pole)]))


def _polygons_in(geometry: Any) -> list[Any]:
    if geometry.geom_type == "Polygon":
        return [geometry]
    return [polygon for part in getattr(geometry, "geoms", ()) for polygon in _polygons_in(part)]
