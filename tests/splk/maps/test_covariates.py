import os

import numpy as np
import pyproj
import pytest
import rioxarray
import xarray

from splk.errors import ContentError
from splk.maps import grid
from tests.splk.maps.places import SOUTH, WEST, centres, field, fiji, write_raster

HEIGHTS = np.arange(100, dtype=np.int16).reshape(10, 10)


def model():
    return field(height=(0, 100))


@pytest.fixture
def terrain(tmp_path):
    return write_raster(tmp_path / "terrain.tif", HEIGHTS, (WEST, SOUTH + 1000), 100, 32632, nodata=37)


def expected(model, dataset, heights):
    X = np.stack([*centres(dataset), heights], axis=-1)
    return model.predict(X.reshape(-1, 3)).mean.reshape(heights.shape)


@pytest.mark.parametrize(
    "opened",
    [
        lambda path: path,
        rioxarray.open_rasterio,
        lambda path: rioxarray.open_rasterio(path, masked=True)[0].sortby("y").transpose(),
    ],
)
def test_no_data_in_gives_no_data_out(terrain, opened):
    dataset = grid(model(), like=opened(terrain), covariates={"Height": opened(terrain)})
    assert dataset.rio.crs.to_epsg() == 32632
    heights = np.where(HEIGHTS == 37, np.nan, HEIGHTS)
    np.testing.assert_allclose(dataset["mean"], expected(model(), dataset, heights))


@pytest.mark.usefixtures("small_tiles")
def test_a_covariate_in_another_crs_is_read_at_each_place_and_ends_where_it_does(tmp_path):
    path = write_raster(tmp_path / "degrees.tif", HEIGHTS, (9, 46.963), 0.001, 4326)
    dataset = grid(model(), resolution=25, covariates={"height": path})
    lon, lat = pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform(*centres(dataset))
    heights = np.where(lon < 9.01, (46.963 - lat) // 0.001 * 10 + (lon - 9) // 0.001, np.nan)
    np.testing.assert_allclose(dataset["mean"], expected(model(), dataset, heights))


def test_a_global_covariate_serves_both_sides_of_the_date_line():
    lon, lat = np.arange(-179.5, 180), np.arange(-89.5, 90)
    depth = xarray.DataArray(np.tile(lon % 360 - 170, (180, 1)), {"lat": lat, "lon": lon})
    dataset = grid(fiji(depth=12), resolution=1, covariates={"depth": depth})
    np.testing.assert_allclose(dataset["mean"], expected(fiji(depth=12), dataset, centres(dataset)[0] - 170))


def test_a_raster_without_a_crs_is_taken_to_be_in_the_models(tmp_path):
    path = write_raster(tmp_path / "bare.tif", HEIGHTS, (WEST, SOUTH + 1000), 100, None)
    with pytest.warns(UserWarning, match="has no CRS"):
        dataset = grid(model(), crs=4326, resolution=0.002, covariates={"height": path})
    assert dataset["mean"].notnull().mean() > 0.5


def test_a_file_may_have_no_name(terrain):
    with terrain.open("rb") as file:
        os.remove(terrain)
        path = f"/proc/self/fd/{file.fileno()}"
        assert grid(model(), like=path, covariates={"height": path})["mean"].count() == 99


def test_unusable_covariates_are_refused(terrain):
    with pytest.raises(ContentError, match="no part of it"):
        grid(model(), bounds=(0, 0, 10, 10), covariates={"height": terrain})
    with pytest.raises(ContentError, match="also an input"):
        grid(model(), covariates={"height": terrain}, output=terrain)
    with pytest.raises(ContentError, match="Select one layer"):
        grid(model(), covariates={"height": rioxarray.open_rasterio(terrain).isel(band=[0, 0])})
    with pytest.raises(ContentError, match="DataArray"):
        grid(model(), covariates={"height": HEIGHTS})
