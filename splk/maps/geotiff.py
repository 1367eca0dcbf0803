"""A map as a cloud-optimised GeoTIFF: north up, tiled, compressed, with overviews and a named band for each result.

Such a file starts with its overviews. So the tiles go to an uncompressed draft first, which GDAL copies in order.
Draws stay as that draft is, a band after another: they are too rough to compress by much.
"""

import errno
import math
import shutil
from collections.abc import Iterable
from typing import Any, BinaryIO

import numpy as np

from splk.crs import parse_crs
from splk.maps.draws import each_draw
from splk.maps.plan import MapPlan
from splk.maps.rasters import CACHE_BYTES
from splk.maps.scratch import folder_of, scratch_file
from splk.maps.tiles import Tile
from splk.maps.tiling import SIDE, shape_of
from splk_core.cores import count_cores

# Every reader knows Deflate. Its higher levels take several times as long, and hardly shrink floats further.
COMPRESSION = {"compress": "deflate", "zlevel": 1, "predictor": 3}


def write_geotiff(file: BinaryIO, plan: MapPlan, tiles: Iterable[Tile]) -> None:
    import rasterio
    import rasterio.shutil
    from rasterio._err import CPLE_BaseError

    block = [size / -(-size // SIDE) for size in plan.shape] if plan.draws else shape_of(plan.tiles[0])
    rows, columns = (16 * math.ceil(size / 16) for size in block)
    layout = {
        "driver": "GTiff",
        "tiled": True,
        "blockxsize": columns,
        "blockysize": rows,
    }
    folder = folder_of(file)
    with (
        rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES, GDAL_PAM_ENABLED=False),
        scratch_file(folder) as (result, path),
    ):
        try:
            if plan.draws:
                _write_draft(path, plan, tiles, layout)
            else:
                with scratch_file(folder) as (_, draft):
                    _write_draft(draft, plan, tiles, layout)
                    rasterio.shutil.copy(
                        draft,
                        path,
                        copy_src_overviews=True,
                        interleave="pixel",
                        bigtiff="if_safer",
                        num_threads=min(count_cores(None), 8),
                        **layout,
                        **COMPRESSION,
                    )
        except (CPLE_BaseError, rasterio.errors.RasterioIOError) as error:
            cause = (
                f"The GeoTIFF could not be written ({error.__cause__ or error}). Check the disk's free space"
            )
            raise OSError(errno.EIO, cause) from error
        shutil.copyfileobj(result, file, 2**20)


def _write_draft(path: str, plan: MapPlan, tiles: Iterable[Tile], layout: dict[str, Any]) -> None:
    import rasterio
    from rasterio.enums import Resampling

    assert plan.frame is not None
    north, east = plan.axes
    with rasterio.open(
        path,
        "w",
        width=east.count,
        height=north.count,
        count=len(plan.bands),
        dtype=plan.dtype,
        nodata=np.nan,
        crs=plan.frame.crs and rasterio.CRS.from_wkt(parse_crs(plan.frame.crs).to_wkt()),
        transform=rasterio.Affine(east.step, 0, east.edge, 0, north.step, north.edge),
        sparse_ok=True,
        bigtiff="if_safer",
        interleave="band",
        **layout,
    ) as draft:
        draft.descriptions = plan.bands
        if plan.draws:
            for band, draw in enumerate(each_draw(plan, tiles), 1):
                draft.write(draw, band)
            return
        for tile in tiles:
            if tile.values.size:
                window = plan.tiles[tile.index]
                draft.write(
                    tile.filled().reshape(-1, *shape_of(window)),
                    window=tuple((part.start, part.stop) for part in window),
                )
        # The nearest cell is a real prediction in every band. An average of slabs or quantiles would be none.
        draft.build_overviews(_overview_factors(plan.shape), Resampling.nearest)


def _overview_factors(shape: tuple[int, ...]) -> list[int]:
    """Halve the map until it fits in one tile."""
    return [
        2 * 2**level for level in range(32) if max(shape) > SIDE * 2**level and min(shape) >= 2 * 2**level
    ]
