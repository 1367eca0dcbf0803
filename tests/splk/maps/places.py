"""Small models and rasters at known places."""

import io
from functools import cache

import numpy as np
import rasterio

import splk_core
from splk.maps import MapRequest, compute_tiles, plan_map, write_map
from splk.models import Question

FIXED = {"kernel": "matern32", "sill": 1.0, "nugget": 0.1}
WEST, SOUTH = 500_000, 5_200_000  # of a square kilometre in UTM zone 32, near 9 E and 47 N


def fitted(ranges, rows=12, **options):
    """A model of rows that span the given range of each feature."""
    lows, highs = np.array(list(ranges.values()), float).T
    unit = np.random.default_rng(0).random((rows, len(ranges)))
    unit[:2] = [[0], [1]]
    options = splk_core.Options(**FIXED, **options)
    return splk_core.fit(
        lows + unit * (highs - lows),
        np.sin(3 * unit).sum(axis=1),
        options,
        features=[*ranges],
        target="value",
    )


@cache
def field(crs="EPSG:32632", **others):
    return fitted({"x": (WEST + 3, WEST + 997), "y": (SOUTH + 3, SOUTH + 997), **others}, crs=crs)


@cache
def fiji(*, sphere=True, **others):
    """From 176.5 E to 178 W. On the sphere its longitudes change sign; on the plane they run on to 182."""
    unit = np.random.default_rng(0).random((12, 2 + len(others)))
    unit[:2] = [[0], [1]]
    X = unit * [5.5, 4, *others.values()] + [176.5, -20, *[0] * len(others)]
    X[:, 0] -= 360 * (sphere & (X[:, 0] > 180))
    options = splk_core.Options(**FIXED, geographic=("lon", "lat") if sphere else None)
    return splk_core.fit(X, np.sin(3 * unit).sum(axis=1), options, features=["lon", "lat", *others])


def written(model, format, question=None, **request):
    file = io.BytesIO()
    with plan_map(model, MapRequest(**request), question or Question(), format) as plan:
        write_map(file, plan, compute_tiles(plan))
    return file.getvalue()


def geotiff(model, question=None, **request):
    return rasterio.open(io.BytesIO(written(model, "geotiff", question, **request)))


def write_raster(path, values, corner, side, crs, nodata=None):
    """`corner` is the north-west one."""
    transform = rasterio.Affine(side, 0, corner[0], 0, -side, corner[1])
    height, width = values.shape
    crs = crs and rasterio.CRS.from_user_input(crs)
    with rasterio.open(path, "w", "GTiff", width, height, 1, crs, transform, values.dtype, nodata) as raster:
        raster.write(values, 1)
    return path


def centres(dataset):
    """The east and the north of each cell, in the shape of the map."""
    north, east = dataset["mean"].dims[-2:]
    return np.meshgrid(dataset[east], dataset[north])
