"""The one way in which a user's vector file reaches GDAL.

pyogrio cannot be told a driver, and GDAL would offer a file's first bytes to every driver that it has. So it
is never given the file itself. A GeoPackage goes by the prefix that only its driver answers to. A shapefile
or a FlatGeobuf goes as a folder, whose driver is chosen by the suffixes in it, and those are ours.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pyarrow as pa

from splk.crs import check_names_no_file, declared_crs
from splk.errors import ContentError, UnreadableError, listed, quoted
from splk.folders import private_folder
from splk.formats.gis import geopackage, shapefile
from splk.formats.gis.isolation import copy, reporting_damage
from splk.formats.signatures import format_of
from splk.formats.workbook import open_archive
from splk.table import CHUNK, Content, Limits, ReadOptions, matches
from splk.text import GUESSED_ENCODING

Wanted = Literal["POINT", "POLYGON"]
_CELLS_A_BATCH = 500_000


@dataclass(frozen=True)
class Layer:
    attributes: pa.Table
    geometries: pa.ChunkedArray | None
    """As WKB."""
    crs: str | None


def read_layer(content: Content, options: ReadOptions, limits: Limits, wanted: Wanted) -> Layer:
    """Of a GeoPackage, a shapefile or a FlatGeobuf. `wanted` settles which of several layers is meant."""
    kind = format_of(content)
    with private_folder() as folder, reporting_damage("zipped shapefile" if kind == "zip" else kind):
        if kind == "GeoPackage":
            path, types = geopackage.passive_copy(content, folder)
            name = _choose(types, options.layer, wanted)
            geopackage.check_layer_size(path, name, limits)
            return _read(f"GPKG:{path}", name, None, limits)
        if kind == "FlatGeobuf":
            header = content[12 : 12 + min(int.from_bytes(content[8:12], "little"), 16 * CHUNK)]
            check_names_no_file(header.decode("latin-1"))
            copy(content, folder / "layer.fgb")
            return _read(str(folder), None, None, limits)
        if kind == "zip":
            _unpack(content, folder, options.layer, wanted, limits)
        else:
            shapefile.gather(content, folder, limits)
        try:
            return _read(str(folder), None, options.encoding, limits)
        except (UnicodeError, pa.ArrowInvalid):  # the .dbf declares no code page, and is not UTF-8
            return _read(str(folder), None, GUESSED_ENCODING, limits)


def _unpack(content: Content, folder: Path, layer: str | None, wanted: Wanted, limits: Limits) -> None:
    with open_archive(content) as archive:
        members = shapefile.zipped_shapefiles(archive)
        if not members:
            raise UnreadableError("The zip archive holds no shapefile. Unpack it, and send the file itself.")
        types = {name: shapefile.geometry_type(archive, member) for name, member in members.items()}
        shapefile.unpack(archive, members[_choose(types, layer, wanted)], folder, limits)


def _choose(types: Mapping[str, str], layer: str | None, wanted: Wanted) -> str:
    names = list(types)
    if not names:
        raise ContentError("The file has no layer of features; views and tiles are not read. Export one.")
    if layer is not None:
        if found := matches(layer, names, {}):
            return names[found[0]]
        raise ContentError(
            f"The file has no layer {quoted(layer)}, or it is a view. Set layer to one of {listed(names)}."
        )
    fitting = [name for name in names if types[name].upper() in (wanted, f"MULTI{wanted}", "GEOMETRY")]
    fitting = fitting or [name for name in names if types[name]] or names
    if len(fitting) > 1:
        raise ContentError(f"The file has several layers. Set layer to one of {listed(fitting)}.")
    return fitting[0]


def _read(source: str, layer: str | None, encoding: str | None, limits: Limits) -> Layer:
    import pyogrio

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pyogrio|contextlib")  # remarks on conformance
        summary = pyogrio.read_info(source, layer, encoding)
        columns = len(summary["fields"]) + 2
        limits.check_shape(summary["features"], columns)
        batch_size = _CELLS_A_BATCH // columns
        with pyogrio.open_arrow(source, layer, encoding, batch_size=batch_size, use_pyarrow=True) as opened:
            description, reader = opened
            batches, rows, size = [], 0, 0
            for batch in reader:
                rows, size = rows + len(batch), size + batch.nbytes
                limits.check_shape(rows, columns)
                limits.check_bytes(size)
                batches.append(batch)
            table = pa.Table.from_batches(batches, reader.schema)
    table.validate(full=True)
    if rows < summary["features"] and summary["driver"] == "FlatGeobuf":
        raise OSError(f"it has {rows:,} of its {summary['features']:,} features")
    if description["geometry_type"] is None:
        return Layer(table, None, None)
    last = table.num_columns - 1
    return Layer(table.remove_column(last), table[last], declared_crs(description["crs"]))
