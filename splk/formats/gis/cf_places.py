"""Which of a NetCDF variable's coordinates run east and north, and in which reference system."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from splk.crs import WGS_84, check_names_no_file, could_be_degrees, declared_crs, in_degrees, parse_crs
from splk.errors import ContentError, quoted
from splk.table import compass_axis, names_degrees

_KILOMETRES = re.compile("(?i)km|kilomet(er|re)s?")


@dataclass(frozen=True)
class GridPlace:
    names: tuple[Any, Any]
    crs: str | None
    scale: float = 1
    """From the coordinates' unit to that of the system."""


def find_place(dataset: Any, variable: Any, coordinates: Mapping[Any, Any]) -> GridPlace | None:
    """The axes of a declared projection; else longitude and latitude; else whatever is called x and y."""
    roles = {_role(str(name), held.attrs): name for name, held in reversed(list(coordinates.items()))}
    mapping = _grid_mapping(dataset, variable)
    plane = (roles["x"], roles["y"]) if {"x", "y"} <= roles.keys() else None
    globe = (roles["lon"], roles["lat"]) if {"lon", "lat"} <= roles.keys() else None
    in_km = plane is not None and bool(_KILOMETRES.fullmatch(str(coordinates[plane[0]].attrs.get("units"))))
    crs = _system(mapping, in_km)
    if plane and crs and parse_crs(crs).is_projected:
        return GridPlace(
            plane, crs, 1000 / parse_crs(crs).axis_info[0].unit_conversion_factor if in_km else 1
        )
    if globe:
        if crs and in_degrees(crs) and not parse_crs(crs).is_derived:  # not a rotated pole
            return GridPlace(globe, crs)
        east, north = (coordinates[name] for name in globe)
        fits = max(east.ndim, north.ndim) > 1 or could_be_degrees(
            east.values.astype(float).ravel(), north.values.ravel()
        )
        return GridPlace(globe, WGS_84 if fits else None)
    return GridPlace(plane, crs) if plane else None


def _role(name: str, attributes: Mapping[str, Any]) -> str | None:
    units, standard = (str(attributes.get(key, "")).lower() for key in ("units", "standard_name"))
    if found := re.fullmatch(r"degrees?_?(e|n|east|north)", units):
        return "lon" if found[1][0] == "e" else "lat"
    if standard in ("longitude", "latitude"):
        return standard[:3]
    if found := re.fullmatch(r"projection_([xy])_coordinate", standard):
        return found[1]
    if names_degrees(name):
        return "lon" if compass_axis(name) == "x" else "lat"
    axis = str(attributes.get("axis", "")).lower()
    return axis if axis in ("x", "y") else compass_axis(name)


def _grid_mapping(dataset: Any, variable: Any) -> dict[str, Any]:
    """Arithmetic in xarray drops the pointer to the mapping, but keeps the coordinate that holds it."""
    pointer = variable.attrs.get("grid_mapping") or variable.encoding.get("grid_mapping") or ""
    for name in (str(pointer).partition(":")[0], "spatial_ref", "crs"):
        if name in dataset.variables:
            return dict(dataset[name].attrs)
    return {}


def _system(mapping: dict[str, Any], in_km: bool) -> str | None:
    import pyproj

    if written := mapping.get("crs_wkt") or mapping.get("spatial_ref"):
        return declared_crs(written)
    if "grid_mapping_name" not in mapping:
        return declared_crs(mapping.get("epsg_code"))
    for value in mapping.values():
        check_names_no_file(str(value))
    # CF gives the false origin in the unit of the coordinates.
    shifts = {
        key: 1000 * mapping[key] for key in ("false_easting", "false_northing") if in_km and key in mapping
    }
    try:
        return declared_crs(pyproj.CRS.from_cf(mapping | shifts))
    except (pyproj.exceptions.CRSError, KeyError):
        raise ContentError(
            f"The grid mapping {quoted(mapping['grid_mapping_name'])} is not known, or lacks a parameter. "
            "Give it the attribute crs_wkt."
        ) from None
