"""Which two features a map shows, the reference system that the model has them in, and the map's own."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from splk.crs import WGS_84, crs_text, longitudes_near, parse_crs, reproject, same_crs
from splk.errors import ContentError, listed, quoted
from splk.maps.extents import Extent
from splk.maps.request import MapRequest
from splk.maps.wrapping import has_longitudes
from splk.models import georeference_of
from splk.table import Floats, compass_axis, names_degrees
from splk_core import Model

DATUM_SHIFT = 500.0  # metres. Systems that agree this well may stand for each other in `epsg`.


@dataclass(frozen=True)
class Frame:
    east: str
    north: str
    data: Extent  # of the training rows, in `data_crs`
    data_crs: str | None
    crs: str | None

    @property
    def reprojects(self) -> bool:
        return self.crs is not None and self.data_crs is not None and not same_crs(self.crs, self.data_crs)

    @property
    def data_on_map(self) -> Extent:
        return self.data.reprojected(self.data_crs, self.crs)

    def to_model(self, east: Floats, north: Floats) -> tuple[Floats, Floats]:
        """Places on the map as the model knows them: in its CRS, and in its own turn of longitude."""
        if self.crs is not None and self.data_crs is not None:
            east, north = reproject(east, north, self.crs, self.data_crs)
        if has_longitudes(self.data_crs):
            east = longitudes_near(east, (self.data.west + self.data.east) / 2)
            north = np.where(np.abs(north) <= 90.0001, north, np.nan)
        return east, north

    def check_layer(self, what: str, crs: str | None, extent: Extent) -> list[str]:
        """Where the model or a layer has no CRS, they are taken to share one, provided that they overlap."""
        if (crs is None) == (self.data_crs is None):
            return []
        if crs is None:
            return [f"{what} has no CRS, and is taken to be in the model's."]
        name = quoted(parse_crs(crs).name)
        if not extent.meets(self.data, crs):
            raise ContentError(
                f"{what} is in {name} and covers {extent}, but the model has no CRS and its data cover "
                f"{self.data}. Give the data's system as epsg, or fit again with crs."
            )
        return [f"The model has no CRS. {what} is in {name}, and the data are taken to be so too."]


def find_frame(
    model: Model, request: MapRequest, axes: Sequence[str], ranges: Mapping[str, tuple[float, float]]
) -> Frame | None:
    """None for a grid that is no plane. Two axes other than the model's coordinates make a section."""
    where = georeference_of(model)
    on_map = where is not None and where.east in axes and where.north in axes
    if request.needs_place and not on_map:
        if where is None:
            raise ContentError(
                "A map needs two coordinates, and the model has one. Give only axes and fixed."
            )
        raise ContentError(
            f"The map's coordinates are {listed([where.east, where.north])}. With resolution, bounds, like, crs, "
            "mask, max_distance or covariates, neither can be fixed or a covariate."
        )
    if where is None or not (on_map or len(axes) == 2):
        return None
    if on_map and (where.crs or request.needs_place or len(request.axes) != 2):
        east, north = where.east, where.north
    else:
        ways = [compass_axis(name) for name in axes]
        east, north = axes[::-1] if ways[0] != ways[1] and (ways[0] == "y" or ways[1] == "x") else axes
    data = Extent(ranges[east][0], ranges[north][0], ranges[east][1], ranges[north][1])

    data_crs = where.crs if on_map else None
    if data_crs is None and _name_longitude_and_latitude(east, north) and data.fits_degrees():
        data_crs = WGS_84
    if request.epsg is not None:
        data_crs = _labelled(request.epsg, data_crs, data)
    if request.crs is None:
        return Frame(east, north, data, data_crs, data_crs)
    crs = crs_text(request.crs)
    if data_crs is None:
        raise ContentError(
            "The model has no CRS, so its map cannot be moved to another. Give the data's own system as epsg, "
            "or fit again with crs."
        )
    return Frame(east, north, data, data_crs, crs)


def _name_longitude_and_latitude(east: str, north: str) -> bool:
    """By whole words, or by names such as xlon and xlat that differ in nothing else."""
    if names_degrees(east) and names_degrees(north):
        return (compass_axis(east), compass_axis(north)) != ("y", "x")
    rest, found = re.subn("lon(g(itude)?)?|lng", "", east.lower(), count=1)
    return bool(found) and re.subn("lat(itude)?", "", north.lower(), count=1) == (rest, 1)


def _labelled(epsg: int, known: str | None, data: Extent) -> str:
    """The system that `epsg` names, provided that the data can be in it."""
    label = crs_text(f"EPSG:{epsg}")
    if known is None:
        if has_longitudes(label) and not data.fits_degrees():
            raise ContentError(
                f"epsg {epsg} is in degrees, but the data cover {data}. Give their own system as epsg, and "
                f"--crs {epsg} (crs) for a map in degrees."
            )
        return label
    agree = has_longitudes(known) == has_longitudes(label)
    if agree and not has_longitudes(known):
        centre = (data.west + data.east) / 2, (data.south + data.north) / 2
        east, north = reproject(np.array(centre[:1]), np.array(centre[1:]), known, label)
        agree = math.dist(centre, (east[0], north[0])) <= DATUM_SHIFT
    if not agree:
        raise ContentError(
            f"The data are in {quoted(parse_crs(known).name)}, and epsg {epsg} would label them as "
            f"{quoted(parse_crs(label).name)} without moving them. To reproject the map, give --crs {epsg} (crs)."
        )
    return label
