"""The polygons outside which a map has no values. A cell is inside if its centre is."""

import math
import threading
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from splk.crs import WGS_84
from splk.errors import ContentError, DataError
from splk.formats import read_polygons
from splk.maps.axes import GridAxis
from splk.maps.extents import Extent
from splk.maps.frame import Frame
from splk.maps.polygons import extent_of, joined_across_date_line, parts_of, reprojected, within
from splk.maps.request import MapRequest
from splk.maps.wrapping import has_longitudes
from splk.table import Floats, Limits

_lock = threading.Lock()  # rasterio swaps the process's warning filters while it rasterises


@dataclass(frozen=True, eq=False)
class Mask:
    polygons: np.ndarray
    crs: str | None

    @property
    def extent(self) -> Extent:
        return extent_of(self.polygons, self.crs)

    @cached_property
    def _boxes(self) -> Floats:
        import shapely

        return shapely.bounds(self.polygons)

    def to_crs(self, crs: str | None) -> "Mask":
        return Mask(reprojected(self.polygons, self.crs, crs), crs)

    def on_map(self, extent: Extent, crs: str | None) -> "Mask":
        """What a map needs of it. The rest goes first, as the map's CRS may have no place for it."""
        surroundings = extent.padded(0.05)
        own = surroundings.reprojected(crs, self.crs).padded(0.05)
        near = within(self.polygons, own, self.crs) if all(map(math.isfinite, own)) else self.polygons
        polygons = within(reprojected(near, self.crs, crs), surroundings, crs)
        if len(polygons) == 0:
            raise ContentError(
                f"The mask covers {self.extent}, and no part of it lies on the map, which covers {extent}. "
                "Check its CRS and the map's bounds."
            )
        return Mask(polygons, crs)

    def covers(self, east: GridAxis, north: GridAxis, columns: slice, rows: slice) -> NDArray[np.bool_]:
        """[rows, columns] of the map that this is on."""
        import rasterio.features
        import shapely

        xs, ys = east.nodes(columns), north.nodes(rows)
        if east.step == 0 or north.step == 0:  # a line of nodes, which has no cells to rasterise
            return shapely.intersects_xy(shapely.union_all(self.polygons), xs, ys[:, None])
        across, up = abs(east.step), abs(north.step)
        box = Extent(xs.min() - across, ys.min() - up, xs.max() + across, ys.max() + up)
        near = ((self._boxes[:, :2] < box[2:]) & (self._boxes[:, 2:] > box[:2])).all(axis=1)
        pieces = parts_of(shapely.clip_by_rect(self.polygons[near], *box))
        if len(pieces) == 0 or shapely.equals(pieces, shapely.box(*box)).any():
            return np.full((len(ys), len(xs)), len(pieces) > 0)
        cells = rasterio.Affine(east.step, 0, xs[0] - east.step / 2, 0, north.step, ys[0] - north.step / 2)
        with _lock:
            return rasterio.features.geometry_mask(pieces, (len(ys), len(xs)), cells, invert=True)


def read_mask(request: MapRequest, frame: Frame, limits: Limits) -> tuple[Mask, list[str]]:
    try:
        given = read_polygons(request.mask, limits, request.mask_layer)
    except DataError as error:
        raise type(error)(f"The mask: {error}".replace(". Set layer to ", ". Set mask_layer to ")) from error
    polygons, crs, warnings = parts_of(given.geometries), given.crs, []
    if crs is None and frame.data_crs is not None:
        crs = likeliest_crs(polygons, frame, "The mask")
    if has_longitudes(crs):
        polygons, joined = joined_across_date_line(polygons)
        polygons = parts_of(polygons)
        if joined:
            warnings.append(
                "An edge of the mask spans over 180 degrees, and is taken to cross the date line. "
                "If it does not, add a vertex along it."
            )
    mask = Mask(polygons, crs)
    return mask, warnings + frame.check_layer("The mask", crs, mask.extent)


def likeliest_crs(polygons: np.ndarray, frame: Frame, what: str) -> str | None:
    """Of the model's, the map's and GeoJSON's own system, the first in which the polygons meet the data."""
    fits_degrees = extent_of(polygons, None).fits_degrees()
    systems = [crs for crs in (frame.data_crs, frame.crs, WGS_84) if fits_degrees or not has_longitudes(crs)]
    if not systems:
        raise ContentError(f"{what} has no CRS, and its coordinates are not degrees. Save it with its CRS.")
    for crs in systems:
        if extent_of(polygons, crs).meets(frame.data.reprojected(frame.data_crs, crs), crs):
            return crs
    return WGS_84 if fits_degrees else systems[0]
