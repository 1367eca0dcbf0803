"""`splk.read`: any file that the reader knows, as a DataFrame."""

import os
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from splk.columns import Columns, Georeference, compass_pair, mismatch, typed_columns
from splk.errors import ContentError, DataWarning, NotPointsError, check_keywords, listed
from splk.formats import read_features, read_table
from splk.table import Limits, Location, ReadOptions

if TYPE_CHECKING:
    import pandas


def read(path: str | os.PathLike[str], **options: Any) -> "pandas.DataFrame":
    """A file's rows as `splk.fit` understands them; a GeoDataFrame where there is a geometry or a CRS.

    The keywords are those of `ReadOptions`, such as `nodata`, `sheet`, `layer` and `crs`. What is in doubt
    about the file is issued as a `DataWarning`.
    """
    check_keywords(options, ReadOptions.__dataclass_fields__)
    chosen, limits = ReadOptions(**options), Limits()
    try:
        table = read_table(path, chosen, limits, verbatim=True)
    except NotPointsError:
        return _with_shapes(path, chosen, limits)
    if table.has_shapes:
        return _with_shapes(path, chosen, limits)
    columns = Columns(table, chosen)
    typed = list(typed_columns(columns))
    frame = _frame(table.names, [column for column, _ in typed])
    for message in (*table.warnings, *filter(None, (warning for _, warning in typed))):
        warnings.warn(message, DataWarning, stacklevel=2)
    location = table.location or (_named_location(table.names, str(chosen.crs)) if chosen.crs else None)
    return frame if location is None else _with_points(frame, columns, location, chosen)


def _frame(names: list[str], columns: Iterable[pa.ChunkedArray]) -> "pandas.DataFrame":
    """Whole numbers with gaps stay whole, so that long ids lose no digits."""
    import pandas

    def series(column: pa.ChunkedArray) -> "pandas.Series":
        has_gaps = pa.types.is_integer(column.type) and column.null_count
        if has_gaps and not (np.abs(column.drop_null().to_numpy()) < 2**53).all():
            return column.to_pandas(types_mapper=pandas.ArrowDtype)
        return column.to_pandas(date_as_object=False)

    return pandas.DataFrame(dict(enumerate(map(series, columns)))).set_axis(names, axis="columns")


def _named_location(names: list[str], crs: str) -> Location:
    if not (pair := compass_pair(names, crs)):
        raise ContentError(
            f"crs is given, but none of the columns {listed(names)} are named as coordinates. Call them x and "
            "y, or lon and lat."
        )
    return Location(pair[0], pair[1], crs)


def _with_points(
    frame: "pandas.DataFrame", columns: Columns, location: Location, options: ReadOptions
) -> "pandas.DataFrame":
    import geopandas
    import shapely

    names, crs = columns.table.names, str(options.crs) if options.crs else location.crs
    height = [2] if 2 in location.added and (location.east, location.north) == (0, 1) else []
    axes = [columns[index].usable_values() for index in (location.east, location.north, *height)]
    if reason := mismatch(Georeference(names[location.east], names[location.north], crs), *axes[:2]):
        if options.crs:
            raise ContentError(f"{reason} Set crs to the system that they are in.")
        warnings.warn(f"{reason} If the file is wrong, set crs.", DataWarning, stacklevel=3)
    points = np.where(np.isnan(axes[0] + axes[1]), None, shapely.points(*axes))
    kept = [index for index in range(len(names)) if index not in (*location.added, location.column)]
    frame = frame.iloc[:, kept].rename(columns={"geometry": "geometry_input"})
    return geopandas.GeoDataFrame(frame, geometry=geopandas.GeoSeries(points, crs=crs))


def _with_shapes(path: str | os.PathLike[str], options: ReadOptions, limits: Limits) -> "pandas.DataFrame":
    """Polygons or lines, to serve as a mask, say."""
    import geopandas

    features = read_features(path, options, limits)
    attributes = {
        name: values if isinstance(values, list) else values.to_pandas()
        for name, values in features.attributes.items()
    }
    geometry = geopandas.GeoSeries(features.geometries, crs=options.crs or features.crs)
    return geopandas.GeoDataFrame(attributes, geometry=geometry)
