"""Moving polygons to a map's reference system, where neither the date line nor a pole may tear them."""

from typing import Any

import numpy as np

from splk.crs import reproject, same_crs
from splk.errors import ContentError
from splk.maps.extents import Extent
from splk.maps.wrapping import shortest_arc, turn_of, turns
from splk.table import Floats

SEGMENTS = 500  # along the longer side of a polygon, since a straight edge bends in another system


def parts_of(geometries: np.ndarray) -> np.ndarray:
    """The single polygons among the geometries."""
    import shapely

    parts = shapely.get_parts(shapely.get_parts(geometries))
    return parts[(shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)]


def extent_of(polygons: np.ndarray, crs: str | None) -> Extent:
    import shapely

    wests, souths, easts, norths = shapely.bounds(polygons).T
    turn = turn_of(crs)
    west, east = shortest_arc(wests, easts, turn) if turn else (wests.min(), easts.max())
    if turn and west < -turn / 2 * (1 + 1e-9):
        west, east = west + turn, east + turn
    return Extent(float(west), float(souths.min()), float(east), float(norths.max()))


def within(polygons: np.ndarray, extent: Extent, crs: str | None) -> np.ndarray:
    """The pieces of the polygons inside the extent, in its own turn of longitude."""
    import shapely

    pieces = []
    for turn in turns(crs):
        clipped = shapely.clip_by_rect(
            polygons, extent.west + turn, extent.south, extent.east + turn, extent.north
        )
        pieces.append(_shifted(parts_of(clipped), -turn))
    return np.concatenate(pieces)


def reprojected(polygons: np.ndarray, source: str | None, target: str | None) -> np.ndarray:
    import shapely

    if source is None or target is None or same_crs(source, target) or len(polygons) == 0:
        return polygons
    bounds = shapely.bounds(polygons)
    moved = each_reprojected(polygons, (bounds[:, 2:] - bounds[:, :2]).max() / SEGMENTS, source, target)
    if shapely.is_missing(moved).any():
        raise ContentError("The map's CRS cannot show all of the mask. Give bounds, or another crs.")
    return parts_of(moved)


def each_reprojected(polygons: np.ndarray, longest: float | Floats, source: str, target: str) -> np.ndarray:
    """A geometry for each polygon, or None if the target cannot show it. Edges are cut to the longest first."""
    import shapely

    dense = shapely.segmentize(polygons, longest)
    coordinates, owners = shapely.get_coordinates(dense, return_index=True)
    places = np.column_stack(reproject(coordinates[:, 0], coordinates[:, 1], source, target))
    moved = shapely.set_coordinates(dense.copy(), np.nan_to_num(places))
    moved[owners[np.isnan(places[:, 0])]] = None
    if turn := turn_of(target):
        for index in np.flatnonzero(np.ptp(shapely.bounds(moved)[:, ::2], axis=1) > turn / 2):
            moved[index] = _unwrapped(moved[index], turn)
    return shapely.make_valid(moved)


def joined_across_date_line(polygons: np.ndarray) -> tuple[np.ndarray, bool]:
    """Each polygon in degrees, with an edge such as 177 to -178 going the short way; and whether there was one."""
    import shapely

    joined, found = polygons.copy(), False
    for index in np.flatnonzero(np.ptp(shapely.bounds(polygons)[:, ::2], axis=1) > 180):
        longitudes = shapely.get_coordinates(polygons[index].exterior)[:, 0]
        first, second = longitudes[:-1], longitudes[1:]
        near = np.minimum(np.abs(first), np.abs(second)) > 90
        jumps = np.abs(first - second)
        if (near & (first * second < 0) & (jumps < 360 - 1e-6)).any():
            joined[index], found = shapely.make_valid(_unwrapped(polygons[index], 360)), True
    return joined, found


def _shifted(geometries: Any, east: float) -> Any:
    import shapely

    return shapely.transform(geometries, lambda places: places + np.array([east, 0]))


def _unwrapped(polygon: Any, turn: float) -> Any:
    """The polygon with longitudes that never jump. A ring around a pole is closed through the pole."""
    import shapely

    def ring_of(places: Floats) -> object:
        places[:, 0] = np.unwrap(places[:, 0], period=turn)
        if abs(places[-1, 0] - places[0, 0]) > turn / 2:
            pole = np.copysign(90 if turn == 360 else turn, places[:, 1].mean())
            places = np.vstack([places, [places[-1, 0], pole], [places[0, 0], pole]])
        return shapely.make_valid(shapely.Polygon(places))

    area, *holes = (ring_of(shapely.get_coordinates(ring)) for ring in shapely.get_rings(polygon))
    for hole in holes:
        for shift in turn * np.arange(-2, 3):
            area = shapely.difference(area, _shifted(hole, shift))
    return area
