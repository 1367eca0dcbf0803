import io
import itertools
import json
import os
import pickle
import subprocess
import tempfile

import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray  # noqa: F401  (gives a Dataset its `rio`)
import shapely
import xarray

from splk.maps import MapRequest, Tile, compute_tile, compute_tiles, grid, plan_map, planning, write_map
from splk.models import Question, with_times
from tests.splk.maps.places import SOUTH, WEST, field, fitted, geotiff, written

FORMATS = ["geotiff", "netcdf", "csv", "parquet", "json"]
DISC = shapely.Point(WEST + 300, SOUTH + 300).buffer(280).__geo_interface__
SQUARE = (WEST, SOUTH, WEST + 1000, SOUTH + 1000)


def gdalinfo(name):
    return json.loads(subprocess.run(["gdalinfo", "-json", name], capture_output=True, check=True).stdout)


@pytest.mark.parametrize(
    ("east", "north", "geographic", "epsg"),
    [("Lng", "Lat", None, 4326), ("X", "Y", None, None), ("b", "a", ("b", "a"), 4326)],
)
def test_gdal_finds_each_value_at_its_place_whatever_the_order_of_the_axes(east, north, geographic, epsg):
    model = fitted({north: (40, 41), east: (10, 16)}, geographic=geographic)
    places = np.array(list(itertools.product(np.linspace(10, 16, 4), np.linspace(40, 41, 3))))
    expected = model.predict(places[:, ::-1])
    for order, eastward, northward in itertools.product([1, -1], repeat=3):
        axes = [(east, (*(10, 16)[::eastward], 4)), (north, (*(40, 41)[::northward], 3))]
        with geotiff(model, axes=dict(axes[::order])) as raster:
            assert tuple(raster.bounds) == (9, 39.75, 17, 41.25)
            assert (raster.crs and raster.crs.to_epsg(), raster.dtypes[0]) == (epsg, "float64")
            np.testing.assert_allclose(list(raster.sample(places)), np.c_[expected.mean, expected.variance])


def test_where_nothing_says_which_axis_runs_east_it_is_the_first():
    with geotiff(fitted({"a": (0, 1), "b": (0, 1)}), axes={"b": (0, 1, 3), "a": (0, 1, 2)}) as raster:
        assert (raster.width, raster.height) == (3, 2)


def test_a_geotiff_is_cloud_optimised(tmp_path):
    small = shapely.box(WEST + 400, SOUTH + 400, WEST + 450, SOUTH + 450)
    grid(field(), resolution=1, bounds=SQUARE, mask=small, quantiles=[0.1], output=tmp_path / "map.tif")
    info = gdalinfo(tmp_path / "map.tif")
    structure = info["metadata"]["IMAGE_STRUCTURE"]
    assert (structure["LAYOUT"], structure["COMPRESSION"]) == ("COG", "DEFLATE")
    assert (info["stac"]["proj:epsg"], info["geoTransform"]) == (32632, [WEST, 1, 0, SOUTH + 1000, 0, -1])
    assert [band["description"] for band in info["bands"]] == ["mean", "variance", "q0.1"]
    band = info["bands"][0]
    assert (band["block"], band["overviews"], band["noDataValue"]) == (
        [512, 512],
        [{"size": [500, 500]}],
        "NaN",
    )
    with rasterio.open(tmp_path / "map.tif", overview_level=0) as overview:
        assert overview.read(1, masked=True).count() == 25 * 25


@pytest.mark.usefixtures("small_tiles")
def test_gdal_and_xarray_find_the_crs_and_the_times_of_netcdf(tmp_path):
    model = with_times(field(day=(18262, 18272), depth=(0, 9)), ["day"])
    hours = (pd.Timestamp("2020-01-02"), np.datetime64("2020-01-02T02"), 3)
    asked = {"resolution": 50, "bounds": SQUARE, "mask": DISC, "axes": {"day": hours}, "fixed": {"depth": 2}}
    grid(model, **asked, output=tmp_path / "map.nc")
    info = gdalinfo(f"NETCDF:{tmp_path / 'map.nc'}:mean")
    assert (info["stac"]["proj:epsg"], info["geoTransform"]) == (32632, [WEST, 50, 0, SOUTH + 1000, 0, -50])
    assert len(info["bands"]) == 3
    with xarray.open_dataset(tmp_path / "map.nc") as stored:
        xarray.testing.assert_equal(stored, grid(model, **asked))
        assert (stored.rio.crs.to_epsg(), stored["mean"].dims) == (32632, ("day", "y", "x"))
        assert list(stored["day"].values) == list(pd.date_range("2020-01-02", periods=3, freq="h"))
        expected = model.predict([[WEST + 325, SOUTH + 225, 18263 + 1 / 24, 2]]).mean[0]
        assert stored["mean"][1].sel(x=WEST + 325, y=SOUTH + 225) == pytest.approx(expected)


def test_netcdf_takes_any_name_of_a_feature(tmp_path):
    axes = dict.fromkeys(["a/b (m)", "mean", "é "], (0, 1, 2))
    grid(fitted(dict.fromkeys(axes, (0, 1))), axes=axes, output=tmp_path / "map.nc")
    with xarray.open_dataset(tmp_path / "map.nc") as stored:
        assert {stored[name].attrs["long_name"] for name in stored["mean"].dims} == set(axes)


@pytest.mark.usefixtures("small_tiles")
def test_a_table_of_many_tiles_runs_through_its_last_axis_fastest():
    model = field(depth=(0, 9))
    axes = {"depth": (9, 0, 3), "y": (SOUTH, SOUTH + 999.7, 23), "x": (WEST + 0.1, WEST + 1000, 31)}
    table = pd.read_parquet(io.BytesIO(written(model, "parquet", axes=axes)))
    nodes = list(itertools.product(*(np.linspace(*axis) for axis in axes.values())))
    np.testing.assert_array_equal(table[list(axes)], nodes)
    np.testing.assert_array_equal(table["mean"], model.predict(table[["x", "y", "depth"]]).mean)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.usefixtures("small_tiles")
def test_tiles_from_anywhere_give_the_same_file_and_leave_nothing_behind(format, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    request = MapRequest(resolution=25, bounds=SQUARE, mask=DISC)
    question = Question(quantiles=(0.9,), threshold=1, details=True)
    other = plan_map(field(), pickle.loads(pickle.dumps(request)), question, format)
    stored = [compute_tile(other, index, cores=1).to_bytes() for index in reversed(range(len(other.tiles)))]
    assert (other.nodes, len(stored) > 5, min(map(len, stored)) < 150) == (1600, True, True)

    def loaded():
        for content in reversed(stored):
            assert os.listdir(tmp_path) == []
            yield Tile.from_bytes(content)

    write_map(file := io.BytesIO(), plan_map(field(), request, question, format), loaded())
    assert file.getvalue() == written(field(), format, question, **vars(request))
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.usefixtures("small_tiles")
def test_a_map_with_a_tile_missing_replaces_no_file(format, tmp_path):
    (path := tmp_path / "map").write_text("precious")
    plan = plan_map(field(), MapRequest(resolution=50), Question(), format)
    with pytest.raises(ValueError, match="shorter"):
        write_map(path, plan, list(compute_tiles(plan))[:-1])
    assert (os.listdir(tmp_path), path.read_text()) == (["map"], "precious")


def test_a_large_map_is_close_to_the_exact_one_on_any_cores(monkeypatch):
    model = field(depth=(0, 9))
    asked = {"resolution": 1, "bounds": (WEST, SOUTH + 280, WEST + 600, SOUTH + 320), "mask": DISC}
    asked |= {"axes": {"depth": (0, 9, 2)}}
    exact = grid(model, **asked)
    monkeypatch.setattr(planning, "EXACT_RASTER_NODES", 0)
    monkeypatch.setattr(planning, "ORDINARY_NODES", 0)
    large = grid(model, **asked, cores=2)
    xarray.testing.assert_identical(large, grid(model, **asked, cores=1))
    assert (large["mean"].dtype, large["mean"].count()) == (np.float32, exact["mean"].count())
    assert (abs(large["mean"] - exact["mean"]) / np.sqrt(exact["variance"])).max() < 0.02
