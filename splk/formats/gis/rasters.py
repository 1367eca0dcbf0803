"""The one way in which a user's raster reaches GDAL: by a named driver, and with no other file in sight."""

import os
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from splk.crs import WGS_84, check_names_no_file, declared_crs
from splk.errors import ContentError, LimitError, UnreadableError
from splk.folders import private_folder
from splk.formats.gis.isolation import check_projection_file, link, reporting_damage, sidecar
from splk.formats.gis.netcdf import checked_netcdf, find_variable
from splk.formats.gis.tiff_tags import georeferencing_texts
from splk.formats.signatures import RASTERS, format_of
from splk.table import CHUNK, Content, Limits, load, spooled

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

_LARGEST_BLOCK = 512 * CHUNK


@contextmanager
def open_raster(
    path: str | os.PathLike[str], limits: Limits, variable: str | None = None
) -> Iterator["DatasetReader"]:
    """A GeoTIFF, an ASCII grid or NetCDF. `variable` counts only in a NetCDF file that has several; * is any."""
    with opened_raster(load(path, limits), limits, variable) as raster:
        yield raster


@contextmanager
def opened_raster(content: Content, limits: Limits, variable: str | None = None) -> Iterator["DatasetReader"]:
    kind = format_of(content)
    if kind not in RASTERS:
        raise UnreadableError("The file is no raster. Send a GeoTIFF, an Esri ASCII grid or NetCDF.")
    with private_folder() as folder:
        with reporting_damage(kind):
            raster = _open(content, kind, folder, limits, variable)
        with raster:
            _check(raster, limits)
            yield raster


def raster_crs(raster: "DatasetReader") -> str | None:
    """NetCDF's longitudes and latitudes are taken for WGS 84 if the file names no datum."""
    if not raster.crs and raster.driver == "netCDF":
        units = {value.lower() for key, value in raster.tags().items() if key.endswith("#units")}
        west, south, east, north = map(abs, raster.bounds)
        fits = max(west, east) <= 720 and max(south, north) <= 95
        return WGS_84 if fits and units & {"degrees_east", "degree_east", "degrees_e", "degree_e"} else None
    return declared_crs(raster.crs)


def _open(content: Content, kind: str, folder: Path, limits: Limits, variable: str | None) -> "DatasetReader":
    import rasterio

    options = {}
    if kind == "NetCDF":
        path, names = checked_netcdf(content, folder, limits)
        name, driver = f'NETCDF:"{path}":{find_variable(variable, names)}', "netCDF"
        if name.count('"') > 2 or name.count(":") > 2:
            raise ContentError("The NetCDF variable has a colon or a quote in its name. Rename it.")
    elif kind == "GeoTIFF":
        for text in georeferencing_texts(content):
            check_names_no_file(text)
        if world_file := sidecar(content, (".tif", ".tiff"), ".tfw"):
            shutil.copyfile(world_file, folder / "grid.tfw")
        name, driver = str(link(content, folder / "grid.tif")), "GTiff"
    else:
        if projection := sidecar(content, (".asc", ".txt", ".grd"), ".prj"):
            check_projection_file(Path(shutil.copyfile(projection, folder / "grid.prj")))
        if margin := content[:512].lower().index(b"n"):  # a byte-order mark or blanks, which GDAL refuses
            content = spooled(content[at : at + CHUNK] for at in range(margin, len(content), CHUNK))
        name, driver, options = str(link(content, folder / "grid.asc")), "AAIGrid", {"DATATYPE": "Float64"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        return rasterio.open(name, driver=driver, **options)


def _check(raster: "DatasetReader", limits: Limits) -> None:
    if raster.tags(ns="OVERVIEWS") or raster.get_tag_item("OVERVIEW_FILE", "OVERVIEWS"):
        raise UnreadableError(
            "The raster names another file for its overviews, which is not opened. Save it without them."
        )
    if raster.count == 0 or raster.transform.is_identity or raster.transform.is_degenerate:
        raise ContentError(
            "The raster does not say where its cells are, or they are not evenly spaced. Georeference it, or "
            "warp it to a regular grid."
        )
    if raster.dtypes[0].startswith("complex"):
        raise ContentError("The raster holds complex numbers. Save their size or their real part.")
    if raster.width * raster.height > limits.cells:
        raise LimitError(
            f"The raster has {raster.width:,} by {raster.height:,} cells, over the limit of {limits.cells:,}. "
            "Crop it, or make it coarser."
        )
    # To read one cell, GDAL unpacks its whole block, with every band that is interleaved there.
    height, width = raster.block_shapes[0]
    bands = raster.count if raster.tags(ns="IMAGE_STRUCTURE").get("INTERLEAVE") == "PIXEL" else 1
    largest = min(limits.bytes, _LARGEST_BLOCK)
    if height * width * bands * np.dtype(raster.dtypes[0]).itemsize > largest:
        raise LimitError(f"A block of the raster is over the limit of {largest:,} bytes. Save it in tiles.")
