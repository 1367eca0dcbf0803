"""Coordinate reference systems: reading one, storing it as text, and moving places from one to another.

Places are always east first, then north, whatever order the system's authority gives its axes.
"""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from splk.errors import ContentError, quoted

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

WGS_84 = "EPSG:4326"
_Floats = NDArray[np.float64]


def parse_crs(given: Any) -> "CRS":
    """From an EPSG code, WKT, PROJ text, or the CRS object of any GIS library."""
    import pyproj

    try:
        return _parse(given) if isinstance(given, str | int) else pyproj.CRS.from_user_input(given)
    except pyproj.exceptions.CRSError:
        raise ContentError(
            f"The CRS {quoted(given)} is not known. Give an EPSG code such as EPSG:32632, WKT or PROJ text."
        ) from None


def crs_text(given: Any) -> str:
    """What a model stores: an authority's code if one means exactly this system, or else WKT."""
    crs = parse_crs(given)
    code = crs.to_authority(min_confidence=100)
    return ":".join(code) if code else crs.to_wkt()


def same_crs(first: Any, second: Any) -> bool:
    return first == second or parse_crs(first).equals(parse_crs(second), ignore_axis_order=True)


def reproject(east: _Floats, north: _Floats, source: str, target: str) -> tuple[_Floats, _Floats]:
    """A place that the target system cannot show becomes NaN."""
    if same_crs(source, target):
        return east, north
    east, north = transformer(source, target).transform(east, north)
    known = np.isfinite(east) & np.isfinite(north)
    return np.where(known, east, np.nan), np.where(known, north, np.nan)


@lru_cache(maxsize=16)
def transformer(source: str, target: str) -> "Transformer":
    import pyproj

    try:
        return pyproj.Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise ContentError(
            f"There is no way from the CRS {quoted(parse_crs(source).name)} to "
            f"{quoted(parse_crs(target).name)}. Give both in one system."
        ) from None


@lru_cache(maxsize=64)
def _parse(given: str | int) -> "CRS":
    import pyproj

    return pyproj.CRS.from_user_input(given)
