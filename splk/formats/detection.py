"""Finds a file's format from its content, and reads it."""

import os
import re
from collections.abc import Collection
from dataclasses import replace
from functools import partial

from splk.errors import ContentError, UnreadableError, listed
from splk.formats.frames import Frame, frame_table
from splk.formats.geojson import read_json
from splk.formats.gis.cf_grids import read_netcdf
from splk.formats.gis.isolation import reporting_damage
from splk.formats.gis.layers import read_layer
from splk.formats.gis.points import with_points, with_wkt
from splk.formats.gis.raster_rows import read_raster_rows
from splk.formats.gis.shapefile import zipped_shapefiles
from splk.formats.gis.well_known import points_from_wkb
from splk.formats.json_rows import JsonRows
from splk.formats.parquet import read_parquet
from splk.formats.signatures import JSON, format_of
from splk.formats.workbook import open_archive, read_workbook
from splk.table import Content, Limits, Places, ReadOptions, Table, arrow_table, load
from splk.text import GUESSED_ENCODING, as_utf8, counting_cells, label_warnings, read_delimited

Source = str | os.PathLike[str] | JsonRows | Frame

# Their rows are plain numbers, but the names and the missing value are declared in a way of their own.
_OWN_HEADERS = {
    rb"(?i)(#[^\n]*\n|\s)*~V": "a LAS well log",
    rb"\* Sea-Bird": "a Sea-Bird cast",
}


def read_table(
    source: str | os.PathLike[str] | Frame,
    options: ReadOptions,
    limits: Limits,
    verbatim: Collection[str] | bool = False,
) -> Table:
    """`verbatim` names the columns, or is true for all, in which an id such as 007 must stay as it is."""
    if not isinstance(source, str | os.PathLike):
        return _named(frame_table(source, options, limits), options)
    content = load(source, limits, partial(counting_cells, options=options, limits=limits))
    # The readers cannot find a column by a name that it has yet to get.
    table = _named(_read(content, options, limits, bool(verbatim) if options.names else verbatim), options)
    return with_wkt(table.warned(*label_warnings(table)))


def _named(table: Table, options: ReadOptions) -> Table:
    if options.names is None:
        return table
    if table.has_header:
        raise ContentError(
            f"names is for a table without a header, and this one has {listed(table.names)}. Leave names out, "
            "or set skip_rows to pass over the header."
        )
    if len(options.names) != len(table.names):
        raise ContentError(
            f"names has {len(options.names)} entries, and the table {len(table.names)} columns. Name each "
            "column, with commas between."
        )
    return replace(table, names=list(options.names), has_header=True)


def _read(content: Content, options: ReadOptions, limits: Limits, verbatim: Collection[str] | bool) -> Table:
    match format_of(content):
        case "text":
            return _read_text(content, options, limits, verbatim)
        case "Parquet":
            return read_parquet(content, limits)
        case "GeoTIFF" | "ASCII grid":
            return read_raster_rows(content, limits)
        case "NetCDF":
            return read_netcdf(content, options.layer, limits)
        case "zip" if not _holds_shapefile(content):
            return read_workbook(content, options, limits)
    layer = read_layer(content, options, limits, "POINT")
    table = replace(arrow_table(layer.attributes), place=Places("feature"))
    if layer.geometries is None:
        return table
    return with_points(
        replace(table, rows=len(layer.geometries)), points_from_wkb(layer.geometries), layer.crs
    )


def _holds_shapefile(content: Content) -> bool:
    with reporting_damage("workbook or zip archive"), open_archive(content) as archive:
        return bool(zipped_shapefiles(archive))


def _read_text(
    content: Content, options: ReadOptions, limits: Limits, verbatim: Collection[str] | bool
) -> Table:
    for signature, name in _OWN_HEADERS.items():
        if options.skip_rows is None and re.match(signature, content[:4096]):
            raise UnreadableError(
                f"The file is {name}, whose header is not read. Save it as CSV; or set skip_rows to the "
                "number of lines above the numbers, and nodata to the missing value that the header gives."
            )
    content, guessed = as_utf8(content, options.encoding)
    if opening := JSON.match(content[:4096]):
        table = read_json(content, opening.start(2), limits)
    else:
        table = read_delimited(content, options, limits, verbatim)
    # A code page changes no number. Labels get a warning of their own, if they are used.
    table = replace(table, guessed_encoding=GUESSED_ENCODING) if guessed else table
    if guessed and (doubtful := [name for name in table.names if not name.isascii()]):
        return table.warned(
            f"The file is not UTF-8 and was read as {GUESSED_ENCODING}. If the names {listed(doubtful)} look "
            "wrong, set encoding."
        )
    return table
