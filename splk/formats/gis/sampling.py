"""A raster's values at given places."""

from typing import TYPE_CHECKING, Any

import numpy as np

from splk.crs import in_degrees, longitudes_near, reproject
from splk.errors import ContentError, quoted
from splk.formats.gis.isolation import reporting_damage
from splk.formats.gis.rasters import raster_crs
from splk.table import Floats

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

_WINDOW = 512  # cells along each side of the most that is read at once
_ROUNDING = 1e-7  # of a cell: a place on a border has one value, however its coordinates were computed


def covariate_band(raster: "DatasetReader", name: str) -> int:
    """The only band, or the one that is described by this name."""
    if raster.count == 1:
        return 1
    if name not in raster.descriptions:
        raise ContentError(
            f"The raster has {raster.count} bands, none called {quoted(name)}. Save the one alone."
        )
    return raster.descriptions.index(name) + 1


def sample_raster(
    raster: "DatasetReader", east: Floats, north: Floats, crs: str | None, band: int = 1
) -> Floats:
    """The value of the cell that each place lies in; NaN outside the raster and where it has no data.

    If either the raster or the places have no CRS, they are taken to share one.
    """
    east, north = np.broadcast_arrays(np.asarray(east, np.float64), np.asarray(north, np.float64))
    columns, rows = _cell_positions(raster, east.ravel(), north.ravel(), crs)
    inside = np.flatnonzero(_within(columns, raster.width) & _within(rows, raster.height))
    columns, rows = _index(columns[inside], raster.width), _index(rows[inside], raster.height)
    windows = rows // _WINDOW * (raster.width // _WINDOW + 1) + columns // _WINDOW
    order = np.argsort(windows, kind="stable")
    values = np.full(east.size, np.nan)
    for group in np.split(order, np.flatnonzero(np.diff(windows[order])) + 1) if len(order) else ():
        row, column = rows[group], columns[group]
        top, left = int(row.min()), int(column.min())
        cells = read_band(raster, band, ((top, int(row.max()) + 1), (left, int(column.max()) + 1)))
        values[inside[group]] = cells[row - top, column - left]
    return values.reshape(east.shape)


def read_band(raster: "DatasetReader", band: int, window: Any = None) -> Floats:
    """[rows, columns] in the band's real unit, with NaN for no data."""
    with reporting_damage("raster"):
        stored = raster.read(band, window=window, masked=True)
    values = stored.astype(np.float64).filled(np.nan)
    values[~(np.abs(values) < 1e30)] = np.nan  # such as the lowest float, where nobody declared it
    return values * raster.scales[band - 1] + raster.offsets[band - 1]


def _cell_positions(
    raster: "DatasetReader", east: Floats, north: Floats, crs: str | None
) -> tuple[Floats, Floats]:
    own = raster_crs(raster) or crs
    if own and crs:
        east, north = reproject(east, north, crs, own)
    if own and in_degrees(own):
        east = longitudes_near(east, (raster.bounds.left + raster.bounds.right) / 2)
    inverse = ~raster.transform
    return inverse.a * east + inverse.b * north + inverse.c, inverse.d * east + inverse.e * north + inverse.f


def _within(positions: Floats, count: int) -> np.ndarray:
    return (positions >= -_ROUNDING) & (positions <= count + _ROUNDING)


def _index(positions: Floats, count: int) -> np.ndarray:
    return np.minimum((positions + _ROUNDING).astype(np.int64), count - 1)
