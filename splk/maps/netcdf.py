"""A map of any number of axes as NetCDF-4, with a compressed variable for each result and a chunk for each tile."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, BinaryIO

import numpy as np

from splk.formats import NETCDF_LOCK
from splk.maps.conventions import describe_band, describe_coordinates, describe_map, variables_of
from splk.maps.draws import each_draw
from splk.maps.plan import MapPlan
from splk.maps.scratch import folder_of
from splk.maps.tiles import Tile
from splk.maps.tiling import shape_of


def write_netcdf(file: BinaryIO, plan: MapPlan, tiles: Iterable[Tile]) -> None:
    import netCDF4

    with ExitStack() as cleanup:
        # HDF5 opens no file without a name, but needs none once it has.
        handle, path = tempfile.mkstemp(prefix=".splk-", dir=folder_of(file))
        cleanup.callback(_remove, path)
        result = cleanup.enter_context(open(handle, "rb"))
        with _library():
            dataset = netCDF4.Dataset(path, "w")
        try:
            _remove(path)
            with _library():
                variables = _define(dataset, plan)
            for number, draw in enumerate(each_draw(plan, tiles) if plan.draws else ()):
                with _library():
                    variables[0][number] = draw
            for tile in () if plan.draws else tiles:
                if tile.values.size:  # A chunk that is never written reads as NaN.
                    window = plan.tiles[tile.index]
                    with _library():
                        for variable, values in zip(variables, tile.filled(), strict=True):
                            variable[window] = values.reshape(shape_of(window))
        finally:
            with _library():
                dataset.close()
        shutil.copyfileobj(result, file, 2**20)


def _define(dataset: Any, plan: MapPlan) -> list[Any]:
    """Write the coordinates, and give the empty variable of each band."""
    dataset.setncatts(describe_map())
    coordinates = describe_coordinates(plan, for_file=True)
    for coordinate in coordinates:
        if coordinate.values.ndim:
            dataset.createDimension(coordinate.name, len(coordinate.values))
        own = (coordinate.name,) * coordinate.values.ndim
        variable = dataset.createVariable(coordinate.name, coordinate.values.dtype, own)
        variable.setncatts(coordinate.attributes)
        variable[...] = coordinate.values
    dimensions = [coordinate.name for coordinate in coordinates if coordinate.values.ndim]
    scalars = [coordinate.name for coordinate in coordinates if coordinate.name not in dimensions]
    variables = []
    for band in variables_of(plan):
        variable = dataset.createVariable(
            band,
            plan.dtype,
            dimensions,
            compression=None if plan.draws else "zlib",
            complevel=1,
            shuffle=not plan.draws,
            chunksizes=(1, *plan.shape) if plan.draws else shape_of(plan.tiles[0]),
            chunk_cache=1,  # Each chunk is written whole and once.
            fill_value=np.nan,
        )
        variable.setncatts(
            describe_band(plan, band) | ({"coordinates": " ".join(scalars)} if scalars else {})
        )
        variables.append(variable)
    return variables


@contextmanager
def _library() -> Iterator[None]:
    """The NetCDF library serves one thread at a time, and reports a failed write as a RuntimeError."""
    with NETCDF_LOCK:
        try:
            yield
        except RuntimeError as error:
            cause = f"The NetCDF file could not be written ({error}). Check the disk's free space"
            raise OSError(errno.EIO, cause) from error


def _remove(path: str) -> None:
    with suppress(OSError):
        os.remove(path)
