"""An xarray DataArray as a temporary GeoTIFF, so that every raster takes one way into a map."""

import os
from contextlib import ExitStack
from typing import Any

import numpy as np

from splk.crs import WGS_84, parse_crs
from splk.errors import ContentError, listed, quoted
from splk.maps.request import File
from splk.maps.scratch import scratch_file
from splk.table import compass_axis, names_degrees


def as_raster_file(raster: Any, name: str, files: ExitStack, *, with_values: bool = True) -> File:
    """A path stays as it is. Of a Dataset, the variable of that name counts, or else the first with two axes."""
    import rasterio

    if isinstance(raster, str | os.PathLike):
        return raster
    what = f"The raster of {quoted(name)}"
    if not hasattr(raster, "dims"):
        raise ContentError(f"{what} is a {type(raster).__name__}. Give a file's path or an xarray DataArray.")
    array = raster
    if hasattr(raster, "data_vars"):
        grids = [key for key, own in raster.data_vars.items() if own.ndim >= 2]
        if not grids or (with_values and len(grids) > 1 and name not in grids):
            raise ContentError(f"{what} is a Dataset with {len(grids)} grids. Give one, as a DataArray.")
        array = raster[name if name in grids else grids[0]]
    east, north = (_dimension(array, way, what) for way in "xy")
    others = [dimension for dimension in array.dims if dimension not in (east, north)]
    if with_values and any(array.sizes[dimension] > 1 for dimension in others):
        raise ContentError(f"{what} also runs along {listed(others)}. Select one layer of it.")
    array = array.isel(dict.fromkeys(others, 0)).transpose(north, east)
    (left, across), (top, down) = (_cells(array[dimension].values, what) for dimension in (east, north))
    crs = _crs(raster, array) or (WGS_84 if names_degrees(str(east)) and names_degrees(str(north)) else None)

    _, path = files.enter_context(scratch_file())
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        width=array.shape[1],
        height=array.shape[0],
        count=1,
        dtype="float64",
        nodata=np.nan,
        crs=crs and rasterio.CRS.from_wkt(parse_crs(crs).to_wkt()),
        transform=rasterio.Affine(across, 0, left, 0, down, top),
        tiled=True,
        sparse_ok=True,
    ) as file:
        if with_values:
            file.write(_values(array), 1)
        if {"flag_values", "flag_meanings"} <= set(array.attrs):
            codes = " ".join(map(str, np.ravel(array.attrs["flag_values"])))
            file.update_tags(1, flag_values=codes, flag_meanings=array.attrs["flag_meanings"])
    return path


def _dimension(array: Any, way: str, what: str) -> Any:
    for name in array.dims:
        if name in array.coords and way in (
            str(array[name].attrs.get("axis")).lower(),
            compass_axis(str(name)),
        ):
            return name
    raise ContentError(
        f"{what} has no coordinate that runs along {way}. Name its two x and y, or lon and lat."
    )


def _cells(centres: np.ndarray, what: str) -> tuple[float, float]:
    """The outer edge of the first cell, and the step."""
    centres = centres.astype(float)
    step = (centres[-1] - centres[0]) / max(len(centres) - 1, 1)
    if step == 0 or not np.allclose(np.diff(centres), step, rtol=0.02, atol=0):
        raise ContentError(f"{what} needs two or more evenly spaced cells along each axis. Regrid it.")
    return centres[0] - step / 2, step


def _crs(source: Any, array: Any) -> Any:
    """From the grid mapping of the CF conventions, where rioxarray keeps it too."""
    import pyproj

    name = array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping") or "spatial_ref"
    if name not in getattr(source, "variables", source.coords):
        return array.attrs.get("crs")
    mapping = source[name].attrs
    if "grid_mapping_name" in mapping and not {"crs_wkt", "spatial_ref"} & set(mapping):
        return pyproj.CRS.from_cf(mapping)
    return mapping.get("crs_wkt") or mapping.get("spatial_ref")


def _values(array: Any) -> np.ndarray:
    """Unless asked, rioxarray leaves the no-data value, the scale and the offset in the attributes."""
    values = np.array(array.values, dtype=float)
    for key in ("_FillValue", "missing_value", "nodata"):
        if array.attrs.get(key) is not None:
            values[np.isin(array.values, array.attrs[key])] = np.nan
    return values * array.attrs.get("scale_factor", 1) + array.attrs.get("add_offset", 0)
