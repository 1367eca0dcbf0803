import io
import itertools

import numpy as np
import pytest
import rasterio

from splk.errors import ContentError
from splk.maps import write_geotiff

EAST, NORTH = np.linspace(10, 16, 4), np.linspace(40, 41, 3)


def written(axes, bands, **keywords):
    file = io.BytesIO()
    write_geotiff(file, axes, bands, **keywords)
    return rasterio.open(io.BytesIO(file.getvalue()))


@pytest.mark.parametrize(("order", "eastward", "northward"), list(itertools.product([1, -1], repeat=3)))
@pytest.mark.parametrize(
    ("east", "north", "geographic", "epsg"),
    [
        ("lon", "lat", None, 4326),
        ("Lng", "Lat", None, 4326),
        ("X", "Y", None, None),
        ("b", "a", ["b", "a"], 4326),
    ],
)
def test_gdal_finds_each_value_at_its_place(east, north, geographic, epsg, order, eastward, northward):
    axes = dict([(east, EAST[::eastward]), (north, NORTH[::northward])][::order])
    mesh = dict(zip(axes, (a.ravel() for a in np.meshgrid(*axes.values(), indexing="ij")), strict=True))
    bands = {"mean": 100 * mesh[east] + mesh[north], "p(<5 & é)": mesh[north]}
    with written(axes, bands, geographic=geographic) as raster:
        assert tuple(raster.bounds) == (9, 39.75, 17, 41.25)
        assert (raster.crs and raster.crs.to_epsg()) == epsg
        assert raster.descriptions == tuple(bands)
        assert raster.read(1)[0, 0] == 1041  # the north-west corner
        sampled = np.array(list(raster.sample(zip(mesh[east], mesh[north], strict=True))))
        np.testing.assert_array_equal(sampled.T, list(bands.values()))


def test_one_band_with_gaps_in_a_projected_system():
    with written({"u": EAST, "w": NORTH}, {"mean": [np.nan, *range(11)]}, epsg=32633) as raster:
        assert (raster.crs.to_epsg(), raster.count, raster.shape) == (32633, 1, (3, 4))
        assert np.argwhere(raster.read(1, masked=True).mask).tolist() == [[2, 0]]


@pytest.mark.parametrize(
    "axes", [{"x": EAST}, {"x": EAST, "y": [1]}, {"x": EAST, "y": [1, 1]}, {"x": EAST, "y": [1, 2, 4]}]
)
def test_what_is_no_raster_is_refused(axes):
    with pytest.raises(ContentError, match="A GeoTIFF needs"):
        write_geotiff(io.BytesIO(), axes, {"mean": []})
