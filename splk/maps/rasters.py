"""What a map takes from other rasters: its cells, and the values of covariates."""

import threading
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from splk.crs import reproject
from splk.errors import ContentError, quoted
from splk.formats import covariate_band, open_raster, raster_crs, sample_raster
from splk.maps.axes import GridAxis
from splk.maps.extents import Extent
from splk.maps.frame import Frame
from splk.maps.request import File
from splk.table import Floats, Limits

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

CACHE_BYTES = 2**26  # for GDAL, whose own default is a twentieth of the machine's memory


@dataclass(frozen=True, eq=False)
class Covariate:
    raster: "DatasetReader"
    crs: str | None
    band: int
    _lock: threading.Lock = field(default_factory=threading.Lock)  # A raster serves one thread at a time.

    def sample(self, east: Floats, north: Floats, crs: str | None) -> Floats:
        """The value of the cell that each place lies in, or NaN."""
        import rasterio

        if crs is not None and self.crs is not None:
            east, north = reproject(east, north, crs, self.crs)
        with self._lock, rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES):
            return sample_raster(self.raster, east, north, self.crs, self.band)


def open_covariate(
    name: str, path: File, frame: Frame, extent: Extent, limits: Limits, files: ExitStack
) -> tuple[Covariate, list[str]]:
    """The raster stays open as long as `files`. `extent` is the map's."""
    import rasterio

    with rasterio.Env():  # Or else the raster would keep an environment that only this thread can end.
        raster = files.enter_context(open_raster(path, limits, name))
    what, own = f"The raster of {quoted(name)}", _extent_of(raster)
    warnings = frame.check_layer(what, raster_crs(raster), own)
    crs = raster_crs(raster) or frame.data_crs
    if not own.meets(extent.reprojected(frame.crs, crs), crs) and not extent.meets(
        own.reprojected(crs, frame.crs), frame.crs
    ):
        raise ContentError(
            f"{what} covers {own}, and no part of it lies on the map, which covers {extent}. "
            "Check its CRS and the map's bounds."
        )
    return Covariate(raster, crs, covariate_band(raster, name)), warnings


def cells_like(path: File, frame: Frame, limits: Limits) -> tuple[Frame, list[GridAxis], list[str]]:
    """The frame in the raster's CRS, its axes to the east and to the north, and warnings."""
    with open_raster(path, limits, "*") as raster:
        crs, extent, cells, (height, width) = (
            raster_crs(raster),
            _extent_of(raster),
            raster.transform,
            raster.shape,
        )
    if cells.b or cells.d:
        raise ContentError(
            "The raster of like is rotated. Warp it to north up, or give resolution and bounds."
        )
    warnings = frame.check_layer("The raster of like", crs, extent)
    axes = [
        GridAxis.of_cells(frame.east, cells.c, cells.a, width),
        GridAxis.of_cells(frame.north, cells.f, cells.e, height),
    ]
    return replace(frame, data_crs=frame.data_crs or crs, crs=crs or frame.crs), axes, warnings


def _extent_of(raster: "DatasetReader") -> Extent:
    left, bottom, right, top = raster.bounds
    return Extent(min(left, right), min(bottom, top), max(left, right), max(bottom, top))
