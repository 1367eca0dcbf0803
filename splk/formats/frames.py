"""The tables that a Python user holds: a DataFrame, a GeoDataFrame, or an xarray Dataset or DataArray."""

from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from splk.crs import declared_crs
from splk.errors import ContentError
from splk.formats.gis.cf_grids import grid_table
from splk.formats.gis.points import with_points, with_wkt
from splk.formats.gis.well_known import places_of
from splk.table import Cells, Limits, ReadOptions, Table, arrow_cells, cells_of, column_names, placeholders


class Frame(Protocol):
    """Stands for the classes of pandas and xarray, which are slow to import."""

    @property
    def attrs(self) -> Any: ...


def frame_table(frame: Any, options: ReadOptions, limits: Limits) -> Table:
    if hasattr(type(frame), "coords"):
        return grid_table(frame, options.layer, limits)
    if hasattr(type(frame), "to_frame"):  # a Series
        frame = frame.to_frame(frame.name or ("geometry" if frame.dtype.name == "geometry" else "value"))
    if not hasattr(type(frame), "iloc"):
        raise ContentError(
            f"A {type(frame).__name__} is no table. Give a file's path, a DataFrame, a GeoDataFrame or an "
            "xarray Dataset."
        )
    if named := [level for level in frame.index.names if level is not None and level not in frame.columns]:
        frame = frame.reset_index(named)
    limits.check_shape(*frame.shape)
    geometry = getattr(frame, "active_geometry_name", None)
    columns = [(str(name), values) for name, values in frame.items() if geometry is None or name != geometry]
    names = column_names([name for name, _ in columns])
    has_header = list(frame.columns) != list(range(frame.shape[1]))  # as pandas numbers an array's columns
    table = Table(names, [_cells(values) for _, values in columns], len(frame), has_header=has_header)
    if geometry is None:
        return with_wkt(table)
    return with_points(table, places_of(np.array(frame.geometry.array, object)), declared_crs(frame.crs))


def _cells(values: Any) -> Cells:
    if values.dtype.name == "geometry":
        return placeholders(len(values))
    try:
        column = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):  # numbers and text in one column, say
        plain = (value.item() if isinstance(value, np.generic) else value for value in values)
        return cells_of(
            [None if absent else value for value, absent in zip(plain, values.isna(), strict=True)]
        )
    return arrow_cells(column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column]))
