"""Square cells over an extent. Their edges are multiples of their side, so that any two such maps line up."""

import math
from collections.abc import Sequence
from decimal import Decimal

from splk.errors import ContentError, LimitError
from splk.maps.axes import DEFAULT_NODES, GridAxis
from splk.maps.extents import Extent
from splk.maps.frame import Frame
from splk.maps.wrapping import has_longitudes, turn_of

ROUNDING = 1e-6  # of a cell. An edge this close to a multiple lies on it.


def read_bounds(bounds: Sequence[float], crs: str | None) -> Extent:
    extent = Extent(*map(float, bounds))
    if has_longitudes(crs) and not extent.fits_degrees():
        raise ContentError(
            f"The bounds {extent} are not degrees, as the map's CRS is. Give degrees, or the bounds' own "
            "system as crs."
        )
    if extent.east < extent.west and (turn := turn_of(crs)):
        extent = extent._replace(east=extent.east + turn)
    if not (extent.west < extent.east and extent.south < extent.north):
        raise ContentError(
            f"The bounds {extent} hold nothing. Give west, south, east and north, in that order."
        )
    return extent


def square_cells(frame: Frame, extent: Extent, resolution: float | None) -> list[GridAxis]:
    """The axes to the east and to the north of the fewest cells that cover the extent."""
    if not all(map(math.isfinite, extent)):
        raise ContentError("The map's CRS cannot show all of the data. Give bounds, or another crs.")
    span = max(extent.east - extent.west, extent.north - extent.south)
    if resolution is None:
        resolution = _round_number((span or 1.0) / DEFAULT_NODES)
    elif has_longitudes(frame.crs) and resolution > span > 0:
        raise ContentError(
            f"The map is in degrees, and a resolution of {resolution:g} is more than its whole extent. "
            "Give degrees, or for metres a projected system as --crs (crs)."
        )
    if max(map(abs, extent)) > 1e14 * resolution:
        raise LimitError(f"A resolution of {resolution:g} is over the limit of precision. Give a larger one.")
    west, east = _cover(extent.west, extent.east, resolution)
    south, north = _cover(extent.south, extent.north, resolution)
    if has_longitudes(frame.crs):  # No centre may lie beyond a pole.
        pole = math.floor(90 / resolution + 0.5)
        south, north = min(max(south, -pole), pole - 1), max(min(north, pole), 1 - pole)
    return [
        GridAxis.of_cells(frame.east, _multiple(west, resolution), resolution, east - west),
        GridAxis.of_cells(frame.north, _multiple(north, resolution), -resolution, max(north - south, 1)),
    ]


def _multiple(count: int, side: float) -> float:
    """As a person would write it: three times 0.1 is 0.3."""
    return float(count * Decimal(str(side)))


def _cover(low: float, high: float, side: float) -> tuple[int, int]:
    first = math.floor(low / side + ROUNDING)
    return first, max(math.ceil(high / side - ROUNDING), first + 1)


def _round_number(length: float) -> float:
    """The greatest of 1, 2 and 5 times a power of ten that is not above the length."""
    exponent = math.floor(math.log10(length))
    sizes = [float(f"{digit}e{exponent}") for digit in (1, 2, 5)]
    return max([size for size in sizes if size <= length], default=sizes[0])
