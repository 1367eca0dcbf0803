"""A raster as a table, with a row for each cell's centre. A cell without data is a missing value."""

import numpy as np

from splk.formats.gis.points import AXIS_NAMES, axis_names
from splk.formats.gis.rasters import opened_raster, raster_crs
from splk.formats.gis.sampling import read_band
from splk.table import Cells, Content, Limits, Location, Places, Table, column_names


def read_raster_rows(content: Content, limits: Limits) -> Table:
    """Row by row of the raster, from its top."""
    with opened_raster(content, limits) as raster:
        limits.check_shape(raster.width * raster.height, raster.count + 2)
        bands = [read_band(raster, band).ravel() for band in raster.indexes]
        labels = [
            label or (f"band{band}" if raster.count > 1 else "value")
            for band, label in zip(raster.indexes, raster.descriptions, strict=True)
        ]
        crs, transform = raster_crs(raster), raster.transform
        columns, rows = np.arange(raster.width) + 0.5, np.arange(raster.height)[:, None] + 0.5
    east = (transform.a * columns + (transform.b * rows + transform.c)).ravel()
    north = (transform.d * columns + (transform.e * rows + transform.f)).ravel()
    return Table(
        column_names([*axis_names(crs)[:2], *labels]),
        list(map(Cells, (east, north, *bands))),
        len(east),
        place=Places("cell"),
        aliases={alias: axis for axis in (0, 1) for alias in AXIS_NAMES[axis]},
        location=Location(0, 1, crs),
        axes=(0, 1),
    )
